"""Which column is which, going by the headers and, where they only hint, by the cells."""

import re
from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace
from datetime import time

from settlement.formula.attributes import RESOURCE
from settlement.formula.trade_day import DAILY, HOURLY
from settlement.ingest.interpret import columns as c
from settlement.ingest.interpret import times
from settlement.ingest.interpret.columns import Meaning, Strength, holds_numbers, squash
from settlement.ingest.interpret.description import MAPPING, Fact
from settlement.ingest.interpret.evidence import Evidence
from settlement.ingest.interpret.times import is_date
from settlement.ingest.interpret.titles import STAMPS
from settlement.ingest.interpret.units import read_unit
from settlement.ingest.interpret.values import choose_value
from settlement.ingest.problems import quoted

_IN_UTC = {c.START_UTC: c.START, c.END_UTC: c.END}
_AS_EFFECTIVE = {c.START: c.EFFECTIVE_START, c.END: c.EFFECTIVE_END}
_FEWEST_ACROSS = 4
_MOST_LENGTHS = 5
_REPEATED = "Another column means the same. Remove one."
_COULD_HEAD_UNITS = re.compile(
    r"(value|energy|reading|meter|qty|quantity|data|rate)?(units?|uom)(code|name|type|symbol|multiplier)?|"
    r"measure(ment)?|metric|channel|register"
)


def find_layout(evidence: Evidence) -> c.Layout:
    determinant, headers = evidence.determinant, evidence.table.headers
    unwanted = set(map(squash, evidence.mapping.ignore_columns))
    ignored = [position for position, header in enumerate(headers) if squash(header) in unwanted]
    claims: dict[str, list[tuple[Strength, int]]] = defaultdict(list)
    for position in (at for at in range(len(headers)) if at not in ignored):
        if meaning := _meaning(evidence, position, determinant is None or determinant.grain is DAILY):
            claims[meaning[1]].append((meaning[0], position))
    values = claims.pop(c.VALUE, [])
    named = _without_needless(evidence, {name: _strongest(evidence, name, each) for name, each in claims.items()})
    # Beside a stamp in UTC, its local twin has nothing to add.
    for name in (name for name in c.STAMP_COLUMNS if name in named and _is_in_utc(evidence, named[name])):
        ignored += [position for _, position in claims[name] if not _is_in_utc(evidence, position)]
    rest = [position for position in range(len(headers)) if position not in (*named.values(), *ignored)]
    layout = _with_values(evidence, c.Layout(named, unknown=rest), values) if determinant else c.Layout(named)
    unknown = [position for position in rest if position not in layout.values]
    return _with_stamps_labelled(evidence, replace(layout, unknown=unknown, ignored=ignored))


def _with_values(evidence: Evidence, layout: c.Layout, claims: list[tuple[Strength, int]]) -> c.Layout:
    across_by, across = None, {}
    if evidence.mapping.resource_columns:
        across_by, across = RESOURCE, _resource_columns(evidence, layout)
    elif all(strength is Strength.HINT for strength, _ in claims):
        across_by, across = _numbered_columns(evidence, layout, _FEWEST_ACROSS if claims else 1)
    if across:
        each = {RESOURCE: "resource", c.HOUR: "hour"}.get(str(across_by), "interval")
        why = MAPPING if across_by == RESOURCE else "their headers"
        fact = Fact(f"{len(across)} columns, one for each {each}", why)
        return replace(layout, across=across, across_by=across_by, value_fact=fact)
    if chosen := choose_value(evidence, layout, claims):
        return replace(layout, named=layout.named | {c.VALUE: chosen[0]}, value_fact=chosen[1])
    return layout


