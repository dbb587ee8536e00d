"""What one more column beside two hours of readings, each of 1 MWh, does to their bill."""

import pytest

from tests.ingest.reading import HEADER, KEY, lines, read, rows_of, said, total
from tests.tables import DAY


def meter(header, cell):
    rows = (f"{KEY},{hour},{interval},1,{cell}" for hour in (1, 2) for interval in range(1, 13))
    return lines(f"{HEADER},{header}", *rows)


@pytest.mark.parametrize(
    ("header", "cell"),
    [
        ("Amount", "35"),
        ("Zone", "NP15"),
        ("Unit ID", "U2"),
        ("Latitude", "34.1"),
        ("Capacity Factor", "0.3"),
        ("Wind Direction", "270"),
        ("Time Received", "2025-07-16 08:00"),
        ("Expiry Date", "2030-01-01"),
        ("Exponent", "0"),
        ("Granularity", "FIVE_MIN"),
        ("Duration (h)", "0.0833"),
        ("Duration (s)", "300"),
        ("Direction", "Export"),
        ("Direction", "Generation"),
        ("measurement_type", "Generation"),
        ("trade_date,timestamp", f"{DAY},2025-07-16 08:00:13"),
        ("trade_date,Start,End", f"{DAY},2020-01-01,2030-01-01"),
    ],
)
def test_one_that_is_harmless_or_confirms_the_reading_says_nothing(header, cell):
    assert total(meter(header, cell)) == 24


@pytest.mark.parametrize(
    ("header", "cell"),
    [
        ("Flow Direction", "Net"),
        ("Direction", "Bidirectional"),
        ("Read Time", "2025-07-16 03:10"),
        ("Delivery Time", "2025-07-16 03:10"),
        ("Read Date", "2025-07-16"),
        ("Meter Install Date", "2019-05-01"),
        ("In Service Date", "2019-05-01"),
        ("Valid From,Valid To", "2020-01-01,2030-01-01"),
        ("Billing Period", "2025-07-01 00:00 to 2025-07-31 23:59"),
        ("Resolution", "0.001"),
        ("Resolution", "10"),
        ("Frequency", "hourly"),
        ("Loss Factor", "1.02"),
        ("Ownership Share", "50%"),
        ("CT Ratio", "200:5"),
        ("Scale", "3"),
        ("Server Time Zone", "UTC"),
        ("Time Zone", "UTC"),
        ("Time Zone", "West Coast"),
        ("Original UOM", "kWh"),
        ("Source Unit", "kWh"),
        ("Notes", "see kWh sheet"),
        ("Measurement Type", "Interval"),
        ("Currency", "Dollars (US)"),
        ("Type", "Base"),
    ],
)
def test_one_that_might_matter_is_at_most_a_warning_as_in_the_first_release(header, cell):
    reading = read(meter(header, cell))
    assert (sum(row[-1] for row in rows_of(reading)), any(each.blocks for each in reading.findings)) == (24, False)


@pytest.mark.parametrize(
    ("header", "cell", "words"),
    [
        ("Multiplier", "400", "'Multiplier': The column may multiply"),
        ("Multiplier", "k", "may multiply"),
        ("Exponent", "1", "may multiply"),
        ("Scale", "x1000", "may multiply"),
        ("Basis", "kWh", "'Basis': The column may give the values' unit"),
        ("MSMT_TYPE", "LOAD", "'MSMT_TYPE': The column may give the values' sign"),
        ("MSMT_TYPE", "CBL", "not energy to settle"),
        ("channel", "reactive", "keep"),
        ("Gas Day", "2025-07-13", "another day's file"),
    ],
)
def test_one_that_shows_the_plain_reading_wrong_is_refused(header, cell, words):
    assert words in said(meter(header, cell))
