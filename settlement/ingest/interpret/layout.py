"""Which column is which, going by the headers and, where they only hint, by the cells."""

import re
from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace
from datetime import time

from settlement.formula.attributes import RESOURCE
from settlement.formula.trade_day import HOURLY
from settlement.ingest.interpret import columns as c
from settlement.ingest.interpret import times
from settlement.ingest.interpret.description import MAPPING, Fact
from settlement.ingest.interpret.evidence import MASTER, Column, Evidence
from settlement.ingest.interpret.titles import STAMPS
from settlement.ingest.interpret.units import read_unit
from settlement.ingest.interpret.values import choose_value
from settlement.ingest.problems import quoted
from settlement.text import counted

_FEWEST_ACROSS = 4
_MOST_LENGTHS = 5
_REPEATED = "Another column means the same. Remove one."
_COULD_HEAD_UNITS = c.Words(
    "(value|energy|reading|meter|qty|quantity|data|rate)?(units?|uom)(code|name|type|symbol|multiplier)? "
    "measure(ment)? metric channel register"
)


def find_layout(evidence: Evidence) -> Evidence:
    unwanted = set(map(c.squash, evidence.mapping.ignore_columns))
    columns = [column for column in evidence.columns() if column.word not in unwanted]
    claims = defaultdict(list)
    for column in columns:
        if name := _meaning(evidence, column):
            claims[name].append(column)
    values = claims.pop(c.VALUE, [])
    named = {name: _strongest(evidence, name, rivals) for name, rivals in claims.items()}
    named = _without_needless(replace(evidence, named=named))
    # Beside a stamp in UTC, its local twin has nothing to add.
    in_utc = [name for name in c.STAMP_COLUMNS if name in named and named[name].zone == times.UTC_TIME]
    twins = [column for name in in_utc for column in claims[name] if column.zone != times.UTC_TIME]
    unknown = [column for column in columns if column not in (*named.values(), *twins)]
    evidence = replace(evidence, named=named, unknown=unknown, facts={})
    if evidence.determinant is not MASTER:
        evidence = _with_values(evidence, values)
    return replace(evidence, unknown=[column for column in unknown if column not in evidence.values])


def _with_values(evidence: Evidence, claims: list[Column]) -> Evidence:
    if evidence.mapping.resource_columns and (across := _resource_columns(evidence)):
        evidence.facts[c.VALUE] = Fact(f"{counted(len(across), 'column')}, one for each resource", MAPPING)
        return replace(evidence, across=across, across_by=RESOURCE)
    headers = [column.header for column in evidence.unknown]
    kind, labels = c.numbered(headers, evidence.has(*c.HOUR_COLUMNS, *c.STAMP_COLUMNS))
    across = {column: labels[column.header] for column in evidence.unknown if column.header in labels}
    outweighs_claims = len(across) >= _FEWEST_ACROSS and all(column.is_hint for column in claims)
    if not across or kind in evidence.named or (claims and not outweighs_claims):
        return replace(evidence, named=evidence.named | choose_value(evidence, claims))
    first: dict[str, Column] = {}
    for column, label in across.items():
        if first.setdefault(label, column) is not column:
            evidence.refuse("repeated_column", _REPEATED, column)
    each = "hour" if kind == c.HOUR else "interval"
    evidence.facts[c.VALUE] = Fact(f"{counted(len(across), 'column')}, one for each {each}", "their headers")
    return replace(evidence, across=across, across_by=kind)


def _resource_columns(evidence: Evidence) -> dict[Column, str]:
    for column in evidence.among(RESOURCE):
        message = "The mapping has resource_columns = true, yet this column names the resource. Remove one of them."
        evidence.refuse("repeated_column", message, column)
    resources = {}
    for column in evidence.unknown:
        header = column.header.strip()
        is_total = re.fullmatch(r"(grand)?(total|sum)([kmg]wh?)?", column.word)
        is_remark = column.is_remark and not c.holds_numbers(column.first_texts)
        if header and not is_total and not is_remark and column.position not in evidence.table.partitions:
            resources[column] = c.without_note(header) if read_unit(column.note) else header
    return resources


