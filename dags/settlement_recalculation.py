"""Settles one trade date again, or for the first time. The log of `publish` ends with the net change."""

from airflow.sdk import dag, task

from settlement.scheduling.fields import AMEND, action_params
from settlement.scheduling.tasks import add_steps, dag_options


@task
def open_run() -> int:
    from settlement.scheduling import forms

    return forms.open_run()


@dag(schedule=None, doc_md=__doc__, params=action_params("run", amend=AMEND), **dag_options())
def settlement_recalculation() -> None:
    add_steps(open_run())


settlement_recalculation()
