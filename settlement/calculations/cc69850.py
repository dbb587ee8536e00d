"""CC 69850: each EIM area's real-time marginal losses offset, assigned to its EIM entity's coordinator."""

from datetime import date

from settlement.calculations.codes import CISO
from settlement.formula.attributes import AREA, BA
from settlement.formula.calculation import DOLLARS, FLAG, Calculation
from settlement.formula.trade_day import DAILY, FIVE_MINUTE

calculation = Calculation(
    "cc69850",
    "CC 69850 Real Time Marginal Losses Offset EIM",
    version="5.2",
    applies_from=date(2014, 10, 1),
    version_from=date(2021, 2, 1),
    charge_code="69850",
)

entity_flag = calculation.standing("EIMEntitySCFlag", [BA, AREA], unit=FLAG, required=(BA, AREA))
include_etsr = calculation.standing("EIMETSRLossInclusionFlag", [], unit=FLAG)
fmm, rtd, lap_uie, ufe, rtd_etsr, fmm_etsr = losses = [
    calculation.input(name, [AREA], FIVE_MINUTE, unit=DOLLARS, required=(AREA,))
    for name in (
        "BAAFMMNodalMarginalLossAmount",
        "BAARTDNodalMarginalLossAmount",
        "BAARTDLAPUIEMarginalLossAmount",
        "EIMBAARTMUFEMarginalLossAmount",
        "EIMSettlementIntervalRTDETSRLossAmount",
        "EIMSettlementIntervalFMMETSRLossAmount",
    )
]

etsr = rtd_etsr + fmm_etsr
offset = calculation.define(
    "EIMBAARTMarginalLossesOffsetAmount",
    (fmm + rtd + lap_uie + ufe + etsr.only_if(include_etsr)).where_not(bal_authority_area=CISO),
    unit=DOLLARS,
    section="3.6",
)
allocation = calculation.define(
    "EIMEntitySCRTMarginalLossesOffsetAllocation", -offset * entity_flag.nonzero(), unit=DOLLARS, section="3.6"
)

calculation.bill(allocation)
calculation.works_on(*losses)

coordinators = entity_flag.nonzero().exists().sum_to(AREA)
calculation.refuse(
    "area_without_coordinator",
    offset.nonzero().unless(coordinators),
    f"An EIM area has an amount but no coordinator to take it. Add a row of 1 for the area to {entity_flag.name}.",
)
calculation.refuse(
    "area_with_two_coordinators",
    entity_flag.nonzero().only_if(coordinators > 1).only_if(offset.nonzero().any_by(AREA, grain=DAILY)),
    f"An EIM area has more than one coordinator in {entity_flag.name}, and each would take the whole amount. End or "
    "clear all but one.",
)
calculation.warn(
    "etsr_losses_left_out",
    (rtd_etsr.nonzero() + fmm_etsr.nonzero()).where_not(bal_authority_area=CISO).unless(include_etsr),
    f"ETSR losses of ${{total}} are left out of CC 69850. Set {include_etsr.name} to 1 to include them.",
)
calculation.must_be_zero("losses_offset_neutral", allocation.sum_to(AREA) + offset)
