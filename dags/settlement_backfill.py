"""Settles a range of trade dates in batches that workers share, for instance after a rate correction.

A date that is already published reads the folders of its current run again, with today's standing data.
"""

from dataclasses import replace
from datetime import date
from typing import Any

from airflow.sdk import dag, task

from settlement.scheduling.batches import batch, in_batches
from settlement.scheduling.fields import AMEND, DRY_RUN, params_of
from settlement.scheduling.tasks import Job, dag_options, failing_at_once
from settlement.web.actions.definitions import ALLOW_MISSING, REASON, RUN_TYPE, TRADE_DATE


@task(show_return_value_in_logs=False)
def plan(params: Any = None) -> list[list[Job]]:
    from settlement.pipeline.ranges.dates import dates_through

    with failing_at_once():
        dates = dates_through(*(date.fromisoformat(params[name]) for name in ("first_trade_date", "last_trade_date")))
    common = {"run_type": params["run_type"], "dates_in_range": len(dates), "range_start": dates[0].isoformat()}
    return in_batches([{"trade_date": day.isoformat(), **common} for day in dates])


@dag(
    schedule=None,
    max_active_runs=1,
    doc_md=__doc__,
    params=params_of(
        {
            "first_trade_date": replace(TRADE_DATE, title="First trade date"),
            "last_trade_date": replace(TRADE_DATE, title="Last trade date"),
            "run_type": RUN_TYPE,
            "reason": REASON,
            "amend": AMEND,
            "dry_run": DRY_RUN,
            "allow_missing": ALLOW_MISSING,
        }
    ),
    **dag_options(),
)
def settlement_backfill() -> None:
    batch.expand(jobs=plan())


settlement_backfill()
