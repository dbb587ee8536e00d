"""The configured energy formulas: balanced quantities, their change after the day-ahead market, and exemptions."""

from typing import Any

from settlement.calculations.codes import LOADS, REAL_TIME_RIGHTS, SINKS, SOURCES
from settlement.calculations.contract_schedules.day_ahead import accepted_schedule
from settlement.calculations.contract_schedules.post_day_ahead import entitlement, post_schedule, post_shares
from settlement.calculations.etc_tor_cvr import calculation
from settlement.calculations.etc_tor_cvr.balancing import BY_CONTRACT, day_ahead, post_day_ahead, tolerance
from settlement.calculations.shared_inputs import financial_map
from settlement.formula.attributes import BA, CONTRACT, CONTRACT_TYPE, subscripts
from settlement.formula.calculation import FACTOR, FLAG, MWH
from settlement.formula.expressions import Determinant, Expression
from settlement.formula.trade_day import DAILY, FIVE_MINUTE


def define(name: str, formula: Expression, unit: str = MWH, **options: Any) -> Determinant:
    """The guide does not number these formulas."""
    return calculation.define(name, formula, unit=unit, section="3.6", **options)


exempt = calculation.standing("BADailyResourceCRNExemptionEligibilityFlag", subscripts("BrtN"), unit=FLAG)

# Day-ahead

define("AcceptedDAContractSourceSS", accepted_schedule.where(resource_type=SOURCES))
define("AcceptedDAContractSinkSS", accepted_schedule.where(resource_type=SINKS))
define("DASumSource", day_ahead.source_total, reportable=False)
define("DASumSink", day_ahead.sink_total, reportable=False)
day_ahead_capacity = define("DABalanceCapacity", day_ahead.balance)
define("DASourceFactor", day_ahead.source_factor, FACTOR, reportable=False)
define("DASinkFactor", day_ahead.sink_factor, FACTOR, reportable=False)
day_ahead_energy = define("HourlyResourceDABalancedContractScheduleEnergy", day_ahead.by_resource)

# Post-day-ahead

define(
    "SettlementIntervalContractMaxEntitlement",
    (entitlement.where(contract_type=REAL_TIME_RIGHTS) / 12).spread_to(FIVE_MINUTE),
    reportable=False,
)
define("PostDAContractSourceSS", post_schedule.where(resource_type=SOURCES))
define("PostDAContractSinkSS", post_schedule.where(resource_type=SINKS))
define("PostDASumSource", post_day_ahead.source_total, reportable=False)
define("PostDASumSink", post_day_ahead.sink_total, reportable=False)
post_capacity = define("PostDABalanceCapacity", post_day_ahead.balance)
define("PostDASourceFactor", post_day_ahead.source_factor, FACTOR, reportable=False)
define("PostDASinkFactor", post_day_ahead.sink_factor, FACTOR, reportable=False)
post_energy = define("BASettlementIntervalResourceFinalBalancedContractScheduleQuantity", post_day_ahead.by_resource)
define(
    "SettlementIntervalPostDAChangeBalancedContractSS",
    (post_energy - day_ahead_energy / 12).where(contract_type=REAL_TIME_RIGHTS),
)
define("PostDAChangeBalanceCapacity", (post_capacity - day_ahead_capacity / 12).where(contract_type=REAL_TIME_RIGHTS))

# Single and chain CRNs

day_ahead_single = define("BAHourlyResourceDAEnergySingleCRNBalancedQuantity", day_ahead.single)
post_single = define("BASettlementIntervalResourcePostDAEnergySingleCRNBalancedQuantity", post_day_ahead.single)
define("BAHourlyResourceDAEnergyChainCRNLegBalancedQuantity", day_ahead.by_leg)
define("BASettlementIntervalResourcePostDAEnergyChainCRNLegBalancedQuantity", post_day_ahead.by_leg)
day_ahead_chain = define(
    "BAHourlyResourceDAEnergyChainCRNBalancedQuantity",
    define("BAHourlyResourceDAEnergyChainCRNSourceBalancedQuantity", day_ahead.chain_source)
    + define("BAHourlyResourceDAEnergyChainCRNSinkBalancedQuantity", day_ahead.chain_sink),
)
post_chain = define(
    "BASettlementIntervalResourcePostDAEnergyChainCRNBalancedQuantity",
    define("BASettlementIntervalResourcePostDAEnergyChainCRNSourceBalancedQuantity", post_day_ahead.chain_source)
    + define("BASettlementIntervalResourcePostDAEnergyChainCRNSinkBalancedQuantity", post_day_ahead.chain_sink),
)

# Exemption quantities, with single and chain CRNs side by side

day_ahead_balanced, post_balanced = day_ahead_single + day_ahead_chain, post_single + post_chain
day_ahead_quantity = define("BAHourlyResourceDABalancedContractCRNQuantity", day_ahead_balanced * exempt)
define("BAHourlyResourceDABalancedContractCRNFilteredQuantity", day_ahead_quantity.sum_over(*BY_CONTRACT))
change_quantity = define(
    "BASettlementIntervalResourcePostDAChangeBalancedContractCRNQuantity",
    (post_balanced * exempt - day_ahead_quantity / 12).where(contract_type=REAL_TIME_RIGHTS),
)
final_quantity = define(
    "BASettlementIntervalResourceFinalBalancedContractCRNQuantity", day_ahead_quantity / 12 + change_quantity
)
define("BASettlementIntervalResourceFinalBalancedContractCRNFilteredQuantity", final_quantity.sum_over(*BY_CONTRACT))
define("HourlyResourceDABalancedContractAtScheduleEnergy", day_ahead_balanced.sum_over(CONTRACT_TYPE))
define("BASettlementIntervalResourcePostDAChangeBalancedContractQuantity", change_quantity.sum_over(CONTRACT_TYPE))
define("BAHourlyResourceContractDASupplyQuantity", day_ahead_quantity.where(resource_type=SOURCES).sum_over(CONTRACT))
define("BAHourlyResourceContractDADemandQuantity", day_ahead_quantity.where(resource_type=SINKS).sum_over(CONTRACT))
define("BASettlementIntervalFinalBalancedContractAtScheduleQuantity", final_quantity.sum_over(CONTRACT_TYPE))
define(
    "BASettlementIntervalFinalBalancedContractHVACMeterQuantity",
    final_quantity.where(contract_type=REAL_TIME_RIGHTS, resource_type=LOADS).sum_over(CONTRACT_TYPE),
)

# Miscellaneous

define(
    "DailyContractResourceFinancialNodeMap",
    financial_map.equals(1).nonzero().any_by(*(name for name in financial_map.attributes if name != BA)),
    FLAG,
)
define("BASettlementIntervalResourcePostDAChangeEnergyCRNSchedulePercentage", post_shares, FACTOR)
define("CAISOContractSSToleranceQuantity", tolerance)

calculation.warn(
    "no_exemption_flag",
    (
        day_ahead_balanced.nonzero().any_by(*exempt.attributes, grain=DAILY)
        + post_balanced.nonzero().any_by(*exempt.attributes, grain=DAILY)
    )
    .exists()
    .unless(exempt.exists()),
    f"A balanced schedule has no row in {exempt.name}, so it earns no exemption. Add a row of 1, or of 0 to confirm.",
)
