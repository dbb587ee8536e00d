"""Scans the sheets of an xlsx workbook. Polars does it, as a loop over millions of cells would take a minute."""

import re
from collections.abc import Iterator
from string import ascii_uppercase
from typing import IO

import polars as pl

from settlement.ingest.opening.workbooks.excel import LONG_TEXT, Package, SheetScan, padded_styles
from settlement.ingest.opening.workbooks.sheet import UNCALCULATED

_CHUNK_BYTES = 2**23
_NS = "(?:[A-Za-z0-9_]+:)?"
_UNUSUAL_START = r"<[A-Za-z0-9_]+:(?:c|row)[ \t\r\n/>]|<c[\t\r\n/>]"
_FORMULA_OR_ERROR = r"""[<:]f[ \t\r\n/>]|t *= *["']e["']"""
_TO_LAST_END_OF_ROW = re.compile(rf".*</{_NS}row>".encode(), re.DOTALL)
_TAG = pl.col("tag")
_STORED_BY_A_SCRIPT = "Its formulas' results were stored by the program that wrote it, and are read as they stand."


class XlsxScanner:
    def __init__(self, package: Package) -> None:
        self._package = package
        workbook = package.xml(package.workbook)
        parts = package.related_parts()
        self._part_of = {
            sheet.attrib["name"]: parts[value]
            for sheet in workbook.iterfind("{*}sheets/{*}sheet")
            for key, value in sheet.attrib.items()
            if key.endswith("}id") and value
        }
        # A library that writes formulas asks for them to be calculated on opening. A spreadsheet has no need to.
        calculation = next((each.attrib for each in workbook.iterfind("{*}calcPr")), {"fullCalcOnLoad": "1"})
        is_manual = calculation.get("calcMode") == "manual" and calculation.get("calcOnSave") in ("0", "false")
        self._calculated = not is_manual and calculation.get("fullCalcOnLoad") not in ("1", "true")
        styles = package.xml("styles.xml")
        self._padded = padded_styles(
            {int(each.attrib["numFmtId"]): each.get("formatCode", "") for each in styles.iterfind("{*}numFmts/*")},
            [int(each.get("numFmtId", 0)) for each in styles.iterfind("{*}cellXfs/{*}xf")],
        )
        texts = re.split(rf"<{_NS}si[\s/>]".encode(), package.read("sharedStrings.xml"))
        self._long_texts = {str(at): len(text) for at, text in enumerate(texts[1:]) if len(text) > LONG_TEXT}

    def scan(self, sheet: str) -> SheetScan:
        scan = SheetScan()
        formulas = []
        last_row = 0
        with self._package.open(self._part_of[sheet]) as part:
            for xml in _whole_rows(part):
                cells, last_row = self._plain_rows(xml, scan.width) or _filled_cells(xml, last_row)
                self._add_cells(scan, cells)
                formulas.append(_formulas(cells))
        self._add_formulas(scan, pl.concat(formulas))
        return scan

    def _plain_rows(self, xml: str, columns: int) -> tuple[pl.DataFrame, int] | None:
        """As `_filled_cells`, but of the last row alone, if the others have nothing to add. Most have not."""
        if not 0 < columns <= len(ascii_uppercase) or self._long_texts or self._padded:
            return None
        last = xml[max(xml.rfind("<row "), 0) :]
        text = pl.Series([xml])
        if not last.startswith('<row r="') or text.str.contains(f"{_UNUSUAL_START}|{_FORMULA_OR_ERROR}").item():
            return None
        cells, last_row = _filled_cells(last, 0)
        digits = str(last_row)
        about_as_low = f"[0-9]{{0,{len(digits) - 1}}}|[1-{digits[0]}][0-9]{{{len(digits) - 1}}}"
        within = text.str.count_matches(f'<c r="[{ascii_uppercase[:columns]}](?:{about_as_low})"').item()
        return (cells, last_row) if cells.height and within == xml.count("<c ") else None

    def _add_cells(self, scan: SheetScan, cells: pl.DataFrame) -> None:
        if cells.is_empty():
            return
        scan.reach(*cells.select("row", "column").max().row(0))
        scan.texts += cells.filter(_has("t", "e")).select("row", "column", _text_of("v").fill_null("#N/A")).rows()
        for style, width in self._padded.items():
            numbers = cells.filter(_has("s", str(style)), ~_has("t", "(?:s|str|inlineStr)"))
            scan.padded += numbers.select("row", "column", pl.lit(width)).rows()
        if self._long_texts:
            lengths = _text_of("v").replace_strict(self._long_texts, default=0, return_dtype=pl.Int64)
            scan.long_text_bytes += cells.filter(_has("t", "s")).select(lengths.sum()).item()

    def _add_formulas(self, scan: SheetScan, formulas: pl.DataFrame) -> None:
        uncalculated = pl.col("result") == ""
        if not self._calculated:
            # Libraries store 0 unless they are told the result. One that was told some results of a kind knew all.
            is_zero = pl.col("result").cast(pl.Float64, strict=False).eq_missing(0) | uncalculated
            kind = pl.col("formula").str.replace_all(r"\$?[A-Z]{1,3}\$?[0-9]+", "A1").str.replace_all("[0-9.]+", "1")
            uncalculated |= is_zero.all().over(kind) & (pl.col("formula") != "0")
        cells = formulas.filter(uncalculated).select("row", "column", pl.lit(UNCALCULATED)).rows()
        scan.texts += cells
        if not self._calculated and len(cells) < formulas.height:
            scan.notes.append(_STORED_BY_A_SCRIPT)


