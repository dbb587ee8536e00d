"""Which column is the value, and its unit."""

import re

from settlement.errors import UsageError
from settlement.formula.calculation import FLAG
from settlement.formula.expressions import Determinant
from settlement.formula.trade_day import DAILY, HOURLY
from settlement.ingest.interpret import columns as c
from settlement.ingest.interpret import titles
from settlement.ingest.interpret.description import MAPPING, Fact
from settlement.ingest.interpret.evidence import Evidence
from settlement.ingest.interpret.units import Dimension, Unit, as_unit_of, read_unit, unit_named, units_in
from settlement.ingest.problems import IN_A_MAPPING, quoted


def unit_of(evidence: Evidence, position: int) -> Unit | None:
    """The unit that a column's header, or the row of units, gives it."""
    header = evidence.header(position)
    found = units_in(c.note_of(header)) or units_in(header) or units_in(evidence.units_row.get(position, ""))
    return next((unit for unit in found if unit.dimension is Dimension.OTHER), found[0] if found else None)


def could_be_value(evidence: Evidence, position: int, determinant: Determinant) -> bool:
    """Dollars and flags are never a meter's value."""
    wanted, word = unit_named(determinant.unit), c.squash(c.without_note(evidence.header(position)))
    if unit := unit_of(evidence, position):
        return as_unit_of(unit, wanted).converts_to(wanted)
    if word == "flag":
        return wanted.dimension is Dimension.OTHER
    if word in ("rate", "price", "lmp"):
        return not wanted.is_flow
    return wanted.is_flow or not re.search("energy|usage|consumption", word)


def choose_value(evidence: Evidence, layout: c.Layout, claims: list[tuple[c.Strength, int]]) -> tuple[int, Fact] | None:
    determinant = evidence.determinant
    assert determinant
    wanted = unit_named(determinant.unit)

    def rank(claim: tuple[c.Strength, int]) -> tuple[c.Strength, bool, bool, c.Strength]:
        strength, position = claim
        unit = unit_of(evidence, position)
        needs_period = unit is not None and unit.is_flow and wanted.is_flow and unit.dimension != wanted.dimension
        # `Amount` is any table's value, unless another column could be.
        is_dollars = c.squash(evidence.header(position)) in ("amount", "amt") and wanted.dimension != Dimension.MONEY
        return min(strength, c.Strength.ALIAS), is_dollars, needs_period, strength

    fitting = [each for each in claims if each[0] < c.Strength.ALIAS or could_be_value(evidence, each[1], determinant)]
    # One column of a table of several determinants holds all their values, whatever it is called.
    if not fitting and c.DETERMINANT in layout.named:
        fitting = claims
    if not fitting:
        _refuse_for_want_of_value(evidence, determinant, [position for _, position in claims])
        return None
    first, *others = sorted(fitting, key=rank)
    header = evidence.header(first[1])
    for other in others:
        if rank(other) == rank(first):
            message = f"This or {quoted(header)} could be the value. Remove one, or list it in ignore_columns."
            rival = [evidence.header(other[1])]
            evidence.refuse("repeated_column", message, other[1], columns={header: c.VALUE}, ignore_columns=rival)
    why = "the only one that fits the unit" if len(claims) > len(fitting) == 1 else "its header"
    return first[1], Fact(f"column {quoted(header)}", MAPPING if first[0] is c.Strength.MAPPED else why)


def _refuse_for_want_of_value(evidence: Evidence, determinant: Determinant, unfit: list[int]) -> None:
    for position in unfit:
        if unit := unit_of(evidence, position):
            message = f"{not_convertible(unit, determinant)} If the header is wrong, map it to value {IN_A_MAPPING}."
            columns = {evidence.header(position): c.VALUE}
            evidence.refuse("wrong_unit", message, position, columns=columns, unit=determinant.unit)
            return
    evidence.refuse("missing_column", f"The table needs a value column. Add it, or map it {IN_A_MAPPING}.")


def not_convertible(unit: Unit, determinant: Determinant) -> str:
    return f"{determinant.name} is in {determinant.unit}, and {quoted(unit.name)} cannot be converted to that."


def unit_in_cell(text: str, determinant: Determinant) -> Unit:
    wanted = unit_named(determinant.unit)
    # Meter data gives only the multiplier: `k` or `M`.
    unit = as_unit_of(unit_named(text + "Wh" * (determinant.feed == "meter" and text.lower() in ("k", "m"))), wanted)
    if wanted.dimension is Dimension.PRICE and unit == unit_named("MWh"):
        # A tariff names the unit that is billed. Per kWh it could be in dollars or cents.
        return unit_named("$/MWh")
    # Whatever word a sender has for a flag or a factor scales nothing.
    is_a_mere_word = not read_unit(text) and not re.search("%|cent", text)
    return wanted if wanted.dimension is Dimension.OTHER and is_a_mere_word else unit


