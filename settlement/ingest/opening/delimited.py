"""Delimited text in any usual encoding, with any usual separator."""

import csv
import io
import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

import polars as pl

from settlement.ingest.opening.allowance import Allowance, over_limit
from settlement.ingest.opening.reports import without_page_layout
from settlement.ingest.opening.table import (
    HEADER_SEARCH_ROWS,
    HeaderScore,
    Table,
    best_header,
    frame_of,
    no_header,
    titles_of,
)
from settlement.ingest.problems import LINE, Problems, Unreadable
from settlement.settings.reading import Limits
from settlement.text import counted

DELIMITERS = (",", ";", "\t", "|")
# For a file of one column, where a comma can only be part of a number.
_NO_DELIMITER = "\x1f"
_MARKS = {name: "\ufeff".encode(name) for name in ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be", "utf-8")}
_CUT_OFF = "The last line is cut off. Copy or export the file again; if it is complete, end it with a line break."
_ROWS_THAT_SHOW_A_FORMAT = 10


def read_delimited(name: str, text: bytes, header_score: HeaderScore, limits: Limits, problems: Problems) -> Table:
    """`text` is as `as_utf8` gives it."""
    _check_line_lengths(text, limits)
    line_count = text.count(b"\n") + (not text.endswith(b"\n"))
    first_lines = list(islice(io.BytesIO(text), HEADER_SEARCH_ROWS))
    delimiter, position = _find_header(first_lines, header_score)
    headers = _split(first_lines[position], delimiter)
    Allowance(len(text), limits).check_extent(line_count, len(headers), position + 1)
    body = text[sum(map(len, first_lines[: position + 1])) :]
    titles = titles_of(enumerate((_split(line, delimiter) for line in first_lines[:position]), 1))
    table = Table(name, headers, position + 1, pl.DataFrame(), delimiter, titles=titles)
    ragged: dict[int, int] = {}
    if (cells := _read_regular(table, body, line_count - table.header_line)) is None:
        cells = frame_of(_rows(table, body, line_count, ragged, problems), len(headers))
    table = without_page_layout(replace(table, cells=cells), problems)
    if ragged:
        table = _without_ragged_rows(table, ragged, header_score, line_count, problems)
    if body and not body.endswith(b"\n"):
        _check_last_line(table, body, line_count, problems)
    return table


def as_utf8(content: bytes) -> bytes:
    encoding = next((encoding for encoding, mark in _MARKS.items() if content.startswith(mark)), None)
    if encoding is None and b"\0" in content[:2] and content[:2] != b"\0\0":
        encoding = "utf-16-le" if content[0] else "utf-16-be"
    try:
        if encoding:
            content = content.decode(encoding).removeprefix("\ufeff").encode()
        elif not content.isascii():
            # Byte by byte, so that one pasted character does not garble the rest of a UTF-8 file.
            content = re.sub("[\udc80-\udcff]+", _as_windows_1252, content.decode(errors="surrogateescape")).encode()
    except UnicodeError:
        raise Unreadable("not_text", "The file is damaged, cut off or not text. Save it again as UTF-8 CSV.") from None
    if (position := content.find(b"\0")) >= 0:
        line = content.count(b"\n", 0, position) + 1
        raise Unreadable("not_text", "The file holds binary data, or was not copied whole. Copy it again.", line)
    if b"\r" in content:
        content = re.sub(rb"\r+\n", b"\n", content) if b"\r\r" in content else content.replace(b"\r\n", b"\n")
        content = content.replace(b"\r", b"\n")
    return content.removesuffix(b"\x1a")


def _as_windows_1252(stray: re.Match[str]) -> str:
    return stray[0].encode(errors="surrogateescape").decode("cp1252")


def _check_line_lengths(text: bytes, limits: Limits) -> None:
    start = 0
    while start + limits.line_bytes <= len(text):
        if (end := text.rfind(b"\n", start, start + limits.line_bytes)) < 0:
            raise over_limit("The line has more bytes", "line_bytes", limits, text.count(b"\n", 0, start) + 1)
        start = end + 1


def _find_header(lines: list[bytes], header_score: HeaderScore) -> tuple[str, int]:
    """The separator, and the header's position."""
    candidates = []
    for delimiter in [each for each in DELIMITERS if each.encode() in b"".join(lines)] or [_NO_DELIMITER]:
        counts = [line.count(delimiter.encode()) for line in lines]
        score, position = best_header((_split(line, delimiter) for line in lines), header_score, 1 + max(counts))
        width = len(_split(lines[position], delimiter))
        # A title's commas do not go on below it.
        goes_on = score > 0 and width > 1 and any(counts[position + 1 : position + 4])
        candidates.append((goes_on, score, width, delimiter if width > 1 else _NO_DELIMITER, position))
    _, score, _, delimiter, position = max(candidates, key=lambda each: each[:3])
    if not score:
        raise no_header()
    return delimiter, position


def _split(line: bytes, delimiter: str) -> list[str]:
    return next(csv.reader([line.decode().rstrip("\n")], delimiter=delimiter, skipinitialspace=True), [])


def _read_regular(table: Table, body: bytes, lines: int) -> pl.DataFrame | None:
    """Polars' reading, if every line is plainly one whole row. It pads short rows and has no line numbers."""
    width = len(table.headers)
    quote = '"' if b'"' in body else None
    # Polars reads a quote after a space, or within a cell, differently from spreadsheets.
    if quote and re.search(rb'[^"\n%b]"[^"\n%b]' % ((re.escape(table.delimiter).encode(),) * 2), body):
        return None
    schema = {str(position): pl.String for position in range(width)}
    try:
        cells = pl.read_csv(body, has_header=False, separator=table.delimiter, quote_char=quote, schema=schema)
    except pl.exceptions.PolarsError:
        return None
    is_whole = not cells[:, -1].has_nulls() or (
        not quote and body.count(table.delimiter.encode()) == lines * (width - 1)
    )
    return cells.with_row_index(LINE, table.header_line + 1) if is_whole and cells.shape == (lines, width) else None


def _rows(
    table: Table, body: bytes, last_line: int, ragged: dict[int, int], problems: Problems
) -> Iterator[tuple[int, list[str]]]:
    """Notes in `ragged` the number of cells on each line that has too few or too many. It may yet be a trailer."""
    width = len(table.headers)
    needed = _cells_needed(table)
    stream = io.TextIOWrapper(io.BytesIO(body), "utf-8", newline="\n")
    reader = csv.reader(stream, delimiter=table.delimiter, skipinitialspace=True, strict=True)
    line = table.header_line + 1
    try:
        for cells in reader:
            if "".join(cells).strip():
                if len(cells) < needed or "".join(cells[width:]).strip():
                    ragged[line] = len(cells)
                    cells[width - 1 :] = [table.delimiter.join(cells[width - 1 :])]
                yield line, cells
            line = table.header_line + reader.line_num + 1
    except csv.Error:
        message = "A quote is not closed, or text follows it. Correct the row, or copy the file again if it is cut off."
        problems.add("cut_off" if line == last_line else "broken_quote", message, table.name, line)


def _cells_needed(table: Table) -> int:
    return max(position for position, header in enumerate(table.headers, 1) if header.strip())


def _without_ragged_rows(
    table: Table, ragged: dict[int, int], header_score: HeaderScore, last_line: int, problems: Problems
) -> Table:
    """A row may leave off last columns of words, such as notes. Under any other, the row may have lost a cell."""
    whole = table.cells.remove(pl.col(LINE).is_in(list(ragged)))
    required = needed = _cells_needed(table)
    while required > 2:
        texts = whole[str(required - 1)].str.strip_chars().replace("", None).drop_nulls()
        if texts.str.contains(r"^[-+($]*[\d.]").any() if len(texts) else header_score([table.headers[required - 1]]):
            break
        required -= 1
    is_ragged = pl.col(LINE).is_in([line for line, count in ragged.items() if not required <= count < needed])
    for line, *cells in table.cells.filter(is_ragged).iter_rows():
        text = table.delimiter.join(cells[: ragged[line]])
        if 1 < ragged[line] < needed and line == last_line:
            problems.add("cut_off", _CUT_OFF, table.name, line, value=text)
        else:
            message = f"The row has {counted(ragged[line], 'cell')} and the header {needed}."
            message += " Quote separators and remove notes, or copy the file again if it is cut off."
            problems.add("ragged_row", message, table.name, line, value=text)
    return replace(table, cells=table.cells.filter(~is_ragged))


def _check_last_line(table: Table, body: bytes, line: int, problems: Problems) -> None:
    """With no final line break, the last cell may have lost digits. It has if it is unlike all those above it."""
    if table.cells.is_empty() or table.cells[LINE][-1] != line or body.endswith(b'"') or not table.headers[-1].strip():
        return
    column = table.cells[str(len(table.headers) - 1)].fill_null("").str.strip_chars()
    last = column[-1]
    above = column.head(-1)
    places = column.str.extract(r"[.,](\d*)$").str.len_chars().fill_null(0)
    same_places = len(above) >= _ROWS_THAT_SHOW_A_FORMAT and places.head(-1).n_unique() == 1
    if last[-1:] in ("-", ".", ",") or (not last and (above != "").all()) or (same_places and places[-1] < places[0]):
        problems.add("cut_off", _CUT_OFF, table.name, line, table.headers[-1], last)
    else:
        message = "The file does not end with a line break, so its last cell may be cut off. Check it."
        problems.warn("no_final_line_break", message, table.name, line)
