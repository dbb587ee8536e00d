"""Rules 1.4, 12, 14 and 15: each right's use at generators, interties and loads, and the final entitlement."""

from settlement.calculations.codes import (
    BLANK,
    BY_CONTRACT,
    BY_RESOURCE,
    INTERTIES,
    LOADS,
    NEGLIGIBLE,
    REAL_TIME_RIGHTS,
    SINKS,
    SOURCES,
)
from settlement.calculations.contract_schedules import calculation
from settlement.calculations.contract_schedules.day_ahead import (
    accepted_schedule,
    check_signs,
    day_ahead_shares,
    define_schedule,
)
from settlement.calculations.contract_schedules.day_ahead import bid as day_ahead_bid
from settlement.calculations.contract_schedules.rights import (
    BY_RIGHT,
    RIGHT_AT_RESOURCE,
    allocate,
    as_chain,
    has_cvr_leg,
    in_real_time,
    on_each_leg,
    rights_input,
    sinks_reversed,
    surplus,
    use_of_rights,
)
from settlement.calculations.deemed_delivered import deemed_delivered, tag
from settlement.calculations.shared_inputs import FINANCIAL_NODE, financial_map, legs, metered_demand
from settlement.declare import (
    CHAIN,
    CONTRACT,
    CONTRACT_TYPE,
    DAILY,
    FIVE_MINUTE,
    FLAG,
    HOURLY,
    MW,
    MWH,
    RESOURCE,
    RESOURCE_TYPE,
    maximum,
    minimum,
    when,
)

define = calculation.define

CONTRACT_AT_RESOURCE = BY_RESOURCE + BY_CONTRACT

bid = rights_input(
    "SIBRRTContractSelfSchedule",
    HOURLY,
    with_node=True,
    description="The energy bid for an hour in real time under a contract or chain: sources are positive, sinks "
    "negative.",
)
dispatch = rights_input(
    "RTContractExceptionalDispatchQuantity",
    FIVE_MINUTE,
    description="The energy, as positive, that a generator was exceptionally dispatched for under a contract or chain.",
)
limit = rights_input(
    "ResourceContractSchedulingLimit",
    DAILY,
    unit=MW,
    description="The most that is registered to flow under a contract or chain at a resource, positive at either end.",
)
award = calculation.input(
    "RTResourceContractAwardQuantity",
    BY_RESOURCE,
    FIVE_MINUTE,
    unit=MWH,
    feed="sibr",
    description="A generator's five-minute real-time award for all its contracts together, as a positive quantity.",
)
initial_entitlement = calculation.input(
    "ETCCContractEntitlement",
    BY_CONTRACT,
    HOURLY,
    unit=MWH,
    feed="sibr",
    description="A contract's capacity for the hour as it stood 20 minutes before, which tags may later raise.",
)
follows_tags = calculation.standing(
    "ContractEntitlementTagUpdateFlag",
    BY_CONTRACT,
    unit=FLAG,
    description="1 if a contract's entitlement rises to its tagged imports when they are higher.",
)

interval_bid = (sinks_reversed(in_real_time(bid).sum_to(*RIGHT_AT_RESOURCE)) / 12).spread_to(FIVE_MINUTE)

# Generators

awarded = allocate(
    "RTGeneratorContract", "a generator's real-time award", award, interval_bid.where(resource_type="GEN"), "rule 1.4.2"
)
dispatched = in_real_time(dispatch)
at_generators = define(
    "PostDAGeneratorContractQuantity",
    minimum(dispatched, (limit / 12).on_rows_of(dispatched)).where(resource_type="GEN").or_else(awarded),
    unit=MWH,
    section="rule 1.4.2",
    description="A generator's real-time use of a right: its exceptional dispatch up to its limit, or else its share "
    "of the award.",
)

# Interties. A tag names a chain by giving the chain's id as its contract id.

