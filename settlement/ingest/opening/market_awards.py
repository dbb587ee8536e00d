"""The ISO's MarketAwards XML, as a table of day-ahead energy schedules. A row's line is that of its interval."""

import re
from contextlib import suppress
from decimal import Decimal, InvalidOperation
from typing import NamedTuple
from xml.parsers import expat

from settlement.calculations.codes import SINKS, SOURCES
from settlement.calculations.contract_schedules.day_ahead import resource_schedule
from settlement.ingest.opening.allowance import over_limit
from settlement.ingest.opening.table import Table, frame_of
from settlement.ingest.problems import Problems, Unreadable
from settlement.settings.reading import Limits

_NO_DATA = "outputDataType"
_RECORD = "MarketResultRecord"
_INTERVAL = "TradeIntervalData"
_ROOT = re.compile(rf"<([\w.-]+:)?(MarketAwards|{_NO_DATA})[\s/>]".encode())
# Room for a SOAP envelope, with its signature, before the document.
_ROOT_SEARCH_BYTES = 2**16
_MAX_DEPTH = 32
_RECORD_FIELDS = {"resource", "resourceType", "marketType", "executionType", "bindingFlag", "product", "scheduleType"}
_INTERVAL_FIELDS = ("intervalStartTime", "intervalEndTime", "MW")
_WITHIN: dict[str, set[str]] = {_RECORD: set(), _INTERVAL: {_RECORD}, "MW": {_INTERVAL}}
_HEADERS = ["resource_id", "interval_start", "interval_end", "MW", "resource_type"]
# Each of the three figures is rounded to hundredths.
_ROUNDING = Decimal("0.015")


class _Award(NamedTuple):
    line: int
    resource: str
    start: str
    end: str
    mw: str
    resource_type: str


def is_market_awards(text: bytes) -> bool:
    return bool(_ROOT.search(text, 0, _ROOT_SEARCH_BYTES))


def read_market_awards(name: str, text: bytes, limits: Limits, problems: Problems) -> list[Table]:
    document = _Document(text, limits)
    cleared = document.awards["CLEARED"]
    _check_parts(name, document, problems)
    if document.passed_over and not any(document.awards.values()):
        message = "The awards hold no day-ahead energy, which is all that is read from them."
        problems.warn("unknown_file", message, name)
        return []
    # The master file knows better than a type of which the calculations have not heard.
    headers = _HEADERS if {award.resource_type for award in cleared} <= {*SOURCES, *SINKS} else _HEADERS[:-1]
    rows = [(each.line, each[1:]) for each in cleared]
    notes = ["Of these market awards, only cleared day-ahead energy is read."]
    if document.remarks is not None:
        # The same document answers other requests, and reports their failure.
        said = " ".join(document.remarks)
        failed = re.search("(?i)error|fail|denied|invalid|unauthori", said) and not re.search("(?i)no (data|rec)", said)
        if failed or name.lower().endswith((".csv", ".txt")):
            raise Unreadable("not_a_table", f"This XML is the ISO's answer {said[:100]!r}. Download the extract again.")
        notes = ['This is the ISO\'s answer for "no data".']
    if any(award.resource_type in SINKS for award in cleared):
        notes.append("Awards to loads and exports are read as negative.")
    return [Table(name, headers, 0, frame_of(rows, len(headers)), determinant=resource_schedule.name, notes=notes)]


def _check_parts(name: str, document: "_Document", problems: Problems) -> None:
    cleared, market, own = ({(each.resource, each.start): each for each in kind} for kind in document.awards.values())
    for key, part in (market | own).items():
        if key not in cleared and _amount(part):
            message = "There is a MARKET or SELF award and no CLEARED one. Download the awards with all schedule types."
            problems.add("no_cleared_award", message, name, part.line, value=part.resource)
        elif key in cleared and key in market and key in own:
            parts = _amount(market[key]) + _amount(own[key])
            if abs(parts - _amount(cleared[key])) > _ROUNDING:
                message = f"The CLEARED award is read, but its MARKET and SELF parts add up to {parts} MW. Check it."
                problems.warn("award_parts_differ", message, name, cleared[key].line)


def _amount(award: _Award) -> Decimal:
    with suppress(InvalidOperation):
        if (amount := Decimal(award.mw or 0)).is_finite() and abs(amount.adjusted()) < 100:
            return amount
    raise Unreadable("not_a_number", f"The MW {award.mw[:60]!r} is not a number. Download it again.", award.line)


