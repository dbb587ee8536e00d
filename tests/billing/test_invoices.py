"""What an invoice bills and prints, and that issuing one loses nothing."""

import io
import re
import time
from concurrent.futures import ThreadPoolExecutor
from datetime import date, timedelta
from decimal import Decimal

from pypdf import PdfReader
from reportlab.pdfbase.ttfonts import TTFontParser

from settlement.billing.invoicing.documents import Charge, Invoice, Item
from settlement.billing.invoicing.portions import Portion
from settlement.billing.printing.pdf import invoice_pdf
from tests.tables import AMOUNT, DAY, EXPORT_RATE, EXPORTS, PTB, metered_day

TERMS = """
[invoicing]
issuer = "Synthetic <b>Energy</b> & Co\\n1 Example Way"
payment_days = 10
payment_terms = "Pay by wire."
coordinators = { A = "Señor Power\\n2 Example Road" }
"""


def pages(content):
    return [" ".join(page.extract_text().split()) for page in PdfReader(io.BytesIO(content)).pages]


def amounts(site):
    return [row["amount"] for row in site.cli("invoice", "--format", "csv").rows]


def export_day(mwh):
    return {EXPORTS: f"ba=A location=X location_type=C hour=1 value={mwh}", EXPORT_RATE: "0.5"}


def invoiced(site, *options):
    columns = ("document_type", "ba_id", "period_start", "period_end", "charge_code", "amount")
    return [tuple(row[name] for name in columns) for row in site.cli("invoice", "--format", "csv", *options).rows]


def test_ct4503s_monthly_amount_is_the_sum_of_each_days_latest_run(site):
    for day, mwh in (("2005-06-01", 10), ("2005-06-01", 12), ("2005-06-30", 100), ("2005-07-01", 1000)):
        site.run(export_day(mwh), day)
    assert (
        site.cli("statement", "--trade-date", "2005-06-29", "--month-to-date", "--format", "csv").rows[0][
            "current_amount"
        ]
        == "6.000000000"
    )
    assert site.sql("SELECT current_amount FROM settlement.month_to_date ORDER BY trade_month") == [(56,), (500,)]
    assert invoiced(site, "--period", "2005-06-15") == [("INVOICE", "A", "2005-06-01", "2005-06-30", "4503", "56.00")]


def test_an_invoice_rounds_each_charge_code_once_for_the_week(site):
    for day in ("2025-07-14", "2025-07-20"):
        site.run(metered_day("1", A="0.004") | {PTB: "ba=A value=1.0035"}, day)
    site.run(metered_day("1", A=7), "2025-07-21")
    assert invoiced(site) == [
        ("INVOICE", "A", "2025-07-14", "2025-07-20", "4561", "2.02"),  # 2 x 1.0075 = 2.015
        ("INVOICE", "A", "2025-07-21", "2025-07-27", "4561", "7.00"),
    ]


def test_no_run_is_billed_twice_and_a_reduction_is_a_payment_advice(site):
    site.run(metered_day(A=100))
    assert invoiced(site, "--dry-run")[0][-1] == invoiced(site)[0][-1] == "50.00"
    assert invoiced(site) == []
    site.run(metered_day(A="99.98"))
    assert invoiced(site) == [("PAYMENT ADVICE", "A", "2025-07-14", "2025-07-20", "4561", "-0.01")]
    assert [row[-1] for row in invoiced(site, "--issued")] == ["50.00", "-0.01"]


def test_two_invoicing_processes_at_once_bill_each_line_once(site):
    site.run(metered_day(A=100, B=2))
    processes = [site.start("invoice") for _ in range(2)]
    assert [(process.communicate(), process.returncode)[1] for process in processes] == [0, 0]
    assert site.sql("SELECT ba_id, amount FROM settlement.invoice_lines ORDER BY 1") == [("A", 50), ("B", 1)]


def test_a_period_that_has_not_ended_is_billed_only_when_named(site):
    site.run(metered_day(), "2199-01-01")
    assert invoiced(site) == []
    assert Decimal(invoiced(site, "--period", "2199-01-01")[0][-1]) == 50


