"""Warns once when a table's layout differs from the last that its sender delivered."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence

from settlement.findings import Finding, warning
from settlement.formula.extract import without_prefix
from settlement.ingest.interpret.description import Description
from settlement.pipeline.rules.recent.days import RecentDays

_MONTHS = (
    "jan(uary)?|feb(ruary)?|mar(ch)?|apr(il)?|may|june?|july?|aug(ust)?|sep(t|tember)?|oct(ober)?|(nov|dec)(ember)?"
)
_WEEKDAYS = "(mon|tues?|wed(nes)?|thu(rs)?|fri|sat(ur)?|sun)(day)?"
# What differs between deliveries in earnest: numbers, dates and times.
_VARYING = re.compile(rf"\d+(st|nd|rd|th)?|(?<![a-z])({_MONTHS}|{_WEEKDAYS}|[ap]m)(?![a-z])")
# A zone's label changes with the clocks.
_SEASON = re.compile(r"(?<=\b[pmce])[sd](?=t\b)|(?<=-0)[78](?=:?00)|standard|daylight")


def layout_findings(tables: Sequence[Description], recent: RecentDays, before: Sequence[Description]) -> list[Finding]:
    """`before` are the tables of the date's previous run. A layout that it had is not warned of again."""
    waiting = [each for each in tables if all(_changes(old, each) for old in _senders(each, before, tables))]
    changed: dict[str, tuple[str, list[str]]] = {}
    days = recent.latest_first()
    while waiting:
        when, day = next(days, ("the previous run", None))
        earlier = day.tables({str(each.holds) for each in waiting}) if day else before
        for table in waiting:
            if changes := min((_changes(old, table) for old in _senders(table, earlier, tables)), key=len, default=[]):
                changed.setdefault(table.table, (str(when), []))[1].extend(changes)
        seen = {each.holds for each in earlier}
        waiting = [each for each in waiting if day and each.holds not in seen]
    return [
        warning(
            "layout_changed",
            f"The layout of {name} differs from that of {when}: {'; '.join(dict.fromkeys(changes))}. Check with "
            "`settlement inspect` that it is still read as its sender means it.",
        )
        for name, (when, changes) in changed.items()
    ]


def _senders(table: Description, earlier: Sequence[Description], today: Sequence[Description]) -> list[Description]:
    """Earlier tables of its determinant: with its name, else with that but for dates, else those that it replaces."""
    alike = [each for each in earlier if each.holds == table.holds]
    names = {_without_dates(_name(each)) for each in today if each.holds == table.holds}
    return (
        [each for each in alike if _name(each) == _name(table)]
        or [each for each in alike if _without_dates(_name(each)) == _without_dates(_name(table))]
        or [each for each in alike if _without_dates(_name(each)) not in names]
    )


def _name(table: Description) -> str:
    return without_prefix(table.table)


def _changes(was: Description, now: Description) -> list[str]:
    changes = list(_came_and_went("column", _headers(was), _headers(now)))
    for subject in ("unit", "time zone"):
        if subject in was.facts and subject in now.facts:
            one, other = was.facts[subject].value, now.facts[subject].value
            if _in_any_season(one) != _in_any_season(other):
                changes.append(f"the {subject} was {one} and is now {other}")
    # A run of an earlier release recorded no titles.
    if was.titles is not None and now.titles is not None:
        changes += _came_and_went("title", _titles(was.titles), _titles(now.titles))
    return changes


def _came_and_went(kind: str, old: Mapping[str, str], new: Mapping[str, str]) -> Iterator[str]:
    yield from (f"the {kind} {text[:100]!r} is new" for key, text in new.items() if key not in old)
    yield from (f"the {kind} {text[:100]!r} is gone" for key, text in old.items() if key not in new)


def _headers(about: Description) -> dict[str, str]:
    headers = filter(None, map(str.strip, [*about.columns.values(), *about.unread]))
    return {_SEASON.sub("", header.lower()): header for header in headers}


def _titles(titles: Iterable[str]) -> dict[str, str]:
    return {key: title for title in titles if (key := _without_dates(title))}


def _without_dates(text: str) -> str:
    return " ".join(re.findall(r"[^\W_]+", _VARYING.sub(" ", _SEASON.sub("", text.lower()))))


def _in_any_season(listed: str) -> set[str]:
    return set(_SEASON.sub("", listed.lower()).split(", "))