class _Document:
    """Holds one record at a time, as the elements go by. expat gives their lines, and ElementTree does not."""

    def __init__(self, text: bytes, limits: Limits) -> None:
        self.awards: dict[str, list[_Award]] = {"CLEARED": [], "MARKET": [], "SELF": []}
        # The texts of a "no data" document.
        self.remarks: list[str] | None = None
        self.passed_over = self._count = 0
        self._limits = limits
        self._text = ""
        # Each open element's name, and the fields of the record and of its intervals, each with its line.
        self._open: list[str] = []
        self._fields: list[tuple[int, dict[str, str]]] = []
        self._parser = parser = expat.ParserCreate("utf-8")
        parser.buffer_text = True
        parser.StartElementHandler = self._start
        parser.EndElementHandler = self._end
        parser.CharacterDataHandler = self._characters
        parser.StartDoctypeDeclHandler = self._doctype
        try:
            parser.Parse(text, True)
        except expat.ExpatError as problem:
            raise self._refusal("damaged_file", "The XML is damaged or cut off.") from problem

    def _refusal(self, check_name: str, message: str) -> Unreadable:
        return Unreadable(check_name, f"{message} Download the awards again.", self._parser.CurrentLineNumber)

    def _doctype(self, *_: object) -> None:
        """Entities can be declared nowhere else, so none can expand or name another file."""
        raise self._refusal("unsafe_xml", "The XML has a DOCTYPE, which may declare entities, and awards have none.")

    def _start(self, tag: str, _: object) -> None:
        name = tag.rpartition(":")[2]
        self._text = ""
        if len(self._open) == _MAX_DEPTH:
            raise self._refusal("over_limit", f"The XML is nested more than {_MAX_DEPTH} deep.")
        if name in _WITHIN and (name in self._open or not {*self._open} >= _WITHIN[name]):
            raise self._refusal("not_a_table", f"This {name} is not where version 4 of MarketAwards has it.")
        self._open.append(name)
        if name in (_RECORD, _INTERVAL):
            self._fields.append((self._parser.CurrentLineNumber, {}))
        self._count += name == _INTERVAL
        if self._count > self._limits.rows:
            raise over_limit("The file has more intervals", "rows", self._limits)
        if name == _NO_DATA:
            self.remarks = []

    def _characters(self, text: str) -> None:
        self._text += text
        if len(self._text) > self._limits.line_bytes:
            raise over_limit("An element has more bytes", "line_bytes", self._limits, self._parser.CurrentLineNumber)

    def _end(self, _: str) -> None:
        name = self._open.pop()
        text = self._text.strip()
        self._text = ""
        if (name in _INTERVAL_FIELDS and _INTERVAL in self._open) or (name in _RECORD_FIELDS and _RECORD in self._open):
            text = text if name in ("resource", *_INTERVAL_FIELDS) else text.upper()
            if self._fields[-1 if name in _INTERVAL_FIELDS else 0][1].setdefault(name, text) != text:
                raise self._refusal("damaged_file", f"{name} is given twice, with different values.")
        elif name == _RECORD:
            self._end_record()
        elif text and self.remarks is not None:
            self.remarks.append(text)

    def _end_record(self) -> None:
        (_, record), *intervals = self._fields
        self._fields = []
        if missing := [name for name in ("resource", "marketType", "product") if not record.get(name)]:
            raise self._refusal("missing_column", f"The {_RECORD} that ends here has no {missing[0]}.")
        run = (record["marketType"], record.get("executionType", "IFM"), record["product"])
        if run != ("DAM", "IFM", "EN") or record.get("bindingFlag") in ("N", "NO"):
            self.passed_over += 1
            return
        if record.get("scheduleType") not in self.awards:
            raise self._refusal("not_a_table", f"The scheduleType of this {_RECORD} is not CLEARED, MARKET or SELF.")
        for line, interval in intervals:
            start, end, mw = (interval.get(name, "") for name in _INTERVAL_FIELDS)
            resource_type = record.get("resourceType", "")
            mw = f"-{mw.lstrip('+-')}" if mw and resource_type in SINKS else mw
            self.awards[record["scheduleType"]].append(_Award(line, record["resource"], start, end, mw, resource_type))
