"""Columns that are not read. One that could change the money is refused, and a harmless one is only noted."""

import re
from datetime import date
from difflib import get_close_matches

import polars as pl

from settlement.formula.expressions import Determinant
from settlement.formula.trade_day import DAILY
from settlement.ingest.interpret import columns as c
from settlement.ingest.interpret import times
from settlement.ingest.interpret.columns import holds_numbers, squash
from settlement.ingest.interpret.evidence import Evidence
from settlement.ingest.interpret.rows import is_blank
from settlement.ingest.interpret.tables import Interpreted
from settlement.ingest.interpret.times import is_date
from settlement.ingest.interpret.timing import PERIOD, TIME_ZONE
from settlement.ingest.interpret.titles import STAMPS
from settlement.ingest.interpret.units import Dimension, meter_unit, read_unit, unit_named
from settlement.ingest.interpret.values import could_be_value, is_dollars_beside, unit_of
from settlement.ingest.problems import IN_A_MAPPING, quoted
from settlement.ingest.suggest import words

_DIRECTIONS = re.compile(
    r"(kwh )?(imports?|exports?|imp|exp|delivered|received|del|rec|in|out|debit|credit|dr|cr|(dis)?charge)"
)
_SUPPLY = ("import", "imports", "imp", "i", "gen", "generation", "supply", "discharge", "injection")
_DEMAND = ("export", "exports", "exp", "e", "load", "demand", "charge", "withdrawal")
_REACTIVE = re.compile(r".*(reactive|varh?\b|baseline|forecast).*", re.IGNORECASE)
# Such as 40, x1000, 200:5 and k.
_SCALE = re.compile(r"[-+x\u00d7* ]*[\d.,]+([:/^][\d.]+|e[-+]?\d+)? ?[x%]?|k|kilo|thousands?", re.IGNORECASE)
# A channel's name, such as `kWh Delivered`, and not a sentence.
_MENTIONS_A_SCALED_UNIT = re.compile(r".{0,15}\b[kg]?wh(?![a-z]).{0,12}", re.IGNORECASE)
_MONTH = re.compile(
    r"20\d\d[-/][01]\d|[01]?\d/20\d\d|(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*[- ](20)?\d\d",
    re.IGNORECASE,
)
_ENDING = re.compile(r"((interval|period|hour)[ _-]?)?end(ing)?", re.IGNORECASE)
_NEUTRAL = re.compile(r"\+?1([.,]0+)?|100([.,]0+)?%|\+")
_NOT_IN_FORCE = re.compile(r"cancell?ed|void(ed)?|deleted|inactive|denied|withdrawn|superseded|rejected|expired", re.I)


def check_unread(evidence: Evidence, table: Interpreted, determinant: Determinant | None) -> list[int]:
    """Returns the columns of dates in a table that otherwise has none: they may say that it is another day's."""
    kept_by = set(map(squash, evidence.mapping.keep))
    harmless, dated = [], []
    for position in table.layout.unknown:
        header = evidence.header(position)
        if squash(header) in kept_by:
            continue
        if not header.strip():
            _check_headless(evidence, position)
            continue
        texts = (
            []
            if position in evidence.table.unreadable or position in evidence.table.partitions
            else evidence.texts(position)
        )
        if risk := texts and _risk(evidence, table, position, texts, determinant):
            message = f"{risk} If it does not bear on the values, list it in ignore_columns {IN_A_MAPPING}."
            ignored = [*evidence.problems.suggested.get("ignore_columns", []), header]
            evidence.refuse("unread_column", message, position, ignore_columns=ignored)
        elif doubt := _doubt(evidence, table, position, texts, determinant):
            evidence.warn("unknown_column", doubt, position)
        else:
            harmless.append(quoted(header))
        if texts and all(map(is_date, texts)) and words.OWN_DATE.fullmatch(squash(header)) and not c.is_remark(header):
            dated.append(position)
    if harmless:
        message = f"Columns that are not read: {', '.join(harmless[:20])}."
        evidence.problems.note("unknown_column", message, evidence.table.name, evidence.table.header_line)
    is_undated = determinant and determinant.grain is not DAILY and not table.layout.has(c.DATE, *c.STAMP_COLUMNS)
    return dated if is_undated else []


