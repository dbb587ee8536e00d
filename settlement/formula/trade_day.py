"""The Pacific trade day of 23, 24 or 25 hours, and the slots into which each grain divides it."""

from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta
from enum import StrEnum
from functools import cached_property
from zoneinfo import ZoneInfo

from settlement.formula.authoring import DeclarationError

PACIFIC = ZoneInfo("America/Los_Angeles")
TIME_COLUMNS = ("trade_hour", "trade_interval")


class Grain(StrEnum):
    DAILY = "daily"
    HOURLY = "hourly"
    FIFTEEN_MINUTE = "fifteen-minute"
    TEN_MINUTE = "ten-minute"
    FIVE_MINUTE = "five-minute"

    @property
    def per_hour(self) -> int:
        """Slots in an hour; none for daily values."""
        return _PER_HOUR[self]

    @property
    def time_columns(self) -> tuple[str, ...]:
        """Daily values have neither, and hourly ones no interval."""
        return TIME_COLUMNS[: min(self.per_hour, 2)]

    def hour_and_interval(self, slot: int) -> tuple[int | None, int | None]:
        if self is Grain.DAILY:
            return None, None
        hour, interval = divmod(slot, self.per_hour)
        return hour + 1, (interval + 1 if self.per_hour > 1 else None)


DAILY, HOURLY, FIFTEEN_MINUTE, TEN_MINUTE, FIVE_MINUTE = Grain
_PER_HOUR = {DAILY: 0, HOURLY: 1, FIFTEEN_MINUTE: 4, TEN_MINUTE: 6, FIVE_MINUTE: 12}


def finest(*grains: Grain) -> Grain:
    """Raises DeclarationError unless each of the others is a whole number of its intervals."""
    found = max(grains, key=lambda grain: grain.per_hour)
    if other := next((grain for grain in grains if found.per_hour % (grain.per_hour or 1)), None):
        raise DeclarationError(
            f"A {other} interval is no whole number of {found} ones. Go through five minutes with "
            "spread_to(FIVE_MINUTE), or through the hour with sum_to(..., grain=HOURLY)."
        )
    return found


def today() -> date:
    return datetime.now(PACIFIC).date()


@dataclass(frozen=True)
class TradeDay:
    date: date

    @cached_property
    def start(self) -> datetime:
        return datetime.combine(self.date, time(), PACIFIC).astimezone(UTC)

    @cached_property
    def hours(self) -> int:
        return (TradeDay(self.date + timedelta(days=1)).start - self.start) // timedelta(hours=1)

    @property
    def before(self) -> "TradeDay":
        return TradeDay(self.date - timedelta(days=1))

    @property
    def month_so_far(self) -> list["TradeDay"]:
        return [TradeDay(self.date.replace(day=day)) for day in range(1, self.date.day + 1)]

    def slots(self, grain: Grain) -> int:
        return self.hours * grain.per_hour or 1

    def slots_at(self, grain: Grain, hour: int | None, interval: int | None) -> list[int]:
        """The slots that have this hour and interval; None stands for any."""
        times = map(grain.hour_and_interval, range(self.slots(grain)))
        return [slot for slot, (h, i) in enumerate(times) if hour in (None, h) and interval in (None, i)]

    @property
    def hours_ending(self) -> list[int]:
        """Each hour's number by the clock: the short day has no 3, and the long day two 2s."""
        return [(self.start + timedelta(hours=hour)).astimezone(PACIFIC).hour + 1 for hour in range(self.hours)]

    @property
    def oasis_hours(self) -> list[int]:
        """OASIS's label for each hour in turn: the short day skips 3, the long day repeats 2 as 25."""
        middle = {23: [], 24: [3], 25: [25, 3]}[self.hours]
        return [1, 2, *middle, *range(4, 25)]
