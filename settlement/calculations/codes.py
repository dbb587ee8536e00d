"""Attribute codes that the formulas select by, and the attributes that they most often sum to."""

from decimal import Decimal

from settlement.declare import BA, CONTRACT, CONTRACT_TYPE, RESOURCE, RESOURCE_TYPE

BY_RESOURCE = (BA, RESOURCE, RESOURCE_TYPE)
BY_CONTRACT = (CONTRACT, CONTRACT_TYPE)

CISO = "CISO"
BLANK = ""

LOADS = ("LOAD", "PUMP", "PMPST")
SOURCES = ("GEN", "ITIE")
SINKS = (*LOADS, "ETIE")
INTERTIES = ("ITIE", "ETIE")

TOR = "TOR"
# A CVR exists in the day-ahead market only.
REAL_TIME_RIGHTS = (TOR, "ETC")

# One unit in the last published place. Smaller differences come from dividing at 18 places.
NEGLIGIBLE = Decimal("1e-9")