def _check_headless(evidence: Evidence, position: int) -> None:
    used = evidence.cells.filter(~is_blank(str(position)))
    # A data frame is saved with the numbers of its rows first.
    if used.is_empty() or (position == 0 and all(map(str.isdigit, evidence.texts(position)))):
        return
    if "".join(evidence.table.headers[position:]).strip():
        evidence.warn("unknown_column", f"Column {position + 1} has no header, and is not read.")


def _is_neutral(header: str, texts: list[str]) -> bool:
    """Whether the column would change nothing even if it were applied."""
    return texts == ["0"] if words.EXPONENT.fullmatch(header) else all(map(_NEUTRAL.fullmatch, texts))


def _risk(
    evidence: Evidence, table: Interpreted, position: int, texts: list[str], determinant: Determinant | None
) -> str | None:
    header, lowered = squash(evidence.header(position)), {text.lower() for text in texts}
    if (determinant is None or determinant.standing) and _could_be_effective_dates(evidence, table, position, texts):
        return (
            "The column holds dates, which may say when a row is in force. Map it to effective_start or effective_end."
        )
    is_neutral = _is_neutral(header, texts)
    if determinant is None:
        return None if is_neutral else _risk_in_master_file(header, texts)
    if words.DESCRIPTION.fullmatch(header):
        return None
    multiplies = words.MULTIPLIER.fullmatch(header) or words.EXPONENT.fullmatch(header)
    if multiplies and any(map(_SCALE.fullmatch, texts)) and not is_neutral:
        return "The column may multiply the values. Apply it to them."
    says_direction = not c.is_remark(header) and all(map(_DIRECTIONS.fullmatch, lowered))
    if (
        (words.DIRECTION.fullmatch(header) or says_direction)
        and not is_neutral
        and not _signs_agree(evidence, table, position, determinant)
    ):
        return "The column may give the values' sign. Supply is positive: sign them, or use keep and reverse_sign."
    if words.LENGTH.fullmatch(header) and not _is_length_known(evidence, table, lowered, determinant):
        return "The column may give the length of each period. Give that in minutes, as interval_minutes."
    if "currency" in header and not lowered <= {"usd", "$", "us$"}:
        return "The column names a currency other than dollars. Convert the values."
    if _could_be_units(evidence, table, header, texts, determinant):
        return "The column may give the values' unit. Head it `unit`, and write units such as kWh."
    if _could_be_a_zone(evidence, table, header, texts):
        return "The column may give the stamps' time zone. Head it `time_zone`, and write zones such as UTC or -08:00."
    if table.description.is_default(STAMPS) and all(map(_ENDING.fullmatch, texts)):
        return 'The column may say that the stamps are endings. Head them interval_end, or set stamps = "end".'
    if words.KIND_OF_ROW.fullmatch(header) and any(map(_REACTIVE.match, texts)):
        return "The column shows that some rows are not energy to settle. Choose the rows with keep."
    return None


def _signs_agree(evidence: Evidence, table: Interpreted, position: int, determinant: Determinant) -> bool:
    """Whether the values already have the signs that a column of directions gives them."""
    if c.VALUE not in table.layout.named:
        return False
    said, value = pl.col(str(position)).str.strip_chars().str.to_lowercase(), pl.col(str(table.layout.named[c.VALUE]))
    is_supply = value.str.contains(r"^[\s$]*[-(\u2212]|-\s*$").not_() != evidence.mapping.reverse_sign
    conventions: list[tuple[tuple[str, ...], tuple[str, ...]]] = [(_SUPPLY, _DEMAND)]
    if determinant.feed == "meter":
        # Seen from the meter, what is generated is exported.
        conventions.append((("export", "exports", "exp"), ("import", "imports", "imp")))
    agrees = (pl.when(is_supply).then(said.is_in(plus)).otherwise(said.is_in(minus)) for plus, minus in conventions)
    flows = evidence.cells.filter(value.str.contains("[1-9]"))
    return any(flows.select(each.fill_null(False).all()).item() for each in agrees)


