"""CT 4503: the Grid Management Charge on exports, as it was billed before CC 4561."""

from settlement.calculations.codes import BLANK, CISO
from settlement.calculations.deemed_delivered import deemed_delivered, shadow_flow
from settlement.declare import BA, DAILY, DOLLARS, FLAG, HOURLY, INTERTIE, MWH, RATE, RESOURCE, Calculation

calculation = Calculation(
    "ct4503",
    "CT 4503 GMC Core Reliability Services Export Energy",
    version="0.2",
    charge_code="4503",
    charge_name="Core Reliability Services Export Energy",
    bill_period="monthly",
    replaced_by="4561",
)
define = calculation.define

SYSTEM_RESOURCE = "C"
BY_INTERCHANGE = (BA, "location_id", "interchange_id")

rate = calculation.standing(
    "GMCCoreReliabilityServicesExportRate",
    [],
    unit=RATE,
    description="The price of each exported MWh under the Core Reliability Services charge.",
)
coordinator_exception = calculation.standing(
    "CoreReliabilityServicesExportBAExceptionFlag",
    [BA],
    unit=FLAG,
    description="1 if none of a coordinator's exports is charged.",
)
interchange_exception = calculation.standing(
    "CoreReliabilityServicesExportInterchangeExceptionFlag",
    BY_INTERCHANGE,
    unit=FLAG,
    required=BY_INTERCHANGE,
    description="1 if a coordinator's exports on one interchange at one location are not charged.",
)

scheduled_energy = define(
    "DeemedDeliveredRealTimeScheduledEnergyQuantity",
    (-deemed_delivered.where(bal_authority_area=CISO).negative())
    .sum_to(BA, INTERTIE, RESOURCE, "energy_type", grain=HOURLY)
    .relabel(location_id=INTERTIE, interchange_id=RESOURCE)
    .labelled(location_type=SYSTEM_RESOURCE, zone_id=BLANK),
    unit=MWH,
    section="1.1.5",
    suppliable=True,
    feed="its",
    required=(BA, "location_id", "location_type"),
    description="An interchange's energy for the hour, with exports positive, unlike in other determinants.",
)
exports = scheduled_energy.where(location_type=SYSTEM_RESOURCE).positive()
hourly_quantity = define(
    "BAHourlyCoreReliabilityServicesExportQuantity",
    exports.unless(coordinator_exception).unless(interchange_exception).sum_to(BA),
    unit=MWH,
    section="1.1.3",
    description="A coordinator's exports for the hour at system resources, without the excepted ones and not netted "
    "with imports.",
)
hourly_amount = define(
    "BAHourlyCoreReliabilityServicesExportAmount",
    hourly_quantity * rate,
    unit=DOLLARS,
    section="1.1.9",
    description="A coordinator's chargeable exports for the hour at the export rate: positive is owed to the ISO.",
)
daily_quantity = define(
    "BADailyCoreReliabilityServicesExportQuantity",
    hourly_quantity.sum_to(BA, grain=DAILY),
    unit=MWH,
    section="1.1.3",
    description="A coordinator's chargeable exports for the day, as a positive quantity.",
)
daily_amount = define(
    "BADailyCoreReliabilityServicesExportAmount",
    hourly_amount.sum_to(BA, grain=DAILY),
    unit=DOLLARS,
    section="1.1.9",
    description="A coordinator's export charge for the day, which is invoiced monthly: positive is owed to the ISO.",
)

calculation.bill(daily_amount)
calculation.works_on(rate.exists() * deemed_delivered.any_by(grain=DAILY), scheduled_energy)

calculation.refuse(
    "no_export_rate",
    scheduled_energy.unless(rate.exists()),
    f"{scheduled_energy.name} is supplied, but no {rate.name} is in force.",
    remedy="Add a row whose effective dates cover this date.",
)
calculation.refuse(
    "negative_export_amount",
    hourly_amount.negative().sum_to(BA, grain=DAILY).or_else(daily_amount.negative()),
    "A CT 4503 amount is negative, though it can only be a charge.",
    remedy=f"Check the sign of {rate.name} and any override.",
)
area_total = daily_quantity.sum_to()
calculation.refuse(
    "negative_export_total",
    area_total.negative(),
    "The control area's total of exports is negative.",
    remedy="Check any override of the quantities.",
)
calculation.warn(
    "zero_export_total",
    rate.unless(area_total),
    "CT 4503's rate is in force, but there are no exports to bill.",
    remedy=f"In {scheduled_energy.name}, exports are positive and of location type {SYSTEM_RESOURCE}.",
)
calculation.note(
    "export_location_type",
    scheduled_energy.where_not(location_type=SYSTEM_RESOURCE).positive(),
    f"Exports of {{total}} MWh are not of location type {SYSTEM_RESOURCE}, and are not billed.",
)
shadow_losses = shadow_flow.where(bal_authority_area=CISO).nonzero()
on_exports = shadow_losses.where(resource_type="ETIE").or_else(shadow_losses.negative())
calculation.warn(
    "shadow_losses_left_out",
    on_exports,
    f"Shadow losses of {{gross}} MWh on exports are not billed, since deemed delivered energy stands in for "
    f"{scheduled_energy.name}.",
    remedy="To bill them, supply it with the losses as rows of their own.",
    unless_supplied=scheduled_energy,
)
calculation.note(
    "shadow_losses_on_imports",
    shadow_losses.unless(on_exports),
    "Shadow losses of {gross} MWh on imports are not billed under CT 4503.",
    unless_supplied=scheduled_energy,
)
excepted = exports.only_if(coordinator_exception).or_else(exports.only_if(interchange_exception))
calculation.must_be_zero("export_exceptions", hourly_quantity + excepted.sum_to(BA) - exports.sum_to(BA))
calculation.must_be_zero("export_grains", daily_amount - daily_quantity * rate)
