"""The geometry of the two SVG drawings. Floats here only place pixels."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from decimal import Decimal

from settlement.formula.catalog import Catalog
from settlement.formula.trade_day import DAILY, Grain, TradeDay

_LEFT, _RIGHT, _TOP, _BOTTOM = 70, 950, 12, 188
BOX_WIDTH, BOX_HEIGHT = 200, 48


@dataclass(frozen=True)
class Chart:
    path: str
    # Position and label of each tick.
    across: list[tuple[float, int]]
    up: list[tuple[float, str]]


def day_chart(totals: Mapping[int, Decimal], day: TradeDay, grain: Grain) -> Chart | None:
    """Steps, with a break wherever there is no value."""
    if grain is DAILY or not totals:
        return None
    low, high = min(0.0, float(min(totals.values()))), max(0.0, float(max(totals.values())))
    rough = ((high - low) or 1) / 4
    power = 10 ** math.floor(math.log10(rough))
    step = next(size * power for size in (1, 2, 5, 10) if size * power >= rough)
    first = math.floor(low / step)
    last = max(first + 1, math.ceil(high / step))
    width = (_RIGHT - _LEFT) / day.slots(grain)

    def height(value: float) -> float:
        return round(float(_BOTTOM - (value / step - first) / (last - first) * (_BOTTOM - _TOP)), 1)

    path = "".join(
        f"{'L' if slot - 1 in totals else 'M'}{_LEFT + slot * width:.1f} {height(float(total))}h{width:.1f}"
        for slot, total in totals.items()
    )
    across = [(round(_LEFT + (hour - 0.5) * width * grain.per_hour, 1), hour) for hour in range(1, day.hours + 1)]
    return Chart(path, across, [(height(tick * step), f"{tick * step:,.10g}") for tick in range(first, last + 1)])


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
