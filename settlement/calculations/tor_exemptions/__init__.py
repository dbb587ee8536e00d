"""Where TOR energy goes between its schedule and its exemption from CC 4561. No guide has this, and no charge uses it.

The declarations belong to CC 4561's calculation. A chain stands as a contract, as it does in the exemption quantities.
"""

from settlement.calculations.cc4561 import calculation
from settlement.declare import BA, CONTRACT, MWH, RESOURCE, RESOURCE_TYPE, Determinant, Expression

BY_USE = (BA, RESOURCE, RESOURCE_TYPE, CONTRACT)


def define(name: str, formula: Expression, unit: str = MWH, *, description: str) -> Determinant:
    return calculation.define(name, formula, unit=unit, section="TOR report", description=description)
