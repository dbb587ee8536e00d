"""Expected values are worked by hand from the business rules. tests/tables.py explains the tables."""

from tests.scenario import Scenario, d
from tests.tables import (
    DA_ENTITLEMENT,
    DA_SCHEDULE,
    DA_SHARES,
    DEEMED,
    DEMAND,
    ENTITLEMENT,
    INDICATOR,
    LEGS,
    POST_SCHEDULE,
    POST_SHARES,
    RATE,
    TAG,
)

DA_BID, RT_BID = "SIBRDAContractSelfSchedule", "SIBRRTContractSelfSchedule"
CLEARED, RMR = "DAResourceScheduleQuantity", "DARMRScheduleQuantity"
AWARD, DISPATCH = "RTResourceContractAwardQuantity", "RTContractExceptionalDispatchQuantity"
PRIORITY, LIMIT, BASE = "ContractSchedulingPriority", "ResourceContractSchedulingLimit", "PostDALoadAllocationBase"

_AMPLE = "hour=1 value=9000\ncrn crn_type\nT TOR\nT2 TOR\nE ETC\nE2 ETC\nV CVR"
BACKGROUND = {DA_ENTITLEMENT: _AMPLE, "ETCCContractEntitlement": _AMPLE, RATE: "1"}
GENERATOR, LOAD, IMPORT = (
    f"ba=A hour=1 resource={r} type={t}" for r, t in (("G", "GEN"), ("L", "LOAD"), ("I", "ITIE"))
)


def settle(tables):
    return Scenario(BACKGROUND | tables)


def day_ahead(resource, schedule, bids, **more):
    return settle(
        {DA_BID: f"{resource}\ncrn crn_type chain value\n{bids}", CLEARED: f"{resource} value={schedule}"} | more
    )


def test_an_unreduced_schedule_accepts_each_bid_and_no_more():
    assert day_ahead(GENERATOR, 500, "T TOR - 40\nE ETC - 25").by("crn", DA_SCHEDULE) == {"T": 40, "E": 25}


def test_the_schedule_goes_to_rmr_then_tor_then_etc_and_cvr_pro_rata():
    day = day_ahead(GENERATOR, 100, "T TOR - 40\nE ETC - 40\nV CVR - 60", **{RMR: f"{GENERATOR} value=10"})
    assert day.by("crn", DA_SCHEDULE) == {"T": 40, "E": 20, "V": 30}


def test_a_sink_is_allocated_likewise_with_its_sign():
    day = day_ahead(LOAD, -90, "T TOR - -40\nE ETC - -40\nV CVR - -60")
    assert day.by("crn", DA_SCHEDULE) == {"T": -40, "E": -20, "V": -30}


def test_a_lower_sub_priority_number_goes_first_and_the_default_is_one():
    priorities = {PRIORITY: "resource=G\ncrn crn_type value\nE ETC 2\nV CVR 3"}
    day = day_ahead(GENERATOR, 50, "E ETC - 40\nE2 ETC - 30\nV CVR - 10", **priorities)
    assert day.by("crn", DA_SCHEDULE) == {"E2": 30, "E": 20, "V": 0}


def test_all_tors_share_one_level_ahead_of_any_etc():
    priorities = {PRIORITY: "resource=G\ncrn crn_type value\nT TOR 9\nE ETC 0"}
    day = day_ahead(GENERATOR, 40, "T TOR - 60\nT2 TOR - 20\nE ETC - 10", **priorities)
    assert day.by("crn", DA_SCHEDULE) == {"T": 30, "T2": 10, "E": 0}


def test_each_leg_inherits_its_chains_quantity():
    legs = {LEGS: "chain crn crn_type value\nCA T TOR 1\nCA E ETC 2\nCB T TOR 1\nCB E2 ETC 2"}
    day = day_ahead(GENERATOR, 100, "T TOR - 5\n- - CA 3\n- - CB 2", **legs)
    assert day.by("crn", DA_SCHEDULE) == {"T": 10, "E": 3, "E2": 2}
    assert day.by("chain", DA_SHARES, crn="T") == {"": d("0.5"), "CA": d("0.3"), "CB": d("0.2")}


