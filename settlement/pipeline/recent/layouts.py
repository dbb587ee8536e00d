"""Warns once when a table's layout differs from the last that its sender delivered."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress

from settlement.findings import Finding, warning
from settlement.ingest.interpret.description import Description
from settlement.pipeline.recent.days import RecentDays, Table
from settlement.store.lake import AlteredFile, Lake

_MONTHS = (
    "jan(uary)?|feb(ruary)?|mar(ch)?|apr(il)?|may|june?|july?|aug(ust)?|sep(t|tember)?|oct(ober)?|(nov|dec)(ember)?"
)
_WEEKDAYS = "(mon|tues?|wed(nes)?|thu(rs)?|fri|sat(ur)?|sun)(day)?"
# What differs between deliveries in earnest: numbers, dates and times.
_VARYING = re.compile(rf"\d+(st|nd|rd|th)?|(?<![a-z])({_MONTHS}|{_WEEKDAYS}|[ap]m)(?![a-z])")
# A zone's label changes with the clocks.
_SEASON = re.compile(r"(?<=\b[pmce])[sd](?=t\b)|(?<=-0)[78](?=:?00)|standard|daylight")
_TEXT_FILE = re.compile(r"\.(csv|tsv|txt)$", re.IGNORECASE)
_TITLE_AS_EVIDENCE = re.compile(r"the title .(.*). on line \d+")
_MOST_TITLE_BYTES = 2**16


def layout_findings(tables: Sequence[Table], recent: RecentDays, before: Sequence[Table], lake: Lake) -> list[Finding]:
    """`before` are the tables of the date's previous run. A layout that it had is not warned of again."""
    waiting = [each for each in tables if all(_changes(old, each, lake) for old in _senders(each, before, tables))]
    changed: dict[str, tuple[str, list[str]]] = {}
    days = recent.latest_first()
    while waiting:
        when, day = next(days, ("the previous run", None))
        earlier = day.tables({str(each.about.holds) for each in waiting}) if day else before
        for table in waiting:
            if changes := min(
                (_changes(old, table, lake) for old in _senders(table, earlier, tables)), key=len, default=[]
            ):
                changed.setdefault(table.about.table, (str(when), []))[1].extend(changes)
        seen = {each.about.holds for each in earlier}
        waiting = [each for each in waiting if day and each.about.holds not in seen]
    return [
        warning(
            "layout_changed",
            f"The layout of {name} differs from that of {when}: {'; '.join(dict.fromkeys(changes))}. Check with "
            "`settlement inspect` that it is still read as its sender means it.",
        )
        for name, (when, changes) in changed.items()
    ]


def _senders(table: Table, earlier: Sequence[Table], today: Sequence[Table]) -> list[Table]:
    """Earlier tables of its determinant: with its name, else with that but for dates, else those that it replaces."""
    alike = [each for each in earlier if each.about.holds == table.about.holds]
    names = {_without_dates(each.name) for each in today if each.about.holds == table.about.holds}
    return (
        [each for each in alike if each.name == table.name]
        or [each for each in alike if _without_dates(each.name) == _without_dates(table.name)]
        or [each for each in alike if _without_dates(each.name) not in names]
    )


def _changes(old: Table, new: Table, lake: Lake) -> list[str]:
    was, now = old.about, new.about
    changes = list(_came_and_went("column", _headers(was), _headers(now)))
    for subject in ("unit", "time zone"):
        if subject in was.facts and subject in now.facts:
            one, other = was.facts[subject].value, now.facts[subject].value
            if _in_any_season(one) != _in_any_season(other):
                changes.append(f"the {subject} was {one} and is now {other}")
    if old.sha256 != new.sha256:
        titles = list(_came_and_went("title", _titles(old, lake), _titles(new, lake)))
        moved = [f"the header has moved from line {was.header_line} to {now.header_line}"]
        changes += titles or moved * (was.header_line != now.header_line)
    return changes


def _came_and_went(kind: str, old: Mapping[str, str], new: Mapping[str, str]) -> Iterator[str]:
    yield from (f"the {kind} {text[:100]!r} is new" for key, text in new.items() if key not in old)
    yield from (f"the {kind} {text[:100]!r} is gone" for key, text in old.items() if key not in new)


def _headers(about: Description) -> dict[str, str]:
    headers = filter(None, map(str.strip, [*about.columns.values(), *about.unread]))
    return {_SEASON.sub("", header.lower()): header for header in headers}


def _titles(table: Table, lake: Lake) -> dict[str, str]:
    """A run records only the titles that state something. A text file's others are still in the lake."""
    found = (_TITLE_AS_EVIDENCE.search(fact.evidence) for fact in table.about.facts.values())
    titles: Iterable[str] = [each[1] for each in found if each]
    if table.about.header_line > 1 and table.is_whole_file and _TEXT_FILE.search(table.name):
        with suppress(AlteredFile):
            start = lake.source(table.sha256)[:_MOST_TITLE_BYTES].replace(b"\0", b"").decode("utf-8-sig", "ignore")
            titles = start.splitlines()[: table.about.header_line - 1]
    return {key: title.strip(",;\t ") for title in titles if (key := _without_dates(title))}


def _without_dates(text: str) -> str:
    return " ".join(re.findall(r"[^\W_]+", _VARYING.sub(" ", _SEASON.sub("", text.lower()))))


def _in_any_season(listed: str) -> set[str]:
    return set(_SEASON.sub("", listed.lower()).split(", "))
