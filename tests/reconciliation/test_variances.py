"""Recorded statements: their variances, marks and disputes, on the page and under the manifests."""

import gzip
import io
import re
import zipfile
from decimal import Decimal

import openpyxl
import pytest
from upath import UPath

from settlement.reconciliation.recording.intake import take_in
from tests.ingest.opening.test_s3 import bucket  # noqa: F401
from tests.reconciliation.files import meters, reconcile, statement, variances, written
from tests.tables import DAY, GENERATION, RATE, metered_day
from tests.web.reading import client_of

NEXT_DAY = "2025-07-16"
RECORD = ("--record", "--run-type", "T+9B")


def statuses(site):
    return [row[-1] for row in variances(site)]


def mark(site, word, *options, status=0):
    return site.cli("variance", "mark", word, "--trade-date", DAY, "--ba", "A", *options, status=status)


def listed(site):
    return [(row["ba_id"], row["status"]) for row in site.cli("variance", "list", "--format", "json").json]


def cells(workbook):
    book = openpyxl.load_workbook(workbook)
    return [str(cell) for sheet in book for row in sheet.iter_rows(values_only=True) for cell in row]


def test_a_variance_follows_both_sides_and_a_mark_holds_only_for_its_dollars(site):
    site.run(metered_day(A=100, B="10.008"))
    theirs = statement("A,4561,52", "B,4561,5.00", "A,6011,900")
    reconcile(site, *RECORD, bill=theirs)
    assert "already recorded" in reconcile(site, *RECORD, bill=theirs).err
    assert variances(site) == [
        ("A", "4561", 52, 50, 2, "open"),
        ("A", "6011", 900, None, None, "not_calculated"),
        ("B", "4561", 5, Decimal("5.004"), Decimal("-0.004"), "agreed"),
    ]
    assert "case number" in mark(site, "disputed", status=2).err
    assert "Give a reason" in mark(site, "accepted", status=2).err
    assert "each is not calculated" in mark(site, "accepted", "--charge-code", 6011, "--reason", "x", status=2).err
    mark(site, "accepted", "--reason", "Too small")
    assert (statuses(site)[0], listed(site)) == ("accepted", [])

    reconcile(site, *RECORD, bill=statement("A,4561,60"))
    assert (statuses(site), listed(site)) == (["open", "agreed"], [("A", "open")])
    mark(site, "disputed", "--case", "C-1")
    site.run(metered_day(A=120, B="10.008"))
    assert (statuses(site), listed(site)) == (["agreed", "agreed"], [])
    site.cli("void", "--trade-date", DAY, "--reason", "Wrong meter")
    assert listed(site) == [("A", "disputed")]

    # A later type of ours is not set against their earlier one, nor their later one recorded before we have it.
    assert "nothing was recorded" in reconcile(site, "--record", "--run-type", "T+70B", status=2, bill=theirs).err
    site.run(metered_day(A=104, B="10.008"), run_type="T+70B")
    assert variances(site)[0] == ("A", "4561", 60, 50, 10, "disputed")
    reconcile(site, "--record", "--run-type", "T+70B", status=0, bill=theirs)
    reconcile(site, *RECORD, bill=statement("A,4561,61"))
    assert (variances(site)[0], listed(site)) == (("A", "4561", 52, 52, 0, "agreed"), [])

    site.cli("verify", "--all")
    ((digest,),) = site.sql("SELECT files -> 0 ->> 'sha256' FROM settlement.iso_statements WHERE statement_id = 2")
    next((site.home / "lake/sources").rglob(f"{digest}.zst")).unlink()
    site.sql("ALTER TABLE settlement_ledger.variance_marks DISABLE TRIGGER append_only")
    site.sql("UPDATE settlement_ledger.variance_marks SET case_number = 'C-2' WHERE mark_id = 2")
    found = site.cli("verify", "--all", status=4).out
    assert "case_number was C-1 and is now C-2" in found
    assert re.search(f"The ISO's statement 2 of {DAY}: .* is missing", found)


def test_recover_puts_statements_and_marks_back(site):
    site.run(metered_day(A=100))
    reconcile(site, *RECORD, bill=statement("A,4561,52"))
    mark(site, "disputed", "--case", "C-1")
    before = site.sql("SELECT * FROM settlement.variances")
    # As a dump from before them has it.
    later = "WHERE kind <> 'run'"
    for table, rows in (("iso_statements", ""), ("variance_marks", ""), ("variance_dates", ""), ("manifests", later)):
        site.sql(f"ALTER TABLE settlement_ledger.{table} DISABLE TRIGGER append_only")
        site.sql(f"DELETE FROM settlement_ledger.{table} {rows}")
        site.sql(f"ALTER TABLE settlement_ledger.{table} ENABLE ALWAYS TRIGGER append_only")
    assert site.cli("recover", "--reason", "Restored").out.count("is put back") == 2
    assert (site.sql("SELECT * FROM settlement.variances"), listed(site)) == (before, [("A", "disputed")])
    site.cli("verify", "--all")


