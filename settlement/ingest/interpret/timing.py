"""The length of a table's periods, the time zone and the order of dates."""

import re
from dataclasses import dataclass, field
from datetime import timedelta

import polars as pl

from settlement.errors import UsageError
from settlement.formula.expressions import Determinant
from settlement.formula.trade_day import DAILY
from settlement.ingest.interpret import columns as c
from settlement.ingest.interpret import times
from settlement.ingest.interpret.description import DEFAULT, Fact
from settlement.ingest.interpret.evidence import Evidence
from settlement.ingest.interpret.layout import has_five_minute_rows
from settlement.ingest.interpret.times import PACIFIC_TIME, Zone
from settlement.ingest.interpret.titles import DATE_ORDER, DAY_FIRST, MONTH_FIRST, STAMPS, date_order_in
from settlement.ingest.problems import IN_A_MAPPING, quoted

PERIOD, TIME_ZONE = "period", "time zone"
MINUTES_IN_A_DAY = 1440

_PACIFIC_OFFSETS = (timedelta(hours=-7), timedelta(hours=-8))
_DATED = (c.DATE, *c.STAMP_COLUMNS, *c.EFFECTIVE_COLUMNS)
_WITH_OFFSET = r"(?i)^\s*$|[:T]\d{2,6}(\.\d+)?\s*([ap]m)?\s*(z|[-+]\d\d(:?\d\d)?|[a-z]{2}[tc])\s*$"
_HOUR_BEGINNING = re.compile(r"(?i)\b(begin|start|hb\b)")
_MINUTES_IN_HEADER = re.compile(r"(?<![\d.])(\d+)[ _-]?min|(hourly)", re.IGNORECASE)


@dataclass(frozen=True)
class Timing:
    # None for daily data, and where each row has its own length.
    minutes: int | None = None
    # Whether the length is beyond doubt, so that a pattern of gaps is only that.
    length_is_certain: bool = False
    # Whether intervals are numbered through the day, and not within each hour.
    through_day: bool = False
    # None where the rows name different zones.
    zone: Zone | None = PACIFIC_TIME
    day_first: bool = False
    # Meter data is in GMT as often as not, so there a stamp with no zone is not taken for Pacific.
    needs_zone: bool = False
    # By subject. One that does not arise is None.
    facts: dict[str, Fact | None] = field(default_factory=dict)

    def is_default(self, subject: str) -> bool:
        return bool((fact := self.facts.get(subject)) and fact.is_default)


def decide_timing(evidence: Evidence, layout: c.Layout) -> Timing:
    determinant, order = evidence.determinant, _date_order(evidence, layout)
    for position in (layout.named[name] for name in c.HOUR_COLUMNS if name in layout.named):
        if _HOUR_BEGINNING.search(c.note_of(evidence.header(position))) and not evidence.is_mapped(position):
            message = "Hours are read as hour ending. Convert the column, or give timestamps."
            evidence.refuse("wrong_time_basis", message, position)
    is_daily = determinant is None or determinant.grain is DAILY
    zone, zone_fact = _zone(evidence, layout) if not is_daily or layout.has(c.START, c.END) else (PACIFIC_TIME, None)
    minutes, period, through_day = None, None, layout.across_by == c.INTERVAL
    if determinant and not is_daily:
        minutes, period = _period(evidence, layout, determinant)
        through_day = _counts_through_day(evidence, layout, determinant)
    return Timing(
        minutes,
        minutes is None or bool(evidence.mapping.interval_minutes),
        through_day,
        zone,
        order is not None and order.value == DAY_FIRST,
        bool(evidence.sign and zone_fact and zone_fact.is_default),
        {DATE_ORDER: order, STAMPS: layout.stamps_fact, TIME_ZONE: zone_fact, PERIOD: period},
    )


