"""Workbooks and Parquet files, whose cells have types. Each is written as the text that means the same."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from datetime import datetime, time, timedelta
from itertools import chain, islice
from typing import Any

import polars as pl
import pyarrow.parquet as pq

from settlement.ingest.opening.table import (
    HEADER_SEARCH_ROWS,
    HeaderScore,
    Table,
    best_header,
    check_width,
    frame_of,
    over_limit,
    titles_of,
)
from settlement.ingest.problems import LINE, Problems, Unreadable
from settlement.settings.reading import Limits

# A spreadsheet keeps 15 digits, so a longer whole number has lost some.
_SPREADSHEET_LIMIT = 10**15
_SPREADSHEET_24_00 = datetime(1900, 1, 1)


def is_workbook(archive: zipfile.ZipFile) -> bool:
    return "xl/workbook.xml" in archive.namelist()


def read_workbook(
    name: str, content: bytes, header_score: HeaderScore, limits: Limits, problems: Problems
) -> list[Table]:
    import openpyxl

    tables = []
    try:
        with warnings.catch_warnings(action="ignore"):
            workbook = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            for sheet in workbook.worksheets:
                label = f"{name}[{sheet.title}]" if len(workbook.worksheets) > 1 else name
                rows = _sheet_rows(sheet, limits)
                first = list(islice(rows, HEADER_SEARCH_ROWS))
                score, position = best_header([cells for _, cells in first], header_score)
                if score and sheet.sheet_state == "visible":
                    line, headers = first[position]
                    cells = frame_of(chain(first[position + 1 :], rows), len(headers))
                    titles = titles_of(first[:position])
                    tables.append(Table(label, headers, line, cells, sheet=sheet.title, titles=titles))
                elif first:
                    problems.warn("unknown_sheet", "The sheet is hidden or has no header row, and is not read.", label)
    except Unreadable:
        raise
    except Exception as problem:  # openpyxl raises whatever its XML and zip readers do
        raise Unreadable("damaged_file", "The workbook is damaged or cut off. Save it again.") from problem
    return tables


def _sheet_rows(sheet: Any, limits: Limits) -> Iterator[tuple[int, list[str]]]:
    # Some writers record a wrong extent, and rows beyond it would be dropped.
    sheet.reset_dimensions()
    for line, row in enumerate(sheet.iter_rows(), 1):
        cells = [_cell_text(cell) for cell in row]
        while cells and not cells[-1]:
            cells.pop()
        check_width(len(cells), line, limits)
        if cells:
            yield line, cells


def _cell_text(cell: Any) -> str:
    match value := cell.value:
        case None:
            return ""
        case bool():
            return str(value)
        case int() | float() if abs(value) >= _SPREADSHEET_LIMIT:
            return f"{value:.15E}"
        case int() | float() if value == int(value):
            padded = re.fullmatch("0+", cell.number_format or "")
            return str(int(value)).zfill(len(padded[0]) if padded else 0)
        case timedelta():
            minutes = round(value.total_seconds() / 60)
            return f"{minutes // 60}:{minutes % 60:02}"
        case datetime() if value == _SPREADSHEET_24_00:
            return "24:00"
        case datetime():
            # Times are stored as fractions of a day, and may come back a millisecond short.
            return (value + timedelta(milliseconds=500)).isoformat(timespec="seconds")
        case time():
            return value.isoformat(timespec="seconds")
    return str(value)


def read_parquet(name: str, content: bytes, limits: Limits) -> Table:
    """A row's line is its number, from 1."""
    try:
        file = pq.ParquetFile(io.BytesIO(content))
        metadata = file.metadata
        check_width(metadata.num_columns, None, limits)
        if metadata.num_rows > limits.rows:
            raise over_limit(f"The file has {metadata.num_rows:,} rows", "rows", limits)
        size = sum(metadata.row_group(group).total_byte_size for group in range(metadata.num_row_groups))
        if size > limits.unpacked_bytes:
            raise over_limit(f"The file unpacks to {size:,} bytes", "unpacked_bytes", limits)
        table = file.read()
        table.validate(full=True)
        cells = pl.DataFrame({str(at): _as_text(pl.Series(column)) for at, column in enumerate(table.columns)})
    except Unreadable:
        raise
    except (Exception, pl.exceptions.PanicException) as problem:  # Arrow's errors have no common base
        message = "The Parquet file is damaged, cut off, or has nested columns. Write it again as a flat table."
        raise Unreadable("damaged_file", message) from problem
    return Table(name, table.column_names, 0, cells.with_row_index(LINE, 1))


def _as_text(column: pl.Series) -> pl.Series:
    # Polars writes a float in its shortest form that reads back the same.
    text = column.cast(pl.String)
    return text.str.strip_suffix(".0") if column.dtype.is_float() else text
