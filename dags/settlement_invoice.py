"""Bills each coordinator what has not been invoiced. Read the log of a dry run first: an invoice cannot be undone."""

from airflow.sdk import Param, dag, task

from settlement.scheduling.fields import REASON
from settlement.scheduling.links import add_link
from settlement.scheduling.tasks import dag_options


@task(show_return_value_in_logs=False)
def invoice() -> None:
    from settlement.scheduling import forms

    forms.invoice()


@dag(
    schedule=None,
    doc_md=__doc__,
    params={
        "period": Param(
            None,
            type=["null", "string"],
            format="date",
            title="A trade date in the period",
            description="Bills only this date's week and month, ended or not. If empty, every period that has ended.",
        ),
        "ba_id": Param(None, type=["null", "string"], title="Coordinator", description="If empty, all of them."),
        "reason": REASON,
        "dry_run": Param(
            True, type="boolean", title="Dry run", description="Log what would be billed. Turn it off to issue."
        ),
    },
    **dag_options(),
)
def settlement_invoice() -> None:
    add_link(invoice())


settlement_invoice()
