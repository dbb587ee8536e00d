"""The value column, its unit, and the columns that are left unread, each from its evidence."""

from decimal import Decimal

import pytest

from settlement.errors import UsageError
from tests.ingest.reading import ATTRIBUTES, HEADER, KEY, lines, mapped, read, said, total, values, workbook
from tests.tables import DEMAND, GENERATION, PTB, RATE, TAG

TIMES = f"{ATTRIBUTES},trade_hour,trade_interval"
EXCLUSION = "GMCSystemOperationsExclusionFlag.csv"


def meter(headers, cells, *titles):
    return lines(*titles, f"{TIMES},{headers}", f"{KEY},1,1,{cells}")


@pytest.mark.parametrize(
    ("headers", "cells"),
    [
        *(
            (header, "3000")
            for header in ("Value (kWh)", "KWH", "Energy_kWh", "NetKWh", "usage [kwh]", "kWh Delivered")
        ),
        ("Value (kilowatt-hours)", "3000"),
        ("value (kW·h)", "3000"),
        ("Value [Wh]", "3000000"),
        ("GWh", "0.003"),
        ("MW", "36"),
        ("Avg kW", "36000"),
        ("Energy", "3"),
        ("value,UOM", "3000,kWh"),
        ("value,UOM", "3000,k"),
        ("value,Unit", "3,M"),
        ("value,Units", "3000, KWH "),
        ("value,Unit of Measure", "36,MW"),
        ("value,Measure", "3000,kWh"),
        ("value,UOM", "3,"),
        ("kWh,UOM", "3000,kWh"),
        ("Energy_MWh,Amount ($)", "3,35.20"),
        ("Amount,Generation (MWh)", "35.20,3"),
        ("Flag,Rate,Energy kWh", "0,35.20,3000"),
        ("Price ($/MWh),Qty", "35.20,3"),
        ("kW,kWh,kVArh", "37000,3000,12"),
        ("MW,MWh", "37,3"),
        ("value,Status,Comment,Updated At,Meter ID,Resource Name", "3,OK,in,2025-07-16 08:00,M1,One"),
        ("value,Multiplier,Currency,Power Factor Note", "3,1.0,USD,"),
        ("value,Region,Read Type,Capacity UOM,Frequency,Settlement Amount", "3,W,EST,MW,60,35.20"),
        ("value,MSMT_TYPE,Interval Length", "3,GEN,5"),
    ],
)
def test_three_mwh_under_any_header(headers, cells):
    assert total(meter(headers, cells)) == 3


def test_a_row_of_units_in_text_and_in_a_workbook():
    rows = [[*HEADER.split(",")], ["", "", "", "", "", "", "kWh"], [*KEY.split(","), "1", "1", "3000"]]
    assert total(lines(*map(",".join, rows))) == total(workbook(Sheet1=rows)) == 3


def test_each_row_may_have_its_own_unit():
    content = lines(f"{HEADER},UOM", f"{KEY},1,1,1500,kWh", f"{KEY},1,2,2,MWh", f"{KEY},1,3,6,MW")
    assert [row[-1] for row in values(content)] == [Decimal("1.5"), 2, Decimal("0.5")]


@pytest.mark.parametrize(
    "content",
    [
        "Rate (¢/MWh)\n25\n",
        "Rate (cents per MWh)\n25\n",
        "Rate (cents)\n25\n",
        "Rate ($/kWh)\n0.00025\n",
        "Rate (¢/kWh)\n0.025\n",
        "GMC rate (mills/kWh)\n0.25\n",
        "$/MWh\n0.25\n",
        "Rate (per MWh)\n0.25\n",
        "Rate ($)\n0.25\n",
        "value,unit\n25,cents/MWh\n",
        "Unit,$/kWh\nvalue\n0.00025\n",
        "Rates in cents per MWh\nRate\n25\n",
        "value,Updated,Approved on\n0.25,2024-12-31,2024-12-01\n",
        "Effective Date,value\n2024-01-01,0.2\n2025-01-01,0.25\n2026-01-01,0.3\n",
        "Valid From,Valid To,value\n1/1/2024,12/31/2024,0.2\n1/1/2025,,0.25\n",
        "Start,End,Price\n2024-01-01,2024-12-31,0.2\n2025-01-01,2025-12-31,0.25\n",
        "effective_start,Expires,value\n01/01/2024,31/12/2024,0.2\n01/07/2025,31/12/2025,0.25\n",
    ],
)
def test_a_rate_of_25_cents(content):
    assert values(content, f"{RATE}.csv") == [(Decimal("0.25"),)]


