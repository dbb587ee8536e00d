"""How templates write figures, times and names."""

import re
from collections.abc import Callable, Iterable
from datetime import datetime
from decimal import Decimal
from typing import Any

from settlement.billing.documents import date_spans
from settlement.formula.block import describe_row
from settlement.formula.notation import formula_text
from settlement.formula.numbers import exact_sum, plain, rounded
from settlement.formula.trade_day import PACIFIC
from settlement.reports import dollars, places_needed, readable
from settlement.web.months import Month


def _signed_dollars(amount: Decimal) -> str:
    return re.sub(r"^-?", r"\g<0>$", dollars(amount))


def _pacific(moment: datetime | None) -> str:
    return f"{moment.astimezone(PACIFIC):%Y-%m-%d %H:%M %Z}" if moment else ""


def _grouped(items: Iterable[Any], field: str) -> list[tuple[Any, list[Any]]]:
    """In the order of first appearance. Jinja's own `groupby` sorts, and ignores letter case."""
    groups: dict[Any, list[Any]] = {}
    for item in items:
        groups.setdefault(item[field] if isinstance(item, dict) else getattr(item, field), []).append(item)
    return list(groups.items())


FILTERS: dict[str, Callable[..., Any]] = {
    "camel_words": re.compile(r"(?<=[a-z])(?=[A-Z])").split,
    "count": "{:,}".format,
    "date_spans": date_spans,
    "dollars": dollars,
    "exact": "{:f}".format,
    "formula": formula_text,
    "grouped": _grouped,
    "month": Month.of,
    "pacific": _pacific,
    "places": places_needed,
    "plain": lambda value: plain(rounded(value)),
    "readable": readable,
    "rounded": rounded,
    "signed_dollars": _signed_dollars,
    "total": exact_sum,
    "where": describe_row,
}
