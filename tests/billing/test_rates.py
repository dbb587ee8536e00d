"""Which statement lines are a quantity times a rate. The figures are worked out by hand."""

from decimal import Decimal

from settlement.billing.invoicing.rates import Priced, priced_lines
from settlement.store.database import Database
from settlement.store.stored_run import StoredRun
from tests.billing.test_invoices import pages
from tests.homes import write
from tests.tables import DAY, PTB, metered_day

CHARGES = """
    from decimal import Decimal

    shared = Calculation("shared", "Shared", "1")
    load = shared.input("Load", [BA, RESOURCE], HOURLY, unit=MWH)
    price = shared.input("Price", [], HOURLY, unit=RATE)
    exempt = shared.input("Exempt", [RESOURCE], DAILY, unit=FLAG)
    doubled = shared.define("Doubled", price * 2, unit="USD/MWh")
    shared.works_on(load)

    for code, formula in {
        "1": (-load * price).sum_to(BA, grain=DAILY),
        "2": (Decimal("0.333") * load).round(2).where(resource_id="R"),
        "3": -(load * 2).sum_to(BA, RESOURCE) * (1 - exempt),
        "4": (load > 5).sum_to(BA, grain=DAILY) * 100,
        "5": minimum(load, 5) * 3 + maximum(load - 5, 0) * 2,
        "6": load / 1000 * price,
        "7": maximum(load * 2, 15),
        "8": maximum(load - 5, 0) * when(hour_ending() > 1, 4, 3),
        "9": doubled * load.where(resource_id="S"),
    }.items():
        charge = Calculation(f"c{code}", code, "1", charge_code=code)
        charge.bill(charge.define(f"Amount{code}", formula, unit=DOLLARS))
        charge.works_on(load)
"""
WHY = ("--reason", "Agreed")
EXTRACTS = {
    "Load": "ba_id resource_id trade_hour value\nA R 1 4\nA R 2 6\nA S 2 10\nB T 1 7\nB T 2 0\nB T 3 1",
    "Price": "trade_hour value\n1 20\n2 30\n3 20",
    "Exempt": "resource_id value\nS 1",
}


def priced(site, run_id):
    with Database(site.settings) as database, database.transaction() as session:
        return priced_lines(StoredRun.find(session, None, run_id))


def mwh(quantity, rate):
    return Priced(Decimal(quantity), "MWh", rate and Decimal(rate))


def test_a_sites_own_charges_are_products_only_where_their_formulas_are(site):
    write(site.home, charges=CHARGES)
    site.run(EXTRACTS)
    assert {(ba_id, code): each for (ba_id, code, _), each in priced(site, 1).items()} == {
        ("A", "1"): mwh("-20", None),
        ("B", "1"): mwh("-8", "20"),
        ("A", "2"): mwh("10", "0.333"),
        ("A", "3"): mwh("-10", "2"),
        ("B", "3"): mwh("-8", "2"),
        ("A", "8"): mwh("6", "4"),
        ("B", "8"): mwh("2", "3"),
        ("A", "9"): mwh("10", "60"),
    }

    site.cli("invoice", "--ba", "A")
    site.run(EXTRACTS | {"Price": "trade_hour value\n1 20\n2 31\n3 20"})
    site.cli("invoice", "--ba", "A", "-o", site.folder / "2.pdf")
    text = " ".join(pages((site.folder / "2.pdf").read_bytes()))
    assert "RERUN 1 -20.000 MWh various -576.00 2025-07-15 RERUN 1 20.000 MWh various 560.00" in text
    assert "Of which 10.000 MWh 62.00 620.00 Of which -10.000 MWh 60.00 -600.00" in text


def test_a_quantity_is_printed_with_the_places_that_its_product_needs():
    assert mwh("1234.56789", "0.25").quantity_text == "1,234.568 MWh"
    assert mwh("0.33333333", "1000").quantity_text == "0.33333 MWh"
    assert mwh("1", "-12.5").at_rate == "at -$12.50"


def test_an_adjustment_or_an_overridden_amount_is_no_product(site):
    folder = site.extracts(metered_day("0.5", A=10, B=30) | {PTB: "ba=A ptb_id=P1 value=-7"})
    site.run(folder)
    site.cli("override", "set", "BADaySystemOperationsAmount", "ba_id=B", "--trade-date", DAY, "--value", 9, *WHY)
    site.run(folder)
    own = {("A", "4561", "CALCULATED"): mwh("10", "0.5")}
    assert priced(site, 1) == own | {("B", "4561", "CALCULATED"): mwh("30", "0.5")}
    assert priced(site, 2) == own


def test_the_export_charge_is_its_hours_at_the_days_rate(sampled):
    sql = "SELECT ba_id, value FROM settlement.bill_determinants WHERE run_id = 2 AND determinant = %s"
    ((_, rate),) = sampled.sql(sql, "GMCCoreReliabilityServicesExportRate")
    quantities = dict(sampled.sql(sql, "BADailyCoreReliabilityServicesExportQuantity"))
    found = {ba_id: each for (ba_id, code, _), each in priced(sampled, 2).items() if code == "4503"}
    assert quantities
    assert {ba_id: (round(each.quantity, 9), each.rate) for ba_id, each in found.items()} == {
        ba_id: (quantity, rate) for ba_id, quantity in quantities.items()
    }
