"""How templates write figures, times and names."""

import re
from collections.abc import Callable, Iterable
from datetime import datetime
from typing import Any

from settlement.amounts import dollars, quantity, readable, signed_dollars
from settlement.billing.calendar import date_spans
from settlement.formula.language.determinant import Determinant
from settlement.formula.language.notation import formula_text
from settlement.formula.numbers import exact_sum, rounded
from settlement.formula.trade_day import PACIFIC
from settlement.formula.wording import in_brief, in_words, label_of, particulars_of, subject_of
from settlement.text import counted
from settlement.web.months import Month
from settlement.web.prose import prose


def _meaning(determinant: Determinant) -> str:
    """What a description says before it goes on to signs and the like. Without one, the name."""
    return determinant.description.partition(": ")[0].removesuffix(".") or determinant.name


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
    "counted": counted,
    "date_spans": date_spans,
    "dollars": dollars,
    "exact": "{:f}".format,
    "formula": formula_text,
    "grouped": _grouped,
    "label": label_of,
    "meaning": _meaning,
    "month": Month.of,
    "pacific": _pacific,
    "particulars": particulars_of,
    "prose": prose,
    "quantity": quantity,
    "readable": readable,
    "rounded": rounded,
    "signed_dollars": signed_dollars,
    "subject": subject_of,
    "total": exact_sum,
    "where": in_words,
    "worked": lambda explanation: explanation.worked_text(in_brief),
}