@pytest.mark.parametrize("header", ["Termination Date", "Expiry", "expiration_dt", "Valid until", "End", "Thru Date"])
def test_an_exclusion_that_has_ended(header):
    assert values(f"ba_id,{header},value\nA,2024-12-31,1\nB,2025-07-15,1\n", EXCLUSION) == [("B", 1)]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (meter("MWh", "3", "Unit,kWh"), "MWh by the header 'MWh', but kWh by the title"),
        (meter("Value (MWh),UOM", "3,kWh"), "kWh by the column 'UOM', but MWh"),
        (meter("value,UOM", "3,kVArh"), "line 2, column 'UOM', value 'kVArh'"),
        (meter("value,Unit", "3,therms"), "therms"),
        (lines(f"{HEADER},UOM", f"{KEY},1,1,3,kWh", f"{KEY},1,2,3,"), "line 3, column 'UOM': The row has no unit"),
        (meter("kWh Delivered,kWh Received", "3,1"), "could be the value"),
        (meter("Flag", "1"), "needs a value column"),
    ],
)
def test_what_could_change_a_meters_value_is_refused(content, words):
    assert words in said(content)


@pytest.mark.parametrize(
    "content",
    [
        "Lapses,value\n2024-12-31,0.3\n",
        "effective_start,Lapses,value\n2024-01-01,12/31/2024,0.3\n",
        "Year,value\n2024,0.3\n",
    ],
)
def test_unknown_dates_on_standing_data_are_refused_until_a_mapping_says_what_they_are(content):
    assert "may say when a row is in force" in said(content, f"{RATE}.csv")
    assert total(content, f"{RATE}.csv", **mapped(ignore_columns=["lapses", "year"])) == Decimal("0.3")


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (meter("value,Status", "3,Cancelled"), "'Cancelled' marks 1 row for G1, with 3 MWh"),
        (meter("value,Adjusted MWh", "3,4"), "values are those of 'value'"),
        (meter("value", "3", "Daily kWh report"), "kWh is named in the title"),
    ],
)
def test_what_might_is_a_warning(content, words):
    assert (said(content), words in said(content, severity="warning")) == ("", True)


def test_effective_dates_that_could_be_day_first_are_a_warning_only_where_that_matters():
    content = "effective_start,value\n01/01/2025,0.2\n09/07/2025,0.3\n"
    assert "line 3, column 'effective_start'" in said(content, f"{RATE}.csv", severity="warning")
    assert total(content, f"{RATE}.csv", day="2025-10-01") == Decimal("0.3")
    assert total(content.replace("09/07", "9/7"), f"{RATE}.csv") == Decimal("0.2")
    assert total(content, f"{RATE}.csv", **mapped(date_order="day-first")) == Decimal("0.3")


def test_a_first_row_of_dashes_is_no_data_and_one_with_an_id_is_no_row_of_units():
    assert values("ba_id,value\n,-\nA,Y\n", EXCLUSION) == [("A", 1)]
    assert values("ba_id,value,Basis\nA,Y,MWh\nB,Y,MWh\n", EXCLUSION) == [("A", 1), ("B", 1)]


