"""Which column is the value, and its unit."""

import re

from settlement.errors import UsageError
from settlement.formula.calculation import FLAG
from settlement.formula.expressions import Determinant
from settlement.formula.trade_day import DAILY, HOURLY
from settlement.ingest.interpret import titles
from settlement.ingest.interpret.columns import (
    DETERMINANT,
    UNIT,
    VALUE,
    Layout,
    Strength,
    note_of,
    squash,
    without_note,
)
from settlement.ingest.interpret.description import MAPPING, Fact
from settlement.ingest.interpret.evidence import Evidence
from settlement.ingest.interpret.units import Dimension, Unit, as_unit_of, meter_unit, read_unit, unit_named, units_in
from settlement.ingest.problems import IN_A_MAPPING, quoted

_NOTE_WORDS = re.compile(r"per|flag|factor|[01yn]|in|avg|average|net|[kmg]?wh?|usd|cents?|\d+|min(ute)?s?")
_QUANTITIES = (Dimension.ENERGY, Dimension.POWER)


def unit_of(evidence: Evidence, position: int) -> Unit | None:
    """The unit that a column's header, or the row of units, gives it."""
    header = evidence.header(position)
    found = units_in(note_of(header)) or units_in(header) or units_in(evidence.units_row.get(position, ""))
    return next((unit for unit in found if unit.dimension is Dimension.OTHER), found[0] if found else None)


def could_be_value(evidence: Evidence, position: int, determinant: Determinant) -> bool:
    """Dollars and flags are never a meter's value."""
    wanted, word = unit_named(determinant.unit), squash(without_note(evidence.header(position)))
    if unit := unit_of(evidence, position):
        return as_unit_of(unit, wanted).converts_to(wanted)
    if word == "flag":
        return wanted.dimension is Dimension.OTHER
    if word in ("rate", "price", "lmp"):
        return wanted.dimension not in _QUANTITIES
    return wanted.dimension in _QUANTITIES or not re.search("energy|usage|consumption", word)


def is_dollars_beside(header: str, determinant: Determinant) -> bool:
    """`Amount` is any table's value, unless another column could be."""
    return squash(header) in ("amount", "amt") and unit_named(determinant.unit).dimension is not Dimension.MONEY


def choose_value(evidence: Evidence, layout: Layout, claims: list[tuple[Strength, int]]) -> tuple[int, Fact] | None:
    determinant = evidence.determinant
    assert determinant
    wanted = unit_named(determinant.unit)

    def rank(claim: tuple[Strength, int]) -> tuple[Strength, bool, bool, Strength]:
        strength, position = claim
        unit = unit_of(evidence, position)
        needs_period = unit is not None and {unit.dimension, wanted.dimension} == set(_QUANTITIES)
        is_dollars = is_dollars_beside(evidence.header(position), determinant)
        return min(strength, Strength.ALIAS), is_dollars, needs_period, strength

    fitting = [
        claim for claim in claims if claim[0] < Strength.ALIAS or could_be_value(evidence, claim[1], determinant)
    ]
    # One column of a table of several determinants holds all their values, whatever it is called.
    if not fitting and DETERMINANT in layout.named:
        fitting = claims
    if not fitting:
        _refuse_for_want_of_value(evidence, determinant, [position for _, position in claims])
        return None
    first, *others = sorted(fitting, key=rank)
    header = evidence.header(first[1])
    for other in others:
        if rank(other) == rank(first):
            message = (
                f"This or {quoted(header)} could be the value. Remove one, or map the right one to value and list the "
                f"other in ignore_columns {IN_A_MAPPING}."
            )
            rival = [evidence.header(other[1])]
            evidence.refuse("repeated_column", message, other[1], columns={header: VALUE}, ignore_columns=rival)
    why = "the only one that fits the unit" if len(claims) > len(fitting) == 1 else "its header"
    return first[1], Fact(f"column {quoted(header)}", MAPPING if first[0] is Strength.MAPPED else why)


