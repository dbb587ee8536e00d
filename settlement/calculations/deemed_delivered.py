"""System Resource Deemed Delivered Energy: five-minute MWh from interchange tags, telemetry and meters."""

from datetime import date
from decimal import Decimal

from settlement.calculations.codes import CISO, NEGLIGIBLE
from settlement.calculations.shared_inputs import REQUIRED_OF_FLOWS
from settlement.declare import (
    BA,
    COMPONENT_SUBTYPE,
    COMPONENT_TYPE,
    DAILY,
    FACTOR,
    FIVE_MINUTE,
    FLAG,
    HOURLY,
    MW,
    MWH,
    RESOURCE,
    RESOURCE_TYPE,
    TEN_MINUTE,
    Calculation,
    Determinant,
    constant,
    run_type_is,
    subscripts,
    trade_date_before,
    when,
)

calculation = Calculation(
    "deemed_delivered_energy",
    "System Resource Deemed Delivered Energy",
    version="5.3",
    applies_from=date(2009, 4, 1),
    version_from=date(2019, 5, 1),
)
define = calculation.define

SCHEDULE = subscripts("BrtEuT'I'Q'M'AA'R'pPW'Qd'Nz'OVvHn'L'")
LOSS = subscripts("qq'")
COMPONENT = (COMPONENT_TYPE, COMPONENT_SUBTYPE)
TELEMETRY_CUTOVER = date(2019, 4, 1)


def _its(name: str, attributes: tuple[str, ...], unit: str, description: str) -> Determinant:
    return calculation.input(
        name, attributes, FIVE_MINUTE, unit=unit, feed="its", required=REQUIRED_OF_FLOWS, description=description
    )


tag = _its(
    "DispatchIntervalCheckedOutInterchangeQuantity",
    SCHEDULE + LOSS,
    MW,
    description="The final tagged flow of an interchange schedule: imports are positive, exports negative.",
)
shadow_tag = _its(
    "DispatchIntervalCheckedOutInterchangeShadowQuantity",
    SCHEDULE + LOSS,
    MW,
    description="Tagged flow whose losses an operating agreement puts on another intertie, with imports positive.",
)
pseudo_meter = _its(
    "DispatchIntervalCheckedOutDynamicInterchangeQuantity",
    SCHEDULE + LOSS,
    MWH,
    description="A pseudo generator's five-minute meter reading: imports are positive, exports negative.",
)
shadow_meter = _its(
    "DispatchIntervalCheckedOutDynamicInterchangeShadowQuantity",
    SCHEDULE + LOSS,
    MWH,
    description="Dynamic energy whose losses an operating agreement puts on another intertie, with imports positive.",
)
indicator = _its(
    "BA5MResCheckedOutInterchangeEntityCompShadowIndicator",
    SCHEDULE + COMPONENT,
    FLAG,
    description="1 for each interval of a tagged or metered interchange, to give it its entity component type and "
    "subtype.",
)
telemetry = calculation.input(
    "BA5mResourceRegularTieGenPISOATelemetryQty",
    [RESOURCE],
    FIVE_MINUTE,
    unit=MWH,
    feed="its",
    reportable=False,
    description="A regular tie generator's five-minute output by telemetry, which shapes its tag within the hour.",
)

# Interties, and every resource of an EIM area

