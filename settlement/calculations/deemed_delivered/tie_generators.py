"""The energy of CISO's tie generators: a twelfth of the tag, or for a regular one its logical meter."""

from datetime import date
from decimal import Decimal

from settlement.calculations.codes import CISO
from settlement.calculations.deemed_delivered.inputs import (
    define,
    tag,
    telemetry,
)
from settlement.declare import (
    DAILY,
    FACTOR,
    FIVE_MINUTE,
    HOURLY,
    MW,
    MWH,
    RESOURCE,
    constant,
    run_type_is,
    trade_date_before,
    when,
)

TELEMETRY_CUTOVER = date(2019, 4, 1)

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
