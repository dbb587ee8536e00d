"""What the pages show, against amounts worked by hand. Energy costs $0.125 a MWh."""

from datetime import date
from decimal import Decimal
from urllib.parse import quote

import pytest

from settlement.web.drawings import amounts_chart
from tests.site import Site
from tests.tables import AMOUNT, GENERATION, PTB, metered_day
from tests.web.reading import client_of, element, rows, text

CHARGE = "4561 System Operations"


@pytest.fixture(scope="module")
def billed(tmp_path_factory, new_database):
    site = Site(tmp_path_factory.mktemp("billed"), new_database())
    site.configure('[invoicing.coordinators]\nA = "Alder Power\\n1 Main Street"')
    site.run(metered_day("0.125", A=8), "2025-06-30")  # 1.00
    adjustment = {PTB: "ba ptb_id value\nB P1 -30"}
    site.run(metered_day("0.125", A=10_001, B=1) | adjustment, "2025-07-15")  # 1,250.125, and 0.125 - 30
    site.cli("invoice", "--period", "2025-07-15")
    site.run(metered_day("0.125", A="10001.008", B=81) | adjustment, "2025-07-15")  # 1,250.126, and 10.125 - 30
    site.run(metered_day("0.125", A=3), "2025-07-16")  # 0.375
    site.run(metered_day("0.125", A=800), "2025-07-17")
    site.cli("void", "--trade-date", "2025-07-17", "--reason", "Wrong date")
    site.run(metered_day("0.125", A=19), "2025-07-16", dry_run=True)  # run 7: 2.375
    return site


@pytest.fixture(scope="module")
def get(billed):
    client = client_of(billed)
    return lambda address: client.get(address).raise_for_status().text


def test_a_statement_has_cents_names_and_totals_and_hides_no_small_net(get):
    assert rows(get("/runs/3"), "statement")[1:] == [
        ["A details csv", "1,250.13", "1,250.13", "0.001"],
        [f"{CHARGE} 10,001.008 MWh at $0.125", "1,250.13", "1,250.13", "0.001"],
        ["B details csv", "-19.88", "-29.88", "10.00"],
        [f"{CHARGE} 81.000 MWh at $0.125", "10.13", "0.13", "10.00"],
        [f"{CHARGE} PTB", "-30.00", "-30.00", "0.00"],
        ["Total", "1,230.25", "1,220.25", "10.00"],
    ]
    assert rows(get("/runs/2?ba_id=A"), "statement")[1:] == [
        ["A details csv", "1,250.13"],
        [f"{CHARGE} 10,001.000 MWh at $0.125", "1,250.13"],
    ]
    assert rows(get("/diff?before=2&after=3"), "dollars")[1:3] == [
        ["B causes", "", "10.00"],
        [CHARGE, "0.13", "10.13", "10.00"],
    ]


def test_a_comparison_narrows_to_a_coordinator_and_a_large_one_waits_to_be_asked_for(get, monkeypatch):
    def causes(query=""):
        return [
            row.split(" input")[0] + row[row.rindex(" ") :]
            for row in rows(get(f"/diff?before=2&after=3{query}"), "causes")
        ]

    both = ["G_B, hour 1, interval 1 +$10.00", "G_A, hour 1, interval 1 +$0.001"]
    assert (causes(), causes("&ba_id=A")) == (both, both[1:])
    monkeypatch.setattr("settlement.web.routes.runs.VALUES_COMPARED", 287)
    assert (causes(), causes("&whole=1")) == ([], both)
    assert "compare every value" in get("/diff?before=2&after=3")


def test_a_dry_run_shows_what_it_would_publish(get):
    assert rows(get("/runs/7"), "statement")[-1] == [CHARGE, "2.38", "0.38", "2.00"]


def test_an_explanation_stays_exact_and_says_what_the_determinant_is(billed, get):
    page = text(markup := get(f"/runs/2/explain/{AMOUNT}?ba_id=A"))
    ((description,),) = billed.sql("SELECT DISTINCT description FROM settlement.catalog WHERE determinant = %s", AMOUNT)
    assert "For coordinator A $1,250.13" in page
    assert 'title="Exactly 1,250.125"' in markup
    assert "10001 * 0.125" in page
    meaning, sign = description.split(": ")
    assert f"{meaning} {AMOUNT} : {sign}" in page


def test_a_month_adds_current_runs_only_and_rounds_last(billed, get):
    assert rows(get("/amounts"), "amounts") == [
        ["Coordinator", "Total $", CHARGE],
        ["A Alder Power", "1,250.50", "1,250.50"],  # 1,250.126 + 0.375, where the rounded days come to 1,250.51
        ["B", "-19.88", "-19.88"],
        ["Total", "1,230.63", "1,230.63"],
    ]
    exact = billed.cli("statement", "--trade-date", "2025-07-31", "--month-to-date", "--format", "csv").out
    assert get("/amounts.csv?month=2025-07") == exact


