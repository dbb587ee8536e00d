"""Markets with shared loads, zero tags, chains and one-sided or export-only contracts."""

from collections import defaultdict
from fractions import Fraction
from functools import cache

import pytest

from settlement.calculations.tor_exemptions import report
from tests.calculations import contract_reference as reference
from tests.scenario import Scenario

# In 66, a chain that clears at zero runs through a contract with no source of its own.
SEEDS = [*range(11), 66]
ROUNDING = Fraction(1, 10**12)
BY_RESOURCE = ("ba_id", "resource_id")
BY_USE = (*BY_RESOURCE, "contract_id")


@cache
def settled(seed):
    market = reference.random_market(seed)
    return market, Scenario(reference.as_tables(market))


def totals(day, names, key):
    found = defaultdict(Fraction)
    for name in names:
        for row in day.rows(name).iter_rows(named=True):
            found[tuple(row[attribute] for attribute in key)] += Fraction(row["value"])
    return found


def differences(ours, expected):
    pairs = {key: (ours.get(key, 0), expected.get(key, 0)) for key in {*ours, *expected}}
    return {key: tuple(map(float, pair)) for key, pair in pairs.items() if abs(pair[0] - pair[1]) > ROUNDING}


@pytest.mark.parametrize("seed", SEEDS)
def test_a_random_market_is_billed_and_exempted_as_the_reference_has_it(seed):
    market, day = settled(seed)
    billed, exempted = reference.settle(market)
    assert differences(totals(day, ["BADailyResSystemOperationsDeliveredEnergyQuantity"], BY_RESOURCE), billed) == {}
    assert differences(totals(day, [report.exempted.name], BY_RESOURCE), exempted) == {}


@pytest.mark.parametrize("seed", SEEDS)
def test_scheduled_tor_energy_is_the_exempted_energy_plus_the_named_losses(seed):
    market, day = settled(seed)
    scheduled = totals(day, [report.scheduled.name], BY_USE)
    parts = [each.name for each in (report.exempted, *report.lost_at.values())]
    assert differences(totals(day, parts, BY_USE), scheduled) == {}
    assert all(value >= 0 for name in parts for value in day.rows(name)["value"])
    for given in (market.day_ahead_bids, market.real_time_bids, market.tags):
        for use, mwh in given.items():
            if use[2] and reference.end_type(*use[1:]) == "TOR":
                assert scheduled[use] > mwh - ROUNDING
