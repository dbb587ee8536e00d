"""The pages in headless Chromium, against `settlement serve`."""

import pytest

from tests.e2e.services import answers, free_port
from tests.tables import AMOUNT, GENERATION, RATE
from tests.waiting import wait_until

pytestmark = pytest.mark.e2e

SCRIPT = "<script>alert(1)</script>"


def day(mwh):
    return {GENERATION: f"ba=A type=GEN area=CISO hour=1 interval=1\nresource value\nG 1\n{SCRIPT} {mwh}", RATE: "0.5"}


@pytest.fixture
def address(site):
    site.run(day(99))
    site.cli("invoice")
    site.run(day(2499), reason="Corrected meter")
    port = free_port()
    server = site.start("serve", "--port", port)
    try:
        wait_until(lambda: answers(f"http://127.0.0.1:{port}"))
        yield f"http://127.0.0.1:{port}"
    finally:
        server.terminate()
        server.communicate()


def test_every_page_is_reached_by_keyboard_and_fits_a_phone(address, page):
    requested, complaints, visited = [], [], []
    page.on("request", lambda request: requested.append(request.url))
    page.on("dialog", complaints.append)
    page.on("console", lambda message: "favicon" in message.location["url"] or complaints.append(message.text))

    def enter(control):
        with page.expect_navigation():
            control.first.press("Enter")
        visited.append(page.url)

    def follow(name, within="body"):
        enter(page.locator(within).get_by_role("link", name=name))

    def search(words):
        page.get_by_role("searchbox").fill(words)
        enter(page.get_by_role("searchbox"))

    page.goto(address)
    page.keyboard.press("Tab")
    assert page.locator(":focus").inner_text() == "Skip to content"
    assert "+1,200.00" in page.locator("#changes").inner_text()
    follow("4561 System Operations", "#changes")
    cause = " ".join(page.locator("#causes li").inner_text().split())
    assert cause.startswith(f"{SCRIPT}, hour 1, interval 1 input From 99 MWh to 2,499 MWh")
    assert cause.endswith("+$1,200.00")
    follow(f"{GENERATION}.csv, line 3", "#causes")
    assert page.locator(".marked code").inner_text() == f"A,GEN,CISO,1,1,{SCRIPT},2499"
    assert len(visited) == 2  # from Attention to the line that moved the bill

    follow("Calendar", "header")
    follow("$1,250.00", "table")
    follow("1,250.00", "#statement tr:not(.total)")
    assert SCRIPT in page.locator("#sources").inner_text()
    enter(page.locator("#sources a.source"))
    assert page.locator(".marked code").inner_text() == f"A,GEN,CISO,1,1,{SCRIPT},2499"

    follow("Amounts", "header")
    follow("A", "#amounts")
    assert page.locator(".plot rect").bounding_box()["height"] > 100
    follow("Invoice 1")
    with page.expect_download() as download:
        page.get_by_role("link", name="Download PDF").press("Enter")
    assert download.value.path().read_bytes().startswith(b"%PDF")
    follow("Invoices", "header")
    assert "$1,200.00 to charge" in page.locator("#to-invoice").inner_text()

    search("alert")
    follow(SCRIPT, "#resources")
    enter(page.locator(f"a[href*='/values/{GENERATION}']"))
    assert "2,499.00" in page.locator("#values").inner_text()
    search(AMOUNT)
    enter(page.locator("#determinants a"))
    follow("Calculations", "header")
    follow("Attention", "header")

    light = page.evaluate("getComputedStyle(document.body).backgroundColor")
    page.emulate_media(color_scheme="dark")
    assert page.evaluate("getComputedStyle(document.body).backgroundColor") != light
    page.set_viewport_size({"width": 360, "height": 740})
    for url in visited:
        page.goto(url)
        assert page.evaluate("document.documentElement.scrollWidth") == 360, url

    assert (complaints, [url for url in requested if not url.startswith(address)]) == ([], [])
    assert page.request.get(address, headers={"Host": "elsewhere.example"}).status == 400