def _is_length_known(evidence: Evidence, table: Interpreted, lengths: set[str], determinant: Determinant) -> bool:
    """It is if the rows have a start and an end, or if the column gives the period that is taken anyway."""
    if determinant.grain is DAILY or (table.layout.has(c.START) and table.layout.has(c.END)):
        return True
    minutes = table.description.facts[PERIOD].value.removesuffix(" minutes")
    if not minutes.isdigit():
        return False
    in_hours = {f"{int(minutes) / 60:.{places}f}".rstrip("0") for places in range(2, 16)}
    return lengths == {str(int(minutes) * 60)} or lengths <= in_hours


def _risk_in_master_file(header: str, texts: list[str]) -> str | None:
    """It describes resources in many ways that settlement has no use for, and says nothing of their readings."""
    if words.READINGS_MULTIPLIER.fullmatch(header) and any(map(_SCALE.fullmatch, texts)):
        return "The column may multiply the resources' readings, and a master file does not. Apply it to them."
    if words.READINGS_UNIT.fullmatch(header) and any(meter_unit(text).exponent for text in texts):
        return "The column may give the unit of the resources' readings, and a master file does not. State it there."
    if words.READINGS_ZONE.fullmatch(header) and {*map(times.read_zone, texts)} - {None, times.PACIFIC_TIME}:
        return "The column may give the zone of the resources' stamps, and a master file does not. State it there."
    return None


def _could_be_a_zone(evidence: Evidence, table: Interpreted, header: str, texts: list[str]) -> bool:
    is_open = table.layout.has(c.START, c.END) and table.description.is_default(TIME_ZONE)
    says_pacific = {*map(times.read_zone, texts)} == {times.PACIFIC_TIME} or {*map(str.upper, texts)} <= {"N", "FALSE"}
    return is_open and bool(words.ZONE.fullmatch(header)) and not says_pacific and not any(map(is_date, texts))


def _could_be_units(
    evidence: Evidence, table: Interpreted, header: str, texts: list[str], determinant: Determinant
) -> bool:
    if evidence.mapping.unit or words.OTHER_MEASURE.fullmatch(header):
        return False
    settled = table.description.facts.get(c.UNIT)
    if all(len(text) > 1 and read_unit(text) for text in texts):
        if unit_named(determinant.unit).dimension is Dimension.PRICE and any(
            unit_named(text).exponent for text in texts
        ):
            return {unit_named(text) for text in texts} != {unit_named(settled.value if settled else "")}
        others = {unit_named(text) for text in texts} - {unit_named(settled.value if settled else determinant.unit)}
        return any(unit.converts_to(unit_named(determinant.unit)) for unit in others)
    if table.description.is_default(c.UNIT) and all(map(_MENTIONS_A_SCALED_UNIT.fullmatch, texts)):
        return True
    return bool(words.UNIT.fullmatch(header)) and not holds_numbers(texts) and table.description.is_default(c.UNIT)


