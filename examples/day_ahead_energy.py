"""Day-ahead energy: each hour's schedule at the price of the resource's node.

An illustration, not CAISO's guide. The charge code and the names are made up.

The master file gives each resource's `pnode_id`. The prices are OASIS's PRC_LMP report as it is served, through the
mapping in day_ahead_energy/short-day/case.toml: copy that to settings.toml.
"""

from settlement.declare import BA, DAILY, DOLLARS, HOURLY, MWH, RATE, RESOURCE, Calculation

NODE = "pnode_id"

calculation = Calculation(
    "day_ahead_energy",
    "Day-Ahead Energy (illustration)",
    version="1.0",
    charge_code="9001",
    charge_name="Day-Ahead Energy (illustration)",
)

schedule = calculation.input(
    "DayAheadEnergySchedule",
    [BA, RESOURCE, NODE],
    HOURLY,
    unit=MWH,
    required=[BA, RESOURCE, NODE],
    description="A resource's day-ahead schedule: positive for supply, negative for demand.",
)
price = calculation.input(
    "DayAheadNodePrice", [NODE], HOURLY, unit=RATE, required=[NODE], description="The day-ahead price at a node."
)

hourly_amount = calculation.define(
    "HourlyDayAheadEnergyAmount",
    -schedule * price,
    unit=DOLLARS,
    description="What demand is charged, or supply is paid, for an hour's schedule.",
)
daily_amount = calculation.define(
    "DailyDayAheadEnergyAmount",
    hourly_amount.sum_to(BA, grain=DAILY),
    unit=DOLLARS,
    description="A coordinator's day-ahead energy amount for the day.",
)

calculation.bill(daily_amount)
calculation.works_on(schedule)
# A product has no row where either side has none, so without this the hour would be free.
calculation.refuse(
    "no_day_ahead_price",
    schedule.nonzero().unless(price.exists()),
    "{gross} MWh is scheduled at {pnode_id} in hours that have no price. Download that node's prices for the day.",
)
