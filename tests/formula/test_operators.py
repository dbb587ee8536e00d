"""Each operator against plain dictionaries of exact fractions, and the faults that declarations must name."""

from collections import defaultdict
from decimal import Decimal
from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st

from settlement.calculations import shipped_catalog
from settlement.errors import Refused
from settlement.formula.authoring import DeclarationError
from settlement.formula.language.calculation import Calculation
from settlement.formula.language.determinant import MWH
from settlement.formula.language.expressions import maximum, when
from settlement.formula.language.notation import formula_text
from settlement.formula.language.stored_form import from_json, to_json
from settlement.formula.trade_day import DAILY, FIVE_MINUTE, HOURLY
from settlement.formula.versions.catalog import Catalog
from tests.formula.days import evaluate
from tests.scenario import Scenario
from tests.tables import AMOUNT, metered_day

inputs = Calculation("test", "Test", "1")
fine = inputs.input("Fine", ["ba_id", "resource_id"], FIVE_MINUTE, unit=MWH)
hourly = inputs.input("Hourly", ["ba_id", "resource_id"], HOURLY, unit=MWH)
narrow = inputs.input("Narrow", ["ba_id"], DAILY, unit=MWH)

numbers = st.just(Decimal(0)) | st.decimals(-1000, 1000, places=4)
bas, resources = st.sampled_from(["A", "B", ""]), st.sampled_from("RSTUVWXYZ")
fine_rows = st.dictionaries(st.tuples(bas, resources, st.sampled_from([0, 1, 11, 12, 299])), numbers, max_size=25)
hourly_rows = st.dictionaries(st.tuples(bas, resources, st.sampled_from([0, 1, 24])), numbers, max_size=8)
narrow_rows = st.dictionaries(st.tuples(bas, st.just(0)), numbers, max_size=3)


def by_interval(rows):
    return {(ba, resource, hour * 12 + i): value for (ba, resource, hour), value in rows.items() for i in range(12)}


@given(fine_rows, hourly_rows)
def test_in_a_sum_or_max_an_absent_row_is_zero_and_an_hour_covers_its_intervals(left, right):
    tables, spread = {fine: left, hourly: right}, by_interval(right)
    pairs = {key: (left.get(key, 0), spread.get(key, 0)) for key in left.keys() | spread.keys()}
    assert evaluate(fine - hourly, tables) == {key: a - b for key, (a, b) in pairs.items()}
    assert evaluate(maximum(fine, hourly), tables) == {key: max(pair) for key, pair in pairs.items()}
    assert evaluate(fine.or_else(hourly), tables) == spread | left


@given(fine_rows, narrow_rows)
def test_a_product_needs_both_rows_and_a_quotient_a_divisor(left, right):
    tables = {fine: left, narrow: right}
    pairs = {key: (value, right[key[0], 0]) for key, value in left.items() if (key[0], 0) in right}
    assert evaluate(fine * narrow, tables) == {key: a * b for key, (a, b) in pairs.items()}
    quotients = evaluate(fine / narrow, tables)
    assert quotients.keys() == {key for key, (_, b) in pairs.items() if b}
    for key, quotient in quotients.items():
        assert abs(Fraction(quotient) - Fraction(pairs[key][0]) / Fraction(pairs[key][1])) <= Fraction(1, 2 * 10**18)


@given(fine_rows, narrow_rows)
def test_lookups_and_conditions_keep_to_the_left_sides_rows(left, right):
    tables, of = {fine: left, narrow: right}, lambda key: right.get((key[0], 0), 0)
    assert evaluate(fine.minus_matching(narrow), tables) == {key: value - of(key) for key, value in left.items()}
    assert evaluate(fine.only_if(narrow), tables) == {key: value for key, value in left.items() if of(key)}
    assert evaluate(fine.unless(narrow), tables) == {key: value for key, value in left.items() if not of(key)}
    assert evaluate(when(narrow, 7, fine), tables) == {key: 7 if of(key) else value for key, value in left.items()}


@given(fine_rows)
def test_aggregates_use_the_rows_that_there_are(rows):
    by_hour, by_slot = defaultdict(list), defaultdict(list)
    for (ba, _, slot), value in rows.items():
        by_hour[ba, slot // 12].append(value)
        by_slot[(slot,)].append(value)
    assert evaluate(fine.sum_to("ba_id", grain=HOURLY), {fine: rows}) == {key: sum(v) for key, v in by_hour.items()}
    assert evaluate(fine.any_by("ba_id", grain=HOURLY), {fine: rows}) == dict.fromkeys(by_hour, 1)
    assert evaluate(fine.min_to(), {fine: rows}) == {key: min(values) for key, values in by_slot.items()}


def test_a_sum_too_large_to_hold_is_an_overflow_and_does_not_wrap():
    rows = {("A", f"R{n}", slot): Decimal("9e16") for n in range(13) for slot in range(300)}
    with pytest.raises(OverflowError):
        evaluate(fine.sum_to(grain=DAILY), {fine: rows})


@pytest.mark.parametrize("rate", ["1000", "999999999999"])
def test_an_overflow_is_refused_with_the_formulas_name(rate):
    with pytest.raises(Refused, match=f"{AMOUNT} overflows"):
        Scenario(metered_day(rate, A="999999999999999"))


@pytest.mark.parametrize(
    ("declare", "complaint"),
    [
        (lambda: fine + narrow, "minus_matching"),
        (lambda: narrow.sum_to("resource_id"), "no attribute resource_id"),
        (lambda: narrow.where(resource_type="GEN"), "no attribute resource_type"),
        (lambda: hourly.sum_over(grain=FIVE_MINUTE), "spread_to"),
        (lambda: fine * 0.5, "not exact"),
        (lambda: fine * Decimal.from_float(0.1), "not exact"),
        (lambda: fine * (fine == hourly), "equals"),
        (lambda: fine.where(ba_id=700), "in quotes"),
        (lambda: max(fine, hourly), "no truth value"),
        (lambda: fine.relabel(ba_id="resource_id"), "twice"),
    ],
)
def test_a_formula_that_does_not_fit_is_named_when_declared(declare, complaint):
    with pytest.raises(DeclarationError, match=complaint):
        declare()


def test_calculations_that_need_each_other_are_named():
    one, other = Calculation("one", "One", "1"), Calculation("other", "Other", "1")
    first = one.define("First", narrow + 1, unit=MWH, section="1")
    second = other.define("Second", first + 1, unit=MWH, section="1")
    one.works_on(second)
    other.works_on(first)
    with pytest.raises(DeclarationError, match="need each other"):
        Catalog([one, other])


def test_the_order_of_calculation_is_derived():
    order = list(shipped_catalog().calculations)
    chain = ["deemed_delivered_energy", "contract_schedules", "etc_tor_cvr_quantity", "cc4561"]
    assert [key for key in order if key in chain] == chain


def test_every_formula_survives_being_stored():
    by_name = {determinant.name: determinant for determinant in shipped_catalog()}
    for formula in (each.formula for each in shipped_catalog() if each.formula is not None):
        assert formula_text(from_json(to_json(formula), by_name)) == formula_text(formula)
