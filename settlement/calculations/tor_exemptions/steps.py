"""The step that each loss is put down to. What one end of a contract loses, the other loses for the same reason."""

from collections.abc import Callable
from decimal import Decimal
from enum import IntEnum

from settlement.calculations.codes import BY_RESOURCE, INTERTIES, LOADS, NEGLIGIBLE, SINKS, SOURCES, TOR
from settlement.calculations.contract_schedules.post_day_ahead import award, entitlement, post_schedule
from settlement.calculations.etc_tor_cvr.balancing import post_day_ahead
from settlement.calculations.shared_inputs import legs
from settlement.calculations.tor_exemptions import BY_USE, define, stages
from settlement.calculations.tor_exemptions.stages import asserted, balanced, posted, scheduled
from settlement.declare import (
    BA,
    CHAIN,
    CONTRACT,
    DAILY,
    HOURLY,
    RANK,
    RESOURCE,
    RESOURCE_TYPE,
    Expression,
    constant,
    maximum,
    when,
)

# Files round their figures, so five-minute MWh this close count as equal.
SLACK = Decimal("0.01")

Side = tuple[str, ...]


class LossStep(IntEnum):
    """Where several apply, the highest is named. The numbers are published: never change one."""

    REDUCED = 1
    METER = 2
    TAG_CUT = 3
    NO_METER = 4
    NO_POST_DAY_AHEAD = 5
    BALANCING = 6
    NO_OTHER_SIDE = 7
    ENTITLEMENT = 8
    NO_ENTITLEMENT = 9
    NOT_ELIGIBLE = 10

    @property
    def label(self) -> str:
        if self is LossStep.NO_POST_DAY_AHEAD:
            return "no post-day-ahead schedule"
        return self.name.lower().replace("_", " ")

    def at(self, rows: Expression) -> Expression:
        return constant(self.value).on_rows_of(rows)


def loss(before: Expression, after: Expression) -> Expression:
    difference = before.minus_matching(after)
    return difference.only_if(difference > NEGLIGIBLE)


_leg_ids = legs.any_by(CONTRACT, CHAIN)


def _with_chains(by_contract: Expression) -> Expression:
    """A chain takes the highest value of its legs."""
    return maximum(by_contract, (by_contract * _leg_ids).max_to(CHAIN).relabel(contract_id=CHAIN))


def _with_legs(by_contract: Expression) -> Expression:
    return maximum(by_contract, (by_contract.relabel(chain_id=CONTRACT) * _leg_ids).max_to(CONTRACT))


def _facing(rows: Expression, by_contract: Callable[[Side, Side], Expression]) -> Expression:
    """On each row, a value that its contract has for the row's own side and the other."""
    at_sources = by_contract(SOURCES, SINKS).on_rows_of(rows.where(resource_type=SOURCES))
    return at_sources + by_contract(SINKS, SOURCES).on_rows_of(rows.where(resource_type=SINKS))


def _total(quantity: Expression, side: Side) -> Expression:
    return quantity.where(resource_type=side).sum_to(CONTRACT)


# Before balancing

cut = loss(asserted, posted)
# A leg's schedule of zero has no percentages, so it stands for every chain through it.
_tor_schedule = post_schedule.where(contract_type=TOR)
_idle_chains = (_tor_schedule.unless(_tor_schedule) * stages.tor_legs).any_by(*BY_RESOURCE, CHAIN)
_unposted = cut.unless(posted.exists()).unless(_idle_chains.relabel(contract_id=CHAIN))
_nothing_posted = cut.unless(posted)
_unawarded = _nothing_posted.where(resource_type="GEN").only_if(stages.real_time_bid).unless(award.exists())
_flow = stages.tagged.or_else(posted.on_rows_of(stages.real_time_bid))
# Telemetry shapes a dynamic tag within its hour, which is no cut.
_hour_is_short = (stages.latest_bid.on_rows_of(_flow) - _flow).sum_to(*BY_USE, grain=HOURLY) > NEGLIGIBLE
_at_limit = posted.only_if(stages.limit).only_if(stages.limit.on_rows_of(posted) - posted < SLACK)
_load_meter = stages.meter.where(resource_type=LOADS).sum_to(RESOURCE, RESOURCE_TYPE)
_meter_used_up = _load_meter.minus_matching(posted.sum_to(RESOURCE, RESOURCE_TYPE)) < SLACK
_zero_meter = _load_meter.equals(0)
own_step = define(
    "BASettlementIntervalResTOROwnLossStep",
    maximum(
        LossStep.REDUCED.at(loss(scheduled, posted) + _at_limit),
        LossStep.METER.at(scheduled.only_if(_meter_used_up).only_if(posted.nonzero().or_else(_zero_meter))),
        LossStep.TAG_CUT.at(cut.where(resource_type=INTERTIES).only_if(_flow.exists()).only_if(_hour_is_short)),
        LossStep.NO_METER.at(_nothing_posted.where(resource_type=LOADS).unless(_load_meter.exists())),
        LossStep.NO_POST_DAY_AHEAD.at(_unposted + _unawarded),
    ),
    RANK,
    description="The number of the step that limits TOR energy at this resource itself, before balancing.",
)
unbalanced = loss(posted, balanced)
other_step = define(
    "BASettlementIntervalResTOROtherSideLossStep",
    _facing(
        cut.where(resource_type=LOADS) + unbalanced,
        lambda _, other: _with_chains(_with_legs(own_step.where(resource_type=other).max_to(CONTRACT))),
    ).nonzero(),
    RANK,
    description="The highest number of a step that limits TOR energy at the other end of the contract.",
)
# A load has no bid or tag of its own: short of its meter, it follows the supply.
_own_or_supply_step = maximum(own_step, other_step.where(resource_type=LOADS))
cut_step = define(
    "BASettlementIntervalResTORScheduleLossStep",
    when(own_step > LossStep.REDUCED.value, own_step, _own_or_supply_step).only_if(cut),
    RANK,
    description="The number of the step to which TOR energy lost before balancing is put down.",
)

