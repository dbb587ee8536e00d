"""A unit, time zone or date order that a header states, as in `Value (MW)`, must be the one that is read."""

import re

from settlement.formula.calculation import MW, MWH
from settlement.formula.expressions import Determinant
from settlement.formula.trade_day import FIVE_MINUTE
from settlement.ingest.columns import START_UTC, TIME_COLUMNS, UTC_NAMES, VALUE, note_of, squash
from settlement.ingest.rows import Rows
from settlement.settings.reading import FileMapping

_OTHER_SCALES = {"w", "wh", "kw", "kwh", "gw", "gwh", "cents", "thousands", "millions", "000", "000s"}
_OTHER_TIMES = re.compile(r"utc|gmt|[ecm][sdp]?t|ces?t|eastern|central|mountain|beginning|hb")
_DAY_FIRST = re.compile(r"d+/m+/y+")
_KNOWN_OF_VALUES = re.compile(r"mwh?|usd|per|flag|factor|[01yn]")
_KNOWN_OF_TIMES = re.compile(r"pp?t|pacific|prevailing|local|time|hour|ending|he|\d+|y+|m+|d+|h+|s+|y+m+d+")


def check_header_notes(rows: Rows, determinant: Determinant, mapping: FileMapping) -> None:
    """A header that the settings map has been vouched for."""
    for column, header in rows.headers.items():
        if column not in (VALUE, *TIME_COLUMNS) or squash(header) in map(squash, mapping.columns):
            continue
        note = note_of(header)
        words = set(re.findall(r"[^\W_]+|%", note)) - set(UTC_NAMES if column == START_UTC else ())
        if column == VALUE and _is_wrong_unit(words or {squash(header)}, determinant):
            message = (
                f"{determinant.name} is in {determinant.unit}. Convert the values if need be, and head them `value`."
            )
            rows.problems.add("wrong_unit", message, rows.file, column=header)
        elif column != VALUE and (any(map(_OTHER_TIMES.fullmatch, words)) or _DAY_FIRST.search(note)):
            message = (
                "Times are read as Pacific, hours as hour ending, and dates with slashes as month first. Convert the "
                f"column and head it `{column}`, or give timestamps in {START_UTC}."
            )
            rows.problems.add("wrong_time_basis", message, rows.file, column=header)
        elif not all(map((_KNOWN_OF_VALUES if column == VALUE else _KNOWN_OF_TIMES).fullmatch, words)):
            basis = f"in {determinant.unit}" if column == VALUE else f"as {column}"
            message = f"The note in brackets is not understood, and the column is read {basis}. Check that this is so."
            rows.problems.warn("header_note", message, rows.file, column=header)


def _is_wrong_unit(words: set[str], determinant: Determinant) -> bool:
    """MW for MWh would be wrong twelve times over on five-minute data."""
    opposite = {MW: MWH, MWH: MW}.get(determinant.unit, "").lower()
    return bool(words & _OTHER_SCALES) or (determinant.grain is FIVE_MINUTE and opposite in words)
