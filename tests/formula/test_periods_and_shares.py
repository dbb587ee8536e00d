"""Rounding, allocation, the clock and other periods, against exact fractions on the days that differ."""

from collections import defaultdict
from datetime import date
from decimal import Decimal
from fractions import Fraction
from itertools import groupby
from math import floor
from random import Random

import pytest

from settlement.formula.authoring import DeclarationError
from settlement.formula.language.calculation import Calculation
from settlement.formula.language.determinant import DOLLARS, FLAG, MWH
from settlement.formula.language.expressions import constant
from settlement.formula.language.facts import hour_ending, is_month_end, weekday
from settlement.formula.language.reach import reach_of
from settlement.formula.trade_day import DAILY, FIVE_MINUTE, HOURLY, TradeDay
from tests.formula.days import LONG_DAY, SHORT_DAY, evaluate, nonzero

BA, RESOURCE = "ba_id", "resource_id"
own = Calculation("test", "Test", "1")
fine = own.input("Fine", [BA, RESOURCE], FIVE_MINUTE, unit=MWH)
hourly = own.input("Hourly", [BA, RESOURCE], HOURLY, unit=MWH)
online = own.input("Online", [BA], HOURLY, unit=FLAG)
daily = own.input("Daily", [BA], DAILY, unit=DOLLARS)
cost = own.input("Cost", [], HOURLY, unit=DOLLARS)

# Both clock changes, the days after them, and both sides of a month's end.
DAYS = [SHORT_DAY, LONG_DAY, *(TradeDay(date(2025, *day)) for day in ((3, 10), (11, 3), (10, 31), (11, 1)))]
on_each_day = pytest.mark.parametrize("day", DAYS, ids=lambda day: str(day.date))


def some_rows(determinant, day, seed=0, share=0.7):
    random = Random(f"{determinant.name} {day.date} {seed}")
    series = {0: [()], 1: [("A",), ("B",)], 2: [("A", "R"), ("A", "S"), ("B", "R")]}[len(determinant.attributes)]
    keys = [(*each, slot) for each in series for slot in range(day.slots(determinant.grain)) if random.random() < share]
    if determinant.unit == FLAG:
        return {key: random.choice([1, 1, 1, 0]) for key in keys}
    return {key: Decimal(random.randint(-2_000, 9_000) * 5) / 1_000 for key in keys}


@on_each_day
@pytest.mark.parametrize("places", [0, 2])
def test_ties_are_rounded_away_from_zero(day, places):
    rows = some_rows(hourly, day) | {("B", "R", 0): Decimal("-2.5"), ("B", "R", 1): Decimal("0.125")}
    sizes = {key: floor(abs(Fraction(value)) * 10**places + Fraction(1, 2)) for key, value in rows.items()}
    expected = {key: Fraction(size if rows[key] > 0 else -size, 10**places) for key, size in sizes.items()}
    assert evaluate(hourly.round(places), {hourly: rows}, day) == expected


@on_each_day
@pytest.mark.parametrize(("total", "owner"), [(daily, lambda key: (key[0], 0)), (cost, lambda key: key[2:])])
def test_parts_add_up_and_the_largest_remainders_get_the_odd_cents(day, total, owner):
    tables = {total: some_rows(total, day, share=1), hourly: some_rows(hourly, day)}
    parts, groups = evaluate(total.allocate(by=hourly), tables, day), defaultdict(dict)
    for key, weight in sorted(tables[hourly].items()):
        groups[owner(key)][key] = Fraction(weight)
    for key, weights in groups.items():
        whole = Fraction(tables[total][key])
        cents = {each: abs(whole) * 100 * weight / sum(weights.values()) for each, weight in weights.items()}
        left = abs(whole) * 100 - sum(map(floor, cents.values()))
        for place, each in enumerate(sorted(cents, key=lambda each: -(cents[each] % 1))):
            assert parts[each] * (100 if whole > 0 else -100) == floor(cents[each]) + min(1, max(0, left - place))
        assert sum(parts[each] for each in weights) == whole


