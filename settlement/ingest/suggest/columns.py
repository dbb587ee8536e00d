"""Columns that are not read. One is refused only if it shows that the plain reading is wrong."""

import re
from calendar import monthrange
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, datetime
from difflib import get_close_matches
from functools import cached_property

import polars as pl

from settlement.formula.expressions import Determinant
from settlement.formula.trade_day import FIVE_MINUTE
from settlement.ingest.interpret import columns as c
from settlement.ingest.interpret import times
from settlement.ingest.interpret.evidence import Evidence
from settlement.ingest.interpret.tables import Interpreted
from settlement.ingest.interpret.units import Dimension, read_unit, unit_named, units_in
from settlement.ingest.interpret.values import could_be_value, unit_of
from settlement.ingest.problems import LINE, quoted
from settlement.ingest.suggest import words

# Such as 40, x1000, 200:5 and k.
_SCALE = re.compile(r"[-+x\u00d7* ]*[\d.,]+([:/^][\d.]+|e[-+]?\d+)? ?[x%]?|k|kilo|thousands?", re.IGNORECASE)
_SIGN_OR_SCALE = re.compile(r"[-+]?1|[-+]|1(,?000)+|0\.(000)*001")
_NEUTRAL = re.compile(r"\+?1([.,]0+)?|100([.,]0+)?%|\+")


@dataclass(frozen=True)
class UnreadColumn:
    evidence: Evidence
    table: Interpreted
    position: int
    # Squashed.
    header: str
    texts: list[str]

    def holds_only(self, *patterns: re.Pattern[str]) -> bool:
        return all(any(each.fullmatch(c.squash(text)) for each in patterns) for text in self.texts)

    def holds_any(self, pattern: re.Pattern[str]) -> bool:
        return any(map(pattern.fullmatch, map(c.squash, self.texts)))

    @property
    def holds_directions(self) -> bool:
        """A single letter could stand for anything, unless the header says what."""
        is_telling = words.BEARING.fullmatch(self.header) or not (c.is_remark(self.header) or len(self.texts[0]) == 1)
        return bool(is_telling) and self.holds_only(words.SUPPLY, words.DEMAND)

    def rows(self) -> pl.DataFrame:
        return self.evidence.cells.select(LINE, text=pl.col(str(self.position)).str.strip_chars())

    @cached_property
    def signs(self) -> dict[str, set[int]]:
        """Those that the values have, as they are read, beside each text. Zero has none."""
        if (frame := self.table.frame) is None or c.VALUE not in frame.columns:
            return {}
        is_turned = self.table.mapping.reverse_sign != (self.table.sign == -1)
        sign = pl.when(pl.col(c.VALUE).str.contains(r"^[\s$]*[-(\u2212]|-\s*$") != is_turned).then(-1).otherwise(1)
        flows = frame.filter(pl.col(c.VALUE).str.contains("[1-9]")).select(LINE, sign=sign).join(self.rows(), LINE)
        return {text or "": set(signs) for text, signs in flows.group_by("text").agg(pl.col("sign").unique()).rows()}

    @property
    def is_neutral(self) -> bool:
        """Whether it would change nothing even if it were applied."""
        is_exponent = re.match("exponent|poweroften", self.header)
        return {*self.texts} <= {"0"} if is_exponent else all(map(_NEUTRAL.fullmatch, self.texts))


def shown_wrong(column: UnreadColumn, determinant: Determinant) -> str | None:
    """Why the values cannot be right as they are read."""
    header, texts, wanted = column.header, column.texts, unit_named(determinant.unit)
    is_precision = header == "scale" and "".join(texts) in "023456789"
    if words.MULTIPLIER.fullmatch(header) and any(map(_SCALE.fullmatch, texts)) and not is_precision:
        return "The column may multiply the values. Apply it to them."
    is_metered = wanted.is_flow and determinant.grain is FIVE_MINUTE
    if is_metered and column.holds_directions and _lacks_signs(column, determinant):
        return "The column may give the values' sign. Supply is positive: sign them, or use keep and reverse_sign."
    if "currency" in header and not wanted.is_flow and any(each.name[0] != "$" for each in units_in(" ".join(texts))):
        return "The column names a currency other than dollars. Convert the values."
    is_unit_open = column.table.description.is_default(c.UNIT) and not words.OF_THE_SOURCE.fullmatch(header)
    if is_unit_open and _names_another_unit(column, determinant):
        return "The column may give the values' unit. Head it `unit`, and write units such as kWh."
    if words.KIND_OF_ROW.fullmatch(header) and ("BASE" in texts or column.holds_any(words.NOT_ENERGY)):
        return "The column shows that some rows are not energy to settle. Choose the rows with keep."
    if wanted.accumulates and column.holds_only(words.RUNNING_TOTAL):
        return "The column says that the values are a running total. Deliver each period's own energy."
    return None


