"""A site's calculations in real Airflow."""

import shutil

import pytest

from tests.homes import EXAMPLES, with_examples, write
from tests.scheduling.running import load, trigger

pytestmark = pytest.mark.usefixtures("airflow_home")

notices = []


def test_a_sites_calculation_has_a_task_before_those_that_need_it_and_a_broken_one_fails_loudly(site):
    with_examples(site.home)
    site.configure(f'[schedule]\nnotifier = "{__name__}:notices.append"')
    shutil.copytree(EXAMPLES / "fifteen_minute_losses/long-day/extracts", site.home / "inbox/day")
    form = {"trade_date": "2025-11-02", "extracts_folder": "day", "reason": "Testing"}
    with site.active():
        assert load("settlement_recalculation").get_task("cc69850").upstream_task_ids == {"fifteen_minute_losses"}
        assert trigger("settlement_recalculation", **form)[0] == "success"
        assert site.sql("SELECT charge_code, current_amount FROM settlement.statement_lines") == [("69850", 9)]

        write(site.home, broken="1 / 0")
        state, tasks = trigger("settlement_recalculation", **form)
    assert (state, tasks["open_run", -1]) == ("failed", ("failed", 1))
    assert "broken.py, line 2" in str(notices[-1])
