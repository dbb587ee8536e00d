"""The length of a table's periods, which end is stamped, the time zone and the order of dates."""

import re
from contextlib import suppress
from dataclasses import dataclass

import polars as pl

from settlement.errors import UsageError
from settlement.formula.expressions import Determinant
from settlement.formula.trade_day import DAILY
from settlement.ingest import times
from settlement.ingest.interpret import columns as c
from settlement.ingest.interpret.description import DEFAULT, MAPPING, Fact
from settlement.ingest.interpret.draft import IN_A_MAPPING, Draft
from settlement.ingest.interpret.titles import DATE_ORDER, DAY_FIRST, MONTH_FIRST, STAMPS, date_order_in
from settlement.ingest.problems import BadCell, quoted
from settlement.ingest.times import PACIFIC_TIME, Zone

PERIOD, TIME_ZONE = "period", "time zone"
MINUTES_IN_A_DAY = 1440

_DATED = (c.DATE, *c.STAMP_COLUMNS, *c.EFFECTIVE_COLUMNS)
_KNOWN_NOTES = re.compile(
    r"pp?t|pacific|prevailing|local|time|hour|ending|he|\d+|y+|m+|d+|h+|s+|y+m+d+|interval|period|of|end|start|starting|"
    r"begin|beginning|utc|gmt|[pmce][sd]t|min|minutes?"
)
_WITH_OFFSET = r"(?i)^\s*$|[:T]\d{2,6}(\.\d+)?\s*([ap]m)?\s*(z|[-+]\d\d(:?\d\d)?|[a-z]{2}[tc])\s*$"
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


def settle_timing(draft: Draft, determinant: Determinant | None) -> Timing:
    day_first = _settle_date_order(draft)
    _check_notes(draft)
    _settle_stamps(draft)
    is_daily = determinant is None or determinant.grain is DAILY
    zone = _settle_zone(draft) if not is_daily or draft.layout.has(c.START, c.END) else PACIFIC_TIME
    if is_daily or determinant is None:
        return Timing(through_day=draft.layout.across_by == c.INTERVAL, zone=zone, day_first=day_first)
    minutes, is_certain = _settle_period(draft, determinant)
    return Timing(minutes, is_certain, _counts_through_day(draft, determinant, minutes), zone, day_first)


def _settle_date_order(draft: Draft) -> bool:
    # All the table's dates count, whichever determinant they are of.
    cells, dated = draft.table.cells, [draft.layout.named[name] for name in _DATED if name in draft.layout.named]
    own = [cells[str(position)].unique(maintain_order=True) for position in dated]
    if not any(texts.str.contains(times.EITHER_ORDER).any() for texts in own):
        return False
    evidence = [(stated.text, stated.evidence) for stated in draft.titles.get(DATE_ORDER, [])]
    for position in dated:
        orders = filter(None, map(date_order_in, draft.notes(position)))
        evidence += [(order, draft.by_header(position)) for order in orders]
    evidence += _orders_shown(pl.concat(own))
    if not evidence:
        # Dates that are not read may come from another system, and so count only where these leave it open.
        titled = re.findall(r"[\d/-]+", " ".join(cell for _, title in draft.table.titles for cell in title))
        unread = [cells[str(position)] for position in draft.layout.unknown]
        evidence = _orders_shown(pl.concat([pl.Series(titled, dtype=pl.String), *unread]).unique(maintain_order=True))
    return draft.weigh(DATE_ORDER, "date_order", draft.mapping.date_order, evidence, MONTH_FIRST) == DAY_FIRST


def _orders_shown(texts: pl.Series) -> list[tuple[str, str]]:
    first, second = texts.str.extract_groups(times.EITHER_ORDER).struct.unnest().cast(pl.Int64)
    return [
        (order, f"the date {quoted(showing[0])}")
        for order, day, month in ((MONTH_FIRST, second, first), (DAY_FIRST, first, second))
        if len(showing := texts.filter(day.is_between(13, 31) & (month <= 12)))
    ]


