"""Settles a range of trade dates side by side, for instance after a rate correction.

A date that is already published reads the folder of its latest run again, with today's standing data.
"""

from datetime import date, timedelta
from typing import Any

from airflow.sdk import Param, dag, task, task_group
from airflow.sdk.exceptions import AirflowFailException

from settlement.scheduling.tasks import (
    ALLOW_MISSING,
    DRY_RUN,
    REASON,
    RUN_TYPE,
    add_steps,
    dag_options,
    open_requested_run,
)

# Airflow maps a task over at most 1,024 items by default.
MAX_DATES = 1000


@task
def plan(params: Any = None) -> list[str]:
    first, last = (date.fromisoformat(params[name]) for name in ("first_trade_date", "last_trade_date"))
    days = (last - first).days + 1
    if not 1 <= days <= MAX_DATES:
        raise AirflowFailException(f"From {first} to {last} is {days} dates. Give 1 to {MAX_DATES}, the first first.")
    return [(first + timedelta(days=day)).isoformat() for day in range(days)]


@task
def open_run(trade_date: str, params: Any = None) -> int:
    return open_requested_run(trade_date, params["run_type"], None)


@task_group
def settle(trade_date: str) -> None:
    add_steps(open_run(trade_date))


@dag(
    schedule=None,
    max_active_runs=1,
    doc_md=__doc__,
    params={
        "first_trade_date": Param(type="string", format="date", title="First trade date"),
        "last_trade_date": Param(type="string", format="date", title="Last trade date"),
        "run_type": RUN_TYPE,
        "reason": REASON,
        "dry_run": DRY_RUN,
        "allow_missing": ALLOW_MISSING,
    },
    **dag_options(),
)
def settlement_backfill() -> None:
    settle.expand(trade_date=plan())


settlement_backfill()
