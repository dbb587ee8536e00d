"""Formulas 1 to 20, which the guide leaves to a stored procedure: one balancing, applied to two markets."""

from dataclasses import dataclass
from decimal import Decimal

from settlement.calculations.codes import BLANK, BY_CONTRACT, SINKS, SOURCES
from settlement.calculations.contract_schedules.day_ahead import accepted_schedule, day_ahead_shares
from settlement.calculations.contract_schedules.post_day_ahead import entitlement, post_schedule, post_shares
from settlement.calculations.etc_tor_cvr import calculation
from settlement.calculations.shared_inputs import FINANCIAL_NODE, first_leg, last_leg, leg_sequence, legs
from settlement.declare import (
    BA,
    CHAIN,
    CONTRACT,
    CONTRACT_TYPE,
    DAILY,
    FACTOR,
    HOURLY,
    MWH,
    RESOURCE,
    RESOURCE_TYPE,
    Determinant,
    Expression,
    maximum,
    minimum,
    when,
)

BY_CHAIN = (BA, RESOURCE, RESOURCE_TYPE, CHAIN)
SHARE_TOLERANCE = Decimal("0.001")

tolerance = calculation.standing(
    "SmallContractSSTol",
    [],
    unit=MWH,
    description="The balanced energy below which a contract's schedules count as zero.",
)
day_ahead_entitlement = calculation.input(
    "DAContractMaxEntitlement",
    BY_CONTRACT,
    HOURLY,
    unit=MWH,
    feed="sibr",
    description="The most energy that a contract can carry in the hour in the day-ahead market.",
)


@dataclass(frozen=True)
class MarketTerms:
    """One market's inputs, and the name and number of each of its ten formulas in turn."""

    key: str
    schedule: Determinant
    shares: Determinant
    entitlement: Determinant
    limit: Expression
    formulas: dict[int, str]


@dataclass(frozen=True)
class Balanced:
    source_total: Determinant
    sink_total: Determinant
    balance: Determinant
    source_factor: Determinant
    sink_factor: Determinant
    by_resource: Determinant
    single: Determinant
    by_leg: Determinant
    chain_source: Determinant
    chain_sink: Determinant

    def supplied_for(self, side: tuple[str, ...]) -> tuple[Determinant, ...]:
        """What the ISO may give a coordinator who has this side of a contract and cannot see the other."""
        own = (self.source_factor, self.sink_total) if side == SOURCES else (self.sink_factor, self.source_total)
        return (*own, self.balance, self.by_resource, self.single)


