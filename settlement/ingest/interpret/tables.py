"""Decides what a table means, before any value is read and for no day in particular."""

from dataclasses import dataclass, field

import polars as pl

from settlement.formula.attributes import RESOURCE
from settlement.formula.expressions import Determinant
from settlement.formula.trade_day import DAILY
from settlement.ingest.interpret import columns as c
from settlement.ingest.interpret import numbers
from settlement.ingest.interpret.description import MAPPING, Description, Fact
from settlement.ingest.interpret.evidence import Evidence
from settlement.ingest.interpret.layout import find_layout
from settlement.ingest.interpret.rows import VALUE_HEADER, Rows, is_blank
from settlement.ingest.interpret.stamps import SECONDS, read_effective_dates, read_times
from settlement.ingest.interpret.times import split_period
from settlement.ingest.interpret.timing import MINUTES_IN_A_DAY, Timing, decide_timing
from settlement.ingest.interpret.units import Unit
from settlement.ingest.interpret.values import decide_units
from settlement.ingest.problems import IN_A_MAPPING, LINE, Problems
from settlement.settings.reading import FileMapping


@dataclass(frozen=True)
class Interpreted:
    """One determinant's rows of a table, or the master file's, with what they mean."""

    description: Description
    problems: Problems
    mapping: FileMapping
    # None for the master file, and for a table that is not read.
    determinant: Determinant | None = None
    layout: c.Layout = field(default_factory=c.Layout)
    timing: Timing = field(default_factory=Timing)
    # In meter data, whose values are magnitudes, the sign that they take.
    sign: int | None = None
    # A row for each value, under the standard column names. None if the meaning could not be decided.
    frame: pl.DataFrame | None = None
    # None if each row has its own.
    unit: Unit | None = None
    decimal_mark: str | None = None

    @property
    def is_undated(self) -> bool:
        return self.frame is None or {c.DATE, *SECONDS.values(), *c.EFFECTIVE_COLUMNS}.isdisjoint(self.frame.columns)

    def rows(self, problems: Problems) -> Rows:
        assert self.frame is not None
        about = self.description
        return Rows(about.table, self.frame, about.columns, problems, about.header_line)


def interpret(evidence: Evidence) -> Interpreted:
    table, determinant, problems = evidence.table, evidence.determinant, evidence.problems
    if evidence.holds is None:
        unread = list(filter(str.strip, table.headers))
        return Interpreted(Description(table.name, unread=unread, notes=table.notes), problems, evidence.mapping)
    # Faults of single rows, such as one that names no determinant, leave the others readable.
    earlier_errors = problems.error_count
    layout = find_layout(evidence)
    with problems.catching(table.name):
        table.check_readable([*layout.named.values(), *layout.across])
    units, unit_fact = decide_units(evidence, layout, determinant) if determinant and layout.values else ({}, None)
    timing = decide_timing(evidence, layout)
    _check_columns(evidence, layout, timing)
    facts = {"holds": evidence.holds, c.VALUE: layout.value_fact, c.UNIT: unit_fact, **timing.facts}
    facts |= _mapping_facts(evidence, layout)
    frame, unit = None, next(iter(units.values())) if len(set(units.values())) == 1 else None
    if problems.error_count == earlier_errors:
        rows = _standard_rows(evidence, layout, {} if unit else units)
        facts |= read_times(rows, timing) | _date_by_titles(evidence, rows)
        if determinant is None or determinant.grain is DAILY:
            read_effective_dates(rows, timing, is_typed=table.delimiter is None)
        frame = rows.frame
    _refuse_cells_beyond_headers(evidence, layout)
    description = Description(
        table.name,
        evidence.holds.value,
        {subject: fact for subject, fact in facts.items() if fact},
        _headers(evidence, layout),
        list(filter(str.strip, map(evidence.header, sorted({*layout.ignored, *layout.unknown})))),
        table.notes,
        table.header_line,
        [", ".join(filter(None, map(str.strip, cells)))[:200] for _, cells in table.titles],
    )
    mark = None if frame is None else _decimal_mark(evidence, layout.values)
    return Interpreted(
        description, problems, evidence.mapping, determinant, layout, timing, evidence.sign, frame, unit, mark
    )


def _headers(evidence: Evidence, layout: c.Layout) -> dict[str, str]:
    return {name: evidence.header(at) for name, at in sorted(layout.named.items(), key=lambda named: named[1])}


def _date_by_titles(evidence: Evidence, rows: Rows) -> dict[str, Fact]:
    """A title such as `Effective 2026-01-01` dates standing data whose rows have no dates."""
    is_standing = evidence.determinant is None or evidence.determinant.standing
    if not is_standing or any(map(rows.__contains__, (c.DATE, c.START, c.END, *c.EFFECTIVE_COLUMNS))):
        return {}
    stated = {column: evidence.titles[column][0] for column in c.EFFECTIVE_COLUMNS if evidence.titles[column]}
    for column, each in stated.items():
        rows.add(column, pl.lit(each.text))
    return {column: Fact(each.text, each.evidence) for column, each in stated.items()}


