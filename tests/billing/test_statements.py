"""Statements in each format, and the details behind them."""

import io

import openpyxl

from tests.tables import AMOUNT, DAY, GENERATION, PTB, RATE, metered_day


def test_the_output_files_ending_sets_the_format_and_a_missing_folder_issues_nothing(site):
    site.run(metered_day())
    site.cli("statement", "--run", 1, "--ba", "A", "--details", "-o", site.folder / "a.XLSX")
    with (site.folder / "a.XLSX").open("rb") as file:
        header, first, *_ = openpyxl.load_workbook(file).active.values
    assert (header[:2], first[0], first[1].day) == (("run_id", "trade_date"), 1, 15)
    site.cli("statement", "--run", 1, "--format", "json", "-o", site.folder / "a.csv")
    assert (site.folder / "a.csv").read_text().startswith("[")
    assert "does not exist" in site.cli("invoice", "-o", "nowhere/a.csv", status=2).err
    assert site.sql("SELECT * FROM settlement.invoice_lines") == []


def test_text_stays_text_and_numbers_stay_numbers_in_every_format(site):
    site.run(metered_day(**{"=1+1": 10}) | {PTB: "ba=@x value=-2.5"})

    def statement(*options):
        return site.cli("statement", "--trade-date", DAY, *options)

    assert [(row["ba_id"], row["net_amount"]) for row in statement("--format", "csv").rows] == [
        ("'=1+1", "5.000000000"),
        ("'@x", "-2.500000000"),
    ]
    assert [(row["ba_id"], row["net_amount"]) for row in statement("--format", "json").json] == [
        ("=1+1", "5.000000000"),
        ("@x", "-2.500000000"),
    ]
    assert "-2.50" in statement("--ba", "@x").out
    statement("--format", "xlsx", "--output", site.folder / "statement.xlsx")
    sheet = openpyxl.load_workbook(io.BytesIO((site.folder / "statement.xlsx").read_bytes())).active
    assert [(cell.value, cell.data_type) for cell in (sheet["C2"], sheet["H3"])] == [("=1+1", "s"), (-2.5, "n")]
    (site.folder / "again.csv").write_text(site.published_values())
    site.cli("reconcile", site.folder / "again.csv", "--trade-date", DAY)


def test_a_details_file_holds_what_is_behind_one_coordinators_amounts_and_nothing_of_others(sampled):
    rows = sampled.cli("statement", "--trade-date", DAY, "--ba", "0701", "--details", "--format", "csv").rows
    own_resources = {
        name
        for (name,) in sampled.sql("SELECT DISTINCT resource_id FROM settlement.bill_determinants WHERE ba_id = '0701'")
    }
    unowned = [row for row in rows if not row["ba_id"]]
    assert {row["ba_id"] for row in rows} == {"0701", ""}
    assert {row["resource_id"] for row in rows if row["resource_id"]} <= own_resources
    assert {row["bal_authority_area"] for row in unowned} == {"EIM00", ""}
    # Every sample contract is shared, so its totals would reveal the others' schedules.
    assert not [row for row in unowned if row["contract_id"] and not row["resource_id"] and not row["chain_id"]]
    names = {row["determinant"] for row in rows}
    assert {AMOUNT, RATE, GENERATION, "BAAFMMNodalMarginalLossAmount"} <= names
    assert "CAISODailyRegularTieGenPISOATelemetryQuantity" not in names