def balance_market(market: MarketTerms) -> Balanced:
    formulas = iter(market.formulas.items())

    def define(formula: Expression, description: str, unit: str = MWH, reportable: bool = True) -> Determinant:
        number, name = next(formulas)
        determinant = calculation.define(
            name,
            formula,
            unit=unit,
            section=f"formula {number}",
            suppliable=True,
            feed="sibr",
            reportable=reportable,
            description=description,
        )
        calculation.works_on(determinant)
        return determinant

    schedule, shares = market.schedule, market.shares
    timing = market.key.replace("_", "-")
    sources, sinks = schedule.where(resource_type=SOURCES), schedule.where(resource_type=SINKS)
    source_total = define(
        sources.sum_to(*BY_CONTRACT),
        f"A contract's {timing} schedules at all its generators and imports, which are positive.",
    )
    sink_total = define(
        sinks.sum_to(*BY_CONTRACT), f"A contract's {timing} schedules at all its loads and exports, which are negative."
    )
    balance = define(
        minimum(source_total, -sink_total, market.limit),
        f"A contract's balanced {timing} energy, as positive: the least of its sources, sinks and entitlement.",
        reportable=False,
    )
    too_small = balance < tolerance
    source_factor = define(
        when(too_small, 0, balance / source_total),
        f"The fraction of each {timing} source schedule that is kept when its contract is balanced.",
        FACTOR,
    )
    sink_factor = define(
        when(too_small, 0, balance / -sink_total),
        f"The fraction of each {timing} sink schedule that is kept when its contract is balanced.",
        FACTOR,
    )
    by_resource = define(
        sources * source_factor + sinks * sink_factor,
        f"A resource's {timing} contract schedule after balancing, chains included, with sinks negative.",
    )

    shared_out = shares * by_resource
    single = define(
        (
            shared_out.where(chain_id=BLANK).sum_over(CHAIN) + by_resource.unless(shares.any_by(*schedule.attributes))
        ).sum_over(*FINANCIAL_NODE),
        f"A resource's balanced {timing} energy under a contract outside any chain, with sinks negative.",
    )
    by_leg = define(
        shared_out.where_not(chain_id=BLANK).sum_over(*FINANCIAL_NODE),
        f"A resource's balanced {timing} energy on one leg of a chain, with sinks negative.",
    )
    every_leg = by_leg.on_rows_of(by_leg.any_by(*BY_CHAIN) * legs)
    chain_source = define(
        _as_contract(every_leg.where(resource_type=SOURCES).min_to(*BY_CHAIN), first_leg),
        f"A chain's balanced {timing} energy at a source, which is positive and that of its smallest leg.",
    )
    chain_sink = define(
        _as_contract(every_leg.where(resource_type=SINKS).max_to(*BY_CHAIN), last_leg),
        f"A chain's balanced {timing} energy at a sink, which is negative and that of its smallest leg.",
    )

    balanced = Balanced(
        source_total,
        sink_total,
        balance,
        source_factor,
        sink_factor,
        by_resource,
        single,
        by_leg,
        chain_source,
        chain_sink,
    )
    calculation.works_on(schedule)
    _check_schedules(market, balanced)
    _check_balance(market, balanced)
    return balanced


def _as_contract(chain_quantity: Expression, end_leg: Expression) -> Expression:
    """A chain stands as a contract of its own, with the contract type of one end."""
    return (chain_quantity * end_leg.sum_over(CONTRACT)).relabel(contract_id=CHAIN)


def _check_schedules(market: MarketTerms, balanced: Balanced) -> None:
    key, schedule, shares = market.key, market.schedule, market.shares
    sources, sinks = schedule.where(resource_type=SOURCES), schedule.where(resource_type=SINKS)
    calculation.refuse(
        f"{key}_neither_source_nor_sink",
        schedule.where_not(resource_type=SOURCES + SINKS),
        f"{schedule.name} has a resource type that is neither a source ({', '.join(SOURCES)}) nor a sink "
        f"({', '.join(SINKS)}).",
        remedy="Correct it.",
    )
    calculation.refuse(
        f"{key}_sinks_all_positive",
        sinks.positive().unless(sinks.negative().any_by(grain=DAILY)),
        f"Every sink in {schedule.name} is positive, so no contract would balance.",
        remedy="Give loads and exports as negative quantities.",
    )
    calculation.warn(
        f"{key}_schedule_sign",
        sources.negative() + sinks.positive(),
        f"{schedule.name} has a negative source or a positive sink. It is calculated as written.",
        remedy="Give loads and exports as negative quantities, and supply as positive.",
    )
    share_total = shares.sum_over(CHAIN)
    calculation.refuse(
        f"{key}_percentages",
        share_total.only_if(abs(share_total - 1) > SHARE_TOLERANCE).only_if(schedule),
        f"A schedule's rows in {shares.name} do not sum to 1 within {SHARE_TOLERANCE}.",
        remedy="Give every share, as a fraction: 0.3 for 30 %.",
    )
    calculation.refuse(
        f"{key}_unknown_chain",
        shares.where_not(chain_id=BLANK).unless(legs),
        f"{shares.name} names a chain, or a leg of one, that {leg_sequence.name} lacks.",
        remedy="Add the chain's legs there.",
    )
    calculation.refuse(
        f"{key}_unknown_supplied_chain",
        balanced.by_leg.unless(legs),
        f"{balanced.by_leg.name} names a chain, or a leg of one, that {leg_sequence.name} lacks.",
        remedy="Add the chain's legs there.",
        only_if_supplied=balanced.by_leg,
    )
    calculation.warn(
        f"{key}_schedule_not_balanced",
        (sources + sinks).nonzero().unless(balanced.by_resource.exists()),
        "Schedules of {gross} MWh have no balancing factor, and count as zero.",
        remedy="A supplied determinant replaces the whole derivation, so it must cover every contract.",
    )