def _check_notes(draft: Draft) -> None:
    for name, position in draft.layout.named.items():
        if name not in (*_DATED, *c.HOUR_COLUMNS, c.INTERVAL) or draft.is_mapped(position):
            continue
        note = c.note_of(draft.header(position))
        words = re.findall(r"[^\W_]+", note.lower())
        if name in c.HOUR_COLUMNS and {"beginning", "begin", "starting", "start", "hb"} & set(words):
            message = f"Hours are read as hour ending. Convert the column and head it `{name}`, or give timestamps."
            draft.refuse("wrong_time_basis", message, position)
        elif not times.read_zone(note) and not all(map(_KNOWN_NOTES.fullmatch, words)):
            message = (
                f"The note in brackets is not understood, and the column is read as {name}. Check that this is so."
            )
            draft.warn("header_note", message, position)


def _settle_stamps(draft: Draft) -> None:
    """Leaves the stamps under START or END."""
    layout = draft.layout
    if layout.has(c.START) and layout.has(c.END):
        draft.description.facts[STAMPS] = Fact("start and end", "a column for each")
        return
    if not (name := next(filter(layout.has, c.STAMP_COLUMNS), None)):
        return
    ends = {c.START: "start", c.END: "end"}
    evidence = [(ends[each.text], each.evidence) for each in draft.titles.get(STAMPS, [])]
    if layout.has(*c.HOUR_COLUMNS):
        evidence = []
    if name in layout.named:
        position = layout.named[name]
        said = re.findall(r"\b(end|he\b|start|begin)", " ".join(draft.notes(position)).lower())
        evidence[:0] = [("end" if word in ("end", "he") else "start", draft.by_header(position)) for word in said]
        if name in ends:
            label = [(ends[name], MAPPING if draft.is_mapped(position) else draft.by_header(position))]
            evidence = label if draft.is_mapped(position) else label + evidence
    else:
        first = next(iter(layout.across.values()))
        evidence.append(("end" if times.read_clock(first) else "start", f"the first column, {quoted(first)}"))
    settled = c.END if draft.weigh(STAMPS, "stamps", draft.mapping.stamps, evidence, "start") == "end" else c.START
    if name in layout.named:
        layout.named[settled] = layout.named.pop(name)
    else:
        layout.across_by = settled


def _settle_zone(draft: Draft) -> Zone | None:
    layout, mapped = draft.layout, None
    if draft.mapping.time_zone and not (mapped := times.read_zone(draft.mapping.time_zone)):
        raise UsageError(
            f"settings.toml gives {draft.mapping.pattern} the time_zone {quoted(draft.mapping.time_zone)}, which is "
            "not known. Write UTC, a name such as America/Los_Angeles, or an offset such as -08:00."
        )
    stamps = [layout.named[name] for name in (c.START, c.END) if name in layout.named]
    if stamps and not mapped and all(_all_have_offsets(draft, position) for position in stamps):
        draft.description.facts[TIME_ZONE] = Fact("as stamped", "the offset in each stamp")
        return PACIFIC_TIME
    evidence: list[tuple[Zone, str]] = []
    for position in stamps or [layout.named[name] for name in (c.DATE, *c.HOUR_COLUMNS) if name in layout.named]:
        meaning = draft.vocabulary.meaning(draft.header(position))
        in_utc = meaning is not None and meaning[1] in (c.START_UTC, c.END_UTC)
        zone = times.read_zone("UTC") if in_utc else c.zone_in(draft.header(position))
        if zone and draft.is_mapped(position):
            zone = Zone(zone.clock, zone.name)
        evidence += [(zone, draft.by_header(position))] if zone else []
        evidence += [(zone, "the row of units")] if (zone := times.read_zone(draft.units_row.get(position, ""))) else []
    said = [(each.text, each.evidence) for each in draft.titles.get(c.ZONE, [])]
    in_column = draft.texts(layout.named[c.ZONE]) if layout.has(c.ZONE) and not mapped else []
    if len(in_column) > 1 and stamps and not evidence:
        draft.description.facts[TIME_ZONE] = Fact(", ".join(in_column[:5]), draft.by_column(layout.named[c.ZONE]))
        return None
    for text, source in said + [(text, draft.by_column(layout.named[c.ZONE])) for text in in_column]:
        if zone := times.read_zone(text):
            # A column that says PST in winter and PDT in summer means both.
            evidence.append((Zone(zone.clock, zone.name) if len(in_column) > 1 else zone, source))
        elif not mapped:
            message = f"The time zone {quoted(text)}, in {source}, is not known. Set time_zone {IN_A_MAPPING}."
            draft.refuse("wrong_time_basis", message, time_zone="UTC")
    zone = draft.weigh(
        TIME_ZONE, "time_zone", mapped and mapped.literal, evidence, PACIFIC_TIME, lambda zone: zone.name
    )
    if not layout.has(c.START, c.END) and zone != PACIFIC_TIME:
        message = (
            f"Dates and hours are those of the Pacific trade day, but {draft.description.facts[TIME_ZONE].evidence} "
            f"says {zone.name}. Give timestamps in their place, or if they are Pacific set time_zone {IN_A_MAPPING}."
        )
        draft.refuse("wrong_time_basis", message, time_zone="Pacific")
    return zone


