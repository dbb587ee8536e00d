"""Expected values are worked by hand from the guide. tests/tables.py explains the tables."""

from tests.scenario import Scenario, d
from tests.tables import (
    DA_ENTITLEMENT,
    DA_SCHEDULE,
    DA_SHARES,
    DEMAND,
    ENTITLEMENT,
    EXEMPT,
    LEGS,
    POST_SCHEDULE,
    POST_SHARES,
    RATE,
)

DA_BALANCED = "HourlyResourceDABalancedContractScheduleEnergy"
CHANGE = "BASettlementIntervalResourcePostDAChangeBalancedContractCRNQuantity"
FINAL = "BASettlementIntervalResourceFinalBalancedContractCRNQuantity"


def contract_day(crn_type="TOR", day_ahead=None, post=None, entitlement=600):
    """Contract N, from generator G to load L in hour 1. `day_ahead` is hourly MWh, and `post` five-minute MWh."""
    contract = f"crn=N crn_type={crn_type} hour=1"
    tables = {
        DA_ENTITLEMENT: f"{contract} value={entitlement}",
        ENTITLEMENT: f"{contract} value={entitlement}",
        EXEMPT: "ba=A crn=N value=1\nresource type\nG GEN\nL LOAD",
        RATE: "1",
    }
    for name, time, values in ((DA_SCHEDULE, "", day_ahead), (POST_SCHEDULE, "interval=*", post)):
        if values:
            tables[name] = f"ba=A {contract} {time}\nresource type value\nG GEN {values[0]}\nL LOAD {values[1]}"
    return tables


def test_the_larger_side_is_cut_pro_rata_to_the_smaller():
    schedules = """
        crn=N crn_type=TOR hour=1
        ba resource type  value
        A  G        GEN   75
        B  I        ITIE  25
        A  L        LOAD  -50
        A  P        PMPST -20
        B  E        ETIE  -10
    """
    day = Scenario(contract_day() | {DA_SCHEDULE: schedules})
    assert (day("DASumSource"), day("DASumSink"), day("DABalanceCapacity")) == (100, -80, 80)
    assert (day("DASourceFactor"), day("DASinkFactor")) == (d("0.8"), 1)
    assert day.by("resource", DA_BALANCED) == {"G": 60, "I": 20, "L": -50, "P": -20, "E": -10}


def test_the_entitlement_caps_both_sides():
    day = Scenario(contract_day(day_ahead=(100, -80), post=(9, -8), entitlement=60))
    assert day.by("resource", DA_BALANCED) == {"G": 60, "L": -60}
    assert day.by("resource", FINAL, interval=1) == {"G": 5, "L": -5}  # 60 / 12


def test_a_contract_with_only_sources_balances_to_zero():
    day = Scenario(contract_day() | {DA_SCHEDULE: "ba=A resource=G type=GEN crn=N crn_type=TOR hour=1 value=50"})
    assert day(DA_BALANCED) == 0


def test_a_balance_under_the_tolerance_is_zero_and_one_at_it_is_kept():
    assert Scenario(contract_day(day_ahead=(5, "-0.00009")))(DA_BALANCED, resource="G") == 0
    assert Scenario(contract_day(day_ahead=(5, "-0.0001")))(DA_BALANCED, resource="G") == d("0.0001")
    assert Scenario(contract_day(day_ahead=(5, -1)) | {"SmallContractSSTol": "2"})(DA_BALANCED, resource="G") == 0


def test_the_post_day_ahead_change_is_the_balanced_quantity_less_the_day_ahead_one():
    day = Scenario(contract_day(day_ahead=(60, -60), post=(8, -7)))
    assert day("PostDAChangeBalanceCapacity", interval=1) == 2  # 7 - 60 / 12
    assert day.by("resource", CHANGE, interval=1) == {"G": 2, "L": -2}
    assert day.by("resource", FINAL, interval=1) == {"G": 7, "L": -7}


def test_a_day_ahead_schedule_that_is_not_reasserted_is_negated():
    day = Scenario(contract_day("ETC", day_ahead=(60, -60)))
    assert day(CHANGE, resource="G") == -60
    assert day(FINAL, resource="G") == 0


def test_a_cvr_keeps_its_day_ahead_quantity_and_is_no_hvac_quantity():
    day = Scenario(contract_day("CVR", day_ahead=(60, -60)))
    assert day(CHANGE) is None
    assert day(FINAL, resource="L", interval=1) == -5
    assert day("BASettlementIntervalFinalBalancedContractHVACMeterQuantity") is None


def test_only_a_flagged_resource_earns_an_exemption():
    flags = "ba=A crn=N\nresource type value\nG GEN 0\nL LOAD 1"
    day = Scenario(contract_day(day_ahead=(60, -60), post=(5, -5)) | {EXEMPT: flags})
    assert day.by("resource", FINAL) == {"G": 0, "L": -60}
    assert day("HourlyResourceDABalancedContractAtScheduleEnergy", resource="G") == 60
    assert day("BASettlementIntervalFinalBalancedContractHVACMeterQuantity") == -60


def chain_day(schedule=DA_SCHEDULE, shares=DA_SHARES, time=""):
    """G to L has 6 on N1 alone and 4 on a chain through N1 and N2. N2's entitlement halves that leg."""
    per_hour = 12 if time else 1
    entitlements = f"hour=1\ncrn crn_type value\nN1 TOR {100 * per_hour}\nN2 ETC {2 * per_hour}"
    return {
        LEGS: "chain=C\ncrn crn_type value\nN1 TOR 1\nN2 ETC 2",
        schedule: f"""
            ba=A hour=1 {time}
            resource type crn crn_type value
            G        GEN  N1  TOR      10
            L        LOAD N1  TOR      -10
            G        GEN  N2  ETC      4
            L        LOAD N2  ETC      -4
        """,
        shares: f"""
            ba=A hour=1 {time}
            resource type crn crn_type chain value
            G        GEN  N1  TOR      -     0.6
            G        GEN  N1  TOR      C     0.4
            L        LOAD N1  TOR      -     0.6
            L        LOAD N1  TOR      C     0.4
            G        GEN  N2  ETC      C     1
            L        LOAD N2  ETC      C     1
        """,
        DA_ENTITLEMENT: entitlements,
        ENTITLEMENT: entitlements,
    }


