"""Inputs that the ETC/TOR/CVR guide lists and that other calculations read too."""

from settlement.calculations.etc_tor_cvr import calculation
from settlement.declare import (
    AREA,
    BA,
    CHAIN,
    CONTRACT,
    CONTRACT_TYPE,
    FIVE_MINUTE,
    FLAG,
    MWH,
    RANK,
    RESOURCE,
    RESOURCE_TYPE,
    subscripts,
)

FINANCIAL_NODE = subscripts("AA'Qp")
REQUIRED_OF_FLOWS = (BA, RESOURCE, RESOURCE_TYPE, AREA)

metered_demand = calculation.input(
    "BAResEntitySettlementIntervalMeteredCAISODemandQuantity",
    subscripts("BrtT'Q'uI'M'AA'R'pW'QF'S'd'n'Nz'HvPVL'"),
    FIVE_MINUTE,
    unit=MWH,
    feed="meter",
    required=REQUIRED_OF_FLOWS,
    description="A load's five-minute meter reading, negative when it consumes.",
)
financial_map = calculation.standing(
    "DailyContractFinancialMap",
    subscripts("BrtAA'QpNz'"),
    unit=FLAG,
    description="1 for the financial node at which a coordinator's resource is priced under a contract.",
)
leg_sequence = calculation.standing(
    "ContractChainLegSequence",
    (CHAIN, CONTRACT, CONTRACT_TYPE),
    unit=RANK,
    required=(CHAIN, CONTRACT, CONTRACT_TYPE),
    description="A contract's place in a chain, numbered from the source to the sink.",
)

# Each is 1 on the legs that it names.
legs = leg_sequence.exists()
first_leg = leg_sequence.equals(leg_sequence.min_to(CHAIN)).nonzero()
last_leg = leg_sequence.equals(leg_sequence.max_to(CHAIN)).nonzero()
