"""What the rows above a header state. One that merely mentions 50 MW, or when it was printed, states nothing."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from settlement.ingest import times
from settlement.ingest.interpret.columns import DATE, END, MINUTES, START, UNIT, ZONE
from settlement.ingest.interpret.units import read_unit, units_in
from settlement.ingest.problems import quoted

STAMPS, MULTIPLIER = "stamps", "multiplier"
# A unit given in passing, as in `Meter export (kWh)`, and one that is only named.
UNIT_IN_PASSING, UNIT_NAMED = "unit in passing", "unit named"

_LONGEST_TITLE = 300
_LABELS = {
    UNIT: r"uom|units?( of measure(ment)?)?",
    ZONE: r"time ?zone|tz|time basis",
    MINUTES: r"interval([ _]?(length|minutes|size|duration))?|resolution|granularity",
    MULTIPLIER: r"multiplier|scal(e|ing)( factor)?",
    DATE: r"(trade|trading|operating|opr)[ _]?(date|day|dt)",
}
_LABELLED = {
    subject: re.compile(
        rf"\b(?P<label>{label})(?: \(min\w*\))?\s*[:=\t,;|][\s,;|]*"
        r"(?P<said>[^\t;|]+?)\s*(?:$|[\t;|,]|\. |  | \(| - | \w+:)",
        re.IGNORECASE,
    )
    for subject, label in _LABELS.items()
}
# With no number after it, unlike `Capacity (MW): 50`.
_IN_PASSING = re.compile(
    r"(?:\bin +([^\s,;()]+(?: per \w+)?)|(?<![\d ]) *[(\[]([^)\]]+)[)\]])(?!\S*\s*[:=]?\s*\d)", re.I
)
_ZONE = re.compile(
    r"\b(?:times?|timestamps?|hours|stamps|intervals|dates)(?: (?:are|is|shown|given|expressed|stated|reported|in))*"
    r":? +((?:\w+ ){1,2}time\b|[\w/+:-]+)",
    re.IGNORECASE,
)
_STAMPED = re.compile(
    r"\b(?:(?:interval|period|hour)[ -](end|begin|start)(?:n?ing)?\b(?!:?\s*(?:\d|\w+ \d))"
    r"|(end|begin|start)(?:ning)? of (?:the |each )?(?:interval|period))",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Stated:
    text: str
    evidence: str


def read_titles(titles: Sequence[tuple[int, Sequence[str]]]) -> dict[str, list[Stated]]:
    stated = defaultdict(list)
    for line, cells in titles:
        title = "\t".join(cells)[:_LONGEST_TITLE]
        for subject, text in _statements(title):
            stated[subject].append(Stated(text, f"the title {quoted(title.replace(chr(9), ' '))} on line {line}"))
    return stated


def _statements(title: str) -> Iterator[tuple[str, str]]:
    labelled = {subject: found for subject, pattern in _LABELLED.items() if (found := pattern.search(title))}
    # `Unit: G1` names a generator.
    if UNIT in labelled and "m" not in labelled[UNIT]["label"].lower() and not units_in(labelled[UNIT]["said"]):
        del labelled[UNIT]
    yield from ((subject, found["said"].rstrip(".")) for subject, found in labelled.items())
    in_passing = [(found[1] or found[2]).rstrip(".") for found in _IN_PASSING.finditer(title)]
    if UNIT not in labelled:
        if all(map(read_unit, cells := title.split("\t"))):
            in_passing += cells
        yield from ((UNIT_IN_PASSING, text) for text in in_passing if read_unit(text))
        yield from ((UNIT_NAMED, unit.name) for unit in units_in(title))
    if ZONE not in labelled:
        said = [found[1] for found in _ZONE.finditer(title)]
        # After a time, a zone is that time's own, as in `Printed 08:00 (UTC)`.
        if not re.search(r"(?<![-+\d])\d+:\d\d", title):
            said += [*in_passing, title, *re.findall(r"^\D*\b(UTC|GMT)\b(?! ?[-+]\d)", title)]
        yield from ((ZONE, text) for text in said if _is_surely_a_zone(text))
    if found := _STAMPED.search(title):
        yield STAMPS, END if (found[1] or found[2]).lower() == "end" else START


def _is_surely_a_zone(text: str) -> bool:
    """`Central` and `CT` could as well be a district and a combustion turbine, and `est` an estimate."""
    unsure = re.fullmatch(r"(?i:central|eastern|mountain|local)|[Ee]st|.{1,2}|[-+]\d+", text)
    return not unsure and times.read_zone(text) is not None
