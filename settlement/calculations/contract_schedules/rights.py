"""What both markets do with a right: a single contract, or a chain, whose rows have no contract id or type."""

from functools import partial

from settlement.calculations.codes import BLANK, BY_RESOURCE, NEGLIGIBLE, REAL_TIME_RIGHTS, SINKS, SOURCES, TOR
from settlement.calculations.contract_schedules import calculation
from settlement.calculations.shared_inputs import FINANCIAL_NODE, first_leg, last_leg, leg_sequence, legs
from settlement.declare import (
    CHAIN,
    CONTRACT,
    CONTRACT_TYPE,
    DAILY,
    MWH,
    RANK,
    RESOURCE,
    Determinant,
    Expression,
    Grain,
    maximum,
    when,
)

BY_RIGHT = (CONTRACT, CONTRACT_TYPE, CHAIN)
RIGHT_AT_RESOURCE = BY_RESOURCE + BY_RIGHT
# Users' sub-priorities start at 0.
TOR_RANK = -1

has_cvr_leg = legs.where_not(contract_type=REAL_TIME_RIGHTS).any_by(CHAIN)

priority = calculation.standing(
    "ContractSchedulingPriority",
    (RESOURCE, CONTRACT, CONTRACT_TYPE),
    unit=RANK,
    description="The order in which an ETC or CVR is served at a resource: lower goes first, and the default is 1.",
)
calculation.refuse(
    "negative_priority",
    priority.negative(),
    f"{priority.name} is negative.",
    remedy="Number priorities from 1, the first.",
)

_ROW = "A contract's self-schedule, exceptional dispatch or scheduling limit"


def rights_input(name: str, grain: Grain, *, description: str, unit: str = MWH, with_node: bool = False) -> Determinant:
    """An input whose rows each name either a contract or a chain."""
    attributes = RIGHT_AT_RESOURCE + (FINANCIAL_NODE if with_node else ())
    declare = calculation.standing if grain is DAILY else partial(calculation.input, grain=grain)
    rows = declare(name, attributes, unit=unit, feed="sibr", required=BY_RESOURCE, description=description)
    chains = rows.where_not(chain_id=BLANK)
    singles = rows.where(chain_id=BLANK)
    calculation.refuse(
        "contract_or_chain",
        singles.where(contract_id=BLANK)
        .or_else(singles.where(contract_type=BLANK))
        .or_else(chains.where_not(contract_id=BLANK))
        .or_else(chains.where_not(contract_type=BLANK)),
        f"A row of {name} must have either a contract id and type, or a chain id.",
        meaning=f"{_ROW} has both a contract and a chain id, or has neither a contract id and type nor a chain id.",
        remedy="Fill in one and clear the other.",
    )
    calculation.refuse(
        "unknown_chain",
        chains.unless(legs.any_by(CHAIN)),
        f"{name} names a chain that {leg_sequence.name} lacks.",
        meaning=f"{_ROW} names a chain that {leg_sequence.name} lacks.",
        remedy="Add the chain's legs there.",
    )
    calculation.refuse(
        "neither_source_nor_sink",
        rows.where_not(resource_type=SOURCES + SINKS),
        f"{name} has a resource type that is not one of {', '.join(SOURCES + SINKS)}.",
        meaning=f"{_ROW} has a resource type that is not one of {', '.join(SOURCES + SINKS)}.",
        remedy="Correct it.",
    )
    return rows


def sinks_reversed(quantity: Expression) -> Expression:
    """Turns signed energy into use of a right, positive at both ends, and back."""
    return quantity.where(resource_type=SOURCES) - quantity.where(resource_type=SINKS)


def as_chain(rows: Expression) -> Expression:
    return rows.labelled(contract_id=BLANK, contract_type=BLANK)


def on_each_leg(quantity: Expression) -> Expression:
    """A chain's quantity on every contract that it runs through, beside the single contracts' own."""
    chains = quantity.where_not(chain_id=BLANK).sum_over(CONTRACT, CONTRACT_TYPE)
    return quantity.where(chain_id=BLANK) + chains * legs