def test_a_chain_ranks_as_its_first_leg_at_a_source_and_its_last_at_a_sink():
    legs = {LEGS: "chain=C\ncrn crn_type value\nT TOR 1\nE ETC 2"}
    at_source = day_ahead(GENERATOR, 30, "- - C 20\nE2 ETC - 20", **legs)
    at_sink = day_ahead(LOAD, -30, "- - C -20\nE2 ETC - -20", **legs)
    assert at_source.by("crn", DA_SCHEDULE) == {"T": 20, "E": 20, "E2": 10}
    assert at_sink.by("crn", DA_SCHEDULE) == {"T": -15, "E": -15, "E2": -15}


def test_a_supplied_schedule_replaces_the_bids():
    supplied = {DA_SCHEDULE: f"{GENERATOR} crn=T crn_type=TOR value=7"}
    assert day_ahead(GENERATOR, 100, "T TOR - 40", **supplied)("DASumSource") == 7


REAL_TIME_GENERATOR = {
    RT_BID: f"{GENERATOR}\ncrn crn_type value\nT TOR 24\nE ETC 36\nE2 ETC 12",
    AWARD: f"{GENERATOR}\ninterval value\n1 4\n2 50",
}


def test_a_generators_award_is_split_by_its_real_time_bids():
    day = settle(REAL_TIME_GENERATOR)
    assert day.by("crn", POST_SCHEDULE, interval=1) == {"T": 2, "E": d("1.5"), "E2": d("0.5")}
    assert day.by("crn", POST_SCHEDULE, interval=2) == {"T": 2, "E": 3, "E2": 1}


def test_an_exceptional_dispatch_replaces_the_share_up_to_the_resources_limit():
    dispatch = {
        DISPATCH: f"{GENERATOR} crn=T crn_type=TOR\ninterval value\n1 1\n2 9",
        LIMIT: "ba=A resource=G type=GEN crn=T crn_type=TOR value=60",
    }
    day = settle(REAL_TIME_GENERATOR | dispatch)
    assert (day(POST_SCHEDULE, crn="T", interval=1), day(POST_SCHEDULE, crn="T", interval=2)) == (1, 5)
    assert day(POST_SCHEDULE, crn="E", interval=2) == 3


def test_with_no_real_time_bid_a_generator_has_no_schedule():
    day = day_ahead(GENERATOR, 100, "T TOR - 40", **{AWARD: f"{GENERATOR} interval=* value=5"})
    assert day(POST_SCHEDULE) is None


def test_at_an_intertie_a_tag_with_a_crn_takes_the_place_of_that_contracts_bid():
    tags = f"{IMPORT} area=CISO interval=*\ncrn crn_type value\nT TOR 7\n- - 2"
    day = settle({DEEMED: tags, RT_BID: f"{IMPORT}\ncrn crn_type value\nT TOR 12\nE ETC 12"})
    assert day.by("crn", POST_SCHEDULE, interval=1) == {"T": 7, "E": 1}


def test_an_untagged_bid_gets_no_more_than_flowed():
    day = settle({DEEMED: f"{IMPORT} area=CISO interval=* value=2", RT_BID: f"{IMPORT} crn=T crn_type=TOR value=60"})
    assert day(POST_SCHEDULE, interval=1) == 2


def test_a_tag_may_name_a_chain():
    legs = "chain=C\ncrn crn_type value\nT TOR 1\nE ETC 2"
    day = settle({DEEMED: f"{IMPORT} area=CISO crn=C interval=1 value=4", LEGS: legs})
    assert day.by("crn", POST_SCHEDULE) == {"T": 4, "E": 4}
    assert day.by("chain", POST_SHARES, crn="E") == {"C": 1}


