"""Tables for people and programs. In CSV and xlsx, text never becomes a formula and numbers stay numbers."""

import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import date, datetime
from decimal import Decimal
from typing import IO, Any

import polars as pl

from settlement.formula.block import Block
from settlement.formula.language.determinant import Determinant
from settlement.formula.numbers import PUBLISHED_PLACES, published

_FORMULA_START = r"^('*[=+\-@\t\r])"
_SHEET_ROWS = 1_048_576


def frame(rows: Iterable[Mapping[Any, Any]], columns: Sequence[str]) -> pl.DataFrame:
    cells = [[_cell(row[name]) for name in columns] for row in rows]
    return pl.DataFrame(cells, list(columns), orient="row", infer_schema_length=None)


def _cell(value: Any) -> Any:
    return value.isoformat(timespec="seconds") if isinstance(value, datetime) else value


def value_frames(blocks: Iterable[tuple[Determinant, Block]], attributes: Sequence[str]) -> Iterator[pl.DataFrame]:
    """Published values, in the form that `run` and `reconcile` read. The first table is only the header."""
    header = pl.DataFrame(
        schema=dict.fromkeys(["determinant", *attributes], pl.String)
        | {"trade_hour": pl.Int64, "trade_interval": pl.Int64, "value": pl.Decimal(38, PUBLISHED_PLACES)}
    )
    yield header
    for determinant, block in blocks:
        yield block.rows().select(
            pl.lit(determinant.name).alias("determinant"),
            *(
                (pl.col(n).replace("", None) if n in block.attributes else pl.lit(None, pl.String)).alias(n)
                for n in attributes
            ),
            "trade_hour",
            "trade_interval",
            published(pl.col("value")),
        )


def write(frames: Iterable[pl.DataFrame], form: str, stream: IO[bytes], sheet: str) -> None:
    if form == "xlsx":
        write_xlsx({sheet: frames}, stream)
    else:
        {"csv": _write_csv, "json": _write_json}[form](frames, stream)


def _write_csv(frames: Iterable[pl.DataFrame], stream: IO[bytes]) -> None:
    for position, table in enumerate(frames):
        safe = table.with_columns(pl.col(pl.String).str.replace(_FORMULA_START, "'${1}"))
        stream.write(safe.write_csv(include_header=position == 0).encode())


def as_json(data: Any) -> str:
    """Decimals are strings, since most JSON readers would turn a number into a float."""
    return json.dumps(data, indent=2, default=lambda v: f"{v:f}" if isinstance(v, Decimal) else str(v))


def _write_json(frames: Iterable[pl.DataFrame], stream: IO[bytes]) -> None:
    separator = b"\n"
    stream.write(b"[")
    for table in frames:
        if table.height:
            lines = table.with_columns(pl.col(pl.Decimal).cast(pl.String)).write_ndjson().encode()
            stream.write(separator + lines.rstrip(b"\n").replace(b"\n", b",\n"))
            separator = b",\n"
    stream.write(b"\n]\n")


def write_xlsx(sheets: Mapping[str, Iterable[pl.DataFrame]], stream: IO[bytes]) -> None:
    """A table too long for one sheet continues on the next."""
    import xlsxwriter

    with xlsxwriter.Workbook(stream, {"constant_memory": True}) as workbook:
        bold = workbook.add_format({"bold": True, "bottom": 1})
        decimal = workbook.add_format({"num_format": "#,##0.00#######"})
        day = workbook.add_format({"num_format": "yyyy-mm-dd"})
        for title, frames in sheets.items():
            sheet, row_number, pages = None, 0, 0
            for table in frames:
                if sheet is None:
                    sheet, pages = _add_sheet(workbook, title, table, bold), 1
                for row in table.iter_rows():
                    if (row_number := row_number + 1) == _SHEET_ROWS:
                        pages += 1
                        sheet, row_number = _add_sheet(workbook, f"{title} {pages}", table, bold), 1
                    for column, value in enumerate(row):
                        if isinstance(value, str):
                            sheet.write_string(row_number, column, value)
                        elif isinstance(value, date):
                            sheet.write(row_number, column, value, day)
                        elif value is not None:
                            sheet.write(row_number, column, value, decimal if isinstance(value, Decimal) else None)


def _add_sheet(workbook: Any, title: str, table: pl.DataFrame, bold: Any) -> Any:
    sheet = workbook.add_worksheet(title)
    sheet.freeze_panes(1, 0)
    for position, column in enumerate(table):
        longest = max(map(len, map(str, column.head(200))), default=60 if column.name == "determinant" else 12)
        sheet.set_column(position, position, min(90, max(longest, len(column.name)) + 3))
        sheet.write_string(0, position, column.name, bold)
    return sheet