def test_a_periods_documents_add_up_to_its_amount_rounded_once(site):
    billed = []
    for mwh in ("1.004", "1.008", "1.012", "1.016"):
        site.run(metered_day("1", A=mwh))
        billed.append(amounts(site))
    assert billed == [["1.00"], ["0.01"], [], ["0.01"]]
    assert site.sql("SELECT count(*) FROM settlement_ledger.invoices") == [(3,)]

    # A document of format 1, which was rounded by itself, left the period three cents over.
    site.sql(
        "ALTER TABLE settlement_ledger.invoice_lines DISABLE TRIGGER append_only; "
        "UPDATE settlement_ledger.invoice_lines SET amount = 1.03 WHERE invoice_id = 1"
    )
    assert amounts(site) == []
    site.run(metered_day("1", A="2.016"))
    assert amounts(site) == ["0.97"]


def test_an_invoice_has_its_particulars_and_prints_the_same_after_everything_changes(site):
    site.configure(TERMS)
    site.run(metered_day(A=2469, **{"../B": 2}) | {PTB: "ba=A ptb_id=P1 value=-7"}, "2025-07-14")
    site.run(metered_day(A=10), "2025-07-16", run_type="T+70B")
    done = site.cli("invoice", "--format", "pdf", "--output", site.folder / "out", "--reason", "Weekly")
    assert "not settled: 2025-07-15, 2025-07-17 to 2025-07-20." in done.err
    other, own = sorted((site.folder / "out").iterdir())
    assert (other.name, own.name) == ("invoice-1----B-2025-07-14.pdf", "invoice-2-A-2025-07-14.pdf")

    (row,) = site.cli("invoice", "--number", 2, "--format", "csv").rows
    issue_date = date.fromisoformat(row["issue_date"])
    assert row["due_date"] == str(issue_date + timedelta(days=10))
    assert [row[name] for name in ("amount", "calculated_amount", "ptb_amount", "trade_dates", "run_types")] == [
        "1232.50",
        "1239.50",
        "-7.00",
        "2025-07-14 2025-07-16",
        "T+9B T+70B",
    ]
    (text,) = pages(own.read_bytes())
    for expected in (
        "Synthetic <b>Energy</b> & Co",
        "Señor Power",
        f"Issue date {issue_date} Due date {row['due_date']}",
        "4561 System Operations 2,479.000 MWh 0.50 1,239.50",
        "4561 System Operations: PTB adjustments -7.00",
        f"Total 1,232.50 $1,232.50 is due from you by {row['due_date']}.",
        "Nothing was billed before, so the period now comes to 1,232.50.",
        "Pay by wire.",
        "2025-07-16 T+70B 4561 10.000 MWh 0.50 5.00",
        "2025-07-15, 2025-07-17 to 2025-07-20",
    ):
        assert expected in text
    assert "../B" not in text
    assert re.search(r"4561 System Operations: PTB .* -7.00", site.cli("invoice", "--issued").out)

    site.configure("[invoicing]\nissuer = 'Renamed'")
    site.cli("void", "--trade-date", "2025-07-16", "--reason", "Wrong folder")
    site.cli("invoice", "--number", 2, "--output", site.folder / "again.pdf")
    assert (site.folder / "again.pdf").read_bytes() == own.read_bytes()
    assert "no invoice 9" in site.cli("invoice", "--number", 9, status=2).err


def issued(site, *options):
    """The text of the documents that this issues."""
    (file := site.folder / "new.pdf").unlink(missing_ok=True)
    site.cli("invoice", "-o", file, *options)
    return " ".join(pages(file.read_bytes()))


def test_each_document_gives_its_quantities_and_rates_and_what_it_corrects(site):
    site.configure(TERMS)
    site.run(metered_day("0.5", A=100) | {PTB: "ba=A ptb_id=P1 value=-7"})
    site.run(metered_day("0.6", A=200), "2025-07-16")
    first = issued(site)
    assert "Operations 170.00 Of which 100.000 MWh 0.50 50.00 Of which 200.000 MWh 0.60 120.00" in first
    assert "Corrects" not in first

    site.run(metered_day("0.6", A=10), "2025-07-17")
    late = issued(site)
    assert "Corrects" not in late
    assert "Operations 170.00 6.00 176.00 4561 System Operations: PTB adjustments -7.00 0.00 -7.00" in late

    site.run(metered_day("0.6", A=150), "2025-07-16")
    advice = issued(site)
    for expected in (
        "PAYMENT ADVICE",
        "Corrects invoice 1 of",
        "4561 System Operations -50.000 MWh 0.60 -30.00 Total -30.00 $30.00 is payable to you by",
        "Total 169.00 -30.00 139.00",
    ):
        assert expected in advice
    assert not re.search("Pay by wire|Due date|invoice 2", advice)
    assert site.cli("invoice", "--number", 3, "--format", "csv").rows[0]["payment_terms"] == ""

    site.run(metered_day("0.7", A=140), "2025-07-16")
    new_rate = issued(site)
    assert re.search(r"Corrects invoice 1 of \S+ and payment advice 3 of", new_rate)
    assert "RERUN 4561 140.000 MWh 0.70 98.00 2025-07-16 RERUN 4561 -150.000 MWh 0.60 -90.00" in new_rate

    site.cli("void", "--trade-date", "2025-07-16", "--reason", "Wrong rate")
    assert "VOID 4561 150.000 MWh 0.60 90.00 2025-07-16 VOID 4561 -140.000 MWh 0.70 -98.00" in issued(site)

    site.cli("override", "set", AMOUNT, "--trade-date", "2025-07-17", "--value", 5, "--reason", "Agreed")
    site.run(metered_day("0.6", A=10), "2025-07-17")
    assert "Operations -1.00 Of which with no rate 5.00 Of which -10.000 MWh 0.60 -6.00" in issued(site)


