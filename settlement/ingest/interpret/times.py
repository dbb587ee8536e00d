"""Dates, hours, intervals, timestamps and time zones as people write them."""

import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import UTC, date, datetime, time, timedelta, timezone, tzinfo
from functools import lru_cache
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from settlement.formula.trade_day import PACIFIC, TradeDay
from settlement.ingest.problems import BadCell

OASIS_SETTING = 'hour_labels = "oasis" under [reading] in settings.toml'
_NUMBER_WORDS = {"one": "1", "five": "5", "ten": "10", "fifteen": "15", "thirty": "30", "sixty": "60"}
# A date that could have its month or its day first.
EITHER_ORDER = r"^\s*[0-9]{1,2}[/-][0-9]{1,2}[/-][0-9]{2}"

_SPREADSHEET_EPOCH = datetime(1899, 12, 30)
_MONTH_FIRST_FORMATS = ("%m/%d/%Y", "%m/%d/%y", "%m-%d-%Y")
_DAY_FIRST_FORMATS = ("%d/%m/%Y", "%d/%m/%y", "%d-%m-%Y")
_DATE_FORMATS = ("%Y/%m/%d", "%Y-%m-%d", "%d.%m.%Y", "%d-%b-%Y", "%d-%b-%y")
_DATE_FORMATS_IN_WORDS = ("%d %b %Y", "%d %B %Y", "%b %d, %Y", "%B %d, %Y")
_LIKE_A_DATE = re.compile(
    r"(\d{1,4}[-/.]\d{1,2}[-/.]\d{2,4}|\d{1,2}[- ][a-z]{3,9}[- ]\d{2,4}|[a-z]{3,9} \d{1,2}, \d{4})([ T].*)?"
    r"|(19|20)\d\d[01]\d[0-3]\d",
    re.IGNORECASE,
)
_CLOCK = r"([0-9]{1,2}):([0-5][0-9])(?::([0-5][0-9])(\.[0-9]+)?)? ?([AP]M)?"
_DATE_AND_CLOCK = re.compile(rf"(?i)(.+?)(?:(?:,? +|T)(?P<clock>{_CLOCK}) ?(?P<zone>Z|[-+]\d\d(?::?\d\d)?)?)?")
_REGIONS = {
    "pacific": (PACIFIC, -8),
    "mountain": (ZoneInfo("America/Denver"), -7),
    "central": (ZoneInfo("America/Chicago"), -6),
    "eastern": (ZoneInfo("America/New_York"), -5),
}
_REGION = re.compile(
    r"(?:us[ /])?(pacific|mountain|central|eastern)(?: (standard|daylight|prevailing))?(?: time)?|([pmce])([sdp]?)t"
)
# `(UTC-08:00) Pacific Time (US & Canada)`: the offset is only that of winter.
_AS_WINDOWS_NAMES_IT = re.compile(r"\((?:utc|gmt)[-+:\d]*\) ([a-z ]+?)(?: \(us.*\))?")
_OFFSET = re.compile(r"(?:utc|gmt)? ?([-+\u2212])([01]?[0-9])(?::?([0-5][0-9]))?")


@dataclass(frozen=True)
class Zone:
    clock: tzinfo
    name: str = field(compare=False)
    # People write PST both for that offset all year and for whatever Pacific clocks show.
    offset_named: timedelta | None = field(default=None, compare=False)

    def __str__(self) -> str:
        return self.name

    @property
    def literal(self) -> "Zone":
        return self if self.offset_named is None else Zone(timezone(self.offset_named), self.name)

    @property
    def by_the_clock(self) -> "Zone":
        return Zone(self.clock, self.name)


PACIFIC_TIME = Zone(PACIFIC, "Pacific")
UTC_TIME = Zone(UTC, "UTC")


@lru_cache(maxsize=1024)
def read_zone(text: str) -> Zone | None:
    plain = text.strip().lower()
    if re.fullmatch("(etc/)?utc|gmt|z|zulu|coordinated universal time|greenwich mean time", plain):
        return UTC_TIME
    if re.fullmatch("(local|prevailing)( time)?|local prevailing time|pst ?/ ?pdt|pdt ?/ ?pst|pst8pdt", plain):
        return PACIFIC_TIME
    if plain in ("standard time", "local standard time", "lst"):
        return read_zone("PST")
    if found := _AS_WINDOWS_NAMES_IT.fullmatch(plain):
        return read_zone(found[1])
    if plain in ("cet", "cest"):
        return Zone(ZoneInfo("Europe/Paris"), plain.upper(), timedelta(hours=len(plain) - 2))
    if found := _REGION.fullmatch(plain):
        region = next(name for name in _REGIONS if name.startswith(found[1] or found[3]))
        clock, standard = _REGIONS[region]
        season = (found[2] or found[4] or "p")[0]
        if season == "p":
            return Zone(clock, region.title())
        return Zone(clock, f"{region[0]}{season}t".upper(), timedelta(hours=standard + (season == "d")))
    if found := _OFFSET.fullmatch(plain):
        offset = timedelta(hours=int(found[2]), minutes=int(found[3] or 0))
        fixed = timezone(offset if found[1] == "+" else -offset)
        return Zone(fixed, str(fixed), fixed.utcoffset(None))
    if re.fullmatch(r"(africa|america|asia|australia|etc|europe|pacific|us)/[\w/+-]{1,40}", plain):
        with suppress(ZoneInfoNotFoundError, OSError, ValueError):
            return Zone(ZoneInfo(text.strip()), text.strip())
    return None


