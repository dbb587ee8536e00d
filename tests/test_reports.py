import re
from decimal import Decimal

import pytest

from settlement.amounts import dollars
from settlement.billing.charges import ChargeNames
from settlement.calculations import shipped_catalog


@pytest.mark.parametrize(
    ("exact", "shown", "as_a_difference"),
    [
        ("1234567.891", "1,234,567.89", "1,234,567.89"),
        ("0.125", "0.13", "0.13"),
        ("-0.125", "-0.13", "-0.13"),
        ("999.995", "1,000.00", "1,000.00"),
        ("-0.004000000", "0.00", "-0.004"),
        ("1e-9", "0.00", "0.000000001"),
        ("-0", "0.00", "0.00"),
        ("12345678901234567890123456789.005", *["12,345,678,901,234,567,890,123,456,789.01"] * 2),
    ],
)
def test_dollars_are_shown_to_the_cent(exact, shown, as_a_difference):
    assert dollars(Decimal(exact)) == shown
    assert dollars(Decimal(exact), keep_small=True) == as_a_difference


def test_a_charge_is_named_after_its_guide():
    names = ChargeNames.of(shipped_catalog().calculations.values())
    assert names.label("4561") == "4561 System Operations"
    assert names.label("69850") == "69850 Real Time Marginal Losses Offset EIM"
    assert names.label("9999") == "9999"


def test_every_determinant_has_a_unit_and_one_sentence_of_its_own():
    sentence = re.compile(r"[A-Z1](?!.*\. ).{25,}\.")
    assert [each.name for each in shipped_catalog() if not (each.unit and sentence.fullmatch(each.description))] == []
    descriptions = [each.description for each in shipped_catalog()]
    assert len(set(descriptions)) == len(descriptions)
