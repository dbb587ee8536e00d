"""Whatever breaks, readers see the old run or the whole new one, the chain holds, and a retry succeeds."""

import json
import os
import shutil
import signal
import subprocess
import sys
from contextlib import contextmanager
from dataclasses import replace
from decimal import Decimal

import pytest

from settlement import Refused, SettlementError
from settlement.pipeline.running import steps
from settlement.store import value_writer
from settlement.store.server.embedded import EmbeddedServer
from tests.site import BEFORE_PUBLISH, Site
from tests.tables import AMOUNT, DAY, GENERATION, metered_day
from tests.waiting import wait_until

CHAIN = "SELECT run_id, previous_run_id FROM settlement.runs WHERE status = 'published' ORDER BY publication_no"


def visible(site):
    return site.sql(
        "SELECT (SELECT value FROM settlement.current_bill_determinants WHERE determinant = %s), "
        "(SELECT sum(net_amount) FROM settlement.statement_lines), "
        "(SELECT count(DISTINCT run_id) FROM settlement_ledger.run_determinants)",
        AMOUNT,
    )[0]


@contextmanager
def recovering(site):
    """Publishes $50, gives extracts worth $40 to a run that will break, and then checks the aftermath."""
    site.run(metered_day(A=100))
    folder = site.extracts(metered_day(A=80))
    yield folder
    assert visible(site) == (50, 50, 1)
    retry = site.run(folder)
    assert visible(site) == (40, 40, 2)
    assert site.sql(CHAIN) == [(1, None), (retry.run_id, 1)]
    site.cli("verify", "--trade-date", DAY)


@contextmanager
def stalled_in_copy(site, folder):
    """A run that has copied its values and is held up copying the last of them."""
    with site.connection() as blocker:
        blocker.cursor().execute("LOCK settlement_ledger.blocks IN EXCLUSIVE MODE")
        process = site.start("run", folder, "--trade-date", DAY)
        waiting = (
            "SELECT 1 FROM pg_stat_activity WHERE wait_event_type = 'Lock' AND query LIKE 'COPY%' "
            "AND datname = current_database()"
        )
        wait_until(lambda: site.sql(waiting))
        assert visible(site) == (50, 50, 1)
        yield process


@pytest.mark.parametrize(
    "method", ["store.lake:Lake.keep_input", "formula.evaluation.worksheet:Worksheet.apply_formulas"]
)
def test_the_process_is_killed_during_ingest_or_calculation(site, method):
    owner, _, name = method.rpartition(".")
    script = f"""
import os, pkgutil, signal, sys, settlement
setattr(pkgutil.resolve_name("settlement.{owner}"), "{name}", lambda *_: os.kill(os.getpid(), signal.SIGKILL))
settlement.run(sys.argv[1], "{DAY}")
"""
    with recovering(site) as folder:
        assert (
            subprocess.run([sys.executable, "-c", script, folder], env=os.environ | site.variables).returncode
            == -signal.SIGKILL
        )
        assert site.statuses() == ["published", "started"]


def test_the_process_is_killed_during_copy(site):
    with recovering(site) as folder, stalled_in_copy(site, folder) as process:
        process.kill()
        process.communicate()


def test_the_server_stops_in_the_middle_of_publication(embedded_site):
    with recovering(embedded_site) as folder, stalled_in_copy(embedded_site, folder) as process:
        pid_file = embedded_site.home / "postgres/data/postmaster.pid"
        os.kill(int(pid_file.read_text().split()[0]), signal.SIGQUIT)  # an immediate stop, which needs recovery
        output = process.communicate()[0]
        assert (process.returncode, "Traceback" in output) == (1, False)
        assert "The PostgreSQL embedded in SETTLEMENT_HOME failed" in output


def test_a_write_to_the_lake_fails(site):
    with recovering(site) as folder:
        inputs, aside = site.home / "lake/inputs", site.home / "aside"
        inputs.rename(aside)
        inputs.write_text("in the way")
        assert "could not be" in site.cli("run", folder, "--trade-date", DAY, status=1).err
        assert site.statuses() == ["published", "failed"]
        inputs.unlink()
        aside.rename(inputs)


def test_a_value_damaged_on_its_way_is_caught_by_reading_back(site, monkeypatch):
    literals = value_writer._array_literals
    with recovering(site) as folder, monkeypatch.context() as patch:
        patch.setattr(value_writer, "_array_literals", lambda *given: literals(*given).str.replace("40", "41"))
        with pytest.raises(SettlementError, match=f"{AMOUNT} was read back"):
            site.run(folder)


