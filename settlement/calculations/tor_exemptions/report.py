"""The day's figures for each coordinator, contract and resource, and the findings that they give."""

from typing import Any

from settlement.calculations.cc4561 import (
    calculation,
    excluded,
    final_tor,
    metered_energy,
    rate,
    tor_quantity,
    unmetered_tor,
)
from settlement.calculations.codes import BY_RESOURCE, LOADS, NEGLIGIBLE, SINKS, SOURCES, TOR
from settlement.calculations.contract_schedules import post_day_ahead as real_time
from settlement.calculations.etc_tor_cvr import balancing
from settlement.calculations.etc_tor_cvr.quantities import exempt
from settlement.calculations.shared_inputs import first_leg, last_leg
from settlement.calculations.tor_exemptions import BY_USE, define, stages
from settlement.calculations.tor_exemptions.steps import LOSSES, LossStep
from settlement.declare import CHAIN, CONTRACT, DAILY, DOLLARS, Determinant, Expression


def _daily(quantity: Expression) -> Expression:
    return quantity.sum_to(*BY_USE, grain=DAILY)


def _at_tor_end(uses: Expression, side: tuple[str, ...], end_leg: Expression) -> Expression:
    """A chain has the contract type of its first leg at a source, and of its last at a sink (rule 10.5)."""
    other_chains = end_leg.where_not(contract_type=TOR).any_by(CHAIN).relabel(contract_id=CHAIN)
    return uses.where(resource_type=side).unless(other_chains)


_uses = _daily(stages.scheduled)
# A supplied or overridden TOR quantity does not say which contract it is of.
_replaced = (abs(tor_quantity - final_tor.sum_to(*BY_RESOURCE)) > NEGLIGIBLE).sum_to(*BY_RESOURCE, grain=DAILY)
scheduled = define(
    "BADailyResTORScheduledQuantity",
    (_at_tor_end(_uses, SOURCES, first_leg) + _at_tor_end(_uses, SINKS, last_leg)).unless(_replaced),
    description="The day's energy bid, scheduled or tagged under a TOR at a resource, positive at both ends.",
)
exempted = define(
    "BADailyResTORExemptedQuantity",
    _daily(stages.exempted).on_rows_of(scheduled),
    description="The part of the day's scheduled TOR energy that is exempt from the System Operations charge.",
)
lost = define(
    "BADailyResTORLostQuantity",
    scheduled - exempted,
    description="The part of the day's scheduled TOR energy that earns no exemption.",
)
lost_amount = define(
    "BADailyResTORLostAmount",
    lost * rate,
    DOLLARS,
    description="The TOR energy that earns no exemption, valued at the System Operations rate for information and not "
    "billed.",
)
_BECAUSE = {
    LossStep.NO_OTHER_SIDE: "the extracts lack the other side of the contract",
    LossStep.NO_POST_DAY_AHEAD: "no post-day-ahead schedule repeats it",
    LossStep.NO_ENTITLEMENT: "the contract has no entitlement for the hour",
    LossStep.NO_METER: "one end has no meter reading",
    LossStep.NOT_ELIGIBLE: "the resource is not flagged as eligible under the contract",
    LossStep.TAG_CUT: "less was tagged than was bid or scheduled",
    LossStep.ENTITLEMENT: "it is above the contract's entitlement",
    LossStep.METER: "a meter at one end is below the schedule",
    LossStep.REDUCED: "the market, a limit, or a later bid or schedule lowered it",
    LossStep.BALANCING: "the other side of the contract is smaller",
}
lost_at = {
    step: define(
        f"BADailyResTOR{step.name.title().replace('_', '')}LossQuantity",
        _daily(losses).only_if(scheduled),
        description=f"The day's TOR energy that earns no exemption because {_BECAUSE[step]}.",
    )
    for step, losses in LOSSES.items()
}


def _message(step: LossStep, cause: str) -> str:
    loss = "{gross} MWh of TOR energy under {contract_id} is not exempt, which is {dollars} at the day's rate."
    return f"{loss} Step: {step.label}. {cause}".rstrip()


_SEE_CONTRACTS = "`settlement contracts` has each resource's part."


def _warn(step: LossStep, rows: Expression, cause: str, remedy: str, *replaced_by: Determinant) -> None:
    calculation.warn(
        f"tor_lost_{step.name.lower()}",
        rows.unless(excluded),
        _message(step, cause),
        meaning=f"TOR energy earns no exemption because {_BECAUSE[step]}.",
        remedy=f"{remedy} {_SEE_CONTRACTS}",
        rate=rate,
        unless_supplied=(tor_quantity, *replaced_by),
    )


