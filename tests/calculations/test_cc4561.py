"""Expected values are worked by hand from the guide. tests/tables.py explains the tables."""

from tests.calculations.test_etc_tor_cvr_quantity import contract_day
from tests.scenario import Scenario, d
from tests.tables import AMOUNT, DEEMED, DEMAND, GENERATION, PTB, RATE, metered_day

QUANTITY = "BADaySystemOperationsQuantity"
TOR = "BAResSettlementIntervalTORFinalBalancedQuantity"
GRANDFATHERED = "BAResourceGrandfatheringProvisionQty"


def test_the_charge_is_on_the_absolute_flow_of_every_resource_in_every_interval():
    day = Scenario(
        {
            GENERATION: "ba=A resource=G type=GEN area=CISO hour=1\ninterval value\n1 10\n2 -1",
            DEMAND: "ba=A area=CISO hour=2 interval=1\nresource type value\nL LOAD -20\nP PUMP -4",
            DEEMED: "ba=A area=CISO hour=3 interval=1\nresource type value\nI ITIE 3\nE ETIE -2",
            RATE: "0.25",
        }
    )
    assert day.by("hour", "BAHourlyResSystemOperationsDeliveredEnergyQuantity") == {1: 11, 2: 24, 3: 5}
    assert day(QUANTITY) == 40
    assert day.statement == {("A", "4561", "CALCULATED"): 10}


def test_flow_in_another_area_is_not_charged():
    meters = "ba=A type=GEN hour=1 interval=1\nresource area value\nG CISO 10\nH PACE 99"
    assert Scenario({GENERATION: meters, RATE: "1"})(QUANTITY) == 10


def test_the_rate_in_force_on_the_trade_date_applies():
    rates = "start end value\n2025-01-01 2025-06-30 0.20\n2025-07-01 - 0.30"
    assert Scenario(metered_day(rates), "2025-06-30")(AMOUNT) == 20
    assert Scenario(metered_day(rates), "2025-07-01")(AMOUNT) == 30


def test_grandfathering_reduces_its_own_resource_and_never_below_zero():
    meters = "ba=A type=GEN area=CISO hour=1 interval=1\nresource value\nG1 100\nG2 30\nG3 5"
    day = Scenario({GENERATION: meters, GRANDFATHERED: "ba=A type=GEN\nresource value\nG1 40\nG2 50", RATE: "1"})
    assert day.by("resource", "BADailyResSystemOperDeliveredEnergyLessGFQuantity") == {"G1": 60, "G2": 0, "G3": 5}


def test_grandfathering_ends_with_the_contract():
    tables = metered_day() | {GRANDFATHERED: "ba=A resource=G_A type=GEN end=2025-07-14 value=40"}
    assert Scenario(tables, "2025-07-14")(QUANTITY) == 60
    assert Scenario(tables, "2025-07-15")(QUANTITY) == 100


def test_an_excluded_coordinator_pays_nothing_but_its_pass_through_adjustments():
    flags, adjustments = "ba value\nA 1\nB 0", "ba ptb_id value\nA P1 -125.50\nA P2 20"
    day = Scenario(metered_day(A=100, B=10) | {"GMCSystemOperationsExclusionFlag": flags, PTB: adjustments})
    assert day.statement == {
        ("A", "4561", "CALCULATED"): 0,
        ("A", "4561", "PTB"): d("-105.50"),
        ("B", "4561", "CALCULATED"): 5,
    }


def test_tor_energy_comes_off_the_meter_before_the_absolute_value():
    tables = {
        DEMAND: "ba=A resource=L type=LOAD area=CISO hour=1\ninterval value\n1 -10\n2 -3",
        TOR: "ba=A resource=L type=LOAD hour=1\ninterval value\n1 -4\n2 -4\n3 -4",
        RATE: "1",
    }
    name = "BASettlementIntervalResSystemOperationsDeliveredEnergyQuantity"
    assert Scenario(tables).by("interval", name) == {1: 6, 2: 1}  # the third interval has no meter row


def test_a_balanced_tor_schedule_is_exempt_and_an_etc_schedule_is_not():
    meter = {GENERATION: "ba=A resource=G type=GEN area=CISO hour=1 interval=* value=10", RATE: "1"}
    assert Scenario(contract_day("TOR", post=(4, -3)) | meter)(QUANTITY) == 84  # 12 x (10 - 3)
    assert Scenario(contract_day("ETC", post=(4, -3)) | meter)(QUANTITY) == 120


def test_supplied_metered_energy_replaces_the_meters():
    supplied = {"SettlementIntervalMeteredEnergy": "ba=A resource=X type=GEN hour=1 interval=1 value=8"}
    assert Scenario(metered_day() | supplied)(AMOUNT) == 4


def test_nothing_is_charged_before_2012():
    assert Scenario(metered_day(), "2011-12-31").statement == {}
    assert Scenario(metered_day(), "2012-01-01")(AMOUNT) == 50


def test_a_tie_in_the_tenth_place_rounds_away_from_zero():
    day = Scenario(metered_day(A="0.000000005") | {PTB: "ba=A value=-0.0000000025"})
    assert list(day.statement.values()) == [d("0.000000003"), d("-0.000000003")]
