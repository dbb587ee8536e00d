"""The last step: one transaction, under the date's lock, in which a run becomes the date's current one."""

import time
from dataclasses import asdict

from settlement.billing.statements import build_statement, stored_statement, swings, write_statement
from settlement.errors import SettlementError, stop_if_blocked
from settlement.findings import Finding, blocking
from settlement.pipeline.graph import PUBLISH
from settlement.pipeline.rules.delivery import first_run_findings
from settlement.pipeline.rules.history import History, ThisRun, history_findings, load_history
from settlement.pipeline.rules.mistakes import mistake_findings
from settlement.pipeline.rules.other_runs import load_other_runs
from settlement.pipeline.rules.policy import judged
from settlement.pipeline.run_result import RunResult, result_of
from settlement.pipeline.running.context import Context, Ledger
from settlement.pipeline.running.outputs import values_to_publish
from settlement.pipeline.running.results import Results
from settlement.store import runs
from settlement.store.chain.entries import Kind


def findings_by_history(context: Context, run: ThisRun, history: History) -> list[Finding]:
    """Raises Unchanged."""
    findings = history_findings(run, history)
    return findings if history.runs else [*findings, *first_run_findings(context, run.files, run.worksheet)]


def publish(context: Context, results: Results, ledger: Ledger) -> RunResult:
    started, record, findings = time.perf_counter(), ledger.record, results.findings
    worksheet, overrider = context.worksheet(results)
    run = ThisRun(record, context.settings, context.catalog, results.files, worksheet, overrider)
    calculations = context.calculations_run(results)
    with ledger.publishing.transaction() as (chain, writer):
        session = chain.session
        if runs.get_run(session, record.run_id).is_final:
            return result_of(session, record.run_id)
        chain.check_not_behind()
        history = load_history(session, run)
        previous_id = history.runs[-1].run_id if history.runs else None
        lines = build_statement(calculations, worksheet.block, stored_statement(session, previous_id))
        compared = findings_by_history(context, run, history)
        if not blocking(compared):
            compared += swings(lines, context.settings.validation) if history.runs else []
            compared += mistake_findings(run, load_other_runs(session, ledger.lake, run, history))
        findings += judged(compared, context.settings.validation)
        stop_if_blocked(findings)
        if record.dry_run:
            preview = list(map(asdict, lines))
            runs.record_outcome(
                session, record.run_id, runs.DRY_RUN, findings, run.files, results.timings, None, preview
            )
            return result_of(session, record.run_id)
        ran = [calculation.key for calculation in calculations]
        writer.write(record.run_id, values_to_publish(context.catalog, worksheet, overrider, ran))
        overrider.write(session, record.run_id)
        write_statement(session, record.run_id, lines)
        if stored_statement(session, record.run_id) != lines:
            raise SettlementError("The statement was not read back as it was written. Nothing was published.")
        timings = results.timings | {PUBLISH: round(time.perf_counter() - started, 3)}
        runs.record_outcome(session, record.run_id, runs.PUBLISHED, findings, run.files, timings)
        runs.record_publication(session, record.run_id, record.trade_date, previous_id, run.fingerprint, ran)
        chain.add(Kind.RUN, record.run_id)
        return result_of(session, record.run_id)