intertie_energy = deemed_delivered.where(resource_type=INTERTIES)
# A tag of zero gives up a right (rule 12.0), and needs no indicator row, so it may not be deemed delivered.
crn_tags = tag.where_not(contract_id=BLANK).where(resource_type=INTERTIES)
zero_tags = crn_tags.unless(crn_tags).sum_to(*CONTRACT_AT_RESOURCE)
with_crn = intertie_energy.where_not(contract_id=BLANK).sum_to(*CONTRACT_AT_RESOURCE) + zero_tags
is_chain = legs.any_by(CHAIN).relabel(contract_id=CHAIN)
tagged_contracts = with_crn.unless(is_chain).where(contract_type=REAL_TIME_RIGHTS).labelled(chain_id=BLANK)
tagged_chains = with_crn.only_if(is_chain).sum_over(CONTRACT_TYPE).relabel(chain_id=CONTRACT).unless(has_cvr_leg)
tagged_rights = tagged_contracts + as_chain(tagged_chains)
tagged = define(
    "PostDATaggedContractQuantity",
    when(abs(tagged_rights) < NEGLIGIBLE, 0, tagged_rights),
    unit=MWH,
    section="rule 12.1",
    description="Intertie energy whose tag names a TOR, an ETC or a chain: imports are positive, exports negative.",
)
untagged = allocate(
    "RTIntertieContract",
    "an intertie's flow tagged with no contract",
    sinks_reversed(intertie_energy.where(contract_id=BLANK).sum_to(*BY_RESOURCE)),
    interval_bid.where(resource_type=INTERTIES).unless(tagged.any_by(*RIGHT_AT_RESOURCE, grain=HOURLY)),
    "rule 12.2",
)
at_interties = define(
    "PostDAIntertieContractQuantity",
    tagged + untagged,
    unit=MWH,
    section="rule 12.2",
    description="An intertie's real-time use of a right, by its tag or else its bid: imports are positive, exports "
    "negative.",
)

# Loads. The day-ahead use is taken from the guide's own inputs, so that supplied ones count.

day_ahead_use = define(
    "DAContractIntervalUseQuantity",
    (in_real_time(use_of_rights(accepted_schedule, day_ahead_shares)) / 12).spread_to(FIVE_MINUTE),
    unit=MWH,
    section="rule 14.1",
    description="A twelfth of the day-ahead schedule of a right that also holds in real time, positive at both ends.",
)
real_time_use = at_generators + at_interties
supply = real_time_use.where(resource_type=SOURCES).sum_to(*BY_RIGHT)
exports = -real_time_use.where(resource_type=SINKS).sum_to(*BY_RIGHT)
left_for_loads = define(
    "PostDAContractLoadSupplyQuantity",
    surplus(supply - exports),
    unit=MWH,
    section="rule 14.4",
    description="The real-time supply under a right that is left for loads after exports, never below zero.",
)
day_ahead_sources = day_ahead_use.where(resource_type=SOURCES)
day_ahead_exports = day_ahead_use.where(resource_type="ETIE")
movement = abs(supply - day_ahead_sources.sum_to(*BY_RIGHT)) + abs(exports - day_ahead_exports.sum_to(*BY_RIGHT))
source_bids = day_ahead_bid.where(resource_type=SOURCES).any_by(*RIGHT_AT_RESOURCE, grain=DAILY)
# A chain that clears at zero has no percentages, so its legs look like single contracts with a source of their own.
legs_bid = on_each_leg(source_bids.where_not(chain_id=BLANK)).any_by(*CONTRACT_AT_RESOURCE)
has_source = (
    supply.any_by(*BY_RIGHT, grain=DAILY)
    + day_ahead_sources.unless(legs_bid).any_by(*BY_RIGHT, grain=DAILY)
    + source_bids.any_by(*BY_RIGHT)
)
changed = define(
    "PostDAContractChangeFlag",
    (movement > NEGLIGIBLE).only_if(left_for_loads.exists()).only_if(has_source),
    unit=FLAG,
    section="rule 14.3",
    description="1 if a right's real-time supply or exports differ from its day-ahead schedule.",
)
day_ahead_load = day_ahead_use.where(resource_type=LOADS).positive()
day_ahead_total = day_ahead_load.sum_to(*BY_RIGHT)
has_day_ahead_schedule = day_ahead_use.positive().any_by(*BY_RIGHT)
load_limit = (limit.where(resource_type=LOADS) / 12).only_if(left_for_loads).unless(has_day_ahead_schedule)
base = define(
    "PostDALoadAllocationBase",
    when(changed, day_ahead_load * left_for_loads / day_ahead_total, day_ahead_load).or_else(
        minimum(load_limit, load_limit * left_for_loads / load_limit.sum_to(*BY_RIGHT))
    ),
    unit=MWH,
    section="rules 14.1 to 14.3",
    description="The most of a load's meter that a right may take, as positive, from its day-ahead schedule or else "
    "its limit.",
)
metered_load = -metered_demand.where(resource_type=LOADS).sum_to(RESOURCE, RESOURCE_TYPE)
at_loads = allocate("PostDALoadContract", "a load's metered energy", metered_load, base, "rule 14.5")

# Rule 8.0 gives a resource one financial node for each contract.

