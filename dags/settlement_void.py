"""Undoes a date's current run. Nothing is deleted: its amounts are reversed, and the run before it counts again."""

from airflow.sdk import Param, dag, task

from settlement.scheduling.fields import DRY_RUN, REASON, TRADE_DATE
from settlement.scheduling.links import add_link
from settlement.scheduling.tasks import dag_options


@task(show_return_value_in_logs=False)
def void() -> None:
    from settlement.scheduling import forms

    forms.void()


@dag(
    schedule=None,
    doc_md=__doc__,
    params={
        "trade_date": TRADE_DATE,
        # Required, so that a form sent twice cannot void a second run.
        "run_id": Param(
            type="integer",
            minimum=1,
            title="Run number",
            description="As the Settlement tab shows it. It must be the date's current run.",
        ),
        "reason": REASON,
        "dry_run": DRY_RUN,
    },
    **dag_options(),
)
def settlement_void() -> None:
    add_link(void())


settlement_void()
