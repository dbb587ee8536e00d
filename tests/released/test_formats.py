"""What each release stored still opens, and can be carried on from."""

import shutil
from pathlib import Path

import pytest

from settlement.shipped import shipped_folder
from settlement.store import lake
from tests.released.freeze import EXTRACTS
from tests.tables import AMOUNT, DAY, GENERATION, RATE

FROZEN = sorted(Path(__file__).parent.glob("database-*"))


def test_todays_formats_are_frozen():
    migrations = len(list((shipped_folder("sql") / "migrations").glob("*.sql")))
    names = [folder.name for folder in FROZEN]
    assert f"database-{migrations}-lake-{lake.FORMAT_VERSION}" in names, "run `python -m tests.released.freeze`"


@pytest.mark.parametrize("frozen", FROZEN, ids=lambda folder: folder.name)
def test_a_stored_ledger_and_lake_open_whole(embedded_site, frozen):
    site = embedded_site
    shutil.unpack_archive(frozen / "lake.zip", site.home / "lake")
    site.cli("db", "restore", frozen / "ledger.dump")
    assert site.sql(
        "SELECT run_id, charge_code, current_amount, net_amount FROM settlement.statement_lines WHERE run_id < 3 "
        "ORDER BY 1, 2"
    ) == [(1, "4561", 204, 204), (1, "69850", -88, -88), (2, "4561", 216, 12), (2, "69850", -88, 0)]
    for run_id in (1, 2):
        site.cli("verify", "--run", run_id)
    assert "could not be" not in site.cli("verify", "--all", "--sources").err
    assert [
        (row["charge_name"], row["amount"], row["trade_dates"], row["run_types"])
        for row in site.cli("invoice", "--number", 1, "--format", "csv").rows
    ] == [
        ("System Operations", "204.00", DAY, "T+9B"),
        ("Real Time Marginal Losses Offset EIM", "-88.00", DAY, "T+9B"),
    ]
    site.cli("invoice", "--number", 1, "-o", site.folder / "1.pdf")
    explained = site.cli("explain", GENERATION, "--run", 1, "trade_hour=1", "trade_interval=3").out
    assert f"{GENERATION}.csv, line 4" in explained
    assert "Synthetic meter test" in site.cli("explain", AMOUNT, "--run", 2, "--depth", 20).out

    # The override is carried: 216 MWh at half the rate, less the $204 that was invoiced.
    assert site.run(EXTRACTS | {RATE: "0.5"}, DAY).statement[0].current_amount == 108
    assert [row["amount"] for row in site.cli("invoice", "--format", "csv").rows] == ["-96.00"]
    site.cli("void", "--trade-date", DAY, "--reason", "Synthetic slip")
    assert [row["amount"] for row in site.cli("invoice", "--format", "csv").rows] == ["108.00"]
    site.cli("verify", "--all")