def _meaning(evidence: Evidence, position: int, is_daily: bool) -> Meaning | None:
    header = evidence.header(position)
    strength, name = evidence.vocabulary.meaning(header) or (Strength.HINT, None)
    name = _IN_UTC.get(name or "", name)
    if evidence.determinant is None and re.fullmatch("pmax(mw)?", squash(header)) and strength is not Strength.MAPPED:
        return Strength.HINT, c.PMAX
    if name and (name == c.VALUE or (name in evidence.vocabulary.attributes and squash(header) != "zone")):
        return strength, name
    texts = evidence.first_texts(position)
    if texts and not is_daily and times.split_period(texts[0]):
        return strength if name else Strength.HINT, c.PERIOD
    if strength is Strength.MAPPED and name:
        return strength, name
    if position in evidence.table.unreadable:
        return (strength, name) if name and strength is not Strength.HINT else None
    if strength is Strength.HINT or name == "zone_id" or squash(header) == c.UNIT:
        # `Unit` may be a generator, and `Zone` a place.
        borne_out = _borne_out(evidence, position, name, texts, is_daily)
        return (Strength.HINT, borne_out) if borne_out else (strength, name) if name == "zone_id" else None
    if name in (c.DATE, c.HOUR, c.INTERVAL) and not is_daily and _are_timestamps(texts):
        return Strength.HINT, c.END if squash(c.without_note(header)) in ("he", "hourending") else c.STAMP
    if name in c.EFFECTIVE_COLUMNS and not is_daily and any(":" in text for text in texts):
        return Strength.HINT, c.START if name == c.EFFECTIVE_START else c.END
    if name == c.INTERVAL and texts and all(re.search("min|h", text.lower()) and _is_length(text) for text in texts):
        return Strength.HINT, c.MINUTES
    return (strength, name) if name else None


def _borne_out(evidence: Evidence, position: int, hint: str | None, texts: list[str], is_daily: bool) -> str | None:
    def mostly(test: Callable[[str], object]) -> bool:
        return bool(texts) and 2 * sum(bool(test(text)) for text in texts[:6]) >= len(texts[:6])

    header, has_no_rows = squash(evidence.header(position)), evidence.cells.is_empty()
    if is_daily and hint in (*_AS_EFFECTIVE, *c.EFFECTIVE_COLUMNS):
        if not texts or mostly(lambda text: text.lower() == "open" or times.read_moment(text) or is_date(text)):
            return _AS_EFFECTIVE.get(hint, hint)
    elif hint in c.STAMP_COLUMNS and not is_daily:
        if has_no_rows or mostly(lambda text: times.is_clock(text) or times.read_moment(text) or is_date(text)):
            return hint
    elif hint == c.DATE and not is_daily and mostly(is_date):
        return c.STAMP if _are_timestamps(texts) else hint
    elif hint == c.MINUTES and not is_daily and header not in ("in", "min", "period", "size") and mostly(_is_length):
        is_in_hertz = header == "frequency" and holds_numbers(texts)
        counts_minutes = header in ("mins", "minutes") and len(texts) > _MOST_LENGTHS
        is_in_other_units = re.search(r"sec|\(s\)|hour|\bhr?s?\b", evidence.header(position).lower())
        return None if is_in_hertz or counts_minutes or is_in_other_units else hint
    prefixes = ("k", "K", "m", "M") if "unit" in header else ()
    if _COULD_HEAD_UNITS.fullmatch(header) and mostly(lambda text: read_unit(text + "Wh" * (text in prefixes))):
        return c.UNIT
    if re.search(c.ASIDE, header):
        return None
    # `EST` in a column of no telling name is more likely an estimate.
    zones = r"utc|gmt|p[sdp]t|\w+/\w+" + r"|[mce][sdp]t|[-+]\d\d:\d\d" * bool(re.search("zone|tz|time|offset", header))
    could_head_zones = not c.is_remark(header) or re.search("zone|tz", header)
    holds_zones = texts and all(re.fullmatch(zones, text, re.I) and times.read_zone(text) for text in texts)
    names_zones = re.fullmatch("(utc|gmt|tz)offset|.*timezone.*", header)
    return c.ZONE if names_zones or (could_head_zones and holds_zones) else None