def _meaning(evidence: Evidence, column: Column) -> str | None:
    name = column.name.removesuffix("_utc")
    if evidence.determinant is MASTER and column.word in ("pmax", "pmaxmw") and not column.is_mapped:
        return c.PMAX
    if name == c.VALUE or (name in evidence.vocabulary.attributes and column.word != "zone"):
        return name
    texts = column.first_texts
    if texts and not evidence.is_daily and times.split_period(texts[0]):
        return c.PERIOD
    if column.is_mapped or column.position in evidence.table.unreadable:
        return None if column.is_hint else name
    # `Zone` may be a place, and `Unit` a generator.
    if name == "zone_id":
        return _borne_out(evidence, column) or name
    if column.is_hint or column.word == c.UNIT:
        return _borne_out(evidence, column)
    if evidence.is_daily:
        return name
    if name in (c.DATE, c.HOUR, c.INTERVAL) and _are_timestamps(texts):
        return c.END if c.squash(c.without_note(column.header)) in ("he", "hourending") else c.STAMP
    if name in c.EFFECTIVE_COLUMNS and ":" in "".join(texts):
        return c.START if name == c.EFFECTIVE_START else c.END
    if name == c.INTERVAL and texts and all(re.search("(?i)min|h", text) and _is_length(text) for text in texts):
        return c.MINUTES
    return name


def _borne_out(evidence: Evidence, column: Column) -> str | None:
    """What the cells show the column to be, under a header that only hints or says nothing."""
    hint = column.name
    word = column.word
    texts = column.first_texts

    def mostly(test: Callable[[str], object]) -> bool:
        return bool(texts) and 2 * len(list(filter(test, texts[:6]))) >= len(texts[:6])

    if evidence.is_daily:
        hint = c.AS_EFFECTIVE.get(hint, hint)
        if hint in c.EFFECTIVE_COLUMNS and (not texts or mostly(lambda text: text.lower() == "open" or _is_time(text))):
            return hint
    elif hint in c.STAMP_COLUMNS:
        if column.cells.is_empty() or mostly(lambda text: times.is_clock(text) or _is_time(text)):
            return hint
    elif hint == c.DATE and mostly(times.is_date):
        return c.STAMP if _are_timestamps(texts) else hint
    elif hint == c.MINUTES and word not in ("in", "min", "period", "size") and mostly(_is_length):
        is_in_hertz = word == "frequency" and c.holds_numbers(texts)
        counts_minutes = word in ("mins", "minutes") and len(texts) > _MOST_LENGTHS
        is_in_other_units = re.search(r"(?i)sec|\(s\)|hour|\bhr?s?\b", column.header)
        return None if is_in_hertz or counts_minutes or is_in_other_units else hint
    prefixes = ("k", "K", "m", "M") if "unit" in word else ()
    if word in _COULD_HEAD_UNITS and mostly(lambda text: text in prefixes or read_unit(text)):
        return c.UNIT
    return c.ZONE if _holds_zones(word, texts) and not re.search(c.ASIDE, word) else None


def _holds_zones(word: str, texts: list[str]) -> bool:
    if re.fullmatch("(utc|gmt|tz)offset|.*timezone.*", word):
        return True
    if not texts or (word and word in c.REMARKS and not re.search("zone|tz", word)):
        return False
    zones = r"(?i)utc|gmt|p[sdp]t|\w+/\w+"
    # `EST` in a column of no telling name is more likely an estimate.
    if re.search("zone|tz|time|offset", word):
        zones += r"|[mce][sdp]t|[-+]\d\d:\d\d"
    return all(re.fullmatch(zones, text) and times.read_zone(text) for text in texts)


def _is_time(text: str) -> bool:
    return bool(times.read_moment(text)) or times.is_date(text)


def _are_timestamps(texts: list[str]) -> bool:
    moments = [times.read_moment(text) for text in texts[:6] if ":" in text]
    return len({moment.time() for moment in moments if moment} - {time()}) > 1


def _is_length(text: str) -> bool:
    return (times.minutes_in(text) or 1) % 5 == 0


def minutes_shown(evidence: Evidence) -> int | None:
    """The length that the rows themselves show: twelve intervals or stamps in an hour, or a day of hourly values."""
    hours = evidence.among(*c.HOUR_COLUMNS)
    if evidence.determinant.grain is HOURLY and hours and len(hours[0].texts) >= 23:
        return 60
    if c.INTERVAL in evidence.named:
        return 5 if hours and "12" in evidence.named[c.INTERVAL].texts else None
    stamps = (text for column in evidence.among(*c.STAMP_COLUMNS) for text in column.first_texts[:12])
    return 5 if len({moment.minute for moment in map(times.read_moment, stamps) if moment}) == 12 else None


def _strongest(evidence: Evidence, name: str, rivals: list[Column]) -> Column:
    """A mapped header outranks a column's own name, which outranks an alias. A time in UTC outranks a local one."""

    def rank(column: Column) -> tuple[bool, bool, c.Strength]:
        in_utc = name in c.STAMP_COLUMNS and column.zone == times.UTC_TIME
        is_by_header = column.name.startswith(name) and column.word != c.UNIT
        return not column.is_mapped, not in_utc, column.strength if is_by_header else c.Strength.HINT

    first, *others = sorted(rivals, key=rank)
    for other in others:
        if rank(other) == rank(first) and (rank(other)[2] != c.Strength.HINT or name in (*c.EFFECTIVE_COLUMNS, c.UNIT)):
            evidence.refuse("repeated_column", _REPEATED, other)
    return first


