"""Checks that each flow is counted once, and that telemetry moves energy only within its hour."""

from settlement.calculations.codes import BY_RESOURCE, NEGLIGIBLE
from settlement.calculations.deemed_delivered.flows import deemed_delivered, hourly_energy
from settlement.calculations.deemed_delivered.inputs import (
    COMPONENT,
    calculation,
    indicator,
    pseudo_meter,
    tag,
    telemetry,
)
from settlement.calculations.deemed_delivered.interties import intertie_energy, summation, tag_energy
from settlement.calculations.deemed_delivered.tie_generators import (
    TELEMETRY_CUTOVER,
    allocation_factor,
    ancillary_energy,
    hour_has_telemetry,
    hourly_telemetry,
    logical_meter,
    regular_tag,
    resource_tag,
    tag_on_telemetry_day,
    telemetry_ignored,
    usable_telemetry,
)
from settlement.declare import BA, HOURLY, RESOURCE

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

calculation.must_be_zero(
    "energy_conserved",
    deemed_delivered.sum_to(*BY_RESOURCE, grain=HOURLY)
    - (tag.sum_to(*BY_RESOURCE, grain=HOURLY) - regular_tag.sum_to(*BY_RESOURCE, grain=HOURLY)) / 12
    - (logical_meter + pseudo_meter - unclassed).sum_to(*BY_RESOURCE, grain=HOURLY),
    unless_supplied=deemed_delivered,
)
calculation.must_be_zero("deemed_delivered_grains", hourly_energy - deemed_delivered.sum_over(grain=HOURLY))
