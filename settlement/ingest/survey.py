"""What a set of files is taken to be and holds, on whatever dates it covers. No database is involved."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date, datetime, timedelta
from decimal import Decimal
from functools import cache
from glob import escape
from pathlib import PurePosixPath
from typing import Any

import polars as pl

from settlement.findings import Finding
from settlement.formula.attributes import RESOURCE
from settlement.formula.catalog import Names
from settlement.formula.extract import without_prefix
from settlement.formula.numbers import EXACT, rounded
from settlement.formula.trade_day import DAILY, PACIFIC, TradeDay, today
from settlement.ingest import times
from settlement.ingest.convert.blocks import Converted
from settlement.ingest.convert.master import Master
from settlement.ingest.interpret.columns import EFFECTIVE_START, END, HOUR_COLUMNS, START, VALUE
from settlement.ingest.interpret.description import Description
from settlement.ingest.interpret.stamps import DATE_READ, EFFECTIVE_READ, SECONDS
from settlement.ingest.interpret.tables import Interpreted
from settlement.ingest.interpret.units import Kind, unit_named
from settlement.ingest.problems import Problems, Unreadable
from settlement.ingest.reader import Interpreter, Reader, load, unreadable
from settlement.ingest.sources import SourceFile, folder_of_parts
from settlement.settings.reading import FileMapping, Reading

# A mistyped year must not make a survey of centuries.
_MOST_DATES = 3700
_LONG_DAY = date(2025, 11, 2)


@dataclass
class TableSurvey:
    description: Description
    rows: int = 0
    # Those that have values. None are given for standing data, or for rows without dates.
    dates: list[date] = field(default_factory=list)
    resources: list[str] = field(default_factory=list)
    total_mwh: Decimal | None = None
    findings: list[Finding] = field(default_factory=list)
    # For settings.toml, if something is in doubt that a mapping would settle.
    mapping: str | None = None


@dataclass
class Survey:
    tables: list[TableSurvey] = field(default_factory=list)
    # Those that are not of one table.
    findings: list[Finding] = field(default_factory=list)


def survey(files: Sequence[SourceFile], names: Names, reading: Reading) -> Survey:
    found, interpreter = Survey(), Interpreter(names, reading)
    opened = {}
    for file in files:
        try:
            opened[file.name] = interpreter.open(file.name, load(file, reading))
            found.findings += opened[file.name].problems.findings
        except Unreadable as problem:
            found.findings += unreadable(file.name, problem).findings
    masters = [table for each in opened.values() for table in each.masters]

    @cache
    def reader_on(day: date) -> tuple[Reader, Master | None]:
        reader = Reader(names, TradeDay(day), reading)
        return reader, reader.master(masters)

    for table in (table for each in opened.values() for table in each.tables):
        problems, dates = Problems(), _dates_of(table)
        summary = TableSurvey(table.description, 0 if table.frame is None else table.frame.height)
        for day in dates or [_typical_day(table)]:
            reader, master = reader_on(day)
            if converted := reader.convert_table(table, master, problems):
                _add(summary, table, converted, day if dates else None)
        summary.findings, summary.mapping = problems.findings, _mapping_text(table, problems.suggested)
        found.tables.append(summary)
    return found


def _dates_of(table: Interpreted) -> list[date]:
    frame = table.frame
    if frame is None or table.determinant is None or table.determinant.standing:
        return []
    stamps = [SECONDS[column] for column in (START, END) if SECONDS[column] in frame.columns]
    if not stamps:
        column = next((name for name in (DATE_READ, *EFFECTIVE_READ.values()) if name in frame.columns), None)
        return frame[column].drop_nulls().unique().sort().tail(_MOST_DATES).to_list() if column else []
    # A period may reach into the day before its end, or after its start.
    hours = frame.select(
        first=(pl.col(stamps[0]) - 86_400 * (SECONDS[START] not in stamps)) // 3600,
        last=(pl.col(stamps[-1]) + 86_400 * (SECONDS[END] not in stamps)) // 3600,
    )
    spans = {
        tuple(datetime.fromtimestamp(hour * 3600, PACIFIC).date() for hour in pair)
        for pair in hours.drop_nulls().unique().iter_rows()
    }
    dates = {
        first + timedelta(days)
        for first, last in spans
        for days in range(min(max((last - first).days, 0), _MOST_DATES) + 1)
    }
    return sorted(dates)[-_MOST_DATES:]


def _typical_day(table: Interpreted) -> date:
    """A day on which to try rows that name none."""
    if shown := times.dates_meant([text for texts in table.dates_shown.values() for text in texts]):
        return min(shown)
    if table.frame is not None and table.determinant and table.determinant.grain is not DAILY:
        hours = [name for name in HOUR_COLUMNS if name in table.frame.columns]
        has_hour_25 = (
            hours and (table.frame[hours[0]].str.contains("25") & table.frame[VALUE].str.contains("[0-9]")).any()
        )
        return _LONG_DAY if has_hour_25 else _LONG_DAY - timedelta(days=1)
    starts = table.frame.get_column(EFFECTIVE_READ[EFFECTIVE_START], default=None) if table.frame is not None else None
    latest = None if starts is None else starts.max()
    return latest if isinstance(latest, date) else today()


def _add(summary: TableSurvey, table: Interpreted, converted: Converted, day: date | None) -> None:
    block = converted.extract.block
    if not block.count:
        return
    summary.description = converted.description
    summary.dates += [day] if day else []
    if RESOURCE in block.attributes:
        summary.resources = sorted({*summary.resources, *block.series[RESOURCE]} - {""})
    unit = unit_named(table.determinant.unit if table.determinant else "")
    if unit.kind in (Kind.ENERGY, Kind.POWER) and table.determinant and not table.determinant.standing:
        hours = block.day.hours if unit.kind is Kind.POWER else block.slots
        mwh = EXACT.divide(EXACT.multiply(block.total, hours), block.slots).scaleb(unit.exponent, EXACT)
        summary.total_mwh = rounded(EXACT.add(summary.total_mwh or 0, mwh))


def _mapping_text(table: Interpreted, suggested: dict[str, Any]) -> str | None:
    """With what the file's mapping already says, since only the first that matches applies."""
    if not suggested and table.description.holds:
        return None
    path = without_prefix(table.description.table)
    path = path.rpartition("[")[0] if path.endswith("]") else path
    folder, is_a_part = folder_of_parts(path), PurePosixPath(path).name.lower().startswith("part")
    plain = FileMapping(pattern="*", hour_labels="sequential", decimal_mark="detect")
    lines: dict[str, Any] = {"pattern": f"{escape(folder)}/*" if is_a_part and folder else escape(path)}
    lines |= {key: given for key, given in table.mapping if given != getattr(plain, key)}
    for key, value in (suggested or {"determinant": "NAME, from `settlement catalog`"}).items():
        earlier = lines.get(key)
        lines[key] = (
            earlier | value if isinstance(earlier, dict) else earlier + value if isinstance(earlier, list) else value
        )
    return "\n".join(["[[reading.files]]", *(f"{key} = {_as_toml(value)}" for key, value in lines.items())])


def _as_toml(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{_as_toml(key)} = {_as_toml(each)}" for key, each in value.items()) + " }"
    return json.dumps(value, ensure_ascii=False)
