"""A formula over flags that list only some rows gives what it reads as."""

from decimal import Decimal
from fractions import Fraction
from random import Random
from types import SimpleNamespace

import pytest

from settlement.formula.language.calculation import Calculation
from settlement.formula.language.determinant import DOLLARS, FACTOR, FLAG, MWH, RATE
from settlement.formula.language.expressions import Expression, constant, maximum, minimum, when
from settlement.formula.trade_day import DAILY, FIVE_MINUTE, HOURLY
from tests.formula.days import evaluate, nonzero

BA, RESOURCE = "ba_id", "resource_id"
own = Calculation("test", "Test", "1")
load = own.input("Load", [BA, RESOURCE], HOURLY, unit=MWH)
exempt = own.standing("Exempt", [BA], unit=FLAG)
outage = own.input("Outage", [BA, RESOURCE], HOURLY, unit=FLAG)
peak = own.input("Peak", [], HOURLY, unit=FLAG)
discount = own.standing("Discount", [RESOURCE], unit=FACTOR)
share = own.input("Share", [BA, RESOURCE], HOURLY, unit=FACTOR)
rate = own.standing("Rate", [], unit=RATE)
price = own.input("Price", [BA], HOURLY, unit=RATE)
tier_rate = own.standing("TierRate", ["zone_id"], unit=RATE)

FORMULAS = SimpleNamespace(
    **{"load": load, "exempt": exempt, "outage": outage, "peak": peak, "discount": discount, "rate": rate},
    **{"when": when, "max": maximum, "min": minimum, "equals": Expression.equals, "only_if": Expression.only_if},
    named=lambda formula: own.define("Named", formula, unit=RATE),
)
NUMBERS = {
    "when": lambda condition, then, otherwise: then if condition else otherwise,
    "equals": lambda one, other: one == other,
    "only_if": lambda value, condition: value if condition else 0,
    "named": lambda value: value,
    "max": max,
    "min": min,
}
SHAPES = [
    lambda x: x.load * (1 - x.exempt),
    lambda x: x.load * x.when(x.peak, 2, 1),
    lambda x: (1 - x.outage) * x.load,
    lambda x: x.rate * (1 - x.exempt) * x.load,
    lambda x: (1 - x.exempt) * (1 - x.discount) * x.when(x.peak, x.rate, 1) * x.load,
    lambda x: x.load * ((1 - x.exempt) * (1 - x.outage)),
    lambda x: x.load / (1 + x.peak),
    lambda x: x.load * (1 - x.exempt * x.peak),
    lambda x: x.load * (3 + x.peak * x.rate),
    lambda x: x.load * (1 - x.max(x.outage, x.exempt)),
    lambda x: x.load * x.when(x.exempt, 0, x.when(x.peak, 2 * x.rate, x.rate)),
    lambda x: x.load * x.when(x.outage, x.rate, 1 - x.exempt),
    lambda x: x.load * x.equals(x.exempt, 0),
    lambda x: x.load * x.equals(x.outage, x.peak),
    lambda x: x.load * (x.outage < 1) * (x.peak <= 0),
    lambda x: x.load * abs(x.exempt - 1) * -(x.peak - 2),
    lambda x: x.load * (1 - x.only_if(x.outage, x.peak)),
    lambda x: x.only_if(x.load, 1 - x.exempt),
    lambda x: x.only_if(x.load, x.equals(x.outage, 0)),
    lambda x: x.when(1 - x.exempt, x.load, 0),
    lambda x: x.min(x.load, 5 * (1 - x.exempt)),
    lambda x: x.load - x.load * (1 - x.discount),
    lambda x: x.load * x.named(x.rate * (1 - x.exempt)),
    lambda x: x.named(x.named(x.when(x.outage, 4, 1)) * x.rate) * x.load,
]


def some_tables(random):
    def some(keys, values):
        share = random.choice([0, 0.3, 0.7])
        return {key: random.choice(values) for key in keys if random.random() < share}

    cells = [(ba, resource, hour) for ba in "AB" for resource in "RS" for hour in (0, 1, 24)]
    return {
        load: {key: random.randint(1, 99) for key in random.sample(cells, 8)},
        exempt: some([("A", 0), ("B", 0), ("C", 0)], [1, 1, 0]),
        outage: some(cells, [1, 1, 0]),
        peak: some([(0,), (1,), (5,)], [1]),
        discount: some([("R", 0), ("S", 0)], [Decimal("0.25")]),
        rate: {(0,): 7},
    }


@pytest.mark.parametrize("number", range(len(SHAPES)))
def test_a_formula_gives_what_it_would_with_every_zero_written_out(number):
    shape, random = SHAPES[number], Random(number)
    for tables in (some_tables(random) for _ in range(6)):
        expected = {}
        for ba, resource, hour in tables[load]:
            keys = {"exempt": (ba, 0), "peak": (hour,), "discount": (resource, 0), "rate": (0,)}
            keys |= dict.fromkeys(("load", "outage"), (ba, resource, hour))
            numbers = {name: Fraction(tables[getattr(FORMULAS, name)].get(key, 0)) for name, key in keys.items()}
            expected[ba, resource, hour] = shape(SimpleNamespace(**numbers, **NUMBERS))
        assert nonzero(evaluate(shape(FORMULAS), tables)) == nonzero(expected), tables


