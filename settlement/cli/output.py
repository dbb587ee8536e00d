"""Where `--format` and `--output` send a command's rows."""

from __future__ import annotations

import io
import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any

from settlement.cli.options import Format
from settlement.errors import UsageError
from settlement.text import printable

if TYPE_CHECKING:
    import polars as pl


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


def _show_frames(frames: Iterable[pl.DataFrame], file: IO[str] | None = None) -> None:
    import polars as pl

    from settlement.cli.screens.tables import show_rows

    table = pl.concat(frames)
    show_rows(table.columns, table.rows(), file=file)