def _could_be_effective_dates(evidence: Evidence, table: Interpreted, position: int, texts: list[str]) -> bool:
    header, layout = squash(evidence.header(position)), table.layout
    is_undated = not layout.has(c.DATE, *c.EFFECTIVE_COLUMNS, *c.STAMP_COLUMNS)
    if words.CALENDAR.fullmatch(header):
        return is_undated
    is_a_limit = words.LIMIT_IN_TIME.fullmatch(header)
    as_numbers = re.search("date|dt$|year", header) and any(re.fullmatch(r"[45]\d{4}|20\d\d", text) for text in texts)
    if (c.is_remark(header) and not is_a_limit) or not (
        as_numbers or any(is_date(text) or _MONTH.fullmatch(text) for text in texts)
    ):
        return False
    if is_undated or not layout.has(c.EFFECTIVE_START) or layout.has(c.EFFECTIVE_END):
        return is_undated or (layout.has(c.EFFECTIVE_END) and not layout.has(c.EFFECTIVE_START))
    # With a start and no end, it could be the end if it comes later.
    pairs = evidence.cells.select(str(layout.named[c.EFFECTIVE_START]), str(position)).unique().drop_nulls()
    latest = ([max(times.dates_meant([text.strip()]), default=date.min) for text in pair] for pair in pairs.iter_rows())
    return any(start < other for start, other in latest)


def _word_for_not_in_force(header: str, texts: list[str]) -> str | None:
    if words.IS_ACTIVE.fullmatch(header):
        return next((text for text in texts if text.lower() in ("n", "no", "false", "0")), None)
    if words.IS_VOID.fullmatch(header):
        return next((text for text in texts if text.lower() in ("y", "yes", "true", "1")), None)
    return next(filter(_NOT_IN_FORCE.fullmatch, texts), None) if words.STATUS.fullmatch(header) else None


def _doubt(
    evidence: Evidence, table: Interpreted, position: int, texts: list[str], determinant: Determinant | None
) -> str | None:
    header = evidence.header(position)
    if word := _word_for_not_in_force(squash(header), texts):
        return (
            f"The column is not read, so rows that say {quoted(word)} count. Leave them out with keep {IN_A_MAPPING}."
        )
    if position in evidence.table.partitions or c.is_remark(header) or words.LENGTH.fullmatch(squash(header)):
        return None
    is_dated = table.layout.has(c.DATE, *c.STAMP_COLUMNS, *c.EFFECTIVE_COLUMNS)
    if is_dated and texts and (words.CALENDAR.fullmatch(squash(header)) or all(map(is_date, texts))):
        return None
    meaning = evidence.vocabulary.meaning(header)
    if determinant and meaning and meaning[1] == c.VALUE and c.VALUE in table.layout.named:
        unit, chosen = unit_of(evidence, position), table.layout.named[c.VALUE]
        is_other_measure = unit_of(evidence, chosen) is not None and unit != unit_of(evidence, chosen)
        is_other_measure |= is_dollars_beside(header, determinant)
        if evidence.is_mapped(chosen) or is_other_measure or not could_be_value(evidence, position, determinant):
            return None
        return f"The column is not read: the values are those of {quoted(evidence.header(chosen))}."
    if meaning or (evidence.mapping.columns and not evidence.mapping.resource_columns):
        return None
    known = evidence.vocabulary.columns if determinant else [*evidence.vocabulary.attributes, *c.EFFECTIVE_COLUMNS]
    near = get_close_matches(squash(header), known, n=1, cutoff=0.8)
    if near:
        return f"The column is not known, and is not read. Did you mean {near[0]}?"
    if determinant is None:
        # A master file describes resources in many ways that settlement has no use for.
        return None
    absent = {word for name in determinant.attributes if not table.layout.has(name) for word in name.split("_")}
    could_be_attribute = any(
        word in squash(header).replace("crn", "contract") for word in absent - {"id", "type", "ba"}
    )
    could_be_number = any(holds_numbers([text]) or is_date(text) for text in texts[:3])
    could_be_number &= not _is_neutral(squash(header), texts)
    if not could_be_attribute and (not could_be_number or words.OTHER_MEASURE.fullmatch(squash(header))):
        return None
    return f"The column is not known, and is not read. Map it, or list it in ignore_columns {IN_A_MAPPING}."
