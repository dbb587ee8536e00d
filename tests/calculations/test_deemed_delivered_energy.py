"""Expected values are worked by hand from the guide. tests/tables.py explains the tables."""

import pytest

from tests.scenario import Scenario, d
from tests.tables import DEEMED, INDICATOR, PSEUDO, RATE, TAG, TELEMETRY

HOURLY = "BAHourlyInterchangeDeemedDeliveredEnergyQuantity"
LOGICAL_METER = "DispatchIntervalRegularTieGenLogicalMeterCalculationQuantity"
FACTOR = "BA5mResourceRegularTieGenAllocationFactor"


def schedule(megawatts, component="INTERTIE", area="CISO", energy="FIRM", extra="", hour=1):
    key = f"ba=A resource=R type=ITIE area={area} energy={energy} {extra} hour={hour} interval=*"
    return {TAG: f"{key} value={megawatts}", INDICATOR: f"{key} component={component} value=1", RATE: "1"}


def tie_generator(megawatts, telemetry):
    rows = "\n".join(f"{interval} {mwh}" for interval, mwh in enumerate(telemetry, 1) if mwh is not None)
    return schedule(megawatts, "TG", energy="DYN") | {TELEMETRY: f"resource=R hour=1\ninterval value\n{rows}"}


def test_an_intertie_delivers_a_twelfth_of_its_megawatts_in_each_interval():
    day = Scenario(schedule(100))
    assert day(DEEMED, interval=7) == d("8.333333333")
    assert day("BA10mResDeemedDeliveredInterchangeEnergyQuantity", interval=6) == d("16.666666667")
    assert day(HOURLY) == 100


@pytest.mark.parametrize("energy_type", ["FIRM", "NFRM", "WHEEL", "EXCPDISP"])
def test_every_energy_type_is_delivered_under_its_own_name(energy_type):
    assert Scenario(schedule(60, energy=energy_type)).by("energy", HOURLY) == {energy_type: 60}


@pytest.mark.parametrize(("trade_date", "last_hour"), [("2025-03-09", 23), ("2025-07-15", 24), ("2025-11-02", 25)])
def test_the_last_hour_of_a_short_ordinary_and_long_day_is_settled(trade_date, last_hour):
    assert Scenario(schedule(24, hour=last_hour), trade_date).by("hour", HOURLY) == {last_hour: 24}


def test_each_loss_intertie_row_keeps_its_own_energy():
    tags = """
        ba=A resource=R type=ITIE area=CISO energy=FIRM hour=1 interval=1
        loss_intertie_id flow_type value
        L1               Direct    24
        L2               Direct    36
    """
    day = Scenario(schedule(0) | {TAG: tags})
    assert day.by("loss_intertie_id", "SettlementIntervalInterchangeFlowQuantity") == {"L1": 2, "L2": 3}
    assert day(DEEMED) == 5


def test_shadow_flows_have_their_own_output_and_are_not_delivered():
    key = "ba=A resource=R type=ITIE area=CISO loss_intertie_id=L flow_type=Shadow hour=1 interval=1"
    shadows = {
        "DispatchIntervalCheckedOutInterchangeShadowQuantity": f"{key} value=6",
        "DispatchIntervalCheckedOutDynamicInterchangeShadowQuantity": f"{key} value=0.25",
    }
    day = Scenario(schedule(120) | shadows)
    assert day("SettlementIntervalInterchangeShadowFlowQuantity") == d("0.75")  # 6 / 12 + 0.25
    assert day(HOURLY) == 120


def test_the_filtered_flow_is_absolute_and_for_ciso_only():
    name = "SettlementIntervalInterchangeFlowQuantityFiltered"
    assert Scenario(schedule(-36))(name, interval=1) == 3
    assert Scenario(schedule(-36, area="PACE"))(name) is None


