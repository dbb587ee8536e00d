"""From their rows to one amount for each coordinator and charge code, and one value for each series, of one run."""

import re
from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import Any

import polars as pl

from settlement.findings import Finding, error
from settlement.formula.attributes import BA
from settlement.formula.block import take_series
from settlement.formula.extract import Extract
from settlement.formula.language.determinant import DOLLARS, Determinant
from settlement.formula.numbers import exact_sum, rounded
from settlement.reconciliation.comparing.rounding import rounding_of
from settlement.reconciliation.their_side import TheirLine, TheirSide

CHARGE_CODE, LINE_TYPE, RUN_TYPE, RUN_NUMBER = "charge_code", "line_type", "run_type", "run_number"
LINES = Determinant(
    name="StatementLines",
    calculation="",
    unit=DOLLARS,
    attributes=(BA, CHARGE_CODE, LINE_TYPE, RUN_TYPE, RUN_NUMBER),
    required=(BA, CHARGE_CODE),
)
# Their determinants may have these columns too.
LABELS = (CHARGE_CODE, RUN_TYPE, RUN_NUMBER)
# `CC 4561`, `04561` and `4561 System Operations`
_CODE_AS_WRITTEN = re.compile(r"(?:C[CT])?[ _-]*0*(\d+)(?:\.0+| .*)?", re.IGNORECASE)

Row = dict[str, Any]


@dataclass(frozen=True)
class Wanted:
    """Which of their runs is meant. It picks among rows that name theirs, and stands for those that do not."""

    # Those of the trade date. Any other word of theirs leaves the type unknown.
    known_types: Sequence[str]
    run_type: str | None = None
    run_number: str | None = None
    # False where the ledger already has the lines.
    has_lines: bool = True


def statement_of(
    extract: Extract, places: int, wanted: Wanted, our_codes: Collection[str], findings: list[Finding]
) -> TheirSide:
    """Adds to `findings`."""
    rows = [_row(each, extract, wanted, our_codes) for each in extract.block.rows().to_dicts()]
    kept = [
        row
        for row in rows
        if wanted.run_type in (None, row["known_type"]) and wanted.run_number in (None, row[RUN_NUMBER])
    ]
    if not kept:
        findings.append(_not_the_one_wanted(rows[0]["source"], _run_of(rows[0]), wanted))
        return TheirSide()
    by_charge: dict[tuple[str, str], list[Row]] = defaultdict(list)
    by_table: dict[str, set[str]] = defaultdict(set)
    for row in kept:
        by_charge[row[BA], row[CHARGE_CODE]].append(row)
        by_table[row["table"]].add(row[BA])
    findings += _mixed_runs(kept) or [each for own in by_charge.values() for each in _repeated(own)]
    lines = [
        TheirLine(
            *key,
            exact_sum(rounded(row["value"]) for row in own),
            rounding_of(LINES, places) * len(own),
            own[0][RUN_NUMBER],
            "; ".join(row["source"] for row in own),
        )
        for key, own in sorted(by_charge.items())
    ]
    # A table of one coordinator is that one's statement. A table of several is the whole bill.
    is_whole = any(len(coordinators) > 1 for coordinators in by_table.values())
    scope = None if is_whole else frozenset(line.ba_id for line in lines)
    run_type = next((row["known_type"] for row in kept if row["known_type"]), None)
    return TheirSide(has_statement=True, lines=lines, scope=scope, run_type=run_type)


def _row(row: Row, extract: Extract, wanted: Wanted, our_codes: Collection[str]) -> Row:
    number = _CODE_AS_WRITTEN.fullmatch(row[CHARGE_CODE])
    run_type = _as_we_write(row[RUN_TYPE])
    table, line = extract.source(row["cell"]) or ("", 0)
    return row | {
        CHARGE_CODE: number[1] if number and number[1] in our_codes else row[CHARGE_CODE],
        "known_type": run_type if run_type in wanted.known_types else wanted.run_type,
        RUN_NUMBER: row[RUN_NUMBER] or wanted.run_number,
        "table": table,
        "source": f"{table}, line {line}",
        "value": Decimal(row["value"]),
    }


