"""The params of Airflow's forms, made from the fields of the actions."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

from airflow.sdk import Param

from settlement.billing.calendar import RERUN, Calendar
from settlement.errors import UsageError
from settlement.settings import load_settings
from settlement.web.actions.definitions import ACTIONS, RUN_TYPE, Field

DRY_RUN = Field("Dry run", "--dry-run", "Log what would change, and change nothing.", "boolean", default=False)
AMEND = Field(
    "Amend",
    "--amend",
    "Keep the files of the date's current run, and lay the folder's values over them. With no folder, settle those "
    "files again with today's standing data.",
    "boolean",
    default=False,
)
_PREVIEWED = Field(
    "Previewed as",
    "",
    "Leave it empty. The Settlement tab sets it, so that nothing is done if the dollars differ from its preview's.",
    rules={"section": "For the Settlement tab"},
)


def action_params(name: str, *, dry_run: bool = False, **more: Field) -> dict[str, Any]:
    return params_of(
        {**ACTIONS[name].fields, **more, "dry_run": replace(DRY_RUN, default=dry_run), "previewed": _PREVIEWED}
    )


def params_of(fields: Mapping[str, Field]) -> dict[str, Any]:
    return {name: _run_type_param() if each is RUN_TYPE else _param(each) for name, each in fields.items()}


def _param(field: Field) -> Param:
    schema = {"title": field.title, "type": field.type, **field.rules}
    if field.required:
        return Param(description=field.description, schema=schema)
    if field.default is None:
        schema["type"] = ["null", field.type]
    return Param(field.default, field.description, schema=schema)


def _run_type_param() -> Param:
    """A drop-down of the site's types. A program may pass any text, which the task checks against the trade date."""
    names = []
    # A fault in run_types.csv is for a task to report. Here it would take the DAG away.
    with suppress(UsageError):
        names = Calendar(load_settings()).type_names
    return Param(
        None,
        description=RUN_TYPE.description,
        schema={
            "title": RUN_TYPE.title,
            "type": ["null", "string"],
            "enum": [None, *dict.fromkeys([RERUN, *names])],
            "values_display": {"null": "Automatic"},
            # The form is drawn from the keys above, which in this draft a validator ignores in favour of $ref.
            "$schema": "http://json-schema.org/draft-07/schema#",
            "$ref": "#/definitions/any_text",
            "definitions": {"any_text": {"type": ["null", "string"]}},
        },
    )
