"""Which column is which, going by the headers and, where they only hint, by the cells."""

import re
from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress
from datetime import time

from settlement.formula.attributes import RESOURCE
from settlement.formula.expressions import Determinant
from settlement.formula.trade_day import DAILY, HOURLY
from settlement.ingest import times
from settlement.ingest.interpret import columns as c
from settlement.ingest.interpret.cell_kinds import holds_numbers, is_date
from settlement.ingest.interpret.columns import Meaning, Strength, squash
from settlement.ingest.interpret.description import MAPPING, Fact
from settlement.ingest.interpret.draft import Draft
from settlement.ingest.interpret.units import meter_unit, read_unit
from settlement.ingest.interpret.unread import is_harmless
from settlement.ingest.interpret.values import choose_value
from settlement.ingest.problems import BadCell

_IN_UTC = {c.START_UTC: c.START, c.END_UTC: c.END}
_AS_EFFECTIVE = {c.START: c.EFFECTIVE_START, c.END: c.EFFECTIVE_END}
_FEWEST_ACROSS = 4
_MOST_LENGTHS = 5
_COULD_HEAD_UNITS = re.compile(
    r"(value|energy|reading|meter|qty|quantity|data|rate)?(units?|uom)(code|name|type|symbol|multiplier)?|"
    r"measure(ment)?|metric|channel|register"
)


def find_layout(draft: Draft, determinant: Determinant | None) -> None:
    """`determinant` is None for the master file, which has no values."""
    layout, is_daily = draft.layout, determinant is None or determinant.grain is DAILY
    ignored = set(map(squash, draft.mapping.ignore_columns))
    claims: dict[str, list[tuple[Strength, int]]] = defaultdict(list)
    for position, header in enumerate(draft.table.headers):
        if squash(header) in ignored:
            draft.description.unread.append(header)
        elif meaning := _meaning(draft, position, is_daily):
            claims[meaning[1]].append((meaning[0], position))
        else:
            layout.unknown.append(position)
    values = claims.pop(c.VALUE, [])
    for name, rivals in claims.items():
        _give_to_strongest(draft, name, rivals)
    _drop_needless_hints(draft, determinant)
    layout.unknown += [position for _, position in values]
    if determinant is None:
        layout.unknown += [layout.named.pop(name) for name in (c.UNIT, c.MINUTES, c.ZONE) if name in layout.named]
        return
    starts = claims.get(c.EFFECTIVE_START, [])
    if (
        starts
        and min(starts)[0] is Strength.HINT
        and not determinant.standing
        and not layout.has(c.EFFECTIVE_END, c.DATE)
    ):
        # The `Effective Date` of what belongs to one day is that day.
        layout.named[c.DATE] = layout.named.pop(c.EFFECTIVE_START)
    if draft.mapping.resource_columns:
        _take_resources(draft)
    elif all(strength is Strength.HINT for strength, _ in values):
        _take_numbered(draft, _FEWEST_ACROSS if values else 1)
    if layout.across:
        each = {RESOURCE: "resource", c.HOUR: "hour"}.get(str(layout.across_by), "interval")
        evidence = MAPPING if layout.across_by == RESOURCE else "their headers"
        draft.description.facts[c.VALUE] = Fact(f"{len(layout.across)} columns, one for each {each}", evidence)
    else:
        choose_value(draft, determinant, values)
    layout.unknown = sorted(set(layout.unknown) - set(layout.values))