by_leg = on_each_leg(real_time_use + at_loads)
in_use = by_leg.any_by(*CONTRACT_AT_RESOURCE, grain=DAILY)
nodes = accepted_schedule.any_by(*accepted_schedule.attributes, grain=DAILY)
for fallback in (
    on_each_leg(bid).any_by(*accepted_schedule.attributes, grain=DAILY),
    financial_map.nonzero(),
    in_use.labelled(**dict.fromkeys(FINANCIAL_NODE, BLANK)),
):
    nodes = nodes + fallback.unless(nodes.any_by(*CONTRACT_AT_RESOURCE))
node = define(
    "PostDAContractFinancialNodeMap",
    nodes.only_if(in_use),
    unit=FLAG,
    section="rule 8.0",
    description="1 for the financial node that a resource's post-day-ahead schedule under a contract is put at.",
)

post_schedule, post_shares = define_schedule(
    "post-day-ahead",
    "BASettlementIntervalResourcePostDAContractScheduleQuantity",
    "BASettlementIntervalResourcePostDAEnergyCRNSchedulePercentage",
    by_leg * node,
)

tagged_sources = on_each_leg(tagged).where(resource_type=SOURCES).sum_to(*BY_CONTRACT, grain=HOURLY)
entitlement = define(
    "ContractMaxEntitlement",
    when(
        follows_tags.on_rows_of(initial_entitlement),
        maximum(initial_entitlement, tagged_sources),
        initial_entitlement,
    ),
    unit=MWH,
    section="rule 15.0",
    suppliable=True,
    feed="sibr",
    description="The most energy that a contract can carry in the hour after the day-ahead market.",
)

calculation.works_on(bid, dispatch, award, initial_entitlement)
calculation.works_on(tagged_rights, unless_supplied=post_schedule)

check_signs("real_time", bid, post_schedule)
calculation.refuse(
    "several_financial_nodes",
    node.only_if(node.sum_to(*CONTRACT_AT_RESOURCE) > 1),
    "A resource has more than one financial node for a contract, so its post-day-ahead schedule would double.",
    remedy="Give its bids one node.",
    unless_supplied=post_schedule,
)
calculation.refuse(
    "dispatch_without_limit",
    dispatched.where(resource_type="GEN").unless(limit.exists()),
    f"An exceptional dispatch has no {limit.name} to cap it.",
    remedy="Add the resource's limit for that contract or chain.",
    unless_supplied=post_schedule,
)
calculation.warn(
    "real_time_row_not_used",
    bid.where(resource_type=LOADS).any_by(*RIGHT_AT_RESOURCE)
    + dispatch.where_not(resource_type="GEN").any_by(*RIGHT_AT_RESOURCE, grain=HOURLY),
    "A real-time bid at a load, or an exceptional dispatch away from a generator, is not used: loads follow their "
    "meters and interties their tags.",
    remedy="Check the resource's type, or remove the row.",
    unless_supplied=post_schedule,
)
calculation.warn(
    "bid_without_award",
    in_real_time(bid).where(resource_type="GEN").positive().unless(award.exists()).unless(dispatch.exists()),
    f"A generator's real-time bid has no row in {award.name}, so it is allocated nothing.",
    remedy="Add the award, with 0 if nothing was awarded.",
    unless_supplied=post_schedule,
)
calculation.note(
    "real_time_cvr",
    bid.unless(in_real_time(bid).exists()).any_by(*RIGHT_AT_RESOURCE)
    + dispatch.unless(dispatched.exists()).any_by(*RIGHT_AT_RESOURCE, grain=HOURLY),
    "A real-time bid or dispatch under a CVR, or a chain through one, is an ordinary self-schedule, and is left out.",
    unless_supplied=post_schedule,
)
calculation.warn(
    "supply_unknown",
    base.positive().unless(has_source),
    "Loads with {gross} MWh under a contract have no source of it in the extracts. Its supply is unknown, so their "
    "bases stay the day-ahead schedules.",
    remedy=f"If the supply changed in real time, give the ISO's {post_schedule.name}.",
    unless_supplied=post_schedule,
)
calculation.warn(
    "base_without_meter",
    base.positive().unless(metered_load.exists()),
    f"A load has an allocation base but no row in {metered_demand.name}, so it is allocated nothing.",
    remedy="Add its meter.",
    unless_supplied=post_schedule,
)
calculation.warn(
    "award_sign",
    award.negative().sum_to(*BY_RESOURCE) + dispatch.negative().sum_to(*BY_RESOURCE),
    "A generator's contract award or exceptional dispatch is negative, and earns no exemption.",
    remedy="Check its sign.",
    unless_supplied=post_schedule,
)
