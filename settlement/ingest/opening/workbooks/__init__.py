"""Workbooks: xlsx, xlsb and ods. Each visible sheet with a header row is a table, and a row's line is its number."""

import io
import zipfile
from dataclasses import replace

import polars as pl

from settlement.ingest.opening.allowance import Allowance
from settlement.ingest.opening.reports import without_page_layout
from settlement.ingest.opening.table import HEADER_SEARCH_ROWS, HeaderScore, Table, best_header, no_header, titles_of
from settlement.ingest.opening.workbooks import ods, xlsb, xlsx
from settlement.ingest.opening.workbooks.excel import Package, read_sheets, workbook_part
from settlement.ingest.opening.workbooks.sheet import UNCALCULATED, Sheet
from settlement.ingest.problems import LINE, Problems, Unreadable
from settlement.settings.reading import Limits


def is_workbook(archive: zipfile.ZipFile) -> bool:
    parts = {name.replace("\\", "/") for name in archive.namelist()}
    return bool(workbook_part(archive)) or {ods.CONTENT, "META-INF/manifest.xml"} <= parts


def read_workbook(
    name: str, content: bytes, header_score: HeaderScore, limits: Limits, problems: Problems
) -> list[Table]:
    allowance = Allowance(len(content), limits)
    try:
        archive = zipfile.ZipFile(io.BytesIO(content))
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
    if not tables:
        raise no_header()
    return tables


def _table_of(sheet: Sheet, label: str, header_score: HeaderScore, problems: Problems) -> Table | None:
    if not sheet.columns:
        return None
    sheet.fill_merged_down()
    cells = _cells_of(sheet)
    first = [(line, _trimmed(row)) for line, *row in cells.head(HEADER_SEARCH_ROWS).iter_rows()]
    score, position = best_header([row for _, row in first], header_score)
    if not score:
        return None
    line, headers = first[position]
    if sheet.merged:
        sheet.fill_merged_across({at for at, header in enumerate(headers) if header.strip()})
        sheet.notes.append("Merged cells fill their ranges.")
        cells = _cells_of(sheet)
    table = Table(label, headers, line, cells[position + 1 :], sheet=sheet.name, titles=titles_of(first[:position]))
    table = without_page_layout(table, problems)
    lines = table.cells[LINE]
    for at, header in enumerate(headers):
        for line in lines.filter(table.cells[str(at)] == UNCALCULATED)[:1]:
            message = f"The formula under {header!r} has never been calculated. Recalculate all, and save again."
            table.unreadable[at] = Unreadable("uncalculated_formula", message, line)
    table.notes.extend(sheet.notes)
    table.merged.update(each.left for each in sheet.merged if each.top + 1 in lines)
    return replace(table, cells=table.cells[:, : len(headers) + 1])


def _cells_of(sheet: Sheet) -> pl.DataFrame:
    cells = pl.DataFrame({str(at): pl.Series(column, dtype=pl.String) for at, column in enumerate(sheet.columns)})
    return cells.with_row_index(LINE, 1).filter(pl.any_horizontal(pl.exclude(LINE) != ""))


def _trimmed(row: list[str]) -> list[str]:
    return row[: max((at + 1 for at, cell in enumerate(row) if cell), default=0)]