def _lacks_signs(column: UnreadColumn, determinant: Determinant) -> bool:
    """Whether flows both ways have one sign, or demand has that of supply."""
    demand = [text.lower() for text in column.signs if words.DEMAND.fullmatch(c.squash(text))]
    # Seen from a meter, what is generated is exported.
    surely = ("load", "demand", "charg", "withdraw", *(() if determinant.feed == "meter" else ("exp",)))
    signs, is_both_ways = set().union(*column.signs.values()), 0 < len(demand) < len(column.signs.keys() - {""})
    return len(signs) == 1 and (is_both_ways or (signs == {1} and any(text.startswith(surely) for text in demand)))


def _names_another_unit(column: UnreadColumn, determinant: Determinant) -> bool:
    # A channel's name, such as `kWh Delivered`, and not a sentence.
    named = [units_in(text) if re.fullmatch(r"\D{2,30}", text) else () for text in column.texts]
    if not all(named) or words.OTHER_MEASURE.fullmatch(column.header):
        return False
    wanted, is_plain = unit_named(determinant.unit), all(map(read_unit, column.texts))
    others = {unit for each in named for unit in each} - {wanted}
    if wanted.dimension is Dimension.PRICE:
        return any(unit.exponent for unit in others)
    return any(unit.converts_to(wanted) and (is_plain or unit.exponent) for unit in others)


def doubt_about(column: UnreadColumn) -> str | None:
    """Why it is worth a look all the same."""
    evidence, layout, determinant = column.evidence, column.table.layout, column.table.determinant
    header, texts, meaning = column.header, column.texts, evidence.vocabulary.meaning(evidence.header(column.position))
    has_dates, is_dated = any(map(times.is_date, texts[:3])), layout.has(c.DATE, *c.STAMP_COLUMNS, c.EFFECTIVE_END)
    is_standing = determinant is not None and determinant.standing
    # Beside a start alone, any other date could be the end.
    is_dated |= not is_standing or (layout.has(c.EFFECTIVE_START) and bool(words.START_OF_FORCE.fullmatch(header)))
    if words.OTHER_MEASURE.fullmatch(header) or (has_dates and is_dated):
        return None
    if words.PART_OF_A_YEAR.fullmatch(header) and texts:
        is_checked = layout.has(c.EFFECTIVE_START) or (words.CALENDAR.fullmatch(header) and _days_of(texts[0]))
        return None if is_dated or is_checked else "The column is not read, and may say when the rows apply."
    if determinant and meaning and meaning[1] == c.VALUE and (chosen := layout.named.get(c.VALUE)) is not None:
        is_rival = unit_of(evidence, chosen) in (None, unit_of(evidence, column.position))
        is_rival &= could_be_value(evidence, column.position, determinant) and not evidence.is_mapped(chosen)
        return f"The values are those of {quoted(evidence.header(chosen))}, not of this column." if is_rival else None
    if not column.is_neutral and _may_bear(column):
        return None if _confirms(column) else "The column is not read, and may give a unit, sign, scale or time."
    is_mapped = evidence.mapping.columns and not evidence.mapping.resource_columns
    if c.is_remark(header) or (meaning and not has_dates) or is_mapped:
        return None
    if near := get_close_matches(header, evidence.vocabulary.columns, n=1, cutoff=0.8):
        return f"The column is not known, and is not read. Did you mean {near[0]}?"
    # A master file describes resources in many ways that settlement has no use for.
    absent = (name for name in determinant.attributes if not layout.has(name)) if determinant else ()
    stems = {word for name in absent for word in name.split("_")} - {"id", "type", "ba"}
    has_numbers = determinant and not column.is_neutral and (has_dates or c.holds_numbers(texts[:1]))
    is_like_an_attribute = any(stem in header.replace("crn", "contract") for stem in stems)
    return "The column is not known, and is not read." if has_numbers or is_like_an_attribute else None