def _are_timestamps(texts: list[str]) -> bool:
    moments = [times.read_moment(text) for text in texts[:6] if ":" in text]
    return len({moment.time() for moment in moments if moment} - {time()}) > 1


def _is_length(text: str) -> bool:
    return (times.minutes_in(text) or 1) % 5 == 0


def has_five_minute_rows(evidence: Evidence, named: dict[str, int]) -> bool:
    """Whether the rows themselves show it, by twelve intervals or stamps in an hour."""
    if c.INTERVAL in named:
        return any(name in named for name in c.HOUR_COLUMNS) and "12" in evidence.texts(named[c.INTERVAL])
    stamps = (text for name in c.STAMP_COLUMNS if name in named for text in evidence.first_texts(named[name])[:12])
    return len({moment.minute for moment in map(times.read_moment, stamps) if moment}) == 12


def _is_in_utc(evidence: Evidence, position: int) -> bool:
    return c.zone_in(evidence.header(position)) == times.read_zone("UTC")


def _strongest(evidence: Evidence, name: str, rivals: list[tuple[Strength, int]]) -> int:
    """A mapped header outranks a column's own name, which outranks an alias. A time in UTC outranks a local one."""

    def rank(rival: tuple[Strength, int]) -> tuple[bool, bool, Strength]:
        in_utc = name in c.STAMP_COLUMNS and _is_in_utc(evidence, rival[1])
        return rival[0] is not Strength.MAPPED, not in_utc, rival[0]

    first, *others = sorted(rivals, key=rank)
    for other in others:
        if rank(other) == rank(first) and (other[0] is not Strength.HINT or name in (*c.EFFECTIVE_COLUMNS, c.UNIT)):
            evidence.refuse("repeated_column", _REPEATED, other[1])
    return first[1]


def _without_needless(evidence: Evidence, named: dict[str, int]) -> dict[str, int]:
    """A column that might be a time is not weighed against columns that say they are."""
    determinant, headers = evidence.determinant, {name: evidence.header(at) for name, at in named.items()}
    meanings = {name: evidence.vocabulary.meaning(header) for name, header in headers.items()}
    hints = {name for name, meaning in meanings.items() if not meaning or meaning[0] is Strength.HINT}
    stamps = [name for name in c.STAMP_COLUMNS if name in named]
    clocks = [name for name in stamps if any(map(times.is_clock, evidence.first_texts(named[name])[:1]))]
    hour = next((name for name in c.HOUR_COLUMNS if name in named), None)
    is_of_one_day = determinant and not determinant.standing
    needless = {c.PERIOD, *(clocks if hour else ()), *(() if determinant else (c.UNIT, c.MINUTES, c.ZONE))}

    def count(name: str) -> int:
        return len(evidence.texts(named[name]))

    has_intervals = c.INTERVAL in named and evidence.first_texts(named[c.INTERVAL]) != ["0"]
    if hour and determinant and (has_intervals or determinant.grain is HOURLY):
        # Few times for many hours are those of the export, or of a contract. Otherwise they may be the rows' only date.
        few = {name for name in stamps if count(name) < min(count(hour), 24 if name in hints else 2)}
        needless |= {*hints, c.STAMP}.intersection(stamps if c.DATE in named else few)
    if is_of_one_day and (c.DATE in named or (hour and c.EFFECTIVE_END in named)):
        needless |= hints.intersection(c.EFFECTIVE_COLUMNS)
    is_vague = c.STAMP in hints and not squash(headers[c.STAMP]).startswith(c.STAMP)
    if c.START in named or c.END in named or (hour and is_vague):
        needless.add(c.STAMP)
    stamps = [name for name in stamps if name not in needless]
    # A meter is often read on the day after. That is no date for the rows, unless it sorts them or their files.
    is_of_reading = hour and re.match("read(?!ing)", squash(headers.get(c.DATE, ""))) and count(c.DATE) == 1
    if (stamps and stamps[0] not in clocks) or (is_of_reading and not re.search(r"\d\d", evidence.table.name)):
        needless |= hints & {c.DATE}
    if c.MINUTES in hints and has_five_minute_rows(evidence, named):
        needless |= {c.MINUTES} if 5 not in map(times.minutes_in, evidence.texts(named[c.MINUTES])) else set()
    kept = {name: position for name, position in named.items() if name not in needless}
    if c.PERIOD in named and not (hour or stamps):
        kept |= {c.START: named[c.PERIOD], c.END: named[c.PERIOD]}
    # The `Effective Date` of what belongs to one day is that day.
    if is_of_one_day and kept.keys() & {c.DATE, *c.EFFECTIVE_COLUMNS} == {c.EFFECTIVE_START} <= hints:
        kept[c.DATE] = kept.pop(c.EFFECTIVE_START)
    return kept


