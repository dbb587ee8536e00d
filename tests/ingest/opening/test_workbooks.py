"""xlsx as two libraries write it, and xlsb and ods built from their specifications."""

import io
import re
import struct
import zipfile
from datetime import date, datetime, time, timedelta

import openpyxl
import pytest
import xlsxwriter

from settlement.ingest.opening.workbooks import xlsx
from settlement.ingest.problems import Unreadable
from tests.ingest.opening.files import opened, refusal, table_of, zipped

HEADERS = ["id", "hour", "value"]
SHEET = "xl/worksheets/sheet1.xml"


def by_openpyxl(*rows, merged=(), formats=None):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for cells in merged:
        book.active.merge_cells(cells)
    for cell, code in (formats or {}).items():
        book.active[cell].number_format = code
    book.save(content := io.BytesIO())
    return content.getvalue()


def by_xlsxwriter(*formulas):
    """Each is a formula and its stored result, in the value column."""
    with xlsxwriter.Workbook(content := io.BytesIO(), {"in_memory": True}) as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, HEADERS)
        for row, (formula, result) in enumerate(formulas, 1):
            sheet.write_row(row, 0, ["A", row])
            sheet.write_formula(row, 2, formula, None, result)
    return content.getvalue()


def edited(content, part, change):
    archive = zipfile.ZipFile(io.BytesIO(content))
    members = {name: archive.read(name).decode() for name in archive.namelist()}
    assert change(members[part]) != members[part]
    return zipped(members | {part: change(members[part])})


def as_saved_by_excel(content):
    return edited(content, "xl/workbook.xml", lambda xml: xml.replace(' fullCalcOnLoad="1"', ""))


@pytest.mark.parametrize(
    ("value", "code", "text"),
    [
        (1.0, "General", "1"),
        (True, "General", "True"),
        (0.1, "0.0000", "0.1"),
        (10**15, "0", "1.000000000000000E+15"),
        (700, "0000", "0700"),
        ("7", "0000", "7"),
        (5, '0.0 "MWh"', "5"),
        ("#DIV/0!", "General", "#DIV/0!"),
        (date(2025, 7, 15), "yyyy-mm-dd", "2025-07-15T00:00:00"),
        (datetime(2025, 7, 15, 0, 4, 59, 999_000), "yyyy-mm-dd h:mm", "2025-07-15T00:05:00"),
        (time(1), "h:mm", "01:00:00"),
        (1, "h:mm", "24:00"),
        (timedelta(hours=25), "[h]:mm", "25:00"),
    ],
)
def test_a_cell_becomes_the_text_that_means_the_same(value, code, text):
    assert table_of(by_openpyxl(HEADERS, ["A", 1, value], formats={"C2": code})).cells.rows() == [(2, "A", "1", text)]


@pytest.mark.parametrize(
    ("content", "line"),
    [
        (by_openpyxl(HEADERS, ["A", 1, 5], ["A", 2, "=C2"]), 3),
        (by_xlsxwriter(("=12/12", 0), ("=24/12", 0)), 2),
        (by_xlsxwriter(("=12/12", 1), ("=C2*2", 0)), 3),
    ],
    ids=["no result", "a stored 0", "some results given"],
)
def test_a_formula_that_nothing_calculated_is_refused_only_if_its_column_is_read(content, line):
    table = table_of(content)
    table.check_readable([0, 1])
    with pytest.raises(Unreadable, match="formula under 'value' has never been calculated") as raised:
        table.check_readable([2])
    assert raised.value.line == line


@pytest.mark.parametrize(
    ("content", "texts"),
    [
        (as_saved_by_excel(by_xlsxwriter(("=B2-1", 0), ("=B3*0", 0))), ["0", "0"]),
        (by_xlsxwriter(("=0/12", 0), ("=24/12", 2)), ["0", "2"]),
        (as_saved_by_excel(by_xlsxwriter(("=1/0", "#DIV/0!"), ("=T(1)", " "))), ["#DIV/0!", ""]),
    ],
    ids=["zeros", "results given", "error and empty text"],
)
def test_a_calculated_formula_is_read_by_its_result(content, texts):
    table = table_of(content)
    assert ([text.strip() for text in table.cells["2"]], table.unreadable) == (texts, {})


