"""Marks a variance from the ISO's statement as disputed, with the ISO's case number, or accepted, with a reason."""

from typing import Any

from airflow.sdk import Param, dag, task

from settlement.scheduling.fields import TRADE_DATE
from settlement.scheduling.links import add_link
from settlement.scheduling.tasks import dag_options


@task(show_return_value_in_logs=False)
def mark_variance() -> None:
    from settlement.scheduling import forms

    forms.mark_variance()


def _optional(title: str, description: str, **schema: Any) -> Param:
    return Param(None, description, type=["null", "string"], title=title, **schema)


@dag(
    schedule=None,
    doc_md=__doc__,
    params={
        "trade_date": TRADE_DATE,
        "last_trade_date": _optional("Last trade date", "For a dispute that covers several dates.", format="date"),
        "ba_id": Param(type="string", minLength=1, title="Coordinator", description="Leading zeros count."),
        "charge_code": _optional("Charge code", "If empty, each of the coordinator's variances is marked."),
        "status": Param(
            "disputed",
            enum=["disputed", "accepted", "open"],
            title="Mark as",
            description="Open takes an earlier mark back.",
        ),
        "case_number": _optional("Case number", "The ISO's. A disputed variance needs it."),
        "reason": _optional("Reason", "Needed to accept a variance or open it again. Auditors will read it."),
    },
    **dag_options(),
)
def settlement_mark_variance() -> None:
    add_link(mark_variance())


settlement_mark_variance()
