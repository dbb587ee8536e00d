"""Settles what a table means, before any value is read and for no day in particular."""

from dataclasses import dataclass, field, replace

import polars as pl

from settlement.formula.attributes import RESOURCE
from settlement.formula.expressions import Determinant
from settlement.formula.trade_day import DAILY
from settlement.ingest import numbers, times
from settlement.ingest.interpret import columns as c
from settlement.ingest.interpret.cell_kinds import holds_numbers, is_date
from settlement.ingest.interpret.description import MAPPING, MASTER_FILE, Description, Fact
from settlement.ingest.interpret.draft import IN_A_MAPPING, Draft
from settlement.ingest.interpret.holdings import SETTLED_MEASUREMENTS, Holding
from settlement.ingest.interpret.layout import find_layout
from settlement.ingest.interpret.stamps import Doubts, read_effective_dates, read_times
from settlement.ingest.interpret.timing import MINUTES_IN_A_DAY, TIME_ZONE, Timing, settle_timing
from settlement.ingest.interpret.titles import read_titles
from settlement.ingest.interpret.units import Unit, read_unit
from settlement.ingest.interpret.unread import check_unread
from settlement.ingest.interpret.values import settle_unit
from settlement.ingest.opening.table import Table
from settlement.ingest.problems import LINE, Problems, quoted
from settlement.ingest.rows import VALUE_HEADER, Rows, is_blank
from settlement.settings.reading import FileMapping

_PLACES = ("zone_id", "pnode_id", "apnode_id", "intertie_id", "tac_area_id", "udc_id", "bal_authority_area")


@dataclass
class Interpreted:
    """One determinant's rows of a table, or the master file's, with what they mean."""

    description: Description
    problems: Problems
    # None for the master file, and for a table that is not read.
    determinant: Determinant | None = None
    # A row for each value, under the standard column names. None if the meaning could not be settled.
    frame: pl.DataFrame | None = None
    # What the value columns stand for, if there are several.
    across_by: str | None = None
    mapping: FileMapping = field(default_factory=lambda: FileMapping(pattern="*"))
    # None if each row has its own.
    unit: Unit | None = None
    timing: Timing = field(default_factory=Timing)
    doubts: Doubts = field(default_factory=dict)
    decimal_mark: str | None = None
    # In meter data, whose values are magnitudes, the sign that they take.
    sign: int | None = None
    # Dates that a title or an unread column gives to rows that have none, by that evidence.
    dates_shown: dict[str, list[str]] = field(default_factory=dict)

    @property
    def is_undated(self) -> bool:
        return self.frame is None or not {c.DATE, c.START, c.END, *c.EFFECTIVE_COLUMNS}.intersection(self.frame.columns)

    @property
    def has_effective_dates(self) -> bool:
        return self.frame is not None and any(name in self.frame.columns for name in c.EFFECTIVE_COLUMNS)


def first_draft(table: Table, mapping: FileMapping, vocabulary: c.Vocabulary) -> Draft:
    """The table without its row of units, if it has one."""
    units_row = _units_row(table, vocabulary)
    cells = table.cells if units_row is None else table.cells.slice(1)
    description = Description(table.name, notes=table.notes, header_line=table.header_line)
    return Draft(
        table,
        cells,
        mapping,
        vocabulary,
        read_titles(f"{table.name} {table.sheet or ''}", table.titles),
        units_row or {},
        description,
    )


def _units_row(table: Table, vocabulary: c.Vocabulary) -> dict[int, str] | None:
    """What the first row says of each column, if it gives units, or dashes for none, and no data."""
    first = [(text or "").strip() for text in table.cells.row(0)[1:]] if table.cells.height > 1 else []
    said = {position: text.strip("()[]") for position, text in enumerate(first) if text.strip("-")}
    names = {position: (vocabulary.meaning(table.headers[position]) or (0, c.VALUE))[1] for position in said}
    has_ids = any(names[at] in vocabulary.attributes and said[at].lower() not in ("id", "text") for at in said)
    if has_ids or any(holds_numbers([text]) or is_date(text) for text in said.values()):
        return None
    has_units = any(read_unit(text) for position, text in said.items() if names[position] == c.VALUE)
    return said if has_units or (any(first) and not said) else None


