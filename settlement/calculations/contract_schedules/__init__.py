"""Contract schedules from raw SIBR bids, tags and meters, by the business rules of the ETC/TOR/CVR guide.

The guide takes the results as inputs and names nothing before them, so the other names here are this project's.
"""

from datetime import date

from settlement.declare import Calculation

calculation = Calculation(
    "contract_schedules", "Contract Schedules from SIBR Bids", version="5.7", applies_from=date(2009, 4, 1)
)
