"""ETC/TOR/CVR Quantity: the valid and balanced part of each transmission contract's schedules."""

from datetime import date

from settlement.calculations.shared_inputs import ETC_TOR_CVR
from settlement.formula.calculation import Calculation

calculation = Calculation(
    ETC_TOR_CVR, "ETC/TOR/CVR Quantity", version="5.7", applies_from=date(2009, 4, 1), version_from=date(2021, 1, 1)
)
