"""A day is compared with the resource's last four weeks, and a table with its sender's last layout."""

from dataclasses import replace
from datetime import date, timedelta
from decimal import Decimal

import pytest

from settlement.calculations import shipped_catalog
from settlement.pipeline.request import Request
from settlement.pipeline.rules.recent.days import RecentDays
from settlement.pipeline.rules.recent.energy import usual_figures
from settlement.pipeline.rules.recent.usual import Change, Flow, Usual, departure
from settlement.pipeline.settle import Pipeline
from settlement.store.database import Database
from tests import tables as t
from tests.checks.test_list_of_checks import accepting
from tests.site import Site
from tests.web.reading import client_of, rows

FIRST = date(2025, 7, 1)
RECENT = ("resource_gone", "unusual_energy", "layout_changed")


def day(number):
    return FIRST + timedelta(days=number)


def flow(mwh, is_tagged=False):
    """Supply if positive and draw if negative, or the two as a pair."""
    if mwh is None:
        return None
    supply, draw = mwh if isinstance(mwh, tuple) else (max(mwh, 0), max(-mwh, 0))
    return Flow(Decimal(str(supply)), Decimal(str(draw)), is_tagged)


def judge(past, today, is_tagged=False):
    earlier = {day(number): flow(mwh, is_tagged) for number, mwh in enumerate(past)}
    return departure(day(len(past)), flow(today, is_tagged), earlier)


STEADY, WIND = [90, 100, 110, 100] * 7, [20, 300, 150, 600] * 7
FACTORY, PEAKER = [-100] * 5 + [-5, 0], [-2] * 12 + [(80, 2)] + [-2] * 3


@pytest.mark.parametrize(
    ("past", "today", "change", "mistake"),
    [
        (STEADY, None, Change.GONE, None),
        ([None] * 20 + STEADY[:7], None, Change.GONE, None),
        (STEADY, 0, Change.ZERO, None),
        (STEADY, -100, Change.REVERSED, None),
        (STEADY, 380, Change.LARGER, 4),
        (STEADY, 1200, Change.LARGER, 12),
        (STEADY, 100_000, Change.LARGER, 1000),
        (STEADY, 5000, Change.LARGER, None),
        (STEADY, 25, Change.SMALLER, 4),
        ([70, 100, 130] * 9, 30, Change.SMALLER, 4),
        (STEADY, 8, Change.SMALLER, 12),
        (STEADY, 0.1, Change.SMALLER, 1000),
        ([40, 100, 160] * 5, 9, Change.SMALLER, 12),
        (WIND, 3600, Change.LARGER, 12),
        (WIND, 0.3, Change.SMALLER, 1000),
        (FACTORY * 4, -0.1, Change.SMALLER, 1000),
        (PEAKER, (80_000, 2000), Change.LARGER, 1000),
        ([(85, 100)] * 7, (85_000, 100_000), Change.LARGER, 1000),
    ],
)
def test_a_departure_and_its_likely_cause(past, today, change, mistake):
    found = judge(past, today)
    assert (found.change, found.mistake, found.since) == (change, mistake, None)


@pytest.mark.parametrize(
    ("past", "today"),
    [
        (STEADY, 45),
        (STEADY, 290),
        (STEADY, -2),
        ([70, 100, 130] * 3, 30),
        (STEADY[:6], 100_000),
        ([40, 100, 160] * 3, 9),
        (WIND, 2400),
        (WIND, 3),
        (WIND, -0.5),
        (FACTORY * 4, 0),
        (FACTORY * 4, -5),
        ([-100] * 5 + [None] * 2 + [-100] * 5, None),
        ([0] * 28, 500),
        ([-2] * 28, 2400),
        (PEAKER, 2400),
        ([0] * 20 + [10] + [0] * 3, 500),
        ([(85, 100), (100, 90)] * 7, (20, 110)),
    ],
)
def test_an_ordinary_day_is_no_departure(past, today):
    assert judge(past, today) is None


@pytest.mark.parametrize(("fault", "days"), [(None, 7), (-100, 7), (1200, 7), (0.1, 7), (0, 1), (20, 1)])
def test_a_lasting_fault_is_said_for_a_week_and_an_outage_once(fault, days):
    found = [judge(STEADY[:20] + [fault] * before, fault) for before in range(9)]
    assert [each is not None for each in found] == [True] * days + [False] * (9 - days)
    assert [each.since for each in found[1:days]] == [day(20)] * (days - 1)
    assert judge(STEADY[:20] + [fault] * 3, 100) is None


def test_only_a_regular_tag_is_judged_and_its_end_is_said_once():
    assert judge(STEADY, None, is_tagged=True).change is Change.GONE
    assert judge([*STEADY[:20], None], None, is_tagged=True) is None
    assert judge(WIND, 100_000, is_tagged=True) is None