def _numbered_columns(evidence: Evidence, layout: c.Layout, fewest: int) -> tuple[str | None, dict[int, str]]:
    headers = {position: evidence.header(position) for position in layout.unknown}
    kind, labels = c.numbered(headers, layout.has(*c.HOUR_COLUMNS, *c.STAMP_COLUMNS))
    if len(labels) < fewest or kind in layout.named:
        return None, {}
    seen: dict[str, int] = {}
    for position, label in labels.items():
        if seen.setdefault(label, position) != position:
            evidence.refuse("repeated_column", _REPEATED, position)
    return kind, labels


def _resource_columns(evidence: Evidence, layout: c.Layout) -> dict[int, str]:
    if RESOURCE in layout.named:
        message = "The mapping has resource_columns = true, yet this column names the resource. Remove one of them."
        evidence.refuse("repeated_column", message, layout.named[RESOURCE])
    resources = {}
    for position in layout.unknown:
        header = evidence.header(position).strip()
        is_total = re.fullmatch(r"(grand)?(total|sum)([kmg]wh?)?", squash(header))
        is_remark = c.is_remark(header) and not holds_numbers(evidence.first_texts(position))
        if header and not is_total and not is_remark and position not in evidence.table.partitions:
            resources[position] = c.without_note(header) if read_unit(c.note_of(header)) else header
    return resources


def _with_stamps_labelled(evidence: Evidence, layout: c.Layout) -> c.Layout:
    """Leaves the stamps under START or END."""
    if layout.has(c.START) and layout.has(c.END):
        return replace(layout, stamps_fact=Fact("start and end", "a column for each"))
    if not (name := next(filter(layout.has, c.STAMP_COLUMNS), None)):
        return layout
    ends, said = {c.START: "start", c.END: "end"}, []
    if (position := layout.named.get(name)) is None:
        first = next(iter(layout.across.values()))
        said.append(("end" if times.read_clock(first) else "start", f"the first column, {quoted(first)}"))
    else:
        words = re.findall(r"\b(end|he\b|start|begin)", evidence.notes(position).lower())
        said += [(ends[name], evidence.by_header(position))] if name in ends else []
        said += [("end" if word in ("end", "he") else "start", evidence.by_header(position)) for word in words]
    titled = [(ends[each.text], each.evidence) for each in evidence.titles[STAMPS] if not layout.has(*c.HOUR_COLUMNS)]
    is_mapped = position is not None and evidence.is_mapped(position)
    mapped = evidence.mapping.stamps or (ends.get(name) if is_mapped else None)
    end, fact = evidence.weigh(STAMPS, "stamps", mapped, said, "start", titled=titled)
    label = c.END if end == "end" else c.START
    named = {label if each == name else each: at for each, at in layout.named.items()}
    return replace(layout, named=named, across_by=label if position is None else layout.across_by, stamps_fact=fact)
