"""The length of a table's periods, the time zone and the order of dates."""

import re
from dataclasses import dataclass
from datetime import timedelta

import polars as pl

from settlement.errors import UsageError
from settlement.ingest.interpret import columns as c
from settlement.ingest.interpret import times
from settlement.ingest.interpret.description import Fact
from settlement.ingest.interpret.evidence import Claims, Evidence
from settlement.ingest.interpret.layout import minutes_shown
from settlement.ingest.interpret.times import PACIFIC_TIME, Zone
from settlement.ingest.interpret.titles import DATE_ORDER, DAY_FIRST, MONTH_FIRST, STAMPS, date_order_in
from settlement.ingest.problems import IN_A_MAPPING, quoted

TIME_ZONE = "time zone"
MINUTES_IN_A_DAY = 1440

_PACIFIC_OFFSETS = (timedelta(hours=-7), timedelta(hours=-8))
_WITH_OFFSET = r"(?i)^\s*$|[:T]\d{2,6}(\.\d+)?\s*([ap]m)?\s*(z|[-+]\d\d(:?\d\d)?|[a-z]{2}[tc])\s*$"


@dataclass(frozen=True)
class Timing:
    day_first: bool = False
    # None where the rows name different zones.
    zone: Zone | None = PACIFIC_TIME
    # Meter data is in GMT as often as not, so there a stamp with no zone is not taken for Pacific.
    needs_zone: bool = False
    # Whether the stamps are taken for starts only because nothing says.
    is_unlabelled: bool = False
    # None for daily data, and where each row has its own length.
    minutes: int | None = None
    # Whether intervals are numbered through the day, and not within each hour.
    through_day: bool = False


def decide_timing(evidence: Evidence) -> Timing:
    day_first = _is_day_first(evidence)
    for column in evidence.among(*c.HOUR_COLUMNS):
        if re.search(r"(?i)\b(begin|start|hb\b)", column.note) and not column.is_mapped:
            message = "Hours are read as hour ending. Convert the column, or give timestamps."
            evidence.refuse("wrong_time_basis", message, column)
    zone = PACIFIC_TIME if evidence.is_daily and not evidence.has(c.START, c.END) else _zone(evidence)
    needs_zone = bool(evidence.sign) and evidence.is_default(TIME_ZONE)
    minutes = None if evidence.is_daily else _period(evidence)
    return Timing(day_first, zone, needs_zone, evidence.is_default(STAMPS), minutes, _counts_through_day(evidence))


def _is_day_first(evidence: Evidence) -> bool:
    # All the table's dates count, whichever determinant they are of.
    cells = evidence.table.cells
    dated = evidence.among(c.DATE, *c.STAMP_COLUMNS, *c.EFFECTIVE_COLUMNS)
    own = [cells[str(column.position)].unique(maintain_order=True) for column in dated]
    if not any(texts.str.contains(times.EITHER_ORDER).any() for texts in own):
        return False
    said = [(stated.text, stated.evidence) for stated in evidence.titles[DATE_ORDER]]
    said += [(order, each.by_header) for each in dated if (order := date_order_in(f"{each.note} {each.subheader}"))]
    said += _orders_shown(own)
    if not said:
        # Dates that are not read may come from another system, and so count only where these leave it open.
        titled = pl.Series(re.findall(r"[\d/-]+", " ".join(evidence.table.title_texts)), dtype=pl.String)
        said = _orders_shown([titled, *(cells[str(column.position)] for column in evidence.unknown)])
    return evidence.decide(DATE_ORDER, evidence.mapping.date_order, said, [], MONTH_FIRST) == DAY_FIRST


def _orders_shown(columns: list[pl.Series]) -> Claims[str]:
    """A number above 12 can only be a day."""
    texts = pl.concat(columns).unique(maintain_order=True)
    month = "(0?[0-9]|1[0-2])[/-]"
    day = "(1[3-9]|2[0-9]|3[01])[/-]"
    return [
        (order, f"the date {quoted(text)}")
        for order, start in ((MONTH_FIRST, month + day), (DAY_FIRST, day + month))
        for text in texts.filter(texts.str.contains(rf"^\s*{start}[0-9][0-9]")).head(1)
    ]


