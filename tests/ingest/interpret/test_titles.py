"""What a title above two hours of readings, each of 1,000, does to their bill."""

import pytest

from tests.ingest.reading import HEADER, KEY, lines, read, rows_of, said, total

HOURS = [f"{KEY},{hour},{interval},1000" for hour in (1, 2) for interval in range(1, 13)]


@pytest.mark.parametrize(
    "title",
    [
        "UOM: kWh",
        "UOM kWh",
        "Unit,kWh",
        "Units = KWH",
        "Unit of measure:,kWh",
        "All values in kWh",
        "Values are kWh",
        "Readings in kilowatt hours",
        "Interval data - kWh",
        "Quantities: kWh",
        "Meter export (kWh)",
        "Site: North; Units: kWh; Capacity: 50 MW",
        ",,,,,,kWh",
        "Interval UOM,Minute(s)\nUOM,kWh",
        "Demand UOM,kW\nUOM,kWh",
        "Temperature Units: F\nUOM,kWh",
    ],
)
def test_one_that_states_the_unit(title):
    assert total(lines("Meter export", title, HEADER, *HOURS)) == 24


@pytest.mark.parametrize(
    "title",
    [
        "Sunrise 50 MW solar plant",
        "Sunrise (50 MW)",
        "Unit: G1",
        "Unit 2, 50MW",
        "Battery 400 kWh",
        "Capacity (MW): 50",
        "Capacity is stated in MW",
        "Nameplate MW,50",
        "Plant rating (MW)",
        "Losses in kW are excluded",
        "Demand in kW is not included",
        "Voltage in kV",
        "Converted from kWh",
        "Prices in $/MWh",
        "UOM: MWh/5min",
        "Scale: none",
        "Multiplier: 40 (applied)",
        "Printed 2025-07-16 08:00 UTC",
        "Exported (UTC)",
        "Server time: UTC",
        "Time zone: PST/PDT",
        "Polling interval: 15 min",
        "Report for the period ending 2025-07-31",
        "From,2025-07-01,To,2025-07-31",
        "Trade date: 07/15/2025",
    ],
)
def test_one_that_only_mentions_something_says_nothing(title):
    assert total(lines(title, HEADER, *HOURS)) == 24_000


@pytest.mark.parametrize("title", ["Time zone: UTC", "Interval: 60", "MW Partners meter data", "Max demand (kW): 500"])
def test_one_that_might_matter_is_at_most_a_warning(title):
    reading = read(lines(title, HEADER, *HOURS))
    assert (sum(row[-1] for row in rows_of(reading)), any(each.blocks for each in reading.findings)) == (24_000, False)


@pytest.mark.parametrize(
    ("title", "words"),
    [
        ("UOM: kVArh", "kVArh"),
        ("Values in thousands", "thousands"),
        ("Multiplier: 400", "have a multiplier"),
        ("Values in Wh x1000", "have a multiplier"),
        ("Trade Date: 7/13/2025", "another day's file"),
    ],
)
def test_one_that_shows_the_plain_reading_wrong_is_refused(title, words):
    assert words in said(lines(title, HEADER, *HOURS))
