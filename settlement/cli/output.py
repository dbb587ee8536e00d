"""`--format` and `--output`, and the writing of a command's rows as they ask."""

from __future__ import annotations

import io
import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from enum import StrEnum
from pathlib import Path
from typing import IO, TYPE_CHECKING, Annotated, Any

import typer

from settlement.errors import UsageError
from settlement.text import printable

if TYPE_CHECKING:
    import polars as pl


class Format(StrEnum):
    TABLE = "table"
    CSV = "csv"
    JSON = "json"
    XLSX = "xlsx"


class ViewFormat(StrEnum):
    TABLE = "table"
    JSON = "json"


def _format(context: typer.Context, form: Format) -> Format:
    """Unless --format is given, the output file's ending decides."""
    source = context.get_parameter_source("form")
    is_default = source is not None and source.name == "DEFAULT"
    ending = Path(context.params.get("output") or "").suffix.lower().removeprefix(".")
    return Format(ending) if is_default and ending in tuple(Format) else form


def in_existing_folder(file: Path | None) -> Path | None:
    if file and not file.parent.is_dir():
        raise typer.BadParameter(f"The folder {file.parent} does not exist. Create it first.")
    return file


FormatOption = Annotated[
    Format, typer.Option("--format", case_sensitive=False, callback=_format, help="How to write the rows.")
]
ViewFormatOption = Annotated[ViewFormat, typer.Option("--format", case_sensitive=False, help="For people or programs.")]
Output = Annotated[
    Path | None,
    typer.Option(
        "--output",
        "-o",
        dir_okay=False,
        is_eager=True,
        callback=in_existing_folder,
        help="A file, not standard output. Its ending sets the format.",
    ),
]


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