def _meaning(draft: Draft, position: int, is_daily: bool) -> Meaning | None:
    header = draft.header(position)
    strength, name = draft.vocabulary.meaning(header) or (Strength.HINT, None)
    name = _IN_UTC.get(name or "", name)
    if name == c.VALUE or (strength is Strength.MAPPED and name):
        return strength, name
    if position in draft.table.unreadable:
        return (strength, name) if name and strength is not Strength.HINT else None
    if name and name in draft.vocabulary.attributes and squash(header) != "zone":
        return strength, name
    texts = draft.first_texts(position)
    if strength is Strength.HINT or name == "zone_id" or squash(header) == c.UNIT:
        # `Unit` may be a generator, and `Zone` a place.
        borne_out = _borne_out(draft, position, name, texts, is_daily)
        return (Strength.HINT, borne_out) if borne_out else (strength, name) if name == "zone_id" else None
    if name in (c.DATE, c.HOUR, c.INTERVAL) and not is_daily and _are_timestamps(texts):
        return Strength.HINT, c.END if squash(c.without_note(header)) in ("he", "hourending") else c.STAMP
    if name in c.EFFECTIVE_COLUMNS and not is_daily and any(":" in text for text in texts):
        return Strength.HINT, c.START if name == c.EFFECTIVE_START else c.END
    if name == c.INTERVAL and texts and all(re.search("min|h", text.lower()) and _is_length(text) for text in texts):
        return Strength.HINT, c.MINUTES
    return (strength, name) if name else None


def _borne_out(draft: Draft, position: int, hint: str | None, texts: list[str], is_daily: bool) -> str | None:
    def mostly(test: Callable[[str], object]) -> bool:
        return bool(texts) and 2 * sum(bool(test(text)) for text in texts[:6]) >= len(texts[:6])

    header, has_no_rows = squash(draft.header(position)), draft.cells.is_empty()
    if is_daily and hint in (*_AS_EFFECTIVE, *c.EFFECTIVE_COLUMNS):
        if not texts or mostly(lambda text: text.lower() == "open" or _is_moment(text)):
            return _AS_EFFECTIVE.get(hint, hint)
    elif hint in c.STAMP_COLUMNS and not is_daily:
        if has_no_rows or mostly(lambda text: times.read_clock(text) is not None or _is_moment(text)):
            return hint
    elif hint == c.DATE and not is_daily and mostly(is_date):
        return c.STAMP if _are_timestamps(texts) else hint
    elif hint == c.MINUTES and not is_daily and header not in ("in", "min", "period", "size") and mostly(_is_length):
        is_in_hertz = header == "frequency" and holds_numbers(texts)
        counts_minutes = header in ("mins", "minutes") and len(texts) > _MOST_LENGTHS
        return (
            None
            if is_in_hertz or counts_minutes or re.search(r"sec|\(s\)|hour|\bhr?s?\b", draft.header(position).lower())
            else hint
        )
    if _COULD_HEAD_UNITS.fullmatch(header) and mostly(
        lambda text: read_unit(meter_unit(text).name if "unit" in header else text)
    ):
        return c.UNIT
    # `EST` in a column of no telling name is more likely an estimate.
    zones = r"utc|gmt|p[sdp]t|\w+/\w+" + (
        r"|[mce][sdp]t|[-+]\d\d:\d\d" if re.search("zone|tz|time|offset", header) else ""
    )
    if (
        texts
        and (not is_harmless(header) or re.search("zone|tz", header))
        and all(re.fullmatch(zones, text, re.I) and times.read_zone(text) for text in texts)
    ):
        return c.ZONE
    return c.ZONE if re.fullmatch("(utc|gmt|tz)offset|.*timezone.*", header) else None


def _is_moment(text: str) -> bool:
    return bool(times.read_moment(text)) or is_date(text)


def _are_timestamps(texts: list[str]) -> bool:
    moments = [times.read_moment(text) for text in texts[:6] if ":" in text]
    return len({moment.time() for moment in moments if moment} - {time()}) > 1


def _is_length(text: str) -> bool:
    with suppress(BadCell):
        return times.read_length(text) % 5 == 0
    return False


