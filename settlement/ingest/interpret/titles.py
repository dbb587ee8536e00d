"""What the rows above a header state. One that merely mentions 50 MW, or when it was printed, states nothing."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from settlement.ingest.interpret import columns as c
from settlement.ingest.interpret import times
from settlement.ingest.interpret.units import read_unit, units_in

STAMPS = "stamps"
MULTIPLIER = "multiplier"
DATE_ORDER = "date order"
DAY_FIRST = "day-first"
MONTH_FIRST = "month-first"
# A unit given in passing, as in `Meter export (kWh)`, and one that is only named.
UNIT_IN_PASSING = "unit in passing"
UNIT_NAMED = "unit named"
# As in `Server time: UTC`.
ZONE_ASIDE = "zone aside"

_LONGEST_TITLE = 300
_LABELS = {
    c.UNIT: r"uom|units?( of measure(ment)?)?",
    c.ZONE: r"time ?zone|tz|time basis|offset(?=\W+\d\d:\d\d)",
    c.MINUTES: r"interval([ _]?(length|minutes|size|duration))?|resolution|granularity",
    MULTIPLIER: r"multiplier|scal(e|ing)( factor)?",
    c.DATE: r"(trade|trading|operating|opr)[ _]?(date|day|dt)",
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
    r"(?:(?:\b(?:in|are|uom|units)|\b(?:values|readings|energy|data)(?: -|:)) +"
    r"([^\s,;()]+(?: h(?:ou)?rs?)?(?: per \w+)?)"
    r"|(?<![\d ]) *[(\[]([^)\]]+)[)\]])(?!\S*\s*[:=]?\s*\d)",
    re.IGNORECASE,
)
# What a unit, and what a zone or a length, is of instead of the rows, if it follows closely.
_OTHER_UNITS = "convert|original|rating|rated|capacit|nameplate|pm(ax|in)|losses|voltage|limit|peak"
_OTHER_TIMES = f"{c.ASIDE}|exported|printed|generated|created"
_CLOSELY = r"\w*([ (]+(is|are|in|at|on|from|stated|given|shown|runs|uses|demand|time\w*|zone|clock|interval|uom))*\W*"
_DATE = r"\d{1,4}[-/.]\w{1,3}[-/.]\d{2,4}|[a-z]{3,9} \d{1,2}, \d{4}|\d{1,2} [a-z]{3,9} \d{4}"
_STARTS = rf"\b(?:effective|valid|in force)(?: (?:start|date|from|on|as of))*[:=\s]+({_DATE})"
_IN_FORCE = {
    c.EFFECTIVE_START: re.compile(_STARTS, re.IGNORECASE),
    c.EFFECTIVE_END: re.compile(
        rf"(?:{_STARTS} (?:to|through|until|-)|\b(?:effective|valid|in force) (?:end|to|through|until)"
        rf"|\bexpir\w+|\bterminat\w+)(?: date| on)?[:=\s]+({_DATE})",
        re.IGNORECASE,
    ),
}
_ZONE = re.compile(
    r"\b(?:times?|timestamps?|hours|stamps|intervals|dates)(?: (?:are|is|shown|given|expressed|stated|reported|in))*"
    r":? +((?:\w+ ){1,2}time\b|[\w/+:-]+)",
    re.IGNORECASE,
)
_STAMPED = re.compile(
    r"\b(?:(?:interval|period|hour)[ -](end|begin|start)(?:n?ing)?\b(?!:?\s*(?:\d|\w+ \d))"
    r"|(end|begin|start)(?:ning)? of (?:the |each )?(?:interval|period)"
    r"|(?:time ?)?stamp(?:s|ed at(?: the)?)?[:=\s]+(end|begin|start)(?:n?ing)?$)",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Stated:
    text: str
    title: str
    evidence: str


def read_titles(name: str, titles: Sequence[tuple[int, Sequence[str]]]) -> dict[str, list[Stated]]:
    """The name of the file or sheet may mention a unit too."""
    stated = defaultdict(list)
    for unit in re.findall(r"(?i)(?<![a-z\d])[kg]?wh(?![a-z]|.*/)", name):
        stated[UNIT_NAMED].append(Stated(unit, "", "the table's name"))
    for line, cells in titles:
        title = "\t".join(cells)[:_LONGEST_TITLE]
        evidence = f"the title {' '.join(title.split())!r} on line {line}"
        for subject, text in _statements(title):
            other = _OTHER_TIMES if subject in (c.ZONE, c.MINUTES) else _OTHER_UNITS
            said = re.escape(text)
            if not re.search(rf"(?i)\b({other}){_CLOSELY}{said}|\b{said} (is|are) (not incl|excl)", title):
                stated[subject].append(Stated(text, title, evidence))
            elif subject == c.ZONE:
                stated[ZONE_ASIDE].append(Stated(text, title, evidence))
    # `UOM: kWh` outweighs `Demand UOM: kW`.
    if stated[c.UNIT]:
        stated[UNIT_IN_PASSING].clear()
    return stated


def _statements(title: str) -> Iterator[tuple[str, str]]:
    labelled = [(subject, found) for subject, pattern in _LABELLED.items() for found in pattern.finditer(title)]
    for subject, found in labelled:
        said = found["said"].rstrip(".")
        is_qualified = re.search(r"[^\W\d] $", title[: found.start()])
        # `Unit: G1` names a generator, and `Interval UOM: Minutes` is not of the values.
        if subject != c.UNIT or units_in(said) or ("m" in found["label"].lower() and not is_qualified):
            yield UNIT_IN_PASSING if subject == c.UNIT and is_qualified else subject, said
    in_passing = ["".join(found).rstrip(".") for found in _IN_PASSING.findall(title)]
    in_passing += re.findall(r"(?i)[:=\t-] *([kmg]?wh)\.?$", title)
    in_passing += cells if all(map(read_unit, cells := title.split("\t"))) else []
    yield from ((UNIT_IN_PASSING, text) for text in in_passing if read_unit(text))
    yield from ((UNIT_NAMED, unit.name) for unit in units_in(title))
    yield from ((MULTIPLIER, text) for text in re.findall(r"(?i)(?<![\d.] )\bx ?(1,?000)\b", title))
    if c.ZONE not in dict(labelled):
        zones = [re.sub(r"(?i)^(central|eastern|mountain)$", r"\1 time", text) for text in _ZONE.findall(title)]
        # After a time, a zone is that time's own, as in `Printed 08:00 (UTC)`.
        if not re.search(r"(?i)(?<![-+\d])\d+:\d\d|exported|printed", title):
            zones += [*in_passing, title, *re.findall(r"^\D*\b(UTC|GMT)\b(?! ?[-+]\d)", title)]
        yield from ((c.ZONE, text) for text in zones if _is_surely_a_zone(text))
    if stamped := _STAMPED.search(title):
        yield STAMPS, "end" if "end" in stamped[0].lower() else "start"
    if order := date_order_in(title):
        yield DATE_ORDER, order
    for subject, pattern in _IN_FORCE.items():
        if in_force := pattern.search(title):
            yield subject, in_force.groups()[-1]


def date_order_in(text: str) -> str | None:
    """That of a format such as `DD/MM/YYYY`."""
    found = re.search(r"\b(d+[/-]m+|m+[/-]d+)[/-]y+", text.lower())
    return found and (DAY_FIRST if found[1][0] == "d" else MONTH_FIRST)


def _is_surely_a_zone(text: str) -> bool:
    """`Central` and `CT` could as well be a district and a combustion turbine, and `est` an estimate."""
    unsure = re.fullmatch(r"(?i:central|eastern|mountain|local)|[Ee]st|.{1,2}|[-+]\d+", text)
    return not unsure and times.read_zone(text) is not None
