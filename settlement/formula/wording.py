"""Which value is meant, as commands take it and as people say it."""

from collections.abc import Collection, Iterable, Mapping
from decimal import Decimal

from settlement.formula.attributes import AREA, BA, CONTRACT, RESOURCE
from settlement.formula.numbers import rounded
from settlement.formula.trade_day import TIME_COLUMNS, Grain

_LABELS = {BA: "coordinator", AREA: "area", "ptb_id": "PTB", "trade_hour": "hour", "trade_interval": "interval"}
# A row is known by the first of these that it has.
_SUBJECTS = (RESOURCE, CONTRACT, BA)

RowKey = Mapping[str, object]


def describe_row(row: RowKey) -> str:
    """`ba_id=0700 trade_hour=3`, in the form that commands take."""
    return " ".join(f"{k}={v}" for k, v in row.items() if k not in ("value", "cell") and v not in (None, ""))


def label_of(attribute: str) -> str:
    return _LABELS.get(attribute) or attribute.removesuffix("_id").replace("_", " ")


def subject_of(row: RowKey) -> str:
    """Such as `SYN_TOWN, hour 17`."""
    return _said(row, _naming(row))


def particulars_of(row: RowKey) -> str:
    """What the subject leaves out, such as `coordinator 0700, resource type LOAD`."""
    naming = _naming(row)
    return _said(row, [name for name in _given(row) if name not in naming])


def in_words(row: RowKey) -> str:
    particulars = particulars_of(row)
    return f"{subject_of(row)} ({particulars})" if particulars else subject_of(row)


def in_brief(value: Decimal, places: int = 6) -> Decimal:
    """Rounded for people. What would round to nothing keeps its first two digits."""
    return rounded(value, places) or rounded(value, max(places, 1 - value.adjusted()))


def hour_spans(hours: Iterable[int]) -> str:
    """Such as `3, 17 to 19`."""
    given = set(hours)
    firsts, lasts = (sorted(hour for hour in given if hour + step not in given) for step in (-1, 1))
    return ", ".join(str(a) if a == b else f"{a} to {b}" for a, b in zip(firsts, lasts, strict=True))


def period_of(grain: Grain, slots: Collection[int]) -> str:
    """Of consecutive slots, such as `hour 17`, or `hour 17, intervals 4 to 6`."""
    if not grain.per_hour:
        return "the day"
    (hour, first), (last_hour, last) = (divmod(slot, grain.per_hour) for slot in (min(slots), max(slots)))
    if hour != last_hour:
        return f"hours {hour + 1} to {last_hour + 1}"
    if len(slots) == grain.per_hour:
        return f"hour {hour + 1}"
    intervals = f"interval {first + 1}" if first == last else f"intervals {first + 1} to {last + 1}"
    return f"hour {hour + 1}, {intervals}"


def _given(row: RowKey) -> list[str]:
    return [name for name, text in row.items() if name not in ("value", "cell", "source") and text not in (None, "")]


def _naming(row: RowKey) -> list[str]:
    given = _given(row)
    attributes = [name for name in given if name not in TIME_COLUMNS]
    subject = [name for name in _SUBJECTS if name in given][:1]
    return (subject or attributes) + [name for name in TIME_COLUMNS if name in given]


def _said(row: RowKey, names: Iterable[str]) -> str:
    return ", ".join(str(row[name]) if name == RESOURCE else f"{label_of(name)} {row[name]}" for name in names)
