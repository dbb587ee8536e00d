"""Which column is the value, and its unit."""

import re

from settlement.errors import UsageError
from settlement.formula.calculation import FLAG
from settlement.formula.expressions import Determinant
from settlement.formula.trade_day import DAILY, HOURLY
from settlement.ingest.interpret import titles
from settlement.ingest.interpret.columns import DETERMINANT, UNIT, VALUE, Strength, note_of, squash, without_note
from settlement.ingest.interpret.description import DEFAULT, MAPPING, Fact
from settlement.ingest.interpret.draft import IN_A_MAPPING, Draft
from settlement.ingest.interpret.units import Kind, Unit, as_unit_of, meter_unit, read_unit, unit_named, units_in
from settlement.ingest.problems import quoted

_NOTE_WORDS = re.compile(r"per|flag|factor|[01yn]|in|avg|average|net|[kmg]?wh?|usd|cents?|\d+|min(ute)?s?")
_QUANTITIES = (Kind.ENERGY, Kind.POWER)


def unit_of(draft: Draft, position: int) -> Unit | None:
    """The unit that a column's header, or the row of units, gives it."""
    header = draft.header(position)
    found = units_in(note_of(header)) or units_in(header) or units_in(draft.units_row.get(position, ""))
    return next((unit for unit in found if unit.kind is Kind.OTHER), found[0] if found else None)


def could_be_value(draft: Draft, position: int, determinant: Determinant) -> bool:
    """Dollars and flags are never a meter's value."""
    wanted, word = unit_named(determinant.unit), squash(without_note(draft.header(position)))
    if unit := unit_of(draft, position):
        return as_unit_of(unit, wanted).converts_to(wanted)
    if word == "flag":
        return wanted.kind is Kind.OTHER
    if word in ("rate", "price", "lmp"):
        return wanted.kind not in _QUANTITIES
    return wanted.kind in _QUANTITIES or not re.search("energy|usage|consumption", word)


def is_dollars_beside(header: str, determinant: Determinant) -> bool:
    """`Amount` is any table's value, unless another column could be."""
    return squash(header) in ("amount", "amt") and unit_named(determinant.unit).kind is not Kind.MONEY


def choose_value(draft: Draft, determinant: Determinant, claims: list[tuple[Strength, int]]) -> None:
    wanted = unit_named(determinant.unit)

    def rank(claim: tuple[Strength, int]) -> tuple[Strength, bool, bool, Strength]:
        strength, position = claim
        unit = unit_of(draft, position)
        needs_period = unit is not None and {unit.kind, wanted.kind} == set(_QUANTITIES)
        return (
            min(strength, Strength.ALIAS),
            is_dollars_beside(draft.header(position), determinant),
            needs_period,
            strength,
        )

    fitting = [claim for claim in claims if claim[0] < Strength.ALIAS or could_be_value(draft, claim[1], determinant)]
    # One column of a table of several determinants holds all their values, whatever it is called.
    if not fitting and DETERMINANT in draft.layout.named:
        fitting = claims
    if not fitting:
        _refuse_for_want_of_value(draft, determinant, [position for _, position in claims])
        return
    first, *others = sorted(fitting, key=rank)
    header = draft.header(first[1])
    for other in others:
        if rank(other) == rank(first):
            message = (
                f"This or {quoted(header)} could be the value. Remove one, or map the right one to value and list the "
                f"other in ignore_columns {IN_A_MAPPING}."
            )
            rival = [draft.header(other[1])]
            draft.refuse("repeated_column", message, other[1], columns={header: VALUE}, ignore_columns=rival)
    draft.layout.named[VALUE] = first[1]
    why = "the only one that fits the unit" if len(claims) > len(fitting) == 1 else "its header"
    draft.description.facts[VALUE] = Fact(f"column {quoted(header)}", MAPPING if first[0] is Strength.MAPPED else why)


def _refuse_for_want_of_value(draft: Draft, determinant: Determinant, unfit: list[int]) -> None:
    for position in unfit:
        if unit := unit_of(draft, position):
            message = f"{not_convertible(unit, determinant)} If the header is wrong, map it to value {IN_A_MAPPING}."
            draft.refuse(
                "wrong_unit", message, position, columns={draft.header(position): VALUE}, unit=determinant.unit
            )
            return
    draft.refuse("missing_column", f"The table needs a value column. Add it, or map it {IN_A_MAPPING}.")


