"""Workbooks: xlsx, xlsb and ods. Each visible sheet with a header row is a table, and a row's line is its number."""

import io
import zipfile
from dataclasses import replace

import polars as pl

from settlement.ingest.opening.allowance import Allowance
from settlement.ingest.opening.reports import without_page_layout
from settlement.ingest.opening.table import HEADER_SEARCH_ROWS, HeaderScore, Table, best_header, titles_of
from settlement.ingest.opening.workbooks import ods, xlsb, xlsx
from settlement.ingest.opening.workbooks.excel import Package, read_sheets, workbook_part
from settlement.ingest.opening.workbooks.sheet import Sheet
from settlement.ingest.problems import LINE, Problems, Unreadable
from settlement.settings.reading import Limits


def is_workbook(archive: zipfile.ZipFile) -> bool:
    parts = {name.replace("\\", "/") for name in archive.namelist()}
    return bool(workbook_part(archive)) or {ods.CONTENT, "META-INF/manifest.xml"} <= parts


def read_workbook(
    name: str, content: bytes, header_score: HeaderScore, limits: Limits, problems: Problems
) -> list[Table]:
    try:
        archive, allowance = zipfile.ZipFile(io.BytesIO(content)), Allowance.for_cells(len(content), limits)
        if workbook := workbook_part(archive):
            scanner = (xlsx.XlsxScanner if workbook.endswith(".xml") else xlsb.XlsbScanner)(Package(archive))
            sheets = list(read_sheets(content, scanner.scan, allowance))
        else:
            sheets = list(ods.sheets(archive, allowance))
    except (Unreadable, KeyboardInterrupt, SystemExit, MemoryError):
        raise
    except BaseException as problem:  # A panic in calamine is no Exception
        raise Unreadable("damaged_file", "The workbook is damaged or cut off. Save it again.") from problem
    tables = []
    for sheet in sheets:
        label = f"{name}[{sheet.name}]" if len(sheets) > 1 else name
        if sheet.visible and (table := _table_of(sheet, label, header_score, problems)):
            tables.append(table)
        elif any(map(any, sheet.columns)):
            problems.warn("unknown_sheet", "The sheet is hidden or has no header row, and is not read.", label)
    return tables


def _table_of(sheet: Sheet, label: str, header_score: HeaderScore, problems: Problems) -> Table | None:
    if not sheet.columns:
        return None
    sheet.fill_merged_down()
    cells = pl.DataFrame({str(at): pl.Series(column, dtype=pl.String) for at, column in enumerate(sheet.columns)})
    cells = cells.with_row_index(LINE, 1).filter(pl.any_horizontal(pl.exclude(LINE) != ""))
    first = [(line, row) for line, *row in cells.head(HEADER_SEARCH_ROWS).iter_rows()]
    score, position = best_header([_trimmed(row) for _, row in first], header_score)
    if not score:
        return None
    line, headers = first[position][0], _trimmed(first[position][1])
    cells, headed = cells[position + 1 :], {at for at, header in enumerate(headers) if header.strip()}
    cells = cells.with_columns(
        pl.Series(str(at), sheet.columns[at], pl.String).gather(cells[LINE] - 1)
        for at in sheet.fill_merged_across(headed)
    )
    table = Table(label, headers, line, cells, sheet=sheet.name, titles=titles_of(first[:position]))
    table, unreadable = without_page_layout(table, problems), {}
    rows = table.cells[LINE] - 1
    for at, uncalculated in sheet.uncalculated.items():
        if at < len(headers) and len(kept := rows.filter(rows.is_in(list(uncalculated)))):
            message = f"The formula under {headers[at]!r} has never been calculated. Recalculate all, and save again."
            unreadable[at] = Unreadable("uncalculated_formula", message, kept[0] + 1)
    notes = [*table.notes, *["Merged cells fill their ranges."] * bool(sheet.merged), *sheet.notes]
    merged = {each.left for each in sheet.merged if each.top >= line and (rows == each.top).any()}
    cells = table.cells.select(LINE, *map(str, range(len(headers))))
    return replace(table, cells=cells, unreadable=unreadable, notes=notes, merged=merged)


def _trimmed(row: list[str]) -> list[str]:
    return row[: max((at + 1 for at, cell in enumerate(row) if cell), default=0)]
