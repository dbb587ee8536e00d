"""Withdraws an override. Trigger `settlement_recalculation` afterwards to bill the original values again."""

from airflow.sdk import Param, dag, task

from settlement.scheduling.fields import REASON
from settlement.scheduling.tasks import dag_options


@task(show_return_value_in_logs=False)
def withdraw_override() -> None:
    from settlement.scheduling import forms

    forms.withdraw_override()


@dag(
    schedule=None,
    doc_md=__doc__,
    params={
        "override_id": Param(
            type="integer",
            minimum=1,
            title="Override number",
            description="It is in the findings of each run that applied it, and in the log of the task that set it.",
        ),
        "reason": REASON,
    },
    **dag_options(),
)
def settlement_withdraw_override() -> None:
    withdraw_override()


settlement_withdraw_override()