def two_loads(day_ahead_loads=True, supply=None, exports=0):
    """Contract T, whose loads L1 and L2 each meter 120 MWh in the hour. Quantities are hourly MWh."""
    contract = "ba=A crn=T crn_type=TOR hour=1"
    tables = {DEMAND: "ba=A type=LOAD area=CISO hour=1 interval=* value=-10\nresource\nL1\nL2"}
    if day_ahead_loads:
        tables[DA_SCHEDULE] = f"{contract}\nresource type value\nG GEN 110\nL1 LOAD -60\nL2 LOAD -40"
    if supply is not None:
        tables[RT_BID] = f"{contract}\nresource type value\nG GEN {supply}\nX ETIE {-exports}"
        tables[AWARD] = f"{GENERATOR} interval=* value=99"
        tables[DEEMED] = "ba=A resource=X type=ETIE area=CISO hour=1 interval=* value=-99"
    return tables


def test_with_a_day_ahead_schedule_only_the_base_is_that_schedule():
    assert settle(two_loads()).by("resource", BASE) == {"L1": 60, "L2": 40}
    assert settle(two_loads(supply=110)).by("resource", BASE) == {"L1": 60, "L2": 40}


def test_with_no_day_ahead_schedule_the_limits_are_normalised_to_supply_less_exports():
    limits = {LIMIT: "ba=A type=LOAD crn=T crn_type=TOR\nresource value\nL1 90\nL2 30"}
    assert settle(two_loads(False, 70, 10) | limits).by("resource", BASE) == {"L1": 45, "L2": 15}
    assert settle(two_loads(False, 600) | limits).by("resource", BASE) == {"L1": 90, "L2": 30}


def test_after_a_change_the_day_ahead_schedules_are_normalised_to_supply_less_exports():
    day = settle(two_loads(supply=70, exports=20))
    assert day.by("resource", BASE) == {"L1": 30, "L2": 20}
    assert day.by("resource", POST_SCHEDULE) == {"G": 70, "X": -20, "L1": -30, "L2": -20}


def test_exports_come_before_loads_and_a_zero_bid_gives_up_the_load():
    assert settle(two_loads(supply=24, exports=36)).by("resource", BASE) == {"L1": 0, "L2": 0}
    assert settle(two_loads(supply=0)).by("resource", BASE) == {"L1": 0, "L2": 0}


def test_a_meter_is_allocated_over_the_bases_by_priority():
    schedules = f"{LOAD}\ncrn crn_type value\nT TOR -48\nE ETC -36\nE2 ETC -12\nV CVR -60"
    day = settle({DA_SCHEDULE: schedules, DEMAND: f"{LOAD} area=CISO\ninterval value\n1 -6\n2 -3\n3 -20"})
    assert day.by("crn", POST_SCHEDULE, interval=1) == {"T": -4, "E": d("-1.5"), "E2": d("-0.5")}
    assert day.by("crn", POST_SCHEDULE, interval=2) == {"T": -3, "E": 0, "E2": 0}
    assert day.by("crn", POST_SCHEDULE, interval=3) == {"T": -4, "E": -3, "E2": -1}


def test_the_post_day_ahead_schedule_keeps_the_day_ahead_financial_node():
    day_ahead_row = {DA_SCHEDULE: f"{GENERATOR} pnode_id=P crn=T crn_type=TOR value=10"}
    day = settle(REAL_TIME_GENERATOR | day_ahead_row)
    assert day.by("pnode_id", POST_SCHEDULE, interval=2) == {"P": 2, "": 4}


def test_a_flagged_contracts_entitlement_rises_to_its_tagged_sources():
    day = settle(
        {
            DEEMED: f"{IMPORT} area=CISO interval=* value=10\ncrn crn_type\nT TOR\nT2 TOR\nE ETC",
            "ETCCContractEntitlement": "hour=1\ncrn crn_type value\nT TOR 100\nT2 TOR 150\nE ETC 100",
            "ContractEntitlementTagUpdateFlag": "crn_type=TOR value=1\ncrn\nT\nT2",
        }
    )
    assert day.by("crn", ENTITLEMENT) == {"T": 120, "T2": 150, "E": 100}