def hourly(kind, more="", **by_resource):
    rows = "\n".join(
        f"{resource} {hour} {value}"
        for resource, values in by_resource.items()
        for hour, value in enumerate(values if isinstance(values, list) else [values] * 24, 1)
        if values is not None
    )
    return f"ba=A type={kind} area=CISO unit=MW interval=* {more}\nresource hour value\n{rows}"


def tables(number, tag=50, town=-2, **generators):
    """A day of UNIT has 24 x (10 + number / 10) MWh. BATTERY takes 120 and gives 120."""
    generators = {"UNIT": Decimal(100 + number) / 10, "BATTERY": [-10, 10] * 12} | generators
    dated = f"trade_date={day(number)}"
    tie = f"{dated} ba=A resource=TIE type=ITIE area=CISO energy=FIRM hour=* interval=*"
    return {
        t.GENERATION: hourly("GEN", dated, **generators),
        t.DEMAND: hourly("LOAD", dated, TOWN=town),
        t.TAG: f"{tie} value={tag}",
        t.INDICATOR: f"{tie} component=INTERTIE value=1",
        t.RATE: "0.25",
    }


def recent(result):
    return [each for each in result.findings if each.check_name in RECENT]


def said(result):
    return {(each.check_name, *each.resources): each.message for each in recent(result)}


@pytest.fixture(scope="module")
def week(tmp_path_factory, new_database):
    """Seven ordinary days, each settled alone. Tests only add dry runs."""
    site = Site(tmp_path_factory.mktemp("week"), new_database())
    assert [said(site.run(tables(number), str(day(number)))) for number in range(7)] == [{}] * 7
    return site


def eighth(site, **changes):
    return site.run(tables(7, **changes), str(day(7)), dry_run=True)


def test_a_runs_page_shows_half_a_day_beside_the_usual_one(week):
    """The date is later than any other that the tests use, so it is in no one's past."""
    run = week.run(tables(27, UNIT=[10] * 12, BATTERY=None), str(day(27)))
    page = client_of(week).get(f"/runs/{run.run_id}").text
    assert [row[:5] for row in rows(page, "energy")[1:]] == [
        ["UNIT warning", "120.000", "247.200", "49%", "12 of 24"],
        ["BATTERY warning", "none", "240.000", "", "0 of 24"],
        ["TIE", "1,200.000", "1,200.000", "100%", "24 of 24"],
        ["TOWN", "48.000", "48.000", "100%", "24 of 24"],
    ]
    assert page.count("<title>Hour ") == 12 + 24 + 24


def test_the_usual_figure_is_the_median_of_the_gross_energy(week):
    with Database(week.settings).transaction() as session:
        figures = usual_figures(RecentDays(session, shipped_catalog(), day(7)), ["UNIT", "TIE", "BATTERY", "X"])
        assert usual_figures(RecentDays(session, shipped_catalog(), day(6)), ["UNIT"]) == {"UNIT": None}
    assert [each and replace(each, **{k: round(v, 6) for k, v in vars(each).items()}) for each in figures.values()] == [
        Usual(7, Decimal("247.2"), 240, Decimal("254.4")),
        Usual(7, 1200, 1200, 1200),
        Usual(7, 240, 240, 240),
        None,
    ]


def test_an_ordinary_eighth_day_and_a_new_resource_are_quiet(week):
    assert said(eighth(week, NEW=500, BATTERY=[-10] * 14 + [10] * 10)) == {}


def test_each_fault_is_named_with_what_is_usual_and_its_cause(week):
    found = said(eighth(week, UNIT=10_300, BATTERY=None, town=[-2 * hour for hour in range(1, 25)], tag=0))
    usual = "Its usual day is 247.2 MWh, and it had from 240 to 254.4 on 7 earlier days."
    assert found.pop(("unusual_energy", "UNIT")).startswith(
        f"UNIT has 247,200 MWh, which is 1,000 times its usual day. {usual} A factor of 1,000 suggests kWh read as MWh"
    )
    assert "BATTERY has no values" in found.pop(("resource_gone", "BATTERY"))
    assert "TIE is zero all day. Its usual day is 1,200 MWh" in found.pop(("unusual_energy", "TIE"))
    register = found.pop(("unusual_energy", "TOWN"))
    assert "600 MWh, which is 12.5 times" in register and "running total" in register
    assert found == {}

    found = said(eighth(week, town=2, tag="4.25"))
    assert "48 MWh with a positive sign, though it is always negative" in found["unusual_energy", "TOWN"]
    assert "1/11.8 of its usual day" in (tie := found["unusual_energy", "TIE"]) and "A factor of 12" in tie


def test_a_resource_that_the_master_file_ends_is_not_missed(week):
    master = f"ba=A type=GEN area=CISO\nresource start end\nBATTERY - {day(6)}\nUNIT - {day(6)}\nUNIT {day(7)} -"
    result = week.run(tables(7, UNIT=None, BATTERY=None, NEW=5) | {"MasterFile": master}, str(day(7)), dry_run=True)
    assert list(said(result)) == [("resource_gone", "UNIT")]


