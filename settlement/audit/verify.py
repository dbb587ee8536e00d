"""Recomputes a run from the lake, by the formulas that it was calculated with, and compares it with PostgreSQL."""

from collections.abc import Iterator

from settlement.audit.compare import aligned, differing, key_of
from settlement.billing.overrides import Overrider, load_overrides
from settlement.billing.statements import build_statement, stored_statement
from settlement.formula.block import describe_row
from settlement.formula.worksheet import Worksheet
from settlement.pipeline.inputs import Ingester
from settlement.pipeline.outputs import values_to_publish
from settlement.settings.reading import Reading
from settlement.store.lake import AlteredFile, Lake
from settlement.store.stored_run import StoredRun


def verify(run: StoredRun, lake: Lake) -> list[str]:
    """Every difference and altered file; none if the run is intact."""
    record = run.record
    altered, inputs_intact = [], True
    for file in record.files:
        try:
            lake.source(str(file.sha256))
        except AlteredFile as problem:
            altered.append(f"The copy of {file.name}: {problem}")
        for part in file.parts:
            try:
                lake.input(part.parquet, run.day)
            except AlteredFile as problem:
                altered.append(f"The Parquet of {part.table}: {problem}")
                inputs_intact = False
    return altered + (
        list(_differences(run, lake)) if inputs_intact else ["The run cannot be recomputed without them."]
    )


def _differences(run: StoredRun, lake: Lake) -> Iterator[str]:
    record, ran = run.record, run.record.calculations or []
    extracts, _ = Ingester(run.catalog, run.day, Reading(), lake).assemble(record.files)
    overrider = Overrider(load_overrides(run.session, record.override_ids))
    worksheet = Worksheet(run.day, record.run_type, extracts, overrider)
    calculations = [run.catalog.calculations[key] for key in ran]
    for calculation in calculations:
        worksheet.apply_formulas(calculation, worksheet.evaluator())
    expected = {values.determinant.name: values for values in values_to_publish(run.catalog, worksheet, overrider, ran)}
    for name in sorted(expected.keys() ^ run.listed.keys()):
        yield f"{name} is {'missing from' if name in expected else 'only in'} the database."
    for name, values in expected.items():
        if name not in run.listed:
            continue
        recomputed, stored = aligned(values.block, run.block(values.determinant))
        if len(cells := differing(recomputed, stored, None).arg_true()):
            row = recomputed.rows(cells.head(1)).row(0, named=True)
            yield (
                f"{name} has {len(cells):,} different value(s). The first: {describe_row(key_of(row, stored))} is "
                f"{stored.values[cells[0]]} in the database and {row['value']} when recomputed."
            )
        elif values.source:
            cited = run.extract(values.determinant, values.block)
            moved = cited.origins.ne_missing(values.source.origins) & values.block.values.is_not_null()
            if cited.files != values.source.files or moved.any():
                yield f"{name} cites other files or lines in the database than in the lake."
    statement = build_statement(calculations, worksheet.block, stored_statement(run.session, record.previous_run_id))
    for key in sorted({line.key for line in {*statement} ^ {*stored_statement(run.session, record.run_id)}}):
        yield f"The statement line {' '.join(key)} differs from the recomputed one."
