"""Expected values are worked by hand from the guide. tests/tables.py explains the tables."""

from tests.scenario import Scenario

ALLOCATION = "EIMEntitySCRTMarginalLossesOffsetAllocation"
FMM = "BAAFMMNodalMarginalLossAmount"
FLAG = "EIMEntitySCFlag"
LOSSES = {
    FMM: "hour=1\narea interval value\nPACE 1 100\nPACE 2 -30\nCISO 1 9999",
    "BAARTDNodalMarginalLossAmount": "area=PACE hour=1 interval=1 value=20",
    "BAARTDLAPUIEMarginalLossAmount": "area=PACE hour=1 interval=1 value=-3",
    "EIMBAARTMUFEMarginalLossAmount": "area=PACE hour=1 interval=1 value=1",
    FLAG: "ba area value\nA PACE 1\nB PACE 0\nC CISO 1",
}
ETSR = {
    "EIMSettlementIntervalRTDETSRLossAmount": "area=PACE hour=1 interval=1 value=5",
    "EIMSettlementIntervalFMMETSRLossAmount": "area=PACE hour=1 interval=3 value=2",
}


def test_the_offset_is_the_sum_of_four_loss_amounts_outside_ciso():
    assert Scenario(LOSSES).by("area", "EIMBAARTMarginalLossesOffsetAmount", interval=1) == {"PACE": 118}


def test_the_entitys_coordinator_takes_the_offset_reversed_as_a_payment_or_a_charge():
    day = Scenario(LOSSES)
    assert day.by("interval", ALLOCATION) == {1: -118, 2: 30}
    assert day.statement == {("A", "69850", "CALCULATED"): -88}


def test_etsr_losses_are_included_while_the_flag_is_in_force():
    tables = LOSSES | ETSR | {"EIMETSRLossInclusionFlag": "start=2025-07-15 value=1"}
    assert Scenario(tables, "2025-07-15").by("interval", ALLOCATION) == {1: -123, 2: 30, 3: -2}
    before = Scenario(tables, "2025-07-14")
    assert before(ALLOCATION) == -88
    assert "$7 are left out" in before.finding("etsr_losses_left_out").message


def test_nothing_is_allocated_before_the_energy_imbalance_market_began():
    assert Scenario(LOSSES, "2014-09-30").statement == {}
