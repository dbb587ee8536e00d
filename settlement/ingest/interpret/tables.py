"""Decides what a table means, before any value is read and for no day in particular."""

from dataclasses import dataclass, field, replace
from datetime import date, timedelta

import polars as pl

from settlement.formula.attributes import RESOURCE
from settlement.formula.language.determinant import Determinant
from settlement.ingest.interpret import columns as c
from settlement.ingest.interpret import numbers
from settlement.ingest.interpret.description import MAPPING, Description, Fact
from settlement.ingest.interpret.evidence import MASTER, Column, Evidence
from settlement.ingest.interpret.layout import find_layout, with_stamps_labelled
from settlement.ingest.interpret.rows import VALUE_HEADER, Rows, is_blank
from settlement.ingest.interpret.stamps import DATE_READ, SECONDS, read_effective_dates, read_times
from settlement.ingest.interpret.times import split_period
from settlement.ingest.interpret.timing import MINUTES_IN_A_DAY, Timing, decide_timing
from settlement.ingest.interpret.titles import DATE_ORDER
from settlement.ingest.interpret.units import Unit
from settlement.ingest.interpret.values import decide_units
from settlement.ingest.problems import IN_A_MAPPING, LINE, Problems
from settlement.settings.reading import FileMapping

_LOOSE_DATES = ("read", "meter", "service", "settlement")
_STALE_FILE_AGE = timedelta(days=31)


@dataclass(frozen=True)
class Interpreted:
    """One determinant's rows of a table, or the master file's, with what they mean."""

    description: Description
    problems: Problems
    mapping: FileMapping
    # None for the master file, and for a table that is not read.
    determinant: Determinant | None = None
    timing: Timing = field(default_factory=Timing)
    # What the headers of the values give, if there is a column for each hour, interval, time of day or resource.
    across_by: str | None = None
    # That of meter data's magnitudes.
    sign: int | None = None
    # A row for each value, under the standard column names. None if the meaning could not be decided.
    frame: pl.DataFrame | None = None
    # None if each row has its own.
    unit: Unit | None = None
    decimal_mark: str | None = None
    # Whether its hours have just one date, under a header such as `Reading Date` that need not mean their own.
    is_loosely_dated: bool = False

    @property
    def is_undated(self) -> bool:
        return self.frame is None or {c.DATE, *SECONDS.values(), *c.EFFECTIVE_COLUMNS}.isdisjoint(self.frame.columns)

    def rows(self, problems: Problems) -> Rows:
        assert self.frame is not None
        about = self.description
        return Rows(about.table, self.frame, about.columns, problems, about.header_line)

    def without_loose_date(self, day: date, problems: Problems) -> "Interpreted":
        """For a day's only file of its determinant. Its one date may be that of the reading or of the statement.

        Neither can come before the day, so a date shortly before it shows an earlier day's file.
        """
        if not self.is_loosely_dated or self.frame is None:
            return self
        if self.frame[DATE_READ].is_between(day - _STALE_FILE_AGE, day).any():
            return self
        message = f"The rows are settled on {day}, though this is another date. If it is their own, head it {c.DATE}."
        self.rows(problems).warn("undated_row", pl.lit(True), c.DATE, message)
        return replace(self, frame=self.frame.drop(c.DATE, DATE_READ))


def interpret(evidence: Evidence) -> tuple[Interpreted, Evidence]:
    """Also gives the evidence, which now says which column is which."""
    table = evidence.table
    problems = evidence.problems
    if evidence.holds is None:
        about = Description(table.name, unread=list(filter(str.strip, table.headers)), notes=table.notes)
        return Interpreted(about, problems, evidence.mapping), evidence
    facts = {"holds": evidence.holds}
    # Faults of single rows, such as one that names no determinant, leave the others readable.
    earlier_errors = problems.error_count
    evidence = find_layout(evidence)
    read = {column.position for column in (*evidence.named.values(), *evidence.across)}
    with problems.catching(table.name):
        table.check_readable(read)
    units = decide_units(evidence) if evidence.values else {}
    unit = units[evidence.values[0]] if len(set(units.values())) == 1 else None
    evidence = with_stamps_labelled(evidence)
    timing = decide_timing(evidence)
    _check_columns(evidence, timing)
    facts |= evidence.facts | _mapping_facts(evidence)
    in_order = sorted(evidence.named, key=lambda name: evidence.named[name].position)
    headers = {name: evidence.named[name].header for name in in_order}
    frame = None
    is_loosely_dated = _is_loosely_dated(evidence)
    if problems.error_count == earlier_errors:
        rows = _standard_rows(evidence, headers, {} if unit else units)
        if is_loosely_dated:
            rows.add(c.DATE, pl.lit(evidence.named[c.DATE].texts[0]))
        facts |= read_times(rows, timing) | _date_by_titles(evidence, rows)
        if evidence.is_daily:
            read_effective_dates(rows, timing, evidence.is_default(DATE_ORDER), is_typed=not table.delimiter)
        frame = rows.frame
    unread = [header for position, header in enumerate(table.headers) if position not in read and header.strip()]
    holds = facts["holds"].value
    about = Description(table.name, holds, facts, headers, unread, table.notes, table.header_line, table.title_texts)
    meaning = Interpreted(
        about,
        problems,
        evidence.mapping,
        None if evidence.determinant is MASTER else evidence.determinant,
        timing,
        evidence.across_by,
        evidence.sign,
        frame,
        unit,
        _decimal_mark(evidence),
        is_loosely_dated,
    )
    return meaning, evidence


