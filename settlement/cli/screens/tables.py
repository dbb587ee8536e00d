"""Rows as a table that fits the terminal, and in which no number loses a digit."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property
from typing import IO, Any

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from settlement.amounts import places_needed, readable
from settlement.cli.terminal import console
from settlement.text import printable

# Longer text may fold to this. If the table still does not fit, it is shown as a list of records.
_FOLDED_WIDTH = 32
_FOLDED_BESIDE_TOTALS = 22
_SCREEN = 80
_GAP = 2


@dataclass
class _Column:
    label: str
    texts: list[str]
    is_numeric: bool

    @classmethod
    def of(cls, name: str, values: Sequence[Any]) -> _Column:
        # Written out here, so that the widths allow for it.
        texts = [printable(readable(value)) for value in values]
        if any(isinstance(value, Decimal) for value in values):
            places = places_needed(values)
            texts = [text + " " * (places - len(text.partition(".")[2])) for text in texts]
        return cls(name.replace("_", " "), texts, any(type(value) in (int, Decimal) for value in values))

    @cached_property
    def width(self) -> int:
        return max(map(len, [*self.texts, *self.label.split()]))


def show_rows(
    names: Sequence[str],
    rows: Sequence[Sequence[Any]],
    title: str | None = None,
    file: IO[str] | None = None,
    totals: Collection[int] = (),
) -> None:
    """Empty columns are left out. `totals` has the positions of the rows that are totals."""
    out = console(file)
    if title:
        out.print(f"\n{title}", style="bold", soft_wrap=True)
    values = {name: [row[at] for row in rows] for at, name in enumerate(names)}
    filled = {name: cells for name, cells in values.items() if any(cell is not None for cell in cells)}
    columns = [_Column.of(name, cells) for name, cells in (filled or values).items()]
    # A total means nothing away from its lines, so such a table folds further and is never a list of records.
    narrowest = _FOLDED_BESIDE_TOTALS if totals else _FOLDED_WIDTH
    is_long = [column.width > narrowest and not column.is_numeric for column in columns]
    needed = _side_by_side(narrowest if long else column.width for column, long in zip(columns, is_long, strict=True))
    if needed > out.width and any(is_long) and not totals:
        _show_records(out, columns)
        return
    if totals and not out.is_terminal and needed <= _SCREEN:
        out.width = _SCREEN
    # Better that the terminal wraps a line than that a number loses digits.
    out.width = max(out.width, needed)
    shown = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 0, 0, 1))
    widths = [max(column.width, len(column.label)) for column in columns]
    if _side_by_side(widths) > out.width:
        # The labels fold.
        widths = [column.width for column in columns]
    for column, width, long in zip(columns, widths, is_long, strict=True):
        shown.add_column(
            column.label,
            justify="right" if column.is_numeric else "left",
            overflow="fold",
            width=None if long else width,
        )
    for position, row in enumerate(zip(*(column.texts for column in columns), strict=True)):
        # Aligned here, since Rich would drop the trailing spaces that line up decimal points.
        cells = (
            Text(text.rjust(width) if column.is_numeric else text, justify="left")
            for column, width, text in zip(columns, widths, row, strict=True)
        )
        shown.add_row(*cells, style="bold" if position in totals else None)
    out.print(shown, crop=False)


def _side_by_side(widths: Iterable[int]) -> int:
    return sum(width + _GAP for width in widths) - _GAP


def _show_records(out: Console, columns: Sequence[_Column]) -> None:
    for row in zip(*(column.texts for column in columns), strict=True):
        fields = (
            Text.assemble((f"{column.label}: ", "dim"), text.rstrip(), "\n")
            for column, text in zip(columns, row, strict=True)
            if text.strip()
        )
        out.print(Text().join(fields), soft_wrap=True)