def test_tags_alone_start_the_derivation_and_need_no_entitlement():
    tags = {DEEMED: f"{IMPORT} area=CISO crn=E crn_type=ETC interval=* value=10", RATE: "1"}
    day = Scenario(tags)
    assert day(POST_SCHEDULE) == 120
    assert "120 MWh" in day.finding("tag_without_entitlement").message
    supplied = {POST_SCHEDULE: f"{IMPORT} crn=E crn_type=ETC interval=1 value=1", ENTITLEMENT: _AMPLE}
    assert not Scenario(tags | supplied).outcomes["contract_schedules"].ran


def test_a_contract_that_is_bid_still_needs_an_entitlement():
    tables = {RT_BID: f"{IMPORT} crn=X crn_type=TOR value=12", DEEMED: f"{IMPORT} area=CISO interval=* value=1"}
    assert Scenario(BACKGROUND | tables, refused=True).finding("post_day_ahead_no_entitlement").severity == "error"


def test_a_tag_of_zero_gives_up_the_right_even_without_an_indicator_row():
    tie = f"{IMPORT} area=CISO energy=FIRM interval=*"
    day = settle(
        {
            TAG: f"{tie}\ncrn crn_type value\nT TOR 0\n- - 120",
            INDICATOR: f"{tie} component=INTERTIE value=1",
            RT_BID: f"{IMPORT} crn=T crn_type=TOR value=120",
        }
    )
    assert day(POST_SCHEDULE) == 0


def test_a_loads_meter_is_shared_among_every_coordinators_bases():
    schedules = "resource=L type=LOAD hour=1\nba crn crn_type value\nA T TOR -90\nB T2 TOR -30\nB E ETC -60"
    meters = "resource=L type=LOAD area=CISO hour=1 interval=*\nba value\nA -1\nC -4"
    assert settle({DA_SCHEDULE: schedules, DEMAND: meters}).by("crn", POST_SCHEDULE) == {"T": -45, "T2": -15, "E": 0}


def test_a_contract_scheduled_elsewhere_has_no_base_at_a_load_with_only_a_limit():
    exports_only = {
        DA_SCHEDULE: "ba=A crn=T crn_type=TOR hour=1\nresource type value\nG GEN 10\nX ETIE -10",
        LIMIT: "ba=A resource=L1 type=LOAD crn=T crn_type=TOR value=90",
    }
    assert not settle(two_loads(False, 70, 10) | exports_only)(BASE)


def test_with_no_source_in_the_extracts_the_base_stays_the_day_ahead_schedule():
    day = settle(
        two_loads()
        | {
            DA_SCHEDULE: "ba=A crn=T crn_type=TOR hour=1\nresource type value\nL1 LOAD -60\nX ETIE -24",
            DEEMED: "ba=A resource=X type=ETIE area=CISO crn=T crn_type=TOR hour=1 interval=* value=-1",
        }
    )
    assert day.by("resource", BASE) == {"L1": 60}
    assert "60 MWh" in day.finding("supply_unknown").message


def test_a_real_time_bid_under_a_cvr_or_a_chain_through_one_is_left_out():
    bids = {
        RT_BID: f"{GENERATOR}\ncrn crn_type chain value\nE ETC - 24\nV CVR - 24\n- - C 24",
        AWARD: f"{GENERATOR} interval=* value=2",
        LEGS: "chain=C\ncrn crn_type value\nT TOR 1\nV CVR 2",
    }
    day = settle(bids)
    assert day.by("crn", POST_SCHEDULE) == {"E": 24}
    assert "2 rows" in day.finding("real_time_cvr").message


def test_a_remainder_of_rounding_takes_no_percentage():
    # Three twelfths of 1, each rounded down, leave 1e-18 of an award of 0.25.
    tors = "ba=A resource=G type=GEN hour=1\ncrn crn_type chain value\nT TOR - 1\nT2 TOR - 1\n- - C 1\nE ETC - 12"
    legs = "chain=C\ncrn crn_type value\nT TOR 1\nE2 ETC 2"
    day = settle({RT_BID: tors, AWARD: f"{GENERATOR} interval=1 value=0.25", LEGS: legs})
    assert day.rows(POST_SCHEDULE, crn="E", interval=1)["value"].to_list() == [0]
    assert day(POST_SHARES, crn="E") is None
