"""Rules 1.3, 2.1.2 and 4.0 to 4.1.2: a resource's day-ahead schedule, shared among the rights bid at it."""

from settlement.calculations.codes import BY_RESOURCE, SINKS
from settlement.calculations.contract_schedules import calculation
from settlement.calculations.contract_schedules.rights import allocate, on_each_leg, rights_input, sinks_reversed
from settlement.declare import CHAIN, DAILY, FACTOR, HOURLY, MWH, Determinant, Expression, maximum

bid = rights_input(
    "SIBRDAContractSelfSchedule",
    HOURLY,
    with_node=True,
    description="The energy bid day-ahead under a contract or chain at a resource: sources are positive, sinks "
    "negative.",
)
resource_schedule = calculation.input(
    "DAResourceScheduleQuantity",
    BY_RESOURCE,
    HOURLY,
    unit=MWH,
    feed="sibr",
    description="A resource's whole day-ahead schedule, which its contract bids share: sources are positive, sinks "
    "negative.",
)
rmr_schedule = calculation.input(
    "DARMRScheduleQuantity",
    BY_RESOURCE,
    HOURLY,
    unit=MWH,
    feed="sibr",
    description="The reliability must-run (RMR) part of a day-ahead schedule, with its sign, which comes before any "
    "contract.",
)


def define_schedule(market: str, name: str, shares_name: str, by_leg: Expression) -> tuple[Determinant, Determinant]:
    """The guide's two inputs for a market: each contract's schedule, and the share of it that each chain brings."""
    total = by_leg.sum_over(CHAIN)
    schedule = calculation.define(
        name,
        total,
        unit=MWH,
        section="rule 2.1.2",
        suppliable=True,
        feed="sibr",
        description=f"A contract's whole {market} schedule at a resource, chains included, with sinks negative.",
    )
    shares = calculation.define(
        shares_name,
        by_leg / total,
        unit=FACTOR,
        section="inputs 1.5 and 1.6",
        suppliable=True,
        feed="sibr",
        description=f"The fraction of a contract's {market} schedule that comes from one chain, or from none.",
    )
    return schedule, shares


def check_signs(key: str, bids: Determinant, schedule: Determinant) -> None:
    sinks = bids.where(resource_type=SINKS)
    calculation.refuse(
        f"{key}_sink_bids_all_positive",
        sinks.positive().unless(sinks.negative().any_by(grain=DAILY)),
        f"Every sink in {bids.name} is positive, so none would be scheduled.",
        remedy="Give loads and exports as negative quantities.",
        unless_supplied=schedule,
    )
    calculation.warn(
        f"{key}_bid_sign",
        bids.only_if(sinks_reversed(bids).negative()),
        f"{bids.name} has a negative source or a positive sink, which is allocated nothing.",
        remedy="Give loads and exports as negative quantities, and supply as positive.",
        unless_supplied=schedule,
    )


scheduled_use, rmr_use = sinks_reversed(resource_schedule), sinks_reversed(rmr_schedule)
allocated = allocate(
    "DAContract",
    "a resource's day-ahead schedule after RMR",
    scheduled_use - maximum(0, rmr_use),
    sinks_reversed(bid),
    "rule 4.1",
)
accepted_schedule, day_ahead_shares = define_schedule(
    "day-ahead", "AcceptedDAContractSS", "BAHourlyResourceDAEnergyCRNSchedulePercentage", on_each_leg(allocated)
)

calculation.works_on(bid)

check_signs("day_ahead", bid, accepted_schedule)
calculation.warn(
    "bid_without_schedule",
    bid.nonzero().unless(resource_schedule.exists()),
    f"A day-ahead bid's resource has no row in {resource_schedule.name} for the hour, so nothing of it is accepted.",
    remedy="Add the resource's schedule, with 0 if nothing cleared.",
    unless_supplied=accepted_schedule,
)
calculation.warn(
    "resource_schedule_sign",
    resource_schedule.only_if(scheduled_use.negative()).only_if(bid.any_by(*BY_RESOURCE)),
    f"{resource_schedule.name} has a negative source or a positive sink, so nothing of its bids is accepted.",
    remedy="Give loads and exports as negative quantities, and supply as positive.",
    unless_supplied=accepted_schedule,
)
calculation.warn(
    "rmr_outside_schedule",
    rmr_schedule.only_if((rmr_use < 0) + (rmr_use > maximum(0, scheduled_use))),
    f"{rmr_schedule.name} has the wrong sign, and is ignored, or exceeds the resource's schedule, and leaves nothing "
    "for its contracts.",
    remedy="Check both.",
    unless_supplied=accepted_schedule,
)