def _as_we_write(run_type: str) -> str:
    return run_type.upper().replace(" ", "")


def _run_named(run_type: str | None, run_number: str | None) -> str:
    return " ".join(filter(None, [run_type, run_number and f"run {run_number}"])) or "no named run"


def _run_of(row: Row) -> str:
    return _run_named(row[RUN_TYPE] or row["known_type"], row[RUN_NUMBER])


def _not_the_one_wanted(source: str, run: str, wanted: Wanted) -> Finding:
    message = f"{source}: The line is of {run}, and none is of {_run_named(wanted.run_type, wanted.run_number)}."
    return error("statement_of_another_run", f"{message} Check the folder's name and the options.")


def _mixed_runs(rows: Sequence[Row]) -> list[Finding]:
    """Two runs' amounts must not be added up. Each coordinator's statement may have a run number of its own."""
    typed = next((row for row in rows if row["known_type"]), rows[0])
    first: dict[str, Row] = {}
    for row in rows:
        own = first.setdefault(row[BA], row)
        other = typed if row["known_type"] not in (None, typed["known_type"]) else own
        if _run_of(other).upper() != _run_of(row).upper():
            message = (
                f"{row['source']}: The line is of {_run_of(row)}, and {other['source']} of {_run_of(other)}. Choose "
                "one with --run-type or --run-number, or give each statement a file of its own."
            )
            return [error("statement_of_another_run", message)]
    return []


def _repeated(rows: Sequence[Row]) -> list[Finding]:
    """Only the line types of one table add up to a charge."""
    first = rows[0]
    types = {row[LINE_TYPE].upper() for row in rows if row[LINE_TYPE]}
    if len(rows) == 1 or (len(types) == len(rows) and all(row["table"] == first["table"] for row in rows)):
        return []
    message = (
        f"{rows[1]['source']}: Charge code {first[CHARGE_CODE]} of {first[BA]} is also on {first['source']}, and would "
        "count twice. Remove one of them."
    )
    return [error("duplicate_key", message)]


def without_labels(extract: Extract, labels: Sequence[str], wanted: Wanted, findings: list[Finding]) -> Extract:
    """A determinant's series of the wanted run. One that is repeated under several charge codes counts once."""
    block = extract.block
    series = block.series.with_row_index("_row")
    for name, text in ((RUN_TYPE, wanted.run_type), (RUN_NUMBER, wanted.run_number)):
        if name in labels and text:
            spellings = [each for each in series[name].unique() if _as_we_write(each) == _as_we_write(text)]
            series = series.filter(pl.col(name).is_in([*spellings, ""])) if spellings else series
    if RUN_TYPE in labels and wanted.run_type:
        findings += _of_another_type(extract, series, wanted)
    keys = [name for name in block.series.columns if name not in labels]
    series = series.with_columns(_first=pl.col("_row").first().over(keys))
    for row, first in series.filter(pl.col("_row") != pl.col("_first")).select("_row", "_first").iter_rows():
        repeat, original = (block.take(pl.Series([each])).values for each in (row, first))
        if differing := repeat.ne_missing(original).arg_true().to_list():
            slot = differing[0]
            source = extract.cite(row * block.slots + slot) or extract.cite(first * block.slots + slot)
            message = (
                f"{source}: The value is not the same under another charge code or run. Choose one with --run-type "
                "or --run-number, or with keep in a mapping."
            )
            findings.append(error("statement_of_another_run", message))
            return extract
    rows = series["_first"].unique(maintain_order=True)
    kept = block.take(rows)
    origins = take_series(extract.origins, block.slots, rows)
    return Extract(replace(kept, series=kept.series.select(keys)), extract.files, origins)


def _of_another_type(extract: Extract, series: pl.DataFrame, wanted: Wanted) -> list[Finding]:
    others = set(wanted.known_types) - {wanted.run_type}
    for row, run_type in series.select("_row", RUN_TYPE).unique(RUN_TYPE, maintain_order=True).iter_rows():
        if _as_we_write(run_type) in others:
            cell = row * extract.block.slots + int(extract.block.present[row].argmax())
            return [_not_the_one_wanted(str(extract.cite(cell)), run_type, wanted)]
    return []
