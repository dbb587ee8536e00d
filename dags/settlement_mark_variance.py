"""Marks a variance from the ISO's statement as disputed, with the ISO's case number, or accepted, with a reason."""

from airflow.sdk import dag, task

from settlement.scheduling.fields import action_params
from settlement.scheduling.links import add_link
from settlement.scheduling.tasks import dag_options


@task(show_return_value_in_logs=False)
def mark_variance() -> None:
    from settlement.scheduling import forms, submissions

    submissions.carry_out(forms.mark_variance, "variances")


@dag(schedule=None, doc_md=__doc__, params=action_params("mark"), **dag_options())
def settlement_mark_variance() -> None:
    add_link(mark_variance())


settlement_mark_variance()