def _may_bear(column: UnreadColumn) -> bool:
    """By its header, or by cells that say what they are under any."""
    header, texts = column.header, column.texts
    if not (determinant := column.table.determinant):
        is_scaled = any(unit_named(text).exponent or times.read_zone(text) for text in texts)
        return bool(words.MULTIPLIER.fullmatch(header) or (words.MEANING.fullmatch(header) and is_scaled))
    is_telling = column.holds_only(words.OF_TIMES) or all(map(_SIGN_OR_SCALE.fullmatch, texts))
    is_telling |= _names_another_unit(column, determinant)
    is_telling &= header.endswith("code") or not c.is_remark(header)
    by_header = (words.MULTIPLIER, words.MEANING, words.BEARING) if header != c.UNIT else ()
    return is_telling or column.holds_directions or any(each.fullmatch(header) for each in by_header)


def _confirms(column: UnreadColumn) -> bool:
    """Whether it says only what is read anyway."""
    table, texts = column.table, column.texts
    unit, minutes = table.unit or unit_named("MWh"), table.timing.minutes or 0
    lengths = {str(minutes * 60), *(f"{minutes / 60:.{places}f}".rstrip("0") for places in range(2, 16))}
    # Seen from a meter an export is generation, so there either sign agrees with one word.
    signs = (1, -1) if table.determinant and table.determinant.feed == "meter" else column.signs.get(texts[0], ())
    is_one_sided = any(column.holds_only(words.SUPPLY if sign > 0 else words.DEMAND) for sign in signs)
    is_as_read = {*map(read_unit, texts)} == {unit} or {*map(times.read_zone, texts)} == {times.PACIFIC_TIME}
    if is_as_read or {*texts} <= lengths or ("-" not in texts and column.holds_only(words.CHANGES_NOTHING)):
        return True
    if len(texts) == 1:
        return is_one_sided and not re.match("(?i)rec|del|.$", texts[0])
    return sorted(map(tuple, column.signs.values())) == [(-1,), (1,)]


def days_in_force(column: UnreadColumn) -> Iterator[tuple[str, date, date]]:
    """Each text of standing data that could date its row, with the first and the last day that it would leave."""
    layout, header = column.table.layout, column.header
    is_end, is_start = words.END_OF_FORCE.fullmatch(header), words.START_OF_FORCE.fullmatch(header)
    if layout.has(c.EFFECTIVE_END) or (not is_end and (c.is_remark(header) or layout.has(c.DATE, c.EFFECTIVE_START))):
        return
    has_dates = re.search("date|dt$|year|month", header)
    for text in (text for text in column.texts if has_dates or times.is_date(text) or not c.holds_numbers([text])):
        days = _days_of(text)
        # With no word to go by, the last day of a month is an end, and the first a start.
        if days and (is_end or (not is_start and min(days) == _last_of_month(max(days)))):
            yield text, date.min, max(days)
        elif days and (is_start or min(days).day == 1):
            yield text, min(days), max(days) if words.CALENDAR.fullmatch(header) else date.max


def _days_of(text: str) -> set[date]:
    """The ends of the year, month or date that the text gives."""
    if re.fullmatch(r"(19|20)\d\d", text):
        return {date(int(text), 1, 1), date(int(text), 12, 31)}
    for form in ("%Y-%m", "%Y/%m", "%m/%Y", "%b %Y", "%B %Y", "%b-%Y", "%b-%y"):
        with suppress(ValueError):
            return {(first := datetime.strptime(text, form).date()), _last_of_month(first)}
    return times.dates_meant([text])


def _last_of_month(day: date) -> date:
    return day.replace(day=monthrange(day.year, day.month)[1])
