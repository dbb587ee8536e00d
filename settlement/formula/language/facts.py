"""What a formula can ask of its run's date and type."""

from calendar import monthrange
from collections.abc import Callable
from dataclasses import dataclass
from datetime import date

from settlement.formula.authoring import require_dates, require_text
from settlement.formula.language.expressions import Expression
from settlement.formula.language.operators import RunFact
from settlement.formula.trade_day import HOURLY, TradeDay

RUN_TYPE, HOLIDAY = "run_type =", "is_holiday"


@dataclass(frozen=True)
class Facts:
    """Those that the date alone does not give, and that a run therefore records."""

    run_type: str = ""
    # The scheduled type that a rerun repeats.
    repeats: str | None = None
    is_holiday: bool = False


# Each gives a number for each period of the day. These names are stored in the database: add to them, never rename.
_NUMBERS: dict[str, Callable[[TradeDay, Facts, str], list[int]]] = {
    "trade_date <": lambda day, _, other: [day.date.isoformat() < other],
    RUN_TYPE: lambda _, facts, run_type: [run_type in (facts.run_type, facts.repeats)],
    HOLIDAY: lambda _, facts, __: [facts.is_holiday],
    "hour_ending": lambda day, *_: day.hours_ending,
    "weekday": lambda day, *_: [day.date.isoweekday()],
    "is_month_end": lambda day, *_: [day.date.day == monthrange(day.date.year, day.date.month)[1]],
}


def numbers_of(node: RunFact, day: TradeDay, facts: Facts) -> list[int]:
    return _NUMBERS[node.fact](day, facts, node.argument)


def trade_date_before(day: date) -> Expression:
    require_dates(day=day)
    return RunFact("trade_date <", day.isoformat())


def run_type_is(run_type: str) -> RunFact:
    require_text(run_type=run_type)
    return RunFact(RUN_TYPE, run_type.strip().upper())


def is_holiday() -> Expression:
    """1 on a holiday of the settlement calendar, as observed."""
    return RunFact(HOLIDAY)


def hour_ending() -> Expression:
    """1 to 24 by the clock, so the long day has two 2s and the short day no 3."""
    return RunFact("hour_ending", per=HOURLY)


def weekday() -> Expression:
    """Monday is 1, and Sunday 7."""
    return RunFact("weekday")


def is_month_end() -> Expression:
    return RunFact("is_month_end")
