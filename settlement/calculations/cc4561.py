"""CC 4561: the Grid Management Charge on each coordinator's gross real-time flow."""

from datetime import date

from settlement.calculations.codes import BY_RESOURCE, CISO, LOADS, TOR
from settlement.calculations.deemed_delivered import deemed_delivered
from settlement.calculations.etc_tor_cvr.quantities import final_quantity
from settlement.calculations.shared_inputs import REQUIRED_OF_FLOWS, metered_demand
from settlement.declare import (
    AREA,
    BA,
    DAILY,
    DOLLARS,
    FIVE_MINUTE,
    FLAG,
    HOURLY,
    MWH,
    RATE,
    RESOURCE,
    Calculation,
    maximum,
    subscripts,
    when,
)

calculation = Calculation(
    "cc4561",
    "CC 4561 GMC System Operations Charge",
    version="5.0",
    applies_from=date(2012, 1, 1),
    charge_code="4561",
    charge_name="System Operations",
)
define = calculation.define

BY_METER = subscripts("BrtuT'I'M'F'S'")

rate = calculation.standing(
    "CAISOGMCSystemOperationsChargeRate",
    [],
    unit=RATE,
    description="The price of each MWh of gross flow under the System Operations charge.",
)
grandfathered = calculation.standing(
    "BAResourceGrandfatheringProvisionQty",
    BY_RESOURCE,
    unit=MWH,
    description="The energy a day, given as positive, that a long-term contract keeps free of the charge at a "
    "resource.",
)
excluded = calculation.standing(
    "GMCSystemOperationsExclusionFlag",
    [BA],
    unit=FLAG,
    description="1 if none of a coordinator's energy is subject to the System Operations charge.",
)
adjustment = calculation.input(
    "PTBChargeAdjustmentGMCSystemOperationsSettlementAmount",
    subscripts("BJ"),
    DAILY,
    unit=DOLLARS,
    description="A pass-through bill (PTB) adjustment, billed as its own line: positive charges the coordinator, "
    "negative pays it.",
)
metered_generation = calculation.input(
    "MeteredGenerationQuantity",
    (*BY_METER, AREA),
    FIVE_MINUTE,
    unit=MWH,
    feed="meter",
    required=REQUIRED_OF_FLOWS,
    description="A generator's five-minute meter reading, positive when it produces.",
)

interchange, demand, generation = (
    energy.where(bal_authority_area=CISO).sum_to(*BY_METER)
    for energy in (deemed_delivered, metered_demand, metered_generation)
)
metered_energy = define(
    "SettlementIntervalMeteredEnergy",
    interchange + demand + generation,
    unit=MWH,
    section="rule 1.0",
    suppliable=True,
    feed="meter",
    description="A CISO resource's five-minute flow by its meter or tags: supply is positive, loads and exports "
    "negative.",
)
final_tor = final_quantity.where(contract_type=TOR)
tor_quantity = define(
    "BAResSettlementIntervalTORFinalBalancedQuantity",
    final_tor.sum_to(*BY_RESOURCE),
    unit=MWH,
    section="3.5",
    suppliable=True,
    feed="sibr",
    description="A resource's balanced TOR energy, which is exempt from the charge: sources are positive, sinks "
    "negative.",
)
interval_energy = define(
    "BASettlementIntervalResSystemOperationsDeliveredEnergyQuantity",
    abs(metered_energy.minus_matching(tor_quantity)),
    unit=MWH,
    section="3.6.6",
    description="The size of a resource's five-minute flow once its TOR energy is taken off, whichever way it runs.",
)
hourly_energy = define(
    "BAHourlyResSystemOperationsDeliveredEnergyQuantity",
    interval_energy.sum_to(*BY_RESOURCE, grain=HOURLY),
    unit=MWH,
    section="3.6.5",
    description="A resource's gross flow for the hour, after its TOR exemption.",
)
daily_energy = define(
    "BADailyResSystemOperationsDeliveredEnergyQuantity",
    hourly_energy.sum_to(*BY_RESOURCE, grain=DAILY),
    unit=MWH,
    section="3.6.4",
    description="A resource's gross flow for the day, after its TOR exemption.",
)
chargeable_energy = define(
    "BADailyResSystemOperDeliveredEnergyLessGFQuantity",
    maximum(0, daily_energy.minus_matching(grandfathered)),
    unit=MWH,
    section="3.6.3",
    description="A resource's gross flow for the day less its TOR and grandfathered energy, never below zero.",
)
coordinator_energy = chargeable_energy.sum_to(BA)
quantity = define(
    "BADaySystemOperationsQuantity",
    when(excluded.on_rows_of(coordinator_energy).equals(1), 0, coordinator_energy),
    unit=MWH,
    section="3.6.2",
    description="The energy that a coordinator is charged for over all its resources, or zero if it is excluded.",
)
amount = define(
    "BADaySystemOperationsAmount",
    quantity * rate,
    unit=DOLLARS,
    section="3.6.1",
    description="A coordinator's System Operations charge for the day, before PTB adjustments: positive is owed to "
    "the ISO.",
)

