"""What xlsx and xlsb have in common: calamine reads the values, and a scan of the sheet finds what it leaves out.

calamine gives an error such as #N/A as an empty cell, says nothing of formulas or number formats, and makes room for
the whole rectangle that a sheet's cells span.
"""

import io
import posixpath
import re
import zipfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from operator import itemgetter
from typing import IO, Any
from xml.etree.ElementTree import Element

from defusedxml import ElementTree
from python_calamine import CalamineError, CalamineSheet, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from settlement.ingest.opening.allowance import CELL_BYTES, Allowance
from settlement.ingest.opening.workbooks.sheet import Range, Sheet, cell_text

# calamine's cell, Python's reference to it, and the text.
_RECTANGLE_CELL_BYTES = 32 + 8 + CELL_BYTES
# A text that is stored once is copied for each cell that shows it. From this length, that is counted.
LONG_TEXT = 128


@dataclass
class SheetScan(Sheet):
    """Cells are given by row and column, from 0."""

    height: int = 0
    width: int = 0
    long_text_bytes: int = 0
    # Errors, and formulas that have no result.
    texts: list[tuple[int, int, str]] = field(default_factory=list)
    # With the number of digits that the cell's format pads a number to.
    padded: list[tuple[int, int, int]] = field(default_factory=list)

    def reach(self, row: int, column: int) -> None:
        self.height = max(self.height, row + 1)
        self.width = max(self.width, column + 1)


def workbook_part(archive: zipfile.ZipFile) -> str | None:
    """It is mostly in `xl/`, but a package may have it anywhere."""
    names = {name.replace("\\", "/").lower() for name in archive.namelist()}
    pattern = r"([^/]+/)?workbook\.(xml|bin)" if "[content_types].xml" in names else r"xl/workbook\.(xml|bin)"
    return min((name for name in names if re.fullmatch(pattern, name)), default=None)


class Package:
    """A workbook's parts, by their paths from its folder. Those do not depend on case or on the kind of slash."""

    def __init__(self, archive: zipfile.ZipFile) -> None:
        self._archive = archive
        self._folder, self.workbook = posixpath.split(f"/{workbook_part(archive)}")
        self._names = {"/" + name.replace("\\", "/").lower(): name for name in archive.namelist()}

    def _path(self, part: str) -> str:
        return posixpath.normpath(posixpath.join("/" if part.startswith("xl/") else self._folder, part)).lower()

    def open(self, part: str) -> IO[bytes]:
        return self._archive.open(self._names[self._path(part)])

    def read(self, part: str) -> bytes:
        """Empty if there is no such part."""
        return self.open(part).read() if self._path(part) in self._names else b""

    def xml(self, part: str) -> Element:
        root: Element = ElementTree.fromstring(self.read(part) or b"<none/>")
        return root

    def related_parts(self) -> dict[str, str]:
        """By the id that the workbook knows them by."""
        return {each.attrib["Id"]: each.attrib["Target"] for each in self.xml(f"_rels/{self.workbook}.rels")}


def padded_styles(formats: Mapping[int, str], format_of_style: list[int]) -> dict[int, int]:
    """The width of each style that shows 700 as 0700."""
    codes = enumerate(formats.get(number, "") for number in format_of_style)
    return {style: len(code) for style, code in codes if re.fullmatch("0{2,255}", code)}


def read_sheets(content: bytes, scan_of: Callable[[str], SheetScan], allowance: Allowance) -> Iterator[Sheet]:
    with _opened(content) as workbook:
        for about in workbook.sheets_metadata:
            if about.typ != SheetTypeEnum.WorkSheet:
                continue
            sheet = scan_of(about.name)
            sheet.name = about.name
            sheet.visible = about.visible == SheetVisibleEnum.Visible
            if sheet.height:
                allowance.check_extent(sheet.height, sheet.width)
                allowance.spend(sheet.height * sheet.width * _RECTANGLE_CELL_BYTES + sheet.long_text_bytes)
                _read_cells(workbook.get_sheet_by_name(about.name), sheet)
            yield sheet


def _opened(content: bytes) -> CalamineWorkbook:
    """calamine refuses flaws in a zip that spreadsheets and Python pass over, so such a one is packed anew."""
    with suppress(CalamineError):
        return CalamineWorkbook.from_filelike(io.BytesIO(content))
    with zipfile.ZipFile(io.BytesIO(content)) as archive, zipfile.ZipFile(packed := io.BytesIO(), "w") as anew:
        for name in archive.namelist():
            anew.writestr(name, archive.read(name))
    return CalamineWorkbook.from_filelike(io.BytesIO(packed.getvalue()))


def _read_cells(source: CalamineSheet, sheet: SheetScan) -> None:
    values = source.to_python(skip_empty_area=False)
    sheet.columns = [_as_text(list(map(itemgetter(at), values))) for at in range(len(values[0]) if values else 0)]
    sheet.grow(sheet.height, sheet.width)
    for (top, left), (bottom, right) in source.merged_cell_ranges or []:
        sheet.merged.append(Range(top, bottom, left, right))
    for row, at, text in sheet.texts:
        sheet.columns[at][row] = text
    for row, at, width in sheet.padded:
        if sheet.columns[at][row].isdigit():
            sheet.columns[at][row] = sheet.columns[at][row].zfill(width)


def _as_text(values: list[Any]) -> list[str]:
    """Each different value is written once, unless there are booleans, which equal 1 and 0."""
    kinds = set(map(type, values))
    if kinds == {str}:
        return values
    text_of = cell_text if bool in kinds else {value: cell_text(value) for value in set(values)}.__getitem__
    return list(map(text_of, values))
