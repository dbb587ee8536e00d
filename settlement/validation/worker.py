"""Runs Great Expectations in a process of its own, where its slow import overlaps the caller's work.

Standard input is a socket. A request on it is a list of (suite, columns), and the reply has each expectation's result.
"""

import gc
import importlib.util
import json
import os
import pickle
import signal
import socket
import sys
import warnings
from contextlib import suppress
from functools import lru_cache
from typing import Any

IDLE_SECONDS = 90


@lru_cache(maxsize=256)
def _suite(name: str, expectations: str) -> Any:
    import great_expectations as gx

    listed = json.loads(expectations)
    suite = gx.ExpectationSuite(name=name, expectations=listed)
    # A suite drops an expectation that it cannot build, with no more than a log line.
    if len(suite.expectations) != len(listed):
        raise ValueError("an expectation has an unknown type or a wrong argument, or is there twice")
    return suite


def validate(batches: Any, suite_json: dict[str, Any], columns: dict[str, Any]) -> list[dict[str, Any]]:
    import pandas as pd

    suite = _suite(suite_json["name"], json.dumps(suite_json["expectations"]))
    batch = batches.get_batch(batch_parameters={"dataframe": pd.DataFrame(columns)})
    results = batch.validate(
        suite,
        result_format={"result_format": "COMPLETE", "return_unexpected_index_query": False},
        expectation_parameters=suite_json["suite_parameters"],
    )
    return [_summary(result) for result in results.results]


def _summary(result: Any) -> dict[str, Any]:
    info = result.exception_info or {}
    raised = [each for each in (info, *info.values()) if hasattr(each, "get") and each.get("raised_exception")]
    expectation = result.expectation_config
    return {
        "type": expectation.type,
        "column": expectation.kwargs.get("column"),
        "meta": dict(expectation.meta or {}),
        "description": expectation.description,
        "severity": str(getattr(expectation.severity, "value", expectation.severity)),
        "success": bool(result.success),
        "crash": raised[0]["exception_message"] if raised else None,
        "rows": [int(row) for row in result.result.get("unexpected_index_list") or []],
        "count": result.result.get("unexpected_count"),
        "observed": str(result.result.get("observed_value", "")),
    }


def _import_on_first_use(name: str) -> None:
    spec = importlib.util.find_spec(name)
    if spec and spec.loader:
        spec.loader = importlib.util.LazyLoader(spec.loader)
        module = sys.modules[name] = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(module)
        package, _, attribute = name.rpartition(".")
        setattr(sys.modules[package], attribute, module)


def start_up() -> Any:
    """Gives the batch definition through which tables are validated."""
    os.environ["GX_ANALYTICS_ENABLED"] = "false"
    warnings.simplefilter("ignore")
    # Collecting garbage among the objects that the import creates takes a third of its time.
    gc.disable()
    # A further quarter goes on this, which only a few statistical expectations use.
    _import_on_first_use("scipy.stats")
    # It works without these, which it would import if they were installed, for sources other than a data frame.
    for name in ("sqlalchemy", "psycopg2", "boto3", "botocore", "pyspark"):
        sys.modules[name] = None  # type: ignore[assignment]
    import great_expectations as gx
    from great_expectations.data_context.types.base import ProgressBarsConfig

    context = gx.get_context(mode="ephemeral")
    context.variables.progress_bars = ProgressBarsConfig(globally=False)
    batches = (
        context.data_sources.add_pandas("run").add_dataframe_asset("table").add_batch_definition_whole_dataframe("all")
    )
    gc.freeze()
    gc.enable()
    return batches


def answer(batches: Any, connection: socket.socket) -> None:
    stream = connection.makefile("rwb")
    while True:
        try:
            requests = pickle.load(stream)
        except EOFError:
            return
        answers: list[Any] = []
        for suite, columns in requests:
            try:
                answers.append(validate(batches, suite, columns))
            except Exception as problem:  # a user's suite can make it raise anything
                answers.append(f"{type(problem).__name__}: {problem}")
        pickle.dump(answers, stream)
        stream.flush()


def serve(given: socket.socket, is_listening: bool) -> None:
    """Answers one caller, or, given a listening socket, each that comes until none has for a while."""
    batches = start_up()
    if not is_listening:
        answer(batches, given)
        return
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)
    given.settimeout(IDLE_SECONDS)
    with suppress(TimeoutError):
        while True:
            with given.accept()[0] as connection:
                # A process for each, so that callers do not wait for one another or share any state.
                if os.fork() == 0:
                    given.close()
                    answer(batches, connection)
                    return


if __name__ == "__main__":
    # It is told, since macOS cannot say whether a socket listens.
    serve(socket.socket(fileno=sys.stdin.fileno()), "--listening" in sys.argv)
    # Tearing the imports down takes longer than validating.
    os._exit(0)
