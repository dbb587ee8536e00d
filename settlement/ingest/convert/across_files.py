"""What is doubtful only once all the day's files are seen together."""

import re
from collections import defaultdict
from collections.abc import Collection, Mapping
from itertools import combinations, islice

import numpy as np
import polars as pl
from numpy.typing import NDArray

from settlement.calculations.cc4561 import metered_generation
from settlement.calculations.shared_inputs import metered_demand
from settlement.findings import Finding, Severity, warning
from settlement.formula.attributes import BA, CHAIN, CONTRACT, CONTRACT_TYPE, RESOURCE
from settlement.formula.block import describe_row
from settlement.formula.expressions import Determinant
from settlement.formula.extract import FILE_STEP, SHIPPED_PREFIX, Extract, amendment_number
from settlement.ingest.problems import SHOWN_PER_KIND, quoted

_IDS = (BA, RESOURCE, CONTRACT, CHAIN, "location_id", "interchange_id")
# A resource's flow is split by these in earnest, and one part may leave them blank.
_PARTS_OF_A_FLOW = {CONTRACT, CONTRACT_TYPE, CHAIN, "loss_intertie_id", "flow_type", "exceptional_dispatch_type"}
_MOST_PAIRS = 200
_METER_DATA = re.compile("meter[ _-]?data", re.IGNORECASE)


def similar_ids(extracts: Collection[Extract]) -> list[Finding]:
    """Ids that differ only in letter case or leading zeros never match, so a flag or contract would miss its mark."""
    findings = []
    for attribute in _IDS:
        spellings: dict[str, dict[str, Extract]] = defaultdict(dict)
        for extract in (each for each in extracts if attribute in each.block.attributes):
            for text in filter(None, extract.block.series[attribute].unique(maintain_order=True).to_list()):
                spellings[text.casefold().lstrip("0")].setdefault(text, extract)
        for alike in [found for found in spellings.values() if len(found) > 1][:SHOWN_PER_KIND]:
            rows = [
                {attribute: text, "source": _first_line(extract, attribute, text)}
                for text, extract in list(alike.items())[:2]
            ]
            named = " and ".join(f"{quoted(row[attribute])} ({row['source']})" for row in rows)
            message = f"The {attribute}s {named} are taken as different. If they are one, spell it one way."
            findings.append(Finding(Severity.WARNING, "similar_ids", message, rows))
    return findings


def _first_line(extract: Extract, attribute: str, text: str) -> str:
    block = extract.block
    has_id = (block.series[attribute] == text).to_numpy()
    return str(extract.cite(int((block.present & has_id[:, None]).argmax())))


def delivered_twice(determinant: Determinant, extract: Extract) -> list[Finding]:
    """A corrected copy that has gained or changed an attribute is no duplicate key, and would be added to the first."""
    block, is_meter = extract.block, determinant.feed == "meter"
    files = [file for file in extract.files if not file.startswith(SHIPPED_PREFIX)]
    if (
        RESOURCE not in block.attributes
        or (len(files) < 2 and not is_meter)
        or not block.series[RESOURCE].is_duplicated().any()
    ):
        return []
    findings = []
    repeated = block.series.with_row_index("_row").filter(pl.col(RESOURCE).is_duplicated())
    for group in repeated.partition_by(RESOURCE):
        for one, other in islice(combinations(group.iter_rows(named=True), 2), _MOST_PAIRS):
            shared = block.present[one["_row"]] & block.present[other["_row"]]
            if not shared.any():
                continue
            cells = [each["_row"] * block.slots + int(shared.argmax()) for each in (one, other)]
            differing = [name for name in block.attributes if one[name] != other[name]]
            has_gained = any(not any(each[name] for name in differing) for each in (one, other))
            has_gained &= not _PARTS_OF_A_FLOW.intersection(differing)
            tables = {extract.files[extract.origins[cell] // FILE_STEP] for cell in cells}
            are_apart, is_amended = len(tables) == 2, len(set(map(amendment_number, tables))) == 2
            is_copy = has_gained or (
                not _PARTS_OF_A_FLOW.intersection(differing)
                and (
                    is_amended
                    or block.take(np.array([one["_row"]])).values.equals(block.take(np.array([other["_row"]])).values)
                )
            )
            if (are_apart or has_gained) if is_meter else (are_apart and is_copy):
                first, second = (
                    f"{extract.cite(cell)} ({describe_row({name: each[name] or 'blank' for name in differing})})"
                    for cell, each in zip(cells, (one, other), strict=True)
                )
                message = (
                    f"{quoted(one[RESOURCE])} has {determinant.name} twice for the same time, and both count: in "
                    f"{first} and in {second}. If one is a corrected copy of the other, remove the older."
                )
                findings.append(warning("delivered_twice", message))
                break
        if len(findings) == SHOWN_PER_KIND:
            break
    return findings


def generation_and_demand(extracts: Mapping[str, Extract]) -> list[Finding]:
    """Meter data says of each reading which it is. Two plain extracts that share a resource may be a slip."""
    if metered_generation.name not in extracts or metered_demand.name not in extracts:
        return []
    pair = extracts[metered_generation.name], extracts[metered_demand.name]
    findings = []
    for resource in sorted(set(pair[0].block.series[RESOURCE]) & set(pair[1].block.series[RESOURCE])):
        (generation, is_generating), (demand, is_drawing) = (_flowing(each, resource) for each in pair)
        if not (both := is_generating & is_drawing).any():
            continue
        slot = int(both.argmax())
        sources = [str(each.cite(first + slot)) for each, first in zip(pair, (generation, demand), strict=True)]
        if len({source.rpartition(",")[0] for source in sources}) == 2 and not all(map(_METER_DATA.search, sources)):
            message = (
                f"{quoted(resource)} has generation in {sources[0]} and demand in {sources[1]} at the same time. Check "
                "that it belongs in both extracts."
            )
            findings.append(warning("generation_and_demand", message))
    return findings[:SHOWN_PER_KIND]


def _flowing(extract: Extract, resource: str) -> tuple[int, NDArray[np.bool_]]:
    """The first cell of the resource's first series, and which of its slots are not zero."""
    first = int((extract.block.series[RESOURCE] == resource).arg_true()[0]) * extract.block.slots
    return first, (extract.block.values.slice(first, extract.block.slots) != 0).fill_null(False).to_numpy()
