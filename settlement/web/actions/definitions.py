"""Each action's DAG, command and fields. The DAGs take their params from here, so it imports nothing slow."""

import shlex
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from settlement.errors import UsageError

# In place of an option: the command takes the field's text as one argument, or each of its words as one.
ARGUMENT, WORDS = "argument", "words"


@dataclass(frozen=True)
class Field:
    title: str
    option: str
    description: str | None = None
    type: str = "string"
    required: bool = False
    default: str | bool | None = None
    # Further keywords of JSON Schema, by which Airflow checks a value.
    rules: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Action:
    title: str
    about: str
    dag_id: str
    command: str
    # In the order of the command's arguments.
    fields: Mapping[str, Field]
    # The words on the button that confirms it.
    button: str
    # Params that the page sets and does not show.
    fixed: Mapping[str, Any] = field(default_factory=dict)
    # By field, what the command needs if that is left empty.
    if_empty: Mapping[str, str] = field(default_factory=dict)

    def command_line(self, given: Mapping[str, str], *more: str) -> str:
        options, arguments = [], []
        for name, each in self.fields.items():
            if not (text := given.get(name)):
                options += self.if_empty.get(name, "").split()
            elif each.option == WORDS:
                arguments += split_selectors(text)
            elif each.option == ARGUMENT:
                arguments.append(text)
            else:
                options += [each.option] if each.type == "boolean" else [each.option, text]
        words = [*arguments, *options, *more]
        if any(argument.startswith("-") for argument in arguments):
            words = [*options, *more, "--", *arguments]
        return f"settlement {self.command} {shlex.join(words)}".strip()


def split_selectors(text: str) -> list[str]:
    try:
        return shlex.split(text)
    except ValueError:
        raise UsageError('The selectors have an open quote. Write them as resource_id="O\'NEIL 1".') from None


def as_selectors(where: Mapping[str, Any]) -> str:
    return " ".join(f"{name}={shlex.quote(str(value))}" for name, value in where.items() if value is not None)


_DATE, _SOME_TEXT, _NUMBER = {"format": "date"}, {"minLength": 1}, {"minimum": 1}

TRADE_DATE = Field("Trade date", "--trade-date", required=True, rules=_DATE)
REASON = Field("Reason", "--reason", "Auditors will read it.", required=True, rules=_SOME_TEXT | {"pattern": r"\S"})
RUN_TYPE = Field(
    "Run type", "--run-type", "If automatic, a date's first run is its initial one and later ones are RERUN."
)
ALLOW_MISSING = Field(
    "Allow missing extracts",
    "--allow-missing",
    "Confirm that extracts which the previous run had are meant to be gone.",
    "boolean",
    default=False,
)
_FOLDER = Field(
    "Extracts folder",
    ARGUMENT,
    "A folder in the inbox, such as 2025-07-15/corrected. If empty, the run type's own folder; for RERUN, the folders "
    "of the date's current run.",
)
_CORRECTIONS = replace(
    _FOLDER,
    description="A folder in the inbox that has the corrected values, such as 2025-07-15/corrected. If empty, only "
    "today's standing data and overrides are taken up.",
)

ACTIONS = {
    "run": Action(
        "Run a date",
        "Settles the date from its files as they now are, and bills the difference from its current run.",
        "settlement_recalculation",
        "run",
        {
            "trade_date": TRADE_DATE,
            "run_type": RUN_TYPE,
            "extracts_folder": _FOLDER,
            "allow_missing": ALLOW_MISSING,
            "reason": REASON,
        },
        "Publish",
        if_empty={"extracts_folder": "--again"},
    ),
    "amend": Action(
        "Amend a date",
        "Keeps the files of the date's current run, lays a folder's values over them, and bills the difference.",
        "settlement_recalculation",
        "run --amend",
        {"trade_date": TRADE_DATE, "run_type": RUN_TYPE, "extracts_folder": _CORRECTIONS, "reason": REASON},
        "Publish",
        fixed={"amend": True},
    ),
    "void": Action(
        "Void a run",
        "Nothing is deleted. The run's amounts are reversed, and the run before it counts again.",
        "settlement_void",
        "void",
        {
            "trade_date": TRADE_DATE,
            # Required, so that a form sent twice cannot void a second run.
            "run_id": Field(
                "Run number", "--run", "It must be the date's current run.", "integer", True, rules=_NUMBER
            ),
            "reason": REASON,
        },
        "Void the run",
    ),
    "override": Action(
        "Override a value",
        "Replaces a value in every later run of its date. Run the date afterwards to bill it.",
        "settlement_set_override",
        "override set",
        {
            "trade_date": TRADE_DATE,
            "determinant": Field(
                "Determinant", ARGUMENT, "Such as MeteredGenerationQuantity.", required=True, rules=_SOME_TEXT
            ),
            "selectors": Field(
                "Selectors", WORDS, "Which value, such as resource_id=GEN_1 trade_hour=9 trade_interval=1"
            ),
            # Text, since the browser and JSON would make a number a float.
            "value": Field(
                "New value",
                "--value",
                "Such as -1234.5, in the determinant's unit and without thousands separators.",
                required=True,
                rules={"pattern": r"^ *[\-+]?([0-9]{1,15}(\.[0-9]{0,18})?|\.[0-9]{1,18}) *$"},
            ),
            "every_match": Field(
                "All that match", "--all", "Give the new value to every value that matches.", "boolean", default=False
            ),
            "reason": REASON,
        },
        "Set the override",
    ),
    "withdraw": Action(
        "Withdraw an override",
        "Later runs of its date go back to the original values. Run the date afterwards to bill that.",
        "settlement_withdraw_override",
        "override withdraw",
        {
            "override_id": Field(
                "Override number", ARGUMENT, "The Overrides page lists them.", "integer", True, rules=_NUMBER
            ),
            "reason": REASON,
        },
        "Withdraw the override",
    ),
    "invoice": Action(
        "Issue invoices",
        "Bills each coordinator what has not been invoiced. An invoice cannot be undone.",
        "settlement_invoice",
        "invoice",
        {
            "period": Field(
                "A trade date in the period",
                "--period",
                "Bills only this date's week and month, ended or not. If empty, every period that has ended.",
                rules=_DATE,
            ),
            "ba_id": Field("Coordinator", "--ba", "If empty, all of them."),
            "reason": REASON,
        },
        "Issue",
    ),
    "mark": Action(
        "Mark a variance",
        "Records that a difference from the ISO's statement is disputed or accepted. No bill changes.",
        "settlement_mark_variance",
        "variance mark",
        {
            "trade_date": TRADE_DATE,
            "last_trade_date": Field(
                "Last trade date", "--through", "For a dispute that covers several dates.", rules=_DATE
            ),
            "ba_id": Field("Coordinator", "--ba", "Leading zeros count.", required=True, rules=_SOME_TEXT),
            "charge_code": Field(
                "Charge code", "--charge-code", "If empty, each of the coordinator's variances is marked."
            ),
            "status": Field(
                "Mark as",
                ARGUMENT,
                "Open takes an earlier mark back.",
                default="disputed",
                rules={"enum": ["disputed", "accepted", "open"]},
            ),
            "case_number": Field("Case number", "--case", "The ISO's. A disputed variance needs it."),
            "reason": Field(
                "Reason", "--reason", "Needed to accept a variance or open it again. Auditors will read it."
            ),
        },
        "Mark",
    ),
}
