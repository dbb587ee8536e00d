"""The standing holidays. Libraries add one-off closures as they are ordered, which would move past due dates."""

from calendar import MONDAY, SATURDAY, SUNDAY, THURSDAY
from datetime import date, timedelta
from functools import cache

_FIRST_JUNETEENTH = 2021


def is_holiday(day: date) -> bool:
    # New Year's Day on a Saturday is observed in the year before.
    return day in _holidays(day.year) or day in _holidays(day.year + 1)


@cache
def _holidays(year: int) -> frozenset[date]:
    """The federal holidays as observed, and the day after Thanksgiving, which the tariff also leaves out."""
    thanksgiving = _first(THURSDAY, date(year, 11, 22))
    return frozenset(
        [
            _observed(date(year, 1, 1)),
            _first(MONDAY, date(year, 1, 15)),  # Martin Luther King Jr. Day
            _first(MONDAY, date(year, 2, 15)),  # Washington's Birthday
            _first(MONDAY, date(year, 5, 25)),  # Memorial Day
            *([_observed(date(year, 6, 19))] if year >= _FIRST_JUNETEENTH else []),
            _observed(date(year, 7, 4)),
            _first(MONDAY, date(year, 9, 1)),  # Labor Day
            _first(MONDAY, date(year, 10, 8)),  # Columbus Day
            _observed(date(year, 11, 11)),  # Veterans Day
            thanksgiving,
            thanksgiving + timedelta(days=1),
            _observed(date(year, 12, 25)),
        ]
    )


def _first(weekday: int, earliest: date) -> date:
    return earliest + timedelta(days=(weekday - earliest.weekday()) % 7)


def _observed(day: date) -> date:
    shifts: dict[int, int] = {SATURDAY: -1, SUNDAY: 1}
    return day + timedelta(days=shifts.get(day.weekday(), 0))