def test_allocation_by_hand():
    thirds = {("B", "R", 0): 1, ("A", "S", 0): 1, ("A", "R", 0): 1, ("A", "T", 0): 0}
    for rows in (thirds, dict(reversed(thirds.items()))):
        parts = evaluate(cost.allocate(by=hourly, places=0), {cost: {(0,): -100, (1,): 5}, hourly: rows})
        assert parts == {("A", "R", 0): -34, ("A", "S", 0): -33, ("A", "T", 0): 0, ("B", "R", 0): -33}
    by_day = evaluate(cost.allocate(daily), {cost: {(0,): 8, (3,): 1}, daily: {("A", 0): -1, ("B", 0): -3}})
    assert by_day == {("A", 0): 2, ("B", 0): 6, ("A", 3): Fraction(1, 4), ("B", 3): Fraction(3, 4)}
    over_hours = evaluate(daily.allocate(by=constant(1).spread_to(HOURLY)), {daily: {("A", 0): 100}})
    assert over_hours == {("A", hour): 4 for hour in range(25)}


@pytest.mark.parametrize(
    ("day", "hours", "day_of_week", "ends_month"),
    [
        (SHORT_DAY.date, [1, 2, *range(4, 25)], 7, 0),
        (LONG_DAY.date, [1, 2, *range(2, 25)], 7, 0),
        (date(2025, 3, 31), range(1, 25), 1, 1),
        (date(2024, 2, 28), range(1, 25), 3, 0),
        (date(2024, 2, 29), range(1, 25), 4, 1),
    ],
)
def test_the_clock_and_the_calendar(day, hours, day_of_week, ends_month):
    day = TradeDay(day)
    assert list(evaluate(hour_ending(), {}, day).values()) == list(hours)
    assert evaluate(weekday() * 10 + is_month_end(), {}, day) == {(0,): day_of_week * 10 + ends_month}
    rows = some_rows(fine, day)
    kept = {key: value for key, value in rows.items() if 2 <= hours[key[2] // 12] <= 4}
    assert evaluate(fine.only_if((hour_ending() >= 2) * (hour_ending() <= 4)), {fine: rows}, day) == kept


@on_each_day
def test_the_least_and_greatest_over_a_coarser_grain(day):
    rows, by_hour, by_day = some_rows(fine, day, share=0.1), defaultdict(list), defaultdict(list)
    for (ba, resource, slot), value in rows.items():
        by_hour[ba, resource, slot // 12].append(value)
        by_day[ba, 0].append(value)
    least, greatest = fine.min_to(BA, RESOURCE, grain=HOURLY), fine.max_to(BA, grain=DAILY)
    assert evaluate(least, {fine: rows}, day) == {key: min(values) for key, values in by_hour.items()}
    assert evaluate(greatest, {fine: rows}, day) == {key: max(values) for key, values in by_day.items()}


@on_each_day
def test_each_interval_of_a_stretch_has_its_total(day):
    tables, expected = {hourly: some_rows(hourly, day), online: some_rows(online, day)}, {}
    for ba, resource in {key[:2] for key in tables[hourly]}:
        for is_set, hours in groupby(range(day.hours), lambda hour, ba=ba: tables[online].get((ba, hour), 0)):
            keys = [(ba, resource, hour) for hour in hours]
            if is_set and (found := [Fraction(tables[hourly][key]) for key in keys if key in tables[hourly]]):
                expected |= dict.fromkeys(keys, sum(found))
    assert evaluate(hourly.sum_while(online), tables, day) == expected


def test_stretches_by_hand():
    tables = {online: {("A", 1): 1, ("A", 2): 1, ("A", 24): 1, ("B", 0): 1}, hourly: {("C", "R", 3): 5}}
    assert evaluate(constant(1).sum_while(online), tables) == {("A", 1): 2, ("A", 2): 2, ("A", 24): 1, ("B", 0): 1}
    assert evaluate(hourly.sum_while(1 - online), tables) == {("C", "R", hour): 5 for hour in range(25)}


@on_each_day
@pytest.mark.parametrize("value", [fine, hourly, daily])
def test_the_previous_period_crosses_midnight(day, value):
    days = [day.before.before, day.before, day]
    tables = {each: {value: some_rows(value, each)} for each in days}
    periods = [(each, slot) for each in days for slot in range(each.slots(value.grain))]
    start = periods.index((day, 0))
    for back, formula in ((1, value.previous()), (2, value.previous().previous())):
        place = {period: position + back - start for position, period in enumerate(periods)}
        moved = {(*k[:-1], place[each, k[-1]]): v for each in days for k, v in tables[each][value].items()}
        expected = {key: number for key, number in moved.items() if 0 <= key[-1] < day.slots(value.grain)}
        assert evaluate(formula, tables[day], day, tables) == expected


@on_each_day
def test_starts_and_stops_of_a_sparse_flag(day):
    tables = {each: {online: some_rows(online, each, share=0.5)} for each in (day.before, day)}
    starts, stops = {}, {}
    for ba in "AB":
        flags = [tables[each][online].get((ba, hour), 0) for each in tables for hour in range(each.hours)]
        for hour in range(day.hours):
            before, now = flags[day.before.hours + hour - 1], flags[day.before.hours + hour]
            starts[ba, hour], stops[ba, hour] = now * (1 - before), before * (1 - now)
    for formula in (online * (1 - online.previous()), online * (1 - online).previous(), online > online.previous()):
        assert nonzero(evaluate(formula, tables[day], day, tables)) == nonzero(starts)
    assert nonzero(evaluate(online.previous() * (1 - online), tables[day], day, tables)) == nonzero(stops)


@on_each_day
def test_the_month_so_far_is_summed_and_no_other(day):
    days = [TradeDay(date.fromordinal(day.date.toordinal() - back)) for back in range(33) if back != 4]
    tables, expected = {each: {hourly: some_rows(hourly, each, share=0.05)} for each in days}, defaultdict(Fraction)
    for each in (each for each in days if each.date.month == day.date.month):
        for key, value in tables[each][hourly].items():
            expected[key[0], 0] += Fraction(value)
    assert evaluate(hourly.sum_to(BA, grain=DAILY).month_to_date(), tables[day], day, tables) == expected


def test_days_without_a_flag_are_counted_for_those_that_it_never_lists():
    tables = {LONG_DAY.before: {online: {("A", 3): 1}}, LONG_DAY: {daily: {("A", 0): 10, ("B", 0): 10}}}
    days_off = (1 - online.max_to(BA, grain=DAILY)).month_to_date()
    assert evaluate(daily * days_off, tables[LONG_DAY], LONG_DAY, tables) == {("A", 0): 10, ("B", 0): 20}


@pytest.mark.parametrize(
    ("formula", "minutes"),
    [
        (hourly.sum_while(online) + hourly, {}),
        ((fine * online).previous(), {2: {fine: 5, online: 5}}),
        ((hourly - hourly.previous()).previous(), {2: {hourly: 120}}),
        (fine.sum_to(grain=HOURLY).previous(), {2: {fine: 60}}),
        (hourly.sum_while(online).previous(), {2: {hourly: 1500, online: 1500}}),
        (daily.previous().previous(), {1: {daily: 1500}, 2: {daily: 1500}}),
        (daily.month_to_date(), {1: {daily: 1500}, 2: {daily: 1500}}),
    ],
)
def test_only_what_is_needed_is_read_of_earlier_dates(formula, minutes):
    assert {day.date.day: read for day, read in reach_of([formula], TradeDay(date(2025, 7, 3))).items()} == minutes


@pytest.mark.parametrize(
    ("declare", "advice"),
    [
        (lambda: round(hourly, 2), r"Write x.round\(2\)"),
        (lambda: hourly.shift(1), r"write x.previous\(\)"),
        (lambda: hourly.where(trade_hour=7), r"only_if\(hour_ending\(\).equals\(7\)\)"),
        (lambda: hourly.where_not(trade_hour="7"), "hour_ending"),
        (lambda: hourly.round(-1), "whole number from 0 to 18"),
        (lambda: daily.allocate(hourly, places=0.01), "whole number"),
        (lambda: hourly.month_to_date(), "grain=DAILY"),
        (lambda: daily.sum_while(daily), "only_if"),
    ],
)
def test_a_mistake_says_what_to_write(declare, advice):
    with pytest.raises(DeclarationError, match=advice):
        declare()
