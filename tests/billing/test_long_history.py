"""Billing a period, and the home page's own figures, read nothing of the history before."""

from collections import Counter

from benchmarks.history import HISTORIES, invoice_period, open_home_page, preview_period, rows_read, write_history
from settlement.billing.charges import ChargeNames
from settlement.billing.invoicing.invoices import uninvoiced
from settlement.formula.trade_day import today
from settlement.store.database import Database
from settlement.store.runs import latest_runs
from settlement.web.amounts import to_invoice
from tests.site import Site
from tests.tables import DAY, metered_day

MONEY = ("statement_lines", "billed_lines", "invoices", "invoice_lines", "iso_statements", "variance_dates")
# One for each date. Only the latest differs from ours.
ISO_STATEMENTS = """
    INSERT INTO settlement_ledger.iso_statements
        (trade_date, run_type, type_no, coordinators, lines, files, reading, minimum_dollars, location,
        fingerprint, recorded_by)
    SELECT trade_date, 'T+9B', 0, '{SYN1}', '[]', '[]', '{}',
        CASE WHEN trade_date = max(trade_date) OVER () THEN 0 ELSE 1000 END, '', '', 'test'
    FROM settlement_ledger.publications WHERE position = 1
"""


def home_pages_figures(settings):
    with Database(settings) as database, database.transaction() as session:
        assert to_invoice(session, today())[0] and ChargeNames.stored(session) and len(latest_runs(session, 6)) == 6


def test_two_years_of_history_cost_no_more_rows_than_six_months(tmp_path, new_database):
    read, by_page = [], []
    for name, days in HISTORIES.items():
        site = Site(tmp_path / name, new_database())
        write_history(settings := site.settings, days, coordinators=2)
        site.sql(ISO_STATEMENTS)
        by_page.append(rows_read(settings, open_home_page))
        read.append([rows_read(settings, each) for each in (home_pages_figures, preview_period, invoice_period)])
    # The rest of the page looks at each date's runs, but at none of their amounts.
    short, long = (
        [*own, Counter({table: page[table] for table in MONEY})] for own, page in zip(read, by_page, strict=True)
    )
    # Each further date has two runs, whose requests and publications are read twice at most.
    further_dates = max(HISTORIES.values()) - min(HISTORIES.values())
    assert by_page[1].total() - by_page[0].total() < 9 * further_dates
    assert all(counts["statement_lines"] for counts in short) and short[-1]["iso_statements"]
    # The planner looks at the ends of some indexes, and that counts too.
    assert [
        (table, before[table], count)
        for before, after in zip(short, long, strict=True)
        for table, count in after.items()
        if count > before[table] + 10
    ] == []


def test_the_pages_know_what_is_left_however_it_was_invoiced(site):
    def left():
        with Database(site.settings) as database, database.transaction() as session:
            return sorted((row["ba_id"], row["amount"]) for row in uninvoiced(session, today()))

    site.run(metered_day(A=100, B=2))
    site.run(metered_day(A=6), "2025-07-22")
    site.cli("invoice", "--period", DAY, "--ba", "A")
    assert left() == [("A", 3), ("B", 1)]
    site.cli("invoice", "--period", DAY)
    assert left() == [("A", 3)]
    site.cli("void", "--trade-date", DAY, "--reason", "Wrong folder")
    assert left() == [("A", -50), ("A", 3), ("B", -1)]

    # No invoice rests on the note of open dates.
    site.sql("INSERT INTO settlement_ledger.open_dates (bill_period, trade_dates) VALUES ('weekly', '{}')")
    assert [row["amount"] for row in site.cli("invoice", "--format", "csv").rows] == ["-50.00", "-1.00", "3.00"]
