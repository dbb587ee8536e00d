"""Replaces a value in every later run of its date. Trigger `settlement_recalculation` afterwards to bill it."""

from airflow.sdk import dag, task

from settlement.scheduling.fields import action_params
from settlement.scheduling.links import add_link
from settlement.scheduling.tasks import dag_options


@task(show_return_value_in_logs=False)
def set_override() -> None:
    from settlement.scheduling import forms, submissions

    submissions.carry_out(forms.set_override, "overrides")


@dag(schedule=None, doc_md=__doc__, params=action_params("override"), **dag_options())
def settlement_set_override() -> None:
    add_link(set_override())


settlement_set_override()
