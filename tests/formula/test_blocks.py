"""The places where a block reads Arrow's buffers or works in NumPy."""

from decimal import Decimal

import polars as pl

from settlement.formula.block import scatter, unit_sums
from settlement.formula.numbers import VALUE, from_units, presence


def values(*numbers):
    return pl.Series("value", [None if each is None else Decimal(each) for each in numbers], VALUE)


def test_presence_holds_for_any_slice_of_any_chunks():
    numbers = [None if number % 3 == 0 or 8 < number < 14 else number for number in range(21)]
    for whole in (values(*numbers), pl.concat([values(*numbers[:5]), values(*numbers[5:])], rechunk=False)):
        for start in range(len(numbers)):
            for end in range(start, len(numbers) + 1):
                assert presence(whole[start:end]).tolist() == [each is not None for each in numbers[start:end]]


def test_a_sum_counts_what_is_absent_as_zero():
    sums = unit_sums(values("0.5", None, None, None, "-2", "0.25"), 2)
    assert list(map(from_units, sums)) == [Decimal("0.5"), 0, Decimal("-1.75")]


def test_scattering_leaves_the_other_cells_absent():
    assert scatter(pl.Series([2, 0]), values(7, 8), 4).to_list() == [8, None, 7, None]
    assert scatter(pl.Series(dtype=pl.Int64), values(), 2).to_list() == [None, None]
