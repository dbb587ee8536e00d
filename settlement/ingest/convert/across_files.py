"""What is doubtful only once all the day's files are seen together, and beside the master file."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from decimal import Decimal
from itertools import combinations, islice

import polars as pl

from settlement.calculations.cc4561 import metered_generation
from settlement.calculations.codes import LOADS
from settlement.calculations.shared_inputs import metered_demand
from settlement.findings import Finding, Severity, warning
from settlement.formula.attributes import AREA, BA, CHAIN, CONTRACT, CONTRACT_TYPE, RESOURCE, RESOURCE_TYPE
from settlement.formula.extract import FILE_STEP, Extract, amendment_number
from settlement.formula.language.determinant import MW, MWH, Determinant
from settlement.formula.numbers import from_units, plain, rounded
from settlement.formula.trade_day import FIVE_MINUTE
from settlement.formula.versions.catalog import Names
from settlement.formula.wording import in_words
from settlement.ingest.convert.master import SOURCE, Master
from settlement.ingest.interpret.columns import PMAX
from settlement.ingest.interpret.numbers import read_number
from settlement.ingest.problems import SHOWN_PER_KIND, BadCell, quoted

_IDS = (BA, RESOURCE, CONTRACT, CHAIN, "location_id", "interchange_id")
# A resource's flow is split by these in earnest, and one part may leave them blank.
_PARTS_OF_A_FLOW = {CONTRACT, CONTRACT_TYPE, CHAIN, "loss_intertie_id", "flow_type", "exceptional_dispatch_type"}
_MOST_PAIRS = 200
# A cold day, or an interval's ramp, takes a unit a little over its rating.
_WELL_ABOVE = Decimal("1.25")


def across_files(extracts: Mapping[str, Extract], names: Names, master: Master | None) -> list[Finding]:
    findings = [*_similar_ids(extracts.values()), *islice(_in_both_meters(extracts), SHOWN_PER_KIND)]
    for name, extract in extracts.items():
        findings += islice(_delivered_twice(names[name], extract), SHOWN_PER_KIND)
    return [*findings, *_against_master(master, _flows(extracts, names))] if master else findings


def _similar_ids(extracts: Collection[Extract]) -> Iterator[Finding]:
    """Ids that differ only in letter case or leading zeros never match, so a flag or contract would miss its mark."""
    for attribute in _IDS:
        spellings: dict[str, dict[str, Extract]] = defaultdict(dict)
        for extract in (each for each in extracts if attribute in each.block.attributes):
            for text in filter(None, dict.fromkeys(extract.block.series[attribute].to_list())):
                spellings[text.casefold().lstrip("0")].setdefault(text, extract)
        for alike in [found for found in spellings.values() if len(found) > 1][:SHOWN_PER_KIND]:
            rows = [{attribute: text, "source": _first_line(alike[text], attribute, text)} for text in [*alike][:2]]
            named = " and ".join(f"{quoted(row[attribute])} ({row['source']})" for row in rows)
            message = f"The {attribute}s {named} are taken as different. If they are one, spell it one way."
            yield Finding(Severity.WARNING, "similar_ids", message, rows, list(alike) if attribute == RESOURCE else [])


def _first_line(extract: Extract, attribute: str, text: str) -> str:
    has_id = extract.block.has_code(attribute, [text])
    return str(extract.cite(int((extract.block.present & has_id[:, None]).argmax())))


def _delivered_twice(determinant: Determinant, extract: Extract) -> Iterator[Finding]:
    """A corrected copy that has gained or changed an attribute is no duplicate key, and would be added to the first."""
    block = extract.block
    is_meter = determinant.feed == "meter"
    if RESOURCE not in block.attributes or (len(extract.files) < 2 and not is_meter):
        return
    for group in block.series.with_row_index("_row").filter(pl.col(RESOURCE).is_duplicated()).partition_by(RESOURCE):
        for one, other in islice(combinations(group.iter_rows(named=True), 2), _MOST_PAIRS):
            if not (shared := block.present[one["_row"]] & block.present[other["_row"]]).any():
                continue
            differing = [name for name in block.attributes if one[name] != other[name]]
            slot = int(shared.argmax())
            labels = {row["_row"] * block.slots + slot: {name: row[name] for name in differing} for row in (one, other)}
            if _is_a_copy(extract, labels, is_meter):
                places = (f"{extract.cite(cell)} ({in_words(labels[cell]) or 'blank'})" for cell in labels)
                message = (
                    f"{quoted(one[RESOURCE])} has {determinant.name} twice for the same time, and both count: in "
                    f"{' and in '.join(places)}. If one is a corrected copy of the other, remove the older."
                )
                yield warning("delivered_twice", message, [one[RESOURCE]])
                break


def _is_a_copy(extract: Extract, labels: dict[int, dict[str, str]], is_meter: bool) -> bool:
    """`labels` has two cells, each with the attributes in which its series differs from the other's."""
    tables = {extract.files[extract.origins[cell] // FILE_STEP] for cell in labels}
    is_split = not _PARTS_OF_A_FLOW.isdisjoint(labels[min(labels)])
    has_gained = not is_split and not all(any(label.values()) for label in labels.values())
    if is_meter:
        return len(tables) == 2 or has_gained
    one, other = (extract.block.take(pl.Series([cell // extract.block.slots])).values for cell in labels)
    is_amended = len(set(map(amendment_number, tables))) == 2
    return len(tables) == 2 and not is_split and (has_gained or is_amended or one.equals(other))


def _in_both_meters(extracts: Mapping[str, Extract]) -> Iterator[Finding]:
    """A battery or a solar plant is in both in earnest, but not with the same readings."""
    if metered_generation.name not in extracts or metered_demand.name not in extracts:
        return
    pair = extracts[metered_generation.name], extracts[metered_demand.name]
    for resource in sorted(set(pair[0].block.series[RESOURCE]) & set(pair[1].block.series[RESOURCE])):
        generation, demand = (each.block.matching({RESOURCE: resource}).values.abs() for each in pair)
        if generation.sum() and generation.equals(demand):
            first, second = (_first_line(each, RESOURCE, resource) for each in pair)
            message = f"{quoted(resource)} has the same readings as generation, in {first}, and as demand, in {second}."
            yield warning("generation_and_demand", f"{message} Remove the copy.", [resource])


@dataclass
class _Flow:
    series: list[dict[str, str]] = field(default_factory=list)
    mwh: Decimal = Decimal(0)
    peak_mw: Decimal = Decimal(0)


def _against_master(master: Master, flows: dict[str, _Flow]) -> Iterator[Finding]:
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
            message = f"{has}, which counts, but is not in force in {' or '.join(master.files)}."
            yield warning("resource_not_in_force", f"{message} Correct its id or its dates.", [resource])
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
