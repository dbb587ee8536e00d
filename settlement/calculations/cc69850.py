"""CC 69850: each EIM area's real-time marginal losses offset, assigned to its EIM entity's coordinator."""

from datetime import date

from settlement.calculations.codes import CISO
from settlement.declare import AREA, BA, DAILY, DOLLARS, FIVE_MINUTE, FLAG, Calculation

calculation = Calculation(
    "cc69850",
    "CC 69850 Real Time Marginal Losses Offset EIM",
    version="5.2",
    applies_from=date(2014, 10, 1),
    version_from=date(2021, 2, 1),
    charge_code="69850",
    charge_name="Real Time Marginal Losses Offset EIM",
)

entity_flag = calculation.standing(
    "EIMEntitySCFlag",
    [BA, AREA],
    unit=FLAG,
    required=(BA, AREA),
    description="1 for the coordinator who takes an EIM area's marginal losses offset.",
)
include_etsr = calculation.standing(
    "EIMETSRLossInclusionFlag",
    [],
    unit=FLAG,
    description="1 if the two loss amounts on transfers between areas (ETSRs) count toward the offset.",
)
fmm, rtd, lap_uie, ufe, rtd_etsr, fmm_etsr = losses = [
    calculation.input(
        name,
        [AREA],
        FIVE_MINUTE,
        unit=DOLLARS,
        required=(AREA,),
        description=f"An area's marginal loss dollars on {energy}, from CC 6985: positive is paid to its coordinator.",
    )
    for name, energy in (
        ("BAAFMMNodalMarginalLossAmount", "fifteen-minute market imbalance energy"),
        ("BAARTDNodalMarginalLossAmount", "five-minute imbalance energy at its nodes"),
        ("BAARTDLAPUIEMarginalLossAmount", "its loads' uninstructed energy"),
        ("EIMBAARTMUFEMarginalLossAmount", "unaccounted-for energy"),
        ("EIMSettlementIntervalRTDETSRLossAmount", "five-minute transfers between areas (ETSRs)"),
        ("EIMSettlementIntervalFMMETSRLossAmount", "fifteen-minute transfers between areas (ETSRs)"),
    )
]

etsr = rtd_etsr + fmm_etsr
offset = calculation.define(
    "EIMBAARTMarginalLossesOffsetAmount",
    (fmm + rtd + lap_uie + ufe + etsr.only_if(include_etsr)).where_not(bal_authority_area=CISO),
    unit=DOLLARS,
    section="3.6",
    description="An EIM area's real-time marginal loss amounts added up, with those of ETSRs only if they are "
    "switched on.",
)
allocation = calculation.define(
    "EIMEntitySCRTMarginalLossesOffsetAllocation",
    -offset * entity_flag.nonzero(),
    unit=DOLLARS,
    section="3.6",
    description="An area's losses offset, sign reversed, billed to its coordinator: positive is a charge, negative a "
    "payment.",
)

calculation.bill(allocation)
calculation.works_on(*losses)

coordinators = entity_flag.nonzero().exists().sum_to(AREA)
calculation.refuse(
    "area_without_coordinator",
    offset.nonzero().unless(coordinators),
    "An EIM area has an amount but no coordinator to take it.",
    remedy=f"Add a row of 1 for the area to {entity_flag.name}.",
)
calculation.refuse(
    "area_with_two_coordinators",
    entity_flag.nonzero().only_if(coordinators > 1).only_if(offset.nonzero().any_by(AREA, grain=DAILY)),
    f"An EIM area has more than one coordinator in {entity_flag.name}, and each would take the whole amount.",
    remedy="End or clear all but one.",
)
calculation.warn(
    "etsr_losses_left_out",
    (rtd_etsr.nonzero() + fmm_etsr.nonzero()).where_not(bal_authority_area=CISO).unless(include_etsr),
    "ETSR losses of ${total} are left out of CC 69850.",
    remedy=f"Set {include_etsr.name} to 1 to include them.",
)
calculation.must_be_zero("losses_offset_neutral", allocation.sum_to(AREA) + offset)