tag_energy = tag / 12
all_tags = define(
    "DispatchIntervalAllCheckedOutInterchangeQuantity",
    tag.sum_over(*LOSS),
    unit=MW,
    section="1.1.14.6",
    description="A schedule's tagged flow summed over its loss attributes, with imports positive.",
)
eim_indicator = define(
    "BA5MResAllEIMIndicator",
    indicator.where_not(bal_authority_area=CISO),
    unit=FLAG,
    section="1.1.14.5",
    description="1 for an interchange that belongs to an area other than CISO.",
)
intertie_indicator = define(
    "BA5MResCISOIntertieIndicator",
    indicator.where(entity_component_type="INTERTIE", bal_authority_area=CISO),
    unit=FLAG,
    section="1.1.14.4",
    description="1 for a CISO interchange whose entity component type is INTERTIE.",
)
normalized = define(
    "DispatchIntervalAllEIMOrCISOIntertieCheckedOutInterchangeNormalizedQuantity",
    all_tags * (intertie_indicator + eim_indicator).nonzero(),
    unit=MW,
    section="1.1.14.3",
    description="The tagged flow of a CISO intertie or an EIM resource, by entity component, with imports positive.",
)
summation = define(
    "DispatchIntervalAllEIMOrCISOIntertieCheckedOutInterchangeSummationQuantity",
    normalized.sum_over(*COMPONENT),
    unit=MW,
    section="1.1.14.2",
    description="The tagged flow of a CISO intertie or an EIM resource over all entity components, with imports "
    "positive.",
)
intertie_energy = define(
    "DispatchIntervalAllEIMOrCISOIntertieCheckedOutInterchangeFinalQuantity",
    tag_energy.only_if(summation.exists()),
    unit=MWH,
    section="1.1.14.1",
    description="The five-minute energy of a CISO intertie or an EIM resource, a twelfth of its tag, with imports "
    "positive.",
)

# Tie generators

ancillary_energy = define(
    "DispatchIntervalVERandASTieGenCheckedOutInterchangeQuantity",
    tag.where(bal_authority_area=CISO, resource_subtype=("HYD", "T"), energy_type="FIRM") / 12,
    unit=MWH,
    section="1.1.13.1",
    description="The five-minute energy of a firm hydro or thermal CISO tie generator, a twelfth of its tag, with "
    "imports positive.",
)
regular_tag = define(
    "DispatchIntervalRegularTieGenCheckedOutInterchangeQuantity",
    tag.where(bal_authority_area=CISO, energy_type="DYN"),
    unit=MW,
    section="1.1.12.1",
    description="The tagged flow of a regular tie generator, which is a dynamic CISO schedule, with imports positive.",
)
resource_tag = define(
    "DispatchIntervalRegularTieGenCheckedOutInterchangeAttributeSummationQuantity",
    regular_tag.sum_to(RESOURCE),
    unit=MW,
    section="1.1.15.5",
    description="A regular tie generator's tagged flow over all its schedules, with imports positive.",
)

# The logical meter: a regular tie generator's tag, shaped within each hour by its telemetry

telemetry_ignored = trade_date_before(TELEMETRY_CUTOVER) + run_type_is("T+3B")
daily_telemetry = define(
    "CAISODailyRegularTieGenPISOATelemetryQuantity",
    telemetry.unless(telemetry_ignored).sum_to(grain=DAILY),
    unit=MWH,
    section="1.1.11.2",
    description="The day's total of usable telemetry: if it is zero or absent, tags are spread evenly.",
)
usable_telemetry = telemetry.only_if(daily_telemetry)
hour_has_telemetry = usable_telemetry.any_by(RESOURCE, grain=HOURLY)
converted_telemetry = define(
    "BA5mResourceRegularTieGenPISOATelemetryZeroConversionQuantity",
    when(
        resource_tag.only_if(hour_has_telemetry).unless(usable_telemetry),
        Decimal("0.00001"),
        usable_telemetry,
    ),
    unit=MWH,
    section="1.1.15.4",
    description="Telemetry, with 0.00001 for a zero or missing reading in a tagged interval of an hour that has "
    "readings.",
)
hourly_telemetry = define(
    "BAHourlyResourceRegularTieGenPISOATelemetryQuantity",
    converted_telemetry.sum_to(RESOURCE, grain=HOURLY),
    unit=MWH,
    section="1.1.15.3",
    description="A regular tie generator's converted telemetry added up for the hour.",
)
repeated_telemetry = define(
    "BA5MResourceRegularTieGenPISOATelemetryQuantity",
    hourly_telemetry.spread_to(FIVE_MINUTE),
    unit=MWH,
    section="1.1.15.2",
    description="The whole hour's telemetry, repeated in each of its intervals to divide by.",
)
tag_on_telemetry_day = resource_tag.only_if(daily_telemetry)
allocation_factor = define(
    "BA5mResourceRegularTieGenAllocationFactor",
    when(
        repeated_telemetry,
        converted_telemetry / repeated_telemetry,
        (constant(1) / 12).on_rows_of(tag_on_telemetry_day.or_else(converted_telemetry)),
    ),
    unit=FACTOR,
    section="1.1.15.1",
    description="An interval's share of its hour's telemetry, or a twelfth if the hour's total is zero or absent.",
)
logical_meter = define(
    "DispatchIntervalRegularTieGenLogicalMeterCalculationQuantity",
    when(daily_telemetry, regular_tag * allocation_factor, regular_tag / 12),
    unit=MWH,
    section="1.1.11.1",
    description="A regular tie generator's five-minute energy, imports positive: its tag shaped by telemetry, or else "
    "a twelfth of it.",
)