def test_an_accepted_resource_hides_no_other(week):
    week.configure(accepting("unusual_energy", "UNIT"))
    found = recent(eighth(week, UNIT=0, town=0))
    week.configure("")
    assert {(*each.resources, each.severity) for each in found} == {("UNIT", "info"), ("TOWN", "warning")}


def test_a_range_warns_alike_in_any_order_in_a_dry_run_and_date_by_date(site, new_database):
    many = {f"G{number}": number for number in range(1, 8)}
    faults = {8: {"UNIT": 126}, 9: {"UNIT": 127} | dict.fromkeys(many, 0), 10: {"UNIT": "text"}, 11: {"G1": None}}
    root, dates = site.folder / "range", list(map(day, range(12)))
    for number, each in enumerate(dates):
        extra = {t.RATE: "comment=new value=0.25"} if number >= 9 else {}
        site.extracts(tables(number, **many | faults.get(number, {})) | extra, root / str(each))

    def outcome(results):
        return {each.trade_date: said(each) for each in results}

    previewed = outcome(site.run(root, str(FIRST), through=str(dates[-1]), dry_run=True))
    assert {when: list(found) for when, found in previewed.items() if found} == {
        day(8): [("unusual_energy", "UNIT")],
        day(9): [
            *(("unusual_energy", each) for each in ("UNIT", "G7", "G6", "G5")),
            ("unusual_energy", "G4", "G3", "G2", "G1"),
            ("layout_changed",),
        ],
        day(11): [("resource_gone", "G1")],
    }
    assert f"It has been so since {day(8)}." in previewed[day(9)]["unusual_energy", "UNIT"]

    # As batches may finish: each in a process of its own, and the later dates first.
    request = Request(str(root), FIRST, dates_in_range=len(dates), range_start=FIRST)
    batches = [(Pipeline(site.settings), batch) for batch in (dates[11:], dates[9:11], dates[8:9])]
    late = outcome(own.settle(replace(request, trade_date=each)) for own, batch in batches for each in batch)
    assert late == {each: previewed[each] for each in dates[8:]}

    alone = Pipeline(Site(site.folder / "alone", new_database()).settings)
    assert outcome(alone.settle(Request(str(root / str(each)), each)) for each in dates) == previewed


HEADER = "resource_id,ba_id,resource_type,bal_authority_area,interval_start,interval_minutes,value"


def deliver(site, number, titles="", more="", cells="", name=None, **options):
    folder = site.extracts({t.RATE: "0.25"})
    row = f"G,A,GEN,CISO,{day(number)} 12:00,60,{number + 1}{cells}"
    (folder / (name or f"{t.GENERATION}_{day(number)}.csv")).write_text(f"{titles}{HEADER}{more}\n{row}\n")
    found = recent(site.run(folder, str(day(number)), **options))
    return [each.message.partition(": ")[2].partition(". Check")[0] for each in found]


def test_a_change_of_layout_is_said_once(site):
    assert deliver(site, 0, "Meter report of Tuesday, July 1st 2025, 9:00 AM\n") == []
    title = "Meter report of Friday, August 22nd 2025, 1:30 PM\n"
    assert deliver(site, 3, title) == []
    for changes, expected in (
        ({"more": ",Factor", "cells": ",x"}, "the column 'Factor' is new"),
        ({"more": ",Factor", "cells": ",x", "name": f"{t.GENERATION}_b.csv"}, "the column 'Factor' is new"),
        ({"titles": title + "Before losses\n"}, "the title 'Before losses' is new"),
        ({"titles": "Register report\n"}, f"the title 'Register report' is new; the title {title[:-1]!r} is gone"),
        ({"more": ",unit", "cells": ",kWh"}, "the column 'unit' is new; the unit was MWh and is now kWh"),
        (
            {"more": ",time_zone", "cells": ",UTC"},
            "the column 'time_zone' is new; the time zone was Pacific and is now UTC",
        ),
    ):
        assert deliver(site, 4, **{"titles": title} | changes, dry_run=True) == [expected]
    assert len(deliver(site, 4, title, ",unit", ",kWh")) == 1
    assert deliver(site, 4, title, ",unit", ",kWh", name=f"{t.GENERATION}.csv", allow_missing=True) == []
    assert deliver(site, 5, title, ",unit", ",kWh") == []
    assert deliver(site, 6, title, ",unit", ",MWh") == ["the unit was kWh and is now MWh"]
    # The ledger's first date has only its own previous run to go by.
    assert deliver(site, 0, title, ",Note", ",x", dry_run=True) == ["the column 'Note' is new"]


def test_the_end_of_daylight_time_is_no_change_of_layout(site):
    assert deliver(site, 123, "Time zone: PDT\n") == deliver(site, 125, "Time zone: PST\n") == []
