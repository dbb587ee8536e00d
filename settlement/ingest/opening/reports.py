"""Takes out what a report puts around its rows: headers and titles that recur, rules, page numbers and trailers.

Only what is recognised word for word is taken out. Anything else stays a row, and is refused as one.
"""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import polars as pl

from settlement.ingest.opening.table import HEADER_SEARCH_ROWS, Table
from settlement.ingest.problems import LINE, Problems
from settlement.text import counted

_MOMENT = (
    r"\d{4}-\d\d-\d\d(t(?=\d))?|\d\d?[/.-](\d\d?|[a-z]{3})[/.-]\d{2,4}|\b20\d\d[01]\d[0-3]\d(\d{4,6})?\b"
    r"|\d\d?:\d\d(:\d\d(\.\d+)?)?( ?[ap]m)?( ?(z|utc|gmt|p[sdp]?t|[-+]\d\d:\d\d)\b)?"
)
_PAGE = r"page:? \d+( ?(of|/) ?\d+)?"
_MADE = r"(report )?(generated|printed|exported|created|extracted|run)( on| at| date| time)?"
# What may differ from one page or report to the next.
_INCIDENTAL = re.compile(f"{_PAGE}|{_MOMENT}")
# A rule, a page number, or the time of printing.
_SAYS_NOTHING = re.compile(
    rf"|(?=.*[-=_*]{{3}})[-=_*+| ]+|[- ]*{_PAGE}[- ]*|[# ]*({_MADE}|completion time):?( |{_MOMENT})+( ?by:? \S+)?"
)
_COUNTED = r"(row|record|rec|line|reading)s?|count|(row|record|rec|line)(count|cnt)|(num|total)(rows|records)"
_ENDED = r"end|eof|eor|endof(report|file|data)|trailer|trlr?|footer|ftr"
_FILLER = r"of|report|file|data|export|extract|total|number|no|num|detail|selected|affected|returned|exported|written|s"
_NUMBER = re.compile(r"-?\d{1,3}(,\d{3})+(?![\d.])|-?\d+(\.\d+)?")
_UNIT = re.compile(r"[(\[]?((\$|usd|¢|cents)?/?[kmg]?wh?|\$|utc|gmt|p[sdp]t)[)\]]?", re.IGNORECASE)
_COUNT_IN_A_TITLE = re.compile(r"[# ]*(?:total |number of )?(?:row|record)(?:s|[ _]?count)[:= ]+(\d{1,18})")


class _Count(NamedTuple):
    """The number of rows that a trailer gives."""

    line: int
    rows: int
    may_be_of_lines: bool


def without_page_layout(table: Table, problems: Problems) -> Table:
    repeats = _repeated_headers(table, problems)
    parts = []
    counts = []
    for (header, moved), end in zip({-1: {}, **repeats}.items(), [*repeats, None], strict=True):
        rows, trailers = _trimmed(table, table.cells[header + 1 : end], is_last=end is None)
        parts.append(rows.with_columns(**moved) if moved else rows)
        counts.append(trailers)
    units = _units_of(parts[0])
    for number, header in enumerate(repeats if units else [], 1):
        if _units_of(parts[number]) != units:
            message = "The header recurs without the row of units under the first. Keep the parts as separate files."
            problems.add("joined_files_differ", message, table.name, table.cells[LINE][header])
        parts[number] = parts[number][1:]
    data = [parts[0][bool(units) :], *parts[1:]]
    if any(counts):
        _check_trailers(table, list(map(_count_rows, data)), counts, problems)
    if repeats:
        line = table.cells[LINE][min(repeats)]
        table.notes.append(f"The header recurs, first on line {line:,}, and is passed over there.")
        return replace(table, cells=pl.concat(parts, rechunk=True))
    for line, cells in table.titles:
        if (found := _COUNT_IN_A_TITLE.fullmatch(_text(cells))) and int(found[1]) != (size := _count_rows(data[0])):
            message = f"The title counts {found[1]}, but the table has {counted(size, 'row')}. Check that it is whole."
            problems.warn("header_note", message, table.name, line)
    return replace(table, cells=parts[0])


def _repeated_headers(table: Table, problems: Problems) -> dict[int, dict[str, str]]:
    """By the position of each row that is the header again: where each column that has moved then stands."""
    headers = {str(at): header.strip().lower() for at, header in enumerate(table.headers) if header.strip()}
    words = list(headers.values())
    first = next(iter(headers))
    # Most files have none, which the few cells that differ from the one above are enough to show.
    changes = pl.col(first).filter(pl.col(first).ne_missing(pl.col(first).shift()))
    spellings = [*words, table.headers[int(first)].strip()]
    if not table.cells.select(changes.str.contains_any(spellings, ascii_case_insensitive=True).any()).item():
        return {}
    # A joined file may bring its byte-order mark, and a page its form feed.
    bare = {name: pl.col(name).str.strip_chars('\ufeff\f\t "').str.to_lowercase() for name in headers}
    rows = table.cells.with_row_index().filter(bare[first].is_in(words)).select("index", *bare.values())
    is_header = 2 * pl.sum_horizontal(pl.exclude("index").is_in(words)) > len(words)
    repeats: dict[int, dict[str, str]] = {}
    for position, *cells in rows.filter(is_header).iter_rows():
        place = dict(zip(cells, headers, strict=True))
        if cells == words:
            repeats[position] = {}
        elif place.keys() == set(words):
            repeats[position] = {name: place[header] for name, header in headers.items()}
        elif other := next((name for cell, name in place.items() if cell not in words), None):
            message = "The header recurs with this column changed. Keep the parts as separate files."
            line, text = table.cells[LINE, other].row(position)
            problems.add("joined_files_differ", message, table.name, line, table.headers[int(other)], text)
            repeats[position] = {}
    return repeats


