"""One planted error is one cause, in `diff` and in `reconcile`."""

from decimal import Decimal

import openpyxl
import pytest

from tests.site import Site
from tests.tables import AMOUNT, DAY, DEMAND, GENERATION, RATE, metered_day

QUANTITY = "BADaySystemOperationsQuantity"
PLANTED_LINE = 400


@pytest.fixture(scope="module")
def planted(tmp_path_factory, new_database):
    """Run 2 has one load's meter far too low, which with raw bids also moves the contract that others share."""
    site = Site(tmp_path_factory.mktemp("planted"), new_database())
    folder = site.sample(raw_sibr=True)
    site.run(folder)
    file = folder / f"meter/{DEMAND}.csv"
    lines = file.read_text().splitlines()
    lines[PLANTED_LINE - 1] = lines[PLANTED_LINE - 1].rpartition(",")[0] + ",-0.01"
    file.write_text("\n".join(lines) + "\n")
    site.run(folder)
    return site


def reconcile(site, figures, *options, status=4):
    file = site.folder / "theirs.csv"
    file.write_text(figures)
    return site.cli("reconcile", file, "--run", 1, "--format", "json", *options, status=status).json


def nets(site):
    return site.sql(
        "SELECT ba_id, net_amount::text FROM settlement.statement_lines WHERE run_id = 2 AND "
        "net_amount <> 0 ORDER BY abs(net_amount) DESC"
    )


def test_diff_names_the_meter_value_as_the_only_cause(planted):
    found = planted.cli("diff", "--trade-date", DAY, "--format", "json").json
    (cause,) = found["causes"]
    assert (cause["determinant"], cause["after"], cause["source"]) == (
        DEMAND,
        "-0.010000000",
        f"meter/{DEMAND}.csv, line {PLANTED_LINE}",
    )
    assert len(found["followed"]) > 20
    assert nets(planted)
    assert [(row["ba_id"], row["difference"]) for row in found["dollars"]] == nets(planted)
    (priced,) = found["priced_causes"]
    assert sorted((row["ba_id"], row["difference"]) for row in priced["dollars"]) == sorted(nets(planted))
    assert "What followed" in planted.cli("diff", 1, 2).out


def test_reconcile_names_the_meter_value_as_the_only_cause(planted):
    workbook = planted.folder / "dispute.xlsx"
    found = reconcile(planted, planted.published_values(), "--evidence", workbook)
    (cause,) = found["causes"]
    assert (cause["determinant"], cause["our_source"]) == (DEMAND, f"meter/{DEMAND}.csv, line {PLANTED_LINE}")
    assert len(found["differences"]) > 40
    assert [(row["ba_id"], row["difference"]) for row in found["amounts"]] == nets(planted)
    assert {row["earliest"] for row in found["amounts"]} == {DEMAND}
    book = openpyxl.load_workbook(workbook)
    assert [row[1] for row in book["Causes"].iter_rows(min_row=2, values_only=True)] == [DEMAND]
    assert book["All differences"].max_row == len(found["differences"]) + 1


@pytest.mark.parametrize(
    ("given", "earliest"),
    [([DEMAND, AMOUNT], DEMAND), ([DEMAND], DEMAND), ([QUANTITY, AMOUNT], QUANTITY), ([AMOUNT], AMOUNT)],
)
def test_with_any_subset_the_earliest_determinant_given_is_named(planted, given, earliest):
    figures = planted.cli("export", "--run", 2, *(f"--determinant={name}" for name in given)).out
    found = reconcile(planted, figures)
    assert {cause["determinant"] for cause in found["causes"]} == {earliest}
    assert [(row["ba_id"], row["difference"]) for row in found["amounts"]] == nets(planted)


def test_equal_figures_agree_and_one_coordinators_file_is_compared_with_its_own_rows(planted):
    own = planted.cli("export", "--run", 1, "--ba", "0700", "--determinant", AMOUNT).out
    assert reconcile(planted, own, "--ba", "0700", status=0)["compared"] == 1
    assert {row["status"] for row in reconcile(planted, own)["differences"]} == {"missing in theirs"}
    command = ("reconcile", planted.folder / "theirs.csv", "--run", 1)
    assert "Add --ba 0700" in planted.cli(*command, status=4).err
    assert "Leading zeros" in planted.cli(*command, "--ba", "700", status=2).err


def test_differences_too_many_to_list_are_counted_and_still_reach_their_amounts(site, monkeypatch):
    monkeypatch.setattr("settlement.reconciliation.comparing.causes.MAX_LISTED", 1)
    monkeypatch.setattr("settlement.reconciliation.comparing.causes.ALWAYS_LISTED", 1)
    site.run(metered_day(A=100, B=10, C=2))
    site.run(metered_day(A=101, B=16, C=4))
    figures = site.cli("export", "--run", 2, "--determinant", GENERATION).out
    found = reconcile(site, figures, "--evidence", site.folder / "dispute.xlsx")
    assert (found["differing"], found["cause_count"]) == (3, 3)
    assert [(cause["difference"], cause["status"]) for cause in found["causes"]] == [
        ("6.000000000", "differs"),
        (None, "not listed"),
    ]
    assert [(row["ba_id"], Decimal(row["difference"]), row["earliest"]) for row in found["amounts"]] == [
        ("B", 3, GENERATION),
        ("C", 1, GENERATION),
        ("A", Decimal("0.5"), GENERATION),
    ]


def test_a_second_cause_behind_the_first_is_found_and_missing_rows_are_listed(site):
    site.run(metered_day(A=100, B=10, C=2))
    figures = f"""determinant,ba_id,resource_id,resource_type,bal_authority_area,trade_hour,trade_interval,value
{GENERATION},A,G_A,GEN,CISO,1,1,110
{GENERATION},B,G_B,GEN,CISO,1,1,10
{GENERATION},D,G_D,GEN,CISO,1,1,4
{AMOUNT},A,,,,,,57
{AMOUNT},B,,,,,,5.004
{AMOUNT},D,,,,,,2
"""
    found = reconcile(site, figures, "--dollar-tolerance", "0.005")
    assert [(each["determinant"], each["key"]["ba_id"], each["status"]) for each in found["causes"]] == [
        (GENERATION, "A", "differs"),
        (GENERATION, "D", "missing in ours"),
        (GENERATION, "C", "missing in theirs"),
        (AMOUNT, "A", "differs"),  # 110 x 0.5 is 55, not 57
    ]
    assert [(row["ba_id"], Decimal(row["difference"]), row["causes"]) for row in found["amounts"]] == [
        ("A", 7, "1, 4"),
        ("D", 2, "2"),
        ("C", -1, "3"),
    ]


def test_a_changed_rate_is_one_cause_for_every_coordinator(site):
    site.run(metered_day("0.5", A=10, B=100))
    assert "none is before it" in site.cli("diff", "--trade-date", DAY, status=2).err
    site.run(metered_day("0.4", A=10, B=100))
    found = site.cli("diff", "--trade-date", DAY, "--format", "json").json
    assert [(cause["kind"], cause["determinant"]) for cause in found["causes"]] == [("rate", RATE)]
    assert [(row["ba_id"], Decimal(row["difference"])) for row in found["dollars"]] == [("B", -10), ("A", -1)]
    assert [cause["determinant"] for cause in reconcile(site, site.published_values())["causes"]] == [RATE]
