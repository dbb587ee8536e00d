"""`statement` and `reconcile` over a range, and the Python API's frames."""

import subprocess
import sys
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal

import openpyxl
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import settlement
from tests.site import Site
from tests.tables import AMOUNT, GENERATION, RATE, metered_day

SHORT_DAY, FIRST, LONG_DAY, VOIDED, LAST = "2025-03-09", "2025-11-01", "2025-11-02", "2025-11-03", "2025-11-04"
RANGE = ("--trade-date", FIRST, "--through", LAST)
HEADER = "determinant,trade_date,ba_id,resource_id,resource_type,bal_authority_area,trade_hour,trade_interval,value"


@pytest.fixture(scope="module")
def site(tmp_path_factory, new_database):
    """At $0.50. Runs 1 to 3 are current, run 4 was voided by entry 5, and so was the only run of VOIDED."""
    site = Site(tmp_path_factory.mktemp("ranges"), new_database())
    long_day = "ba=A resource=G_A type=GEN area=CISO\nhour interval value\n2 12 1\n3 1 2.000000001\n25 12 4"
    site.run(metered_day(A=100, B=10), FIRST)
    site.run({GENERATION: long_day, RATE: "0.5"}, LONG_DAY)
    site.run(metered_day(A=60, B=20), LAST)
    for day in (LAST, VOIDED):
        site.run(metered_day(A=999, B=20), day)
        site.cli("void", "--trade-date", day, "--reason", "Wrong folder")
    site.run({GENERATION: "ba=A resource=G_A type=GEN area=CISO\nhour interval value\n2 12 1", RATE: "0.5"}, SHORT_DAY)
    with site.active():
        yield site


def utc(text):
    return datetime.fromisoformat(text).replace(tzinfo=UTC)


def spans(frame):
    return frame.select(pl.col("interval_start", "interval_end").dt.convert_time_zone("UTC")).rows()


def test_values_are_exact_and_their_intervals_hold_across_both_clock_changes(site):
    frame = settlement.values(GENERATION.lower(), LONG_DAY)
    assert frame.columns[:4] == ["run_id", "trade_date", "ba_id", "resource_id"]
    assert frame.columns[-5:] == ["trade_hour", "trade_interval", "interval_start", "interval_end", "value"]
    assert (frame["value"].to_list(), frame["udc_id"].null_count()) == ([1, Decimal("2.000000001"), 4], 3)
    assert frame.schema["interval_start"] == pl.Datetime("us", "America/Los_Angeles")
    starts = map(utc, ("2025-11-02 08:55", "2025-11-02 09:00", "2025-11-03 07:55"))
    assert spans(frame) == [(start, start + timedelta(minutes=5)) for start in starts]
    assert spans(settlement.values(AMOUNT, LONG_DAY)) == [(utc("2025-11-02 07:00"), utc("2025-11-03 08:00"))]
    assert spans(settlement.values(AMOUNT, SHORT_DAY)) == [(utc("2025-03-09 08:00"), utc("2025-03-10 07:00"))]
    ends = settlement.values(GENERATION, SHORT_DAY)["interval_end"]
    assert ends.dt.strftime("%H:%M %z").to_list() == ["03:00 -0700"]


def test_frames_have_each_dates_current_run_and_name_a_date_without_one(site):
    with pytest.warns(UserWarning, match=f"No run is published for {VOIDED}.") as warned:
        amounts = settlement.values(AMOUNT, FIRST, through=date.fromisoformat(LAST))
        lines = settlement.statement(FIRST, through=LAST)
    assert [warning.filename for warning in warned] == [__file__] * 2
    expected = [(1, "A", 50), (1, "B", 5), (2, "A", Decimal("3.500000001")), (3, "A", 30), (3, "B", 10)]
    assert amounts.select("run_id", "ba_id", "value").rows() == expected
    assert lines.select("run_id", "ba_id", "current_amount").rows() == expected
    assert lines.row(0) == (1, date(2025, 11, 1), "T+9B", "A", "4561", "System Operations", "CALCULATED", 50, 0, 50)
    assert settlement.values(AMOUNT, run=4)["value"].to_list() == [Decimal("499.5"), 10]
    assert settlement.statement(run=5)["net_amount"].to_list() == [Decimal("-469.5"), 0]