calculation.bill(amount)
calculation.bill(adjustment, "PTB")
calculation.works_on(deemed_delivered, metered_demand, metered_generation, metered_energy, tor_quantity, adjustment)

calculation.refuse(
    "no_system_operations_rate",
    quantity.unless(rate.exists()),
    f"There are quantities to bill, but no {rate.name} is in force.",
    remedy="Add a row whose effective dates cover this date.",
)
has_meter = demand.any_by(RESOURCE, grain=DAILY) + generation.any_by(RESOURCE, grain=DAILY)
calculation.refuse(
    "metered_and_deemed_delivered",
    has_meter.only_if(interchange.any_by(RESOURCE, grain=DAILY)),
    "A resource has both a meter and deemed delivered energy, so it would be billed twice.",
    remedy=f"Remove one of them, or supply {metered_energy.name}.",
    unless_supplied=metered_energy,
)
meters = demand + generation
shared_meters = meters.only_if(meters.any_by(*BY_METER, grain=DAILY).sum_to(RESOURCE) > 1).nonzero()
overlapping = shared_meters.only_if(shared_meters.exists().sum_to(RESOURCE) > 1)
alike = overlapping.only_if(overlapping.min_to(RESOURCE).equals(overlapping.max_to(RESOURCE)))
# Two meters may agree now and then by chance. A copy agrees for most of the day.
times_alike, times_overlapping = (each.exists().sum_to(RESOURCE, grain=DAILY) for each in (alike, overlapping))
calculation.warn(
    "meter_repeated",
    alike.only_if(times_alike * 2 > times_overlapping),
    "A resource has mostly the same meter values twice under different attributes, and is billed for both.",
    remedy="If one is a copy, remove it.",
    unless_supplied=metered_energy,
)
of_two_coordinators = shared_meters.only_if(shared_meters.any_by(BA, RESOURCE).sum_to(RESOURCE) > 1)
is_not_a_load = of_two_coordinators.where_not(resource_type=LOADS).any_by(RESOURCE, grain=DAILY)
calculation.warn(
    "meter_of_two_coordinators",
    of_two_coordinators.only_if(is_not_a_load),
    "A resource other than a load is metered under two coordinators at once, and each is billed.",
    remedy="Check who schedules it.",
    unless_supplied=metered_energy,
)
calculation.note(
    "shared_load",
    of_two_coordinators.unless(is_not_a_load),
    "A load is metered under several coordinators, and each is billed for its own part.",
    unless_supplied=metered_energy,
)
calculation.note(
    "generation_and_demand",
    generation.only_if(demand).nonzero(),
    "A resource has generation and demand with the same attributes, and the two are netted.",
    unless_supplied=metered_energy,
)
calculation.warn(
    "grandfathering_without_meter",
    grandfathered.nonzero().only_if(coordinator_energy.exists()).unless(daily_energy.exists()),
    "A grandfathered quantity meets no metered energy, and reduces no charge.",
    remedy="Check its resource id and type.",
)
calculation.note(
    "meter_outside_ciso",
    metered_demand.where_not(bal_authority_area=CISO).any_by(RESOURCE, AREA, grain=DAILY)
    + metered_generation.where_not(bal_authority_area=CISO).any_by(RESOURCE, AREA, grain=DAILY),
    "Meters in areas other than CISO are not billed under CC 4561.",
    unless_supplied=metered_energy,
)
under_tor = metered_energy.only_if(tor_quantity)
metered_rows = under_tor.exists().sum_to(*BY_RESOURCE)
unmetered_tor = tor_quantity.nonzero().unless(metered_rows)
calculation.warn(
    "tor_without_meter",
    unmetered_tor,
    "TOR quantities of {gross} MWh meet no metered row of their coordinator, and reduce no charge.",
    remedy="Check that the meter is in the extracts, with the same coordinator, resource id and type.",
)
calculation.warn(
    "tor_on_several_meters",
    tor_quantity.only_if(metered_rows > 1),
    "A TOR quantity meets more than one metered row of its resource, and is taken off each of them.",
    remedy="Deliver the resource's meter as one series.",
)
# Elsewhere a meter's sign leaves the charge as it is. Station power is too small a part of a TOR to count.
calculation.warn(
    "meter_against_tor",
    under_tor.only_if((under_tor * tor_quantity).negative()).only_if(abs(under_tor) * 10 > abs(tor_quantity)),
    "{gross} MWh at {resource_id} flows against its TOR, so the TOR adds to the charge.",
    remedy="Check the signs of both. Supply is positive, and loads and exports are negative.",
)
calculation.must_be_zero("system_operations_grains", daily_energy - interval_energy.sum_to(*BY_RESOURCE, grain=DAILY))
