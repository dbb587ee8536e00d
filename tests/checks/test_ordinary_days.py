"""Ordinary days give no warning from a suite or a calculation, and the faults that resemble them still do."""

import pytest

from settlement.validation.gate import INPUTS
from tests import tables as t
from tests.checks.test_checks import gate_findings
from tests.scenario import Scenario

TOR = "BAResSettlementIntervalTORFinalBalancedQuantity"
_ = None


def meter(by_hour, kind="GEN", more=""):
    """The MW of each hour, or None for no reading."""
    rows = "\n".join(f"{hour} {value}" for hour, value in enumerate(by_hour, 1) if value is not None)
    owner = "" if "ba=" in more else "ba=A"
    return f"{owner} resource=R type={kind} area=CISO unit=MW interval=* {more}\nhour value\n{rows}"


def solar(night, day):
    return [night] * 6 + [day] * 12 + [night] * 6


def with_gap(by_hour, hour):
    return [None if each == hour else value for each, value in enumerate(by_hour, 1)]


def generator(by_hour):
    return {t.GENERATION: meter(by_hour)}


def load(by_hour):
    return {t.DEMAND: meter(by_hour, "LOAD")}


def channels(generation, demand):
    return {t.GENERATION: meter(generation), t.DEMAND: meter(demand)}


def pseudo_tie(by_hour):
    indicator = "ba=A resource=R type=ITIE area=CISO component=TG hour=* interval=* value=1"
    return {t.PSEUDO: meter(by_hour, "ITIE"), t.INDICATOR: indicator}


def shared(one, other, name=t.DEMAND, kind="LOAD"):
    return {name: meter(one, kind), f"{name}_2": meter(other, kind, "ba=B")}


def under_tor(by_hour):
    return generator(by_hour) | {TOR: "ba=A resource=R type=GEN unit=MW hour=* interval=* value=1.2"}


ORDINARY = {
    "solar at night": generator(solar(-0.01, 5)),
    "wind on a calm day": generator([-1.5] * 24),
    "a plant that runs for an hour": generator([-0.3] * 23 + [0.6]),
    "a battery": generator([-50] * 5 + [0] * 15 + [50] * 4),
    "a battery that ends the day fuller": generator([-50] * 6 + [0] * 17 + [50]),
    "a pseudo-tie at night": pseudo_tie(solar(-0.01, 5)),
    "a load that exports at noon": load(solar(-1, 3)),
    "channels that take turns": channels(solar(_, 5), solar(-0.01, _)),
    "channels that take turns through a zero": channels(solar(_, 5)[:17] + [0] + [_] * 6, solar(-0.01, _)),
    "channels that share dawn and dusk": channels(solar(_, 5), [-0.01] * 7 + [_] * 10 + [-0.01] * 7),
    "one channel that rests at zero": channels(solar(0, 5), solar(-0.01, _)),
    "a battery's channels": channels([_, 9] * 12, [-10, _] * 12),
    "a shared load": shared([-6] * 24, [-4] * 24),
    "a shared load whose parts meet": shared([-6] * 24, [-6] + [-4] * 23),
    "station power under a TOR": under_tor(solar(-0.01, 5)),
}
FAULTS = {
    "a load reversed": (load([0.01] * 24), {"demand_sign"}),
    "a load reversed that rests at night": (load(solar(0, 2)), {"demand_sign"}),
    "a load reversed that exports for an hour": (load([2] * 23 + [-1]), {"demand_sign"}),
    "a generator reversed": (generator([-2] * 24), {"generation_sign"}),
    "solar reversed": (generator(solar(0.01, -5)), {"generation_sign"}),
    "a pseudo-tie reversed": (pseudo_tie(solar(0.01, -5)), {"import_sign"}),
    "a small generator reversed under a TOR": (under_tor([-1.2] * 24), {"meter_against_tor"}),
    "half a day reversed under a TOR": (under_tor(solar(-5, 5)), {"meter_against_tor"}),
    "a gap in both channels": (channels(with_gap(solar(_, 5), 12), solar(-0.01, _)), {"meter_gaps"}),
    "a gap beside a channel at zero": (channels(with_gap(solar(0, 5), 12), solar(-0.01, 0)), {"meter_gaps"}),
    "a gap beside a steady load": (channels(with_gap(solar(0, 5), 12), [-1] * 24), {"meter_gaps"}),
    "a gap in a steady load": (channels(solar(0, 5), with_gap([-1] * 24, 12)), {"meter_gaps"}),
    "a gap in one part of a shared load": (shared(with_gap([-6] * 24, 12), [-4] * 24), {"meter_gaps"}),
    "a load's corrected copy": (shared([-6] * 24, [-6] * 23 + [-7]), {"meter_repeated"}),
    "a generator with two owners": (shared([6] * 24, [4] * 24, t.GENERATION, "GEN"), {"meter_of_two_coordinators"}),
}


def warnings_of(tables):
    day = Scenario(tables | {t.RATE: "0.25"})
    return [each for each in day.findings + gate_findings(day, INPUTS) if each.severity != "info"]


@pytest.mark.parametrize("name", ORDINARY)
def test_an_ordinary_day_is_quiet(name):
    assert list(map(str, warnings_of(ORDINARY[name]))) == []


@pytest.mark.parametrize("name", FAULTS)
def test_a_fault_that_resembles_one_is_named(name):
    tables, expected = FAULTS[name]
    assert {each.check_name for each in warnings_of(tables)} == expected


def test_a_gap_in_both_channels_is_given_by_its_own_size_and_place():
    rows = [each.sample_rows[0] for each in warnings_of(FAULTS["a gap in both channels"][0])]
    # Hour 12 is missing. The night channel's nearest reading is the last of hour 6.
    assert [(row["uncovered"], row["trade_hour"], row["trade_interval"]) for row in rows] == [(12, 11, 12), (12, 6, 12)]


def test_a_tag_of_999_megawatts_is_quiet():
    tie = "ba=A resource=R type=ITIE area=CISO energy=FIRM hour=* interval=*"
    assert warnings_of({t.TAG: f"{tie} value=999", t.INDICATOR: f"{tie} component=INTERTIE value=1"}) == []
