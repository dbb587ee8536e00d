"""Dates whose formulas read each other are settled in order."""

from types import SimpleNamespace
from unittest import mock

import pytest

from tests.homes import FEE, FEE_ENERGY, write

pytestmark = pytest.mark.usefixtures("airflow_home")

JOBS = [{"trade_date": f"2025-07-{day}", "run_type": "T+9B", "optional": False} for day in (16, 15, 14)]


@pytest.fixture
def site(site):
    write(site.home, fee=FEE.replace("energy * 2", "energy.previous()"))
    site.configure("[schedule]\nquiet_seconds = 0\nrequired = []")
    with site.active():
        yield site


def test_they_make_one_batch_with_the_earliest_first(site):
    from settlement.scheduling.batches import in_batches

    assert in_batches(JOBS) == [JOBS[::-1]]


def test_todays_run_waits_for_the_mornings_run_of_the_date_that_it_reads(site, monkeypatch):
    from settlement.scheduling import daily, tasks

    plan = {"due_now": JOBS[:1], "catch_up": JOBS[1:]}
    instance = SimpleNamespace(xcom_pull=lambda task_ids: plan, get_first_reschedule_date=lambda _: None)
    for module in (daily, tasks):
        monkeypatch.setattr(module, "get_current_context", lambda: {"ti": instance, "dag_run": mock.Mock()})
    folders = [site.deliver(job["trade_date"], FEE_ENERGY) for job in JOBS]
    assert not daily.extracts_are_ready(JOBS[0])
    site.run(folders[1], "2025-07-15")
    assert daily.extracts_are_ready(JOBS[0])