def _units_of(rows: pl.DataFrame) -> list[str] | None:
    """The first row, if it states units or zones and holds no data."""
    cells = [(cell or "").strip() for row in rows[:1].rows() for cell in row[1:]]
    return cells if any(map(_UNIT.fullmatch, cells)) and not re.search(r"\d", "".join(cells)) else None


def _trimmed(table: Table, rows: pl.DataFrame, is_last: bool) -> tuple[pl.DataFrame, list[_Count]]:
    """The rows under one header without rules, trailers and the next header's titles, and what the trailers count."""
    titles = {_without_incidentals(cells) for _, cells in table.titles if not is_last}
    counts = []
    for line, *cells in reversed(rows.tail(HEADER_SEARCH_ROWS).rows()):
        if _without_incidentals(cells) in titles:
            # It may give another date.
            if all(re.sub(_PAGE, "", _text(cells)) != re.sub(_PAGE, "", _text(title)) for _, title in table.titles):
                table.titles.append((line, _filled(cells)))
        elif (trailer := _as_trailer(line, cells, table)) is not None:
            counts += trailer
        elif not _SAYS_NOTHING.fullmatch(_text(cells)):
            break
        rows = rows[:-1]
    while rows.height and _SAYS_NOTHING.fullmatch(_text(rows.row(0)[1:])):
        rows = rows[1:]
    return rows, counts


def _filled(cells: Sequence[str | None]) -> list[str]:
    return [text for cell in cells if (text := (cell or "").replace("\ufeff", "").strip())]


def _text(cells: Sequence[str | None]) -> str:
    return " ".join(" ".join(_filled(cells)).lower().split())


def _without_incidentals(cells: Sequence[str | None]) -> str:
    return re.sub(r"[\s,;|]", "", _INCIDENTAL.sub("@", _text(cells)))


def _as_trailer(line: int, cells: Sequence[str | None], table: Table) -> list[_Count] | None:
    """Its count, if it has one. None if the row is no trailer."""
    text = _INCIDENTAL.sub(" ", _text(cells))
    words = re.findall(r"[^\W\d_]+", text)
    telling = [word for word in words if not re.fullmatch(_FILLER, word)]
    numbers = [found[0].replace(",", "") for found in _NUMBER.finditer(text)]
    is_record_type = words == ["t"] and len(numbers) == 1 and line == table.cells[LINE][-1]
    if not is_record_type and not (telling and all(re.fullmatch(f"{_COUNTED}|{_ENDED}", word) for word in telling)):
        return None
    # `END,1` is a row where there are two columns, and so is `LINE_1,,,5` anywhere: ids are made of such words.
    has_last_cell = bool(_filled(cells[len(table.headers) - 1 :]))
    is_phrase = words[0] == "trailer" or (len(words) > 1 and " " in _filled(cells)[0])
    if (has_last_cell and not is_phrase) or re.search(r"[a-z][-_]?\d", _filled(cells)[0].lower()):
        return None
    if not numbers:
        return [] if any(re.fullmatch(_ENDED, word) for word in telling) else None
    if len(numbers) > 2 or not (whole := re.fullmatch(r"(\d{1,18})(\.0+)?", numbers[0])):
        return None
    return [_Count(line, int(whole[1]), bool(re.search(r"\bline", text)))]


def _check_trailers(table: Table, sizes: list[int], counts: list[list[_Count]], problems: Problems) -> None:
    """A trailer counts the rows since the last one, as in joined reports, or all of them, as after several pages."""
    total = since = last_trailer = 0
    for size, own in zip(sizes, counts, strict=True):
        total += size
        since += size
        for line, rows, may_be_of_lines in own:
            if rows not in (since, total) and not (may_be_of_lines and rows == line - last_trailer):
                message = f"The trailer counts {rows:,}, but follows {counted(since, 'row')}. Export the file again."
                problems.add("wrong_row_count", message, table.name, line)
            elif own is counts[-1]:
                table.notes.append(f"The trailer on line {line:,} counts {rows:,}, which agrees.")
        if own:
            since = 0
            last_trailer = own[0].line
    if since:
        message = "An earlier part ends with a trailer that counts its rows, and the last does not. Export it again."
        problems.add("cut_off", message, table.name, table.cells[LINE][-1])


def _count_rows(rows: pl.DataFrame) -> int:
    return rows.filter(pl.any_horizontal(pl.exclude(LINE).str.strip_chars() != "")).height
