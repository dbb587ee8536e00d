"""What each header means."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from functools import lru_cache

from settlement.ingest.interpret import times
from settlement.ingest.interpret.description import Fact
from settlement.ingest.interpret.units import units_in
from settlement.ingest.opening.table import KNOWN_HEADER_SCORE

VALUE, DETERMINANT = "value", "determinant"
DATE, HOUR, OASIS_HOUR, INTERVAL = "trade_date", "trade_hour", "opr_hr", "trade_interval"
START, END, START_UTC, END_UTC = "interval_start", "interval_end", "interval_start_utc", "interval_end_utc"
# A time that does not say which end of its period it is.
STAMP = "timestamp"
EFFECTIVE_START, EFFECTIVE_END = "effective_start", "effective_end"
MINUTES, UNIT, ZONE, MEASUREMENT, QUALITY = "interval_minutes", "unit", "time_zone", "measurement_type", "quality"
# A start and an end in one cell.
PERIOD = "period"
# Of the master file alone.
PMAX = "pmax_mw"
# What is said of these is about the sender's systems, and not about the rows.
ASIDE = "server|system|database|host|computer|browser|poll|scan|convert|original"
HOUR_COLUMNS = (HOUR, OASIS_HOUR)
EFFECTIVE_COLUMNS = (EFFECTIVE_START, EFFECTIVE_END)
STAMP_COLUMNS = (START, END, STAMP)

# Those that are not attributes, with their aliases.
OTHER_COLUMNS = {
    VALUE: "val qty quantity amount amt mw mwh rate flag",
    DETERMINANT: "determinant_name bill_determinant bill_determinant_name bd_name variable_name",
    DATE: "date opr_dt opr_date trade_dt trading_date trade_day trading_day operating_date",
    HOUR: "hour he hr hour_ending trade_hr trading_hour",
    OASIS_HOUR: "opr_hour",
    INTERVAL: "interval int interval_num interval_number opr_interval settlement_interval trade_int",
    START: "interval_start_time",
    END: "",
    STAMP: "",
    START_UTC: "",
    END_UTC: "",
    EFFECTIVE_START: "effective_start_date eff_start eff_start_dt start_date effective_from",
    EFFECTIVE_END: "effective_end_date eff_end eff_end_dt end_date effective_to",
    MINUTES: "interval_length intervallength_minutes interval_duration interval_len",
    UNIT: "uom unit_of_measure units_of_measure unit_of_measurement uom_code",
    ZONE: "tz",
    MEASUREMENT: "msmt_type meas_type",
    QUALITY: "msmt_quality measurement_quality",
}
_ALIASES = OTHER_COLUMNS | {
    "ba_id": "ba sc sc_id business_associate business_associate_id scheduling_coordinator",
    "resource_id": "resource rsrc_id res_id",
    "resource_type": "rsrc_type res_type",
    "resource_subtype": "rsrc_subtype rsrc_sub_type",
    "bal_authority_area": "baa baa_id balancing_authority_area",
    "contract_id": "contract crn crn_id",
    "contract_type": "crn_type",
    "chain_id": "chain chain_crn chain_crn_id",
    "intertie_id": "intertie tie_id",
    "udc_id": "udc",
    "pnode_id": "pnode",
    "apnode_id": "apnode",
    "zone_id": "zone",
}

_OF = "(interval|intvl|int|period|block|tag|schedule|sched|reading|read|hour|timestamp|time|datetime)?"
_TIME = "(date)?(time|timestamp|dt|ts|dttm|at)?"
_DAY = "(date|dt|day|on)?"
# Headers that suggest a meaning. The cells below them must bear it out.
_HINTS = {
    EFFECTIVE_START: rf"(eff|effective|valid|inforce|applies|active)(start|from|begin|since)?{_DAY}|datefrom|"
    r"dateeffective|(from|begin|commencement|activation)(date|dt)",
    EFFECTIVE_END: rf"((eff|effective|valid|inforce|applies|active)(end|to|until|through|thru)|"
    rf"termination|terminat(es|ed)|expiry|expiration|expire[sd]?|until|through|thru){_DAY}|dateto|(to|term|stop)(date|dt)",
    START: rf"{_OF}(start|starts|starting|begin|beginning|from){_TIME}",
    END: rf"{_OF}(end|ends|ending|stop|to){_TIME}",
    STAMP: r"(interval|reading|read)?(timestamp|datetime|time|ts|dttm)|",
    DATE: r"(reading|read|meter|flow|usage|delivery|market|service|settlement|business|opr|operating)?(date|day|dt)",
    MINUTES: r"(interval|period|int)?(length|duration|resolution|granularity|frequency|size)?(in)?(min|mins|minutes)?",
    VALUE: r"(meter|metered|interval|net)?(reading|value|energy|usage|consumption|price|lmp)",
}
_ZONE_WORD = re.compile(r"(?i)(?<![a-z])(utc|gmt|[pmce][sdp]t|[pe]t|local|pacific|eastern)(?![a-z])|(utc|gmt)$")
_NUMBERED = re.compile(r"(?P<prefix>[a-z]*)(?P<number>\d{1,3})")
_HOUR_PREFIXES = ("he", "h", "hr", "hour", "hourending")
_INTERVAL_PREFIXES = ("i", "int", "interval")
_NOTE = re.compile(r"\s*[(\[]([^)\]]*)[)\]]\s*$")
_FEWEST_NUMBERED = 12
_LONGEST_HEADER = 200


class Strength(IntEnum):
    MAPPED = 0
    EXACT = 1
    ALIAS = 2
    HINT = 3


Meaning = tuple[Strength, str]


@lru_cache(maxsize=4096)
def squash(header: str) -> str:
    return re.sub(r"[\W_]", "", header.lower())


def words_that(are: str = "", end_in: str = "", hold: str = "") -> re.Pattern[str]:
    """Each argument is a list of words, or small patterns, with spaces between."""
    forms = [*are.split(), *(f".*{word}" for word in end_in.split()), *(f".*{word}.*" for word in hold.split())]
    return re.compile("|".join(forms))


_REMARKS = words_that(
    are=r"""
        (row|record|line|seq|sequence|batch|file|meter|tag|etag|account|site|doc)?(id|no|num|number)?
        unit(id|no|number) servicepoint(id)? unnamed\d+ index ref memo weekday dayofweek (daily|day|row)?(total|sum).*
        (run|report|export|load|received|sent)(date|time|at|on) (date|time)(received|sent)
    """,
    end_in="""
        status comments? notes? remarks? description desc name quality flag code source version revision reference
        reason user author owner serial fuel city county address
    """,
    hold="""
        updat modif creat insert approv publish submit print extracted exported generated loaded upload download
        retriev revised review entered posted changed issued filed signed ingested processed validated synced
    """,
)


def is_remark(header: str) -> bool:
    """Whether it heads ids, comments or the bookkeeping of the sender's system."""
    return bool(header.strip() and _REMARKS.fullmatch(squash(header)))


