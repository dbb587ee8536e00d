"""The month of trade dates that a page shows."""

from calendar import Calendar
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Annotated

from fastapi import Query

from settlement.formula.trade_day import today
from settlement.store.database import Session

MonthText = Annotated[str | None, Query(pattern=r"^(19|2[0-9])[0-9]{2}-(0[1-9]|1[0-2])$")]


@dataclass(frozen=True)
class Month:
    first: date

    @classmethod
    def of(cls, day: date) -> "Month":
        return cls(day.replace(day=1))

    @classmethod
    def chosen(cls, text: str | None, session: Session) -> "Month":
        """By default that of the latest trade date with a run."""
        if text:
            return cls(date.fromisoformat(f"{text}-01"))
        return cls.of(session.value("SELECT max(trade_date) FROM settlement.runs") or today())

    def __str__(self) -> str:
        return f"{self.first:%Y-%m}"

    def __add__(self, months: int) -> "Month":
        year, month = divmod(self.first.year * 12 + self.first.month - 1 + months, 12)
        return Month(date(year, month + 1, 1))

    def __contains__(self, day: date) -> bool:
        return self.first <= day <= self.last

    @property
    def name(self) -> str:
        return f"{self.first:%B %Y}"

    @property
    def last(self) -> date:
        return (self + 1).first - timedelta(days=1)

    @property
    def weeks(self) -> list[list[date]]:
        return Calendar().monthdatescalendar(self.first.year, self.first.month)
