"""Validates the tables of many runs in one call, since Great Expectations takes as long for one date as for a year."""

import json
from collections import defaultdict
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from hashlib import sha256
from itertools import accumulate, pairwise
from threading import Lock, Thread
from typing import Any

import numpy as np

from settlement.findings import Finding
from settlement.validation.runner import Request, runner

Judge = Callable[[list[Any]], list[Finding]]
Verdict = Future[list[Finding]]

# These judge each row by itself, unless they are given `mostly` or a condition. Others see one run's table at a time.
_ROW_BY_ROW = {
    f"expect_column_values_to_{each}"
    for each in ("be_between", "be_in_set", "not_be_in_set", "be_null", "not_be_null", "match_regex", "not_match_regex")
}
_MOST_REMEMBERED = 2_000
_judged: dict[bytes, Any] = {}


class ValidationBatch:
    """Holds requests until it is sent, or until someone waits for an answer."""

    def __init__(self) -> None:
        self._waiting: list[tuple[Sequence[Request], Judge, Verdict]] = []
        self._lock = Lock()

    def add(self, requests: Sequence[Request], judge: Judge) -> Verdict:
        """`judge` is given the answers to these requests alone, as if they had been sent by themselves."""
        future = _Awaited(self)
        with self._lock:
            self._waiting.append((requests, judge, future))
        return future

    def send(self) -> None:
        """Returns at once."""
        with self._lock:
            taken, self._waiting = self._waiting, []

        def answer() -> None:
            try:
                answers = iter(_answers([request for requests, _, _ in taken for request in requests]))
            except Exception as problem:
                for _, _, future in taken:
                    future.set_exception(problem)
                return
            for requests, judge, future in taken:
                try:
                    future.set_result(judge([next(answers) for _ in requests]))
                except Exception as problem:
                    future.set_exception(problem)

        if taken:
            Thread(target=answer, daemon=True).start()


class _Awaited(Verdict):
    def __init__(self, batch: ValidationBatch) -> None:
        super().__init__()
        self._batch = batch

    def result(self, timeout: float | None = None) -> list[Finding]:
        if not self.done():
            self._batch.send()
        return super().result(timeout)


def _answers(requests: Sequence[Request]) -> list[Any]:
    """A table that a suite has already judged in this process, as a day's rates often are, gets the same answer."""
    keys = list(map(_key, requests))
    answers = {position: known for position, key in enumerate(keys) if (known := _judged.get(key))}
    alike: dict[object, list[int]] = defaultdict(list)
    for position, (suite, columns) in enumerate(requests):
        if position not in answers:
            kinds = [(name, column.dtype.str) for name, column in columns.items()]
            alike[json.dumps([suite, kinds]) if _is_row_by_row(suite) else position].append(position)
    groups = [[requests[position] for position in positions] for positions in alike.values()]
    joined = runner.validate(list(map(_joined, groups))) if groups else []
    for positions, group, answer in zip(alike.values(), groups, joined, strict=True):
        answers.update(zip(positions, _parted(group, answer), strict=True))
    if len(_judged) > _MOST_REMEMBERED:
        _judged.clear()
    for position, answer in answers.items():
        if keys[position] and not isinstance(answer, str) and not any(result["crash"] for result in answer):
            _judged[keys[position]] = answer
    return [answers[position] for position in range(len(requests))]


def _key(request: Request) -> bytes:
    """Empty for a suite with parameters, which may ask for the time."""
    suite, columns = request
    if "$PARAMETER" in (text := json.dumps(suite)):
        return b""
    return sha256(repr([text, {name: column.tolist() for name, column in columns.items()}]).encode()).digest()


def _is_row_by_row(suite: dict[str, Any]) -> bool:
    return all(
        isinstance(each, dict)
        and str(each.get("type")) in _ROW_BY_ROW
        and isinstance(arguments := each.get("kwargs"), dict)
        and arguments.keys().isdisjoint(("mostly", "row_condition"))
        for each in suite["expectations"]
    )


def _joined(group: Sequence[Request]) -> Request:
    suite, columns = group[0]
    return suite, {name: np.concatenate([each[name] for _, each in group]) for name in columns}


def _parted(group: Sequence[Request], answer: Any) -> list[Any]:
    """If a failure cannot be traced to its rows, each table is validated again by itself."""
    if len(group) == 1:
        return [answer]
    if isinstance(answer, str) or any(
        result["crash"] or result["count"] != len(result["rows"]) or result["success"] == bool(result["rows"])
        for result in answer
    ):
        return runner.validate(list(group))
    parted = []
    for start, end in pairwise(accumulate((len(columns["name"]) for _, columns in group), initial=0)):
        rows = ([row - start for row in result["rows"] if start <= row < end] for result in answer)
        parted.append([result | {"rows": own, "success": not own} for result, own in zip(answer, rows, strict=True)])
    return parted