def _date_order(evidence: Evidence, layout: c.Layout) -> Fact | None:
    # All the table's dates count, whichever determinant they are of.
    cells, dated = evidence.table.cells, [layout.named[name] for name in _DATED if name in layout.named]
    own = [cells[str(position)].unique(maintain_order=True) for position in dated]
    if not any(texts.str.contains(times.EITHER_ORDER).any() for texts in own):
        return None
    found = [(stated.text, stated.evidence) for stated in evidence.titles[DATE_ORDER]]
    found += [(order, evidence.by_header(at)) for at in dated if (order := date_order_in(evidence.notes(at)))]
    found += _orders_shown(pl.concat(own))
    if not found:
        # Dates that are not read may come from another system, and so count only where these leave it open.
        titled = re.findall(r"[\d/-]+", " ".join(cell for _, title in evidence.table.titles for cell in title))
        unread = [cells[str(position)] for position in layout.unknown]
        found = _orders_shown(pl.concat([pl.Series(titled, dtype=pl.String), *unread]).unique(maintain_order=True))
    return evidence.weigh(DATE_ORDER, "date_order", evidence.mapping.date_order, found, MONTH_FIRST)[1]


def _orders_shown(texts: pl.Series) -> list[tuple[str, str]]:
    first, second = texts.str.extract_groups(times.EITHER_ORDER).struct.unnest().cast(pl.Int64)
    return [
        (order, f"the date {quoted(showing[0])}")
        for order, day, month in ((MONTH_FIRST, second, first), (DAY_FIRST, first, second))
        if len(showing := texts.filter(day.is_between(13, 31) & (month <= 12)))
    ]


def _zone(evidence: Evidence, layout: c.Layout) -> tuple[Zone | None, Fact]:
    given, pattern = evidence.mapping.time_zone or "", evidence.mapping.pattern
    if not (mapped := times.read_zone(given)) and given:
        remedy = "Write UTC, a name such as America/Los_Angeles, or an offset such as -08:00."
        raise UsageError(f"settings.toml gives {pattern} the time_zone {quoted(given)}, which is not known. {remedy}")
    stamps = [layout.named[name] for name in (c.START, c.END) if name in layout.named]
    if stamps and not mapped and all(_all_have_offsets(evidence, position) for position in stamps):
        return PACIFIC_TIME, Fact("as stamped", "the offset in each stamp")
    found: list[tuple[Zone, str]] = []
    for position in stamps or [layout.named[name] for name in (c.DATE, *c.HOUR_COLUMNS) if name in layout.named]:
        meaning = evidence.vocabulary.meaning(evidence.header(position))
        in_utc = meaning is not None and meaning[1] in (c.START_UTC, c.END_UTC)
        zone = times.read_zone("UTC") if in_utc else c.zone_in(evidence.header(position))
        if zone and evidence.is_mapped(position):
            zone = Zone(zone.clock, zone.name)
        found += [(zone, evidence.by_header(position))] if zone else []
        found += [(zone, "the row of units")] if (zone := times.read_zone(evidence.units_row.get(position, ""))) else []
    in_column = evidence.texts(layout.named[c.ZONE]) if layout.has(c.ZONE) and not mapped else []
    if len(in_column) > 1 and stamps and not found:
        return None, Fact(", ".join(in_column[:5]), evidence.by_column(layout.named[c.ZONE]))
    said = [(each.text, each.evidence) for each in evidence.titles[c.ZONE]]
    said += [(text, evidence.by_column(layout.named[c.ZONE])) for text in in_column]
    hours = [at for name, at in layout.named.items() if name in c.HOUR_COLUMNS and not stamps]
    # A trade hour is Pacific, whatever else is said.
    if said and hours and not found and re.match("trad|opr", c.squash(evidence.header(hours[0]))):
        found.append((PACIFIC_TIME, evidence.by_header(hours[0])))
    elsewhere = []
    for text, source in said:
        if zone := times.read_zone(text):
            # A column that says PST in winter and PDT in summer means both.
            elsewhere.append((Zone(zone.clock, zone.name) if len(in_column) > 1 else zone, source))
        elif not mapped:
            message = f"The time zone {quoted(text)}, in {source}, is not known. Set time_zone {IN_A_MAPPING}."
            if stamps and not found:
                evidence.refuse("wrong_time_basis", message, time_zone="UTC")
            else:
                evidence.warn("header_note", message)
    zone, fact = evidence.weigh(TIME_ZONE, c.ZONE, mapped and mapped.literal, found, PACIFIC_TIME, str, elsewhere)
    if not layout.has(c.START, c.END) and zone != PACIFIC_TIME and zone.offset_named not in _PACIFIC_OFFSETS:
        message = f"Hours are those of the Pacific trade day, but {fact.evidence} says {zone}. Give timestamps."
        evidence.refuse("wrong_time_basis", message, time_zone="Pacific")
    return zone, fact