def _refuse_for_want_of_value(evidence: Evidence, determinant: Determinant, unfit: list[int]) -> None:
    for position in unfit:
        if unit := unit_of(evidence, position):
            message = f"{not_convertible(unit, determinant)} If the header is wrong, map it to value {IN_A_MAPPING}."
            evidence.refuse(
                "wrong_unit", message, position, columns={evidence.header(position): VALUE}, unit=determinant.unit
            )
            return
    evidence.refuse("missing_column", f"The table needs a value column. Add it, or map it {IN_A_MAPPING}.")


def not_convertible(unit: Unit, determinant: Determinant) -> str:
    return f"{determinant.name} is in {determinant.unit}, and {quoted(unit.name)} cannot be converted to that."


def unit_in_cell(text: str, determinant: Determinant) -> Unit:
    wanted = unit_named(determinant.unit)
    unit = meter_unit(text) if determinant.feed == "meter" else as_unit_of(unit_named(text), wanted)
    if wanted.dimension is Dimension.PRICE and unit == unit_named("MWh"):
        # A tariff names the unit that is billed. Per kWh it could be in dollars or cents.
        return unit_named("$/MWh")
    # Whatever word a sender has for a flag or a factor scales nothing.
    return (
        wanted
        if wanted.dimension is Dimension.OTHER and not read_unit(text) and not re.search("%|cent", text)
        else unit
    )


def decide_units(evidence: Evidence, layout: Layout, determinant: Determinant) -> tuple[dict[int, Unit], Fact]:
    """The unit of each column of values. There are none if each row gives its own."""
    wanted, texts = unit_named(determinant.unit), evidence.texts(layout.named[UNIT]) if layout.has(UNIT) else []
    in_column = list(dict.fromkeys(unit_in_cell(text, determinant) for text in texts))
    if evidence.mapping.unit:
        unit = _mapped_unit(evidence, layout, determinant, in_column)
        return dict.fromkeys(layout.values, unit), Fact(unit.name, MAPPING)
    by_header = {position: _header_evidence(evidence, layout, position, determinant) for position in layout.values}
    headed = [each for found in by_header.values() for each in found]
    said = [(unit, evidence.by_column(layout.named[UNIT])) for unit in in_column] + headed
    said += _title_evidence(evidence, layout, determinant) + _total_evidence(evidence, layout, wanted)
    if len(said) == len(in_column) > 1:
        return {}, Fact(", ".join(unit.name for unit in in_column), said[0][1])
    if all(len(found) == 1 for found in by_header.values()) and len(dict(headed)) > 1 and not in_column:
        units = {position: found[0][0] for position, found in by_header.items()}
        fact = Fact(", ".join(unit.name for unit in dict(headed)), "the headers")
    else:
        is_one_scale = len({unit.exponent for unit, _ in said}) == 1
        if determinant.grain is HOURLY and is_one_scale and all(unit.dimension in _QUANTITIES for unit, _ in said):
            # Over an hour, MW and MWh are the same number.
            said = said[:1]
        unit, fact = evidence.weigh(UNIT, UNIT, None, said, wanted, lambda unit: unit.name)
        units = {} if in_column else dict.fromkeys(layout.values, unit)
    for unit in (unit for unit in units.values() if not unit.converts_to(wanted)):
        remedy = f"It is stated by {fact.evidence}. Export the values in {wanted.name}."
        evidence.refuse("wrong_unit", f"{not_convertible(unit, determinant)} {remedy}")
    return units, fact


