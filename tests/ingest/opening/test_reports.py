"""Reports as they are saved: joined, in pages, and with trailers."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.ingest.opening.files import opened, table_of

HEADER, ROWS = "id,hour,value", ["A,1,5", "A,2,6"]
TRAILERS = [
    "END OF REPORT,{}",
    "End of report,,{}",
    "*** END OF FILE *** {} records",
    "TRAILER,2025-07-16 08:00:00,{}",
    "TRL,0000{}",
    "TRAILER,{},11.0",
    "T,{}",
    "Total rows: {}",
    "Record count,{},",
    ",RowCount={}",
    "# {} rows",
    "({} row(s) affected)",
    "{} rows selected.",
]


def text(*lines):
    return "\n".join(lines) + "\n"


def lines_read(*lines):
    return table_of(text(*lines)).cells[:, 0].to_list()


@pytest.mark.parametrize("trailer", TRAILERS)
def test_a_trailers_count_is_checked(trailer):
    assert lines_read("Title", HEADER, *ROWS, "", trailer.format(2)) == [3, 4]
    for wrong in (1, 3):
        (finding,) = opened(text(HEADER, *ROWS, trailer.format(wrong)))[1]
        assert finding.startswith(f"wrong_row_count file, line 4: The trailer counts {wrong}, but follows 2 rows.")


@pytest.mark.parametrize(
    "ending", ["EOF", "END OF REPORT,,", "Page 1 of 1", "=====", "Generated on 7/16/2025 8:00 AM by ops", "Lines: 4"]
)
def test_an_ending_that_holds_no_data_is_passed_over(ending):
    assert lines_read(HEADER, *ROWS, ending) == [2, 3]


@pytest.mark.parametrize(
    "ending", ["Total,11", "Values are in kWh", "END OF REPORT (kWh)", "LINE_2", "A,3", "END,1,2,3"]
)
def test_any_other_short_or_long_row_is_refused(ending):
    (finding,) = opened(text(HEADER, *ROWS, ending))[1]
    assert finding.startswith(("cut_off file, line 4", "ragged_row file, line 4"))


@pytest.mark.parametrize("name", ["END", "T", "COUNT", "LINE_1", "REC_END", "id"])
def test_a_row_whose_id_is_such_a_word_stays(name):
    assert lines_read("id,value", "A,1", f"{name},1") == [2, 3]


@pytest.mark.parametrize("again", [HEADER, f"\ufeff{HEADER}", '\ufeff"id","hour","value"', "\fID, Hour, Value"])
def test_a_header_may_recur(again):
    assert lines_read(HEADER, "--,----,-----", *ROWS, again, *ROWS) == [3, 4, 6, 7]


def test_a_part_whose_columns_are_in_another_order_is_read_by_its_own_header():
    table = table_of(text(HEADER, "A,1,5", "value,id,hour", "6,B,2", HEADER, "C,3,7"))
    assert table.cells.rows() == [(2, "A", "1", "5"), (4, "B", "2", "6"), (6, "C", "3", "7")]


def test_a_row_with_no_digits_is_not_one_of_units_nor_a_dash_a_rule():
    assert lines_read("id,value", "A,Y", "id,value", "B,N", "2 rows") == [2, 4]
    assert lines_read("value", "-") == [2]


def test_titles_and_units_may_recur_with_it_if_they_say_the_same():
    def report(page, unit):
        return [f"Meters,Page {page}", f"UOM: {unit}", HEADER, f",,{unit}", *ROWS, "END,2"]

    assert lines_read(*report(1, "kWh"), *report(2, "kWh")) == [4, 5, 6, 12, 13]
    findings = opened(text(*report(1, "kWh"), *report(2, "MWh")))[1]
    assert any(each.startswith("ragged_row file, line 9, value 'UOM: MWh'") for each in findings)
    assert any(each.startswith("joined_files_differ file, line 10") for each in findings)


def test_a_joined_report_that_has_lost_its_last_trailer_is_cut_off():
    (finding,) = opened(text(HEADER, *ROWS, "END,2", HEADER, *ROWS))[1]
    assert finding.startswith("cut_off file, line 7")


@settings(max_examples=25, derandomize=True)
@given(sizes=st.lists(st.integers(1, 4), min_size=1, max_size=4), each_counted=st.booleans())
def test_joining_reports_keeps_every_row_and_its_line(sizes, each_counted):
    lines = []
    for size in sizes:
        lines += ["Meters", HEADER, *["A,1,5"] * size, *[f"END OF REPORT,{size}"] * each_counted]
    lines += [f"Rows: {sum(sizes)}"] * (not each_counted)
    assert lines_read(*lines) == [number for number, line in enumerate(lines, 1) if line == "A,1,5"]