def _all_have_offsets(evidence: Evidence, position: int) -> bool:
    return evidence.cells[str(position)].unique().str.contains(_WITH_OFFSET).all()


def _period(evidence: Evidence, layout: c.Layout, determinant: Determinant) -> tuple[int | None, Fact]:
    mapped = evidence.mapping.interval_minutes
    if not mapped and layout.has(c.START) and layout.has(c.END) and layout.across_by not in (c.HOUR, c.INTERVAL):
        return None, Fact("each row's own", "its start and end")
    in_column = evidence.texts(layout.named[c.MINUTES]) if layout.has(c.MINUTES) else []
    said = [(text, evidence.by_column(layout.named[c.MINUTES])) for text in in_column]
    for position in (at for name, at in layout.named.items() if name in (c.VALUE, c.START, c.END)):
        if length := _MINUTES_IN_HEADER.search(evidence.header(position)):
            said.append((length[1] or length[2], evidence.by_header(position)))
    found = [(minutes, source) for text, source in said if (minutes := times.minutes_in(text))]
    if in_column and not mapped and len(said) == len(in_column):
        return None, Fact(f"{', '.join(map(str, sorted(dict(found))))} minutes", said[0][1])
    # A title such as `Interval: 2025-07-15` gives no length.
    titled = [(size, each.evidence) for each in evidence.titles[c.MINUTES] if (size := times.minutes_in(each.text))]
    if titled and has_five_minute_rows(evidence, layout.named):
        found.append((5, "twelve rows in an hour"))
    if not layout.has(c.INTERVAL) and layout.across_by == c.HOUR:
        found.append((60, "a column for each hour"))
    elif layout.across_by in (c.START, c.END) and len(layout.across) > 1:
        first, second = (times.read_clock(label) for label in list(layout.across.values())[:2])
        assert first is not None and second is not None
        found.append((abs(int((second - first).total_seconds())) // 60 or 1, "the times that head the columns"))
    elif (
        c.END in layout.named
        and not layout.has(c.INTERVAL)
        and re.match("he$|(utc|gmt)?hour", c.squash(evidence.header(layout.named[c.END])))
    ):
        found.append((60, evidence.by_header(layout.named[c.END])))
    grain = 60 // determinant.grain.per_hour
    minutes, fact = evidence.weigh(PERIOD, c.MINUTES, mapped, found, grain, "{} minutes".format, titled)
    why = f"{DEFAULT}, since {determinant.name} is {determinant.grain}" if fact.is_default else fact.evidence
    return minutes, Fact(fact.value, why)


def _counts_through_day(evidence: Evidence, layout: c.Layout, determinant: Determinant) -> bool:
    if not layout.has(c.INTERVAL) or layout.has(*c.HOUR_COLUMNS):
        return False
    if layout.across_by != c.INTERVAL and layout.has(c.START, c.END):
        return False
    labels = layout.across.values() if layout.across_by == c.INTERVAL else evidence.texts(layout.named[c.INTERVAL])
    highest = max((int(label) for label in labels if re.fullmatch("[0-9]{1,3}", label)), default=0)
    return highest > max(determinant.grain.per_hour, 12)
