"""The pages over HTTP. tests/e2e clicks through them in a browser."""

import html
import re

import pytest
from fastapi.testclient import TestClient

from settlement.web.app import create_app
from tests.audit.test_contract_report import LOWER_LOAD
from tests.tables import AMOUNT, DAY, GENERATION, metered_day


def links(page):
    return [html.unescape(target) for target in re.findall(r'(?:href|action|src)="([^"#]+)"', page)]


def test_every_kind_of_link_leads_to_a_page_of_this_site(site):
    site.run(metered_day(**{"<script>": 100, "a/b&c": 5}))
    site.cli("override", "set", GENERATION, "ba_id=a/b&c", "--trade-date", DAY, "--value", 6, "--reason", "<script>")
    site.run(metered_day(**{"<script>": 80, "a/b&c": 5}), reason="<script>")
    site.cli("run", site.extracts(metered_day("<script>")), "--trade-date", DAY, status=3)
    client, pending, seen = TestClient(create_app(site.settings)), ["/"], set()
    for target in pending:
        if (kind := re.sub(r"=[^&]*", "", target)) not in seen and target != "/diff":
            seen.add(kind)
            response = client.get(target)
            assert response.status_code == 200, target
            if "html" in response.headers["content-type"]:
                assert "<script" not in response.text
                assert all(link.startswith("/") for link in links(response.text))
                pending += links(response.text)
    assert {"/runs/3", "/calculations", "/diff?before&after", "/runs/2/source?file&line"} <= seen


def test_values_are_filtered_paged_charted_and_downloaded(sampled):
    client, address = TestClient(create_app(sampled.settings)), f"/runs/1/values/{GENERATION}"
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
    ],
)
def test_a_wrong_address_gets_a_page_that_says_so(sampled, address, status):
    response = TestClient(create_app(sampled.settings)).get(address)
    assert (response.status_code, "<h1" in response.text) == (status, True)


def test_the_page_is_read_only(sampled):
    assert TestClient(create_app(sampled.settings)).post("/runs/1").status_code == 405


def test_the_runs_page_links_each_tor_figure_to_its_explanation(site):
    site.run(LOWER_LOAD)
    client = TestClient(create_app(site.settings))
    found = [link for link in links(client.get("/runs/1").text) if "/explain/BADailyResTOR" in link]
    assert len(found) == 10  # five figures of two resources
    assert "120" in client.get(found[0]).text
