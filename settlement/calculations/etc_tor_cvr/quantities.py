"""The configured energy formulas: balanced quantities, their change after the day-ahead market, and exemptions."""

from typing import Any

from settlement.calculations.codes import BY_CONTRACT, LOADS, REAL_TIME_RIGHTS, SINKS, SOURCES
from settlement.calculations.contract_schedules.day_ahead import accepted_schedule
from settlement.calculations.contract_schedules.post_day_ahead import entitlement, post_schedule, post_shares
from settlement.calculations.etc_tor_cvr import calculation
from settlement.calculations.etc_tor_cvr.balancing import day_ahead, post_day_ahead, tolerance
from settlement.calculations.shared_inputs import financial_map
from settlement.declare import (
    BA,
    CONTRACT,
    CONTRACT_TYPE,
    DAILY,
    FIVE_MINUTE,
    FLAG,
    MWH,
    Determinant,
    Expression,
    subscripts,
)


def define(name: str, formula: Expression, unit: str = MWH, **options: Any) -> Determinant:
    """The guide does not number these formulas."""
    return calculation.define(name, formula, unit=unit, section="3.6", **options)


def _copy(name: str, original: Determinant, **options: Any) -> Determinant:
    """The guide publishes some values again under a second name."""
    description = f"{original.description.removesuffix('.')} (a copy of {original.name})."
    return define(name, original, original.unit, description=description, **options)


exempt = calculation.standing(
    "BADailyResourceCRNExemptionEligibilityFlag",
    subscripts("BrtN"),
    unit=FLAG,
    description="1 if a contract or chain reaches a resource, so that its balanced energy there earns exemptions.",
)

# Day-ahead

define(
    "AcceptedDAContractSourceSS",
    accepted_schedule.where(resource_type=SOURCES),
    description="A contract's accepted day-ahead schedule at a generator or import, which is positive.",
)
define(
    "AcceptedDAContractSinkSS",
    accepted_schedule.where(resource_type=SINKS),
    description="A contract's accepted day-ahead schedule at a load or export, which is negative.",
)
_copy("DASumSource", day_ahead.source_total, reportable=False)
_copy("DASumSink", day_ahead.sink_total, reportable=False)
day_ahead_capacity = _copy("DABalanceCapacity", day_ahead.balance)
_copy("DASourceFactor", day_ahead.source_factor, reportable=False)
_copy("DASinkFactor", day_ahead.sink_factor, reportable=False)
day_ahead_energy = _copy("HourlyResourceDABalancedContractScheduleEnergy", day_ahead.by_resource)

# Post-day-ahead

define(
    "SettlementIntervalContractMaxEntitlement",
    (entitlement.where(contract_type=REAL_TIME_RIGHTS) / 12).spread_to(FIVE_MINUTE),
    reportable=False,
    description="A twelfth of a TOR's or ETC's entitlement for the hour.",
)
define(
    "PostDAContractSourceSS",
    post_schedule.where(resource_type=SOURCES),
    description="A contract's post-day-ahead schedule at a generator or import, which is positive.",
)
define(
    "PostDAContractSinkSS",
    post_schedule.where(resource_type=SINKS),
    description="A contract's post-day-ahead schedule at a load or export, which is negative.",
)
_copy("PostDASumSource", post_day_ahead.source_total, reportable=False)
_copy("PostDASumSink", post_day_ahead.sink_total, reportable=False)
post_capacity = _copy("PostDABalanceCapacity", post_day_ahead.balance)
_copy("PostDASourceFactor", post_day_ahead.source_factor, reportable=False)
_copy("PostDASinkFactor", post_day_ahead.sink_factor, reportable=False)
post_energy = _copy("BASettlementIntervalResourceFinalBalancedContractScheduleQuantity", post_day_ahead.by_resource)
define(
    "SettlementIntervalPostDAChangeBalancedContractSS",
    (post_energy - day_ahead_energy / 12).where(contract_type=REAL_TIME_RIGHTS),
    description="A resource's final balanced TOR or ETC energy less a twelfth of its day-ahead one: more use at a "
    "sink is negative.",
)
define(
    "PostDAChangeBalanceCapacity",
    (post_capacity - day_ahead_capacity / 12).where(contract_type=REAL_TIME_RIGHTS),
    description="A TOR's or ETC's final balanced energy less a twelfth of its day-ahead one: positive means more use.",
)

# Single and chain CRNs

