"""What would bill wrongly is refused with its place and remedy; what is only odd is a warning."""

import gzip
import re
import zlib

import pytest

from tests.ingest.reading import ATTRIBUTES, HEADER, KEY, lines, read, rows_of, values, workbook, zipped
from tests.tables import GENERATION, PTB, RATE

GOOD = f"{KEY},1,1,5.25"
STAMPED = f"{ATTRIBUTES},interval_start,value"
TWO_PLACES = [f"{KEY},2,{interval},1.25" for interval in range(1, 12)]


def case(check_name, content, message, **options):
    return pytest.param(check_name, content, message, options, id=check_name)


def row(text):
    return lines(HEADER, GOOD, text)


REFUSED = [
    case("duplicate_key", row(" 0700,G1,gen,CISO,01,1,5.25"), "line 3: The row duplicates the key of line 2"),
    *(
        case("not_a_number", row(f"{KEY},1,2,{text}"), f"line 3, column 'value', value '{text}': .* Write a number")
        for text in ("abc", "NaN", "inf", "#N/A", "1.2.3", "--1", "5%", "1_000")
    ),
    case("number_too_large", row(f"{KEY},1,2,1E+40"), "line 3, column 'value', value '1E.40'"),
    case("cut_off", f"{HEADER}\n{GOOD}\n{KEY},1", "line 3.*Copy or export the file again"),
    case("cut_off", f"{HEADER}\n{GOOD}\n{KEY},1,2,", "line 3"),
    case("cut_off", f'{HEADER}\n{GOOD}\n{KEY},1,2,"5.2', "line 3"),
    case("cut_off", lines(HEADER, *TWO_PLACES) + f"{KEY},3,1,1.2", "line 13"),
    case("ragged_row", lines(HEADER, f"{KEY},1,1,1,234.5", GOOD), "line 2.*8 cells and the header 7"),
    case("ragged_row", lines(HEADER, "0700,GEN,CISO,1,1,5", GOOD), "line 2.*6 cells"),
    case("ragged_row", lines(f"{HEADER},", f"{KEY},1,1,1,234.5"), "line 2.*beyond the last header"),
    case("no_such_hour", row(f"{KEY},25,1,1"), "line 3, column 'trade_hour', value '25': 2025-07-15 has 24 hours"),
    case("no_such_hour", row(f"{KEY},24,1,1"), 'line 3.*hour_labels = "oasis"', day="2025-03-09"),
    case("no_such_hour", row(f"{KEY},3,1,1"), "line 3.*skip hour 3", day="2025-03-09", hour_labels="oasis"),
    case("bad_hour", row(f"{KEY},0,1,1"), "line 3.*hour ending"),
    case("bad_hour", row(f"{KEY},,1,1"), "line 3.*empty"),
    case("bad_interval", row(f"{KEY},1,13,1"), "line 3.*1 to 12"),
    case("bad_date", lines(f"trade_date,{HEADER}", f"15/15/2025,{GOOD}"), "line 2.*month first"),
    case("bad_date", lines(f"trade_date,{HEADER}", f",{GOOD}"), "line 2.*no date"),
    case("ambiguous_time", lines(STAMPED, f"{KEY},2025-11-02 01:30,1"), "line 2.*occurs twice", day="2025-11-02"),
    case("ambiguous_time", lines(STAMPED, f"{KEY},2025-03-09 02:30,1"), "line 2.*does not exist", day="2025-03-09"),
    case("wrong_grain", lines(STAMPED, f"{KEY},2025-07-15 01:32,1"), "line 2.*five-minute"),
    case("wrong_grain", "trade_hour,value\n1,0.25\n", "line 2.*daily", name=f"{RATE}.csv"),
    case("times_disagree", lines(f"interval_start,{HEADER}", f"2025-07-15 01:00,{GOOD}"), "line 2.*disagrees"),
    case(
        "ambiguous_number", lines(HEADER, f'{KEY},1,1,"1,234"'), "line 2, column 'value', value '1,234'.*decimal_mark"
    ),
    case("ambiguous_number", lines(HEADER, f"{KEY},1,1,1.234").replace(",", ";"), "line 2.*decimal_mark"),
    case("ambiguous_number", row(f'{KEY},1,2,"5,25"'), "line 3.*Other numbers"),
    case("ambiguous_number", lines(HEADER, f"{KEY},1,1,1.234", f"{KEY},1,2,2.345", f'{KEY},1,3,"0,5"'), "line [24]"),
    *(
        case("missing_column", lines(HEADER.replace(column, "other"), GOOD), f"line 1: .* {column} column")
        for column in ("ba_id", "trade_hour", "trade_interval", "value")
    ),
    case("total_row", "ba_id,value\nA,5\nTotal,5\n", "line 3, column 'ba_id'", name=f"{PTB}.csv"),
    case("blank_attribute", row(",G1,GEN,CISO,1,2,1"), "line 3, column 'ba_id'"),
    case("repeated_column", lines(f"{HEADER},Value", f"{GOOD},1"), "line 1, column 'Value'"),
    case("wrong_unit", lines(HEADER.replace("value", "kVArh"), GOOD), "column 'kVArh'.*is in MWh"),
    case("wrong_unit", lines(HEADER.replace("value", "value (thousands)"), GOOD), "is in MWh"),
    case("wrong_unit", lines(HEADER.replace("value", "Amount ($)"), GOOD), "is in MWh"),
    case("wrong_unit", "Rate ($/MW-month)\n25\n", r"is in \$/MWh", name=f"{RATE}.csv"),
    case("wrong_time_basis", lines(f"{ATTRIBUTES},interval_start (EST),value", f"{KEY},2025-07-15 03:00,1"), "EST"),
    case("wrong_time_basis", lines(HEADER.replace("trade_hour", "Hour (beginning)"), GOOD), "as hour ending"),
    case("evidence_disagrees", lines(f"Date (dd/mm/yyyy),{HEADER}", f"07/15/2025,{GOOD}"), "month-first"),
    case(
        "overlapping_dates",
        "effective_start,effective_end,value\n2020-01-01,2020-06-30,1\n2020-06-30,,2\n",
        "line 3.*overlaps that of line 2",
        name=f"{RATE}.csv",
    ),
    case("not_a_table", '<?xml version="1.0"?>\n<m:ERROR>No data</m:ERROR>', "line 1: .*XML.*Download"),
    case(
        "id_in_scientific_notation", row("1.23457E+11,G1,GEN,CISO,1,2,1"), "line 3, column 'ba_id', value '1.23457E.11'"
    ),
    case("bad_attribute", row("07\x1b00,G1,GEN,CISO,1,2,1"), r"line 3.*'07\\x1b00'"),
    case("misnamed_file", row(GOOD), f"save it as {GENERATION}.csv", name="MeterGenerationQuantity.csv"),
    case("misnamed_file", row(GOOD), f"save it as {GENERATION}.csv", name=f"{GENERATION}.csv.part"),
    case(
        "misnamed_determinant",
        lines(f"determinant,{HEADER}", f"MeterGenerationQuantity,{GOOD}"),
        f"line 2.*Did you mean {GENERATION}",
    ),
    case("empty_file", b"", "Copy it again"),
    case("not_text", lines(HEADER, GOOD).encode() + b"\0" * 9, "line 3"),
    case("damaged_file", gzip.compress(row(GOOD).encode())[:-9], "cut off"),
    case("not_standing_data", lines(HEADER, GOOD), "that day's folder", name=f"standing:{GENERATION}.csv"),
    case("over_limit", lines(HEADER + ",x" * 5000), "line 1: .*5,007 columns.*limits.columns"),
    case("over_limit", row("x" * 70_000), "line 3: .*limits.line_bytes"),
    case("over_limit", row(GOOD), "limits.rows", limits={"rows": 2}),
    case("over_limit", row("0700,G2,GEN,CISO,1,1,1"), "limits.series", limits={"series": 1}),
    case("over_limit", zipped(a=row(GOOD)), "limits.unpacked_bytes", limits={"unpacked_bytes": 50}),
    case("over_limit", gzip.compress(gzip.compress(gzip.compress(gzip.compress(b"a")))), "nested"),
]


