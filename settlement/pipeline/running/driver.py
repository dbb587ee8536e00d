"""Walks the graph of steps, and records how the run ends."""

import time
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import suppress

from settlement.errors import Refused, SettlementError, StoppedByFindings, stop_if_blocked
from settlement.findings import Finding, Severity, blocking
from settlement.pipeline.graph import INGEST_STEPS, PUBLISH
from settlement.pipeline.rules.history import Unchanged
from settlement.pipeline.rules.inputs import capped
from settlement.pipeline.rules.policy import judged
from settlement.pipeline.run_result import RunResult, result_of
from settlement.pipeline.running.context import Context, Ledger
from settlement.pipeline.running.publication import publish
from settlement.pipeline.running.results import Result, Results
from settlement.pipeline.running.steps import take_step
from settlement.store import runs
from settlement.store.database import Lock

Progress = Callable[[str], None]
_STEPS_AT_ONCE = 2


def walk(context: Context, results: Results, steps: Iterable[str], progress: Progress) -> None:
    """Takes each of `steps` that has no result yet, once those before it have passed. Raises Refused."""
    wanted = list(steps)
    waiting = [step for step in wanted if step not in results]
    running: set[Future[None]] = set()
    try:
        with ThreadPoolExecutor(_STEPS_AT_ONCE) as pool:
            while (ready := [step for step in waiting if _may_start(step, results)]) or running:
                for step in ready[: _STEPS_AT_ONCE - len(running)]:
                    waiting.remove(step)
                    progress(step)
                    running.add(pool.submit(_take, step, context, results))
                done, running = wait(running, return_when=FIRST_COMPLETED)
                for future in done:
                    future.result()
    except Exception:
        # A step that went ahead of a gate may have broken on what the gate refuses.
        stop_if_blocked(results.findings)
        raise
    # Asking would wait for a batch's gates, and publication asks anyway.
    if not INGEST_STEPS.keys() >= set(wanted) and (waiting or not context.batch):
        stop_if_blocked(results.findings)
    if waiting:
        _require_those_before(waiting[0], results)


def _require_those_before(step: str, results: Results) -> None:
    if missing := [each for each in results.graph[step] if each not in results]:
        raise SettlementError(f"These steps of the run have not been carried out: {', '.join(missing)}.")


def _may_start(step: str, results: Results) -> bool:
    return all(each in results and not results.stops(each) for each in results.graph[step])


def _take(step: str, context: Context, results: Results) -> None:
    started = time.perf_counter()
    try:
        result = take_step(step, context, results)
    except Refused as refusal:
        result = Result(refusal.findings)
    result.findings = judged(result.findings, context.settings.validation)
    result.seconds = round(time.perf_counter() - started, 3)
    results.add(step, result)


def drive(context: Context, results: Results, steps: Sequence[str], progress: Progress) -> RunResult | None:
    """Takes the steps, of which only the last may be publication. Gives how the run ended, if it did."""
    ledger = context.ledger
    assert ledger
    try:
        walk(context, results, [step for step in steps if step != PUBLISH], progress)
        if PUBLISH not in steps:
            return None
        stop_if_blocked(results.findings)
        _require_those_before(PUBLISH, results)
        progress(PUBLISH)
        # On this thread, where Ctrl-C can roll it back.
        return publish(context, results, ledger)
    except Unchanged as unchanged:
        return _end(ledger, results, runs.UNCHANGED, results.findings, unchanged.run_id)
    except Refused as refusal:
        return _end(ledger, results, runs.REFUSED, refusal.findings)
    except BaseException as problem:
        # If the database is what failed, the original problem is the one to report.
        with suppress(SettlementError):
            fail(ledger, results, problem)
        raise


def fail(ledger: Ledger, results: Results, problem: BaseException) -> None:
    _end(ledger, results, runs.FAILED, _findings_of_fault(problem, results))


def _findings_of_fault(problem: BaseException, results: Results) -> list[Finding]:
    if isinstance(problem, StoppedByFindings) and blocking(problem.findings):
        return problem.findings
    fault = Finding(Severity.FAULT, "run_failed", f"{type(problem).__name__}: {problem}")
    return capped([*(finding for result in results for finding in result.findings), fault])


def _end(
    ledger: Ledger, results: Results, status: str, findings: list[Finding], same_as: int | None = None
) -> RunResult:
    record = ledger.record
    ledger.publishing.roll_back()
    with ledger.database.transaction() as session:
        # Tasks that run side by side may each come to end the run.
        session.lock(Lock.PUBLICATION, record.trade_date)
        if not runs.get_run(session, record.run_id).is_final:
            runs.record_outcome(session, record.run_id, status, findings, results.files, results.timings, same_as)
        return result_of(session, record.run_id)