def _mapping_facts(evidence: Evidence, layout: c.Layout) -> dict[str, Fact]:
    mapping, facts = evidence.mapping, {}
    if mapping.reverse_sign != (evidence.sign == -1):
        facts["sign"] = Fact("reversed", MAPPING if mapping.reverse_sign else "a load's reading is a magnitude")
    if mapping.keep:
        kept = "; ".join(f"{column} is {' or '.join(texts)}" for column, texts in mapping.keep.items())
        facts["rows kept"] = Fact(kept, MAPPING)
    if mapping.missing:
        facts["no reading"] = Fact(", ".join(mapping.missing), MAPPING)
    return facts | {name: Fact(text, MAPPING) for name, text in mapping.constants.items() if not layout.has(name)}


def _check_columns(evidence: Evidence, layout: c.Layout, timing: Timing) -> None:
    """Of the attributes only the resource is needed here: the master file may give the others."""
    determinant, name = evidence.determinant, evidence.holds and evidence.holds.value

    def has(*names: str) -> bool:
        return layout.has(*names) or any(name in evidence.mapping.constants for name in names)

    required = determinant.required if determinant else [RESOURCE]
    missing = [each for each in required if not has(each, RESOURCE)]
    if determinant and determinant.grain is not DAILY and not has(c.START, c.END) and not timing.through_day:
        is_whole_day = timing.minutes == MINUTES_IN_A_DAY and not has(c.INTERVAL)
        missing += [] if has(*c.HOUR_COLUMNS) or is_whole_day else [c.HOUR]
        missing += [c.INTERVAL] if not has(c.INTERVAL) and (timing.minutes or 60) < 60 else []
    for column in missing:
        message = f"{name} needs a {column} column. Add it, or map it {IN_A_MAPPING}."
        if column == c.INTERVAL and c.HOUR not in missing:
            message += " For hourly values, set interval_minutes."
            evidence.problems.suggested[c.MINUTES] = 60
        elif column == c.HOUR:
            message += f" Times of day in {c.START} or {c.END} would do instead."
        evidence.refuse("missing_column", message)
    for position in (layout.named[column] for column in (c.UNIT, c.MINUTES) if evidence.sign and layout.has(column)):
        is_empty = evidence.cells.height and not evidence.first_texts(position)
        if is_empty and not evidence.table.cells.select(is_blank(str(position)).all()).item():
            evidence.refuse("blank_attribute", f"The column is empty for all readings of {name}. Fill it in.", position)


def _refuse_cells_beyond_headers(evidence: Evidence, layout: c.Layout) -> None:
    message = "There is a cell beyond the last header. Quote any cell that holds the separator, or head the column."
    for position in (at for at in layout.unknown if not "".join(evidence.table.headers[at:]).strip()):
        for line, text in evidence.cells.filter(~is_blank(str(position))).select(LINE, str(position)).head(1).rows():
            evidence.problems.add("ragged_row", message, evidence.table.name, line, value=text)


def _standard_rows(evidence: Evidence, layout: c.Layout, units: dict[int, Unit]) -> Rows:
    """One row for each value, without blank rows. `units` are those of the value columns, if they differ."""
    table, cells = evidence.table, evidence.cells
    used = [str(position) for position in (*layout.named.values(), *layout.across)]
    if cells.select(is_blank(used[0]).any()).item():
        cells = cells.filter(~pl.all_horizontal(map(is_blank, used)))
    frame = cells.select(LINE, *(pl.col(str(position)).alias(name) for name, position in layout.named.items()))
    if layout.across_by:
        positions = list(layout.across)
        labels = {layout.across_by: list(layout.across.values()), VALUE_HEADER: list(map(evidence.header, positions))}
        labels |= {c.UNIT: [units[position].name for position in positions]} if units else {}
        cell = pl.int_range(cells.height * len(positions), eager=True)
        row, column = cell // len(positions), cell % len(positions)
        values = pl.concat([cells[str(position)] for position in positions], rechunk=True)
        frame = frame[row].with_columns(
            *pl.DataFrame(labels)[column], values.gather(column * cells.height + row).alias(c.VALUE)
        )
    constants = {name: pl.lit(text) for name, text in evidence.mapping.constants.items() if name not in frame.columns}
    headers = _headers(evidence, layout)
    rows = Rows(table.name, frame.with_columns(**constants), headers, evidence.problems, table.header_line)
    if layout.named.get(c.START, -1) == layout.named.get(c.END):
        rows.read(c.START, lambda text: (split_period(text) or [text])[0], pl.String, c.START)
        rows.read(c.END, lambda text: (split_period(text) or [""])[-1], pl.String, c.END)
    for name in (name for name, at in layout.named.items() if at in table.assumed_utc and evidence.mapping.time_zone):
        rows.add(name, pl.col(name).str.strip_suffix("+00:00"))
    return rows


def _decimal_mark(evidence: Evidence, positions: list[int]) -> str | None:
    """All the table's numbers count, whichever determinant they are of."""
    if evidence.mapping.decimal_mark != "detect" or not positions:
        return evidence.mapping.decimal_mark
    texts = pl.concat([evidence.table.cells[str(position)] for position in positions])
    return numbers.detect_mark(texts, evidence.table.delimiter)
