"""In headless Chromium, against `settlement up`. Screenshots are left in the test's temporary folder."""

import re
import signal
from contextlib import suppress
from decimal import Decimal

import pytest

from tests.e2e.airflow_ui import AirflowUI
from tests.e2e.services import free_port
from tests.tables import RATE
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
