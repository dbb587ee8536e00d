"""Columns that are not read. One is refused only if it shows that the plain reading is wrong."""

import re
from calendar import monthrange
from collections.abc import Iterator
from contextlib import suppress
from datetime import date, datetime
from difflib import get_close_matches

import polars as pl

from settlement.formula.trade_day import FIVE_MINUTE
from settlement.ingest.interpret import columns as c
from settlement.ingest.interpret import times
from settlement.ingest.interpret.evidence import MASTER, Column, Evidence
from settlement.ingest.interpret.units import Dimension, read_unit, unit_named, units_in
from settlement.ingest.interpret.values import could_be_value
from settlement.ingest.problems import quoted
from settlement.ingest.suggest import words

# Such as 40, x1000, 200:5 and k.
_SCALE = re.compile(r"[-+x\u00d7* ]*[\d.,]+([:/^][\d.]+|e[-+]?\d+)? ?[x%]?|k|kilo|thousands?", re.IGNORECASE)
_SIGN_OR_SCALE = re.compile(r"[-+]?1|[-+]|1(,?000)+|0\.(000)*001")


def signs_beside(evidence: Evidence, column: Column) -> set[tuple[str, bool]]:
    """Each text, with whether a value beside it is read as supply. Zero has no sign."""
    is_turned = evidence.mapping.reverse_sign != (evidence.sign == -1)
    found = set()
    for values in evidence.values:
        is_supply = values.cells.str.contains(r"^[\s$]*[-(\u2212]|-\s*$") == is_turned
        pairs = pl.DataFrame([column.cells.str.strip_chars().fill_null(""), is_supply])
        found |= set(pairs.filter(values.cells.str.contains("[1-9]")).unique().rows())
    return found


def _holds_directions(column: Column) -> bool:
    """A single letter could stand for anything, unless the header says what."""
    is_telling = column.word in words.BEARING or not (column.is_remark or len(column.texts[0]) == 1)
    return is_telling and all(text in words.SUPPLY or text in words.DEMAND for text in column.texts)


def _is_neutral(column: Column) -> bool:
    """Whether it would change nothing even if it were applied."""
    neutral = "0" if re.match("exponent|poweroften", column.word) else r"\+?1([.,]0+)?|100([.,]0+)?%|\+"
    return all(re.fullmatch(neutral, text) for text in column.texts)


def shown_wrong(evidence: Evidence, column: Column) -> str | None:
    """Why the values cannot be right as they are read."""
    if evidence.determinant is MASTER or _is_neutral(column):
        return None
    word = column.word
    texts = " ".join(column.texts)
    wanted = evidence.kept_unit
    is_precision = word == "scale" and re.fullmatch("[02-9]( [02-9])*", texts)
    if word in words.MULTIPLIER and any(map(_SCALE.fullmatch, column.texts)) and not is_precision:
        return "The column may multiply the values. Apply it to them."
    is_metered = wanted.is_flow and evidence.determinant.grain is FIVE_MINUTE
    if is_metered and _holds_directions(column) and _lacks_signs(evidence, column):
        return "The column may give the values' sign. Supply is positive: sign them, or use keep and reverse_sign."
    if "currency" in word and not wanted.is_flow and any(each.name[0] != "$" for each in units_in(texts)):
        return "The column names a currency other than dollars. Convert the values."
    could_be_of_values = evidence.is_default(c.UNIT) and word not in words.NOT_OF_THE_VALUES
    if could_be_of_values and _names_another_unit(evidence, column):
        return "The column may give the values' unit. Head it `unit`, and write units such as kWh."
    if word in words.KIND_OF_ROW and ("BASE" in column.texts or column.holds_any(words.NOT_ENERGY)):
        return "The column shows that some rows are not energy to settle. Choose the rows with keep."
    if wanted.accumulates and column.holds_only(words.RUNNING_TOTAL):
        return "The column says that the values are a running total. Deliver each period's own energy."
    return None


def _lacks_signs(evidence: Evidence, column: Column) -> bool:
    """Whether flows both ways have one sign, or demand has that of supply."""
    signs = signs_beside(evidence, column)
    is_demand = {text in words.DEMAND for text, _ in signs if text}
    is_supply = {each for _, each in signs}
    # Seen from a meter, what is generated is exported.
    surely_demand = "(?i)load|demand|charg|withdraw" + ("" if evidence.determinant.feed == "meter" else "|exp")
    has_demand = any(re.match(surely_demand, text) for text, _ in signs)
    return len(is_supply) < len(is_demand) or (has_demand and all(is_supply))


def _names_another_unit(evidence: Evidence, column: Column) -> bool:
    # A channel's name, such as `kWh Delivered`, and not a sentence.
    are_names = all(re.fullmatch(r"\D{2,30}", text) and units_in(text) for text in column.texts)
    if not are_names or column.word in words.OTHER_MEASURE:
        return False
    wanted = evidence.kept_unit
    others = {unit for text in column.texts for unit in units_in(text)} - {wanted}
    if wanted.dimension is Dimension.PRICE:
        return any(unit.exponent for unit in others)
    return any(unit.converts_to(wanted) and (unit.exponent or all(map(read_unit, column.texts))) for unit in others)


