"""What each header means."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import lru_cache

VALUE, DETERMINANT = "value", "determinant"
DATE, HOUR, OASIS_HOUR, INTERVAL = "trade_date", "trade_hour", "opr_hr", "trade_interval"
START, START_UTC = "interval_start", "interval_start_utc"
EFFECTIVE_START, EFFECTIVE_END = "effective_start", "effective_end"
TIME_COLUMNS = (DATE, HOUR, OASIS_HOUR, INTERVAL, START, START_UTC, EFFECTIVE_START, EFFECTIVE_END)
UTC_NAMES = ("utc", "gmt")

ALIASES = {
    VALUE: "val qty quantity amount amt mw mwh rate flag",
    DETERMINANT: "determinant_name bill_determinant bill_determinant_name bd_name variable_name",
    DATE: "date opr_dt opr_date trade_dt trading_date trade_day trading_day operating_date",
    HOUR: "hour he hr hour_ending trade_hr trading_hour",
    OASIS_HOUR: "opr_hour",
    INTERVAL: "interval int interval_num interval_number opr_interval settlement_interval trade_int",
    START: "interval_start_time timestamp",
    START_UTC: "interval_start_gmt intervalstarttime_gmt interval_start_time_utc timestamp_gmt timestamp_utc",
    EFFECTIVE_START: "effective_start_date eff_start eff_start_dt start_date effective_from",
    EFFECTIVE_END: "effective_end_date eff_end eff_end_dt end_date effective_to",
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

_NUMBERED = re.compile(r"(?P<prefix>[a-z]*)(?P<number>\d\d?)")
_HOUR_PREFIXES = ("he", "h", "hr", "hour", "hourending")
_INTERVAL_PREFIXES = ("i", "int", "interval")
_NOTE = re.compile(r"\s*[(\[]([^)\]]*)[)\]]\s*$")
_FEWEST_NUMBERED = 12


@lru_cache(maxsize=4096)
def squash(header: str) -> str:
    return re.sub(r"[\W_]", "", header.lower())


def note_of(header: str) -> str:
    """`mwh` for `Value (MWh)`."""
    bracketed = _NOTE.search(header)
    return bracketed[1].strip().lower() if bracketed else ""


@dataclass
class Layout:
    """Positions of a table's columns."""

    named: dict[str, int] = field(default_factory=dict)
    # Value columns headed by an hour or an interval, by that number.
    numbered: dict[int, int] = field(default_factory=dict)
    numbered_by: str | None = None
    unknown: list[int] = field(default_factory=list)
    repeated: list[int] = field(default_factory=list)

    @property
    def score(self) -> int:
        """How much the row looks like a header."""
        return len(self.named) + (len(self.numbered) >= _FEWEST_NUMBERED)


class Vocabulary:
    def __init__(self, attributes: Sequence[str], mapped: dict[str, str]) -> None:
        self.columns = [*dict.fromkeys([*ALIASES, *attributes])]
        self.mapped = {squash(header): name for header, name in mapped.items()}
        self._exact = {squash(name): name for name in self.columns}
        self._aliases = {squash(alias): name for name, aliases in ALIASES.items() for alias in aliases.split()}

    def header_score(self, row: Sequence[str]) -> int:
        return self.layout(row).score

    def layout(self, headers: Sequence[str]) -> Layout:
        layout = Layout()
        meanings = [(self._meaning(header), position) for position, header in enumerate(headers)]
        strength_of: dict[str, int] = {}
        # A mapped header outranks a column's own name, which outranks an alias.
        for (strength, name), position in sorted((meaning, at) for meaning, at in meanings if meaning):
            if name not in layout.named:
                layout.named[name], strength_of[name] = position, strength
            else:
                (layout.repeated if strength == strength_of[name] else layout.unknown).append(position)
        for position in (at for meaning, at in meanings if meaning is None):
            if VALUE in layout.named or not _add_numbered(layout, headers[position], position):
                layout.unknown.append(position)
        return layout

    def _meaning(self, header: str) -> tuple[int, str] | None:
        if squash(header) in self.mapped:
            return 0, self.mapped[squash(header)]
        for text in (squash(header), squash(_NOTE.sub("", header))):
            for strength, known in enumerate((self._exact, self._aliases), 1):
                if text in known:
                    in_utc = known[text] == START and note_of(header) in UTC_NAMES
                    return strength, START_UTC if in_utc else known[text]
        return None


def _add_numbered(layout: Layout, header: str, position: int) -> bool:
    text = header.strip()
    clock = re.fullmatch(r"(\d\d?):00(:00)?", text)
    found = _NUMBERED.fullmatch(f"he{clock[1]}" if clock else squash(text))
    if not found or re.search(r"\d[.,]\d", text):
        return False
    if found["prefix"]:
        kind = (
            HOUR if found["prefix"] in _HOUR_PREFIXES else INTERVAL if found["prefix"] in _INTERVAL_PREFIXES else None
        )
    else:
        kind = INTERVAL if layout.named.keys() & {HOUR, OASIS_HOUR, START, START_UTC} else HOUR
    if kind is None or layout.numbered_by not in (None, kind):
        return False
    layout.numbered_by = kind
    if layout.numbered.setdefault(int(found["number"]), position) != position:
        layout.repeated.append(position)
    return True
