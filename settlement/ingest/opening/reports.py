"""Takes out what a report puts around its rows: headers and titles that recur, rules, page numbers and trailers.

Only what is recognised word for word is taken out. Anything else stays a row, and is refused as one.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import polars as pl

from settlement.ingest.opening.table import HEADER_SEARCH_ROWS, Table
from settlement.ingest.problems import LINE, Problems

_MOMENT = (
    r"\d{4}-\d\d-\d\d(t(?=\d))?|\d\d?[/.-](\d\d?|[a-z]{3})[/.-]\d{2,4}|\b20\d\d[01]\d[0-3]\d(\d{4,6})?\b"
    r"|\d\d?:\d\d(:\d\d(\.\d+)?)?( ?[ap]m)?( ?(z|utc|gmt|p[sdp]?t|[-+]\d\d:\d\d)\b)?"
)
_PAGE = r"page:? \d+( ?(of|/) ?\d+)?"
_MADE = r"(report )?(generated|printed|exported|created|extracted|run)( on| at| date| time)?"
# What may differ from one page or report to the next.
_INCIDENTAL = re.compile(f"{_PAGE}|{_MOMENT}")
_SAYS_NOTHING = re.compile(
    rf"|(?=.*[-=_*]{{3}})[-=_*+| ]+|[- ]*{_PAGE}[- ]*|[# ]*({_MADE}|completion time):?( |{_MOMENT})+( ?by:? \S+)?"
)
_COUNTED = r"(row|record|rec|line|reading)s?|count|(row|record|rec|line)(count|cnt)|(num|total)(rows|records)"
_ENDED = r"end|eof|eor|endof(report|file|data)|trailer|trlr?|footer|ftr"
_FILLER = r"of|report|file|data|export|extract|total|number|no|num|detail|selected|affected|returned|exported|written|s"
_NUMBER = re.compile(r"-?\d{1,3}(,\d{3})+(?![\d.])|-?\d+(\.\d+)?")
_UNIT = re.compile(r"[(\[]?((\$|usd|¢|cents)?/?[kmg]?wh?|\$|utc|gmt|p[sdp]t)[)\]]?", re.IGNORECASE)
_COUNT_DIGITS = 18
_COUNT_IN_A_TITLE = re.compile(r"[# ]*(?:total |number of )?(?:row|record)(?:s|[ _]?count)[:= ]+(\d{1,18})")


@dataclass(frozen=True)
class _Trailer:
    line: int
    count: int | None
    counts_lines: bool


@dataclass
class _Section:
    """The rows under one header, from `start` to before `stop`."""

    start: int
    stop: int
    header_line: int
    # Where each of the table's columns stands here, if this header has them in another order.
    moved: dict[str, str]
    trailers: list[_Trailer] = field(default_factory=list)
    has_units: bool = False

    def rows(self, table: Table) -> pl.DataFrame:
        rows = table.cells.slice(self.start, self.stop - self.start)
        return rows.with_columns(**{name: pl.col(place) for name, place in self.moved.items()}) if self.moved else rows


def without_page_layout(table: Table, problems: Problems) -> Table:
    table = replace(table, titles=list(table.titles), notes=list(table.notes))
    repeats = _repeated_headers(table, problems)
    header_lines = [table.header_line, *table.cells[LINE].gather(list(repeats))]
    bounds = zip([-1, *repeats], [*repeats, table.cells.height], header_lines, strict=True)
    sections = [_Section(at + 1, stop, line, repeats.get(at, {})) for at, stop, line in bounds]
    titles = {_without_incidentals(cells) for _, cells in table.titles}
    for section in sections:
        _trim_end(table, section, titles if section is not sections[-1] else set())
        while section.start < section.stop and _is_rule(table.cells.row(section.start)[1:]):
            section.start += 1
    units = _units_of(table, sections[0])
    sections[0].has_units = units is not None
    for section in sections[1:] if units else ():
        if _units_of(table, section) == units:
            section.start += 1
        else:
            message = "The header recurs without the row of units under the first. Keep the parts as separate files."
            problems.add("joined_files_differ", message, table.name, section.header_line)
    if repeats:
        table.notes.append(f"The header recurs, first on line {header_lines[1]:,}, and is passed over there.")
    else:
        _check_count_in_title(table, sections[0], problems)
    if any(section.trailers for section in sections):
        _check_counts(table, sections, problems)
    parts = [section.rows(table) for section in sections]
    return replace(table, cells=pl.concat(parts).rechunk() if repeats else parts[0])


def _repeated_headers(table: Table, problems: Problems) -> dict[int, dict[str, str]]:
    """By the position of each row that is the header again: where each column that has moved then stands."""
    headers = {str(at): header.strip().lower() for at, header in enumerate(table.headers) if header.strip()}
    words, first = list(headers.values()), next(iter(headers))
    # Most files have none, which the few cells that differ from the one above are enough to show.
    changes = table.cells[first].filter(table.cells[first].ne_missing(table.cells[first].shift()))
    if not changes.str.contains_any([*words, table.headers[int(first)].strip()], ascii_case_insensitive=True).any():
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
            line, text = table.cells[LINE][position], table.cells[other][position]
            problems.add("joined_files_differ", message, table.name, line, table.headers[int(other)], text)
            repeats[position] = {}
    return repeats


def _units_of(table: Table, section: _Section) -> list[str] | None:
    """The section's first row, if it states units or zones and holds no data."""
    first = section.rows(table).head(1).rows()
    cells = [(cell or "").strip() for row in first for cell in row[1:]]
    return cells if any(map(_UNIT.fullmatch, cells)) and not re.search(r"\d", "".join(cells)) else None


