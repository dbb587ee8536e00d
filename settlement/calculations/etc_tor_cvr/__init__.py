"""ETC/TOR/CVR Quantity: the valid and balanced part of each transmission contract's schedules."""

from datetime import date

from settlement.declare import Calculation

calculation = Calculation(
    "etc_tor_cvr_quantity",
    "ETC/TOR/CVR Quantity",
    version="5.7",
    applies_from=date(2009, 4, 1),
    version_from=date(2021, 1, 1),
)
