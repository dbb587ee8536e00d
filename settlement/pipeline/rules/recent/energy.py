"""Warns of a resource whose day is unlike its own last four weeks."""

from collections.abc import Callable, Collection, Iterator, Mapping
from datetime import date
from decimal import Decimal

import polars as pl

from settlement.findings import MAX_SAMPLE_ROWS, Finding, warning
from settlement.formula.attributes import RESOURCE
from settlement.formula.evaluation.worksheet import Worksheet
from settlement.formula.numbers import rounded
from settlement.formula.versions.catalog import Names
from settlement.pipeline.rules.recent.days import RecentDays, delivered_energy
from settlement.pipeline.rules.recent.usual import WEEK, Change, Departure, Flow, Usual, departure, usual_of
from settlement.text import counted, some_of

_CAUSES = {
    (Change.LARGER, 4): "A factor of 4 suggests fifteen-minute MW read as MWh.",
    (Change.LARGER, 12): "A factor of 12 suggests five-minute MW read as MWh, or an hour's energy in each interval.",
    (Change.LARGER, 1000): "A factor of 1,000 suggests kWh read as MWh, or kW as MW.",
    (Change.SMALLER, 4): "A factor of 4 suggests fifteen-minute MWh read as MW.",
    (Change.SMALLER, 12): "A factor of 12 suggests five-minute MWh read as MW.",
    (Change.SMALLER, 1000): "A factor of 1,000 suggests MWh read as kWh, or MW as kW.",
}
# A day that rises this often and never falls is no mere ramp.
_FEWEST_RISES = 12
_IDS_SHOWN = 50


def usual_figures(recent: RecentDays, resources: Collection[str]) -> dict[str, Usual | None]:
    """Each resource's gross MWh a day in the four weeks before."""
    return {resource: usual_of(list(past.values())) for resource, past in _pasts(recent, resources).items()}


def energy_findings(
    today: Mapping[str, Flow],
    recent: RecentDays,
    names: Names,
    worksheet: Worksheet,
    ended: Callable[[], Collection[str]],
) -> list[Finding]:
    """`ended` gives the resources that are meant to be gone."""
    found = {
        resource: each
        for resource, past in _pasts(recent, _suspects(today, recent)).items()
        if (each := departure(recent.trade_date, today.get(resource), past))
    }

    def at_stake(resource: str) -> Decimal:
        return abs((today[resource].gross if resource in today else 0) - found[resource].usual.median)

    def unusual(resource: str) -> str:
        is_running_total = found[resource].change is Change.LARGER and _only_rises(resource, names, worksheet)
        return _unusual(resource, today[resource], found[resource], is_running_total)

    findings, by_size = [], sorted(found, key=lambda resource: (-at_stake(resource), resource))
    expected = {*today, *ended()} if found else today
    for resources in _reported("resource_gone", [each for each in by_size if each not in expected], worksheet):
        message = _gone(resources[0], found[resources[0]]) + _and_others(resources[1:])
        findings.append(warning("resource_gone", message, resources))
    for resources in _reported("unusual_energy", [each for each in by_size if each in today], worksheet):
        findings.append(warning("unusual_energy", unusual(resources[0]) + _and_others(resources[1:]), resources))
    return findings


def _suspects(today: Mapping[str, Flow], recent: RecentDays) -> set[str]:
    """Spares reading four weeks of everything: one like day, a week or more ago, is enough to clear a resource."""
    suspects: set[str] | None = None
    for _, day in recent.latest_first(skipping=WEEK):
        then = day.flows(suspects)
        suspects = {
            resource
            for resource in ({*today, *then} if suspects is None else suspects)
            if not (resource in today and resource in then and today[resource].is_like(then[resource]))
        }
        if not suspects:
            break
    return suspects or set()


def _pasts(recent: RecentDays, resources: Collection[str]) -> dict[str, dict[date, Flow | None]]:
    days = [(when, day.flows(resources)) for when, day in recent.latest_first()] if resources else []
    return {resource: {when: flows.get(resource) for when, flows in reversed(days)} for resource in resources}


def _reported(name: str, resources: list[str], worksheet: Worksheet) -> Iterator[list[str]]:
    """The first few have a finding each, and the rest share one."""
    for positions in worksheet.reported_together(name, resources):
        own = [resources[position] for position in positions]
        yield from ([resource] for resource in own[: MAX_SAMPLE_ROWS - 1])
        if rest := own[MAX_SAMPLE_ROWS - 1 :]:
            yield rest


def _only_rises(resource: str, names: Names, worksheet: Worksheet) -> bool:
    for determinant in filter(worksheet.is_read, delivered_energy(names).values()):
        block = worksheet.block(determinant).matching({RESOURCE: resource})
        for row in range(block.series.height):
            # Parts of one longer reading may differ in their last place.
            sizes: pl.Series = block.values.slice(row * block.slots, block.slots).drop_nulls().abs().round(9)
            steps = sizes.diff()
            if (steps > 0).sum() >= _FEWEST_RISES and not (steps < 0).any():
                return True
    return False


def _gone(resource: str, found: Departure) -> str:
    return (
        f"{resource} has no values, so nothing is billed for it. {_usually(found)} Check that the extracts are whole."
    )


def _unusual(resource: str, flow: Flow, found: Departure, is_running_total: bool) -> str:
    has, ratio = f"{resource} has {_mwh(flow.gross)} MWh", flow.gross / found.usual.median
    if found.change is Change.ZERO:
        return f"{resource} is zero all day. {_usually(found)} Check that it was idle, and that its meter was read."
    if found.change is Change.REVERSED:
        sign, other = ("positive", "negative") if flow.sign > 0 else ("negative", "positive")
        return f"{has} with a {sign} sign, though it is always {other}. {_usually(found)} Check the file's signs."
    times = f"{_figure(ratio)} times" if found.change is Change.LARGER else f"1/{_figure(1 / ratio)} of"
    causes = [_CAUSES[found.change, found.mistake]] if found.mistake else []
    if is_running_total:
        causes = ["Its readings only rise through the day, which suggests a running total from a register."]
    remedy = "It is settled as it stands, so check it against the source."
    return " ".join([f"{has}, which is {times} its usual day.", _usually(found), *causes, remedy])


def _usually(found: Departure) -> str:
    usual = found.usual
    since = f"It has been so since {found.since}. " if found.since else ""
    return (
        f"{since}Its usual day is {_mwh(usual.median)} MWh, and it had from {_mwh(usual.least)} to {_mwh(usual.most)} "
        f"on {counted(usual.days, 'earlier day')}."
    )


def _and_others(resources: list[str]) -> str:
    if not resources:
        return ""
    shown = some_of(resources, ", ", _IDS_SHOWN)
    return f" The check also finds {len(resources):,} more, with less at stake: {shown}."


def _mwh(number: Decimal) -> str:
    return f"{rounded(number, 3 if number >= 1 else 6).normalize():,f}"


def _figure(ratio: Decimal) -> str:
    return f"{rounded(ratio, 1 if ratio < 100 else 0).normalize():,f}"