def test_merged_cells_fill_their_range_but_a_title_header_or_trailer_is_said_once():
    rows = [["UOM: kWh"], ["id", None, "hour", "value"], ["A", None, 1, 5], [None, None, 2], ["B", None, 3]]
    merged = ["A1:D1", "A2:B2", "A3:B4", "D3:D4", "C5:D5", "A6:D6"]
    table = table_of(by_openpyxl(*rows, ["3 rows exported"], merged=merged))
    assert (table.titles, table.headers) == ([(1, ["UOM: kWh"])], ["id", "", "hour", "value"])
    assert table.cells.rows() == [(3, "A", "", "1", "5"), (4, "A", "", "2", "5"), (5, "B", "", "3", "3")]


@pytest.mark.parametrize(
    "change",
    [
        lambda xml: re.sub(r' r="\w+"', "", xml),
        lambda xml: re.sub(r"<(/?)(?=\w)", r"<\1x:", xml).replace("xmlns=", "xmlns:x="),
        lambda xml: re.sub(r'<c (r="\w+") ([^>/]+)>', r"<c\n\2 \1>", xml).replace('"', "'"),
        lambda xml: xml.replace("A1:C3", "A1"),
    ],
    ids=["no addresses", "a prefix", "another order", "a wrong extent"],
)
@pytest.mark.parametrize("chunk", [150, 2**20])
def test_other_writers_xml_gives_the_same_cells(change, chunk, monkeypatch):
    monkeypatch.setattr(xlsx, "_CHUNK_BYTES", chunk)
    content = by_openpyxl(HEADERS, [7, 1, "#N/A"], ["B", "=B2", 5], formats={"A2": "000"})
    table = table_of(edited(content, SHEET, change))
    assert table.cells.rows() == [(2, "007", "1", "#N/A"), (3, "B", "(formula)", "5")]
    assert list(table.unreadable) == [1]


def test_a_far_cell_is_refused_before_room_is_made_for_it_unless_it_is_empty():
    def with_row(row):
        return edited(by_openpyxl(HEADERS, ["A", 1, 5]), SHEET, lambda xml: xml.replace("</sheetData>", row))

    far = '<row r="1048576"><c r="{}1048576"{}</row></sheetData>'
    assert "16,384 columns" in str(refusal(with_row(far.format("XFD", "><v>1</v></c>"))))
    assert "500 times its size" in str(refusal(with_row(far.format("GZ", "><v>1</v></c>"))))
    assert table_of(with_row(far.format("XFD", ' s="0"/>'))).cells.height == 1


@pytest.mark.parametrize(("cell", "text"), [("#N/A", "#N/A"), ("=1", "(formula)"), (True, "True")])
def test_one_odd_cell_is_found_among_many_plain_rows(cell, text, monkeypatch):
    monkeypatch.setattr(xlsx, "_CHUNK_BYTES", 2000)
    content = by_openpyxl(HEADERS, *(["A", row, cell if row == 40 else 1] for row in range(80)))
    assert table_of(content).cells["2"].to_list() == [text if row == 40 else "1" for row in range(80)]
    for far in ("XFD40", "C999999999"):
        assert refusal(edited(content, SHEET, lambda xml, far=far: xml.replace("C20", far))).check_name == "over_limit"


def test_a_long_text_counts_for_each_cell_that_shows_it():
    with xlsxwriter.Workbook(content := io.BytesIO(), {"in_memory": True}) as book:
        book.add_worksheet().write_column(0, 0, ["value", *["x" * 30_000] * 100])
    assert "unpacked_bytes" in str(refusal(content.getvalue(), unpacked_bytes=1_000_000))


def record(kind, *fields):
    def number(value):
        return bytes([value]) if value < 128 else bytes([value & 127 | 128]) + number(value >> 7)

    return number(kind) + number(len(b"".join(fields))) + b"".join(fields)


def words(*numbers):
    return struct.pack(f"<{len(numbers)}I", *numbers)


def wide(text):
    return words(len(text)) + text.encode("utf-16-le")


