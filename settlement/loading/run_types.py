"""A home's run types, which both its calendar and its formulas name."""

import csv
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import TypeVar

from settlement.errors import UsageError
from settlement.formula.authoring import DeclarationError, did_you_mean
from settlement.formula.versions.declarations import NamedRunType
from settlement.ingest.interpret.times import read_date
from settlement.ingest.problems import BadCell
from settlement.settings import Settings

RERUN = "RERUN"

Row = TypeVar("Row")


@dataclass(frozen=True)
class RunType:
    name: str
    first_date: date
    last_date: date
    offset: int
    in_months: bool
    optional: bool


def run_types_of(settings: Settings) -> list[RunType]:
    own = settings.home / "run_types.csv"
    return read_table(own if own.exists() else Path(__file__).with_name("run_types.csv"), _run_type)


def check_run_types(named: Iterable[NamedRunType], settings: Settings) -> None:
    """A formula that asks about any other would never hold."""
    known = [*dict.fromkeys(each.name for each in run_types_of(settings)), RERUN]
    for each in named:
        if each.name not in known:
            raise DeclarationError(
                f"{each.origin}: The calendar has no run type {each.name}.{did_you_mean(each.name, known)} "
                f"Use one of: {', '.join(known)}."
            )


def _run_type(row: dict[str, str]) -> RunType:
    if row["unit"] not in ("business_days", "months") or row["optional"] not in ("0", "1"):
        raise ValueError("unit is business_days or months, and optional is 0 or 1")
    return RunType(
        row["run_type"].upper(),
        read_date(row["effective_start"]) if row["effective_start"] else date.min,
        read_date(row["effective_end"]) if row["effective_end"] else date.max,
        int(row["offset"]),
        row["unit"] == "months",
        row["optional"] == "1",
    )


def read_table(file: Path, read_row: Callable[[dict[str, str]], Row]) -> list[Row]:
    reader = csv.DictReader(file.read_text("utf-8-sig", errors="replace").splitlines(), restval="")
    try:
        rows = ({key.strip().lower(): text.strip() for key, text in row.items() if key} for row in reader)
        return [read_row(row) for row in rows if any(row.values())]
    except KeyError as missing:
        raise UsageError(f"{file} needs a column {missing}. Add it.") from None
    except (ValueError, BadCell, UsageError, csv.Error) as problem:
        raise UsageError(f"{file}, line {reader.line_num}: {problem}") from None
