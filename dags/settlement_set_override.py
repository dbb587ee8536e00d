"""Replaces a value in every later run of its date. Trigger `settlement_recalculation` afterwards to bill it."""

from airflow.sdk import Param, dag, task

from settlement.scheduling.fields import REASON, TRADE_DATE
from settlement.scheduling.tasks import dag_options


@task(show_return_value_in_logs=False)
def set_override() -> None:
    from settlement.scheduling import forms

    forms.set_override()


@dag(
    schedule=None,
    doc_md=__doc__,
    params={
        "trade_date": TRADE_DATE,
        "determinant": Param(
            type="string", minLength=1, title="Determinant", description="Such as MeteredGenerationQuantity."
        ),
        "selectors": Param(
            None,
            type=["null", "string"],
            title="Selectors",
            description="Which value, such as resource_id=GEN_1 trade_hour=9 trade_interval=1",
        ),
        # Text, since the browser and JSON would make a number a float.
        "value": Param(
            type="string",
            pattern=r"^ *[-+]?([0-9]{1,15}(\.[0-9]{0,18})?|\.[0-9]{1,18}) *$",
            title="New value",
            description="Such as -1234.5, in the determinant's unit and without thousands separators.",
        ),
        "every_match": Param(
            False, type="boolean", title="All that match", description="Allow several values to match, as --all does."
        ),
        "reason": REASON,
    },
    **dag_options(),
)
def settlement_set_override() -> None:
    set_override()


settlement_set_override()
