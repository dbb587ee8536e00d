"""Columns that are not read. One that could change the money is refused, and a harmless one is only noted."""

import re
from datetime import date
from difflib import get_close_matches

import polars as pl

from settlement.formula.expressions import Determinant
from settlement.formula.trade_day import DAILY
from settlement.ingest import times
from settlement.ingest.interpret import columns as c
from settlement.ingest.interpret import header_words as words
from settlement.ingest.interpret.cell_kinds import holds_numbers, is_date, is_date_or_month
from settlement.ingest.interpret.columns import squash
from settlement.ingest.interpret.draft import IN_A_MAPPING, Draft
from settlement.ingest.interpret.timing import PERIOD, TIME_ZONE
from settlement.ingest.interpret.titles import STAMPS
from settlement.ingest.interpret.units import Kind, meter_unit, read_unit, unit_named
from settlement.ingest.interpret.values import could_be_value, is_dollars_beside, unit_of
from settlement.ingest.problems import LINE, quoted
from settlement.ingest.rows import is_blank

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
_ENDING = re.compile(r"((interval|period|hour)[ _-]?)?end(ing)?", re.IGNORECASE)
_NEUTRAL = re.compile(r"\+?1([.,]0+)?|100([.,]0+)?%|\+")
_NOT_IN_FORCE = re.compile(r"cancell?ed|void(ed)?|deleted|inactive|denied|withdrawn|superseded|rejected|expired", re.I)


def is_harmless(header: str) -> bool:
    return bool(header.strip() and words.HARMLESS.fullmatch(squash(header)))


def check_unread(draft: Draft, determinant: Determinant | None) -> list[int]:
    """Returns the columns of dates in a table that otherwise has none: they may say that it is another day's."""
    table, kept_by = draft.table, set(map(squash, draft.mapping.keep))
    harmless, dated = [], []
    for position in draft.layout.unknown:
        header = draft.header(position)
        if squash(header) in kept_by:
            continue
        if not header.strip():
            _check_headless(draft, position)
            continue
        draft.description.unread.append(header)
        texts = [] if position in table.unreadable or position in table.partitions else draft.texts(position)
        if risk := texts and _risk(draft, position, texts, determinant):
            message = f"{risk} If it does not bear on the values, list it in ignore_columns {IN_A_MAPPING}."
            ignored = [*draft.problems.suggested.get("ignore_columns", []), header]
            draft.refuse("unread_column", message, position, ignore_columns=ignored)
        elif doubt := _doubt(draft, position, texts, determinant):
            draft.warn("unknown_column", doubt, position)
        else:
            harmless.append(quoted(header))
        if texts and all(map(is_date, texts)) and words.OWN_DATE.fullmatch(squash(header)) and not is_harmless(header):
            dated.append(position)
    if harmless:
        message = f"Columns that are not read: {', '.join(harmless[:20])}."
        draft.problems.note("unknown_column", message, table.name, table.header_line)
    is_undated = determinant and determinant.grain is not DAILY and not draft.layout.has(c.DATE, *c.STAMP_COLUMNS)
    return dated if is_undated else []


def _check_headless(draft: Draft, position: int) -> None:
    used = draft.cells.filter(~is_blank(str(position)))
    # A data frame is saved with the numbers of its rows first.
    if used.is_empty() or (position == 0 and all(map(str.isdigit, draft.texts(position)))):
        return
    if "".join(draft.table.headers[position:]).strip():
        draft.warn("unknown_column", f"Column {position + 1} has no header, and is not read.")
    else:
        message = "There is a cell beyond the last header. Quote any cell that holds the separator, or head the column."
        draft.problems.add("ragged_row", message, draft.table.name, used[LINE][0], value=used[str(position)][0])


def _is_neutral(header: str, texts: list[str]) -> bool:
    """Whether the column would change nothing even if it were applied."""
    return texts == ["0"] if words.EXPONENT.fullmatch(header) else all(map(_NEUTRAL.fullmatch, texts))


