"""Data goes to standard output; progress, findings and errors to standard error. Users' text is only ever text."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import repeat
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
def progress() -> Iterator[Callable[[str], None]]:
    """A spinner on a terminal, and a line for each step in a log."""
    if not sys.stderr.isatty():
        yield lambda step: say(f"... {step.replace('_', ' ')}")
        return
    with console(sys.stderr).status("starting") as status:
        yield lambda step: status.update(step.replace("_", " "))


def show_table(table: pl.DataFrame, title: str | None = None, file: IO[str] | None = None) -> None:
    from rich import box
    from rich.table import Table

    from settlement.reports import places_needed, readable

    out = console(file)
    if title:
        out.print(f"\n{title}", style="bold")
    columns = [column for column in table if column.null_count() < len(column)] or table.get_columns()
    labels = [column.name.replace("_", " ") for column in columns]
    # Written out here, so that the widths allow for it.
    texts = [list(map(printable, map(readable, column, repeat(places_needed(column))))) for column in columns]
    widths = [max(map(len, [*cells, *label.split()])) for label, cells in zip(labels, texts, strict=True)]
    is_long = [
        width > _FOLDED_WIDTH and not column.dtype.is_numeric() for width, column in zip(widths, columns, strict=True)
    ]
    needed = sum(_FOLDED_WIDTH + 2 if long else width + 2 for width, long in zip(widths, is_long, strict=True))
    if needed > out.width and any(is_long):
        for row in zip(*texts, strict=True):
            fields = (
                Text.assemble((f"{label}: ", "dim"), text, "\n")
                for label, text in zip(labels, row, strict=True)
                if text
            )
            out.print(Text().join(fields), soft_wrap=True)
        return
    # Better that the terminal wraps a line than that a number loses digits.
    out.width = max(out.width, needed)
    shown = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 0, 0, 1))
    for label, column, width, long in zip(labels, columns, widths, is_long, strict=True):
        justify: Any = "right" if column.dtype.is_numeric() else "left"
        fixed = None if long else width if out.is_terminal else max(width, len(label))
        shown.add_column(label, justify=justify, overflow="fold", width=fixed)
    for row in zip(*texts, strict=True):
        shown.add_row(*map(Text, row))
    out.print(shown, crop=False)


@contextmanager
def destination(output: Path | None) -> Iterator[IO[bytes]]:
    """A file appears whole or not at all."""
    if output is None or (output.exists() and not output.is_file()):
        with output.open("wb") if output else open(sys.stdout.fileno(), "wb", closefd=False) as stream:
            yield stream
        return
    partial = output.with_name(f".{output.name}.partial")
    try:
        with partial.open("wb") as stream:
            yield stream
        partial.replace(output)
    finally:
        partial.unlink(missing_ok=True)


def check_destination(form: Format, output: Path | None) -> None:
    if form is Format.XLSX and output is None and sys.stdout.isatty():
        raise UsageError("A workbook cannot be shown on a terminal. Add --output FILE.xlsx.")


def write_frames(frames: Iterable[pl.DataFrame], form: Format, output: Path | None, sheet: str) -> None:
    import io

    import polars as pl

    from settlement import reports

    check_destination(form, output)
    if form is Format.TABLE and output is None:
        show_table(pl.concat(frames))
        return
    with destination(output) as stream:
        if form is Format.TABLE:
            show_table(pl.concat(frames), file=(text := io.StringIO()))
            stream.write(text.getvalue().encode())
        elif stream.isatty() and form is not Format.XLSX:
            # A file or a pipe gets the text exactly.
            reports.write(frames, form, exact := io.BytesIO(), sheet)
            stream.write(printable(exact.getvalue().decode()).encode())
        else:
            reports.write(frames, form, stream, sheet)


def write_rows(
    rows: Iterable[Mapping[Any, Any]], columns: Sequence[str], form: Format, output: Path | None, sheet: str
) -> None:
    from settlement.reports import frame

    write_frames([frame(rows, columns)], form, output, sheet)