def _zone(evidence: Evidence) -> Zone | None:
    given = evidence.mapping.time_zone or ""
    if not (mapped := times.read_zone(given)) and given:
        problem = f"settings.toml gives {evidence.mapping.pattern} the time_zone {quoted(given)}, which is not known."
        raise UsageError(f"{problem} Write UTC, a name such as America/Los_Angeles, or an offset such as -08:00.")
    stamps = evidence.among(c.START, c.END)
    if stamps and not mapped and all(column.cells.unique().str.contains(_WITH_OFFSET).all() for column in stamps):
        evidence.facts[TIME_ZONE] = Fact("as stamped", "the offset in each stamp")
        return PACIFIC_TIME
    headed = []
    for column in stamps or evidence.among(c.DATE, *c.HOUR_COLUMNS):
        if column.zone:
            headed.append((column.zone.by_the_clock if column.is_mapped else column.zone, column.by_header))
        if zone := times.read_zone(column.subheader):
            headed.append((zone, "the row of units"))
    in_column = [] if mapped else evidence.texts(c.ZONE)
    if len(in_column) > 1 and stamps and not headed:
        evidence.facts[TIME_ZONE] = Fact(", ".join(dict(in_column[:5])), in_column[0][1])
        return None
    texts = [(each.text, each.evidence) for each in evidence.titles[c.ZONE]] + in_column
    # A trade hour is Pacific, whatever else is said.
    if texts and not stamps and not headed:
        hours = evidence.among(*c.HOUR_COLUMNS)
        headed = [(PACIFIC_TIME, column.by_header) for column in hours if re.match("trad|opr", column.word)]
    elsewhere = []
    for text, source in texts:
        message = f"The time zone {quoted(text)}, in {source}, is not known. Set time_zone {IN_A_MAPPING}."
        if zone := times.read_zone(text):
            # A column that says PST in winter and PDT in summer means both.
            elsewhere.append((zone.by_the_clock if len(in_column) > 1 else zone, source))
        elif stamps and not headed and not mapped:
            evidence.refuse("wrong_time_basis", message, time_zone="UTC")
        elif not mapped:
            evidence.warn("header_note", message)
    zone = evidence.decide(TIME_ZONE, mapped and mapped.literal, headed, elsewhere, PACIFIC_TIME)
    if not evidence.has(c.START, c.END) and zone != PACIFIC_TIME and zone.offset_named not in _PACIFIC_OFFSETS:
        source = evidence.facts[TIME_ZONE].evidence
        message = f"Hours are those of the Pacific trade day, but {source} says {zone}. Give timestamps."
        evidence.refuse("wrong_time_basis", message, time_zone="Pacific")
    return zone


def _period(evidence: Evidence) -> int | None:
    """In minutes, unless each row has its own."""
    mapped = evidence.mapping.interval_minutes
    if not mapped and evidence.has(c.START) and evidence.has(c.END) and evidence.across_by not in (c.HOUR, c.INTERVAL):
        evidence.facts[c.PERIOD] = Fact("each row's own", "its start and end")
        return None
    if not mapped and evidence.has(c.MINUTES) and evidence.cells.is_empty():
        return None
    in_column = evidence.texts(c.MINUTES)
    headed = [
        (length[1] or length[2], column.by_header)
        for column in evidence.among(c.START, c.END, c.VALUE)
        if (length := re.search(r"(?i)(?<![\d.])(\d+)[ _-]?min|(hourly)", column.header))
    ]
    said = _lengths(in_column + headed)
    if in_column and not mapped and not headed:
        evidence.facts[c.PERIOD] = Fact(f"{', '.join(map(str, sorted(dict(said))))} minutes", in_column[0][1])
        return None
    titled = _lengths([(each.text, each.evidence) for each in evidence.titles[c.MINUTES]])
    if titled and (shown := minutes_shown(evidence)):
        said.append((shown, "the rows' times"))
    if evidence.across_by == c.HOUR and not evidence.has(c.INTERVAL):
        said.append((60, "a column for each hour"))
    elif evidence.across_by in (c.START, c.END) and len(evidence.across) > 1:
        first, second, *_ = map(times.minutes_in, evidence.across.values())
        said.append((abs(second - first) or 1, "the times that head the columns"))
    elif not evidence.has(c.INTERVAL):
        said += [(60, each.by_header) for each in evidence.among(c.END) if re.match("he$|(utc|gmt)?hour", each.word)]
    return evidence.decide(c.PERIOD, mapped, said, titled, 60 // evidence.determinant.grain.per_hour, "{} minutes")


def _lengths(said: Claims[str]) -> Claims[int]:
    """A title such as `Interval: 2025-07-15` gives none."""
    return [(minutes, source) for text, source in said if (minutes := times.minutes_in(text))]


def _counts_through_day(evidence: Evidence) -> bool:
    is_across = evidence.across_by == c.INTERVAL
    if evidence.is_daily:
        return is_across
    if evidence.has(*c.HOUR_COLUMNS) or (evidence.has(c.START, c.END) and not is_across):
        return False
    if evidence.cells.is_empty():
        return evidence.has(c.INTERVAL)
    labels = evidence.across.values() if is_across else dict(evidence.texts(c.INTERVAL))
    return any(re.fullmatch("[0-9]{1,3}", label) and int(label) > 12 for label in labels)