def test_notes_that_mention_a_unit_are_not_taken_for_a_table():
    notes = [["Energy in kWh"], ["Call", "Tuesday"]]
    book = workbook(Notes=notes, Data=[HEADER.split(","), [*KEY.split(","), 1, 1, 3]])
    assert [each.check_name for each in read(book).findings] == ["unknown_sheet"]
    assert [each.check_name for each in read("Time,who\nnoon,A,B\n", "notes.txt").findings] == ["unknown_file"]


def test_a_mapping_wins():
    assert total(meter("MWh", "3000", "Unit: Wh"), **mapped(unit="kWh")) == 3
    assert total("MW,POS\n0.25,1\n", f"{RATE}.csv", **mapped(columns={"MW": "value"})) == Decimal("0.25")
    assert total(meter("Net kWh", "3000"), **mapped(columns={"Net kWh": "value"})) == 3
    with pytest.raises(UsageError, match="'kVArh' cannot be converted"):
        read(meter("value", "3"), **mapped(unit="kVArh"))


def test_energy_becomes_power_by_the_length_of_its_period():
    assert total(meter("kWh", "250"), f"{TAG}.csv") == 3


def test_keep_and_missing():
    rows = [
        f"{KEY},1,{row}" for row in ("1,Energy,1", "1,reactive,7", "2,energy,-999.00", "3,energy,n/a", "4,energy,2")
    ]
    content = lines(f"{TIMES},Channel,value", *rows)
    assert total(content, **mapped(keep={"channel": ["energy"]}, missing=[-999, "N/A"])) == 3
    assert "which the table lacks" in said(content, **mapped(keep={"kind": ["energy"]}))


def test_a_senders_names_for_determinants_in_a_column_a_file_name_and_a_sheet():
    names = {"names": {"THEIR_METER@QUANTITY": GENERATION}}
    rows = [HEADER.split(","), [*KEY.split(","), 1, 1, 3]]
    assert total(meter("value,determinant", "3,their_meter@quantity"), "any.csv", **names) == 3
    assert total(meter("value", "3"), "THEIR_METER@QUANTITY_2.csv", **names) == 3
    assert total(workbook(**{"THEIR_METER@QUANTITY": rows}), "any.xlsx", **names) == 3


def test_a_sheets_name_cut_short_is_matched_only_if_one_determinant_fits():
    rows = [HEADER.split(","), [*KEY.split(","), 1, 1, -3]]
    assert [name for name, _ in read(workbook(**{DEMAND[:31]: rows}), "day.xlsx").parts] == [DEMAND]
    assert "is cut short, and fits" in said(workbook(**{TAG[:31]: rows}), "day.xlsx")


@pytest.mark.parametrize("dates", ["2025-07-01,2025-07-31", "2025-07-15,", ",2025-07-31"])
def test_an_amount_that_is_billed_once_takes_no_range_of_dates(dates):
    content = "ba_id,ptb_id,effective_start,effective_end,value\nA,P1,{},500\n"
    assert "billed once" in said(content.format(dates), f"{PTB}.csv")
    assert total(content.format("2025-07-15,2025-07-15"), f"{PTB}.csv") == 500
    assert total("ba_id,Effective Date,value\nA,2025-07-14,1\nA,2025-07-15,500\n", f"{PTB}.csv") == 500


def test_the_description_gives_the_evidence():
    (table,) = read(meter("Energy,Comment", "3000,", "UOM: kWh")).tables
    facts = {subject: (fact.value, fact.evidence) for subject, fact in table.description.facts.items()}
    assert facts["unit"] == ("kWh", "the title 'UOM: kWh' on line 1")
    assert facts["holds"] == (GENERATION, "the file's name")
    assert table.description.unread == ["Comment"]


def test_a_conversion_is_exact_at_both_ends_of_the_range():
    assert values(meter("GWh", "999999999999.999999999999999999"))[0][-1] == Decimal("999999999999999.999999999999999")
    assert "more than 15 digits" in said(meter("GWh", "1000000000000"))
    assert total(meter("kWh", "-0.0000000000000015")) == Decimal("-2E-18")
