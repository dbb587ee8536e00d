"""What is doubtful only once all the day's files are seen together."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from itertools import combinations, islice

import polars as pl

from settlement.calculations.cc4561 import metered_generation
from settlement.calculations.shared_inputs import metered_demand
from settlement.findings import Finding, Severity, warning
from settlement.formula.attributes import BA, CHAIN, CONTRACT, CONTRACT_TYPE, RESOURCE
from settlement.formula.block import describe_row
from settlement.formula.catalog import Names
from settlement.formula.expressions import Determinant
from settlement.formula.extract import FILE_STEP, Extract, amendment_number
from settlement.ingest.problems import SHOWN_PER_KIND, quoted

_IDS = (BA, RESOURCE, CONTRACT, CHAIN, "location_id", "interchange_id")
# A resource's flow is split by these in earnest, and one part may leave them blank.
_PARTS_OF_A_FLOW = {CONTRACT, CONTRACT_TYPE, CHAIN, "loss_intertie_id", "flow_type", "exceptional_dispatch_type"}
_MOST_PAIRS = 200


def across_files(extracts: Mapping[str, Extract], names: Names) -> list[Finding]:
    findings = [*_similar_ids(extracts.values()), *islice(_in_both_meters(extracts), SHOWN_PER_KIND)]
    for name, extract in extracts.items():
        findings += islice(_delivered_twice(names[name], extract), SHOWN_PER_KIND)
    return findings


def _similar_ids(extracts: Collection[Extract]) -> Iterator[Finding]:
    """Ids that differ only in letter case or leading zeros never match, so a flag or contract would miss its mark."""
    for attribute in _IDS:
        spellings: dict[str, dict[str, Extract]] = defaultdict(dict)
        for extract in (each for each in extracts if attribute in each.block.attributes):
            for text in filter(None, dict.fromkeys(extract.block.series[attribute].to_list())):
                spellings[text.casefold().lstrip("0")].setdefault(text, extract)
        for alike in [found for found in spellings.values() if len(found) > 1][:SHOWN_PER_KIND]:
            rows = [
                {attribute: text, "source": _first_line(extract, attribute, text)}
                for text, extract in list(alike.items())[:2]
            ]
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
            shared = block.present[one["_row"]] & block.present[other["_row"]]
            cells = [each["_row"] * block.slots + int(shared.argmax()) for each in (one, other)]
            labels = [
                {name: each[name] for name in block.attributes if one[name] != other[name]} for each in (one, other)
            ]
            if shared.any() and _is_a_copy(extract, cells, labels, is_meter):
                first, second = (
                    f"{extract.cite(cell)} ({describe_row(label) or 'blank'})"
                    for cell, label in zip(cells, labels, strict=True)
                )
                message = (
                    f"{quoted(one[RESOURCE])} has {determinant.name} twice for the same time, and both count: in "
                    f"{first} and in {second}. If one is a corrected copy of the other, remove the older."
                )
                yield warning("delivered_twice", message, [one[RESOURCE]])
                break


def _is_a_copy(extract: Extract, cells: list[int], labels: list[dict[str, str]], is_meter: bool) -> bool:
    """`labels` are the attributes in which the two cells' series differ."""
    tables = {extract.files[extract.origins[cell] // FILE_STEP] for cell in cells}
    is_split = not _PARTS_OF_A_FLOW.isdisjoint(labels[0])
    has_gained = not is_split and not all(any(label.values()) for label in labels)
    if is_meter:
        return len(tables) == 2 or has_gained
    one, other = (extract.block.take(pl.Series([cell // extract.block.slots])).values for cell in cells)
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
