"""Checks for a contract that lacks an entitlement, a type or a load."""

from functools import reduce
from operator import add
from typing import Any

from settlement.calculations.codes import BLANK, BY_CONTRACT, SINKS, SOURCES, TOR
from settlement.calculations.contract_schedules import day_ahead as bids
from settlement.calculations.contract_schedules import post_day_ahead as real_time
from settlement.calculations.contract_schedules.post_day_ahead import entitlement, post_schedule
from settlement.calculations.contract_schedules.rights import BY_RIGHT, on_each_leg
from settlement.calculations.etc_tor_cvr import calculation
from settlement.calculations.etc_tor_cvr.balancing import day_ahead, day_ahead_entitlement, post_day_ahead
from settlement.declare import DAILY, Determinant, Expression


def _refuse_unentitled(name: str, rows: Expression, lacking: Determinant, **options: Any) -> None:
    message = f"A contract is scheduled in an hour for which {lacking.name} has no row, so it would balance to zero."
    calculation.refuse(name, rows, message, remedy="Add the row, with 0 if that is meant.", **options)


def _contracts_of(*rights: Expression) -> Expression:
    return on_each_leg(reduce(add, (each.any_by(*BY_RIGHT, grain=DAILY) for each in rights))).any_by(*BY_CONTRACT)


_refuse_unentitled(
    "day_ahead_no_entitlement",
    bids.accepted_schedule.nonzero().unless(day_ahead_entitlement.exists()),
    day_ahead_entitlement,
    unless_supplied=day_ahead.balance,
)

# Tags carry contract ids whether or not their sender claims an exemption, so they alone never refuse a day.
unentitled = post_schedule.nonzero().unless(entitlement.exists())
bid_inputs = (bids.bid, real_time.bid, real_time.dispatch)
has_sibr_data = reduce(
    add, (each.any_by(grain=DAILY) for each in (*bid_inputs, real_time.award, real_time.initial_entitlement))
)
only_tagged = _contracts_of(real_time.tagged).unless(_contracts_of(*bid_inputs))
claimed = unentitled.only_if(has_sibr_data).unless(only_tagged)
_refuse_unentitled(
    "post_day_ahead_no_entitlement",
    unentitled,
    entitlement,
    only_if_supplied=post_schedule,
    unless_supplied=post_day_ahead.balance,
)
_refuse_unentitled(
    "post_day_ahead_no_entitlement",
    claimed,
    entitlement,
    unless_supplied=(post_schedule, post_day_ahead.balance),
)
# CC 4561 says the same of a TOR, with the dollars.
calculation.warn(
    "tag_without_entitlement",
    unentitled.where_not(contract_type=TOR).unless(claimed),
    f"Tags and meters put {{gross}} MWh under {{contract_id}} in hours with no row in {entitlement.name}, so it "
    "balances to zero.",
    remedy=f"Give that or {real_time.initial_entitlement.name}.",
    unless_supplied=(post_schedule, *post_day_ahead.supplied_for(SOURCES), *post_day_ahead.supplied_for(SINKS)),
)

untyped_tags = real_time.with_crn.where(contract_type=BLANK).unless(real_time.is_chain).nonzero()
calculation.works_on(untyped_tags, unless_supplied=post_schedule)
calculation.warn(
    "tag_without_contract_type",
    untyped_tags,
    "Tags of {gross} MWh have a contract id that is not a chain's, and no contract type, so they are not counted as "
    "contract use.",
    remedy="Give their type.",
    unless_supplied=post_schedule,
)
calculation.warn(
    "supply_without_load",
    real_time.left_for_loads.nonzero().unless(real_time.base.any_by(*BY_RIGHT)),
    "Real-time supply of {total} MWh under a contract has no load to serve, and will not balance.",
    remedy="If the contract serves one of yours, give its day-ahead schedule or, if the contract has none, its "
    f"{real_time.limit.name}.",
    unless_supplied=(post_schedule, *post_day_ahead.supplied_for(SOURCES)),
)
