"""Options that several commands share."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date
from decimal import Decimal, InvalidOperation
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from settlement.store.database import Session


def _date(text: str) -> date:
    try:
        day = date.fromisoformat(text)
    except ValueError:
        raise typer.BadParameter(f"{text} is not a date. Write it as 2025-07-15.") from None
    if not 1990 <= day.year <= 2200:
        raise typer.BadParameter(f"{text} is too far off. Check the year.")
    return day


def _decimal(text: str | Decimal) -> Decimal:
    try:
        number = Decimal(text)
        if abs(number) < 10**15 and int(number.as_tuple().exponent) >= -18:
            return number
    except InvalidOperation:
        pass
    raise typer.BadParameter(f"{text} is not a number of at most 15 digits and 18 decimal places.")


def date_option(*names: str, help: str) -> typer.models.OptionInfo:
    return typer.Option(*names, parser=_date, metavar="YYYY-MM-DD", help=help)  # type: ignore[no-any-return]


def decimal_option(help: str) -> typer.models.OptionInfo:
    return typer.Option(parser=_decimal, metavar="NUMBER", help=help)  # type: ignore[no-any-return]


TradeDate = Annotated[date, date_option(help="The Pacific trade date.")]
AnyTradeDate = Annotated[date | None, date_option(help="The Pacific trade date.")]
Through = Annotated[date | None, date_option(help="The last date of a range that starts at --trade-date.")]
RunId = Annotated[int | None, typer.Option("--run", metavar="ID", help="A run, in place of the date's latest.")]
Coordinator = Annotated[str | None, typer.Option("--ba", metavar="ID", help="Only this coordinator.")]
Selectors = Annotated[
    list[str] | None, typer.Argument(metavar="[NAME=VALUE]...", help="Such as ba_id=0700 trade_hour=3.")
]


@contextmanager
def connected() -> Iterator[Session]:
    from settlement.settings import load_settings
    from settlement.store.database import Database

    with Database(load_settings()) as database, database.transaction() as session:
        yield session