def not_convertible(unit: Unit, determinant: Determinant) -> str:
    return f"{determinant.name} is in {determinant.unit}, and {quoted(unit.name)} cannot be converted to that."


def unit_in_cell(text: str, determinant: Determinant) -> Unit:
    wanted = unit_named(determinant.unit)
    unit = meter_unit(text) if determinant.feed == "meter" else as_unit_of(unit_named(text), wanted)
    if wanted.kind is Kind.PRICE and unit == unit_named("MWh"):
        # A tariff names the unit that is billed. Per kWh it could be in dollars or cents.
        return unit_named("$/MWh")
    # Whatever word a sender has for a flag or a factor scales nothing.
    return wanted if wanted.kind is Kind.OTHER and not read_unit(text) and not re.search("%|cent", text) else unit


def settle_unit(draft: Draft, determinant: Determinant) -> dict[int, Unit] | None:
    """The unit of each column of values, or None if each row gives its own."""
    layout, wanted = draft.layout, unit_named(determinant.unit)
    in_column = (
        [unit_in_cell(text, determinant) for text in draft.texts(layout.named[UNIT])] if layout.has(UNIT) else []
    )
    if draft.mapping.unit:
        return dict.fromkeys(layout.values, _mapped_unit(draft, determinant, in_column))
    by_header = {position: _header_evidence(draft, position, determinant) for position in layout.values}
    evidence = [(unit, draft.by_column(layout.named[UNIT])) for unit in in_column]
    headed = [each for found in by_header.values() for each in found]
    stated = _title_evidence(draft, determinant) + _total_evidence(draft, wanted)
    if len(set(in_column)) > 1 and not headed and not stated:
        names = ", ".join(dict.fromkeys(unit.name for unit in in_column))
        draft.description.facts[UNIT] = Fact(names, evidence[0][1])
        return None
    each_has_one = all(len(found) == 1 for found in by_header.values())
    if each_has_one and len({unit for unit, _ in headed}) > 1 and not in_column:
        draft.description.facts[UNIT] = Fact(", ".join(dict.fromkeys(unit.name for unit, _ in headed)), "the headers")
        return {position: _checked(draft, found[0][0], determinant) for position, found in by_header.items()}
    evidence += headed + stated
    if determinant.grain is HOURLY and len({unit.exponent for unit, _ in evidence}) == 1:
        # Over an hour, MW and MWh are the same number.
        evidence = evidence[:1] if all(unit.kind in _QUANTITIES for unit, _ in evidence) else evidence
    unit = draft.weigh(UNIT, UNIT, None, evidence, wanted, lambda unit: unit.name)
    if not evidence:
        _warn_of_unit_named(draft, wanted)
    return None if in_column else dict.fromkeys(layout.values, _checked(draft, unit, determinant))


def _mapped_unit(draft: Draft, determinant: Determinant, in_column: list[Unit]) -> Unit:
    unit, wanted = unit_in_cell(str(draft.mapping.unit), determinant), unit_named(determinant.unit)
    if not unit.converts_to(wanted):
        if DETERMINANT not in draft.layout.named:
            raise UsageError(
                f"settings.toml gives {draft.mapping.pattern} a unit. {not_convertible(unit, determinant)}"
            )
        unit = wanted
    if len(set(in_column)) > 1:
        message = f"The rows have different units, and the mapping says {unit.name}. Remove its unit, or add keep."
        draft.refuse("evidence_disagrees", message, draft.layout.named[UNIT])
    draft.description.facts[UNIT] = Fact(unit.name, MAPPING)
    return unit


def _checked(draft: Draft, unit: Unit, determinant: Determinant) -> Unit:
    wanted = unit_named(determinant.unit)
    if not unit.converts_to(wanted):
        source = draft.description.facts[UNIT].evidence
        message = f"{not_convertible(unit, determinant)} It is stated by {source}. Export the values in {wanted.name}."
        draft.refuse("wrong_unit", message)
    return unit


