"""Data goes to standard output; progress, findings and errors to standard error. Users' text is only ever text."""

from __future__ import annotations

import io
import sys
import textwrap
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any

from rich.console import Console, ConsoleOptions, ConsoleRenderable, RenderHook, RenderResult
from rich.segment import Segment
from rich.text import Text

from settlement.cli.options import Format
from settlement.errors import UsageError
from settlement.findings import Finding, Severity
from settlement.text import printable

if TYPE_CHECKING:
    import polars as pl

_STYLES = {Severity.INFO: "dim", Severity.WARNING: "yellow", Severity.ERROR: "red", Severity.FAULT: "red"}
# Wide enough that nothing wraps in a pipe or a file.
_UNWRAPPED = 2000
# Longer text may fold to this. If the table still does not fit, it is shown as a list of records.
_FOLDED_WIDTH = 32
_FOLDED_BESIDE_TOTALS = 22
_SCREEN = 80
_GAP = 2


class _Printable:
    def __init__(self, renderable: ConsoleRenderable) -> None:
        self._renderable = renderable

    def __rich_console__(self, console: Console, options: ConsoleOptions) -> RenderResult:
        for segment in console.render(self._renderable, options):
            yield segment if segment.control else Segment(printable(segment.text), segment.style)


class _WriteOutControls(RenderHook):
    def process_renderables(self, renderables: list[ConsoleRenderable]) -> list[ConsoleRenderable]:
        return list(map(_Printable, renderables))


def console(file: IO[str] | None = None) -> Console:
    """No text that is printed through it can give the terminal an order."""
    file = file or sys.stdout
    made = Console(file=file, markup=False, emoji=False, highlight=False, width=None if file.isatty() else _UNWRAPPED)
    made.push_render_hook(_WriteOutControls())
    return made


def say(message: str, style: str | None = None) -> None:
    console(sys.stderr).print(printable(message), style=style, soft_wrap=True)


def show_findings(findings: Iterable[Finding]) -> None:
    for finding in findings:
        say(str(finding), _STYLES[finding.severity])


@contextmanager
def progress(verbose: bool = True) -> Iterator[Callable[[str], None]]:
    """A spinner on a terminal. In a log, a line for each step if `verbose`."""
    if not sys.stderr.isatty():
        yield lambda step: say(f"... {step.replace('_', ' ')}") if verbose else None
        return
    with console(sys.stderr).status("starting") as status:
        yield lambda step: status.update(step.replace("_", " "))


def show_entry(out: Console, name: str, kind: str, *paragraphs: str) -> None:
    """One of a list whose names or sentences are too long for a table."""
    out.print(Text.assemble((name, "cyan"), (f"  ({kind})", "dim")))
    for paragraph in paragraphs:
        for line in textwrap.wrap(paragraph, max(out.width - 4, 20)):
            out.print(f"    {line}")


def _show_frames(frames: Iterable[pl.DataFrame], file: IO[str] | None = None) -> None:
    import polars as pl

    table = pl.concat(frames)
    show_rows(table.columns, table.rows(), file=file)


@dataclass
class _Column:
    label: str
    texts: list[str]
    is_numeric: bool

    @classmethod
    def of(cls, name: str, values: Sequence[Any]) -> _Column:
        from settlement.amounts import places_needed, readable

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
    from rich import box
    from rich.table import Table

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


@contextmanager
def destination(output: Path | None) -> Iterator[IO[bytes]]:
    """A file appears whole or not at all."""
    if output is None:
        with open(sys.stdout.fileno(), "wb", closefd=False) as stream:
            yield stream
        return
    if output.exists() and not output.is_file():
        # A pipe or a device, which must not be replaced.
        with output.open("wb") as stream:
            yield stream
        return
    partial = output.with_name(f".{output.name}.partial")
    try:
        with partial.open("wb") as stream:
            yield stream
        partial.replace(output)
    finally:
        partial.unlink(missing_ok=True)


def is_on_screen(form: Format, output: Path | None) -> bool:
    return form is Format.TABLE and output is None


def check_destination(form: Format, output: Path | None) -> None:
    if form is Format.XLSX and output is None and sys.stdout.isatty():
        raise UsageError("A workbook cannot be shown on a terminal. Add --output FILE.xlsx.")


def write_frames(frames: Iterable[pl.DataFrame], form: Format, output: Path | None, sheet: str) -> None:
    from settlement import reports

    check_destination(form, output)
    if is_on_screen(form, output):
        _show_frames(frames)
        return
    with destination(output) as stream:
        if form is Format.TABLE:
            text = io.StringIO()
            _show_frames(frames, text)
            stream.write(text.getvalue().encode())
        elif stream.isatty() and form is not Format.XLSX:
            # A file or a pipe gets the text exactly.
            exact = io.BytesIO()
            reports.write(frames, form, exact, sheet)
            stream.write(printable(exact.getvalue().decode()).encode())
        else:
            reports.write(frames, form, stream, sheet)


def write_rows(
    rows: Iterable[Mapping[Any, Any]], columns: Sequence[str], form: Format, output: Path | None, sheet: str
) -> None:
    from settlement.reports import frame

    write_frames([frame(rows, columns)], form, output, sheet)