def test_a_pseudo_generators_meter_is_already_in_megawatt_hours():
    tables = schedule("1.5", "TG", energy="DYN")
    tables[PSEUDO] = tables.pop(TAG)
    assert Scenario(tables)(HOURLY) == 18


def test_an_ancillary_service_tie_generator_follows_its_tag():
    day = Scenario(schedule(48, "TG", extra="resource_subtype=HYD"))
    assert day("DispatchIntervalVERandASTieGenCheckedOutInterchangeQuantity", interval=1) == 4
    assert day(HOURLY) == 48


def test_the_logical_meter_shapes_the_tag_by_telemetry():
    day = Scenario(tie_generator(120, [9] + [1] * 11))  # 20 MWh in the hour
    assert day(FACTOR, interval=1) == d("0.45")
    assert (day(LOGICAL_METER, interval=1), day(LOGICAL_METER, interval=2)) == (54, 6)
    assert day(HOURLY) == 120


@pytest.mark.parametrize("reading", [0, None])
def test_zero_or_missing_telemetry_under_a_tag_becomes_a_hundred_thousandth(reading):
    day = Scenario(tie_generator(100, [reading, "0.99989", *["0.00001"] * 10]))  # sums to 1 once converted
    assert day("BA5mResourceRegularTieGenPISOATelemetryZeroConversionQuantity", interval=1) == d("0.00001")
    assert day(LOGICAL_METER, interval=1) == d("0.001")


def test_with_no_telemetry_all_day_the_tag_is_spread_evenly():
    day = Scenario(schedule(120, "TG", energy="DYN"))
    assert day(LOGICAL_METER, interval=1) == 10
    assert day(FACTOR) is None


def test_an_hour_without_telemetry_on_a_day_with_some_takes_a_twelfth():
    day = Scenario(schedule(120, "TG", energy="DYN") | {TELEMETRY: "resource=R hour=2 interval=* value=5"})
    assert day(FACTOR, hour=1, interval=1) == d("0.083333333")
    assert day(HOURLY, hour=1) == 120


def test_an_hour_whose_telemetry_sums_to_zero_takes_a_twelfth():
    other = {f"{TELEMETRY}_2": "resource=OTHER hour=1 interval=1 value=5"}
    assert Scenario(tie_generator(120, [1, -1] * 6) | other)(LOGICAL_METER, interval=2) == 10


@pytest.mark.parametrize(
    ("trade_date", "run_type", "first_interval"),
    [("2019-03-31", "T+12B", 10), ("2019-04-01", "T+12B", 54), ("2019-04-01", "T+3B", 10)],
)
def test_telemetry_counts_from_the_cutover_and_never_at_t_plus_3(trade_date, run_type, first_interval):
    day = Scenario(tie_generator(120, [9] + [1] * 11), trade_date, run_type)
    assert day(LOGICAL_METER, interval=1) == first_interval


def test_a_dynamic_resource_of_an_eim_area_has_no_logical_meter():
    day = Scenario(tie_generator(120, [9] + [1] * 11) | schedule(120, "TG", "NEVP", "DYN"))
    assert day(LOGICAL_METER) is None
    assert day(DEEMED, interval=1) == 10


def test_there_is_no_logical_meter_in_an_hour_without_a_tag():
    tables = tie_generator(120, [1] * 12) | {f"{TELEMETRY}_2": "resource=R hour=2 interval=* value=7"}
    assert Scenario(tables).by("hour", LOGICAL_METER) == {1: 120}


def test_a_tag_that_changes_within_the_hour_is_warned_of_with_the_energy():
    tag = "ba=A resource=R type=ITIE area=CISO energy=DYN hour=1\ninterval value\n1 120\n2 60"
    day = Scenario(tie_generator(0, [3, 1]) | {TAG: tag})
    assert day(HOURLY) == 105  # 120 x 3/4 + 60 x 1/4, against 15 MWh tagged
    assert "90 MWh" in day.finding("logical_meter_differs_from_tag").message
