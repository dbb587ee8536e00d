"""Contract quantities at loads and exports: measured demand, its ECA attributes, and TOR loss credits."""

from settlement.calculations.codes import BY_CONTRACT, CISO, SINKS, TOR
from settlement.calculations.deemed_delivered import deemed_delivered
from settlement.calculations.etc_tor_cvr import calculation
from settlement.calculations.etc_tor_cvr.quantities import change_quantity, day_ahead_quantity, define, final_quantity
from settlement.calculations.shared_inputs import metered_demand
from settlement.declare import BA, CONTRACT, DAILY, FACTOR, FLAG, HOURLY, TEN_MINUTE, subscripts

BY_ECA = subscripts("BrtQ'QF'S'z'")

loss_credit = calculation.standing(
    "ContractDailyTORLossCreditInclusionFlag",
    BY_CONTRACT,
    unit=FLAG,
    description="1 if a TOR earns a credit for losses.",
)

demand = define(
    "SettlementIntervalResourceContractMD",
    final_quantity.where(resource_type=SINKS).sum_over(CONTRACT),
    description="A load's or export's final eligible contract energy by contract type, which is negative.",
)
ten_minute_demand = define(
    "BA10MResourceContractMD",
    demand.sum_over(grain=TEN_MINUTE),
    description="A load's or export's final eligible contract energy for ten minutes, which is negative.",
)
change_at_sinks = change_quantity.where(resource_type=SINKS)
real_time_demand = define(
    "SettlementIntervalResourceRTContractMD",
    change_at_sinks.sum_over(CONTRACT),
    description="The change since day-ahead in a load's or export's eligible contract energy: negative means more use.",
)

loads, exports = (
    energy.where(resource_type=SINKS, bal_authority_area=CISO).sum_to(*BY_ECA)
    for energy in (metered_demand, deemed_delivered)
)
eca_demand = define(
    "SettlementIntervalResourceECAAttributeSumDemandQuantity",
    loads + exports,
    description="A CISO load's meter or export's delivered energy by intertie, entity component and contract type, as "
    "negative.",
)
eca_factor = define(
    "SettlementIntervalResourceECAAttributeFactor",
    eca_demand.differs_from(0),
    FACTOR,
    description="1 if a load or export has any energy with this intertie, entity component and contract type, and "
    "otherwise 0.",
)
demand_for_eca = define(
    "SettlementIntervalResourceContractMDforECA",
    demand * eca_factor,
    description="Final contract demand, negative, labelled with the area, intertie and entity component of its meter "
    "or tag.",
)
define(
    "BA10MResourceContractMDforECA",
    demand_for_eca.sum_over(grain=TEN_MINUTE),
    aliases=("BA10MContractMDforECA",),
    description="Ten minutes of final contract demand, negative, labelled with its area, intertie and entity "
    "component.",
)
define(
    "SettlementIntervalResourceRTContractMDforECA",
    real_time_demand * eca_factor,
    description="The change in contract demand since day-ahead by area, intertie and entity component: negative means "
    "more use.",
)

day_ahead_credit = define(
    "BAHourlyResourceDAEnergyLossCreditEligibleCRNDemandQuantity",
    (day_ahead_quantity.where(resource_type=SINKS) * loss_credit).sum_over(CONTRACT),
    description="A load's or export's day-ahead energy under contracts that earn a loss credit, which is negative.",
)
change_credit = define(
    "BASettlementIntervalResourcePostDAChangeEnergyLossCreditEligibleCRNDemandQuantity",
    (change_at_sinks * loss_credit).sum_over(CONTRACT),
    description="The change since day-ahead in the demand that earns a loss credit: negative means more use.",
)
credit = define(
    "BASettlementIntervalResourceEnergyLossCreditEligibleCRNDemandQuantity",
    day_ahead_credit / 12 + change_credit,
    aliases=("BASettlementIntervalResourceEnergyLossCreditEligibleContractDemandQuantity",),
    description="A load's or export's final five-minute energy under contracts that earn a loss credit, which is "
    "negative.",
)
define(
    "BAHourlyEnergyLossCreditEligibleContractDemandQuantity",
    credit.where(contract_type=TOR).sum_to(BA, grain=HOURLY),
    description="A coordinator's final TOR demand for the hour that earns a loss credit, which is negative.",
)

calculation.works_on(metered_demand, exports)

eca_rows = eca_factor.sum_to(*demand.attributes)
# A meter or tag that never has the contract type, as is usual, has no ECA quantities to change.
calculation.warn(
    "contract_demand_without_eca",
    demand.nonzero().only_if(eca_rows.nonzero().any_by(*demand.attributes, grain=DAILY)).unless(eca_rows),
    "Contract demand of {gross} MWh falls in intervals with no metered demand or export of its contract type, so its "
    "resource's ECA quantities are short by that much. No charge here uses them.",
    remedy="Check that the meter or the tag carries the contract's type.",
)
calculation.warn(
    "contract_demand_on_several_eca",
    demand.nonzero().only_if(eca_rows > 1),
    "Contract demand meets more than one row of metered demand or exports, and is repeated on each in the ECA "
    "quantities. No charge here uses them.",
    remedy="Allow for the repeats if you add those quantities up.",
)
calculation.must_be_zero(
    "contract_demand_grains", ten_minute_demand.sum_over(grain=HOURLY) - demand.sum_over(grain=HOURLY)
)