def test_a_determinant_with_no_values_gives_an_empty_frame_of_the_usual_types(site):
    empty = settlement.values("ContractMaxEntitlement", FIRST)
    usual = settlement.values(GENERATION, FIRST)
    assert (empty.height, empty.dtypes[-5:], empty.dtypes[:2]) == (0, usual.dtypes[-5:], usual.dtypes[:2])


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        (AMOUNT, {"trade_date": VOIDED}, "voided"),
        (AMOUNT, {"run": 5}, "is a void"),
        (AMOUNT, {"trade_date": LAST, "through": FIRST}, "earlier date first"),
        (AMOUNT, {"trade_date": "2024-01-01", "through": "2024-01-03"}, "No run from"),
        (AMOUNT, {"trade_date": FIRST, "through": LAST, "run": 1}, "or else run"),
        (AMOUNT[:-1], {"trade_date": FIRST}, f"Did you mean {AMOUNT}"),
    ],
)
def test_a_wrong_request_for_values_says_why(site, name, options, message):
    with pytest.raises(settlement.UsageError, match=message):
        settlement.values(name, **options)


def test_importing_the_package_loads_no_heavy_library():
    script = "import settlement, sys; print({'polars', 'sqlalchemy', 'pydantic'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "set()\n"


def test_a_ranges_statement_is_its_dates_statements_and_names_a_date_without_one(site):
    done = site.cli("statement", *RANGE, "--format", "csv")
    singly = [site.cli("statement", "--trade-date", day, "--format", "csv").rows for day in (FIRST, LONG_DAY, LAST)]
    assert (done.rows, done.err) == ([row for rows in singly for row in rows], f"No run is published for {VOIDED}.\n")
    totals = [line.split()[:3] for line in site.cli("statement", *RANGE).out.splitlines() if "Total " in line]
    assert totals == [["A", "Total", "83.50"], ["B", "Total", "15.00"]]
    site.cli("statement", *RANGE, "--run", 1, status=2)


def figures(*rows):
    """Each row is a date, a coordinator and its meter's reading, or a whole line."""
    lines = [
        row if isinstance(row, str) else f"{GENERATION},{row[0]},{row[1]},G_{row[1]},GEN,CISO,1,1,{row[2]}"
        for row in rows
    ]
    return "\n".join([HEADER, *lines, ""])


def reconcile(site, text, *options, status=4):
    (file := site.folder / "theirs.csv").write_text(text)
    return site.cli("reconcile", file, *RANGE, *options, status=status)


def causes(found):
    return [
        (row["determinant"], row["where"].partition(" ")[0], Decimal(row["net_dollars"]), Decimal(row["gross_dollars"]))
        for row in found["causes"]
    ]