def test_no_document_promises_a_date_before_the_first_that_is_expected(site):
    def promised():
        return site.cli("invoice", "--dry-run").err.partition("not settled: ")[2].partition(".")[0]

    site.run(metered_day(A=2), "2025-07-18")
    assert promised() == "2025-07-19 to 2025-07-20"
    site.configure("[schedule]\nfirst_trade_date = 2025-07-17")
    assert promised() == "2025-07-17, 2025-07-19 to 2025-07-20"
    site.cli("run", site.extracts(metered_day("abc")), "--trade-date", DAY, status=3)
    assert promised() == f"{DAY}, 2025-07-17, 2025-07-19 to 2025-07-20"


def test_no_output_file_is_lost_and_nothing_is_issued_that_cannot_be_written(site):
    site.run(metered_day(A=100))
    file = site.folder / "invoices.csv"
    assert "Nothing was issued" in site.cli("invoice", "-o", site.folder / f"{'x' * 250}.csv", status=2).err
    assert site.sql("SELECT * FROM settlement.invoice_lines") == []
    site.cli("invoice", "-o", file)
    issued = file.read_text()
    assert "50.00" in issued
    assert "nothing to bill" in site.cli("invoice", "-o", file).err
    site.run(metered_day(A=80))
    assert "Nothing was issued" in site.cli("invoice", "-o", file, status=2).err
    assert file.read_text() == issued
    (site.folder / "out/payment-advice-2-A-2025-07-14.pdf").mkdir(parents=True)
    blocked = site.cli("invoice", "--format", "pdf", "-o", site.folder / "out", status=1)
    assert "are issued, but could not be written" in blocked.err
    assert [row["amount"] for row in site.cli("invoice", "--issued", "--format", "csv").rows] == ["50.00", "-10.00"]


def test_a_long_document_numbers_its_own_pages_and_lists_every_item():
    days = [date(2005, 7, 1) + timedelta(days=number) for number in range(31)]
    net = Decimal("-1.004")
    items = [Item(day, run_type, "CALCULATED", net, [Portion(net)]) for day in days for run_type in ("T+3B", "T+12B")]
    charges = [Charge("4503", "Exports", Decimal("-62.25"), Decimal(0), items)]
    advice = Invoice(7, "電", "monthly", days[0], days[-1], days[-1], None, None, None, None, [], charges)
    printed = pages(invoice_pdf(advice, advice))
    assert [page.partition("Page ")[2][:6] for page in printed] == ["1 of 3", "2 of 3", "3 of 3"] * 2
    assert all("Trade date Run type" in page for page in printed)
    whole = " ".join(printed[:3])
    assert whole.count("4503 -1.00") == 62
    for expected in ("PAYMENT ADVICE", "$62.25 is payable to you.", "Rounding 4503 -0.25", "[U+96FB]"):
        assert expected in whole


def test_documents_printed_at_once_by_the_pages_threads_come_out_the_same(monkeypatch):
    day, seek = date(2025, 7, 14), TTFontParser.seek
    documents = [Invoice(1, name, "weekly", day, day, day, None, None, None, None, [], []) for name in "ÑÅØÜ"]
    alone = list(map(invoice_pdf, documents))
    # Lets another thread in between a seek in the font and the read that follows it.
    monkeypatch.setattr(TTFontParser, "seek", lambda *given: (seek(*given), time.sleep(0.001)))
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(invoice_pdf, documents)) == alone
