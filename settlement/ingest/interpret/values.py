"""Which column is the value, and its unit."""

import re

from settlement.errors import UsageError
from settlement.formula.language.determinant import FLAG, Determinant
from settlement.formula.trade_day import HOURLY
from settlement.ingest.interpret import columns as c
from settlement.ingest.interpret import titles
from settlement.ingest.interpret.description import MAPPING, Fact
from settlement.ingest.interpret.evidence import Claims, Column, Evidence
from settlement.ingest.interpret.units import Dimension, Unit, as_unit_of, read_unit, unit_named, units_in
from settlement.ingest.problems import IN_A_MAPPING, quoted


def could_be_value(column: Column, wanted: Unit) -> bool:
    """Dollars and flags are never a meter's value."""
    word = c.squash(c.without_note(column.header))
    if column.unit:
        return as_unit_of(column.unit, wanted).converts_to(wanted)
    if word == "flag":
        return wanted.dimension is Dimension.OTHER
    if word in ("rate", "price", "lmp"):
        return not wanted.is_flow
    return wanted.is_flow or not re.search("energy|usage|consumption", word)


def choose_value(evidence: Evidence, claims: list[Column]) -> dict[str, Column]:
    """Under its standard name, or nothing if the table has none."""
    wanted = evidence.kept_unit

    def rank(column: Column) -> tuple[object, ...]:
        needs_period = bool(column.unit and column.unit.is_flow and column.unit.dimension != wanted.dimension)
        # `Amount` is any table's value, unless another column could be.
        is_dollars = column.word in ("amount", "amt") and wanted.dimension != Dimension.MONEY
        return min(column.strength, c.Strength.ALIAS), is_dollars, needs_period, column.strength

    fitting = [column for column in claims if column.strength < c.Strength.ALIAS or could_be_value(column, wanted)]
    # A table of several determinants has one column for all their values. Elsewhere an unfit unit is judged as such.
    fitting = fitting or [column for column in claims if column.unit or evidence.has(c.DETERMINANT)]
    if not fitting:
        evidence.refuse("missing_column", f"The table needs a value column. Add it, or map it {IN_A_MAPPING}.")
        return {}
    first, *others = sorted(fitting, key=rank)
    for other in others:
        if rank(other) == rank(first):
            message = f"This or {quoted(first.header)} could be the value. Remove one, or list it in ignore_columns."
            suggested = {"columns": {first.header: c.VALUE}, "ignore_columns": [other.header]}
            evidence.refuse("repeated_column", message, other, **suggested)
    why = "the only one that fits the unit" if len(claims) > len(fitting) == 1 else "its header"
    evidence.facts[c.VALUE] = Fact(f"column {quoted(first.header)}", MAPPING if first.is_mapped else why)
    return {c.VALUE: first}


def not_convertible(unit: Unit, determinant: Determinant) -> str:
    return f"{determinant.name} is in {determinant.unit}, and {quoted(unit.name)} cannot be converted to that."


def unit_in_cell(text: str, determinant: Determinant) -> Unit:
    wanted = unit_named(determinant.unit)
    # Meter data gives only the multiplier: `k` or `M`.
    if determinant.feed == "meter" and text.lower() in ("k", "m"):
        text += "Wh"
    unit = as_unit_of(unit_named(text), wanted)
    if wanted.dimension is Dimension.PRICE and unit.name == "MWh":
        # A tariff names the unit that is billed. Per kWh it could be in dollars or cents.
        return unit_named("$/MWh")
    # Whatever word a sender has for a flag or a factor scales nothing.
    is_a_mere_word = not read_unit(text) and not re.search("%|cent", text)
    return wanted if wanted.dimension is Dimension.OTHER and is_a_mere_word else unit


