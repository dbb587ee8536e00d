"""In headless Chromium, against `settlement up`. Screenshots are left in the test's temporary folder."""

import json
import re
import signal
import threading
from contextlib import suppress
from decimal import Decimal
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from unittest import mock

import pytest

from tests.e2e.airflow_ui import AirflowUI
from tests.e2e.services import free_port
from tests.reconciliation.files import statement, written
from tests.tables import DAY, GENERATION, RATE, metered_day
from tests.waiting import wait_until

pytestmark = pytest.mark.e2e


def override_and_recalculate(ui, site, trade_date):
    """Gives the new run's id."""
    setting = ui.submit(
        "settlement_set_override", trade_date=trade_date, determinant=RATE, value="0.260000001", reason="A new rate"
    )
    ui.clear(setting)
    assert site.sql("SELECT created_by, reason FROM settlement.overrides") == [("operator", "A new rate")]
    ui.submit("settlement_backfill", "dry_run", first_trade_date=trade_date, last_trade_date=trade_date, reason="Look")
    assert site.sql("SELECT requested_by, reason FROM settlement.requests WHERE dry_run") == [("operator", "Look")]
    settling = ui.submit("settlement_recalculation", trade_date=trade_date, run_type="RERUN", reason="Bill the rate")
    ((run_id, *who_and_why),) = site.sql(
        "SELECT run_id, requested_by, reason FROM settlement.runs WHERE status = 'published' AND run_type = 'RERUN'"
    )
    assert who_and_why == ["operator", "Bill the rate"]
    assert site.sql("SELECT value FROM settlement.overridden_values") == [(Decimal("0.260000001"),)]
    ui.follow_link(settling, "publish")
    ui.tab.get_by_text("Bill the rate").first.wait_for()
    ui.photograph("run")
    return run_id


def invoice_and_undo(ui, site, trade_date, run_id):
    issued = "SELECT DISTINCT invoice_id, ba_id, issued_by, reason FROM settlement.invoice_lines"
    ui.submit("settlement_invoice", reason="A look")
    assert site.sql(issued) == []
    invoicing = ui.submit("settlement_invoice", "dry_run", period=trade_date, ba_id="0700", reason="Week's end")
    ui.submit("settlement_withdraw_override", override_id=1, reason="The old rate stands")
    withdrawn = site.sql("SELECT withdrawn_by, withdrawal_reason FROM settlement.overrides")
    assert withdrawn == [("operator", "The old rate stands")]
    voiding = ui.submit("settlement_void", trade_date=trade_date, run_id=run_id, reason="Wrong rate")
    # There is now an earlier run to void, and a reversal to bill.
    ui.clear(voiding)
    ui.clear(invoicing)
    voided = site.sql("SELECT run_id, voided_by, void_reason FROM settlement.runs WHERE status = 'voided'")
    assert voided == [(run_id, "operator", "Wrong rate")]
    assert site.sql(issued) == [(1, "0700", "operator", "Week's end")]
    ui.follow_link(invoicing, "invoice")
    ui.tab.get_by_role("heading", name="Invoices", exact=True).wait_for()


def dispute_and_close(ui, site, trade_date):
    """The sample has 24 MWh too many, at $0.275."""
    folder, states = site.home / "statements" / str(trade_date) / "T+9B", "SELECT status FROM settlement.variances"

    def deliver(*options):
        site.cli("sample", folder, "--trade-date", trade_date, "--iso", *options)
        ui.follow_link(ui.submit("settlement_statements"), "record")

    deliver()
    assert site.sql(f"{states} WHERE abs(difference) > 0.01") == [("open",)]
    ui.tab.locator("#variances a").click()
    ui.tab.locator("#causes").get_by_text("hour 18").first.wait_for()
    assert "$6.60 against us" in ui.tab.locator("#disputes").inner_text()
    ui.photograph("variance")
    with ui.page.expect_download() as download:
        ui.tab.get_by_role("link", name="Download the evidence").click()
    assert download.value.path().read_bytes().startswith(b"PK")
    ui.tab.get_by_role("link", name="Our working").click()
    ui.tab.locator("#operands").wait_for()
    ui.submit("settlement_mark_variance", trade_date=trade_date, ba_id="0700", case_number="00123456")
    assert site.sql(f"{states} WHERE (case_number, marked_by) = ('00123456', 'operator')") == [("disputed",)]
    deliver("--planted", 0)
    ui.tab.get_by_role("heading", name="No variance is open or disputed").wait_for()


