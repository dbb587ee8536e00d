"""Holds the day's readings and tags against what the master file knows of their resources."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from decimal import Decimal

from settlement.calculations.codes import LOADS
from settlement.findings import Finding, warning
from settlement.formula.attributes import AREA, BA, RESOURCE, RESOURCE_TYPE
from settlement.formula.calculation import MW, MWH
from settlement.formula.catalog import Names
from settlement.formula.extract import Extract
from settlement.formula.numbers import from_units, plain, rounded
from settlement.formula.trade_day import FIVE_MINUTE
from settlement.ingest.convert.master import SOURCE, Master
from settlement.ingest.interpret.columns import PMAX
from settlement.ingest.interpret.numbers import read_number
from settlement.ingest.problems import BadCell, quoted

# A cold day, or an interval's ramp, takes a unit a little over its rating.
_WELL_ABOVE = Decimal("1.25")


@dataclass
class _Flow:
    series: list[dict[str, str]] = field(default_factory=list)
    mwh: Decimal = Decimal(0)
    peak_mw: Decimal = Decimal(0)


def against_master(master: Master, extracts: Mapping[str, Extract], names: Names) -> Iterator[Finding]:
    flows = _flows(extracts, names)
    listed = {row[RESOURCE]: row for row in master.resources.iter_rows(named=True)}
    listed_types = {row.get(RESOURCE_TYPE) for row in listed.values()}
    for resource, row in listed.items() if flows else ():
        if resource not in flows and row.get(RESOURCE_TYPE) in ("GEN", *LOADS):
            message = f"{quoted(resource)} is in force by {row[SOURCE]}, but has no readings, so 0 MWh is billed."
            yield warning("no_readings", f"{message} Deliver them, or accept this if it has no meter.", [resource])
    for resource, flow in flows.items():
        has = f"{quoted(resource)} has {plain(rounded(flow.mwh, 3))} MWh"
        row = listed.get(resource, {})
        given = {name: [each.get(name, "") for each in flow.series] for name in (BA, RESOURCE_TYPE, AREA)}
        # A master file of ties alone says nothing of generators.
        if not row and flow.mwh and (resource in master.lapsed or listed_types.intersection(given[RESOURCE_TYPE])):
            message = (
                f"{has}, which counts, but is not in force in {' or '.join(master.files)}. Correct its id or its dates."
            )
            yield warning("resource_not_in_force", message, [resource])
        # One series that agrees is enough: a load may be shared, and a battery has a load of its own.
        for name in (name for name in given if row.get(name) and {"", row[name]}.isdisjoint(given[name])):
            message = f"{has} under the {name} {given[name][0]}, but the master file gives {row[name]} ({row[SOURCE]})."
            yield warning("differs_from_master_file", f"{message} Correct one.", [resource])
        with suppress(BadCell):
            if row.get(PMAX) and 0 < read_number(row[PMAX].strip(), ".", MW)[0] * _WELL_ABOVE < flow.peak_mw:
                message = f"{has}, and reaches {plain(rounded(flow.peak_mw, 3))} MW, but its {PMAX} is {row[PMAX]}"
                yield warning("above_pmax", f"{message} ({row[SOURCE]}). Check the unit and the period.", [resource])


def _flows(extracts: Mapping[str, Extract], names: Names) -> dict[str, _Flow]:
    flows: dict[str, _Flow] = defaultdict(_Flow)
    for name, extract in extracts.items():
        determinant = names[name]
        block = extract.block
        is_flow = determinant.feed != "sibr" and determinant.unit in (MW, MWH) and determinant.grain is FIVE_MINUTE
        if is_flow and block.count and {BA, RESOURCE} <= set(block.attributes):
            sizes = block.values.to_physical().abs().fill_null(0).reshape((-1, block.slots)).arr
            to_mw = 12 if determinant.unit == MWH else 1
            for series, total, peak in zip(block.series.iter_rows(named=True), sizes.sum(), sizes.max(), strict=True):
                flow = flows[series[RESOURCE]]
                flow.series.append(series)
                flow.mwh += from_units(total * to_mw) / 12
                flow.peak_mw = max(flow.peak_mw, from_units(peak * to_mw))
    return flows