@lru_cache(maxsize=4096)
def _midnight(text: str, day_first: bool) -> datetime | None:
    for form in (*(_DAY_FIRST_FORMATS if day_first else _MONTH_FIRST_FORMATS), *_DATE_FORMATS, *_DATE_FORMATS_IN_WORDS):
        with suppress(ValueError):
            if (moment := datetime.strptime(text, form)).year >= 1900:
                return moment
    return None


def is_date(text: str) -> bool:
    """Whether it looks like one. Whether it can be read is another matter."""
    return bool(_LIKE_A_DATE.fullmatch(text))


def read_clock(text: str) -> timedelta | None:
    """A time of day with no date, up to 24:00."""
    if not (found := re.fullmatch(_CLOCK, text.strip(), re.IGNORECASE)):
        return None
    hour, minute, second, fraction, half = found.groups("")
    if half and not 1 <= int(hour) <= 12:
        return None
    hours = int(hour) % 12 + 12 * (half.upper() == "PM") if half else int(hour)
    clock = timedelta(hours=hours, minutes=int(minute), seconds=float(f"0{second}{fraction[:7]}"))
    return clock if clock <= timedelta(days=1) else None


def is_clock(text: str) -> bool:
    return read_clock(text) is not None


def read_moment(text: str, day_first: bool = False) -> datetime | None:
    """A date, with a time and an offset if it has them."""
    if len(text) > 50:
        return None
    if re.fullmatch(r"([2-9][0-9]{4}|2958465)([.,][0-9]+)?", text):
        seconds = round(float(text.replace(",", ".")) * 86_400)
        return _SPREADSHEET_EPOCH + timedelta(seconds=min(seconds, 2958465 * 86_400))
    with suppress(ValueError):
        return datetime.fromisoformat(text)
    written, _, last = text.rpartition(" ")
    if last.isalpha() and len(last) == 3 and (zone := read_zone(last)):
        moment = read_moment(written.strip(), day_first)
        return moment and moment.replace(tzinfo=zone.literal.clock)
    found = _DATE_AND_CLOCK.fullmatch(text)
    if not found or not (moment := _midnight(found[1], day_first)):
        return None
    clock = read_clock(found["clock"] or "0:00")
    zone = read_zone(found["zone"] or "")
    if clock is None or (found["zone"] and not zone) or (found["clock"] and moment.year == date.max.year):
        return None
    return (moment + clock).replace(tzinfo=zone.clock if zone else None)


def split_period(text: str) -> list[str]:
    """A cell's start and end, or nothing if it does not hold both."""
    parts = re.split(r"\s+(?:to|-)\s+|\s*\u2013\s*|/(?=\d{4}-)|(?<=^\d\d:\d\d)-", text)
    return [" ".join(part.split()) for part in parts] if len(parts) == 2 and all(":" in part for part in parts) else []


def read_date(text: str, day_first: bool = False) -> date:
    moment = read_moment(text, day_first)
    if moment is None or moment.time() != time():
        slashed = "day first, as 15/7/2025" if day_first else "month first, as 7/15/2025"
        raise BadCell("bad_date", f"This is not a date. Write it as 2025-07-15 or, {slashed}.")
    return moment.date()


def read_instant(text: str, day_first: bool = False) -> datetime | None:
    """The Pacific time of a stamp that has an offset, as OASIS gives effective dates."""
    moment = read_moment(text, day_first)
    return moment.astimezone(PACIFIC) if moment and moment.tzinfo and 1 < moment.year < date.max.year else None


def read_effective_date(text: str, day_first: bool, is_end: bool) -> date:
    if is_end and text.lower() == "open":
        return date.max
    if (at := read_instant(text, day_first)) and (at.time() == time() or (is_end and at.time() >= time(23, 59))):
        return at.date()
    return read_date(re.sub(r"[ T](23:59(:59(\.9+)?)?|24:00(:00)?)$", "", text) if is_end else text, day_first)


def dates_meant(texts: Iterable[str]) -> set[date]:
    """All that the texts could mean, whichever of day and month comes first."""
    moments = (read_moment(text, day_first) for text in texts for day_first in (False, True))
    return {moment.date() for moment in moments if moment}


def minutes_in(text: str) -> int:
    """A period's length, or 0, from `15`, `15 min`, `PT15M`, `0:15`, `1 hour` or `hourly`."""
    plain = re.sub("|".join(_NUMBER_WORDS), lambda word: _NUMBER_WORDS[word[0]], text.lower().strip().replace("_", " "))
    found = re.fullmatch(r"(?:pt)?([0-9]{1,5})(?:[.,]0+)?[ -]?(?:(h)(?:ou)?r?s?|m(?:in(?:ute)?s?\.?)?)?", plain)
    if found:
        return int(found[1]) * (60 if found[2] else 1)
    return 60 if plain in ("hourly", "hour") else (read_clock(plain) or timedelta()) // timedelta(minutes=1)


def read_length(text: str) -> int:
    if not (minutes := minutes_in(text)):
        raise BadCell("bad_length", "This is not the length of a period. Write its minutes, such as 5, 15 or 60.")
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


def read_interval(text: str, last: int, of: str) -> int:
    found = re.fullmatch(r"([0-9]{1,3})(?:[.,]0+)?", text)
    if not found or not 1 <= int(found[1]) <= last:
        raise BadCell("bad_interval", f"This is not an interval. Number the intervals of {of} 1 to {last}.")
    return int(found[1])
