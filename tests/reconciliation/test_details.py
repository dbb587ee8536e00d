"""What one coordinator is shown of prices and of the market's totals."""

from decimal import Decimal

from tests.homes import write
from tests.reconciliation.files import reconcile, statement
from tests.reconciliation.test_variances import cells
from tests.tables import DAY

FEE = """
    fee = Calculation("fee", "Fee", "1", charge_code="9999")
    energy = fee.input("FeeEnergy", [BA, "pnode_id"], DAILY, unit=MWH)
    price = fee.input("FeePrice", ["pnode_id"], DAILY, unit=RATE)
    market = fee.define("MarketEnergy", energy.sum_to(), unit=MWH, public=True)
    peak = fee.define("LargestEnergy", energy.max_to(), unit=MWH)
    fee.bill(fee.define("FeeAmount", (energy * price).sum_to(BA) + energy.sum_to(BA) * (market - peak), unit=DOLLARS))
    fee.works_on(energy)
"""


def test_prices_and_public_totals_are_given_and_other_totals_are_named_as_withheld(site):
    write(site.home, fee=FEE)
    energy = "ba pnode_id value\nA N1 2\nOTHER N1 1\nOTHER N2 777"
    site.run({"FeeEnergy": energy, "FeePrice": "pnode_id value\nN1 30\nN2 40"})
    done = site.cli("statement", "--trade-date", DAY, "--ba", "A", "--details", "--format", "csv")
    # 2 x 30 + 2 x (780 - 777)
    shown = {"FeeEnergy": 2, "FeePrice": 30, "MarketEnergy": 780, "FeeAmount": 66}
    assert sorted((row["determinant"], Decimal(row["value"])) for row in done.rows) == sorted(shown.items())
    assert done.err == "Values of these are withheld, since they hold other coordinators' data: LargestEnergy.\n"

    reconcile(site, "--record", bill=statement("A,9999,80"), LargestEnergy="value\n770\n")
    workbook = site.folder / "dispute.xlsx"
    drafted = site.cli("dispute", "--trade-date", DAY, "--ba", "A", "--evidence", workbook).out
    assert "LargestEnergy differs from ours" in drafted and "$14.00 against us" in drafted
    assert [
        text
        for text in (drafted.replace(str(workbook), ""), *cells(workbook))
        if "OTHER" in text or "777" in text.split()
    ] == []