def _whole_rows(part: IO[bytes]) -> Iterator[str]:
    """The last piece is what follows the rows, so its conditional formats are never taken for a cell's formula."""
    pending = bytearray()
    # A short first piece shows which columns are in use.
    size = _CHUNK_BYTES // 128
    while chunk := part.read(size):
        size = _CHUNK_BYTES
        if found := _TO_LAST_END_OF_ROW.match(chunk):
            yield (pending + found[0]).decode(errors="replace")
            pending.clear()
        pending += chunk[found.end() :] if found else chunk
    yield pending.decode(errors="replace")


def _tags(xml: str) -> pl.DataFrame:
    """For each row and cell, the text from its attributes to the next one. A row's begins with `row`."""
    text = pl.Series("tag", [xml])
    if text.str.contains(_UNUSUAL_START).item():
        text = text.str.replace_all(rf"<{_NS}(c|row)(?-u:\b)\s*", "<$1 ")
    return text.str.replace_all("<row", "<c row", literal=True).str.split("<c ").explode()[1:].to_frame()


def _filled_cells(xml: str, last_row: int) -> tuple[pl.DataFrame, int]:
    """Each one's tag, row and column from 0, and the number of the last row. One with no address follows the last."""
    # Nearly all begin with their address, and a pattern is ten times as slow as a slice.
    usual = _TAG.str.starts_with('r="')
    address = pl.coalesce(
        pl.when(usual).then(_TAG).str.slice(3, 16).str.splitn('"', 2).struct[0],
        pl.when(~usual).then(_TAG).str.extract(r"""^(?:[^>]*?\s)?r\s*=\s*["']([A-Za-z]*[0-9]+)"""),
    )
    tags = _tags(xml).with_columns(is_row=_TAG.str.starts_with("row"), address=address)
    tags = tags.with_columns(letters=pl.col("address").str.strip_chars_end("0123456789"))
    tags = tags.with_columns(digits=pl.col("address").str.strip_prefix(pl.col("letters")).cast(pl.Int64))
    numbers = {letters: _number_of(letters) for letters in tags["letters"].drop_nulls().unique()}
    is_row = pl.col("is_row")
    place = pl.int_range(pl.len())
    rows_begun = is_row.cum_sum().cast(pl.Int64)
    row = rows_begun + pl.when(is_row).then(pl.col("digits") - rows_begun).forward_fill().fill_null(last_row)
    stated = pl.col("letters").replace_strict(numbers, default=None, return_dtype=pl.Int64)
    column = place + (pl.when(is_row).then(0).otherwise(stated) - place).forward_fill()
    tags = tags.select("tag", "is_row", row=pl.coalesce("digits", row) - 1, column=column - 1)
    filled = tags.filter(~is_row, _TAG.str.contains("[<:](?:v|f|is)[ >]"))
    return filled, tags["row"][-1] + 1 if tags.height else last_row


def _formulas(cells: pl.DataFrame) -> pl.DataFrame:
    """A formula whose result is an empty text has been calculated, and is left out."""
    result = _text_of("v")
    is_text = (_has("t", "str") & result.eq_missing("")) | _has("t", "inlineStr")
    formulas = cells.filter(_TAG.str.contains(f"<{_NS}f[ >/]")).remove(is_text)
    return formulas.select("row", "column", formula=_text_of("f").fill_null(""), result=result.fill_null(""))


def _has(attribute: str, value: str) -> pl.Expr:
    return _TAG.str.contains(rf"""^(?:[^>]*[ \t\r\n])?{attribute} *= *["']{value}["']""")


def _text_of(element: str) -> pl.Expr:
    return _TAG.str.extract(rf"<{_NS}{element}(?:[ /][^>]*)?>([^<]*)").str.strip_chars()


def _number_of(letters: str) -> int:
    """1 for A, 27 for AA."""
    return sum((ord(letter) - ord("A") + 1) * 26**place for place, letter in enumerate(reversed(letters.upper())))
