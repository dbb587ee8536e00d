"""Each use of a TOR at each stage on its way to an exemption. It is positive at both ends, and never grows."""

from settlement.calculations.cc4561 import final_tor, metered_energy
from settlement.calculations.codes import BY_RESOURCE, LOADS, TOR
from settlement.calculations.contract_schedules import day_ahead, post_day_ahead
from settlement.calculations.contract_schedules.rights import has_cvr_leg, sinks_reversed, use_of_rights
from settlement.calculations.etc_tor_cvr.quantities import post_chain, post_single
from settlement.calculations.shared_inputs import legs
from settlement.calculations.tor_exemptions import BY_USE, define
from settlement.declare import CHAIN, DAILY, RESOURCE, Expression, maximum, when

tor_legs = legs.where(contract_type=TOR).unless(has_cvr_leg)
through_tor = tor_legs.any_by(CHAIN)


def _of_tors(rights: Expression) -> Expression:
    """Both ends of a chain through a TOR are kept, since a loss at one may be caused at the other."""
    chains = rights.only_if(through_tor).sum_to(*BY_RESOURCE, CHAIN).relabel(contract_id=CHAIN)
    return rights.where(contract_type=TOR).sum_to(*BY_USE) + chains


def _scheduled_in(schedule: Expression, shares: Expression) -> Expression:
    return _of_tors(use_of_rights(schedule.where(contract_type=TOR), shares.where(contract_type=TOR)))


day_ahead_bid = abs(_of_tors(day_ahead.bid))
real_time_bid = abs(_of_tors(post_day_ahead.bid.where_not(resource_type=LOADS))) / 12
limit = _of_tors(post_day_ahead.limit.where(resource_type=LOADS)) / 12
accepted = define(
    "BAHourlyResTORDayAheadQuantity",
    abs(_scheduled_in(day_ahead.accepted_schedule, day_ahead.day_ahead_shares)),
    description="A resource's accepted day-ahead schedule under a TOR, positive at both ends.",
)
tagged = define(
    "BASettlementIntervalResTORTaggedQuantity",
    abs(_of_tors(post_day_ahead.tagged_rights)),
    description="The intertie energy tagged under a TOR, positive for imports and exports alike.",
)

# Last stage first: each is at least the one after it, which may have been supplied without it.

balanced = define(
    "BASettlementIntervalResTORBalancedQuantity",
    maximum(
        0, sinks_reversed((post_single.where(contract_type=TOR) + post_chain.where(contract_type=TOR)).sum_to(*BY_USE))
    ),
    description="A resource's TOR energy that is left after post-day-ahead balancing, positive at both ends.",
)
posted = define(
    "BASettlementIntervalResTORPostDAQuantity",
    maximum(_scheduled_in(post_day_ahead.post_schedule, post_day_ahead.post_shares), balanced),
    description="A resource's post-day-ahead TOR schedule, or its balanced energy if that is more, positive at both "
    "ends.",
)
latest_bid = real_time_bid.or_else(accepted / 12)
asserted = define(
    "BASettlementIntervalResTORAssertedQuantity",
    maximum(latest_bid, tagged, posted),
    description="The largest of a resource's latest TOR bid or schedule, its tag and its post-day-ahead energy, as "
    "positive.",
)
scheduled = define(
    "BASettlementIntervalResTORScheduledQuantity",
    maximum(maximum(day_ahead_bid, accepted) / 12, asserted).positive(),
    description="The most that was bid, scheduled or tagged under a TOR at a resource in any market, as positive.",
)

eligible = maximum(0, sinks_reversed(final_tor.sum_to(*BY_USE)))
eligible_at_resource = eligible.sum_to(*BY_RESOURCE)
meter = define(
    "BASettlementIntervalResTORMeterQuantity",
    maximum(0, sinks_reversed(metered_energy.only_if(scheduled.any_by(RESOURCE, grain=DAILY)).sum_to(*BY_RESOURCE))),
    description="The metered flow of a resource that uses a TOR, as positive, or zero if it runs against the right.",
)
exempted = define(
    "BASettlementIntervalResTORExemptedQuantity",
    when(meter < eligible_at_resource, eligible * meter / eligible_at_resource, eligible).on_rows_of(scheduled),
    description="A resource's eligible TOR energy as far as its meter covers it, positive at both ends.",
)