def note_of(header: str) -> str:
    """`MWh` for `Value (MWh)`."""
    bracketed = _NOTE.search(header)
    return bracketed[1].strip() if bracketed else ""


def without_note(header: str) -> str:
    return _NOTE.sub("", header).strip()


def holds_numbers(texts: list[str]) -> bool:
    return bool(texts) and all(re.fullmatch(r"[-+($ ]*[\d.,]+([eE][-+]?\d+)?[)%-]?", text) for text in texts[:20])


def zone_in(header: str) -> times.Zone | None:
    """That of `Time (UTC)` or `INTERVALSTARTTIME_GMT`."""
    word = _ZONE_WORD.search(header)
    return times.read_zone(note_of(header)) or (times.read_zone(word[0]) if word else None)


@lru_cache(maxsize=4096)
def _hint(header: str) -> str | None:
    if not re.search("[A-Za-z$¢]", header) or len(header) > _LONGEST_HEADER:
        return None
    bare = squash(_ZONE_WORD.sub("", without_note(header)))
    if bare or zone_in(header):
        for name, pattern in _HINTS.items():
            if re.fullmatch(pattern, bare):
                return name
    return VALUE if ":" not in header and units_in(header) else None


@dataclass(frozen=True)
class Layout:
    """Positions of a table's columns."""

    named: dict[str, int] = field(default_factory=dict)
    # Value columns headed by an hour, an interval, a time of day or a resource, with what each header says.
    across: dict[int, str] = field(default_factory=dict)
    across_by: str | None = None
    # Those that are not read: for want of a meaning, and by choice.
    unknown: list[int] = field(default_factory=list)
    ignored: list[int] = field(default_factory=list)
    value_fact: Fact | None = None
    stamps_fact: Fact | None = None

    @property
    def values(self) -> list[int]:
        return [self.named[VALUE]] if VALUE in self.named else list(self.across)

    def has(self, *names: str) -> bool:
        return any(name in self.named or name == self.across_by for name in names)


