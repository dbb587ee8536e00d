"""Dates whose formulas read each other are settled in order."""

import pytest

from tests.airflow_dags.running import trigger
from tests.site_code.homes import FEE, write

pytestmark = pytest.mark.usefixtures("airflow_home")

RUNNING_TOTAL = FEE.replace("energy * 2", "energy.sum_to(BA, grain=DAILY).month_to_date()")


def test_the_morning_catches_up_earliest_first_and_todays_run_waits(site):
    write(site.home, fee=RUNNING_TOTAL)
    site.configure("[schedule]\nquiet_seconds = 0\npoll_seconds = 1\nwait_hours = 0.02\nrequired = []")
    for day in (14, 15, 16):
        site.deliver(f"2025-07-{day}", {"FeeEnergy": f"ba_id trade_hour value\n0700 1 {day}"})
    with site.active():
        assert trigger("settlement_daily", "2025-07-29")[0] == "success"
    assert [site.billed(f"2025-07-{day}") for day in (14, 15, 16)] == [14, 29, 45]