def _risk(draft: Draft, position: int, texts: list[str], determinant: Determinant | None) -> str | None:
    header, lowered = squash(draft.header(position)), {text.lower() for text in texts}
    if (determinant is None or determinant.standing) and _could_be_effective_dates(draft, position, texts):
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
    says_direction = not is_harmless(header) and all(map(_DIRECTIONS.fullmatch, lowered))
    if (
        (words.DIRECTION.fullmatch(header) or says_direction)
        and not is_neutral
        and not _signs_agree(draft, position, determinant)
    ):
        return "The column may give the values' sign. Supply is positive: sign them, or use keep and reverse_sign."
    if words.LENGTH.fullmatch(header) and not _is_length_known(draft, lowered, determinant):
        return "The column may give the length of each period. Give that in minutes, as interval_minutes."
    if "currency" in header and not lowered <= {"usd", "$", "us$"}:
        return "The column names a currency other than dollars. Convert the values."
    if _could_be_units(draft, header, texts, determinant):
        return "The column may give the values' unit. Head it `unit`, and write units such as kWh."
    if _could_be_a_zone(draft, header, texts):
        return "The column may give the stamps' time zone. Head it `time_zone`, and write zones such as UTC or -08:00."
    if draft.is_default(STAMPS) and all(map(_ENDING.fullmatch, texts)):
        return 'The column may say that the stamps are endings. Head them interval_end, or set stamps = "end".'
    if words.KIND_OF_ROW.fullmatch(header) and any(map(_REACTIVE.match, texts)):
        return "The column shows that some rows are not energy to settle. Choose the rows with keep."
    return None


def _signs_agree(draft: Draft, position: int, determinant: Determinant) -> bool:
    """Whether the values already have the signs that a column of directions gives them."""
    if c.VALUE not in draft.layout.named:
        return False
    said, value = pl.col(str(position)).str.strip_chars().str.to_lowercase(), pl.col(str(draft.layout.named[c.VALUE]))
    is_supply = value.str.contains(r"^[\s$]*[-(\u2212]|-\s*$").not_() != draft.mapping.reverse_sign
    conventions: list[tuple[tuple[str, ...], tuple[str, ...]]] = [(_SUPPLY, _DEMAND)]
    if determinant.feed == "meter":
        # Seen from the meter, what is generated is exported.
        conventions.append((("export", "exports", "exp"), ("import", "imports", "imp")))
    agrees = (pl.when(is_supply).then(said.is_in(plus)).otherwise(said.is_in(minus)) for plus, minus in conventions)
    flows = draft.cells.filter(value.str.contains("[1-9]"))
    return any(flows.select(each.fill_null(False).all()).item() for each in agrees)


def _is_length_known(draft: Draft, lengths: set[str], determinant: Determinant) -> bool:
    """It is if the rows have a start and an end, or if the column gives the period that is taken anyway."""
    if determinant.grain is DAILY or (draft.layout.has(c.START) and draft.layout.has(c.END)):
        return True
    minutes = draft.description.facts[PERIOD].value.removesuffix(" minutes")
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


def _could_be_a_zone(draft: Draft, header: str, texts: list[str]) -> bool:
    is_open = draft.layout.has(c.START, c.END) and draft.is_default(TIME_ZONE)
    says_pacific = {*map(times.read_zone, texts)} == {times.PACIFIC_TIME} or {*map(str.upper, texts)} <= {"N", "FALSE"}
    return is_open and bool(words.ZONE.fullmatch(header)) and not says_pacific and not any(map(is_date, texts))


def _could_be_units(draft: Draft, header: str, texts: list[str], determinant: Determinant) -> bool:
    if draft.mapping.unit or words.OTHER_MEASURE.fullmatch(header):
        return False
    settled = draft.description.facts.get(c.UNIT)
    if all(len(text) > 1 and read_unit(text) for text in texts):
        if unit_named(determinant.unit).kind is Kind.PRICE and any(unit_named(text).exponent for text in texts):
            return {unit_named(text) for text in texts} != {unit_named(settled.value if settled else "")}
        others = {unit_named(text) for text in texts} - {unit_named(settled.value if settled else determinant.unit)}
        return any(unit.converts_to(unit_named(determinant.unit)) for unit in others)
    if draft.is_default(c.UNIT) and all(map(_MENTIONS_A_SCALED_UNIT.fullmatch, texts)):
        return True
    return bool(words.UNIT.fullmatch(header)) and not holds_numbers(texts) and draft.is_default(c.UNIT)


