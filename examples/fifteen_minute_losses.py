"""Marginal losses of the fifteen-minute market, as the input that CC 69850 offsets.

An illustration, not CAISO's guide. The formula, and all names but that of CC 69850's input, are made up.
"""

from settlement.declare import AREA, DOLLARS, FIFTEEN_MINUTE, FIVE_MINUTE, MWH, RATE, Calculation, determinant

NODE = "pnode_id"

calculation = Calculation("fifteen_minute_losses", "Fifteen-Minute Marginal Losses (illustration)", version="1.0")

energy = calculation.input(
    "FMMNodeImbalanceEnergy",
    [AREA, NODE],
    FIFTEEN_MINUTE,
    unit=MWH,
    required=[AREA, NODE],
    description="Imbalance energy at a node in the fifteen-minute market, positive for supply.",
)
loss_price = calculation.input(
    "FMMNodeLossPrice",
    [NODE],
    FIFTEEN_MINUTE,
    unit=RATE,
    required=[NODE],
    description="The loss component of a node's fifteen-minute price.",
)

amount = calculation.define(
    "FMMAreaLossAmount",
    (-energy * loss_price).sum_to(AREA),
    unit=DOLLARS,
    description="What an area's fifteen-minute imbalance energy is charged for marginal losses.",
)
# CC 69850 settles by five minutes, and spread_to() repeats a value undivided.
calculation.derive(determinant("BAAFMMNodalMarginalLossAmount"), amount.spread_to(FIVE_MINUTE) / 3)

calculation.works_on(energy)
calculation.refuse(
    "no_fmm_loss_price",
    energy.nonzero().unless(loss_price.exists()),
    "{pnode_id} has energy in intervals that have no loss price. Add them to FMMNodeLossPrice.",
)