def interpret(whole: Draft, holding: Holding) -> Interpreted:
    determinant = holding.determinant
    holds = determinant.name if determinant else MASTER_FILE
    facts = {"holds": Fact(holds, holding.evidence)}
    description = replace(whole.description, holds=holds, facts=facts, unread=[])
    draft = replace(whole, cells=holding.cells, description=description, problems=Problems(), layout=c.Layout())
    find_layout(draft, determinant)
    layout = draft.layout
    draft.table.check_readable([*layout.named.values(), *layout.across])
    units = settle_unit(draft, determinant) if determinant and layout.values else {}
    timing = settle_timing(draft, determinant)
    dated = check_unread(draft, determinant)
    description.columns = {
        name: draft.header(layout.named[name]) for name in sorted(layout.named, key=layout.named.__getitem__)
    }
    _describe_mapping(draft, holding)
    _check_columns(draft, holding, timing)
    found = Interpreted(
        description,
        draft.problems,
        determinant,
        None,
        layout.across_by,
        draft.mapping,
        timing=timing,
        sign=holding.sign,
    )
    if not draft.is_settled:
        return found
    found.unit = next(iter(units.values())) if units and len(set(units.values())) == 1 else None
    found.decimal_mark = _decimal_mark(whole, layout.values)
    rows = _standard_rows(draft, units if units and found.unit is None else {})
    found.doubts = read_times(draft, rows, timing, needs_zone=holding.sign is not None and draft.is_default(TIME_ZONE))
    if determinant is None or determinant.standing:
        _date_by_titles(draft, rows)
    if determinant is None or determinant.grain is DAILY:
        read_effective_dates(draft, rows, timing)
    found.frame = rows.frame if draft.is_settled else None
    if determinant and not determinant.standing and found.is_undated:
        titled = {each.evidence: [each.text] for each in draft.titles.get(c.DATE, []) if times.read_moment(each.text)}
        found.dates_shown = {draft.by_column(position): draft.texts(position) for position in dated} | titled
    return found


def _date_by_titles(draft: Draft, rows: Rows) -> None:
    """A title such as `Effective 2026-01-01` dates standing data whose rows have no dates."""
    if any(map(rows.__contains__, (c.DATE, c.START, c.END, *c.EFFECTIVE_COLUMNS))):
        return
    for column in c.EFFECTIVE_COLUMNS:
        for stated in draft.titles.get(column, [])[:1]:
            draft.description.facts[column] = Fact(stated.text, stated.evidence)
            rows.add(column, pl.lit(stated.text))


def _describe_mapping(draft: Draft, holding: Holding) -> None:
    mapping, facts = draft.mapping, draft.description.facts
    if mapping.reverse_sign != (holding.sign == -1):
        facts["sign"] = Fact("reversed", MAPPING if mapping.reverse_sign else "a load's reading is a magnitude")
    if mapping.keep:
        kept = "; ".join(f"{column} is {' or '.join(texts)}" for column, texts in mapping.keep.items())
        facts["rows kept"] = Fact(kept, MAPPING)
    if mapping.missing:
        facts["no reading"] = Fact(", ".join(mapping.missing), MAPPING)
    facts |= {name: Fact(text, MAPPING) for name, text in mapping.constants.items() if not draft.layout.has(name)}


