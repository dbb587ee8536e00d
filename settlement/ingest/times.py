"""Dates, hours, intervals and timestamps as people write them."""

import re
from datetime import UTC, date, datetime, time, timedelta

from settlement.formula.trade_day import PACIFIC, TradeDay
from settlement.ingest.problems import BadCell

_SPREADSHEET_EPOCH = datetime(1899, 12, 30)
_DATE_FORMATS = (
    "%m/%d/%Y",
    "%m/%d/%y",
    "%Y/%m/%d",
    "%Y-%m-%d",
    "%m-%d-%Y",
    "%d.%m.%Y",
    "%d-%b-%Y",
    "%d-%b-%y",
    "%d %b %Y",
    "%d %B %Y",
    "%b %d, %Y",
    "%B %d, %Y",
)
_TIME_FORMATS = ("", " %H:%M", " %H:%M:%S", " %I:%M %p", " %I:%M:%S %p")
_ZONES = {"UTC": "+00:00", "GMT": "+00:00", "PST": "-08:00", "PDT": "-07:00"}
OASIS_SETTING = 'hour_labels = "oasis" under [reading] in settings.toml'


def _moment(text: str) -> datetime | None:
    if re.fullmatch(r"([2-9][0-9]{4}|2958465)([.,][0-9]+)?", text):
        seconds = round(float(text.replace(",", ".")) * 86_400)
        return _SPREADSHEET_EPOCH + timedelta(seconds=min(seconds, 2958465 * 86_400))
    written, _, zone = text.rpartition(" ")
    if offset := _ZONES.get(zone.upper()):
        moment = _moment(written.strip()) if len(written) < 40 else None
        return moment and moment.replace(tzinfo=datetime.fromisoformat(f"2000-01-01T00:00{offset}").tzinfo)
    try:
        return datetime.fromisoformat(text)
    except ValueError:
        pass
    for date_format in _DATE_FORMATS if text[:1].isalnum() and len(text) < 40 else ():
        for time_format in _TIME_FORMATS[1:] if ":" in text else _TIME_FORMATS[:1]:
            try:
                moment = datetime.strptime(text, date_format + time_format)
            except ValueError:
                continue
            if moment.year >= 1900:
                return moment
    return None


def read_date(text: str) -> date:
    moment = _moment(text)
    if moment is None or moment.time() != time():
        raise BadCell("bad_date", "This is not a date. Write it as 2025-07-15 or, month first, as 7/15/2025.")
    return moment.date()


def read_end_date(text: str) -> date:
    return date.max if text.lower() == "open" else read_date(re.sub(r"[ T]23:59(:59(\.9+)?)?$", "", text))


def read_minutes(text: str, day: TradeDay, in_utc: bool) -> int:
    """Minutes from the start of the trade day, which are out of its range for another day."""
    moment = _moment(text)
    if moment is None or not 1900 <= moment.year < 9999:
        raise BadCell("bad_timestamp", "This is not a timestamp. Write it as 2025-07-15T13:05-07:00.")
    if moment.tzinfo is None:
        moment = moment.replace(tzinfo=UTC if in_utc else PACIFIC)
        if moment.date() == day.date and moment.utcoffset() != moment.replace(fold=1).utcoffset():
            what = "occurs twice" if day.hours > 24 else "does not exist"
            raise BadCell(
                "ambiguous_time",
                f"This Pacific time {what}, as the clocks change. Add -07:00 or -08:00, or use trade_hour.",
            )
    minutes, rest = divmod(moment - day.start, timedelta(minutes=1))
    if rest and 0 <= minutes < day.hours * 60:
        raise BadCell("bad_timestamp", "No interval starts at this time. Give the start of the interval.")
    return minutes


def read_hour(text: str, day: TradeDay, oasis: bool) -> int:
    """The hour of the trade day, counted straight through from 1."""
    found = re.fullmatch(r"(?:HE|HR|H)?[ _-]?([0-9]{1,2})(?:[.,]0+|:00(?::00)?)?", text, re.IGNORECASE)
    if not found or not 1 <= int(found[1]) <= 25:
        raise BadCell("bad_hour", "This is not an hour. Write the hour ending, from 1: 1, 01, HE01 or 01:00.")
    label = int(found[1])
    labels = day.oasis_hours if oasis else list(range(1, day.hours + 1))
    if label in labels:
        return labels.index(label) + 1
    if label == 25:
        remedy = "Only the day on which the clocks go back has an hour 25. Check the trade date."
    elif oasis:
        remedy = "OASIS labels skip hour 3 on this day. Leave that row empty, or use trade_hour counted from 1 to 23."
    else:
        remedy = f"If the file skips hour 3 as OASIS does, name the column opr_hr or set {OASIS_SETTING}."
    raise BadCell("no_such_hour", f"{day.date} has {day.hours} hours, and no hour {label}. {remedy}")


def read_interval(text: str, per_hour: int) -> int:
    found = re.fullmatch(r"([0-9]{1,2})(?:[.,]0+)?", text)
    if not found or not 1 <= int(found[1]) <= per_hour:
        raise BadCell("bad_interval", f"This is not an interval. Number the intervals of each hour 1 to {per_hour}.")
    return int(found[1])
