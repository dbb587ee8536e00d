"""OpenDocument spreadsheets, read directly: calamine gives neither their merged cells nor their errors."""

import re
import zipfile
from collections.abc import Iterator
from datetime import datetime, timedelta
from xml.etree.ElementTree import Element

from defusedxml import ElementTree

from settlement.ingest.opening.allowance import CELL_BYTES, Allowance
from settlement.ingest.opening.workbooks.sheet import UNCALCULATED, Range, Sheet, cell_text

CONTENT = "content.xml"
_OFFICE, _STYLE, _TABLE, _TEXT = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{name}:1.0}}" for name in ("office", "style", "table", "text")
)
_DURATION = re.compile(r"PT(\d+)H(\d+)M([\d.]+)S")
_MAX_SPACES = 255


def sheets(archive: zipfile.ZipFile, allowance: Allowance) -> Iterator[Sheet]:
    hidden_styles = set()
    sheet = Sheet()
    row = 0
    with archive.open(CONTENT) as part:
        for _, element in ElementTree.iterparse(part):
            if element.tag == f"{_TABLE}table-row":
                repeats = int(element.get(f"{_TABLE}number-rows-repeated", 1))
                _add_rows(sheet, range(row, row + repeats), element, allowance)
                row += repeats
                element.clear()
            elif element.tag == f"{_STYLE}style" and element.find(f"*[@{_TABLE}display='false']") is not None:
                hidden_styles.add(element.attrib[f"{_STYLE}name"])
            elif element.tag == f"{_TABLE}table":
                sheet.name = element.get(f"{_TABLE}name", "")
                sheet.visible = element.get(f"{_TABLE}style-name") not in hidden_styles
                yield sheet
                sheet = Sheet()
                row = 0


def _add_rows(sheet: Sheet, rows: range, element: Element, allowance: Allowance) -> None:
    """Empty cells and rows are repeated to the edge of the sheet, so room is made only for those that hold text."""
    filled = []
    left = 0
    for cell in element:
        columns = range(left, left + int(cell.get(f"{_TABLE}number-columns-repeated", 1)))
        if cell.tag == f"{_TABLE}table-cell":
            if text := _text_of(cell):
                filled.append((columns, text))
            down, across = (int(cell.get(f"{_TABLE}number-{way}-spanned", 1)) for way in ("rows", "columns"))
            if down * across > 1:
                sheet.merged.append(Range(rows.start, rows.start + down - 1, left, left + across - 1))
        left = columns.stop
    if not filled:
        return
    width = max(len(sheet.columns), filled[-1][0].stop)
    allowance.check_extent(rows.stop, width)
    allowance.spend((rows.stop * width - sum(map(len, sheet.columns))) * 2 * CELL_BYTES)
    allowance.spend(len(rows) * sum(len(columns) * len(text) for columns, text in filled))
    sheet.grow(rows.stop, width)
    for columns, text in filled:
        for at in columns:
            sheet.columns[at][rows.start :] = [text] * len(rows)


def _text_of(cell: Element) -> str:
    shown = "\n".join(map(_shown, cell.findall(f"{_TEXT}p")))
    stored = {name.removeprefix(_OFFICE): text for name, text in cell.attrib.items()}
    kind = stored.get("value-type")
    number = stored.get("value")
    # A spreadsheet saves what the cell shows beside the result. A library has nothing to show.
    has_result = cell.find(f"{_TEXT}p") is not None or any(name.endswith("-value") for name in stored)
    if f"{_TABLE}formula" in stored and not has_result and not float(number or 0):
        return UNCALCULATED
    if shown.startswith(("#", "Err:")) and shown.strip("#"):
        return shown
    if kind in ("float", "percentage", "currency") and number:
        text = cell_text(float(number))
        return shown if text.isdigit() and shown == text.zfill(len(shown)) else text
    if kind == "date":
        return cell_text(datetime.fromisoformat(stored["date-value"]))
    if kind == "time" and (found := _DURATION.fullmatch(stored["time-value"])):
        return cell_text(timedelta(hours=int(found[1]), minutes=int(found[2]), seconds=float(found[3])))
    if kind == "boolean":
        return cell_text(stored["boolean-value"].lower() in ("true", "1"))
    return stored.get("string-value") or shown


def _shown(element: Element) -> str:
    if element.tag == f"{_TEXT}s":
        return " " * min(int(element.get(f"{_TEXT}c", 1)), _MAX_SPACES)
    if element.tag in (f"{_TEXT}tab", f"{_TEXT}line-break"):
        return " "
    return (element.text or "") + "".join(_shown(child) + (child.tail or "") for child in element)