def _check_balance(market: MarketTerms, balanced: Balanced) -> None:
    sources, sinks = (balanced.by_resource.where(resource_type=side).sum_to(*BY_CONTRACT) for side in (SOURCES, SINKS))
    # With the ISO's factors, one side rightly stands alone.
    with_both_sides = (sources + sinks).only_if(sources.exists()).only_if(sinks.exists())
    calculation.must_be_zero(f"{market.key}_sources_equal_sinks", with_both_sides)
    calculation.must_be_zero(f"{market.key}_within_entitlement", maximum(0, sources - maximum(0, market.limit)))


day_ahead = balance_market(
    MarketTerms(
        "day_ahead",
        accepted_schedule,
        day_ahead_shares,
        day_ahead_entitlement,
        day_ahead_entitlement,
        {
            1: "HourlyTotalDASourceContractSchdQty",
            2: "HourlyTotalDASinkContractSchdQty",
            3: "HourlyDAContractBalanceQty",
            4: "HourlyDASourceBalFactor",
            5: "HourlyDASinkBalFactor",
            6: "BAHourlyResourceDABalanceContractSchdQty",
            13: "BAHourlyResourceDAEnergySingleCRNBalancedQty",
            15: "BAHourlyResourceDAEnergyChainCRNLegBalancedQty",
            17: "BAHourlyResourceDAEnergyChainCRNSourceBalancedQty",
            19: "BAHourlyResourceDAEnergyChainCRNSinkBalancedQty",
        },
    )
)
post_day_ahead = balance_market(
    MarketTerms(
        "post_day_ahead",
        post_schedule,
        post_shares,
        entitlement,
        entitlement / 12,
        {
            7: "TotalSettlementIntervalPostDASourceContractSchdQty",
            8: "TotalSettlementIntervalPostDASinkContractSchdQty",
            9: "PostDASettlementIntervalBalanceContractSchdQty",
            10: "PostDASettlementIntervalSourceBalFactor",
            11: "PostDASettlementIntervalSinkBalFactor",
            12: "BASettlementIntervalResourceFinalBalanceContractSchdQty",
            14: "BASettlementIntervalResourcePostDAEnergySingleCRNBalancedQty",
            16: "BASettlementIntervalResourcePostDAEnergyChainCRNLegBalancedQty",
            18: "BASettlementIntervalResourcePostDAEnergyChainCRNSourceBalancedQty",
            20: "BASettlementIntervalResourcePostDAEnergyChainCRNSinkBalancedQty",
        },
    )
)

calculation.refuse(
    "post_day_ahead_cvr",
    post_schedule.where(contract_type="CVR"),
    f"{post_schedule.name} has a CVR, which exists in the day-ahead market only.",
    remedy="Remove the rows or correct the contract type.",
)
other_leg = leg_sequence.relabel(other_contract_id=CONTRACT, other_contract_type=CONTRACT_TYPE)
calculation.refuse(
    "chain_leg_order",
    leg_sequence.only_if((legs * other_leg).equals(leg_sequence).sum_to(*leg_sequence.attributes) > 1),
    f"Two legs of a chain have the same number in {leg_sequence.name}.",
    remedy="Number them 1, 2, ... from source to sink.",
)