day_ahead_single = _copy("BAHourlyResourceDAEnergySingleCRNBalancedQuantity", day_ahead.single)
post_single = _copy("BASettlementIntervalResourcePostDAEnergySingleCRNBalancedQuantity", post_day_ahead.single)
_copy("BAHourlyResourceDAEnergyChainCRNLegBalancedQuantity", day_ahead.by_leg)
_copy("BASettlementIntervalResourcePostDAEnergyChainCRNLegBalancedQuantity", post_day_ahead.by_leg)
day_ahead_chain = define(
    "BAHourlyResourceDAEnergyChainCRNBalancedQuantity",
    _copy("BAHourlyResourceDAEnergyChainCRNSourceBalancedQuantity", day_ahead.chain_source)
    + _copy("BAHourlyResourceDAEnergyChainCRNSinkBalancedQuantity", day_ahead.chain_sink),
    description="A chain's balanced day-ahead energy at either end: sources are positive, sinks negative.",
)
post_chain = define(
    "BASettlementIntervalResourcePostDAEnergyChainCRNBalancedQuantity",
    _copy("BASettlementIntervalResourcePostDAEnergyChainCRNSourceBalancedQuantity", post_day_ahead.chain_source)
    + _copy("BASettlementIntervalResourcePostDAEnergyChainCRNSinkBalancedQuantity", post_day_ahead.chain_sink),
    description="A chain's balanced post-day-ahead energy at either end: sources are positive, sinks negative.",
)

# Exemption quantities, with single and chain CRNs side by side

day_ahead_balanced, post_balanced = day_ahead_single + day_ahead_chain, post_single + post_chain
day_ahead_quantity = define(
    "BAHourlyResourceDABalancedContractCRNQuantity",
    day_ahead_balanced * exempt,
    description="The balanced day-ahead energy of a contract or chain at an eligible resource, with sinks negative.",
)
define(
    "BAHourlyResourceDABalancedContractCRNFilteredQuantity",
    day_ahead_quantity.sum_over(*BY_CONTRACT),
    description="A resource's eligible balanced day-ahead energy over all its contracts, with sinks negative.",
)
change_quantity = define(
    "BASettlementIntervalResourcePostDAChangeBalancedContractCRNQuantity",
    (post_balanced * exempt - day_ahead_quantity / 12).where(contract_type=REAL_TIME_RIGHTS),
    description="The change since day-ahead in a resource's eligible TOR or ETC energy: more use at a sink is "
    "negative.",
)
final_quantity = define(
    "BASettlementIntervalResourceFinalBalancedContractCRNQuantity",
    day_ahead_quantity / 12 + change_quantity,
    description="A resource's eligible balanced energy under a contract or chain after all markets, with sinks "
    "negative.",
)
define(
    "BASettlementIntervalResourceFinalBalancedContractCRNFilteredQuantity",
    final_quantity.sum_over(*BY_CONTRACT),
    description="A resource's final eligible balanced energy over all its contracts, with sinks negative.",
)
define(
    "HourlyResourceDABalancedContractAtScheduleEnergy",
    day_ahead_balanced.sum_over(CONTRACT_TYPE),
    description="Balanced day-ahead energy, eligible or not, by the contract or chain it was bid under, with sinks "
    "negative.",
)
define(
    "BASettlementIntervalResourcePostDAChangeBalancedContractQuantity",
    change_quantity.sum_over(CONTRACT_TYPE),
    description="The change since day-ahead in eligible energy by contract or chain, of any type: more use at a sink "
    "is negative.",
)
define(
    "BAHourlyResourceContractDASupplyQuantity",
    day_ahead_quantity.where(resource_type=SOURCES).sum_over(CONTRACT),
    description="A generator's or import's eligible balanced day-ahead energy by contract type, which is positive.",
)
define(
    "BAHourlyResourceContractDADemandQuantity",
    day_ahead_quantity.where(resource_type=SINKS).sum_over(CONTRACT),
    description="A load's or export's eligible balanced day-ahead energy by contract type, which is negative.",
)
define(
    "BASettlementIntervalFinalBalancedContractAtScheduleQuantity",
    final_quantity.sum_over(CONTRACT_TYPE),
    description="Final eligible balanced energy by the contract or chain it was bid under, of any type, with sinks "
    "negative.",
)
define(
    "BASettlementIntervalFinalBalancedContractHVACMeterQuantity",
    final_quantity.where(contract_type=REAL_TIME_RIGHTS, resource_type=LOADS).sum_over(CONTRACT_TYPE),
    description="A load's final eligible TOR or ETC energy, negative, for use in the high voltage access charge.",
)

# Miscellaneous

define(
    "DailyContractResourceFinancialNodeMap",
    financial_map.equals(1).nonzero().any_by(*(name for name in financial_map.attributes if name != BA)),
    FLAG,
    description="1 for a resource's financial node under a contract, whichever coordinator schedules it.",
)
_copy("BASettlementIntervalResourcePostDAChangeEnergyCRNSchedulePercentage", post_shares)
_copy("CAISOContractSSToleranceQuantity", tolerance)

calculation.warn(
    "no_exemption_flag",
    (
        day_ahead_balanced.nonzero().any_by(*exempt.attributes, grain=DAILY)
        + post_balanced.nonzero().any_by(*exempt.attributes, grain=DAILY)
    )
    .exists()
    .unless(exempt.exists()),
    f"A balanced schedule has no row in {exempt.name}, so it earns no exemption.",
    remedy="Add a row of 1, or of 0 to confirm.",
)