def test_a_chain_gets_its_weakest_leg_and_the_contract_type_of_its_end():
    day = Scenario(chain_day())
    assert day.by("resource", "BAHourlyResourceDAEnergySingleCRNBalancedQuantity") == {"G": 6, "L": -6}
    assert day.by("crn", "BAHourlyResourceDAEnergyChainCRNLegBalancedQuantity", resource="G") == {"N1": 4, "N2": 2}
    assert day.by("crn_type", "BAHourlyResourceDAEnergyChainCRNBalancedQuantity", crn="C") == {"TOR": 2, "ETC": -2}


def test_a_chain_is_balanced_the_same_way_after_the_day_ahead_market():
    day = Scenario(chain_day(POST_SCHEDULE, POST_SHARES, "interval=1"))
    name = "BASettlementIntervalResourcePostDAEnergyChainCRNBalancedQuantity"
    assert day.by("crn_type", name, crn="C") == {"TOR": 2, "ETC": -2}


def test_a_chain_with_an_unscheduled_leg_gets_nothing():
    legs = "chain=C\ncrn crn_type value\nN1 TOR 1\nN2 ETC 2\nN3 ETC 3"
    day = Scenario(chain_day() | {LEGS: legs})
    assert day.by("resource", "BAHourlyResourceDAEnergyChainCRNBalancedQuantity") == {"G": 0, "L": 0}


def test_a_coordinator_who_sees_one_side_can_supply_the_isos_factor():
    one_side = {
        DA_SCHEDULE: "ba=A resource=L type=LOAD crn=N crn_type=TOR hour=1 value=-50",
        "HourlyDASinkBalFactor": "crn=N crn_type=TOR hour=1 value=0.8",
    }
    assert Scenario(contract_day() | one_side)(DA_BALANCED) == -40


def test_measured_demand_takes_eca_attributes_only_where_there_is_metered_demand():
    meter = "ba=A resource=L type=LOAD area=CISO component=LOAD crn=N crn_type=TOR hour=1\ninterval value\n1 -9\n2 0"
    day = Scenario(contract_day(day_ahead=(48, -48), post=(5, -5)) | {DEMAND: meter})
    assert day("BA10MResourceContractMD", interval=1) == -10
    assert day.by("interval", "SettlementIntervalResourceContractMDforECA", component="LOAD") == {1: -5, 2: 0}
    assert day("SettlementIntervalResourceRTContractMDforECA") == -1  # -5 + 48 / 12
    assert day("BA10MContractMDforECA") == -5


def test_loss_credits_go_to_the_scheduler_of_a_flagged_tor_at_its_sinks():
    tables = contract_day(day_ahead=(48, -48), post=(5, -5))
    total = "BAHourlyEnergyLossCreditEligibleContractDemandQuantity"
    day = Scenario(tables | {"ContractDailyTORLossCreditInclusionFlag": "crn=N crn_type=TOR value=1"})
    assert day.by("resource", "BAHourlyResourceDAEnergyLossCreditEligibleCRNDemandQuantity") == {"L": -48}
    assert day("BASettlementIntervalResourcePostDAChangeEnergyLossCreditEligibleCRNDemandQuantity") == -12
    assert day.by("ba", total) == {"A": -60}
    assert Scenario(tables)(total) is None


def qsp_day(entitlement, **megawatts):
    key = "ba=A resource=I type=ITIE crn=N crn_type=TOR hour=1"
    services = {f"{service}ImportQSP": f"{key} value={value}" for service, value in megawatts.items()}
    return Scenario(contract_day(post=(5, -5), entitlement=entitlement) | services)


def test_capacity_left_by_energy_is_shared_pro_rata_among_upward_services():
    day = qsp_day(70, DARegDown=5, RTRegDown=-3, DASpin=20, DANonSpin=10, RTRegUp=30, RTSpin=-8)
    assert day("AvailableContractCapacityforUpwardAS") == 15  # 70 - 60 + 5
    assert day("TotalContractPositiveUpwardASQSP") == 60
    assert (day("DASpinContractEligibleQty"), day("DASpinNonContractEligibleQSP")) == (5, 15)
    assert (day("RTRegUpContractEligibleQty"), day("RTRegUpNonContractEligibleQSP")) == (d("7.5"), d("22.5"))
    assert (day("RTSpinContractEligibleQty"), day("RTSpinNonContractEligibleQSP")) == (0, 0)


def test_an_upward_service_is_never_eligible_for_more_than_it_provides():
    day = qsp_day(500, DARegUp=20, RTNonSpin=4)
    assert day("UpwardASQSPContractCongestionRebateFactor") == 1
    assert (day("DARegUpContractEligibleQty"), day("RTNonSpinContractEligibleQty")) == (20, 4)


def test_the_node_map_drops_the_coordinator_and_counts_each_node_once():
    nodes = "resource=G type=GEN crn=N crn_type=TOR\nba pnode_id value\nA P1 1\nB P1 1\nA P2 0"
    day = Scenario(contract_day(day_ahead=(1, -1)) | {"DailyContractFinancialMap": nodes})
    assert day.by("pnode_id", "DailyContractResourceFinancialNodeMap") == {"P1": 1}
