"""What is usual for a resource, and how one day can depart from it. Pure functions of its daily energy."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta
from decimal import Decimal
from enum import Enum, auto
from statistics import median
from typing import NamedTuple

DAYS_COMPARED = 28
# Fewer would not show a resource's weekend.
_FEWEST_DAYS = 7
WEEK = timedelta(days=7)
# How many times the most, and what part of the least, is unusual.
_ABOVE_MOST, _BELOW_LEAST = 4, 8
# The same for a resource that rests on most days, whose runs may be of any length.
_OCCASIONAL = 100
# Days within this factor of each other are alike.
_ALIKE = 2
# How many times its median, or what part of it, is unusual for a steady resource.
_STEADY = 3
# A resource whose days are all within this factor is regular.
_REGULAR = 6
# The factors of common mistakes. A day shows one if undoing it brings the day this near to the usual range.
_MISTAKES = (4, 12, 1000)
_NEAR = Decimal("1.2")


class Flow(NamedTuple):
    """A resource's MWh in each direction on one day. Neither is negative."""

    supply: Decimal
    draw: Decimal
    is_tagged: bool = False

    @property
    def gross(self) -> Decimal:
        return self.supply + self.draw

    @property
    def sign(self) -> int:
        """That of nine tenths of its energy, or 0."""
        return (self.supply >= 9 * self.draw) - (self.draw >= 9 * self.supply)

    def is_like(self, other: "Flow") -> bool:
        return self.sign == other.sign and max(self.gross, other.gross) <= _ALIKE * min(self.gross, other.gross)


@dataclass(frozen=True)
class Usual:
    """The gross MWh of the days on which a resource flowed."""

    days: int
    median: Decimal
    least: Decimal
    most: Decimal

    @property
    def is_steady(self) -> bool:
        """Within a factor of two over four weeks. Fewer days must be closer, since they may be so by chance."""
        return self.most * DAYS_COMPARED <= (DAYS_COMPARED + self.days) * self.least

    @property
    def is_regular(self) -> bool:
        return self.most <= _REGULAR * self.least


def usual_of(flows: Sequence[Flow | None]) -> Usual | None:
    """None if it has values on too few days, or never flowed."""
    given = [flow.gross for flow in flows if flow]
    if len(given) < _FEWEST_DAYS or not (sizes := [size for size in given if size]):
        return None
    return Usual(len(sizes), median(sizes), min(sizes), max(sizes))


class Change(Enum):
    GONE = auto()
    ZERO = auto()
    REVERSED = auto()
    LARGER = auto()
    SMALLER = auto()


@dataclass(frozen=True)
class Departure:
    change: Change
    usual: Usual
    # The factor of a common mistake that would explain the size.
    mistake: int | None = None
    # The first day of the change, if that was an earlier one.
    since: date | None = None


def departure(day: date, flow: Flow | None, past: Mapping[date, Flow | None]) -> Departure | None:
    """`past` has each earlier day that is known, oldest first, with None where the resource has no values.

    A fault that lasts would hide behind its own first day, so for a week that is not taken as usual.
    """
    dates, flows = list(past), list(past.values())
    if found := _departure(flow, flows):
        return found
    for start in (position for position, each in enumerate(dates) if day - each < WEEK):
        found = _departure(flow, flows[:start])
        days = (_departure(each, flows[:start]) for each in (flow, *flows[start:]))
        if found and all(each and each.change is found.change and _may_last(each) for each in days):
            is_ended_trade = flow is None and any(each.is_tagged for each in flows if each)
            return None if is_ended_trade else replace(found, since=dates[start])
    return None


def _may_last(found: Departure) -> bool:
    """Whether it is said again on the next days. What resources also do in earnest, such as stopping, is said once."""
    if found.change in (Change.GONE, Change.REVERSED) or found.mistake == 1000:
        return True
    return found.change is Change.LARGER and found.usual.is_regular


def _departure(flow: Flow | None, flows: Sequence[Flow | None]) -> Departure | None:
    if (usual := usual_of(flows)) is None:
        return None
    since_first = flows[next(position for position, each in enumerate(flows) if each) :]
    if (change := _change(flow, since_first, usual)) is None:
        return None
    if flow is None or change not in (Change.LARGER, Change.SMALLER):
        return Departure(change, usual)
    undone = {each: flow.gross / each if change is Change.LARGER else flow.gross * each for each in _MISTAKES}
    fitting = (each for each, size in undone.items() if usual.least / _NEAR <= size <= usual.most * _NEAR)
    return Departure(change, usual, max(fitting, default=None))


def _change(flow: Flow | None, flows: Sequence[Flow | None], usual: Usual) -> Change | None:
    given = [each for each in flows if each]
    always_flows = usual.days == len(flows)
    # A tag is a trade, and may start or stop on any day.
    if given[-1].is_tagged and not (always_flows and usual.is_regular):
        return None
    if flow is None:
        return Change.GONE if len(given) == len(flows) else None
    if not flow.gross:
        return Change.ZERO if always_flows else None
    if any(map(flow.is_like, given)):
        return None
    same_way = [each.supply if flow.supply >= flow.draw else each.draw for each in given]
    is_reversed = flow.sign != 0 and all(each.sign == -flow.sign for each in given if each.gross)
    if 2 * sum(map(bool, same_way)) <= len(flows):
        # A plant that has only drawn station power may run at any size.
        low, high = usual.least / _OCCASIONAL, usual.most * _OCCASIONAL if any(same_way) else flow.gross
        is_reversed &= usual.least / _ALIKE <= flow.gross <= usual.most * _ALIKE
    else:
        low, high = _limits(usual, always_flows)
    if flow.gross > high:
        return Change.LARGER
    if flow.gross < low:
        is_on_station_power = flow.sign < 0 and 2 * sum(each.sign > 0 for each in given) > len(given)
        return None if is_on_station_power else Change.SMALLER
    return Change.REVERSED if is_reversed else None


def _limits(usual: Usual, always_flows: bool) -> tuple[Decimal, Decimal]:
    """The least and the most that are no departure, for a resource that flows on most days."""
    if always_flows and usual.is_steady:
        return usual.median / _STEADY, usual.median * _STEADY
    low = usual.least / _BELOW_LEAST
    if always_flows and usual.is_regular and usual.days >= 2 * _FEWEST_DAYS:
        # Otherwise a twelfth of a good day would pass.
        low = min(usual.median / _BELOW_LEAST, usual.least / _ABOVE_MOST)
    return low, usual.most * _ABOVE_MOST