def doubt_about(evidence: Evidence, column: Column) -> str | None:
    """Why it is worth a look all the same."""
    word = column.word
    has_dates = any(map(times.is_date, column.texts[:3]))
    is_dated = evidence.has(c.DATE, *c.STAMP_COLUMNS, c.EFFECTIVE_END) or _cannot_end_rows(evidence, column)
    if word in words.OTHER_MEASURE or (has_dates and is_dated):
        return None
    if word in words.PART_OF_A_YEAR and column.texts:
        is_checked = evidence.has(c.EFFECTIVE_START) or (word in words.CALENDAR and _days_of(column.texts[0]))
        return None if is_dated or is_checked else "The column is not read, and may say when the rows apply."
    if column.name == c.VALUE and (chosen := evidence.named.get(c.VALUE)):
        is_rival = chosen.unit in (None, column.unit) and could_be_value(column, evidence.kept_unit)
        doubt = f"The values are those of {quoted(chosen.header)}, not of this column."
        return doubt if is_rival and not chosen.is_mapped else None
    if not _is_neutral(column) and _may_bear(evidence, column):
        doubt = "The column is not read, and may give a unit, sign, scale or time."
        return None if _confirms(evidence, column) else doubt
    is_mapped = evidence.mapping.columns and not evidence.mapping.resource_columns
    if column.is_remark or (column.name and not has_dates) or is_mapped:
        return None
    if near := get_close_matches(word, evidence.vocabulary.columns, n=1, cutoff=0.8):
        return f"The column is not known, and is not read. Did you mean {near[0]}?"
    stems = {stem for name in evidence.determinant.attributes if not evidence.has(name) for stem in name.split("_")}
    is_like_an_attribute = any(stem in word.replace("crn", "contract") for stem in stems - {"id", "type", "ba"})
    # A master file describes resources in many ways that settlement has no use for.
    has_numbers = evidence.values and not _is_neutral(column) and (has_dates or c.holds_numbers(column.texts[:1]))
    return "The column is not known, and is not read." if has_numbers or is_like_an_attribute else None


def _cannot_end_rows(evidence: Evidence, column: Column) -> bool:
    """Beside the start of standing data, any later date could be its end."""
    if evidence.determinant is MASTER or not evidence.determinant.standing:
        return True
    starts = times.dates_meant(dict(evidence.texts(c.EFFECTIVE_START)))
    is_earlier = max(times.dates_meant(column.texts), default=date.max) <= min(starts, default=date.min)
    return is_earlier or (evidence.has(c.EFFECTIVE_START) and column.word in words.START_OF_FORCE)


def _may_bear(evidence: Evidence, column: Column) -> bool:
    """By its header, or by cells that say what they are under any."""
    word = column.word
    if evidence.determinant is MASTER:
        is_scaled = any(unit_named(text).exponent or times.read_zone(text) for text in column.texts)
        return word in words.MULTIPLIER or (word in words.MEANING and is_scaled)
    if word != c.UNIT and (word in words.MULTIPLIER or word in words.MEANING or word in words.BEARING):
        return True
    names_a_unit = _names_another_unit(evidence, column)
    holds_codes = names_a_unit or column.holds_only(words.OF_TIMES) or all(map(_SIGN_OR_SCALE.fullmatch, column.texts))
    is_telling = word.endswith("code") or not column.is_remark or (names_a_unit and evidence.is_default(c.UNIT))
    return (holds_codes and is_telling) or _holds_directions(column)


def _confirms(evidence: Evidence, column: Column) -> bool:
    """Whether it says only what is read anyway."""
    minutes = times.minutes_in(evidence.decided(c.PERIOD))
    lengths = {str(minutes * 60), *(f"{minutes / 60:.{places}f}".rstrip("0") for places in range(2, 16))}
    as_read = {unit_named(evidence.decided(c.UNIT) or "MWh"), times.PACIFIC_TIME}
    if all(text in lengths or (read_unit(text) or times.read_zone(text)) in as_read for text in column.texts):
        return True
    if "-" not in column.texts and column.holds_only(words.CHANGES_NOTHING):
        return True
    signs = [is_supply for _, is_supply in signs_beside(evidence, column)]
    if len(column.texts) > 1:
        return sorted(signs) == [False, True]
    # Seen from a meter an export is generation, so there either sign agrees with one word.
    signs = [False, True] if evidence.determinant.feed == "meter" else signs
    agrees = any(column.holds_only(words.SUPPLY if is_supply else words.DEMAND) for is_supply in signs)
    return agrees and not re.match("(?i)rec|del|.$", column.texts[0])


def days_in_force(evidence: Evidence, column: Column) -> Iterator[tuple[str, date, date]]:
    """Each text of standing data that could date its row, with the first and the last day that it would leave."""
    word = column.word
    is_end = word in words.END_OF_FORCE
    is_start = word in words.START_OF_FORCE
    if evidence.has(c.EFFECTIVE_END) or (not is_end and (column.is_remark or evidence.has(c.DATE, c.EFFECTIVE_START))):
        return
    # With no word to go by, the last day of a year is an end, and the first a start. For a resource, so is a month's.
    ends, starts = ("..-3.|02-2[89]", "..-01") if evidence.determinant is MASTER else ("12-31", "01-01")
    for text in column.texts:
        could_be_date = re.search("date|dt$|year|month", word) or times.is_date(text) or not c.holds_numbers([text])
        if not could_be_date or not (days := _days_of(text)):
            continue
        if word in words.CALENDAR:
            yield text, min(days), max(days)
        elif is_end or (not is_start and re.fullmatch(ends, f"{min(days):%m-%d}")):
            yield text, date.min, max(days)
        elif is_start or re.fullmatch(starts, f"{min(days):%m-%d}"):
            yield text, min(days), date.max


def _days_of(text: str) -> set[date]:
    """The ends of the year, month or date that the text gives."""
    if re.fullmatch(r"(19|20)\d\d", text):
        return {date(int(text), 1, 1), date(int(text), 12, 31)}
    for form in ("%Y-%m", "%Y/%m", "%m/%Y", "%b %Y", "%B %Y", "%b-%Y", "%b-%y"):
        with suppress(ValueError):
            first = datetime.strptime(text, form).date()
            return {first, first.replace(day=monthrange(first.year, first.month)[1])}
    return times.dates_meant([text])
