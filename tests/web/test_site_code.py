"""A site's own calculation shows on the pages, and its runs stay readable when its file is broken."""

from tests.web.reading import client_of, rows, text

FEE = """
from settlement.declare import BA, DOLLARS, FIFTEEN_MINUTE, MWH, Calculation

fee = Calculation("fee", "<b>Our</b> fee", version="1", charge_code="9001", charge_name="<b>Our</b> fee")
energy = fee.input("FeeEnergy", [BA], FIFTEEN_MINUTE, unit=MWH, description="Energy that is <i>charged</i>.")
fee.bill(fee.define("FeeAmount", energy * 2, unit=DOLLARS, description="Two dollars a MWh."))
fee.works_on(energy)
"""


def test_a_run_is_shown_from_its_stored_declarations(site):
    file = site.home / "calculations/fee.py"
    file.parent.mkdir()
    file.write_text(FEE)
    site.run({"FeeEnergy": "ba hour interval value\nA 2 1 600\nA 2 4 0.25"})
    client = client_of(site)
    assert "FeeAmount" in text(client.get("/calculations").text)

    file.write_text(FEE + "def broken(")
    response = client.get("/calculations")
    assert (response.is_error, "fee.py" in response.text) == (True, True)
    run = client.get("/runs/1").text
    assert rows(run, "statement")[-1] == ["9001 <b>Our</b> fee 600.250 MWh at $2.00", "1,200.50"]
    assert "fee.works_on(energy)" in run
    values = client.get("/runs/1/values/FeeEnergy").text
    assert rows(values, "values")[1:] == [["2", "600.000", "", "", "0.250"]]
    assert 'd="M4.167 0.0h1.042M7.292 ' in values  # the fifth and eighth of 96 intervals
    assert "Energy that is <i>charged</i> FeeEnergy" in text(values)
    assert rows(client.get("/search?q=feeamount").text, "determinants") == ["Two dollars a MWh FeeAmount $"]
    for address in ("/", "/calendar", "/amounts", "/determinants/FeeAmount", "/runs/1/explain/FeeAmount?ba_id=A"):
        assert client.get(address).status_code == 200, address
