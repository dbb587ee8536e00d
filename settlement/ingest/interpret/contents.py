"""Which tables of a file are read, which determinants each holds, and which of its rows are each one's."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

import polars as pl

from settlement.calculations.cc4561 import metered_generation
from settlement.calculations.shared_inputs import metered_demand
from settlement.formula.extract import STANDING_PREFIX
from settlement.formula.language.determinant import Determinant
from settlement.ingest.interpret import naming
from settlement.ingest.interpret.columns import DETERMINANT, MEASUREMENT, VALUE, Vocabulary, holds_numbers, squash
from settlement.ingest.interpret.description import MASTER_FILE, METER_DATA, Fact
from settlement.ingest.interpret.evidence import Column, Evidence
from settlement.ingest.interpret.rows import is_blank
from settlement.ingest.interpret.times import is_date
from settlement.ingest.interpret.titles import read_titles
from settlement.ingest.interpret.units import read_unit
from settlement.ingest.opening.containers import Unpacker, tables_in
from settlement.ingest.opening.table import Table
from settlement.ingest.problems import IN_A_MAPPING, LINE, SHOWN_PER_KIND, Problems, Unreadable, quoted
from settlement.text import counted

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
            named = namer.of_file(name) or namer.of_file(file)
            mapping = namer.mapping_of_member(name, file)
            vocabulary = namer.vocabulary(mapping)
            for table in _tables(name, unpacked, bool(named), vocabulary, namer, problems):
                titles = read_titles(f"{table.name} {table.sheet or ''}", table.titles)
                whole = _below_units(Evidence(table, table.cells, mapping, vocabulary, titles))
                with problems.catching(table.name):
                    found = _parts(_kept_rows(whole), named, namer)
                    parts = [part for part in found if _is_wanted(part, any_determinant)]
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


def _below_units(whole: Evidence) -> Evidence:
    """Sets the first row apart if it gives units, or dashes for none, and no data."""
    first = [(text or "").strip() for text in whole.cells.row(0)[1:]] if whole.cells.height > 1 else []
    said = {position: text.strip("()[]") for position, text in enumerate(first) if text.strip("-")}
    if not any(first) or any(holds_numbers([text]) or is_date(text) for text in said.values()):
        return whole
    below = replace(whole, cells=whole.cells.slice(1), units_row=said)
    columns = [column for column in below.columns() if column.subheader.lower() not in ("", "id", "text")]
    has_ids = any(column.name in whole.vocabulary.attributes for column in columns)
    has_units = any(read_unit(column.subheader) for column in columns if column.name in ("", VALUE))
    return below if not said or (has_units and not has_ids) else whole


def _parts(whole: Evidence, by_file: Fact | None, namer: naming.Namer) -> list[Evidence]:
    named = namer.of_table(whole.table, by_file)
    if by_file and named and named != by_file and not _bears_out(whole, named.value):
        named = by_file
    if named and named.value == MASTER_FILE:
        return [replace(whole, holds=named)]
    if (column := _column_named(whole, DETERMINANT)) and not whole.cells.is_empty():
        return _by_name(whole, column, namer)
    if not named and not column:
        namer.report_unknown(whole.table.name, whole.problems, whole.table.sheet)
    if not named:
        return []
    if named.value == METER_DATA:
        return _by_measurement(whole, named, namer)
    return [_part(whole, namer.names[named.value], [whole.cells], named.evidence)]


def _bears_out(whole: Evidence, holds: str) -> bool:
    """`Meter Data` and `Master File` are natural names for the sheet of any extract."""
    firm = {column.name for column in whole.columns() if not column.is_hint} | set(whole.mapping.constants)
    return {METER_DATA: MEASUREMENT in firm, MASTER_FILE: VALUE not in firm}.get(holds, True)


def _part(whole: Evidence, determinant: Determinant, rows: list[pl.DataFrame], why: str) -> Evidence:
    return replace(whole, cells=pl.concat(rows), determinant=determinant, holds=Fact(determinant.name, why))


def _is_wanted(part: Evidence, any_determinant: bool) -> bool:
    determinant = part.determinant
    if not determinant.takes_extract and not any_determinant:
        message = f"{determinant.name} is calculated here, so these rows are not used. An override can replace it."
        part.problems.warn("calculated_in_extracts", message, part.table.name)
    elif part.table.name.startswith(STANDING_PREFIX) and not determinant.standing:
        message = f"{determinant.name} belongs to one day, and would be used on all. Move it to that day's folder."
        part.problems.add("not_standing_data", message, part.table.name)
    else:
        return True
    return False


def _column_named(whole: Evidence, name: str) -> Column | None:
    column = min((each for each in whole.columns() if each.name == name), key=lambda each: each.strength, default=None)
    whole.table.check_readable([column.position] if column else [])
    return column


def _kept_rows(whole: Evidence) -> Evidence:
    for header, wanted in whole.mapping.keep.items():
        headed = (column for column in whole.columns() if column.word == squash(header))
        if not (column := next(headed, None) or _column_named(whole, header)):
            message = f"The mapping keeps rows by the column {quoted(header)}, which the table lacks. Correct one."
            raise Unreadable("missing_column", message, whole.table.header_line)
        whole.table.check_readable([column.position])
        texts = column.cells.fill_null("").str.strip_chars().str.to_lowercase()
        whole = replace(whole, cells=whole.cells.filter(texts.is_in([each.strip().lower() for each in wanted])))
        if whole.cells.is_empty() and column.texts:
            message = f"The column has {quoted(column.texts[0])}, and no {' or '.join(wanted)}, so no row is kept."
            whole.warn("empty_extract", f"{message} Check keep {IN_A_MAPPING}.", column)
    return whole


def _grouped(whole: Evidence, column: Column) -> Iterator[tuple[str, pl.DataFrame]]:
    """The rows under each different text of a column. Those with none are refused, unless they are blank."""
    if column.cells.n_unique() > _MOST_NAMES:
        raise Unreadable("not_a_table", f"The column {quoted(column.header)} does not hold names. Check it.")
    for (text,), rows in whole.cells.partition_by(column.cells.name, as_dict=True).items():
        if text and text.strip():
            yield text.strip(), rows
        else:
            read = (is_blank(each.cells.name) for each in whole.columns() if each.name or re.search(r"\d", each.header))
            message = "The row does not say what it holds. Fill it in."
            for line in rows.remove(*read)[LINE][:SHOWN_PER_KIND]:
                whole.problems.add("blank_attribute", message, whole.table.name, line, column.header)


def _by_name(whole: Evidence, column: Column, namer: naming.Namer) -> list[Evidence]:
    frames = defaultdict(list)
    for text, frame in _grouped(whole, column):
        place = (whole.table.name, frame[LINE][0])
        if determinant := namer.determinant(text):
            frames[determinant].append(frame)
        elif near := namer.nearly_named(text):
            message = f"No determinant has this name. Did you mean {near}? If not, remove the rows."
            whole.problems.add("misnamed_determinant", message, *place, column.header, text)
        else:
            message = f"No calculation uses {text[:100]!r}, so its rows are not read. Map it under [reading.names]."
            whole.problems.warn("unknown_determinant", message, *place)
    return [_part(whole, each, own, column.by_cells) for each, own in frames.items()]


def _by_measurement(whole: Evidence, named: Fact, namer: naming.Namer) -> list[Evidence]:
    column = _column_named(whole, MEASUREMENT)
    constant = whole.mapping.constants.get(MEASUREMENT, "")
    if not column and not constant:
        message = f"{METER_DATA} needs a {MEASUREMENT} column of GEN or LOAD. Add it, or give it {IN_A_MAPPING}."
        whole.refuse("missing_column", message, constants={MEASUREMENT: "GEN"})
        return []
    frames = defaultdict(list)
    for text, frame in _grouped(whole, column) if column else [(constant, whole.cells)]:
        place = (whole.table.name, frame[LINE][0] if frame.height else None)
        if (kind := text.upper()) in SETTLED_MEASUREMENTS:
            frames[kind].append(frame)
        elif kind in UNSETTLED_MEASUREMENTS:
            message = f"The type {kind} is not settled energy, which leaves out {counted(frame.height, 'reading')}."
            whole.problems.note("unsettled_readings", message, *place)
        else:
            message = f"The type is neither GEN nor LOAD. Correct it, or leave it out with keep {IN_A_MAPPING}."
            whole.problems.add("bad_measurement_type", message, *place, MEASUREMENT, text)
    parts = []
    for kind, own in sorted((frames or {"GEN": [whole.cells.clear()]}).items()):
        name, sign = SETTLED_MEASUREMENTS[kind]
        why = f"the {kind} readings of {METER_DATA}, by {named.evidence}"
        parts.append(replace(_part(whole, namer.names[name], own, why), sign=sign))
    return parts