def _trim_end(table: Table, section: _Section, titles: set[str]) -> None:
    """Leaves out the section's trailers, and the titles of the next."""
    for position in reversed(range(max(section.start, section.stop - HEADER_SEARCH_ROWS), section.stop)):
        line, *cells = table.cells.row(position)
        if titles and _without_incidentals(cells) in titles:
            if not _is_known(title := _filled(cells), table):
                table.titles.append((line, title))
        elif trailer := _as_trailer(line, cells, table):
            section.trailers.append(trailer)
        elif not _is_rule(cells):
            return
        section.stop -= 1


def _is_known(title: list[str], table: Table) -> bool:
    return any(re.sub(_PAGE, "", _text(title)) == re.sub(_PAGE, "", _text(cells)) for _, cells in table.titles)


def _filled(cells: Sequence[str | None]) -> list[str]:
    return [text for cell in cells if (text := (cell or "").replace("\ufeff", "").strip())]


def _text(cells: Sequence[str | None]) -> str:
    return " ".join(" ".join(_filled(cells)).lower().split())


def _without_incidentals(cells: Sequence[str | None]) -> str:
    return re.sub(r"[\s,;|]", "", _INCIDENTAL.sub("@", _text(cells)))


def _is_rule(cells: Sequence[str | None]) -> bool:
    """Or a page number, or the time of printing."""
    return bool(_SAYS_NOTHING.fullmatch(_text(cells)))


def _as_trailer(line: int, cells: Sequence[str | None], table: Table) -> _Trailer | None:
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
        return _Trailer(line, None, False) if any(re.fullmatch(_ENDED, word) for word in telling) else None
    whole, _, fraction = numbers[0].partition(".")
    if not whole.isdigit() or fraction.strip("0") or len(whole) > _COUNT_DIGITS or len(numbers) > 2:
        return None
    return _Trailer(line, int(whole), any(word.startswith("line") for word in words))


def _check_counts(table: Table, sections: list[_Section], problems: Problems) -> None:
    """A trailer counts the rows since the last one, as in joined reports, or all of them, as after several pages."""
    total = since = last_trailer = 0
    for section in sections:
        rows = _count_rows(table, section)
        total, since = total + rows, since + rows
        counts = [trailer for trailer in section.trailers if trailer.count is not None]
        for trailer in counts:
            lines = [trailer.line - last_trailer] if trailer.counts_lines else []
            if trailer.count not in (since, total, *lines):
                message = f"The trailer counts {trailer.count:,} rows, but {since:,} stand above it. Export it again."
                problems.add("wrong_row_count", message, table.name, trailer.line)
            elif section is sections[-1]:
                table.notes.append(f"The trailer on line {trailer.line:,} counts {trailer.count:,}, which agrees.")
        if counts:
            since, last_trailer = 0, counts[0].line
    if last_trailer and since:
        message = "An earlier part ends with a trailer that counts its rows, and the last does not. Export it again."
        problems.add("cut_off", message, table.name, table.cells[LINE][-1])


def _check_count_in_title(table: Table, section: _Section, problems: Problems) -> None:
    for line, cells in table.titles:
        found = _COUNT_IN_A_TITLE.fullmatch(_text(cells))
        if found and int(found[1]) != (rows := _count_rows(table, section)):
            message = f"The title counts {int(found[1]):,} rows, but {rows:,} follow. Check that the file is whole."
            problems.warn("header_note", message, table.name, line)


def _count_rows(table: Table, section: _Section) -> int:
    filled = pl.any_horizontal(pl.exclude(LINE).str.strip_chars() != "")
    return int(section.rows(table).select(filled.sum()).item()) - section.has_units
