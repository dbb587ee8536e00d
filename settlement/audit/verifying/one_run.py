"""Recomputes a run from the lake, by the formulas that it was calculated with, and compares it with PostgreSQL."""

from collections.abc import Iterator

from polars.exceptions import PanicException

from settlement.audit.comparing.blocks import aligned, differing, key_of
from settlement.audit.verifying.sources import SourceCheck
from settlement.billing.overrides import Overrider, load_overrides
from settlement.billing.statements import Line, build_statement, stored_statement
from settlement.billing.voids import reversal
from settlement.formula.evaluation.worksheet import Worksheet
from settlement.formula.wording import describe_row
from settlement.ingest.ingester import Ingester
from settlement.pipeline.running.outputs import values_to_publish
from settlement.settings.reading import Reading
from settlement.store.circumstances import circumstances_of
from settlement.store.database import Session, is_fault_of_server, to_json
from settlement.store.input_files import InputStore
from settlement.store.lake import AlteredFile, Lake, LakeUnavailable
from settlement.store.runs import VOID, get_run
from settlement.store.stored_run import StoredRun
from settlement.text import counted


def verify(session: Session, lake: Lake, run_id: int, sources: SourceCheck | None = None) -> list[str]:
    """Every difference and altered file; none if the run is intact. A fault of the surroundings is raised."""
    try:
        with session.savepoint():
            return _problems(StoredRun(session, get_run(session, run_id)), lake, sources)
    except (LakeUnavailable, OSError, MemoryError):
        raise
    except (Exception, PanicException) as problem:  # Altered rows can break any reader
        if is_fault_of_server(problem):
            raise
        cause = getattr(problem, "orig", problem)
        return [f"It cannot be recomputed: {type(cause).__name__}: {str(cause).strip()}"]


def _problems(run: StoredRun, lake: Lake, sources: SourceCheck | None) -> list[str]:
    record = run.record
    if record.status == VOID:
        return list(_statement_differences(run, reversal(stored_statement(run.session, record.previous_run_id))))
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
            try:
                if part.delivered:
                    lake.delivered(part.delivered)
            except AlteredFile as problem:
                altered.append(f"The readings of {part.table} as delivered: {problem}")
    if not inputs_intact:
        return [*altered, "The run cannot be recomputed without them."]
    return [*altered, *_differences(run, lake), *(sources.differences(run) if sources and not altered else ())]


def _differences(run: StoredRun, lake: Lake) -> Iterator[str]:
    record, ran = run.record, run.record.calculations or []
    extracts, _ = Ingester(run.catalog, run.day, Reading(), InputStore(lake, run.catalog)).assemble(record.files)
    overrider = Overrider(load_overrides(run.session, record.override_ids))
    worksheet = Worksheet(run.day, record.run_type, extracts, overrider, circumstances=circumstances_of(run))
    calculations = [run.catalog.calculations[key] for key in ran]
    for calculation in calculations:
        worksheet.apply_formulas(calculation, worksheet.evaluator())
    expected = {values.determinant.name: values for values in values_to_publish(run.catalog, worksheet, overrider, ran)}
    for name in sorted(expected.keys() ^ run.listed.keys()):
        yield f"{name} is {'missing from' if name in expected else 'only in'} the database."
    faults = _faults_of_storage(run)
    yield from (f"{name} {fault}." for name, fault in faults.items())
    for name, values in expected.items():
        if name not in run.listed or name in faults:
            continue
        recomputed, stored = aligned(values.block, run.block(values.determinant))
        if len(cells := differing(recomputed, stored, None).arg_true()):
            row = recomputed.rows(cells.head(1)).row(0, named=True)
            yield (
                f"{name} has {counted(len(cells), 'different value')}. "
                f"The first: {describe_row(key_of(row, stored))} is "
                f"{stored.values[cells[0]]} in the database and {row['value']} when recomputed."
            )
        elif values.source:
            cited = run.extract(values.determinant, values.block)
            moved = cited.origins.ne_missing(values.source.origins) & values.block.values.is_not_null()
            if cited.files != values.source.files or moved.any():
                yield f"{name} cites other files or lines in the database than in the lake."
    previous = stored_statement(run.session, record.previous_run_id)
    yield from _statement_differences(run, build_statement(calculations, worksheet.block, previous))


def _statement_differences(run: StoredRun, expected: list[Line]) -> Iterator[str]:
    for key in sorted({line.key for line in {*expected} ^ {*stored_statement(run.session, run.record.run_id)}}):
        yield f"The statement line {' '.join(key)} differs from the recomputed one."


def _faults_of_storage(run: StoredRun) -> dict[str, str]:
    """By determinant, what the views would show wrongly although its values read back right."""
    rows = run.session.rows(
        """
        SELECT d.determinant, CASE
            WHEN bool_or(b.ba_id IS DISTINCT FROM s.attributes ->> 'ba_id')
                THEN 'has a series that is filed under another coordinator'
            WHEN bool_or(EXISTS (
                SELECT FROM jsonb_each_text(s.attributes) WHERE value = '' OR NOT own.attributes ? key
            )) THEN 'has a series with an attribute that it should not have'
            WHEN count(*) <> count(DISTINCT s.attributes) THEN 'has a series twice'
            WHEN bool_or(cardinality(a.slots) <> own.slots) THEN 'has a series with the wrong number of intervals'
            WHEN d.source_files IS NULL AND bool_or(num_nonnulls(b.first_origin, b.origins) > 0)
                THEN 'is calculated, but cites lines of a file'
            WHEN sum(a.value_count) <> d.value_count
                OR bool_or(a.value_total IS DISTINCT FROM (SELECT sum(value) FROM unnest(a.slots) value))
                THEN 'has a stored count or total that is not that of its values'
        END AS fault
        FROM settlement_ledger.run_determinants d
        JOIN jsonb_to_recordset(:declared) AS own (determinant text, attributes jsonb, slots integer)
            USING (determinant)
        JOIN settlement_ledger.block_series b ON (b.trade_date, b.block_no) = (d.trade_date, d.block_no)
        -- With LIMIT, each is found by its key even when the planner has no statistics on this date.
        CROSS JOIN LATERAL (
            SELECT * FROM settlement_ledger.series WHERE (trade_date, series_no) = (b.trade_date, b.series_no) LIMIT 1
        ) s
        CROSS JOIN LATERAL (
            SELECT * FROM settlement_ledger.value_arrays
            WHERE (trade_date, array_no) = (b.trade_date, b.array_no) LIMIT 1
        ) a
        WHERE d.run_id = :run_id GROUP BY d.run_id, d.determinant
        """,
        run_id=run.record.run_id,
        declared=to_json(
            [
                {"determinant": each.name, "attributes": each.attributes, "slots": run.day.slots(each.grain)}
                for each in run.determinants
            ]
        ),
    )
    return {row["determinant"]: row["fault"] for row in rows if row["fault"]}