def decide_units(evidence: Evidence, layout: c.Layout, determinant: Determinant) -> tuple[dict[int, Unit], Fact]:
    """The unit of each column of values. There are none if each row gives its own."""
    wanted, texts = unit_named(determinant.unit), evidence.texts(layout.named[c.UNIT]) if layout.has(c.UNIT) else []
    in_column = list(dict.fromkeys(unit_in_cell(text, determinant) for text in texts))
    if evidence.mapping.unit:
        unit = _mapped_unit(evidence, layout, determinant, in_column)
        return dict.fromkeys(layout.values, unit), Fact(unit.name, MAPPING)
    by_header = {position: _header_evidence(evidence, layout, position, determinant) for position in layout.values}
    headed = [each for found in by_header.values() for each in found]
    said = [(unit, evidence.by_column(layout.named[c.UNIT])) for unit in in_column] + headed
    said += _title_evidence(evidence, layout, determinant) + _total_evidence(evidence, layout, wanted)
    if len(said) == len(in_column) > 1:
        return {}, Fact(", ".join(unit.name for unit in in_column), said[0][1])
    if all(len(found) == 1 for found in by_header.values()) and len(dict(headed)) > 1 and not in_column:
        units = {position: found[0][0] for position, found in by_header.items()}
        fact = Fact(", ".join(unit.name for unit in dict(headed)), "the headers")
    else:
        is_one_scale = len({unit.exponent for unit, _ in said}) == 1
        if determinant.grain is HOURLY and is_one_scale and all(unit.is_flow for unit, _ in said):
            # Over an hour, MW and MWh are the same number.
            said = said[:1]
        unit, fact = evidence.weigh(c.UNIT, c.UNIT, None, said, wanted, lambda unit: unit.name)
        units = {} if in_column else dict.fromkeys(layout.values, unit)
    for unit in (unit for unit in units.values() if not unit.converts_to(wanted)):
        remedy = f"It is stated by {fact.evidence}. Export the values in {wanted.name}."
        evidence.refuse("wrong_unit", f"{not_convertible(unit, determinant)} {remedy}")
    return units, fact


def _mapped_unit(evidence: Evidence, layout: c.Layout, determinant: Determinant, in_column: list[Unit]) -> Unit:
    unit, wanted = unit_in_cell(str(evidence.mapping.unit), determinant), unit_named(determinant.unit)
    if not unit.converts_to(wanted) and c.DETERMINANT not in layout.named:
        raise UsageError(f"settings.toml gives {evidence.mapping.pattern} a unit. {not_convertible(unit, determinant)}")
    if len(in_column) > 1:
        message = f"The rows have different units, and the mapping says {unit.name}. Remove its unit, or add keep."
        evidence.refuse("evidence_disagrees", message, layout.named[c.UNIT])
    return unit if unit.converts_to(wanted) else wanted


def _header_evidence(
    evidence: Evidence, layout: c.Layout, position: int, determinant: Determinant
) -> list[tuple[Unit, str]]:
    wanted, header = unit_named(determinant.unit), evidence.header(position)
    if layout.across and layout.across[position] == header.strip():
        header = ""
    said = [(unit, evidence.by_header(position)) for unit in units_in(c.note_of(header)) or units_in(header)]
    if c.note_of(header) == "%" and wanted.is_flow:
        said.append((unit_named("%"), evidence.by_header(position)))
    if position in evidence.units_row:
        said.append((unit_in_cell(evidence.units_row[position], determinant), "the row of units"))
    said = [(as_unit_of(unit, wanted), source) for unit, source in said]
    if evidence.is_mapped(position) or c.DETERMINANT in layout.named:
        never_vouched = () if evidence.is_mapped(position) else (Dimension.OTHER,)
        said = [(unit, by) for unit, by in said if unit.converts_to(wanted) or unit.dimension in never_vouched]
    if len(said) == 1 and _is_loosely_named(evidence, position, said[0][0], determinant):
        message = f"The values are read as they stand, in {wanted.name}. Set unit {IN_A_MAPPING}."
        evidence.warn("header_note", message, position)
        return []
    return said


def _is_loosely_named(evidence: Evidence, position: int, unit: Unit, determinant: Determinant) -> bool:
    """OASIS heads any value `MW`, so to map that header is to say that it is not meant. A day has no one power."""
    if {unit, unit_named(determinant.unit)} != {unit_named("MW"), unit_named("MWh")}:
        return False
    is_bare = c.squash(evidence.header(position)) in ("mw", "mwh") and not evidence.mapping.interval_minutes
    return determinant.grain is DAILY or (is_bare and evidence.is_mapped(position) and determinant.grain is not HOURLY)


def _title_evidence(evidence: Evidence, layout: c.Layout, determinant: Determinant) -> list[tuple[Unit, str]]:
    wanted = unit_named(determinant.unit)
    said = []
    for subject in (c.UNIT, titles.UNIT_IN_PASSING):
        for stated in evidence.titles[subject]:
            unit = unit_in_cell(next((each.name for each in units_in(stated.text)), stated.text), determinant)
            is_binding = subject == c.UNIT and c.DETERMINANT not in layout.named and determinant.unit != FLAG
            is_scale = unit.dimension is Dimension.OTHER and unit.name != wanted.name
            if unit.converts_to(wanted) or is_binding or is_scale:
                said.append((unit, stated.evidence))
    return said


def _total_evidence(evidence: Evidence, layout: c.Layout, wanted: Unit) -> list[tuple[Unit, str]]:
    """`Total kWh` beside a column for each hour shows their scale."""
    units = {position: unit_of(evidence, position) for position in layout.unknown if layout.across}
    scaled = {at: unit for at, unit in units.items() if unit and unit.exponent and unit.converts_to(wanted)}
    return [(unit, evidence.by_header(at)) for at, unit in scaled.items()]
