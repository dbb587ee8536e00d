"""A document's page. The rate is $0.125."""

from tests.tables import metered_day
from tests.web.reading import client_of, links, rows, text

CHARGE = "4561 System Operations"


def test_a_correction_shows_its_quantities_its_rounding_and_the_invoice_that_it_corrects(site):
    site.run(metered_day("0.125", A=101))  # 12.625
    site.cli("invoice")
    site.run(metered_day("0.125", A="80.8"))  # 10.10
    client = client_of(site)
    assert "/actions/invoice?period=2025-07-14" in links(client.get("/invoices").text)
    site.run(metered_day("0.125", A=80))
    site.cli("invoice")

    page = client.get("/invoices/2").text
    assert "$2.63 payable to A" in text(page)
    assert "Corrects Invoice 1" in text(page)
    assert rows(page, "charges")[1] == [CHARGE, "-21.000 MWh at $0.125", "-2.63"]
    assert rows(page, "period")[1] == [CHARGE, "12.63", "-2.63", "10.00"]
    assert {"/invoices/1", "/runs/2?ba_id=A", "/runs/3?ba_id=A"} <= set(links(page))
    assert "Corrected by Payment advice 2" in text(client.get("/invoices/1").text)

    site.run(metered_day("0.125", A="80.032"))  # 10.004
    site.run(metered_day("0.125", A="80.064"))  # 10.008
    site.cli("invoice")
    assert rows(client.get("/invoices/3").text, "billed")[1:] == [
        [CHARGE, "", "0.01"],
        ["2025-07-15 RERUN", "0.032 MWh at $0.125", "0.00"],
        ["2025-07-15 RERUN", "0.032 MWh at $0.125", "0.00"],
        ["Rounding", "", "0.01"],
    ]
