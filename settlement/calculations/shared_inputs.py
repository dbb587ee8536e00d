"""Inputs that the ETC/TOR/CVR guide lists and that other calculations read too."""

from settlement.formula.attributes import AREA, BA, CHAIN, CONTRACT, CONTRACT_TYPE, RESOURCE, RESOURCE_TYPE, subscripts
from settlement.formula.calculation import FLAG, MWH, RANK, input_determinant
from settlement.formula.trade_day import DAILY, FIVE_MINUTE

ETC_TOR_CVR = "etc_tor_cvr_quantity"

FINANCIAL_NODE = subscripts("AA'Qp")
REQUIRED_OF_FLOWS = (BA, RESOURCE, RESOURCE_TYPE, AREA)

metered_demand = input_determinant(
    "BAResEntitySettlementIntervalMeteredCAISODemandQuantity",
    subscripts("BrtT'Q'uI'M'AA'R'pW'QF'S'd'n'Nz'HvPVL'"),
    FIVE_MINUTE,
    calculation=ETC_TOR_CVR,
    unit=MWH,
    feed="meter",
    required=REQUIRED_OF_FLOWS,
    description="A load's five-minute meter reading, negative when it consumes.",
)
financial_map = input_determinant(
    "DailyContractFinancialMap",
    subscripts("BrtAA'QpNz'"),
    DAILY,
    calculation=ETC_TOR_CVR,
    unit=FLAG,
    standing=True,
    description="1 for the financial node at which a coordinator's resource is priced under a contract.",
)
leg_sequence = input_determinant(
    "ContractChainLegSequence",
    (CHAIN, CONTRACT, CONTRACT_TYPE),
    DAILY,
    calculation=ETC_TOR_CVR,
    unit=RANK,
    standing=True,
    required=(CHAIN, CONTRACT, CONTRACT_TYPE),
    description="A contract's place in a chain, numbered from the source to the sink.",
)

# Each is 1 on the legs that it names.
legs = leg_sequence.exists()
first_leg = leg_sequence.equals(leg_sequence.min_to(CHAIN)).nonzero()
last_leg = leg_sequence.equals(leg_sequence.max_to(CHAIN)).nonzero()
