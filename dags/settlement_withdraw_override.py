"""Withdraws an override. Trigger `settlement_recalculation` afterwards to bill the original values again."""

from airflow.sdk import dag, task

from settlement.scheduling.fields import action_params
from settlement.scheduling.links import add_link
from settlement.scheduling.tasks import dag_options


@task(show_return_value_in_logs=False)
def withdraw_override() -> None:
    from settlement.scheduling import forms, submissions

    submissions.carry_out(forms.withdraw_override, "overrides")


@dag(schedule=None, doc_md=__doc__, params=action_params("withdraw"), **dag_options())
def settlement_withdraw_override() -> None:
    add_link(withdraw_override())


settlement_withdraw_override()
