"""What is checked of a finished worksheet, and what is published of it."""

from collections.abc import Collection, Iterator, Mapping, Sequence

import polars as pl

from settlement.billing.overrides import Overrider
from settlement.billing.statements import Line
from settlement.formula.attributes import BA
from settlement.formula.block import Block
from settlement.formula.evaluation.aggregate import aggregate
from settlement.formula.evaluation.worksheet import Worksheet
from settlement.formula.extract import SHIPPED_PREFIX, Extract
from settlement.formula.language.calculation import Calculation
from settlement.formula.language.determinant import upstream
from settlement.formula.language.expressions import lift
from settlement.formula.numbers import VALUE
from settlement.formula.trade_day import DAILY
from settlement.formula.versions.catalog import Catalog, Names
from settlement.store.value_writer import PublishedValues
from settlement.validation.tables import Subject


def residual_subjects(catalog: Catalog, blocks: Mapping[str, Block]) -> list[Subject]:
    return [
        Subject(residual.name, blocks[residual.name], residual.expression)
        for calculation in catalog.calculations.values()
        for residual in calculation.residuals
        if residual.name in blocks
    ]


def excused_residuals(catalog: Catalog, worksheet: Worksheet, overrider: Overrider) -> list[str]:
    """Those of a calculation in which a formula's result was overridden, supplied or derived by another."""
    overridden = {override.determinant for override in overrider.overrides}
    return [
        residual.name
        for calculation in catalog.calculations.values()
        for residual in calculation.residuals
        if any(
            own.calculation == calculation.key
            and own.formula is not None
            and (own is not d or d.name in overridden or worksheet.is_read(d))
            for d in upstream(residual.expression)
            for own in filter(None, (d, d.replaces))
        )
    ]


def statement_residual(calculations: Sequence[Calculation], worksheet: Worksheet, lines: Sequence[Line]) -> Subject:
    """Each line's amount less its determinant's total, which is worked out by another route."""
    key = [BA, "charge_code", "line_type"]
    schema = pl.Schema([*((name, pl.String()) for name in key), ("value", VALUE)])
    parts = [pl.DataFrame([(*line.key, line.current_amount) for line in lines], schema, orient="row")]
    for calculation in calculations:
        for declared in calculation.statement_lines:
            totals = aggregate(worksheet.block(declared.amount), "sum", [BA], DAILY).rows()
            labels = {"charge_code": pl.lit(calculation.charge_code), "line_type": pl.lit(declared.line_type)}
            parts.append(totals.select(BA, **labels, value=-pl.col("value")))
    rows = pl.concat(parts).group_by(key).sum().with_columns(slot=0)
    return Subject("statement_totals", Block.from_rows(rows, key, DAILY, worksheet.day), lift(0))


def values_to_publish(
    names: Names, worksheet: Worksheet, overrider: Overrider, ran: Collection[str]
) -> Iterator[PublishedValues]:
    for determinant in names:
        block, source = worksheet.block(determinant), None
        if worksheet.is_read(determinant):
            extract = worksheet.extracts[determinant.name]
            if determinant.calculation not in ran and all(file.startswith(SHIPPED_PREFIX) for file in extract.files):
                continue
            source = Extract(block, extract.files, overrider.without_overridden(determinant, block, extract.origins))
        if block.count:
            yield PublishedValues(determinant, block, source)
