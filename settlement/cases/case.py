"""A case on disk: `case.toml`, `extracts/` and `expected/`."""

import csv
from dataclasses import dataclass
from datetime import date
from decimal import Decimal, InvalidOperation
from pathlib import Path

from settlement.errors import UsageError
from settlement.ingest.opening.sources import is_hidden
from settlement.settings.reading import Reading
from settlement.settings.section import Section

CASE_FILE, EXTRACTS, EXPECTED, STATEMENT = "case.toml", "extracts", "expected", "statement.csv"
_STATEMENT_COLUMNS = ("ba_id", "charge_code", "line_type", "current_amount")


class CaseTerms(Section):
    trade_date: date
    # The dates from this one on are settled first, from the same extracts, for formulas that read earlier dates.
    first_trade_date: date | None = None
    run_type: str | None = None
    # The names of all the checks that should refuse the run, and of all that should warn.
    refused: list[str] = []
    warnings: list[str] = []
    reading: Reading | None = None


@dataclass(frozen=True)
class Case:
    folder: Path

    def terms(self) -> CaseTerms:
        file = self.folder / CASE_FILE
        if not file.is_file():
            raise UsageError(f"{file} is missing. Add it, with a line such as: trade_date = 2025-07-15")
        return CaseTerms.from_toml(file, f"It takes {', '.join(CaseTerms.model_fields)}.")

    @property
    def expected_files(self) -> list[Path]:
        found = (self.folder / EXPECTED).rglob("*")
        return sorted(path for path in found if path.is_file() and not is_hidden(path.name))


def find_cases(folder: Path) -> list[Case]:
    """At any depth. One that lacks its `case.toml` is found too, so that it fails and is not passed over."""
    marks = (path for name in (CASE_FILE, EXTRACTS, EXPECTED) for path in folder.rglob(name))
    if not (found := sorted({path.parent for path in marks if not is_hidden(str(path.relative_to(folder)))})):
        raise UsageError(f"{folder} has no case. A case is a folder with {CASE_FILE}, {EXTRACTS}/ and {EXPECTED}/.")
    return [Case(each) for each in found]


def read_statement(file: Path) -> dict[tuple[str, ...], Decimal]:
    """By coordinator, charge code and line type."""
    rows = csv.DictReader(file.read_text("utf-8-sig", errors="replace").splitlines(), restval="")
    if missing := [name for name in _STATEMENT_COLUMNS if name not in (rows.fieldnames or ())]:
        raise UsageError(f"{file} has no column {missing[0]}. Its header is {','.join(_STATEMENT_COLUMNS)}.")
    lines: dict[tuple[str, ...], Decimal] = {}
    for row in rows:
        *key, text = (row[name].strip() for name in _STATEMENT_COLUMNS)
        if tuple(key) in lines:
            raise UsageError(f"{file}, line {rows.line_num}: This line is given twice. Remove one.")
        try:
            lines[tuple(key)] = Decimal(text)
        except InvalidOperation:
            raise UsageError(f"{file}, line {rows.line_num}: {text!r} is not an amount. Write it as -12.50.") from None
    return lines
