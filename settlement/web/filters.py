"""How templates write figures, times and names."""

import re
from collections.abc import Callable, Iterable
from datetime import datetime
from decimal import Decimal
from typing import Any

from settlement.billing.documents import date_spans
from settlement.formula.block import describe_row
from settlement.formula.expressions import Determinant
from settlement.formula.notation import formula_text
from settlement.formula.numbers import plain, rounded
from settlement.formula.trade_day import PACIFIC
from settlement.reports import dollars, places_needed, readable
from settlement.web.amounts import total
from settlement.web.months import Month


def _signed_dollars(amount: Decimal) -> str:
    return re.sub(r"^-?", r"\g<0>$", dollars(amount))


def _pacific(moment: datetime | None) -> str:
    return f"{moment.astimezone(PACIFIC):%Y-%m-%d %H:%M %Z}" if moment else ""


def _by_calculation(determinants: Iterable[Determinant]) -> list[tuple[str, list[Determinant]]]:
    """The last calculation first, since it has the money."""
    grouped: dict[str, list[Determinant]] = {}
    for determinant in determinants:
        grouped.setdefault(determinant.calculation, []).append(determinant)
    return list(reversed(grouped.items()))


FILTERS: dict[str, Callable[..., Any]] = {
    "by_calculation": _by_calculation,
    "camel_words": re.compile(r"(?<=[a-z])(?=[A-Z])").split,
    "count": "{:,}".format,
    "date_spans": date_spans,
    "dollars": dollars,
    "exact": "{:f}".format,
    "formula": formula_text,
    "month": Month.of,
    "pacific": _pacific,
    "places": places_needed,
    "plain": lambda value: plain(rounded(value)),
    "readable": readable,
    "signed_dollars": _signed_dollars,
    "total": total,
    "where": describe_row,
}