def _note(step: LossStep, rows: Expression, cause: str, **options: Any) -> None:
    calculation.note(
        f"tor_limited_{step.name.lower()}",
        rows,
        _message(step, cause),
        meaning=f"TOR energy is lost at the step `{step.name.lower()}`. {cause}",
        remedy=_SEE_CONTRACTS,
        rate=rate,
        unless_supplied=tor_quantity,
        **options,
    )


for side, other, factors, advice in (
    (SINKS, "sources", (balancing.day_ahead.sink_factor, balancing.post_day_ahead.sink_factor), ""),
    (
        SOURCES,
        "sinks",
        (balancing.day_ahead.source_factor, balancing.post_day_ahead.source_factor),
        f" With no day-ahead schedule, a load of yours needs a {real_time.limit.name}.",
    ),
):
    one_sided = lost_at[LossStep.NO_OTHER_SIDE].where(resource_type=side)
    from_iso = balancing.post_day_ahead.supplied_for(side)
    _warn(
        LossStep.NO_OTHER_SIDE,
        one_sided,
        f"The extracts lack some or all of the contract's {other}, so it cannot balance.",
        f"If they are another coordinator's, supply the ISO's {factors[0].name} and {factors[1].name}.{advice}",
        *from_iso,
    )
    _note(
        LossStep.NO_OTHER_SIDE,
        one_sided,
        f"The supplied balancing leaves it without {other}.",
        only_if_supplied=from_iso,
    )

_warn(
    LossStep.NO_POST_DAY_AHEAD,
    lost_at[LossStep.NO_POST_DAY_AHEAD],
    "Rule 12.0 negates a schedule that real time does not repeat.",
    f"Supply {real_time.post_schedule.name}, or the real-time bids with their awards, or tags that carry the "
    "contract. Give 0 where the right was given up.",
)
_warn(
    LossStep.NO_ENTITLEMENT,
    lost_at[LossStep.NO_ENTITLEMENT],
    "",
    f"Give the contract's hours in {real_time.entitlement.name} or {real_time.initial_entitlement.name}.",
)
# `tor_without_meter` has the resources whose balanced energy meets no meter.
_warn(
    LossStep.NO_METER,
    lost_at[LossStep.NO_METER].unless(unmetered_tor.any_by(*BY_RESOURCE, grain=DAILY)),
    "A load of the contract has no meter reading, so nothing is allocated to it.",
    "Add its meter.",
)
_not_eligible = lost_at[LossStep.NOT_ELIGIBLE]
_warn(
    LossStep.NOT_ELIGIBLE,
    _not_eligible.unless(exempt.exists()),
    "",
    f"Add a row of 1 to {exempt.name}, or of 0 to confirm.",
)
_note(LossStep.NOT_ELIGIBLE, _not_eligible.only_if(exempt.exists()), f"Its {exempt.name} is 0.")

_still_billed = stages.meter.minus_matching(stages.eligible_at_resource) > NEGLIGIBLE
_cut_costs = LOSSES[LossStep.TAG_CUT].only_if(_still_billed).any_by(CONTRACT, grain=DAILY)
_warn(
    LossStep.TAG_CUT,
    lost_at[LossStep.TAG_CUT].only_if(_cut_costs),
    "Less was tagged than was bid or scheduled, yet energy still flowed at one end and is billed.",
    "Check that the tags are final and carry the contract's id and type.",
)
_note(LossStep.TAG_CUT, lost_at[LossStep.TAG_CUT].unless(_cut_costs), "The cut energy did not flow, and is not billed.")
_note(LossStep.ENTITLEMENT, lost_at[LossStep.ENTITLEMENT], "The contract is used up to its entitlement.")
_note(
    LossStep.METER,
    lost_at[LossStep.METER],
    "A meter at one end is below the schedule. Where the TOR quantity stays above a meter, 3.6.6 bills the difference.",
)
_note(
    LossStep.REDUCED,
    lost_at[LossStep.REDUCED],
    "The market, a scheduling limit, or a later bid or schedule lowered it.",
)
_note(
    LossStep.BALANCING, lost_at[LossStep.BALANCING], "The larger side of the contract is cut to the smaller (rule 5.3)."
)

_load_meters = metered_energy.where(resource_type=LOADS).only_if(
    tor_quantity.negative().any_by(*BY_RESOURCE, grain=DAILY) + scheduled.only_if(exempt).any_by(*BY_RESOURCE)
)
calculation.refuse(
    "tor_load_positive",
    _load_meters.positive().unless(_load_meters.negative().any_by(*BY_RESOURCE, grain=DAILY)),
    "A load under a TOR is metered positive all day, so the TOR would add to its charge or be lost.",
    remedy="Demand is negative: correct the file, or set reverse_sign for it in settings.toml.",
)