def mend_a_refused_day(ui, site):
    """100 MWh at $0.50, of which the first delivery has a slip."""
    folder = site.deliver(f"{DAY}/T+9B", metered_day(A="1OO"))
    site.cli("run", folder, "--trade-date", DAY, status=3)
    ui.open_tab()
    ui.click("Run again", "#refused")
    assert f"{GENERATION}.csv, line 2" in ui.preview("refused", reason="Too soon")
    assert ui.tab.locator("#outcome a.source").count() == 1

    site.deliver(f"{DAY}/T+9B", metered_day(A=100))
    ui.open_tab()
    ui.clicks = 0
    ui.click("Run again", "#refused")
    assert "+$50.00" in ui.preview("run", reason="The meter file is corrected")
    assert site.billed() is None
    assert "Published run" in ui.confirm("run", "Publish")
    ui.page.reload()
    ui.click("Open run", "#outcome")
    ui.tab.get_by_text("The meter file is corrected").first.wait_for()
    assert ui.clicks <= 4
    settled = "SELECT status, requested_by FROM settlement.runs WHERE trade_date = %s ORDER BY run_id"
    assert (site.sql(settled, DAY), site.billed()) == ([("refused", mock.ANY), ("published", "operator")], 50)
    assert DAY not in site.needs("refused")


def amend_and_void(ui, site):
    """From the page of the mended run."""
    site.deliver("corrected", metered_day(A=80))
    ui.click("Amend")
    assert "-$10.00" in ui.preview("amend", extracts_folder="corrected", reason="Final reading")
    ui.confirm("amend", "Publish")
    assert site.billed() == 40
    ui.click("Open run", "#outcome")
    ui.click("Void")
    assert "+$10.00" in ui.preview("void", reason="Another meter's reading")
    assert "Voided run" in ui.confirm("void", "Void the run")
    assert site.billed() == 50


def override_and_withdraw(ui, site):
    ((run_id,),) = site.sql("SELECT run_id FROM settlement.runs WHERE is_current AND trade_date = %s", DAY)
    ui.open_tab(f"runs/{run_id}/explain/{GENERATION}?resource_id=G_A&trade_hour=1&trade_interval=1")
    ui.click("Override this value")
    words = "from 100.000 MWh to 1,000 MWh. That changes the bill by +$450.00"
    assert words in ui.preview("override", value=1000, reason="Meant as kWh")
    assert words in ui.confirm("override", "Set the override")
    ui.click("Overrides in force", "#outcome")
    assert "Meant as kWh" in ui.tab.locator("#overrides").inner_text()
    ui.photograph("overrides", narrow_too=True)
    ui.click("Withdraw", "#overrides")
    assert "-$450.00" in ui.preview("withdraw", reason="The unit was wrong")
    ui.confirm("withdraw", "Withdraw the override")
    in_ledger = "SELECT created_by, withdrawal_reason FROM settlement.overrides WHERE trade_date = %s"
    assert site.sql(in_ledger, DAY) == [("operator", "The unit was wrong")]


