"""Which tables of a file are read, which determinants each holds, and which of its rows are each one's."""

import re
from collections.abc import Iterator
from dataclasses import replace

import polars as pl

from settlement.calculations.cc4561 import metered_generation
from settlement.calculations.shared_inputs import metered_demand
from settlement.formula.expressions import Determinant
from settlement.formula.extract import STANDING_PREFIX
from settlement.ingest.interpret import naming
from settlement.ingest.interpret.columns import DETERMINANT, MEASUREMENT, VALUE, Vocabulary, holds_numbers, squash
from settlement.ingest.interpret.description import MASTER_FILE, METER_DATA, Fact
from settlement.ingest.interpret.evidence import Evidence
from settlement.ingest.interpret.rows import is_blank
from settlement.ingest.interpret.times import is_date
from settlement.ingest.interpret.titles import read_titles
from settlement.ingest.interpret.units import read_unit
from settlement.ingest.opening.containers import Unpacker, tables_in
from settlement.ingest.opening.table import Table
from settlement.ingest.problems import IN_A_MAPPING, LINE, Problems, Unreadable, quoted

# The determinant of each measurement type, and its sign there.
SETTLED_MEASUREMENTS = {"GEN": (metered_generation.name, 1), "LOAD": (metered_demand.name, -1)}
# Baselines and the like, of demand response.
UNSETTLED_MEASUREMENTS = ("CBL", "TMNT", "BASE", "MBMA")
_MOST_NAMES = 10_000


def contents_of(
    file: str, content: bytes, namer: naming.Namer, any_determinant: bool, problems: Problems
) -> Iterator[Evidence]:
    """One for each determinant of each table. `problems` gets those that are not of one table."""
    with problems.catching(file):
        for name, unpacked in Unpacker(len(content), namer.reading.limits).members(file, content):
            named, mapping = namer.of_file(name) or namer.of_file(file), namer.mapping_of_member(name, file)
            vocabulary = namer.vocabulary(mapping)
            for table in _tables(name, unpacked, bool(named), vocabulary, namer, problems):
                units_row = _units_row(table, vocabulary)
                cells = table.cells if units_row is None else table.cells.slice(1)
                titles = read_titles(f"{table.name} {table.sheet or ''}", table.titles)
                whole = Evidence(table, cells, mapping, vocabulary, titles, units_row or {})
                with problems.catching(table.name):
                    parts = _parts(_kept_rows(whole), namer.of_table(table, named), namer)
                    parts = [part for part in parts if _is_wanted(part, any_determinant)]
                    # The first reports what is wrong with the table as a whole.
                    yield parts[0] if parts else whole
                    yield from (replace(part, problems=Problems()) for part in parts[1:])


def _tables(
    name: str, content: bytes, is_named: bool, vocabulary: Vocabulary, namer: naming.Namer, problems: Problems
) -> list[Table]:
    if naming.is_backup(name) or not (is_named or naming.has_known_extension(name)):
        namer.report_unknown(name, problems)
        return []
    try:
        tables = tables_in(name, content, vocabulary.header_score, namer.reading.limits, in_opening := Problems())
    except Unreadable as problem:
        problems.include(in_opening)
        if is_named or problem.check_name not in ("no_header", "empty_file"):
            problems.keep(problem.finding(name))
        else:
            namer.report_unknown(name, problems)
        return []
    # Someone's notes are not faulted for being a poor table.
    sure = {table.name for table in tables if vocabulary.is_surely_header(table.headers)}
    if is_named or sure or not tables:
        problems.include(in_opening)
    notes = [each.name for each in tables if sure and each.name not in sure and not namer.of_sheet(each.sheet, None)]
    for sheet in notes:
        problems.warn("unknown_sheet", "The sheet has no header row, and is not read.", sheet)
    return [table for table in tables if table.name not in notes]


def _units_row(table: Table, vocabulary: Vocabulary) -> dict[int, str] | None:
    """What the first row says of each column, if it gives units, or dashes for none, and no data."""
    first = [(text or "").strip() for text in table.cells.row(0)[1:]] if table.cells.height > 1 else []
    said = {position: text.strip("()[]") for position, text in enumerate(first) if text.strip("-")}
    names = {position: (vocabulary.meaning(table.headers[position]) or (0, VALUE))[1] for position in said}
    has_ids = any(names[at] in vocabulary.attributes and said[at].lower() not in ("id", "text") for at in said)
    if has_ids or any(holds_numbers([text]) or is_date(text) for text in said.values()):
        return None
    has_units = any(read_unit(text) for position, text in said.items() if names[position] == VALUE)
    return said if has_units or (any(first) and not said) else None


def _parts(whole: Evidence, named: Fact | None, namer: naming.Namer) -> list[Evidence]:
    if named and named.value == MASTER_FILE:
        return [replace(whole, holds=named)]
    if (column := _position_of(whole, DETERMINANT)) is not None and not whole.cells.is_empty():
        return _by_name(whole, column, namer)
    if named is None and column is None:
        namer.report_unknown(whole.table.name, whole.problems, whole.table.sheet)
    if named and named.value == METER_DATA:
        return _by_measurement(whole, named, namer)
    return [_part(whole, namer.names[named.value], [whole.cells], named.evidence)] if named else []


def _part(whole: Evidence, determinant: Determinant, rows: list[pl.DataFrame], why: str) -> Evidence:
    return replace(whole, cells=pl.concat(rows), determinant=determinant, holds=Fact(determinant.name, why))