@pytest.mark.parametrize(("check_name", "content", "message", "options"), REFUSED)
def test_refused(check_name, content, message, options):
    finding = next(each for each in read(content, **options).findings if each.blocks)
    assert finding.check_name == check_name
    assert finding.message.startswith(options.get("name", f"{GENERATION}.csv"))
    assert re.search(message, finding.message), finding.message


@pytest.mark.parametrize(
    ("check_name", "content", "message", "options"),
    [
        case("empty_value", row(f"{KEY},1,2,"), "line 3, column 'value'"),
        case("unknown_column", lines(f"{HEADER},udc_idd", f"{GOOD},U"), "Did you mean udc_id"),
        case("unknown_column", lines(f"{HEADER},contract_id", f"{GOOD},N"), "no such attribute"),
        case(
            "unknown_determinant", lines(f"determinant,{HEADER}", f"{GENERATION},{GOOD}", f"Weather,{GOOD}"), "line 3"
        ),
        case("unknown_sheet", workbook(Data=[HEADER.split(","), GOOD.split(",")], Notes=[["Call Tuesday"]]), "Notes"),
        case("header_note", lines(f"{HEADER} (net of losses)", GOOD), "read in MWh"),
        case("undated_row", "ba_id,trade_date,value\nA,,5.25\nB,2025-07-14,1\n", "line 2", name=f"{PTB}.csv"),
        case("no_final_line_break", f"{HEADER}\n{GOOD}", "line 2"),
        case("value_rounded", lines(HEADER, f"{GOOD}000000000000000001"), "line 2"),
    ],
)
def test_a_warning_leaves_the_other_values_whole(check_name, content, message, options):
    reading = read(content, **options)
    (finding,) = reading.findings
    assert (finding.check_name, finding.severity) == (check_name, "warning")
    assert message in finding.message
    assert [float(row[-1]) for row in rows_of(reading)] == [5.25]