def _is_loosely_dated(evidence: Evidence) -> bool:
    column = evidence.named.get(c.DATE)
    if not column or evidence.is_daily or evidence.has(c.START, c.END):
        return False
    return column.is_hint and column.word.startswith(_LOOSE_DATES) and len(column.texts) == 1


def _date_by_titles(evidence: Evidence, rows: Rows) -> dict[str, Fact]:
    """A title such as `Effective 2026-01-01` dates standing data whose rows have no dates."""
    facts = {}
    if evidence.determinant.standing and not rows.among(c.DATE, c.START, c.END, *c.EFFECTIVE_COLUMNS):
        for name in c.EFFECTIVE_COLUMNS:
            for stated in evidence.titles[name][:1]:
                rows.add(name, pl.lit(stated.text))
                facts[name] = Fact(stated.text, stated.evidence)
    return facts


def _mapping_facts(evidence: Evidence) -> dict[str, Fact]:
    mapping = evidence.mapping
    said = {
        "rows kept": "; ".join(f"{column} is {' or '.join(texts)}" for column, texts in mapping.keep.items()),
        "no reading": ", ".join(mapping.missing),
        **mapping.constants,
    }
    facts = {subject: Fact(text, MAPPING) for subject, text in said.items() if text and not evidence.has(subject)}
    if mapping.reverse_sign != (evidence.sign == -1):
        facts["sign"] = Fact("reversed", MAPPING if mapping.reverse_sign else "a load's reading is a magnitude")
    return facts


def _check_columns(evidence: Evidence, timing: Timing) -> None:
    """Of the attributes only the resource is needed here: the master file may give the others."""
    name = evidence.determinant.name

    def has(*columns: str) -> bool:
        return evidence.has(*columns) or not evidence.mapping.constants.keys().isdisjoint(columns)

    def refuse(column: str, hint: str = "", **suggested: int) -> None:
        message = f"{name} needs a {column} column. Add it, or map it {IN_A_MAPPING}.{hint}"
        evidence.refuse("missing_column", message, None, **suggested)

    for attribute in evidence.determinant.required:
        if not has(attribute, RESOURCE):
            refuse(attribute)
    if not (evidence.is_daily or has(c.START, c.END) or timing.through_day):
        if not has(*c.HOUR_COLUMNS) and (timing.minutes != MINUTES_IN_A_DAY or has(c.INTERVAL)):
            refuse(c.HOUR, f" Times of day in {c.START} or {c.END} would do instead.")
        elif not has(c.INTERVAL) and (timing.minutes or 60) < 60:
            refuse(c.INTERVAL, " For hourly values, set interval_minutes.", interval_minutes=60)
    for column in evidence.among(c.UNIT, c.MINUTES) if evidence.sign else []:
        is_empty = len(column.cells) and not column.first_texts
        if is_empty and not evidence.table.cells.select(is_blank(str(column.position)).all()).item():
            evidence.refuse("blank_attribute", f"The column is empty for all readings of {name}. Fill it in.", column)


def _standard_rows(evidence: Evidence, headers: dict[str, str], units: dict[Column, Unit]) -> Rows:
    """One row for each value, without blank rows. `units` are those of the value columns, if they differ."""
    cells = evidence.cells
    named = {name: str(column.position) for name, column in evidence.named.items()}
    across = [str(column.position) for column in evidence.across]
    used = [*named.values(), *across]
    if cells.select(is_blank(used[0]).any()).item():
        cells = cells.remove(pl.all_horizontal(map(is_blank, used)))
    frame = cells.select(LINE, **named)
    if evidence.across_by:
        labels = {evidence.across_by: list(evidence.across.values())}
        labels[VALUE_HEADER] = [column.header for column in evidence.across]
        if units:
            labels[c.UNIT] = list(map(str, units.values()))
        frame = cells.select(LINE, **named, value=pl.concat_arr(across)).explode(c.VALUE, empty_as_null=False)
        frame = frame.hstack(pl.DataFrame(labels)[pl.int_range(frame.height, eager=True) % len(across)])
    rows = Rows(evidence.table.name, frame, headers, evidence.problems, evidence.table.header_line)
    for name, text in evidence.mapping.constants.items():
        if name not in rows:
            rows.add(name, pl.lit(text))
    if c.START in named and named[c.START] == named.get(c.END):
        rows.read(c.START, lambda text: (split_period(text) or [text])[0], pl.String, c.START)
        rows.read(c.END, lambda text: (split_period(text) or [""])[-1], pl.String, c.END)
    for name, column in evidence.named.items():
        if column.position in evidence.table.assumed_utc and evidence.mapping.time_zone:
            rows.add(name, pl.col(name).str.strip_suffix("+00:00"))
    return rows


def _decimal_mark(evidence: Evidence) -> str | None:
    """All the table's numbers count, whichever determinant they are of."""
    if evidence.mapping.decimal_mark != "detect" or not evidence.values:
        return evidence.mapping.decimal_mark
    texts = pl.concat(evidence.table.cells[str(column.position)] for column in evidence.values)
    return numbers.detect_mark(texts, evidence.table.delimiter)