# Flows, and the energy deemed delivered

shadow_flow = define(
    "SettlementIntervalInterchangeShadowFlowQuantity",
    shadow_tag / 12 + shadow_meter,
    unit=MWH,
    section="1.1.10",
    description="Five-minute energy whose losses fall on another intertie, imports positive, which is not deemed "
    "delivered.",
)
dynamic_energy = logical_meter + ancillary_energy + pseudo_meter
flow = define(
    "SettlementIntervalInterchangeFlowQuantity",
    dynamic_energy + intertie_energy,
    unit=MWH,
    section="1.1.8",
    description="The five-minute energy of any kind of interchange, with its loss attributes and with imports "
    "positive.",
)
define(
    "SettlementIntervalInterchangeFlowQuantityFiltered",
    abs(flow.where(bal_authority_area=CISO)).sum_to(BA, RESOURCE, RESOURCE_TYPE),
    unit=MWH,
    section="1.1.9",
    description="A CISO resource's gross interchange, in which imports and exports both count as positive.",
)
intertie_flow = define(
    "BAResSettlementIntervalInterchangeFlowQuantity",
    intertie_energy.sum_over(*LOSS),
    unit=MWH,
    section="1.1.7",
    description="The energy of a CISO intertie or an EIM resource summed over its loss attributes, with imports "
    "positive.",
)
intertie_map = define(
    "BASettlementIntervalResInterchangeMapQuantity",
    intertie_flow * indicator,
    unit=MWH,
    section="1.1.6",
    description="The energy of a CISO intertie or an EIM resource labelled with its entity component, with imports "
    "positive.",
)
dynamic_flow = define(
    "BAResSettlementIntervalDynamicInterchangeFlowQuantity",
    dynamic_energy.sum_over(*LOSS),
    unit=MWH,
    section="1.1.5",
    description="A tie or pseudo generator's energy summed over its loss attributes, with imports positive.",
)
dynamic_map = define(
    "BASettlementIntervalResDynamicInterchangeMapQuantity",
    dynamic_flow * indicator,
    unit=MWH,
    section="1.1.4",
    description="A tie or pseudo generator's energy labelled with its entity component, with imports positive.",
)
deemed_delivered = define(
    "SettlementIntervalDeemedDeliveredInterchangeEnergyQuantity",
    intertie_map + dynamic_map,
    unit=MWH,
    section="1.1.3",
    suppliable=True,
    feed="its",
    required=REQUIRED_OF_FLOWS,
    description="The five-minute energy that an interchange is taken to have delivered: imports are positive, exports "
    "negative.",
)
ten_minute_energy = define(
    "BA10mResDeemedDeliveredInterchangeEnergyQuantity",
    deemed_delivered.sum_over(grain=TEN_MINUTE),
    unit=MWH,
    section="1.1.2",
    description="Deemed delivered energy for ten minutes: imports are positive, exports negative.",
)
hourly_energy = define(
    "BAHourlyInterchangeDeemedDeliveredEnergyQuantity",
    ten_minute_energy.sum_over(grain=HOURLY),
    unit=MWH,
    section="1.1.1",
    description="Deemed delivered energy for the hour: imports are positive, exports negative.",
)

calculation.works_on(tag, shadow_tag, pseudo_meter, shadow_meter, deemed_delivered)

# Checks