# In balancing

_balance = post_day_ahead.balance
_capped = _balance.only_if(entitlement.exists()).only_if(entitlement / 12 - _balance < NEGLIGIBLE)
_unentitled = _balance.unless(entitlement.exists())
_nothing_balanced = unbalanced.unless(balanced)

_day_ahead = maximum(stages.day_ahead_bid, stages.accepted) / 12
_unmatched = unbalanced.only_if(
    _facing(unbalanced, lambda own, other: _total(asserted, own) - _total(scheduled, other) > SLACK)
)
# SIBR takes only balanced day-ahead bids (rule 2.2), so what is missing there is missing from the extracts.
_never_matched = _unmatched.only_if(
    _facing(_unmatched, lambda own, other: _total(_day_ahead, own) - _total(_day_ahead, other) > SLACK)
)
# Extracts that have several coordinators' schedules of a contract are taken to have them all.
_one_coordinator = scheduled.any_by(BA, CONTRACT, grain=DAILY).sum_to(CONTRACT).equals(1)
_partly_seen = _unmatched.only_if(_one_coordinator).only_if(
    _facing(_unmatched, lambda _, other: _total(scheduled, other))
)
_unseen = _nothing_balanced.only_if(posted > SLACK) + _nothing_balanced.unless(
    _facing(_nothing_balanced, lambda _, other: _total(scheduled, other))
)
balance_step = define(
    "BASettlementIntervalResTORBalanceLossStep",
    maximum(
        LossStep.NO_ENTITLEMENT.at(_nothing_balanced.only_if(_with_chains(_unentitled.any_by(CONTRACT)))),
        LossStep.ENTITLEMENT.at(unbalanced.only_if(_with_chains(_capped.any_by(CONTRACT)))),
        other_step.only_if(unbalanced)
        .unless(_never_matched)
        .or_else(maximum(LossStep.NO_OTHER_SIDE.at(_unseen + _partly_seen), LossStep.BALANCING.at(unbalanced))),
    ),
    RANK,
    description="The number of the step to which TOR energy lost in balancing is put down.",
)

# Each step's five-minute losses, from every stage at which it takes energy

_above_meter = loss(stages.eligible, stages.exempted)


def _in_balancing(step: LossStep) -> Expression:
    return unbalanced.only_if(balance_step.equals(step.value))


def _at_either_end(step: LossStep) -> Expression:
    return cut.only_if(cut_step.equals(step.value)) + _in_balancing(step)


LOSSES = {
    LossStep.NO_OTHER_SIDE: _in_balancing(LossStep.NO_OTHER_SIDE),
    LossStep.NO_POST_DAY_AHEAD: _at_either_end(LossStep.NO_POST_DAY_AHEAD),
    LossStep.NO_ENTITLEMENT: _in_balancing(LossStep.NO_ENTITLEMENT),
    LossStep.NO_METER: _at_either_end(LossStep.NO_METER) + _above_meter.unless(stages.meter.exists()),
    LossStep.NOT_ELIGIBLE: loss(balanced, stages.eligible),
    LossStep.TAG_CUT: _at_either_end(LossStep.TAG_CUT),
    LossStep.ENTITLEMENT: _in_balancing(LossStep.ENTITLEMENT),
    LossStep.METER: _at_either_end(LossStep.METER) + _above_meter.only_if(stages.meter.exists()),
    LossStep.REDUCED: loss(scheduled, asserted) + _at_either_end(LossStep.REDUCED),
    LossStep.BALANCING: _in_balancing(LossStep.BALANCING),
}