def _without_needless(evidence: Evidence) -> dict[str, Column]:
    """A column that might be a time is not weighed against columns that say they are."""
    named = evidence.named
    hints = {name for name, column in named.items() if column.is_hint}
    hours = evidence.among(*c.HOUR_COLUMNS)
    is_of_one_day = not evidence.determinant.standing
    stamps = _stamps_that_count(evidence, hints)
    needless = {c.PERIOD, *c.STAMP_COLUMNS}.difference(stamps)
    if evidence.determinant is MASTER:
        needless |= {c.UNIT, c.MINUTES, c.ZONE}
    if is_of_one_day and (c.DATE in named or (hours and c.EFFECTIVE_END in named)):
        needless |= hints.intersection(c.EFFECTIVE_COLUMNS)
    if c.DATE in hints:
        # A meter is often read on the day after. That is no date for the rows, unless it sorts them or their files.
        is_of_reading = hours and re.match("read(?!ing)", named[c.DATE].word) and len(named[c.DATE].texts) == 1
        has_own_dates = stamps and not _holds_clocks(named[stamps[0]])
        if has_own_dates or (is_of_reading and not re.search(r"\d\d", evidence.table.name)):
            needless.add(c.DATE)
    if c.MINUTES in hints and minutes_shown(evidence) not in (None, *map(times.minutes_in, named[c.MINUTES].texts)):
        needless.add(c.MINUTES)
    kept = {name: column for name, column in named.items() if name not in needless}
    if c.PERIOD in named and not (hours or stamps):
        kept[c.START] = kept[c.END] = named[c.PERIOD]
    # The `Effective Date` of what belongs to one day is that day.
    if is_of_one_day and kept.keys() & {c.DATE, *c.EFFECTIVE_COLUMNS} == {c.EFFECTIVE_START} <= hints:
        kept[c.DATE] = kept.pop(c.EFFECTIVE_START)
    return kept


def _stamps_that_count(evidence: Evidence, hints: set[str]) -> list[str]:
    hours = evidence.among(*c.HOUR_COLUMNS)
    has_intervals = any(column.first_texts != ["0"] for column in evidence.among(c.INTERVAL))

    def counts(name: str, column: Column) -> bool:
        if not hours:
            # One bare date beside a stamp for every interval is that of a contract or of a billing period.
            is_one_date = len(column.first_texts) == 1 and ":" not in column.first_texts[0]
            return not (name in hints and is_one_date and minutes_shown(evidence))
        if _holds_clocks(column) or (name == c.STAMP and name in hints and not column.word.startswith(c.STAMP)):
            return False
        if name in (*hints, c.STAMP) and (has_intervals or evidence.determinant.grain is HOURLY):
            # Few times for many hours are those of the export. Otherwise they may be the rows' only date.
            fewest = min(len(hours[0].texts), 24 if name in hints else 2)
            return not evidence.has(c.DATE) and len(column.texts) >= fewest
        return True

    found = [name for name in c.STAMP_COLUMNS if name in evidence.named and counts(name, evidence.named[name])]
    return [name for name in found if name != c.STAMP] or found


def _holds_clocks(column: Column) -> bool:
    return any(map(times.is_clock, column.first_texts[:1]))


def with_stamps_labelled(evidence: Evidence) -> Evidence:
    """Leaves the stamps under START or END."""
    if evidence.has(c.START) and evidence.has(c.END):
        evidence.facts[STAMPS] = Fact("start and end", "a column for each")
        return evidence
    if not (name := next(filter(evidence.has, c.STAMP_COLUMNS), None)):
        return evidence
    edge = {c.START: "start", c.END: "end"}.get(name)
    mapped: str | None = evidence.mapping.stamps
    named = dict(evidence.named)
    if column := named.pop(name, None):
        words = re.findall(r"\b(end|he\b|start|begin)", f"{edge} {column.note} {column.subheader}".lower())
        said = [("end" if word in ("end", "he") else "start", column.by_header) for word in words]
        mapped = mapped or (edge if column.is_mapped else None)
    else:
        first = next(iter(evidence.across.values()))
        said = [("end" if times.read_clock(first) else "start", f"the first column, {quoted(first)}")]
    titled = [] if evidence.has(*c.HOUR_COLUMNS) else [(each.text, each.evidence) for each in evidence.titles[STAMPS]]
    label = c.END if evidence.decide(STAMPS, mapped, said, titled, "start") == "end" else c.START
    return replace(evidence, named=named | {label: column}) if column else replace(evidence, across_by=label)
