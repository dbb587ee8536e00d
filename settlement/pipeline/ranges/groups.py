"""Settles dates in groups: each of a group is calculated, all are validated in one call, and each is then published."""

from collections import deque
from collections.abc import Callable, Generator, Iterable
from contextlib import suppress
from functools import partial

from settlement.errors import SettlementError
from settlement.loading import read_other_dates
from settlement.pipeline.request import Request
from settlement.pipeline.run_result import RunResult
from settlement.pipeline.settle import Pipeline, Prepared
from settlement.store.database import Lock
from settlement.validation.batch import ValidationBatch
from settlement.validation.runner import runner

DATES_IN_A_GROUP = 31
# A group is held in memory, so a day of market size makes one by itself.
_VALUES_IN_A_GROUP = 6_000_000

# A date of a group: ready to publish, ended already, or failed.
_Waiting = Prepared | RunResult | Exception


def settle_each(pipeline: Pipeline, requests: Iterable[Request]) -> Generator[Callable[[], RunResult], None, None]:
    """`requests` are of rising dates. For each, gives a function that publishes it, or raises its fault.

    Call each in turn. Close the generator if you stop early, so that its unfinished runs are recorded as failed.
    """
    runner.start()
    waiting = deque(requests)
    while waiting:
        group: deque[_Waiting] = deque()
        with pipeline.database.holding(Lock.RUN) as hold:
            try:
                batch, values = ValidationBatch(), 0
                # To wait for one date while holding another could deadlock with an overlapping range.
                while waiting and _has_room(group, values) and hold(waiting[0].trade_date, not group):
                    group.append(run := _prepared(pipeline, waiting.popleft(), batch))
                    values += run.value_count if isinstance(run, Prepared) else 0
                    if isinstance(run, Exception):
                        break
                    if waiting and read_other_dates(pipeline.settings, [waiting[0].trade_date]):
                        break
                batch.send()
                while group:
                    yield partial(_finish, group[0])
                    group.popleft()
            finally:
                with suppress(SettlementError):
                    for run in group:
                        if isinstance(run, Prepared):
                            run.abandon()


def _has_room(group: deque[_Waiting], values: int) -> bool:
    return len(group) < DATES_IN_A_GROUP and values < _VALUES_IN_A_GROUP


def _prepared(pipeline: Pipeline, request: Request, batch: ValidationBatch) -> _Waiting:
    """A fault waits its turn, so that the dates before it are still published."""
    try:
        return pipeline.prepare(request, batch)
    except Exception as problem:
        return problem


def _finish(run: _Waiting) -> RunResult:
    if isinstance(run, Exception):
        raise run
    return run.finish() if isinstance(run, Prepared) else run
