"""What each header means."""

import re
from collections.abc import Sequence
from enum import IntEnum
from functools import lru_cache

from settlement.ingest.interpret import times
from settlement.ingest.interpret.units import units_in
from settlement.ingest.opening.table import KNOWN_HEADER_SCORE

VALUE = "value"
DETERMINANT = "determinant"
DATE = "trade_date"
HOUR = "trade_hour"
OASIS_HOUR = "opr_hr"
INTERVAL = "trade_interval"
START = "interval_start"
END = "interval_end"
START_UTC = "interval_start_utc"
END_UTC = "interval_end_utc"
# A time that does not say which end of its period it is.
STAMP = "timestamp"
EFFECTIVE_START = "effective_start"
EFFECTIVE_END = "effective_end"
MINUTES = "interval_minutes"
UNIT = "unit"
ZONE = "time_zone"
MEASUREMENT = "measurement_type"
QUALITY = "quality"
# A start and an end in one cell. As the subject of a fact, the length of a period.
PERIOD = "period"
# Of the master file alone.
PMAX = "pmax_mw"
# What is said of these is about the sender's systems, and not about the rows.
ASIDE = "server|system|database|host|computer|browser|poll|scan|convert|original"
HOUR_COLUMNS = (HOUR, OASIS_HOUR)
EFFECTIVE_COLUMNS = (EFFECTIVE_START, EFFECTIVE_END)
STAMP_COLUMNS = (START, END, STAMP)
AS_EFFECTIVE = {START: EFFECTIVE_START, END: EFFECTIVE_END}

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
    UNIT: "units",
    MINUTES: r"(interval|period|int)?(length|duration|resolution|granularity|frequency|size)?(in)?(min|mins|minutes)?",
    VALUE: r"(meter|metered|interval|net)?(reading|value|energy|usage|consumption|price|lmp)",
}
_ZONE_WORD = re.compile(r"(?i)(?<![a-z])(utc|gmt|[pmce][sdp]t|[pe]t|local|pacific|eastern)(?![a-z])|(utc|gmt)$")
_NUMBERED = re.compile(r"(?P<prefix>|he|h|hr|hour|hourending|i|int|interval)(?P<number>\d{1,3})")
_NOTE = re.compile(r"\s*[(\[]([^)\]]*)[)\]]\s*$")
_FEWEST_NUMBERED = 12
_LONGEST_HEADER = 200


class Strength(IntEnum):
    MAPPED = 0
    EXACT = 1
    ALIAS = 2
    HINT = 3


@lru_cache(maxsize=4096)
def squash(header: str) -> str:
    return re.sub(r"[\W_]", "", header.lower())


class Words:
    """A text is `in` these if the whole of it fits, squashed. Each list is of words or small patterns."""

    def __init__(self, are: str = "", end_in: str = "", hold: str = "") -> None:
        forms = [*are.split(), *(f".*{word}" for word in end_in.split()), *(f".*{word}.*" for word in hold.split())]
        self._pattern = re.compile("|".join(forms))

    def __contains__(self, text: str) -> bool:
        return bool(self._pattern.fullmatch(squash(text)))


# Headers of ids, comments and the bookkeeping of the sender's system.
REMARKS = Words(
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


def _hint(header: str) -> str | None:
    if not re.search("[A-Za-z$¢]", header) or len(header) > _LONGEST_HEADER:
        return None
    bare = squash(_ZONE_WORD.sub("", without_note(header)))
    if bare or zone_in(header):
        for name, pattern in _HINTS.items():
            if re.fullmatch(pattern, bare):
                return name
    return VALUE if ":" not in header and units_in(header) else None


class Vocabulary:
    def __init__(self, attributes: Sequence[str], mapped: dict[str, str]) -> None:
        self.attributes = attributes
        self.columns = [*dict.fromkeys([*_ALIASES, *attributes, PMAX])]
        self._mapped = {squash(header): (Strength.MAPPED, name) for header, name in mapped.items()}
        self._known = {squash(alias): (Strength.ALIAS, name) for name in _ALIASES for alias in _ALIASES[name].split()}
        self._known |= {squash(name): (Strength.EXACT, name) for name in (*_ALIASES, *attributes)}
        self.meaning = lru_cache(maxsize=4096)(self._meaning)

    def header_score(self, row: Sequence[str]) -> int:
        """How much the row looks like a header. A title such as `Unit,kWh` or `From,2025-07-01` must look less so."""
        cells = list(filter(str.strip, row))
        meanings = list(map(self.meaning, cells))
        if len(cells) == 2 and meanings[0] and meanings[0][1] in (UNIT, ZONE, MINUTES):
            return 0
        known = set(filter(None, meanings))
        firm = {name for strength, name in known if strength is not Strength.HINT}
        score = len({name for _, name in known} - firm) + KNOWN_HEADER_SCORE * len(firm)
        if len(cells) >= _FEWEST_NUMBERED and len(numbered(cells, False)[1]) >= _FEWEST_NUMBERED:
            score += KNOWN_HEADER_SCORE
        return score // 2 if score and any(re.match(r"\s*\d+[-/]\d+[-/]\d", cell) for cell in cells) else score

    def is_surely_header(self, row: Sequence[str]) -> bool:
        """A line of prose may happen to hint at one column."""
        meanings = list(filter(None, map(self.meaning, row)))
        return len(meanings) != 1 or meanings[0][0] is not Strength.HINT or len(row) >= _FEWEST_NUMBERED

    def _meaning(self, header: str) -> tuple[Strength, str] | None:
        word = squash(header)
        if known := self._mapped.get(word) or self._known.get(word) or self._known.get(squash(without_note(header))):
            return known
        return (Strength.HINT, name) if (name := _hint(header)) else None


def numbered(headers: Sequence[str], has_hour: bool) -> tuple[str | None, dict[str, str]]:
    """Whether the headers count hours or intervals, or are times of day, and those that do with their labels."""
    clocks = {header: header.strip() for header in headers if times.is_clock(header)}
    if any(not re.fullmatch(r"\d\d?:00(:00)?", text) for text in clocks.values()):
        return STAMP, clocks
    found = {}
    for header in headers:
        text = f"he{header.partition(':')[0]}" if header in clocks else without_note(header)
        if not re.search(r"\d[.,]\d", text) and (parts := _NUMBERED.fullmatch(squash(text))):
            found[header] = (parts["prefix"][:1], int(parts["number"]))
    counts_intervals = has_hour or any(number > 25 for letter, number in found.values() if not letter)
    kinds = {"h": HOUR, "i": INTERVAL, "": INTERVAL if counts_intervals else HOUR}
    kind = next((kinds[letter] for letter, _ in found.values()), None)
    return kind, {header: str(number) for header, (letter, number) in found.items() if kinds[letter] == kind}