def _all_have_offsets(draft: Draft, position: int) -> bool:
    return draft.cells[str(position)].unique().str.contains(_WITH_OFFSET).all()


def _settle_period(draft: Draft, determinant: Determinant) -> tuple[int | None, bool]:
    layout, mapped, facts = draft.layout, draft.mapping.interval_minutes, draft.description.facts
    if not mapped and layout.has(c.START) and layout.has(c.END) and layout.across_by not in (c.HOUR, c.INTERVAL):
        facts[PERIOD] = Fact("each row's own", "its start and end")
        return None, True
    evidence = []
    in_column = draft.texts(layout.named[c.MINUTES]) if layout.has(c.MINUTES) else []
    said = [(text, draft.by_column(layout.named[c.MINUTES])) for text in in_column]
    # A title such as `Interval: 2025-07-15` gives no length.
    said += [(each.text, each.evidence) for each in draft.titles.get(c.MINUTES, [])]
    for position in (at for name, at in layout.named.items() if name in (c.VALUE, c.START, c.END)):
        if found := _MINUTES_IN_HEADER.search(draft.header(position)):
            said.append((found[1] or found[2], draft.by_header(position)))
    for text, source in said:
        with suppress(BadCell):
            evidence.append((times.read_length(text), source))
    if in_column and not mapped and len(said) == len(in_column):
        lengths = sorted({minutes for minutes, _ in evidence})
        facts[PERIOD] = Fact(f"{', '.join(map(str, lengths))} minutes", said[0][1])
        return None, False
    if not layout.has(c.INTERVAL) and layout.across_by == c.HOUR:
        evidence.append((60, "a column for each hour"))
    elif layout.across_by in (c.START, c.END) and len(layout.across) > 1:
        first, second = (times.read_clock(label) for label in list(layout.across.values())[:2])
        assert first is not None and second is not None
        evidence.append((abs(int((second - first).total_seconds())) // 60 or 1, "the times that head the columns"))
    elif (
        c.END in layout.named
        and not layout.has(c.INTERVAL)
        and re.match("he$|(utc|gmt)?hour", c.squash(draft.header(layout.named[c.END])))
    ):
        evidence.append((60, draft.by_header(layout.named[c.END])))
    grain = 60 // determinant.grain.per_hour
    minutes = draft.weigh(PERIOD, c.MINUTES, mapped, evidence, grain, lambda minutes: f"{minutes} minutes")
    if facts[PERIOD].evidence == DEFAULT:
        facts[PERIOD] = Fact(facts[PERIOD].value, f"{DEFAULT}, since {determinant.name} is {determinant.grain}")
    return minutes, bool(mapped)


def _counts_through_day(draft: Draft, determinant: Determinant, minutes: int | None) -> bool:
    layout = draft.layout
    if not layout.has(c.INTERVAL) or layout.has(*c.HOUR_COLUMNS):
        return False
    if layout.across_by != c.INTERVAL and layout.has(c.START, c.END):
        return False
    labels = layout.across.values() if layout.across_by == c.INTERVAL else draft.texts(layout.named[c.INTERVAL])
    highest = max((int(label) for label in labels if re.fullmatch("[0-9]{1,3}", label)), default=0)
    return highest > max(determinant.grain.per_hour, 12)
