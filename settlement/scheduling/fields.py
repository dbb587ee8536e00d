"""The fields that several of Airflow's forms have."""

from contextlib import suppress

from airflow.sdk import Param

from settlement.billing.calendar import RERUN, Calendar
from settlement.errors import UsageError
from settlement.settings import load_settings

TRADE_DATE = Param(type="string", format="date", title="Trade date")
REASON = Param(type="string", minLength=1, pattern=r"\S", title="Reason", description="Auditors will read it.")
DRY_RUN = Param(False, type="boolean", title="Dry run", description="Log the net effect and change nothing.")
ALLOW_MISSING = Param(
    False,
    type="boolean",
    title="Allow missing extracts",
    description="Confirm that extracts which the previous run had are meant to be gone.",
)
AMEND = Param(
    False,
    type="boolean",
    title="Amend",
    description="Keep the files of the date's current run, and lay the folder's values over them. With no folder, "
    "settle those files again with today's standing data.",
)


def run_type_field() -> Param:
    """A drop-down of the site's types. A program may pass any text, which the task checks against the trade date."""
    names = []
    # A fault in run_types.csv is for a task to report. Here it would take the DAG away.
    with suppress(UsageError):
        names = Calendar(load_settings()).type_names
    return Param(
        None,
        description="If automatic, a date's first run is its initial one and later ones are RERUN.",
        schema={
            "title": "Run type",
            "type": ["null", "string"],
            "enum": [None, *dict.fromkeys([RERUN, *names])],
            "values_display": {"null": "Automatic"},
            # The form is drawn from the keys above, which in this draft a validator ignores in favour of $ref.
            "$schema": "http://json-schema.org/draft-07/schema#",
            "$ref": "#/definitions/any_text",
            "definitions": {"any_text": {"type": ["null", "string"]}},
        },
    )
