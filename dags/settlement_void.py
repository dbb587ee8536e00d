"""Undoes a date's current run. Nothing is deleted: its amounts are reversed, and the run before it counts again."""

from typing import Any

from airflow.sdk import dag, task

from settlement.scheduling.fields import action_params
from settlement.scheduling.links import add_link
from settlement.scheduling.tasks import dag_options


@task(show_return_value_in_logs=False)
def void(params: Any = None) -> None:
    from settlement.scheduling import forms, submissions

    submissions.carry_out(forms.void, f"runs/{params['run_id']}")


@dag(schedule=None, doc_md=__doc__, params=action_params("void"), **dag_options())
def settlement_void() -> None:
    add_link(void())


settlement_void()