def test_a_statement_that_differs_from_its_determinants_is_not_published(site, monkeypatch):
    build = steps.build_statement

    def off_by_a_cent(*given):
        return [replace(line, current_amount=line.current_amount + Decimal("0.01")) for line in build(*given)]

    monkeypatch.setattr(steps, "build_statement", off_by_a_cent)
    with pytest.raises(Refused, match="statement_totals"):
        site.run(metered_day())
    assert site.sql("SELECT * FROM settlement.statement_lines") == []


def test_two_runs_of_one_date_and_two_first_starts_at_once(embedded_site):
    folders = [embedded_site.extracts(metered_day(A=mwh)) for mwh in (100, 80)]
    processes = [embedded_site.start("run", folder, "--trade-date", DAY) for folder in folders]
    outputs = [process.communicate()[0] for process in processes]
    assert [process.returncode for process in processes] == [0, 0], outputs
    assert embedded_site.sql(CHAIN) == [(1, None), (2, 1)]
    assert visible(embedded_site) in [(40, 40, 2), (50, 50, 2)]


def test_a_skipped_step_cannot_be_published_past(site):
    run = site.opened(metered_day())
    run(*BEFORE_PUBLISH[:-1])
    with pytest.raises(SettlementError, match="not been carried out: validate_outputs"):
        run("publish")
    run("validate_outputs", "publish")
    assert site.statuses() == ["published"]


def test_a_newer_database_or_lake_is_refused(site):
    site.run(metered_day())
    (site.home / "lake/format.json").write_text(json.dumps({"format_version": 2}))
    assert "format 2, and this release knows only format 1" in site.cli("verify", "--run", 1, status=1).err
    site.sql("INSERT INTO settlement_ledger.format_versions VALUES (99)")
    assert "format 99" in site.cli("statement", "--run", 1, status=1).err


def test_verify_reports_altered_files_and_values(site):
    folder = site.extracts(metered_day())
    site.run(folder)
    shutil.rmtree(folder)
    assert "intact" in site.cli("verify", "--run", 1).err
    for table, change in (
        ("value_arrays", "slots = '{51}' WHERE slots = '{50}'"),
        ("statement_lines", "current_amount = 1"),
    ):
        site.sql(
            f"ALTER TABLE settlement_ledger.{table} DISABLE TRIGGER append_only; UPDATE "
            f"settlement_ledger.{table} SET {change}"
        )
    report = site.cli("verify", "--run", 1, status=4).out
    assert f"{AMOUNT} has 1 different value" in report
    assert "The statement line A 4561 CALCULATED differs" in report
    for file in (site.home / "lake/sources").rglob("*.zst"):
        file.write_bytes(b"altered")
    next((site.home / "lake/inputs").rglob("*.parquet")).unlink()
    report = site.cli("verify", "--run", 1, status=4).out
    assert f"The copy of {GENERATION}.csv" in report
    assert "is missing" in report


def test_backup_and_restore(embedded_site, tmp_path):
    embedded_site.run(metered_day(A=100))
    embedded_site.cli("invoice")
    embedded_site.cli("db", "backup", tmp_path / "ledger.dump")
    assert "already has a ledger" in embedded_site.cli("db", "restore", tmp_path / "ledger.dump", status=2).err
    restored = Site(tmp_path / "restored")
    try:
        shutil.copytree(embedded_site.home / "lake", restored.home / "lake")
        restored.cli("db", "restore", tmp_path / "ledger.dump")
        restored.cli("verify", "--run", 1)
        restored.run(metered_day(A=80))
        assert restored.cli("invoice", "--format", "csv").rows[0]["amount"] == "-10.00"
        assert restored.sql("SET ROLE settlement_auditor; SELECT count(*) FROM settlement.runs") == [(2,)]
    finally:
        EmbeddedServer(restored.home).stop()


def test_arrays_that_were_stored_ahead_count_only_if_the_run_passes(site, monkeypatch):
    arrays = "SELECT count(*) FROM settlement_ledger.value_arrays"
    monkeypatch.setattr("settlement.pipeline.running.context._LARGE_DAY_VALUES", 0)
    monkeypatch.setattr(value_writer, "_VALUES_PER_COPY", 1)
    site.run(metered_day(A=100))
    before = site.sql(arrays)
    for check in ("meter_gaps", "swing"):
        site.configure(f'[validation]\nrefuse = ["{check}"]')
        with pytest.raises(Refused, match=check):
            site.run(metered_day(A=900))
    site.configure("")
    site.run(metered_day(A=900), dry_run=True)
    assert (site.sql(arrays), visible(site)) == (before, (50, 50, 1))
    site.run(metered_day(A=80))
    assert visible(site) == (40, 40, 2)
    site.cli("verify", "--all")