def _could_be_effective_dates(draft: Draft, position: int, texts: list[str]) -> bool:
    header, layout = squash(draft.header(position)), draft.layout
    is_undated = not layout.has(c.DATE, *c.EFFECTIVE_COLUMNS, *c.STAMP_COLUMNS)
    if words.CALENDAR.fullmatch(header):
        return is_undated
    is_a_limit = words.LIMIT_IN_TIME.fullmatch(header)
    as_numbers = re.search("date|dt$|year", header) and any(re.fullmatch(r"[45]\d{4}|20\d\d", text) for text in texts)
    if (is_harmless(header) and not is_a_limit) or not (as_numbers or any(map(is_date_or_month, texts))):
        return False
    if is_undated or not layout.has(c.EFFECTIVE_START) or layout.has(c.EFFECTIVE_END):
        return is_undated or (layout.has(c.EFFECTIVE_END) and not layout.has(c.EFFECTIVE_START))
    # With a start and no end, it could be the end if it comes later.
    pairs = draft.cells.select(str(layout.named[c.EFFECTIVE_START]), str(position)).unique().drop_nulls()
    latest = ([max(times.dates_meant([text.strip()]), default=date.min) for text in pair] for pair in pairs.iter_rows())
    return any(start < other for start, other in latest)


def _word_for_not_in_force(header: str, texts: list[str]) -> str | None:
    if words.IS_ACTIVE.fullmatch(header):
        return next((text for text in texts if text.lower() in ("n", "no", "false", "0")), None)
    if words.IS_VOID.fullmatch(header):
        return next((text for text in texts if text.lower() in ("y", "yes", "true", "1")), None)
    return next(filter(_NOT_IN_FORCE.fullmatch, texts), None) if words.STATUS.fullmatch(header) else None


def _doubt(draft: Draft, position: int, texts: list[str], determinant: Determinant | None) -> str | None:
    header = draft.header(position)
    if word := _word_for_not_in_force(squash(header), texts):
        return (
            f"The column is not read, so rows that say {quoted(word)} count. Leave them out with keep {IN_A_MAPPING}."
        )
    if position in draft.table.partitions or is_harmless(header) or words.LENGTH.fullmatch(squash(header)):
        return None
    is_dated = draft.layout.has(c.DATE, *c.STAMP_COLUMNS, *c.EFFECTIVE_COLUMNS)
    if is_dated and texts and (words.CALENDAR.fullmatch(squash(header)) or all(map(is_date, texts))):
        return None
    meaning = draft.vocabulary.meaning(header)
    if determinant and meaning and meaning[1] == c.VALUE and c.VALUE in draft.layout.named:
        unit, chosen = unit_of(draft, position), draft.layout.named[c.VALUE]
        is_other_measure = unit_of(draft, chosen) is not None and unit != unit_of(draft, chosen)
        is_other_measure |= is_dollars_beside(header, determinant)
        if draft.is_mapped(chosen) or is_other_measure or not could_be_value(draft, position, determinant):
            return None
        return f"The column is not read: the values are those of {quoted(draft.header(chosen))}."
    if meaning or (draft.mapping.columns and not draft.mapping.resource_columns):
        return None
    known = draft.vocabulary.columns if determinant else [*draft.vocabulary.attributes, *c.EFFECTIVE_COLUMNS]
    near = get_close_matches(squash(header), known, n=1, cutoff=0.8)
    if near:
        return f"The column is not known, and is not read. Did you mean {near[0]}?"
    if determinant is None:
        # A master file describes resources in many ways that settlement has no use for.
        return None
    absent = {word for name in determinant.attributes if not draft.layout.has(name) for word in name.split("_")}
    could_be_attribute = any(
        word in squash(header).replace("crn", "contract") for word in absent - {"id", "type", "ba"}
    )
    could_be_number = any(holds_numbers([text]) or is_date(text) for text in texts[:3])
    could_be_number &= not _is_neutral(squash(header), texts)
    if not could_be_attribute and (not could_be_number or words.OTHER_MEASURE.fullmatch(squash(header))):
        return None
    return f"The column is not known, and is not read. Map it, or list it in ignore_columns {IN_A_MAPPING}."
