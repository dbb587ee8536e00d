"""The steps of a run: functions from its context and the earlier results to a result."""

from collections.abc import Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor

from settlement.billing.statements import Line, build_statement, statement_findings, stored_statement
from settlement.findings import Finding, blocking, error, warning
from settlement.pipeline import outputs
from settlement.pipeline.context import Context
from settlement.pipeline.folders import files_beside_type
from settlement.pipeline.graph import INGEST_STEPS, PUBLISH, VALIDATE_INPUTS, VALIDATE_OUTPUTS
from settlement.pipeline.history import ThisRun, history_findings, load_history
from settlement.pipeline.inputs import coverage_findings, other_days_only, undated_tables
from settlement.pipeline.policy import escalated
from settlement.pipeline.publication import publish
from settlement.pipeline.results import Result, Results
from settlement.store.input_files import InputFile
from settlement.store.runs import published_runs
from settlement.validation.gate import INPUTS, OUTPUTS, Gate


def take_step(step: str, context: Context, results: Results) -> Result:
    if step in INGEST_STEPS:
        return ingest(INGEST_STEPS[step], context)
    if step == VALIDATE_INPUTS:
        return validate_inputs(context, results)
    if step == VALIDATE_OUTPUTS:
        return validate_outputs(context, results)
    if step != PUBLISH:
        return calculate(step, context, results)
    if context.ledger:
        publish(context, results, context.ledger)
    return Result()


def ingest(feed: str, context: Context) -> Result:
    files, findings = context.ingester.ingest(context.files, feed)
    return Result(findings, files=files)


def validate_inputs(context: Context, results: Results) -> Result:
    """The suites are applied only to files that are sound, and that are new to the ledger."""
    findings = list(context.assembled(results)[1])
    if faults := blocking(results.findings + findings):
        return Result(findings + faults)
    worksheet, overrider = context.worksheet(results)
    findings += coverage_findings(context.catalog, worksheet, context.folder)
    findings += _undated_in_range(context, results.files)
    earlier, confirmed = [], False
    if ledger := context.ledger:
        run = ThisRun(ledger.record, context.settings, context.catalog, results.files, worksheet, overrider)
        with ledger.database.transaction() as session:
            history = load_history(session, run)
        findings += history_findings(run, history)
        earlier, confirmed = history.runs, ledger.record.allow_missing
    if not earlier:
        findings += _files_passed_over(context)
    if not earlier and (stale := other_days_only(results.files, context.catalog, worksheet.extracts)):
        message = f"These meter files have only other days, and no value for {context.day.date}: {'; '.join(stale)}."
        remedy = "Deliver the day's meters, or confirm with --allow-missing."
        findings.append(
            warning("missing_extracts", message) if confirmed else error("missing_extracts", f"{message} {remedy}")
        )
    if blocking(findings):
        return Result(findings)
    for determinant in filter(worksheet.is_read, context.catalog):
        worksheet.block(determinant)
    verdict = _in_background(Gate(context.catalog, worksheet, context.site_suites), INPUTS, context)
    return Result(findings, verdict, overrides=dict(overrider.applied))


def _files_passed_over(context: Context) -> Iterator[Finding]:
    """Of a first run only: beside a later run's folder they are the initial run's files."""
    if files := files_beside_type(context.folder, context.day.date, context.run_type, context.settings):
        yield warning(
            "files_passed_over",
            f"These files lie beside {context.folder}, and were not read: {', '.join(file.name for file in files)}. "
            "Move them into it if they are to be billed.",
        )


def _undated_in_range(context: Context, files: Sequence[InputFile]) -> Iterator[Finding]:
    if not (context.serves_many_dates or context.shared_files):
        return
    shared = {file.location for file in context.shared_files}
    for_all_dates = {file.name for file in context.files if context.serves_many_dates or file.location in shared}
    for file in (file for file in files if file.name in for_all_dates):
        for determinant, table in undated_tables(file, context.catalog):
            yield error(
                "undated_in_range",
                f"{table} has no dates, so its {determinant.name} would be billed on every date of the range. "
                "Add a trade_date column, or put the file in a folder named after its date.",
            )


def calculate(key: str, context: Context, results: Results) -> Result:
    worksheet, overrider = context.worksheet(results)
    outcome = worksheet.calculate(context.catalog.calculations[key])
    blocks = {name: block for name, block in outcome.blocks.items() if block.count}
    return Result(
        outcome.findings, ran=outcome.ran, blocks=blocks, residuals=outcome.residuals, overrides=overrider.applied
    )


def validate_outputs(context: Context, results: Results) -> Result:
    worksheet, overrider = context.worksheet(results)
    ran, previous = context.calculations_run(results), _previous_statement(context)
    lines = build_statement(ran, worksheet.block, previous or [])
    residuals = [
        *outputs.residual_subjects(context.catalog, {k: v for result in results for k, v in result.residuals.items()}),
        outputs.statement_residual(ran, worksheet, lines),
    ]
    excused = outputs.excused_residuals(context.catalog, worksheet, overrider)
    findings = [
        *overrider.findings(),
        *Gate(context.catalog, worksheet, context.site_suites, residuals, excused).check(OUTPUTS),
        *statement_findings(lines, ran, context.settings.validation, previous is not None),
    ]
    if not ran:
        message = f"No calculation applies to these extracts on {context.day.date}. Check the trade date."
        findings.append(error("nothing_to_settle", message))
    return Result(findings)


def _previous_statement(context: Context) -> list[Line] | None:
    """None on a date's first run."""
    if context.ledger is None:
        return None
    with context.ledger.database.transaction() as session:
        history = published_runs(session, context.day.date)
        return stored_statement(session, history[-1].run_id) if history else None


def _in_background(gate: Gate, stage: str, context: Context) -> Future[list[Finding]]:
    pool = ThreadPoolExecutor(1)
    verdict = pool.submit(lambda: escalated(gate.check(stage), context.settings.validation))
    pool.shutdown(wait=False)
    return verdict
