"""The steps before publication: functions from its context and the earlier results to a result."""

from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace
from functools import partial

from settlement.billing.statements import build_statement, replaced_charges_billed
from settlement.findings import Finding, blocking, error
from settlement.formula.evaluation.worksheet import Worksheet
from settlement.formula.extract import is_delivered
from settlement.pipeline.graph import INGEST_STEPS, VALIDATE_INPUTS, VALIDATE_OUTPUTS
from settlement.pipeline.rules.delivery import delivery_findings, first_run_findings, part_of_a_day
from settlement.pipeline.rules.history import ThisRun, load_history
from settlement.pipeline.rules.inputs import coverage_findings
from settlement.pipeline.rules.lacking_dates import lacking_dates
from settlement.pipeline.rules.policy import judged
from settlement.pipeline.rules.recent.compare import recent_findings
from settlement.pipeline.running import outputs
from settlement.pipeline.running.context import Context
from settlement.pipeline.running.publication import findings_by_history
from settlement.pipeline.running.results import Result, Results
from settlement.validation.batch import ValidationBatch
from settlement.validation.gate import INPUTS, OUTPUTS, Gate


def take_step(step: str, context: Context, results: Results) -> Result:
    if step in INGEST_STEPS:
        return ingest(INGEST_STEPS[step], context)
    if step == VALIDATE_INPUTS:
        return validate_inputs(context, results)
    if step == VALIDATE_OUTPUTS:
        return validate_outputs(context, results)
    return calculate(step, context, results)


def ingest(feed: str, context: Context) -> Result:
    files, findings = context.ingester.ingest(context.files, feed)
    return Result(findings, files=files)


def validate_inputs(context: Context, results: Results) -> Result:
    """The suites are applied only to files that are sound, and that are new to the ledger."""
    findings = list(context.assembled(results)[1])
    if faults := blocking(results.findings + findings):
        return Result([*findings, *faults, *part_of_a_day(context, results.files)])
    worksheet, overrider = context.worksheet(results)
    findings += coverage_findings(context.catalog, worksheet, context.folder)
    findings += (of_delivery := delivery_findings(context, results.files))
    if blocking(of_delivery):
        return Result(findings)
    if ledger := context.ledger:
        run = ThisRun(ledger.record, context.settings, context.catalog, results.files, worksheet, overrider)
        with ledger.database.transaction() as session:
            history = load_history(session, run)
            # Only to stop early. What counts is the comparison at publication, with the run that it really follows.
            findings += blocking(findings_by_history(context, run, history))
            if not blocking(findings):
                findings += recent_findings(session, context, run, history.runs)
    else:
        findings += first_run_findings(context, results.files, worksheet)
    if blocking(findings):
        return Result(findings)
    read = {each.name: worksheet.block(each) for each in filter(worksheet.is_read, context.catalog)}
    delivered = [block for name, block in read.items() if any(map(is_delivered, worksheet.extracts[name].files))]
    context.store_ahead(results, delivered)
    verdict = _check_inputs(_gate(context, worksheet), context.batch)
    return Result(findings, verdict, overrides=dict(overrider.applied))


def calculate(key: str, context: Context, results: Results) -> Result:
    worksheet, overrider = context.worksheet(results)
    outcome = worksheet.calculate(context.catalog.calculations[key])
    if outcome.ran:
        outcome.findings += lacking_dates(context.catalog.calculations[key], worksheet, context.settings)
    blocks = {name: block for name, block in outcome.blocks.items() if block.count}
    context.store_ahead(results, blocks.values())
    return Result(
        outcome.findings, ran=outcome.ran, blocks=blocks, residuals=outcome.residuals, overrides=overrider.applied
    )


def validate_outputs(context: Context, results: Results) -> Result:
    worksheet, overrider = context.worksheet(results)
    ran = context.calculations_run(results)
    lines = build_statement(ran, worksheet.block, [])
    residuals = [
        *outputs.residual_subjects(context.catalog, {k: v for result in results for k, v in result.residuals.items()}),
        outputs.statement_residual(ran, worksheet, lines),
    ]
    excused = outputs.excused_residuals(context.catalog, worksheet, overrider)
    verdict = replace(_gate(context, worksheet), residuals=residuals, excused=excused).check(
        OUTPUTS, context.batch or ValidationBatch()
    )
    if context.batch is None:
        verdict.result()
    findings = [*overrider.findings(), *replaced_charges_billed(lines, ran)]
    if not ran:
        message = f"No calculation applies to these extracts on {context.day.date}. Check the trade date."
        findings.append(error("nothing_to_settle", message))
    return Result(findings, verdict)


def _gate(context: Context, worksheet: Worksheet) -> Gate:
    judge = partial(judged, validation=context.settings.validation)
    return Gate(context.catalog, worksheet, context.site_suites, judge)


def _check_inputs(gate: Gate, batch: ValidationBatch | None) -> Future[list[Finding]]:
    """With other dates if there is a batch, and otherwise now, while the calculations go ahead."""
    if batch:
        return gate.check(INPUTS, batch)
    pool = ThreadPoolExecutor(1)
    verdict = pool.submit(lambda: gate.check(INPUTS, ValidationBatch()).result())
    pool.shutdown(wait=False)
    return verdict