def use_of_rights(schedule: Expression, shares: Expression) -> Expression:
    """The reverse of `on_each_leg`, from the guide's two inputs for a market, and positive at both ends."""
    use = sinks_reversed(schedule)
    shared_out = (shares * use).sum_to(*RIGHT_AT_RESOURCE)
    wholly_single = use.unless(shares.any_by(*schedule.attributes)).sum_over(*FINANCIAL_NODE).labelled(chain_id=BLANK)
    chains = shared_out.where_not(chain_id=BLANK).min_to(*BY_RESOURCE, CHAIN)
    return shared_out.where(chain_id=BLANK) + wholly_single + as_chain(chains)


def in_real_time(rights: Expression) -> Expression:
    """Without CVRs and the chains through one, which are rights in the day-ahead market only (rule 4.1)."""
    return rights.where(contract_type=(*REAL_TIME_RIGHTS, BLANK)).unless(has_cvr_leg)


def surplus(difference: Expression) -> Expression:
    """Never below zero, and zero for a remainder of rounding, which would otherwise take a percentage."""
    return when(difference < NEGLIGIBLE, 0, difference)


def allocate(prefix: str, what: str, available: Expression, claims: Expression, section: str) -> Determinant:
    """Shares each resource's quantity among its claims: by rank, pro rata within a rank, never above a claim.

    Both are uses, positive at sources and sinks alike. The result has the sign of the resource's energy. A quantity
    that names no coordinator is shared among the claims of all. `what` is that quantity in words.
    """

    def define(suffix: str, formula: Expression, description: str, unit: str = MWH) -> Determinant:
        return calculation.define(prefix + suffix, formula, unit=unit, section=section, description=description)

    claim = define("ClaimQuantity", maximum(0, claims), f"What a right claims of {what}, as a positive quantity.")
    rank = define(
        "PriorityRank",
        _rank(claim.any_by(*RIGHT_AT_RESOURCE, grain=DAILY)),
        f"A right's turn in sharing {what}: lower goes first, and a TOR is {TOR_RANK}.",
        RANK,
    )
    as_rival = {f"rival_{name}": name for name in RIGHT_AT_RESOURCE if name not in available.attributes}
    rival_claim = claim.sum_to(*RIGHT_AT_RESOURCE).relabel(**as_rival)
    rival_rank = rank.relabel(**as_rival).on_rows_of(rank * rank.relabel(**as_rival))
    ahead = define(
        "HigherPriorityQuantity",
        (rival_claim * (rival_rank < rank).nonzero()).sum_over(*as_rival),
        f"The claims on {what} that are served before this right's.",
    )
    level = define(
        "SamePriorityQuantity",
        (rival_claim * rival_rank.equals(rank).nonzero()).sum_over(*as_rival),
        f"The claims on {what} that rank with this right's, its own included.",
    )
    left = define(
        "RemainingQuantity",
        surplus(available.on_rows_of(claim).minus_matching(ahead)),
        f"What the rights ahead of this one leave of {what}, never below zero.",
    )
    return define(
        "AllocatedQuantity",
        sinks_reversed(when(left < level, claim * left / level, claim)),
        f"A right's share of {what}, up to its claim, with sinks negative.",
    )


def _rank(rights: Expression) -> Expression:
    """A chain ranks as its first leg at a source, and as its last at a sink."""
    chains = rights.where_not(chain_id=BLANK).sum_over(CONTRACT, CONTRACT_TYPE)
    end_legs = chains.where(resource_type=SOURCES) * first_leg + chains.where(resource_type=SINKS) * last_leg
    return _contract_rank(rights.where(chain_id=BLANK)) + as_chain(
        _contract_rank(end_legs).sum_over(CONTRACT, CONTRACT_TYPE)
    )


def _contract_rank(ones: Expression) -> Expression:
    return when(ones.where(contract_type=TOR), TOR_RANK, priority.or_else(ones))