TABLES = {
    load: {("A", "R", 0): 10, ("B", "S", 0): 20, ("B", "S", 1): 30},
    exempt: {("A", 0): 1},
    outage: {("A", "R", 0): 1, ("A", "R", 1): 1},
    peak: {(1,): 1},
    share: {("A", "R", 0): Decimal("0.5")},
    price: {("A", 0): 3},
    tier_rate: {("X", 0): 1, ("Y", 0): 2},
}


@pytest.mark.parametrize(
    ("formula", "of_a", "of_b"),
    [
        # The long day has 25 hours.
        (load * (1 - outage).sum_over(grain=DAILY), 10 * 23, 50 * 25),
        (load * when(peak, 2, 1).sum_to(grain=DAILY), 10 * 26, 50 * 26),
        (load * (1 - outage.max_to(BA, grain=DAILY)), 0, 50),
        (load * (1 - outage.min_to(BA, grain=DAILY)), 10, 50),
        (load * (1 - outage).min_to(BA), 0, 50),
        (load * (3 - outage.sum_to(BA, grain=DAILY)), 10, 150),
        (load * (1 - outage.any_by(BA, grain=DAILY)), 0, 50),
        (load * (1 - outage.where(resource_id="S")), 10, 50),
        (load * (1 - exempt).where(ba_id="A"), 0, 0),
        (load * (1 - exempt).unless(peak), 0, 20),
        (load * (1 - exempt).positive(), 0, 50),
        (load * (1 - exempt).relabel(resource_id=BA), 10, 50),
        (load * (2 - exempt).labelled(resource_id="S"), 0, 100),
        (load * ((2 - exempt) / 3).round(1), 3, 35),
        (load * (1 - exempt).spread_to(FIVE_MINUTE), 0, 600),
        (load * (2 - exempt).minus_matching(peak), 10, 70),
        ((1 - exempt).on_rows_of(load), 0, 2),
        (load.minus_matching(1 - exempt), 10, 48),
        (load.unless(1 - exempt), 10, 0),
        (tier_rate * (1 - exempt) * load, 0, 150),
        (tier_rate * (1 - share) * load, 15, 150),
        (load * (1 - share).min_to(BA), 5, 50),
        (load * (1 - outage.any_by(BA)).sum_to(BA, grain=DAILY), 10 * 23, 50 * 25),
        (load * price.or_else(5), 30, 250),
        (load * exempt.or_else(5), 10, 250),
        (load * (1 - price.exists()), 0, 50),
        (load * when(price > 2, 2, 1), 20, 50),
        (load * (1 - (price > 2).sum_to(BA, grain=DAILY)), 0, 50),
        (load * when(peak, 2, price), 30, 60),
        (load * when(peak, price, 1), 10, 20),
        # A missing price or quantity is unknown, and not zero.
        (load * (price + 1), 40, 0),
        (load.only_if(price <= 5), 10, 0),
        ((load + 1) * when(peak, 2, 1), 11, 83),
        (when(peak, 7, load), 10, 27),
        (when(peak, 7, load) * 2 * constant(1).spread_to(HOURLY), 20, 54),
    ],
)
def test_other_shapes(formula, of_a, of_b):
    assert nonzero(evaluate(formula.sum_to(BA, grain=DAILY), TABLES)) == nonzero({("A", 0): of_a, ("B", 0): of_b})


def test_a_zero_that_no_file_gave_makes_no_row():
    assert evaluate(load * exempt, TABLES) == {("A", "R", 0): 10}
    assert evaluate(load * maximum(exempt, peak), TABLES).keys() == {("A", "R", 0), ("B", "S", 1)}


def test_a_check_of_factors_or_of_a_count_keeps_to_the_rows_that_there_are():
    assert evaluate(share.sum_to(BA) - 1, TABLES) == {("A", 0): Fraction(-1, 2)}
    assert evaluate(load.exists().sum_to(BA).differs_from(1).nonzero(), TABLES) == {}


def test_an_extract_replaces_the_whole_of_a_stand_in():
    billed = own.define("BilledShare", 1 - exempt, unit=FACTOR, suppliable=True)
    assert nonzero(evaluate(load * billed, TABLES)) == {("B", "S", 0): 20, ("B", "S", 1): 30}
    assert evaluate(load * billed, TABLES | {billed: {("A", 0): 1}}) == {("A", "R", 0): 10}


def test_the_runs_of_earlier_releases_keep_their_rule():
    amount = own.define("Amount", load * when(peak, 2, 1), unit=DOLLARS)
    assert evaluate(amount.formula, TABLES, absent_flag_is_zero=False) == {("B", "S", 1): 60}