indicator_rows = indicator.nonzero().exists().sum_over(*COMPONENT)
flowing = tag.nonzero().or_else(pseudo_meter.nonzero())
calculation.refuse(
    "flow_without_indicator",
    flowing.unless(indicator_rows),
    f"A flow has no row of 1 in {indicator.name}, so its energy would vanish.",
    remedy="Add that row, with the same attributes and interval as the flow.",
    unless_supplied=deemed_delivered,
)
calculation.refuse(
    "flow_with_two_indicators",
    flowing.only_if(indicator_rows > 1),
    f"A flow has more than one row in {indicator.name}, so its energy would double.",
    remedy="Keep one entity component type and subtype for it.",
    unless_supplied=deemed_delivered,
)
tie_generator = regular_tag.exists() + ancillary_energy.exists()
calculation.refuse(
    "flow_in_two_classes",
    tag.nonzero().only_if(tie_generator).only_if(summation.exists()),
    "A CISO flow is both an intertie and a tie generator, so its energy would double.",
    remedy="Correct its energy type, its resource subtype or its indicator's entity component type.",
    unless_supplied=deemed_delivered,
)
unclassed = tag_energy.unless(intertie_energy).unless(tie_generator).nonzero()
calculation.warn(
    "flow_in_no_class",
    unclassed.only_if(indicator_rows),
    "CISO flows of {gross} MWh are neither intertie, regular tie generator nor AS tie generator, and are not deemed "
    "delivered.",
    remedy="Check their energy type, resource subtype and entity component type.",
)
calculation.warn(
    "flow_tagged_and_metered",
    pseudo_meter.nonzero().only_if(tag),
    "A flow has both a tag and a pseudo generator's meter, and the two are added.",
    remedy="Remove one if they are the same energy.",
)
calculation.note(
    "telemetry_ignored",
    telemetry.only_if(telemetry_ignored),
    f"Telemetry is ignored before {TELEMETRY_CUTOVER} and on a T+3B run: tags are spread evenly.",
)
calculation.warn(
    "hour_without_telemetry",
    tag_on_telemetry_day.nonzero().unless(hourly_telemetry).any_by(RESOURCE, grain=HOURLY),
    "A tagged hour has no telemetry, or telemetry that sums to zero, so each interval takes a factor of 1/12.",
    remedy="Deliver the hour's telemetry if there is any.",
)
calculation.warn(
    "interval_without_telemetry",
    resource_tag.nonzero().only_if(hour_has_telemetry).unless(usable_telemetry.exists()),
    "A tagged interval has no telemetry in an hour that has some. It counts as 0.00001 MWh, so the hour's other "
    "intervals take its energy.",
    remedy="Deliver the interval's telemetry if there is any.",
)
meter_less_tag = (logical_meter - regular_tag / 12).sum_to(BA, RESOURCE, grain=HOURLY)
calculation.warn(
    "logical_meter_differs_from_tag",
    meter_less_tag.only_if(abs(meter_less_tag) > NEGLIGIBLE),
    "Hourly logical meters differ from the tagged energy by {gross} MWh, or {total} MWh net. The guide's formula "
    "keeps the energy only where a tag is flat over its hour.",
    remedy="Check the tag's changes within the hour.",
)
odd_factors = allocation_factor.only_if((allocation_factor < 0) + (allocation_factor > 1)).only_if(resource_tag)
calculation.warn(
    "telemetry_changes_sign",
    logical_meter.only_if(odd_factors.any_by(RESOURCE, grain=HOURLY)).nonzero(),
    "The telemetry of {resource_id} changes sign within an hour, so allocation factors are outside 0 to 1. The "
    "guide's formula makes {gross} MWh of flow, in both directions, out of {total} MWh net.",
    remedy="Check the telemetry.",
)

BY_RESOURCE = (BA, RESOURCE, RESOURCE_TYPE)
calculation.must_be_zero(
    "energy_conserved",
    deemed_delivered.sum_to(*BY_RESOURCE, grain=HOURLY)
    - (tag.sum_to(*BY_RESOURCE, grain=HOURLY) - regular_tag.sum_to(*BY_RESOURCE, grain=HOURLY)) / 12
    - (logical_meter + pseudo_meter - unclassed).sum_to(*BY_RESOURCE, grain=HOURLY),
    unless_supplied=deemed_delivered,
)
calculation.must_be_zero("deemed_delivered_grains", hourly_energy - deemed_delivered.sum_over(grain=HOURLY))