def test_xlsb():
    def row(number, *cells):
        return record(0, words(number), bytes(13)) + b"".join(cells)

    rows = [
        row(0, *(record(6, words(at, 0), wide(header)) for at, header in enumerate(HEADERS))),
        # Short cells follow the last one.
        row(
            1,
            record(5, words(0, 1), struct.pack("<d", 700)),
            record(13, words(0, 1 << 2 | 2)),
            record(14, words(0), b"*"),
        ),
        row(2, record(2, words(1, 0, 2 << 2 | 2)), record(5, words(2, 0), struct.pack("<d", 0.25))),
    ]
    sheet = [record(129), record(148, words(0, 2, 0, 2)), record(145), *rows, record(146)]
    styles = [record(615, words(1)), record(44, b"\xa4\0", wide("0000")), record(616), record(617, words(2))]
    content = zipped(
        {
            "xl/workbook.bin": record(156, words(0, 1), wide("rId1"), wide("Meters")) + record(144) + record(132),
            "xl/_rels/workbook.bin.rels": '<Relationships><Relationship Id="rId1" Type="/worksheet" '
            'Target="worksheets/sheet1.bin"/></Relationships>',
            "_rels/.rels": '<Relationships><Relationship Id="rId1" Type="/officeDocument" Target="xl/workbook.bin"/>'
            "</Relationships>",
            "xl/styles.bin": b"".join(
                [*styles, record(47, bytes(16)), record(47, b"\0\0\xa4\0", bytes(12)), record(618)]
            ),
            "xl/worksheets/sheet1.bin": b"".join([*sheet, record(176, words(1, 2, 0, 0)), record(130)]),
        }
    )
    table = table_of(content)
    assert (table.sheet, table.cells.rows()) == ("Meters", [(2, "0700", "1", "#N/A"), (3, "0700", "2", "0.25")])


def ods(*rows, repeated=1):
    def cell(attributes, shown=None):
        return (
            f"<table:table-cell {attributes}>{'' if shown is None else f'<text:p>{shown}</text:p>'}</table:table-cell>"
        )

    names = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text", "style")
    )
    header = "".join(cell('office:value-type="string"', each) for each in HEADERS)
    blank = '<table:table-cell table:number-columns-repeated="16000"/>'
    body = "".join(
        f'<table:table-row table:number-rows-repeated="{repeated}">'
        f"{''.join(cell(*each) if each else '<table:covered-table-cell/>' for each in row)}{blank}</table:table-row>"
        for row in rows
    )
    xml = f"""<office:document-content {names}>
        <style:style style:name="hidden"><style:table-properties table:display="false"/></style:style>
        <table:table table:name="Meters"><table:table-row>{header}</table:table-row>{body}
        <table:table-row table:number-rows-repeated="1048000">{blank}</table:table-row></table:table>
        <table:table table:name="Old" table:style-name="hidden">
        <table:table-row>{header}</table:table-row></table:table>
        </office:document-content>"""
    return zipped({"content.xml": xml, "META-INF/manifest.xml": "<manifest/>"})


def number(value):
    return f'office:value-type="float" office:value="{value}"'


def test_ods():
    (table,), findings = opened(
        ods(
            [
                (f'{number(700)} table:number-rows-spanned="2"', "0700"),
                ('office:value-type="time" office:time-value="PT24H00M00S"', "00:00"),
                (number(1234.5678), "1,234.57"),
            ],
            [None, ('office:value-type="date" office:date-value="2025-07-15"', "7/15"), (number(0), "#DIV/0!")],
            [("", 'A<text:s text:c="2"/><text:span>1</text:span>'), (f'table:formula="of:=1" {number(0)}',)],
            [(f'table:formula="of:=0" table:number-columns-repeated="3" {number(0)}', "0")],
        )
    )
    assert table.cells.rows() == [
        (2, "0700", "24:00", "1234.5678"),
        (3, "0700", "2025-07-15T00:00:00", "#DIV/0!"),
        (4, "A  1", "(formula)", ""),
        (5, "0", "0", "0"),
    ]
    assert {at: problem.line for at, problem in table.unreadable.items()} == {1: 4}
    assert [finding.split(":")[0] for finding in findings] == ["unknown_sheet file[Old]"]


def test_a_cell_repeated_without_end_in_ods_is_refused():
    assert "500 times its size" in str(refusal(ods([(number(1), "1")] * 3, repeated=90_000_000)))