def _check_columns(draft: Draft, holding: Holding, timing: Timing) -> None:
    """Of the attributes only the resource is needed here: the master file may give the others."""
    layout, determinant = draft.layout, holding.determinant

    def has(*names: str) -> bool:
        return layout.has(*names) or any(name in draft.mapping.constants for name in names)

    name = determinant.name if determinant else MASTER_FILE
    missing = (
        []
        if has(RESOURCE)
        else [each for each in (determinant.required if determinant else [RESOURCE]) if not has(each)]
    )
    if determinant and determinant.grain is not DAILY and not has(c.START, c.END) and not timing.through_day:
        is_whole_day = timing.minutes == MINUTES_IN_A_DAY and not has(c.INTERVAL)
        missing += [] if has(*c.HOUR_COLUMNS) or is_whole_day else [c.HOUR]
        missing += [c.INTERVAL] if not has(c.INTERVAL) and (timing.minutes or 60) < 60 else []
    for column in missing:
        message = f"{name} needs a {column} column. Add it, or map it {IN_A_MAPPING}."
        if column == c.INTERVAL and c.HOUR not in missing:
            draft.refuse("missing_column", f"{message} For hourly values, set interval_minutes.", interval_minutes=60)
        elif column == c.HOUR:
            draft.refuse("missing_column", f"{message} Times of day in {c.START} or {c.END} would do instead.")
        else:
            draft.refuse("missing_column", message)
    if determinant is None:
        return
    for column, position in layout.named.items():
        is_foreign = column in draft.vocabulary.attributes and column not in determinant.attributes
        if is_foreign and draft.first_texts(position):
            draft.description.unread.append(draft.header(position))
            # A flag or rate would reach further than meant, and a contract would earn nothing. A place only describes.
            if determinant.standing or column not in _PLACES:
                draft.warn("unknown_column", f"{name} has no such attribute, so the column is not read.", position)
    for position in (layout.named[column] for column in (c.UNIT, c.MINUTES) if holding.sign and column in layout.named):
        is_given_elsewhere = not draft.table.cells.select(is_blank(str(position)).all()).item()
        if is_given_elsewhere and draft.cells.height and not draft.first_texts(position):
            draft.refuse("blank_attribute", f"The column is empty for all readings of {name}. Fill it in.", position)
    if holding.sign is None and c.MEASUREMENT in layout.named:
        own = [kind for kind, (holds, _) in SETTLED_MEASUREMENTS.items() if holds == name]
        alike = (*own, "ENERGY", "ACTUAL", "METER")
        others = [text for text in draft.texts(layout.named[c.MEASUREMENT]) if not text.upper().startswith(alike)]
        if own and others:
            message = (
                f"Readings of type {quoted(others[0])} are not {name}. Name a file of mixed readings MeterData, or "
                f"choose its rows with keep {IN_A_MAPPING}."
            )
            draft.refuse("bad_measurement_type", message, layout.named[c.MEASUREMENT], determinant="MeterData")


def _standard_rows(draft: Draft, units: dict[int, Unit]) -> Rows:
    """One row for each value, without blank rows. `units` are those of the value columns, if they differ."""
    layout, cells = draft.layout, draft.cells
    used = [str(position) for position in (*layout.named.values(), *layout.across)]
    if cells.select(is_blank(used[0]).any()).item():
        cells = cells.filter(~pl.all_horizontal(map(is_blank, used)))
    frame = cells.select(LINE, *(pl.col(str(position)).alias(name) for name, position in layout.named.items()))
    if layout.across_by:
        positions = list(layout.across)
        labels = {layout.across_by: list(layout.across.values()), VALUE_HEADER: list(map(draft.header, positions))}
        labels |= {c.UNIT: [units[position].name for position in positions]} if units else {}
        cell = pl.int_range(cells.height * len(positions), eager=True)
        row, column = cell // len(positions), cell % len(positions)
        values = pl.concat([cells[str(position)] for position in positions], rechunk=True)
        frame = frame[row].with_columns(
            *pl.DataFrame(labels)[column], values.gather(column * cells.height + row).alias(c.VALUE)
        )
    constants = {name: pl.lit(text) for name, text in draft.mapping.constants.items() if name not in frame.columns}
    return Rows(draft.table.name, frame.with_columns(**constants), draft.description.columns, draft.problems)


def _decimal_mark(whole: Draft, positions: list[int]) -> str | None:
    """All the table's numbers count, whichever determinant they are of."""
    if whole.mapping.decimal_mark != "detect" or not positions:
        return whole.mapping.decimal_mark
    texts = pl.concat([whole.cells[str(position)] for position in positions])
    return numbers.detect_mark(texts, whole.table.delimiter)
