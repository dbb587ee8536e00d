"""A second process for a long range, since threads cannot share Python's work between two cores.

It is sent a turn's requests, and calculates them at once. It publishes them only when it is told to.
"""

import gc
import os
import socket
import subprocess
import sys
import traceback
from collections.abc import Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing, suppress
from itertools import chain
from multiprocessing.connection import Connection

import polars as pl

from settlement.errors import SettlementError
from settlement.pipeline.ranges.groups import settle_each
from settlement.pipeline.request import Request
from settlement.pipeline.run_result import RunResult
from settlement.pipeline.settle import Pipeline
from settlement.process import start_quickly
from settlement.settings import Settings
from settlement.validation.runner import runner

_PUBLISH = "publish"

# The results of a turn, and the fault that ended it early.
_Reply = tuple[list[RunResult], BaseException | None]


class SecondProcess:
    def __init__(self, settings: Settings) -> None:
        ours, theirs = socket.socketpair()
        # Threads beyond its share of the cores would only wait for one another.
        environment = {"POLARS_MAX_THREADS": str(max(1, pl.thread_pool_size() // 2)), **os.environ}
        with theirs, runner.lend() as checker:
            # Not multiprocessing's own start, which would run the caller's script again.
            command = [sys.executable, "-P", "-m", __name__, str(checker.fileno())]
            self._process = subprocess.Popen(
                command, stdin=theirs.fileno(), pass_fds=[checker.fileno()], env=environment
            )
        self._connection, self._listener = Connection(ours.detach()), ThreadPoolExecutor(1)
        self._send(settings)

    def prepare(self, requests: Sequence[Request]) -> None:
        self._send(requests)

    def publish(self) -> Iterator[RunResult]:
        """Returns at once, and the results are waited for when they are asked for."""
        self._send(_PUBLISH)
        return self._results(self._listener.submit(self._connection.recv))

    def close(self) -> None:
        """Waits for it to record as failed whatever it has begun."""
        self._send(None)
        self._listener.shutdown()
        self._connection.close()
        self._process.wait()

    def _send(self, message: object) -> None:
        # If it has died, its next reply says so.
        with suppress(OSError):
            self._connection.send(message)

    def _results(self, reply: Future[_Reply]) -> Iterator[RunResult]:
        try:
            results, fault = reply.result()
        except (EOFError, OSError):
            raise SettlementError("The range's second process ended early. Give the same command again.") from None
        yield from results
        if fault:
            raise fault


def _serve(connection: Connection) -> None:
    pipeline = Pipeline(connection.recv())
    while requests := connection.recv():
        results: list[RunResult] = []
        fault: BaseException | None = None
        with closing(settle_each(pipeline, requests)) as runs:
            try:
                first = [next(runs)]
            except SettlementError as problem:
                first, fault = [], problem
            if connection.recv() != _PUBLISH:
                return
            try:
                results.extend(finish() for finish in chain(first, runs))
            except SettlementError as problem:
                fault = problem
            except Exception:
                # Not every exception can be pickled.
                fault = SettlementError(traceback.format_exc())
        connection.send((results, fault))
        if fault:
            return


if __name__ == "__main__":
    start_quickly()
    runner.borrow(socket.socket(fileno=int(sys.argv[1])))
    # The first process says why the range stopped.
    with suppress(EOFError, OSError, KeyboardInterrupt):
        _serve(Connection(sys.stdin.fileno()))
    # The first process waits for this one to end, which need not search its objects for garbage.
    gc.freeze()
