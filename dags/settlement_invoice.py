"""Bills each coordinator what has not been invoiced. Read the log of a dry run first: an invoice cannot be undone."""

from airflow.sdk import dag, task

from settlement.scheduling.fields import action_params
from settlement.scheduling.links import add_link
from settlement.scheduling.tasks import dag_options


@task(show_return_value_in_logs=False)
def invoice() -> None:
    from settlement.scheduling import forms, submissions

    submissions.carry_out(forms.invoice, "invoices")


@dag(schedule=None, doc_md=__doc__, params=action_params("invoice", dry_run=True), **dag_options())
def settlement_invoice() -> None:
    add_link(invoice())


settlement_invoice()
