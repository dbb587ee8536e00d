"""Scans the sheets of a binary workbook. Its parts are runs of records, numbered as in Microsoft's MS-XLSB."""

import struct
from collections.abc import Iterator

from settlement.ingest.opening.workbooks.excel import LONG_TEXT, Package, SheetScan, padded_styles
from settlement.ingest.opening.workbooks.sheet import Range
from settlement.ingest.problems import Unreadable

_ROW = 0
_BLANK_CELL = 1
_SHARED_TEXT_CELL = 7
_SHARED_TEXT = 19
_FORMAT = 44
_STYLE = 47
_SHEET = 156
_MERGED = 176
_CELL_STYLES_BEGIN = 617
_CELL_STYLES_END = 618
_CELLS = range(1, 12)
_NUMBER_CELLS = (2, 5, 9)
_ERROR_CELLS = (3, 11)
# Each of the first seven kinds of cell has a short form, which leaves out its column: it follows the last.
_SHORT_CELLS = range(12, 19)
_RICH_TEXT_CELL = 62
_ERRORS = {0x00: "#NULL!", 0x07: "#DIV/0!", 0x0F: "#VALUE!", 0x17: "#REF!", 0x1D: "#NAME?", 0x24: "#NUM!"}


class XlsbScanner:
    def __init__(self, package: Package) -> None:
        self._package = package
        parts = package.related_parts()
        self._part_of = {}
        for kind, record in _records(package.read(package.workbook)):
            if kind == _SHEET:
                key = _text(record[8:])
                self._part_of[_text(record[12 + 2 * len(key) :])] = parts.get(key, "")
        formats = {}
        styles = []
        of_cells = False
        for kind, record in _records(package.read("styles.bin")):
            if kind == _FORMAT:
                formats[_integer(record[:2])] = _text(record[2:])
            elif kind in (_CELL_STYLES_BEGIN, _CELL_STYLES_END):
                of_cells = kind == _CELL_STYLES_BEGIN
            elif kind == _STYLE and of_cells:
                styles.append(_integer(record[2:4]))
        self._padded = padded_styles(formats, styles)
        texts = (record for kind, record in _records(package.read("sharedStrings.bin")) if kind == _SHARED_TEXT)
        self._long_texts = {at: len(text) for at, text in enumerate(texts) if len(text) > LONG_TEXT}

    def scan(self, sheet: str) -> SheetScan:
        scan = SheetScan()
        row = 0
        column = -1
        for kind, record in _records(self._package.read(self._part_of[sheet])):
            if kind in _CELLS:
                column = _integer(record[:4])
                self._add_cell(scan, row, column, kind, record[4:])
            elif kind in _SHORT_CELLS:
                column += 1
                self._add_cell(scan, row, column, kind - _SHORT_CELLS.start + 1, record)
            elif kind == _ROW:
                row = _integer(record[:4])
                column = -1
            elif kind == _MERGED:
                scan.merged.append(Range(*struct.unpack_from("<4I", record)))
            elif kind == _RICH_TEXT_CELL:
                message = "The workbook stores cells in a way that cannot be read. Save it as xlsx or CSV."
                raise Unreadable("not_a_table", message, row + 1)
        return scan

    def _add_cell(self, scan: SheetScan, row: int, column: int, kind: int, record: bytes) -> None:
        """`record` is the cell's style and value."""
        if kind == _BLANK_CELL:
            return
        scan.reach(row, column)
        if kind in _ERROR_CELLS:
            scan.texts.append((row, column, _ERRORS.get(record[4], "#N/A")))
        elif kind == _SHARED_TEXT_CELL:
            scan.long_text_bytes += self._long_texts.get(_integer(record[4:8]), 0)
        elif kind in _NUMBER_CELLS and (width := self._padded.get(_integer(record[:3]))):
            scan.padded.append((row, column, width))


def _records(part: bytes) -> Iterator[tuple[int, bytes]]:
    at = 0
    while at < len(part):
        kind, at = _seven_bits_a_byte(part, at)
        size, at = _seven_bits_a_byte(part, at)
        yield kind, part[at : at + size]
        at += size


def _seven_bits_a_byte(part: bytes, at: int) -> tuple[int, int]:
    """The number, and the position after it."""
    if part[at] < 0x80:
        return part[at], at + 1
    rest, end = _seven_bits_a_byte(part, at + 1)
    return part[at] & 0x7F | rest << 7, end


def _integer(field: bytes) -> int:
    return int.from_bytes(field, "little")


def _text(field: bytes) -> str:
    return field[4 : 4 + 2 * _integer(field[:4])].decode("utf-16-le")
