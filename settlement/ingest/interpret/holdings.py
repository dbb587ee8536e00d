"""Which determinants a table holds, and which of its rows are each one's."""

import re
from dataclasses import dataclass

import polars as pl

from settlement.calculations.cc4561 import metered_generation
from settlement.calculations.shared_inputs import metered_demand
from settlement.formula.expressions import Determinant
from settlement.ingest.interpret.columns import DETERMINANT, MEASUREMENT, squash
from settlement.ingest.interpret.description import MASTER_FILE, METER_DATA, Fact
from settlement.ingest.interpret.draft import IN_A_MAPPING, Draft
from settlement.ingest.naming import Namer
from settlement.ingest.problems import LINE, Unreadable, quoted
from settlement.ingest.rows import is_blank

# The determinant of each measurement type, and its sign there.
SETTLED_MEASUREMENTS = {"GEN": (metered_generation.name, 1), "LOAD": (metered_demand.name, -1)}
# Baselines and the like, of demand response.
UNSETTLED_MEASUREMENTS = ("CBL", "TMNT", "BASE", "MBMA")
_MOST_NAMES = 10_000


@dataclass(frozen=True)
class Holding:
    # None for the master file.
    determinant: Determinant | None
    cells: pl.DataFrame
    evidence: str
    # In meter data, whose values are magnitudes, the sign that they take.
    sign: int | None = None


def holdings(draft: Draft, named: Fact | None, namer: Namer) -> list[Holding] | None:
    """None if nothing says what the table holds."""
    _keep_rows(draft)
    if named and named.value == MASTER_FILE:
        return [Holding(None, draft.cells, named.evidence)]
    if (column := _position_of(draft, DETERMINANT)) is not None and not draft.cells.is_empty():
        return _by_name(draft, column, namer)
    if named is None:
        return None if column is None else []
    if named.value == METER_DATA:
        return _by_measurement(draft, named, namer)
    return [Holding(namer.names[named.value], draft.cells, named.evidence)]


def _position_of(draft: Draft, name: str) -> int | None:
    meanings = enumerate(map(draft.vocabulary.meaning, draft.table.headers))
    position = min(((meaning, at) for at, meaning in meanings if meaning and meaning[1] == name), default=(0, None))[1]
    draft.table.check_readable([] if position is None else [position])
    return position


def _keep_rows(draft: Draft) -> None:
    headers = list(map(squash, draft.table.headers))
    for column, wanted in draft.mapping.keep.items():
        position = headers.index(squash(column)) if squash(column) in headers else _position_of(draft, column)
        if position is None:
            message = f"The mapping keeps rows by the column {quoted(column)}, which the table lacks. Correct one."
            raise Unreadable("missing_column", message, draft.table.header_line)
        draft.table.check_readable([position])
        text = pl.col(str(position)).fill_null("").str.strip_chars().str.to_lowercase()
        kept = draft.cells.filter(text.is_in([each.strip().lower() for each in wanted]))
        if kept.is_empty() and (found := draft.first_texts(position)):
            message = f"The mapping keeps no row: the column has {quoted(found[0])}, and no {' or '.join(wanted)}."
            draft.warn("empty_extract", f"{message} Check keep {IN_A_MAPPING}.", position)
        draft.cells = kept


def _grouped(draft: Draft, position: int) -> list[tuple[str, pl.DataFrame]]:
    """The rows under each different text of a column. Those with none are refused, unless they are blank."""
    if draft.cells[str(position)].n_unique() > _MOST_NAMES:
        raise Unreadable("not_a_table", f"The column {quoted(draft.header(position))} does not hold names. Check it.")
    groups = []
    for frame in draft.cells.partition_by(str(position)):
        if text := (frame[str(position)][0] or "").strip():
            groups.append((text, frame))
            continue
        read = [
            str(at)
            for at, header in enumerate(draft.table.headers)
            if draft.vocabulary.meaning(header) or re.search(r"\d", header)
        ]
        about = {"message": "The row does not say what it holds. Fill it in.", "column": draft.header(position)}
        filled = frame.filter(~pl.all_horizontal(map(is_blank, read)))
        draft.problems.add_rows("blank_attribute", draft.table.name, filled, lambda _, about=about: about)
    return groups


def _by_name(draft: Draft, position: int, namer: Namer) -> list[Holding]:
    frames: dict[Determinant, list[pl.DataFrame]] = {}
    for text, frame in _grouped(draft, position):
        place = (draft.table.name, frame[LINE][0])
        if determinant := namer.determinant(text):
            frames.setdefault(determinant, []).append(frame)
        elif near := namer.nearly_named(text):
            message = f"No determinant has this name. Did you mean {near}? If not, remove the rows."
            draft.problems.add("misnamed_determinant", message, *place, draft.header(position), text)
        else:
            message = (
                f"No calculation uses {text[:100]!r}, so its rows are not read. If it is a sender's name for a "
                "determinant, list it under [reading.names] in settings.toml."
            )
            draft.problems.warn("unknown_determinant", message, *place)
    return [Holding(each, pl.concat(own), draft.by_column(position)) for each, own in frames.items()]


def _by_measurement(draft: Draft, named: Fact, namer: Namer) -> list[Holding]:
    position = _position_of(draft, MEASUREMENT)
    constant = draft.mapping.constants.get(MEASUREMENT)
    if position is None and not constant:
        message = (
            f"{METER_DATA} needs a {MEASUREMENT} column of GEN or LOAD. Add it, or map it or give it as a constant "
            f"{IN_A_MAPPING}."
        )
        draft.refuse("missing_column", message, constants={MEASUREMENT: "GEN"})
        return []
    frames: dict[str, list[pl.DataFrame]] = {}
    for text, frame in [(str(constant), draft.cells)] if position is None else _grouped(draft, position):
        place = (draft.table.name, frame[LINE].first() if frame.height else None)
        if (kind := text.upper()) in SETTLED_MEASUREMENTS:
            frames.setdefault(kind, []).append(frame)
        elif kind in UNSETTLED_MEASUREMENTS:
            message = f"{frame.height:,} readings of type {kind} are not settled energy, and are left out."
            draft.problems.note("unsettled_readings", message, *place)  # type: ignore[arg-type]
        else:
            message = (
                f"The measurement type is neither GEN nor LOAD. Correct it, or leave it out with keep {IN_A_MAPPING}."
            )
            draft.problems.add("bad_measurement_type", message, *place, MEASUREMENT, text)  # type: ignore[arg-type]
    return [
        Holding(
            namer.names[name],
            pl.concat(frames[kind]),
            f"the {kind} readings of {METER_DATA}, by {named.evidence}",
            sign,
        )
        for kind, (name, sign) in SETTLED_MEASUREMENTS.items()
        if kind in frames
    ] or [Holding(namer.names[metered_generation.name], draft.cells.clear(), named.evidence, 1)]
