"""Every address leads to a page, wherever the page is mounted, and users' text stays text."""

import re
import shutil

import pytest
from fastapi import Depends, FastAPI, HTTPException
from fastapi.testclient import TestClient

from settlement.web.app import create_app
from tests.audit.test_contract_report import LOWER_LOAD
from tests.released.test_formats import FROZEN
from tests.tables import AMOUNT, DAY, GENERATION, metered_day
from tests.web.reading import client_of, links, rows, text


def test_every_kind_of_link_leads_to_a_page_under_the_prefix(site):
    site.configure('[invoicing.coordinators]\n"a/b&c" = "<script>"')
    site.run(metered_day(**{"<script>": 1000, "a/b&c": 5}))
    site.cli("invoice", "--reason", "<script>")
    site.cli("override", "set", GENERATION, "ba_id=a/b&c", "--trade-date", DAY, "--value", 6, "--reason", "<script>")
    site.run(metered_day(**{"<script>": 80, "a/b&c": 5}), reason="<script>", requested_by="<script>")
    site.cli("run", site.extracts(metered_day("<script>")), "--trade-date", DAY, status=3)
    site.cli("override", "withdraw", 1, "--reason", "<script>")
    airflow = FastAPI()
    airflow.mount("/under/tab", create_app(site.settings))
    client, seen = TestClient(airflow), set()
    pending = ["/under/tab/", "/under/tab/search?q=<script>", "/under/tab/runs/1"]
    for target in pending:
        kind = re.sub(r"=[^&]*|(?<=/determinants)/.*", "", target).removeprefix("/under/tab")
        # The last three are forms, which need their fields.
        if kind not in seen and kind not in ("/diff", "/coordinator", "/resource"):
            seen.add(kind)
            response = client.get(target)
            assert response.status_code == 200, target
            if "html" in response.headers["content-type"]:
                assert "<script" not in response.text, target
                assert all(link.startswith("/under/tab/") for link in links(response.text)), target
                pending += links(response.text)
    assert seen >= {"/runs/3", "/calculations", "/diff?before&after", "/runs/2/source?file&line", "/determinants"}
    assert seen >= {
        "/calendar",
        "/amounts.xlsx?month",
        "/coordinator?ba_id",
        "/invoices/1.pdf",
        "/resource?resource_id",
    }
    assert str(client.get("/under/tab/?month=2025-07").url).endswith("/under/tab/calendar?month=2025-07")


def test_every_route_but_the_style_sheet_is_behind_the_guards(sampled):
    def refuse():
        raise HTTPException(403, "Ask for the permission.")

    app = create_app(sampled.settings, [Depends(refuse)])
    paths = [re.sub(r"{.*?}", "1", path) for path in app.openapi()["paths"] if not path.endswith(".css")]
    assert {"/", "/search", "/invoices/1.pdf", "/runs/1/download/details.1"} <= set(paths)
    for path in paths:
        response = TestClient(app).get(path)
        assert (response.status_code, "Ask for the permission." in response.text) == (403, True), path


def test_an_empty_ledger_has_every_page_that_names_nothing(site):
    client = client_of(site)
    for address, said in {
        "/": "Nothing is settled yet",
        "/calendar": "No run has a trade date in this month",
        "/amounts": "None of its trade dates is settled",
        "/invoices": "None has been issued",
        "/variances": "No statement is recorded",
        "/search?q=0700": "Nothing matches",
        f"/determinants/{AMOUNT}": "No current run has any",
    }.items():
        assert said in text(client.get(address).text), address
    assert client.get("/amounts.xlsx").status_code == 200


def test_values_are_filtered_paged_charted_and_downloaded(sampled):
    client, address = client_of(sampled), f"/runs/1/values/{GENERATION}"
    assert "Page 2 of 6" in client.get(address, params={"page": 2}).text  # 12 generators, two to a page
    page = client.get(address, params={"ba_id": "0700", "trade_hour": 3, "resource_id": ""}).text
    assert len([link for link in links(page) if "/explain/" in link]) == 2 * 12
    assert '<path class="line"' in page
    download = client.get(next(link for link in links(page) if "/download/" in link))
    assert len(download.text.splitlines()) == 1 + 2 * 12
    assert (
        client.get("/runs/1/download/statement.csv").text == sampled.cli("statement", "--run", 1, "--format", "csv").out
    )


@pytest.mark.parametrize(
    ("address", "status"),
    [
        ("/runs/99", 404),
        ("/runs/99999999999999999999999", 404),
        ("/runs/x", 400),
        ("/?month=2025-13", 400),
        ("/runs/1/values/Nothing", 404),
        (f"/runs/1/values/{GENERATION}?trade_hour=x", 404),
        (f"/runs/1/values/{GENERATION}?trade_hour=99&ba_id='--", 200),
        (f"/runs/1/explain/{AMOUNT}?ba_id=%00", 404),
        ("/runs/1/source?file=../settings.toml&line=1", 404),
        ("/diff?before=1&after=2", 404),
        ("/calendar?month=2999-12", 200),
        ("/amounts?month=1900-01", 200),
        ("/coordinator?ba_id=nobody", 404),
        ("/coordinator?ba_id=%00", 404),
        ("/coordinator?ba_id=0700&month=1900-01", 200),
        ("/invoices?page=9", 200),
        ("/invoices/99999999999999999999999", 404),
        ("/invoices/9.pdf", 404),
        ("/search?q=%00%25'", 200),
        ("/resource?resource_id=nothing", 404),
        ("/resource?resource_id=SYN_GEN_0002&trade_date=2001-01-01", 200),
        ("/contract?contract_id=x&trade_date=never", 400),
        ("/determinants/Nothing", 404),
    ],
)
def test_a_wrong_address_gets_a_page_that_says_so(sampled, address, status):
    response = client_of(sampled).get(address)
    assert (response.status_code, "<h1" in response.text) == (status, True)


def test_the_page_is_read_only(sampled):
    assert client_of(sampled).post("/runs/1").status_code == 405


def test_the_runs_page_links_each_tor_figure_to_its_explanation(site):
    site.run(LOWER_LOAD)
    client = client_of(site)
    found = [link for link in links(client.get("/runs/1").text) if "/explain/BADailyResTOR" in link]
    assert len(found) == 10  # five figures of two resources
    assert "120" in client.get(found[0]).text
    code = rows(client.get("/runs/1").text, "contracts")[1][1]
    assert rows(client.get("/search", params={"q": code.lower()}).text, "contracts") == [code]
    assert "BADailyResTORScheduledQuantity" in text(client.get("/contract", params={"contract_id": code}).text)


def test_a_ledger_of_the_first_release_has_every_page(embedded_site):
    site, frozen = embedded_site, FROZEN[0]
    shutil.unpack_archive(frozen / "lake.zip", site.home / "lake")
    site.cli("db", "restore", frozen / "ledger.dump")
    client = client_of(site)
    for start in ("/", "/calendar", "/amounts", "/invoices", "/invoices/1", "/runs/2", "/diff?before=1&after=2"):
        kinds = {re.sub(r"=[^&]*|(?<=/values/).*", "", link): link for link in links(client.get(start).text)}
        for link in set(kinds.values()) - {"/diff"}:
            assert client.get(link).status_code == 200, link
    assert ["4561 System Operations 216.000 MWh at $1.00", "216.00", "204.00", "12.00"] in rows(
        client.get("/runs/2").text, "statement"
    )