def _header_evidence(draft: Draft, position: int, determinant: Determinant) -> list[tuple[Unit, str]]:
    wanted, header = unit_named(determinant.unit), draft.header(position)
    if draft.layout.across and draft.layout.across[position] == header.strip():
        header = ""
    evidence = [(unit, draft.by_header(position)) for unit in units_in(note_of(header)) or units_in(header)]
    if note_of(header) == "%" and wanted.kind in _QUANTITIES:
        evidence.append((unit_named("%"), draft.by_header(position)))
    if position in draft.units_row:
        evidence.append((unit_in_cell(draft.units_row[position], determinant), "the row of units"))
    evidence = [(as_unit_of(unit, wanted), source) for unit, source in evidence]
    if draft.is_mapped(position) or DETERMINANT in draft.layout.named:
        vouched = draft.is_mapped(position)
        evidence = [
            each for each in evidence if each[0].converts_to(wanted) or (each[0].kind is Kind.OTHER and not vouched)
        ]
    if len(evidence) == 1 and _is_loosely_named(draft, position, evidence[0][0], determinant):
        message = (
            f"The values are read as they stand, in {wanted.name}. To confirm or change that, set unit {IN_A_MAPPING}."
        )
        draft.warn("header_note", message, position)
        return []
    words = re.findall(r"[^\W_]+|%", note_of(header).lower())
    is_understood = read_unit(note_of(header)) or note_of(header).lower() == determinant.unit.lower()
    if not draft.is_mapped(position) and not is_understood and not all(map(_NOTE_WORDS.fullmatch, words)):
        read_in = evidence[0][0].name if evidence else determinant.unit
        message = f"The note in brackets is not understood, and the column is read in {read_in}. Check that this is so."
        draft.warn("header_note", message, position)
    return evidence


def _is_loosely_named(draft: Draft, position: int, unit: Unit, determinant: Determinant) -> bool:
    """OASIS heads any value `MW`, so to map that header is to say that it is not meant. A day has no one power."""
    if unit.exponent or {unit.kind, unit_named(determinant.unit).kind} != set(_QUANTITIES):
        return False
    is_bare = squash(draft.header(position)) in ("mw", "mwh") and not draft.mapping.interval_minutes
    return determinant.grain is DAILY or (is_bare and draft.is_mapped(position) and determinant.grain is not HOURLY)


def _title_evidence(draft: Draft, determinant: Determinant) -> list[tuple[Unit, str]]:
    wanted = unit_named(determinant.unit)
    for stated in draft.titles.get(titles.MULTIPLIER, []):
        if not re.fullmatch(r"(?i)1([.,]0+)?|none|n/?a|applied", stated.text):
            message = f"By {stated.evidence} the values have a multiplier. Apply it, and set unit {IN_A_MAPPING}."
            draft.refuse("unread_column", message, unit=determinant.unit)
    evidence = []
    for subject in (UNIT, titles.UNIT_IN_PASSING):
        for stated in draft.titles.get(subject, []):
            unit = unit_in_cell(next((each.name for each in units_in(stated.text)), stated.text), determinant)
            is_binding = subject == UNIT and DETERMINANT not in draft.layout.named and determinant.unit != FLAG
            is_scale = unit.kind is Kind.OTHER and unit.name != wanted.name
            if unit.converts_to(wanted) or is_binding or is_scale:
                evidence.append((unit, stated.evidence))
    return evidence


def _total_evidence(draft: Draft, wanted: Unit) -> list[tuple[Unit, str]]:
    """`Total kWh` beside a column for each hour shows their scale."""
    units = {position: unit_of(draft, position) for position in draft.layout.unknown if draft.layout.across}
    return [
        (unit, draft.by_header(at)) for at, unit in units.items() if unit and unit.exponent and unit.converts_to(wanted)
    ]


def _warn_of_unit_named(draft: Draft, wanted: Unit) -> None:
    named = [(unit_named(stated.text), stated) for stated in draft.titles.get(titles.UNIT_NAMED, [])]
    for unit, stated in named:
        if unit.exponent and unit.converts_to(wanted) and all(other != wanted for other, _ in named):
            message = (
                f"{unit.name} is named in {stated.evidence}, but the values are read in {wanted.name}, {DEFAULT}. "
                f"Set unit {IN_A_MAPPING}."
            )
            draft.warn("header_note", message)
            draft.problems.suggested[UNIT] = unit.name