def _mapped_unit(evidence: Evidence, layout: Layout, determinant: Determinant, in_column: list[Unit]) -> Unit:
    unit, wanted = unit_in_cell(str(evidence.mapping.unit), determinant), unit_named(determinant.unit)
    if not unit.converts_to(wanted) and DETERMINANT not in layout.named:
        raise UsageError(f"settings.toml gives {evidence.mapping.pattern} a unit. {not_convertible(unit, determinant)}")
    if len(in_column) > 1:
        message = f"The rows have different units, and the mapping says {unit.name}. Remove its unit, or add keep."
        evidence.refuse("evidence_disagrees", message, layout.named[UNIT])
    return unit if unit.converts_to(wanted) else wanted


def _header_evidence(
    evidence: Evidence, layout: Layout, position: int, determinant: Determinant
) -> list[tuple[Unit, str]]:
    wanted, header = unit_named(determinant.unit), evidence.header(position)
    if layout.across and layout.across[position] == header.strip():
        header = ""
    said = [(unit, evidence.by_header(position)) for unit in units_in(note_of(header)) or units_in(header)]
    if note_of(header) == "%" and wanted.dimension in _QUANTITIES:
        said.append((unit_named("%"), evidence.by_header(position)))
    if position in evidence.units_row:
        said.append((unit_in_cell(evidence.units_row[position], determinant), "the row of units"))
    said = [(as_unit_of(unit, wanted), source) for unit, source in said]
    if evidence.is_mapped(position) or DETERMINANT in layout.named:
        vouched = evidence.is_mapped(position)
        said = [
            each
            for each in said
            if each[0].converts_to(wanted) or (each[0].dimension is Dimension.OTHER and not vouched)
        ]
    if len(said) == 1 and _is_loosely_named(evidence, position, said[0][0], determinant):
        message = (
            f"The values are read as they stand, in {wanted.name}. To confirm or change that, set unit {IN_A_MAPPING}."
        )
        evidence.warn("header_note", message, position)
        return []
    words = re.findall(r"[^\W_]+|%", note_of(header).lower())
    is_understood = read_unit(note_of(header)) or note_of(header).lower() == determinant.unit.lower()
    if not evidence.is_mapped(position) and not is_understood and not all(map(_NOTE_WORDS.fullmatch, words)):
        read_in = said[0][0].name if said else determinant.unit
        message = f"The note in brackets is not understood, and the column is read in {read_in}. Check that this is so."
        evidence.warn("header_note", message, position)
    return said


def _is_loosely_named(evidence: Evidence, position: int, unit: Unit, determinant: Determinant) -> bool:
    """OASIS heads any value `MW`, so to map that header is to say that it is not meant. A day has no one power."""
    if unit.exponent or {unit.dimension, unit_named(determinant.unit).dimension} != set(_QUANTITIES):
        return False
    is_bare = squash(evidence.header(position)) in ("mw", "mwh") and not evidence.mapping.interval_minutes
    return determinant.grain is DAILY or (is_bare and evidence.is_mapped(position) and determinant.grain is not HOURLY)


def _title_evidence(evidence: Evidence, layout: Layout, determinant: Determinant) -> list[tuple[Unit, str]]:
    wanted = unit_named(determinant.unit)
    said = []
    for subject in (UNIT, titles.UNIT_IN_PASSING):
        for stated in evidence.titles.get(subject, []):
            unit = unit_in_cell(next((each.name for each in units_in(stated.text)), stated.text), determinant)
            is_binding = subject == UNIT and DETERMINANT not in layout.named and determinant.unit != FLAG
            is_scale = unit.dimension is Dimension.OTHER and unit.name != wanted.name
            if unit.converts_to(wanted) or is_binding or is_scale:
                said.append((unit, stated.evidence))
    return said


def _total_evidence(evidence: Evidence, layout: Layout, wanted: Unit) -> list[tuple[Unit, str]]:
    """`Total kWh` beside a column for each hour shows their scale."""
    units = {position: unit_of(evidence, position) for position in layout.unknown if layout.across}
    return [
        (unit, evidence.by_header(at))
        for at, unit in units.items()
        if unit and unit.exponent and unit.converts_to(wanted)
    ]