class Vocabulary:
    def __init__(self, attributes: Sequence[str], mapped: dict[str, str]) -> None:
        self.attributes = attributes
        self.columns = [*dict.fromkeys([*_ALIASES, *attributes, PMAX])]
        self._mapped = {squash(header): name for header, name in mapped.items()}
        self._exact = {squash(name): name for name in (*_ALIASES, *attributes)}
        self._aliases = {squash(alias): name for name, aliases in _ALIASES.items() for alias in aliases.split()}
        self.meaning = lru_cache(maxsize=4096)(self._meaning)

    def header_score(self, row: Sequence[str]) -> int:
        """How much the row looks like a header. A title such as `Unit,kWh` or `From,2025-07-01` must look less so."""
        cells = [cell for cell in row if cell.strip()]
        meanings = [self.meaning(cell) for cell in cells]
        if len(cells) == 2 and meanings[0] and (meanings[0][1] in (UNIT, ZONE, MINUTES) or squash(cells[0]) == "units"):
            return 0
        if not any(meanings) and len(cells) < _FEWEST_NUMBERED:
            return 0
        weights = {
            name: 1 if strength is Strength.HINT else KNOWN_HEADER_SCORE
            for strength, name in sorted(filter(None, meanings))[::-1]
        }
        score = sum(weights.values())
        if len(cells) >= _FEWEST_NUMBERED:
            unknown = [cell for cell, meaning in zip(cells, meanings, strict=True) if not meaning]
            score += KNOWN_HEADER_SCORE * (len(numbered(dict(enumerate(unknown)), False)[1]) >= _FEWEST_NUMBERED)
        return score // 2 if score and any(re.match(r"\s*\d+[-/]\d+[-/]\d", cell) for cell in cells) else score

    def is_surely_header(self, row: Sequence[str]) -> bool:
        """A line of prose may happen to hint at one column."""
        meanings = list(filter(None, map(self.meaning, row)))
        return len(meanings) != 1 or meanings[0][0] is not Strength.HINT or len(row) >= _FEWEST_NUMBERED

    def _meaning(self, header: str) -> Meaning | None:
        if squash(header) in self._mapped:
            return Strength.MAPPED, self._mapped[squash(header)]
        for text in (squash(header), squash(without_note(header))):
            for strength, known in ((Strength.EXACT, self._exact), (Strength.ALIAS, self._aliases)):
                if text in known:
                    return strength, known[text]
        return (Strength.HINT, name) if (name := _hint(header)) else None


def numbered(headers: dict[int, str], has_hour: bool) -> tuple[str | None, dict[int, str]]:
    """Whether the headers count hours or intervals, or are times of day, and those that do with their labels."""
    clocks = {at: header.strip() for at, header in headers.items() if times.is_clock(header)}
    if any(not re.fullmatch(r"\d\d?:00(:00)?", text) for text in clocks.values()):
        return STAMP, clocks
    found = {}
    for position, header in headers.items():
        text = f"he{clocks[position].partition(':')[0]}" if position in clocks else without_note(header)
        if not re.search(r"\d[.,]\d", text) and (parts := _NUMBERED.fullmatch(squash(text))):
            found[position] = (parts["prefix"], int(parts["number"]))
    counts_intervals = has_hour or any(number > 25 for prefix, number in found.values() if not prefix)
    kinds = dict.fromkeys(_HOUR_PREFIXES, HOUR) | dict.fromkeys(_INTERVAL_PREFIXES, INTERVAL)
    kinds[""] = INTERVAL if counts_intervals else HOUR
    kind = next((kinds[prefix] for prefix, _ in found.values() if prefix in kinds), None)
    return kind, {at: str(number) for at, (prefix, number) in found.items() if kind and kinds.get(prefix) == kind}