def _give_to_strongest(draft: Draft, name: str, rivals: list[tuple[Strength, int]]) -> None:
    """A mapped header outranks a column's own name, which outranks an alias. A time in UTC outranks a local one."""

    def rank(rival: tuple[Strength, int]) -> tuple[bool, bool, Strength]:
        in_utc = name in c.STAMP_COLUMNS and c.zone_in(draft.header(rival[1])) == times.read_zone("UTC")
        return rival[0] is not Strength.MAPPED, not in_utc, rival[0]

    first, *others = sorted(rivals, key=rank)
    draft.layout.named[name] = first[1]
    for other in others:
        if rank(other) == rank(first) and (other[0] is not Strength.HINT or name in (*c.EFFECTIVE_COLUMNS, c.UNIT)):
            draft.refuse("repeated_column", "Another column means the same. Remove one.", other[1])
        elif name in c.STAMP_COLUMNS and rank(other)[1] != rank(first)[1]:
            draft.description.unread.append(draft.header(other[1]))
        else:
            draft.layout.unknown.append(other[1])


def _drop_needless_hints(draft: Draft, determinant: Determinant | None) -> None:
    """A column that might be a time is not weighed against columns that say they are."""
    named = draft.layout.named

    def is_hint(name: str) -> bool:
        meaning = draft.vocabulary.meaning(draft.header(named[name]))
        return meaning is None or meaning[0] is Strength.HINT

    def is_clock(name: str) -> bool:
        return any(times.read_clock(text) is not None for text in draft.first_texts(named[name])[:1])

    has_hour = draft.layout.has(*c.HOUR_COLUMNS)
    needless = [name for name in c.STAMP_COLUMNS if name in named and has_hour and is_clock(name)]
    if has_hour and determinant and (c.INTERVAL in named or determinant.grain is HOURLY):
        hour = next(named[name] for name in c.HOUR_COLUMNS if name in named)
        for name in (name for name in c.STAMP_COLUMNS if name in named and name not in needless):
            # One time for many hours is that of the export, or of a contract. Otherwise it may be the rows' only date.
            is_fixed = len(draft.texts(named[name])) == 1 < len(draft.texts(hour))
            needless += [name] * ((name == c.STAMP or is_hint(name)) and (c.DATE in named or is_fixed))
    if c.DATE in named and determinant and not determinant.standing:
        needless += [name for name in c.EFFECTIVE_COLUMNS if name in named and is_hint(name)]
    if c.STAMP in named and c.STAMP not in needless:
        is_vague = is_hint(c.STAMP) and not squash(draft.header(named[c.STAMP])).startswith(c.STAMP)
        needless += [c.STAMP] * (draft.layout.has(c.START, c.END) or (has_hour and is_vague))
    stamps = [name for name in c.STAMP_COLUMNS if name in named and name not in needless]
    if c.DATE in named and is_hint(c.DATE) and stamps and not is_clock(stamps[0]):
        needless.append(c.DATE)
    draft.layout.unknown += [named.pop(name) for name in needless]


def _take_numbered(draft: Draft, fewest: int) -> None:
    layout = draft.layout
    headers = {position: draft.header(position) for position in sorted(layout.unknown)}
    kind, labels = c.numbered(headers, layout.has(*c.HOUR_COLUMNS, *c.STAMP_COLUMNS))
    if len(labels) < fewest or kind in layout.named:
        return
    layout.across_by, layout.across = kind, labels
    seen: dict[str, int] = {}
    for position, label in labels.items():
        if seen.setdefault(label, position) != position:
            draft.refuse("repeated_column", "Another column means the same. Remove one.", position)


def _take_resources(draft: Draft) -> None:
    layout = draft.layout
    for position in sorted(layout.unknown):
        header = draft.header(position).strip()
        is_total = re.fullmatch(r"(grand)?(total|sum)([kmg]wh?)?", squash(header))
        is_remark = is_harmless(header) and not holds_numbers(draft.first_texts(position))
        if header and not is_total and not is_remark and position not in draft.table.partitions:
            layout.across[position] = c.without_note(header) if read_unit(c.note_of(header)) else header
    layout.across_by = RESOURCE if layout.across else None
    if RESOURCE in layout.named:
        message = "The mapping has resource_columns = true, yet this column names the resource. Remove one of them."
        draft.refuse("repeated_column", message, layout.named[RESOURCE])