def test_a_ranges_causes_are_one_list_by_dollars_and_dates_not_compared_are_named(site):
    theirs = figures(
        *[(FIRST, "A", 104), (FIRST, "B", 30), (VOIDED, "A", 1), (LAST, "A", 58), (LAST, "B", 20)],
        *[f"{RATE},{day},,,,,,,0.5" for day in (FIRST, LONG_DAY, LAST)],
        # On the first date B's is 3 more than 30 x 0.5.
        *[f"{AMOUNT},{FIRST},A,,,,,,52", f"{AMOUNT},{FIRST},B,,,,,,18"],
        *[f"{AMOUNT},{LAST},A,,,,,,29", f"{AMOUNT},{LAST},B,,,,,,10"],
    )
    workbook = site.folder / "month.xlsx"
    done = reconcile(site, theirs, "--format", "json", "--evidence", workbook)
    found = done.json
    assert causes(found) == [(GENERATION, "ba_id=B", 10, 10), (GENERATION, "ba_id=A", 1, 3), (AMOUNT, "ba_id=B", 3, 3)]
    assert (found["causes"][1]["trade_dates"], Decimal(found["net_dollars"])) == (f"{FIRST}, {LAST}", 14)
    assert [row["outcome"] for row in found["dates"]] == ["differs", "no figures", "no run", "differs"]
    assert [(row["ba_id"], row["causes"]) for row in found["amounts"]] == [("B", "1, 3"), ("A", "2"), ("A", "2")]
    assert done.err == f"Not compared, with no run: {VOIDED}.\nNot compared, with no figures: {LONG_DAY}.\n"
    book = openpyxl.load_workbook(workbook)
    assert [row[1] for row in book["Causes"].iter_rows(min_row=2, values_only=True)] == [10, 1, 3]
    assert VOIDED in book["Summary"]["B2"].value
    sources = [row[-2:] for row in book["Values of causes"].iter_rows(min_row=2, values_only=True)]
    assert sources[0] == (f"{GENERATION}.csv, line 3", "theirs.csv, line 3")
    assert {row[1] for row in book["Our working"].iter_rows(min_row=2, values_only=True)} == {1, 2, 3}
    shown = reconcile(site, theirs, "--limit", 1).out
    assert shown.splitlines()[-1].split()[:4] == ["1", "10.00", "10.00", "4561"]
    assert causes(reconcile(site, theirs, "--format", "json", "--ba", "A").json) == [(GENERATION, "ba_id=A", 1, 3)]


def test_a_cause_that_their_own_amount_does_not_follow_is_worth_nothing(site):
    theirs = figures((FIRST, "A", 104), f"{AMOUNT},{FIRST},A,,,,,,50")
    found = reconcile(site, theirs, "--format", "json", "--ba", "A").json
    assert causes(found) == [(GENERATION, "ba_id=A", 0, 0)]


def test_a_determinant_that_they_give_only_on_other_dates_is_missing_on_this_one(site):
    theirs = figures((FIRST, "B", 10), f"{AMOUNT},{FIRST},B,,,,,,5", (LAST, "B", 20))
    found = reconcile(site, theirs, "--format", "json", "--ba", "B").json
    assert causes(found) == [(AMOUNT, "ba_id=B", -10, 10)]


@settings(max_examples=5)
@given(st.lists(st.integers(0, 200), min_size=3, max_size=3), st.integers(1, 99))
def test_the_causes_dollars_add_up_to_the_whole_difference(site, readings, cents):
    rows = [(FIRST, ba_id, mwh) for ba_id, mwh in zip("ABC", readings, strict=True)]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("settlement.reconciliation.comparing.pricing.SERIES_PRICED", 1)
        found = reconcile(site, figures(*rows, f"{RATE},{FIRST},,,,,,,0.{cents:02}"), "--format", "json").json
    assert sum(net for _, _, net, _ in causes(found)) == sum(readings) * Decimal(cents) / 100 - 55


def test_undated_figures_are_refused_unless_each_is_in_its_dates_folder(site):
    assert "undated_in_range" in reconcile(site, site.published_values(FIRST), status=3).err
    site.cli("reconcile", site.folder / "theirs.csv", "--trade-date", FIRST, "--through", FIRST)
    for day in (FIRST, LONG_DAY):
        (folder := site.folder / "theirs" / day).mkdir(parents=True)
        (folder / "values.csv").write_text(site.published_values(day))
    done = site.cli("reconcile", site.folder / "theirs", "--trade-date", FIRST, "--through", LONG_DAY)
    assert ("agree, on 2 of 2 dates." in done.out, done.err) == (True, "")


def test_a_ranges_details_file_agrees_with_the_runs_that_it_came_from(site):
    details = site.cli("statement", *RANGE, "--details", "--ba", "A", "--format", "csv").out
    found = reconcile(site, details, "--ba", "A", "--format", "json").json
    assert [row["outcome"] for row in found["dates"]] == ["agrees", "agrees", "no run and no figures", "agrees"]
