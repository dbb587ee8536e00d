"""Times the reading of a large workbook, beside openpyxl's reading of the same one."""

import io
import random
import time

import openpyxl
import xlsxwriter

from settlement.ingest.opening.containers import tables_in
from settlement.ingest.problems import Problems
from settlement.settings.reading import Limits

HEADERS = ["ba_id", "resource_id", "resource_type", "bal_authority_area", "trade_hour", "trade_interval", "value"]


def meter_workbook(rows: int) -> bytes:
    content, values = io.BytesIO(), random.Random(1)
    with xlsxwriter.Workbook(content, {"in_memory": True}) as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, HEADERS)
        for row in range(rows):
            resource, slot = divmod(row, 288)
            cells = ["0700", f"GEN_{resource}", "GEN", "CISO", slot // 12 + 1, slot % 12 + 1]
            sheet.write_row(row + 1, 0, [*cells, round(values.uniform(0, 50), 4)])
    return content.getvalue()


def workbook_seconds(rows: int = 300_000) -> dict[str, float]:
    """CPU seconds from the file's bytes to its cells as text. Both must give the same text."""
    content = meter_workbook(rows)
    start = time.process_time()
    sheet = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True).worksheets[0]
    expected = [tuple(str(cell.value) for cell in row) for row in sheet.iter_rows(min_row=2)]
    middle = time.process_time()
    (table,) = tables_in("meters.xlsx", content, lambda row: int("value" in row), Limits(), Problems())
    end = time.process_time()
    assert table.cells[:, 1:].rows() == expected
    return {"openpyxl": middle - start, "settlement": end - middle}
