"""The geometry of the SVG drawings. Floats here only place pixels."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, timedelta
from decimal import Decimal

from settlement.audit.explaining.resource_days import Hour
from settlement.formula.numbers import exact_sum
from settlement.formula.trade_day import DAILY, Grain, TradeDay
from settlement.formula.versions.catalog import Catalog

BOX_WIDTH, BOX_HEIGHT = 200, 48
# So that an hour of zeros is told from one with no values.
_THINNEST_BAR = 4


@dataclass(frozen=True)
class Bar:
    day: date
    total: Decimal
    left: float
    width: float
    # The charge code, top and height of each part.
    parts: list[tuple[str, float, float]]


@dataclass(frozen=True)
class Chart:
    """Positions are percentages from the top left, so a chart fills any width and its text keeps its size."""

    # Position and label of each tick.
    across: list[tuple[float, str]]
    up: list[tuple[float, str]]
    path: str = ""
    bars: list[Bar] = field(default_factory=list)


class _Scale:
    """Takes in zero and every value, with round ticks."""

    def __init__(self, values: Iterable[Decimal]) -> None:
        reached = [0.0, *map(float, values)]
        low, high = min(reached), max(reached)
        rough = ((high - low) or 1) / 4
        power = 10 ** math.floor(math.log10(rough))
        self._step: float = next(size * power for size in (1, 2, 5, 10) if size * power >= rough)
        self._first: int = math.floor(low / self._step)
        self._last: int = max(self._first + 1, math.ceil(high / self._step))

    def __call__(self, value: Decimal | float) -> float:
        return round(100 * (self._last - float(value) / self._step) / (self._last - self._first), 2)

    @property
    def ticks(self) -> list[tuple[float, str]]:
        values = (tick * self._step for tick in range(self._first, self._last + 1))
        return [(self(value), f"{value / 1e6:,.10g}M" if abs(value) >= 1e6 else f"{value:,.10g}") for value in values]


def day_chart(totals: Mapping[int, Decimal], day: TradeDay, grain: Grain) -> Chart | None:
    """Steps, with a break wherever there is no value."""
    if grain is DAILY or not totals:
        return None
    scale, width = _Scale(totals.values()), 100 / day.slots(grain)
    path = "".join(
        f"{'L' if slot - 1 in totals else 'M'}{slot * width:.3f} {scale(value)}h{width:.3f}"
        for slot, value in totals.items()
    )
    across = [(round(100 * (hour - 0.5) / day.hours, 2), str(hour)) for hour in range(1, day.hours + 1)]
    return Chart(across, scale.ticks, path)


@dataclass(frozen=True)
class HourBar:
    hour: Hour
    top: float
    height: float


def hour_bars(hours: Sequence[Hour]) -> list[HourBar]:
    """Supply is drawn up from zero and draw down from it. The larger comes first, so that it hides no other."""
    reached = [0.0, *(float(hour.energy) for hour in hours)]
    high, span = max(reached), (max(reached) - min(reached))
    bars = []
    for hour in sorted(hours, key=lambda each: -abs(each.energy)):
        top = 100 * (high - max(float(hour.energy), 0)) / span if span else 100
        height = max(100 * abs(float(hour.energy)) / (span or 1), _THINNEST_BAR)
        bars.append(HourBar(hour, round(min(top, 100 - height), 1), round(height, 1)))
    return bars


def amounts_chart(amounts: Mapping[date, Mapping[str, Decimal]]) -> Chart | None:
    """A bar for each date of whole months: charges are stacked upwards, and payments downwards."""
    if not amounts:
        return None
    first = min(amounts).replace(day=1)
    end = (max(amounts).replace(day=1) + timedelta(days=31)).replace(day=1)
    days = [first + timedelta(days=n) for n in range((end - first).days)]
    stacks = {day: _stacked(own) for day, own in amounts.items()}
    scale, width = _Scale(edge for stack in stacks.values() for _, *edges in stack for edge in edges), 100 / len(days)
    bars = [
        Bar(
            day,
            exact_sum(amounts[day].values()),
            round((at + 0.1) * width, 3),
            round(0.8 * width, 3),
            [(code, scale(high), round(scale(low) - scale(high), 2)) for code, low, high in stacks[day]],
        )
        for at, day in enumerate(days)
        if day in stacks
    ]
    marked, form = ((1, 8, 15, 22), "%b %-d") if len(days) <= 62 else ((15,), "%b")
    across = [(round((at + 0.5) * width, 2), f"{day:{form}}") for at, day in enumerate(days) if day.day in marked]
    return Chart(across, scale.ticks, bars=bars)


def _stacked(amounts: Mapping[str, Decimal]) -> list[tuple[str, Decimal, Decimal]]:
    """Each charge code with its lower and upper edge."""
    stack, reached = [], {True: Decimal(0), False: Decimal(0)}
    for code, amount in sorted(amounts.items()):
        start = reached[amount > 0]
        end = reached[amount > 0] = start + amount
        stack.append((code, min(start, end), max(start, end)))
    return stack


@dataclass(frozen=True)
class Graph:
    width: int
    height: int
    boxes: dict[str, tuple[int, int]]
    arrows: list[str]


def graph(catalog: Catalog) -> Graph:
    """Each calculation stands to the right of its predecessors. An arrow that others imply is left out."""
    ancestors: dict[str, set[str]] = {}
    columns: dict[str, int] = {}
    for key in catalog.calculations:
        direct = catalog.predecessors[key]
        ancestors[key] = set(direct).union(*(ancestors[each] for each in direct))
        columns[key] = max((columns[each] + 1 for each in direct), default=0)
    boxes = {}
    for key, column in columns.items():
        row = [each for each in columns if columns[each] == column].index(key)
        boxes[key] = (2 + column * (BOX_WIDTH + 52), 2 + row * (BOX_HEIGHT + 28))
    arrows = []
    for key, (x, y) in boxes.items():
        implied = set().union(*(ancestors[each] for each in catalog.predecessors[key]))
        for start_x, start_y in (boxes[each] for each in catalog.predecessors[key] if each not in implied):
            middle, end = start_y + BOX_HEIGHT // 2, y + BOX_HEIGHT // 2
            arrows.append(f"M{start_x + BOX_WIDTH} {middle}C{x - 20} {middle} {x - 32} {end} {x - 2} {end}")
    width, height = (max(corner[axis] for corner in boxes.values()) for axis in (0, 1))
    return Graph(width + BOX_WIDTH + 2, height + BOX_HEIGHT + 2, boxes, arrows)