@pytest.mark.parametrize(
    ("header", "hour"), [("timestamp (UTC)", 2), ("Timestamp GMT", 2), ("timestamp (Pacific time)", 9)]
)
def test_a_time_zone_in_the_header_is_honoured(header, hour):
    assert values(lines(f"{ATTRIBUTES},{header},value", f"{KEY},2025-07-15 08:00,1"))[0][-3:] == (hour, 1, 1)


def test_a_wrong_cell_on_a_line_of_twelve_values_is_reported_once():
    header = f"{ATTRIBUTES},trade_hour,{','.join(map(str, range(1, 13)))}"
    assert [each.check_name for each in read(lines(header, f"{KEY},25{',1' * 12}")).findings] == ["no_such_hour"]


@pytest.mark.parametrize("name", ["notes.txt", "report.pdf", "weather.csv", f"{GENERATION}.csv.bak"])
def test_an_unknown_file_is_a_warning(name):
    reading = read("Monday,sunny\n", name)
    assert ([(each.check_name, each.severity) for each in reading.findings], reading.parts) == (
        [("unknown_file", "warning")],
        [],
    )


def test_oasis_labels_under_the_wrong_header_on_the_long_day_are_a_warning():
    def warnings(*hours):
        content = lines(HEADER, *(f"{KEY},{hour},1,5" for hour in hours))
        return [each.check_name for each in read(content, day="2025-11-02").findings]

    assert (warnings(1, 2, 25, 3), warnings(1, 2, 3, 25)) == (["oasis_order"], [])


def test_a_stray_windows_character_is_noted_and_garbles_nothing_else():
    reading = read(b"Caf\xe9 report\n" + lines(HEADER, "Peña,G1,GEN,CISO,1,1,5").encode())
    assert ([each.check_name for each in reading.findings], rows_of(reading)[0][0]) == (["assumed_encoding"], "Peña")


def test_a_file_made_to_exhaust_memory_is_refused_before_it_is_unpacked():
    packer, chunk = zlib.compressobj(9, wbits=31), b"0\n" * 2**19
    bomb = b"".join(packer.compress(chunk) for _ in range(100)) + packer.flush()
    assert "500 times its size" in read(bomb).findings[0].message


def test_all_of_a_files_problems_are_reported_together_up_to_a_cap():
    bad_values = [f"{KEY},{hour},3,x{hour}" for hour in range(1, 25)]
    findings = read(lines(HEADER, GOOD, GOOD, f"{KEY},25,1,1", f"{KEY},1,13,1", *bad_values)).findings
    assert {each.check_name for each in findings} == {"duplicate_key", "no_such_hour", "bad_interval", "not_a_number"}
    assert findings[-1].message.endswith("14 more of the same kind.")