def _is_wanted(part: Evidence, any_determinant: bool) -> bool:
    determinant, table = part.determinant, part.table.name
    if determinant and not determinant.takes_extract and not any_determinant:
        message = f"{determinant.name} is calculated here, so these rows are not used. An override can replace it."
        part.problems.warn("calculated_in_extracts", message, table)
    elif determinant and table.startswith(STANDING_PREFIX) and not determinant.standing:
        message = f"{determinant.name} belongs to one day, and would be used on all. Move it to that day's folder."
        part.problems.add("not_standing_data", message, table)
    else:
        return True
    return False


def _position_of(whole: Evidence, name: str) -> int | None:
    meanings = enumerate(map(whole.vocabulary.meaning, whole.table.headers))
    position = min(((meaning, at) for at, meaning in meanings if meaning and meaning[1] == name), default=(0, None))[1]
    whole.table.check_readable([] if position is None else [position])
    return position


def _kept_rows(whole: Evidence) -> Evidence:
    headers = list(map(squash, whole.table.headers))
    for column, wanted in whole.mapping.keep.items():
        position = headers.index(squash(column)) if squash(column) in headers else _position_of(whole, column)
        if position is None:
            message = f"The mapping keeps rows by the column {quoted(column)}, which the table lacks. Correct one."
            raise Unreadable("missing_column", message, whole.table.header_line)
        whole.table.check_readable([position])
        text = pl.col(str(position)).fill_null("").str.strip_chars().str.to_lowercase()
        kept = whole.cells.filter(text.is_in([each.strip().lower() for each in wanted]))
        if kept.is_empty() and (found := whole.first_texts(position)):
            message = f"The mapping keeps no row: the column has {quoted(found[0])}, and no {' or '.join(wanted)}."
            whole.warn("empty_extract", f"{message} Check keep {IN_A_MAPPING}.", position)
        whole = replace(whole, cells=kept)
    return whole


def _grouped(whole: Evidence, position: int) -> list[tuple[str, pl.DataFrame]]:
    """The rows under each different text of a column. Those with none are refused, unless they are blank."""
    if whole.cells[str(position)].n_unique() > _MOST_NAMES:
        raise Unreadable("not_a_table", f"The column {quoted(whole.header(position))} does not hold names. Check it.")
    groups = [((rows[str(position)][0] or "").strip(), rows) for rows in whole.cells.partition_by(str(position))]
    headers = enumerate(whole.table.headers)
    read = [str(at) for at, header in headers if whole.vocabulary.meaning(header) or re.search(r"\d", header)]
    about = {"message": "The row does not say what it holds. Fill it in.", "column": whole.header(position)}
    for unnamed in (rows.filter(~pl.all_horizontal(map(is_blank, read))) for text, rows in groups if not text):
        whole.problems.add_rows("blank_attribute", whole.table.name, unnamed, lambda _: about)
    return [(text, rows) for text, rows in groups if text]


def _by_name(whole: Evidence, position: int, namer: naming.Namer) -> list[Evidence]:
    frames: dict[Determinant, list[pl.DataFrame]] = {}
    for text, frame in _grouped(whole, position):
        place = (whole.table.name, frame[LINE][0])
        if determinant := namer.determinant(text):
            frames.setdefault(determinant, []).append(frame)
        elif near := namer.nearly_named(text):
            message = f"No determinant has this name. Did you mean {near}? If not, remove the rows."
            whole.problems.add("misnamed_determinant", message, *place, whole.header(position), text)
        else:
            message = f"No calculation uses {text[:100]!r}, so its rows are not read. Map it under [reading.names]."
            whole.problems.warn("unknown_determinant", message, *place)
    return [_part(whole, each, own, whole.by_column(position)) for each, own in frames.items()]


def _by_measurement(whole: Evidence, named: Fact, namer: naming.Namer) -> list[Evidence]:
    position, constant = _position_of(whole, MEASUREMENT), whole.mapping.constants.get(MEASUREMENT)
    if position is None and not constant:
        message = f"{METER_DATA} needs a {MEASUREMENT} column of GEN or LOAD. Add it, or give it {IN_A_MAPPING}."
        whole.refuse("missing_column", message, constants={MEASUREMENT: "GEN"})
        return []
    frames: dict[str, list[pl.DataFrame]] = {}
    for text, frame in [(str(constant), whole.cells)] if position is None else _grouped(whole, position):
        place = (whole.table.name, frame[LINE][0] if frame.height else None)
        if (kind := text.upper()) in SETTLED_MEASUREMENTS:
            frames.setdefault(kind, []).append(frame)
        elif kind in UNSETTLED_MEASUREMENTS:
            message = f"{frame.height:,} readings of type {kind} are not settled energy, and are left out."
            whole.problems.note("unsettled_readings", message, *place)
        else:
            message = f"The type is neither GEN nor LOAD. Correct it, or leave it out with keep {IN_A_MAPPING}."
            whole.problems.add("bad_measurement_type", message, *place, MEASUREMENT, text)
    parts = []
    for kind, own in sorted((frames or {"GEN": [whole.cells.clear()]}).items()):
        (name, sign), why = SETTLED_MEASUREMENTS[kind], f"the {kind} readings of {METER_DATA}, by {named.evidence}"
        parts.append(replace(_part(whole, namer.names[name], own, why), sign=sign))
    return parts