def invoice_and_mark(ui, site):
    ui.open_tab("invoices")
    ui.tab.locator("a.action[href*='period=2025-07-1']").click()
    assert "In all, $50.00" in ui.preview("invoice", reason="The week has ended")
    assert "Issued 1 document" in ui.confirm("invoice", "Issue")
    ui.click("Open invoice", "#outcome")
    ui.tab.get_by_role("heading", name=re.compile(r"Invoice \d")).wait_for()
    assert site.sql("SELECT amount, issued_by FROM settlement.invoice_lines WHERE ba_id = 'A'") == [(50, "operator")]

    theirs = written(site.folder / "iso", bill=statement("A,4561,52"))
    site.cli("reconcile", theirs, "--trade-date", DAY, "--record", status=4)
    ui.open_tab()
    ui.click("4561 System Operations", "#variances")
    ui.tab.locator("a.action").first.wait_for()
    ui.photograph("variance-buttons", narrow_too=True)
    ui.click("Accept")
    assert "theirs less ours 2.00" in ui.preview("mark", reason="Too small to dispute")
    ui.confirm("mark", "Mark")
    assert site.sql("SELECT status, marked_by FROM settlement.variances WHERE ba_id = 'A'") == [
        ("accepted", "operator")
    ]


def post_from_another_port(ui):
    """The browser sends Airflow's cookie along, since the host is the same."""
    form = f"""<form method="post" action="{ui.address}/settlement/actions/invoice">
        <input name="reason" value="From elsewhere"><button>Send</button></form>"""

    class Elsewhere(BaseHTTPRequestHandler):
        def do_GET(self):
            self.wfile.write(f"HTTP/1.0 200 OK\r\nContent-Type: text/html\r\n\r\n{form}".encode())

    with ThreadingHTTPServer(("127.0.0.1", 0), Elsewhere) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        ui.page.goto(f"http://127.0.0.1:{server.server_port}")
        server.shutdown()
    ui.page.get_by_role("button").click()
    ui.page.get_by_text("did not come from Airflow's Settlement tab").wait_for()
    assert "From elsewhere" not in ui.page.request.get(f"{ui.address}/api/v2/dags/settlement_invoice/dagRuns").text()


def browse_the_tab(ui):
    ui.page.get_by_role("link", name="Settlement", exact=True).click()
    for name in ("Calendar", "Amounts", "Invoices", "Calculations", "Attention"):
        ui.tab.get_by_role("navigation", name="Main").get_by_role("link", name=name).click()
        ui.tab.locator("[aria-current=page]", has_text=name).first.wait_for()
        ui.photograph(name)
    ui.tab.get_by_role("searchbox").first.fill("0700")
    ui.tab.get_by_role("searchbox").first.press("Enter")
    ui.tab.locator("main a[href*='/coordinator?']").first.click()
    ui.tab.get_by_role("heading", name="0700").first.wait_for()
    ui.photograph("coordinator")
    ui.tab.get_by_role("navigation", name="Main").get_by_role("link", name="Invoices").click()
    with ui.page.expect_download() as download:
        ui.tab.locator("a[href$='/invoices/1.pdf']").first.click()
    assert download.value.path().read_bytes().startswith(b"%PDF")


def logged_by_tasks(site):
    """Without Airflow's own lines."""
    files = (site.home / "airflow/logs").glob("dag_id=*/**/*.log")
    lines = [json.loads(line) for file in files for line in file.read_text().splitlines()]
    return "\n".join(line["event"] for line in lines if line.get("logger", "").startswith("settlement"))


def test_an_operator_goes_through_every_form_and_the_tab(embedded_site, page, tmp_path):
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

        ui = AirflowUI(page, address, tmp_path)
        ui.log_in(password)
        invoice_and_undo(ui, site, trade_date, override_and_recalculate(ui, site, trade_date))
        dispute_and_close(ui, site, trade_date)
        browse_the_tab(ui)
        for steps in (mend_a_refused_day, amend_and_void, override_and_withdraw, invoice_and_mark):
            steps(ui, site)
        post_from_another_port(ui)
        logged = logged_by_tasks(site)
        assert "+$450.00" in logged
        # A rate keeps the places that were typed.
        assert re.findall(r".*(?:`|\.\d{9}(?! \$/MWh)).*", logged) == []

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