def test_a_recurring_cause_is_one_dispute_that_holds_nothing_of_another_coordinator(site):
    files = {}
    for day, mwh in ((DAY, 100), (NEXT_DAY, 60)):
        site.run(metered_day(A=mwh, OTHER=777), day)
        # On the second date they bill 3 more than their meter accounts for.
        amount = (mwh + 8) // 2 + 3 * (day == NEXT_DAY)
        files[f"bill{day}"] = statement(f"A,4561,{amount}", "OTHER,4561,999", day=day)
        files[f"meters{day}"] = meters(day, A=mwh + 8, OTHER=888)
    reconcile(site, "--through", NEXT_DAY, *RECORD, "--run-number", "7", **files)
    written(site.folder / "iso")
    command = ("dispute", "--trade-date", DAY, "--through", NEXT_DAY, "--evidence", site.folder / "a.xlsx")
    done = site.cli(*command, "--ba", "A", "--format", "json")
    meter, rest = done.json["disputes"]
    assert (meter["trade_dates"], meter["trade_hours"], meter["resources"]) == ([DAY, NEXT_DAY], "1", ["G_A"])
    assert (meter["bill_determinant"], meter["amount_claimed"], meter["is_recurring"]) == (GENERATION, "8.00", True)
    for words in ("T+9B statements (run number 7)", "176.00 MWh", "we have 160.00 MWh", "$8.00 against us"):
        assert words in meter["description"]
    assert (rest["trade_dates"], rest["amount_claimed"]) == ([NEXT_DAY], "3.00")
    shown = cells(site.folder / "a.xlsx")
    assert f"{GENERATION}.csv, line 2" in shown
    assert not re.search(r"OTHER|\b(777|888|999|388\.5)\b", " ".join([done.out, *shown]))
    assert "leading zeros" in site.cli(*command, "--ba", "0A", status=2).err

    client = client_of(site)
    (address,) = re.findall(rf'href="(/variance\?trade_date={DAY}&amp;ba_id=A&.*?)"', client.get("/").text)
    page = client.get(address.replace("&amp;", "&")).text
    assert "G_A, hour 1" in page
    links = [link.replace("&amp;", "&") for link in re.findall(r'href="(/[^"]*(?:explain|evidence)[^"]*)"', page)]
    assert [client.get(link).status_code for link in links] == [200] * 3
    assert "OTHER" not in cells(io.BytesIO(client.get(links[-1]).content))
    differences = re.findall(r'"difference"><b><data value="([\d.]+)"', client.get("/variances").text)
    assert list(map(Decimal, differences)) == [Decimal("610.5"), Decimal("610.5"), 7, 4]


def test_the_folder_records_what_is_new_waits_for_our_run_and_keeps_a_correction_made_by_hand(site):
    site.configure("[schedule]\nquiet_seconds = 0\n[variances]\nminimum_dollars = 2.5")
    root, theirs = site.home / "statements", statement("A,4561,52")
    written(root / DAY / "T+9B", bill=theirs)
    written(root / DAY / "T+70B", bill=statement("A,4561,70"))
    written(root / DAY / "final", bill=theirs)

    def taken():
        intake = take_in(site.settings, "test")
        return [each.run_type for each in intake.recorded], len(intake.waiting), len(intake.refused)

    assert taken() == ([], 2, 1)
    site.run(metered_day(A=100))
    assert (taken(), statuses(site), taken()) == ((["T+9B"], 1, 1), ["agreed"], ([], 1, 1))
    reconcile(site, *RECORD, bill=statement("A,4561,52.50"))
    written(root / DAY / "T+9B", bill=theirs)
    assert (taken(), statuses(site)) == (([], 1, 1), ["open"])
    written(root / DAY / "T+9B", bill=statement("A,4561,50"), **{RATE: "value\n0.5\n"})
    assert (taken(), variances(site)) == ((["T+9B"], 1, 1), [("A", "4561", 50, 50, 0, "agreed")])


@pytest.mark.usefixtures("bucket")
def test_the_folder_may_be_on_s3(site):
    site.configure('statements = "s3://bucket/iso"\n[schedule]\nquiet_seconds = 0')
    site.run(metered_day(A=100))
    UPath(f"s3://bucket/iso/{DAY}/T+9B/bill.csv").write_text(statement("A,4561,52"))
    assert [len(take_in(site.settings, "test").recorded) for _ in range(2)] == [1, 0]
    assert variances(site) == [("A", "4561", 52, 50, 2, "open")]


def files_in_dispute(site):
    site.cli("dispute", "--trade-date", DAY, "--ba", "A", "--evidence", site.folder / "a.xlsx")
    rows = openpyxl.load_workbook(site.folder / "a.xlsx")["Files"].iter_rows(min_row=2, values_only=True)
    return {name for _, _, name, *_ in rows}


@pytest.mark.parametrize(("own", "other"), [("1700", "700"), ("North Power", "Power"), ("bill.csv; 2", "bill")])
def test_a_disputes_workbook_names_no_file_whose_name_is_merely_part_of_a_cited_one(site, own, other):
    site.run(metered_day(A=100, B=10))
    reconcile(site, *RECORD, **{own: statement("A,4561,52"), other: statement("B,4561,5")})
    assert files_in_dispute(site) == {f"{own}.csv", f"{GENERATION}.csv", f"{RATE}.csv"}
    assert f"{other}.csv" not in cells(site.folder / "a.xlsx")


def test_a_disputes_workbook_names_the_archive_or_workbook_that_holds_a_cited_table(site):
    ours = site.extracts(metered_day(A=100))
    rate, meter = ours / f"{RATE}.csv", ours / f"{GENERATION}.csv"
    (ours / f"{RATE}.csv.gz").write_bytes(gzip.compress(rate.read_bytes()))
    with zipfile.ZipFile(ours / "day.zip", "w") as archive:
        archive.write(meter, f"meters/{meter.name}")
    rate.unlink()
    meter.unlink()
    site.run(ours)
    book = openpyxl.Workbook()
    for sheet, text in ((book.active, statement("A,4561,52")), (book.create_sheet(), meters(A=104))):
        for line in text.splitlines():
            sheet.append(line.split(","))
    book.save(site.folder / "iso.xlsx")
    site.cli("reconcile", site.folder / "iso.xlsx", "--trade-date", DAY, *RECORD, status=4)
    assert files_in_dispute(site) == {"iso.xlsx", "day.zip", f"{RATE}.csv.gz"}
