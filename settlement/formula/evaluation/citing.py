"""Words what a check found, with sample rows that each cite a line of the user's own extracts."""

import re
from collections.abc import Mapping
from decimal import Decimal
from typing import TYPE_CHECKING, Any

import polars as pl

from settlement.findings import MAX_SAMPLE_ROWS, Finding
from settlement.formula.attributes import CHAIN, CONTRACT, CONTRACT_TYPE, RESOURCE
from settlement.formula.block import Block
from settlement.formula.extract import SHIPPED_PREFIX
from settlement.formula.language.calculation import Check
from settlement.formula.language.determinant import Determinant, upstream
from settlement.formula.language.expressions import Expression
from settlement.formula.numbers import EXACT, plain, rounded
from settlement.formula.wording import in_brief, in_words

if TYPE_CHECKING:
    from settlement.formula.evaluation.worksheet import Worksheet

PLACEHOLDER = re.compile(r"\{(\w+)\}")


def finding_of(worksheet: "Worksheet", check: Check, offending: Block) -> Finding:
    samples = sample_rows(worksheet, offending, check.offending)
    text = f"{check.message} {check.remedy}".rstrip()
    message = PLACEHOLDER.sub(lambda found: _filled_in(worksheet, found[1], check, offending), text)
    message += f" {describe_samples(samples, offending.count)}"
    return Finding(check.severity, check.name, message, samples, distinct_resources(offending.series))


def _filled_in(worksheet: "Worksheet", placeholder: str, check: Check, offending: Block) -> str:
    if placeholder in offending.attributes:
        codes = offending.series[placeholder].unique().sort()
        more = len(codes) - MAX_SAMPLE_ROWS
        return ", ".join(codes.head(MAX_SAMPLE_ROWS)) + (f" and {more:,} more" if more > 0 else "")
    if placeholder == "total":
        return plain(in_brief(rounded(offending.total)))
    gross = offending.with_values(offending.values.abs()).total
    if placeholder == "gross":
        return plain(in_brief(rounded(gross)))
    if placeholder == "dollars" and check.rate is not None:
        rate = worksheet.block(check.rate)
        return f"${rounded(EXACT.multiply(gross, rate.total), 2):,f}" if rate.count else "an unknown amount"
    return f"{{{placeholder}}}"


def sample_rows(worksheet: "Worksheet", block: Block, expression: Expression) -> list[dict[str, Any]]:
    """The first rows of `block`, each with a line of the user's own extracts that `expression` rests on."""
    samples, read = [], list(filter(worksheet.is_read, upstream(expression)))
    for row in block.rows(block.values.is_not_null().arg_true().head(MAX_SAMPLE_ROWS)).iter_rows(named=True):
        sample = {key: value for key, value in row.items() if value not in (None, "") and key != "cell"}
        sample["value"] = plain(rounded(row["value"]))
        # The extract that shares most of the row's attributes says most about it; of equals, the nearest.
        telling = sorted(read, key=lambda d: (-len(sample.keys() & d.attributes), d.standing))
        sources = (_cite(worksheet, determinant, block, row) for determinant in telling)
        if source := next(filter(None, sources), None):
            sample["source"] = source
        samples.append(sample)
    return samples


def _cite(worksheet: "Worksheet", determinant: Determinant, block: Block, row: Mapping[str, Any]) -> str | None:
    extract, source = worksheet.extracts[determinant.name], worksheet.block(determinant)
    slot = row["cell"] % block.slots
    first = slot * source.slots // block.slots
    last = max(first + 1, (slot + 1) * source.slots // block.slots)
    for series in _series_behind(source, {name: row[name] for name in block.attributes}):
        for offset in source.present[series, first:last].nonzero()[0]:
            cell = int(series * source.slots + first + offset)
            if source.values[cell] != extract.block.values[cell]:
                return f"the override of {determinant.name} in `settlement override list`"
            if not (cited := extract.cite(cell) or "").startswith(SHIPPED_PREFIX):
                return cited
    return None


def _series_behind(source: Block, key: Mapping[str, str]) -> list[int]:
    """The series that agree with `key`. A chain's results have its id as their contract, where its extracts do not."""
    found = source.rows_matching(key)
    if not len(found) and key.get(CONTRACT) and CHAIN in source.attributes:
        others = {name: key[name] for name in key.keys() - {CONTRACT, CONTRACT_TYPE}}
        found = source.rows_matching(others | {CHAIN: key[CONTRACT]})
    return list(found)


def resources_of(series: pl.DataFrame) -> list[str]:
    """One for each row, blank where it has none."""
    return series[RESOURCE].fill_null("").to_list() if RESOURCE in series.columns else [""] * series.height


def distinct_resources(series: pl.DataFrame) -> list[str]:
    return sorted(set(resources_of(series)) - {""})


def describe_samples(samples: list[dict[str, Any]], count: int, noun: str = "rows") -> str:
    first = samples[0]
    place, value = in_words(first), plain(in_brief(Decimal(first["value"])))
    sentence = f"For {place}, the value is {value}" if place else f"The value is {value}"
    source = f" (see {first['source']})" if "source" in first else ""
    others = f" It is the first of {count:,} {noun}." if count > 1 else ""
    return f"{sentence}{source}.{others}"