def test_a_coordinator_has_months_days_and_what_is_left_to_invoice(get):
    page = get("/coordinator?ba_id=A")
    assert [row[:2] for row in rows(page, "months")[1:]] == [
        ["June 2025", "1.00"],
        ["July 2025", "1,250.50"],
        ["Total", "1,251.50"],
    ]
    assert [row[:2] for row in rows(page, "dates")[1:-1]] == [
        ["2025-07-15 Tue", "1,250.13"],
        ["2025-07-16 Wed", "0.38"],
    ]
    assert "of ended periods $1.37" in text(page)  # June's 1.00, and 1,250.50 less the 1,250.13 invoiced
    assert page.count("<rect") == 3


def test_the_calendar_has_amounts_and_due_dates(get):
    page = get("/calendar")
    # Seventy business days on, past Labor Day and Columbus Day.
    assert (
        text(element(page, "day-2025-07-15"))
        == "Tue 15 $1,230.25 T+9B superseded RERUN published T+70B late, due Oct 23"
    )
    assert text(element(page, "day-2025-07-17")) == "Thu 17 T+9B voided void"
    assert "come to $1,230.63" in text(page)  # without June 30, which is in its first week


def test_invoices_are_listed_and_their_pdfs_are_those_that_the_command_prints(billed, get):
    page = get("/invoices")
    assert [row[:4] for row in rows(page, "invoices")[1:]] == [
        ["Payment advice 2", "B", "-29.88", "2025-07-14 to 2025-07-20"],
        ["Invoice 1", "A", "1,250.13", "2025-07-14 to 2025-07-20"],
    ]
    assert rows(page, "to-invoice") == [
        "2025-06-30 to 2025-07-06 1 document $1.00 to charge Issue",
        "2025-07-14 to 2025-07-20 2 documents $10.37 to charge Issue",
    ]
    assert len(rows(get("/invoices?ba_id=B"), "invoices")[1:]) == 1
    assert [row[-1] for row in rows(get("/invoices/2"), "charges")[1:]] == ["0.12", "-30.00", "-29.88"]
    billed.cli("invoice", "--number", 2, "--output", billed.folder / "2.pdf")
    assert client_of(billed).get("/invoices/2.pdf").content == (billed.folder / "2.pdf").read_bytes()


def test_search_finds_each_kind(get):
    assert rows(get("/search?q=alder"), "coordinators") == ["A Alder Power"]
    assert rows(get("/search?q=g_"), "resources") == ["G_A", "G_B"]
    for query in (GENERATION.lower(), "metered generation"):
        assert rows(get(f"/search?q={query}"), "determinants")[0].endswith(f"produces {GENERATION} MWh")
    assert "Nothing matches" in get("/search?q=%25")
    page = get("/resource?resource_id=G_B")
    assert "Current run 2025-07-15 RERUN Coordinator B" in text(page)
    assert " 1 81.000 MWh" in text(page)


@pytest.mark.parametrize(
    ("query", "runs", "invoices", "months"),
    [
        ("2025-07-15", [3, 2], ["Payment advice 2", "Invoice 1"], ["July 2025"]),
        ("7/15/2025", [3, 2], ["Payment advice 2", "Invoice 1"], ["July 2025"]),
        ("June 30, 2025", [1], [], ["June 2025"]),
        ("2025-06", [], [], ["June 2025"]),
        ("Run 2", [2], [], []),
        ("invoice #1", [], ["Invoice 1"], []),
        ("2", [2], ["Payment advice 2"], []),
        ("9" * 30, [], [], []),
        ("9999-12-31", [], [], []),
    ],
)
def test_search_finds_dates_runs_and_invoices(get, query, runs, invoices, months):
    page = get(f"/search?q={quote(query)}")
    assert [int(row.split()[2]) for row in rows(page, "runs")] == runs
    assert [row.partition(" For ")[0] for row in rows(page, "invoices")] == invoices
    assert rows(page, "calendar") == months


def test_charges_are_stacked_up_from_zero_and_payments_down():
    amounts = {"1": Decimal(20), "2": Decimal(-10), "3": Decimal(10)}
    chart = amounts_chart({date(2025, 6, 16): amounts})
    assert chart.up == [(100, "-10"), (75, "0"), (50, "10"), (25, "20"), (0, "30")]
    (bar,) = chart.bars
    assert (bar.total, bar.parts) == (20, [("1", 25, 50), ("2", 75, 25), ("3", 0, 25)])
    assert 50 < bar.left < bar.left + bar.width < 100 * 16 / 30
