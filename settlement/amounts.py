"""Dollars and quantities as people read them."""

from collections.abc import Iterable
from decimal import Decimal
from typing import Any

from settlement.formula.language.determinant import DOLLARS, MW, MWH
from settlement.formula.numbers import PUBLISHED_PLACES, rounded
from settlement.formula.wording import in_brief

_SUMMARY_PLACES = {DOLLARS: 2, MWH: 3, MW: 3}


def cents(amount: Decimal, *, keep_small: bool = False) -> Decimal:
    """With `keep_small`, what would round to nothing keeps two digits, so that it never looks like none."""
    return in_brief(amount, 2) if keep_small else rounded(amount, 2)


def dollars(amount: Decimal, *, keep_small: bool = False) -> str:
    """For people: to the cent, with separators."""
    return readable(cents(amount, keep_small=keep_small))


def readable(value: Any, places: int = 2) -> str:
    """For a screen: with thousands separators, and at least `places` decimal places. Nothing is rounded."""
    if not isinstance(value, Decimal):
        return "" if value is None else str(value)
    whole, _, fraction = f"{value or abs(value):,f}".partition(".")
    return f"{whole}.{fraction.rstrip('0').ljust(places, '0')}".removesuffix(".")


def summarised(value: Decimal, unit: str) -> Decimal:
    """Money to the cent and energy to the kWh. A rate, a share and the like stay as they are published."""
    return in_brief(value, _SUMMARY_PLACES.get(unit, PUBLISHED_PLACES))


def quantity(value: Decimal, unit: str) -> str:
    return readable(summarised(rounded(value), unit), _SUMMARY_PLACES.get(unit, 2))


def signed_dollars(amount: Decimal, *, is_change: bool = False) -> str:
    """Such as `-$2.50`. A change says when it is up, too."""
    size = f"${dollars(amount.copy_abs(), keep_small=is_change)}"
    if cents(amount, keep_small=is_change) < 0:
        return f"-{size}"
    return f"+{size}" if is_change and amount > 0 else size


def places_needed(values: Iterable[Any]) -> int:
    """With this many places, the decimal points of a column line up."""
    return max((len(readable(value).partition(".")[2]) for value in values if isinstance(value, Decimal)), default=2)
