"""In headless Chromium, against `settlement serve` and `settlement up`."""

import re
import signal
from contextlib import suppress

import pytest

from tests.e2e.services import answers, free_port
from tests.tables import GENERATION, RATE
from tests.waiting import wait_until

pytestmark = pytest.mark.e2e

SCRIPT = "<script>alert(1)</script>"


def test_from_a_statement_amount_down_to_a_file_and_line_by_keyboard(site, page):
    site.run({GENERATION: f"ba=A type=GEN area=CISO hour=1 interval=1\nresource value\nG 1\n{SCRIPT} 99", RATE: "0.5"})
    port, requested, dialogs = free_port(), [], []
    address = f"http://127.0.0.1:{port}"
    server = site.start("serve", "--port", port)
    try:
        wait_until(lambda: answers(address))
        page.on("request", lambda request: requested.append(request.url))
        page.on("dialog", dialogs.append)
        page.goto(address)
        page.get_by_role("link", name="T+9B published").click()
        page.locator("#statement").get_by_role("link", name="50.000000000").first.click()
        while not page.locator("dl a.source").count():
            with page.expect_navigation():
                page.locator("#operands .number a").first.press("Enter")
        assert SCRIPT in page.locator(".chips").inner_text()
        page.locator("dl a.source").click()
        assert page.locator("h1").inner_text() == f"{GENERATION}.csv, line 3"
        assert page.locator(".marked code").inner_text() == f"A,GEN,CISO,1,1,{SCRIPT},99"
        assert (dialogs, [url for url in requested if not url.startswith(address)]) == ([], [])
        assert page.request.get(address, headers={"Host": "elsewhere.example"}).status == 400
    finally:
        server.terminate()
        server.communicate()


def test_an_operator_logs_in_and_submits_the_recalculation_form(embedded_site, page):
    import psutil

    site, port = embedded_site, free_port()
    address = f"http://127.0.0.1:{port}"
    launcher = site.start("up", "--sample", "--port", port)
    try:
        password = next(found[1] for line in launcher.stdout if (found := re.match(r"Password: (\S+)", line)))
        for path in ("", "runs/1", "runs/1/download/statement.csv"):
            assert page.request.get(f"{address}/settlement/{path}").status == 401
        daily = (
            "SELECT trade_date FROM settlement.runs WHERE status = 'published' AND requested_by = 'settlement_daily'"
        )
        (trade_date,) = wait_until(lambda: site.sql(daily), 600)[0]

        page.goto(address)
        page.fill("input[name=username]", "operator")
        page.fill("input[name=password]", password)
        page.click("button[type=submit]")
        page.get_by_role("link", name="Settlement", exact=True).wait_for()
        page.goto(f"{address}/dags/settlement_recalculation")
        page.get_by_role("button", name="Trigger").first.click()
        rate = site.home / f"inbox/{trade_date}/T+9B/standing/{RATE}.csv"
        rate.write_text(rate.read_text().replace("0.2750", "0.2600"))
        page.fill("[name=element_trade_date]", str(trade_date))
        page.fill("[name=element_reason]", "The rate was corrected")
        page.wait_for_timeout(2000)  # the form copies its fields to the run's settings after a pause
        page.get_by_role("dialog").get_by_role("button", name="Trigger").click()
        rerun = "SELECT requested_by, reason FROM settlement.runs WHERE status = 'published' AND run_type = 'RERUN'"
        assert wait_until(lambda: site.sql(rerun), 600) == [("operator", "The rate was corrected")]

        page.get_by_role("link", name="Settlement", exact=True).click()
        tab = page.frame_locator("iframe")
        tab.get_by_role("link", name="RERUN published").click()
        tab.get_by_text("The rate was corrected").wait_for()
        children, listening = psutil.Process(launcher.pid).children(recursive=True), set()
        for child in children:
            with suppress(psutil.NoSuchProcess):
                listening |= {each.laddr.ip for each in child.net_connections() if each.status == "LISTEN"}
        assert listening == {"127.0.0.1"}
    finally:
        launcher.send_signal(signal.SIGINT)
        launcher.communicate(timeout=120)
    assert launcher.returncode == 0
    assert [
        child for child in psutil.wait_procs(children, timeout=10)[1] if child.status() != psutil.STATUS_ZOMBIE
    ] == []
    assert "not running" in site.cli("db", "stop").err