def decide_units(evidence: Evidence) -> dict[Column, Unit]:
    """The unit of each column of values. There are none if each row gives its own."""
    wanted = evidence.kept_unit
    in_column = {unit_in_cell(text, evidence.determinant): source for text, source in evidence.texts(c.UNIT)}
    if evidence.mapping.unit:
        return dict.fromkeys(evidence.values, _mapped_unit(evidence, evidence.mapping.unit, len(in_column) > 1))
    by_header = {column: _units_of_header(evidence, column) for column in evidence.values}
    headed = [each for found in by_header.values() for each in found]
    said = [*in_column.items(), *headed, *_units_of_table(evidence)]
    if len(said) == len(in_column) > 1:
        evidence.facts[c.UNIT] = Fact(", ".join(map(str, in_column)), said[0][1])
        return {}
    if all(len(found) == 1 for found in by_header.values()) and len(dict(headed)) > 1 and not in_column:
        evidence.facts[c.UNIT] = Fact(", ".join(map(str, dict(headed))), "the headers")
        units = {column: found[0][0] for column, found in by_header.items()}
    else:
        # Over an hour, MW and MWh are the same number.
        is_one_scale = all(unit.is_flow and unit.exponent == said[0][0].exponent for unit, _ in said)
        if evidence.determinant.grain is HOURLY and is_one_scale:
            said = said[:1]
        unit = evidence.decide(c.UNIT, None, said, [], wanted)
        units = {} if in_column else dict.fromkeys(evidence.values, unit)
    for column, unit in units.items():
        if not unit.converts_to(wanted):
            remedy = f"It is stated by {evidence.facts[c.UNIT].evidence}. If that is wrong, set unit {IN_A_MAPPING}."
            evidence.refuse("wrong_unit", f"{not_convertible(unit, evidence.determinant)} {remedy}", column)
    return units


def _mapped_unit(evidence: Evidence, text: str, rows_differ: bool) -> Unit:
    unit = unit_in_cell(text, evidence.determinant)
    if rows_differ:
        message = f"The rows have different units, and the mapping says {unit}. Remove its unit, or add keep."
        evidence.refuse("evidence_disagrees", message, evidence.named[c.UNIT])
    if not unit.converts_to(evidence.kept_unit):
        if not evidence.has(c.DETERMINANT):
            problem = not_convertible(unit, evidence.determinant)
            raise UsageError(f"settings.toml gives {evidence.mapping.pattern} a unit. {problem}")
        unit = evidence.kept_unit
    evidence.facts[c.UNIT] = Fact(unit.name, MAPPING)
    return unit


def _units_of_header(evidence: Evidence, column: Column) -> Claims[Unit]:
    wanted = evidence.kept_unit
    is_a_label = evidence.across.get(column) == column.header.strip()
    units = () if is_a_label else units_in(column.note) or units_in(column.header)
    said = [(as_unit_of(unit, wanted), column.by_header) for unit in units]
    if column.note == "%" and wanted.is_flow:
        said.append((unit_named("%"), column.by_header))
    if column.subheader:
        said.append((unit_in_cell(column.subheader, evidence.determinant), "the row of units"))
    # A header that is mapped, or that stands over several determinants, need not fit. The latter's scale must.
    if column.is_mapped or evidence.has(c.DETERMINANT):
        binding = None if column.is_mapped else Dimension.OTHER
        said = [(unit, by) for unit, by in said if unit.converts_to(wanted) or unit.dimension is binding]
    if len(said) == 1 and _is_loosely_named(evidence, column, said[0][0]):
        message = f"The values are read as they stand, in {wanted}. Set unit {IN_A_MAPPING}."
        evidence.warn("header_note", message, column)
        return []
    return said


def _is_loosely_named(evidence: Evidence, column: Column, unit: Unit) -> bool:
    """OASIS heads any value `MW`, so to map that header is to say that it is not meant. A day has no one power."""
    wanted = evidence.kept_unit
    if unit.name not in ("MW", "MWh") or unit == wanted or wanted.exponent:
        return False
    is_bare = column.is_mapped and column.word in ("mw", "mwh") and not evidence.mapping.interval_minutes
    return evidence.is_daily or not wanted.is_flow or (is_bare and evidence.determinant.grain is not HOURLY)


def _units_of_table(evidence: Evidence) -> Claims[Unit]:
    wanted = evidence.kept_unit
    said = []
    for subject in (c.UNIT, titles.UNIT_IN_PASSING):
        for stated in evidence.titles[subject]:
            unit = unit_in_cell(str(next(iter(units_in(stated.text)), stated.text)), evidence.determinant)
            is_binding = subject == c.UNIT and not evidence.has(c.DETERMINANT) and wanted.name != FLAG
            if unit.converts_to(wanted) or is_binding or unit.dimension is Dimension.OTHER:
                said.append((unit, stated.evidence))
    # `Total kWh` beside a column for each hour shows their scale.
    for column in evidence.unknown if evidence.across else []:
        if column.unit and column.unit.exponent and column.unit.converts_to(wanted):
            said.append((column.unit, column.by_header))
    return said
