"""CAISO settlement. The public API is what `__all__` names, and `settlement.declare`. The rest is internal."""

from __future__ import annotations

import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date
from typing import TYPE_CHECKING, overload

from settlement.errors import Refused, SettlementError, UsageError

if TYPE_CHECKING:
    import polars as pl

    from settlement.pipeline.run_result import RunResult
    from settlement.store.stored_run import StoredRun

__all__ = ["Refused", "SettlementError", "UsageError", "run", "statement", "values"]


@overload
def run(
    folder: str | os.PathLike[str] | None,
    trade_date: date | str,
    *,
    through: None = None,
    run_type: str | None = None,
    reason: str | None = None,
    requested_by: str | None = None,
    dry_run: bool = False,
    allow_missing: bool = False,
    amend: bool = False,
    home: str | os.PathLike[str] | None = None,
) -> RunResult: ...
@overload
def run(
    folder: str | os.PathLike[str] | None,
    trade_date: date | str,
    *,
    through: date | str,
    run_type: str | None = None,
    reason: str | None = None,
    requested_by: str | None = None,
    dry_run: bool = False,
    allow_missing: bool = False,
    amend: bool = False,
    home: str | os.PathLike[str] | None = None,
) -> list[RunResult]: ...
def run(
    folder: str | os.PathLike[str] | None,
    trade_date: date | str,
    *,
    through: date | str | None = None,
    run_type: str | None = None,
    reason: str | None = None,
    requested_by: str | None = None,
    dry_run: bool = False,
    allow_missing: bool = False,
    amend: bool = False,
    home: str | os.PathLike[str] | None = None,
) -> RunResult | list[RunResult]:
    """Ingests, calculates, validates and publishes a trade date, as `settlement run` does.

    Raises Refused, whose `findings` say why, if the input is refused or fails validation. With `through`, gives a
    result for each date, and a refused one has the status "refused" and raises nothing. With `amend`, the folder is
    laid over the date's current run, and may be None.
    """
    # Imported here so that `settlement --help` does not wait for Polars.
    from settlement.pipeline.ranges.dates import settle_range
    from settlement.pipeline.request import Request
    from settlement.pipeline.settle import Pipeline
    from settlement.settings import load_settings

    if folder is None and not amend:
        raise UsageError("Give the folder of the day's extracts, or amend=True to settle the stored ones again.")
    given = None if folder is None else str(folder)
    request = Request(given, _date(trade_date), run_type, requested_by, reason, dry_run, allow_missing, amend)
    pipeline = Pipeline(load_settings(home))
    if through is None:
        return pipeline.settle(request).unless_refused()
    return list(settle_range(pipeline, request, _date(through)))


def values(
    name: str,
    trade_date: date | str | None = None,
    *,
    through: date | str | None = None,
    run: int | None = None,
    home: str | os.PathLike[str] | None = None,
) -> pl.DataFrame:
    """A determinant's published values in each date's current run, or in the run with the id `run`."""
    from settlement.audit.frames import value_frame

    with _stored_runs(trade_date, through, run, home) as runs:
        return value_frame(runs, name)


def statement(
    trade_date: date | str | None = None,
    *,
    through: date | str | None = None,
    run: int | None = None,
    home: str | os.PathLike[str] | None = None,
) -> pl.DataFrame:
    """The statement lines of each date's current run, or of the run or void with the id `run`."""
    from settlement.audit.frames import statement_frame

    with _stored_runs(trade_date, through, run, home, or_void=True) as runs:
        return statement_frame(runs)


@contextmanager
def _stored_runs(
    trade_date: date | str | None,
    through: date | str | None,
    run_id: int | None,
    home: str | os.PathLike[str] | None,
    or_void: bool = False,
) -> Iterator[list[StoredRun]]:
    from settlement.audit.chosen_runs import chosen_runs
    from settlement.settings import load_settings
    from settlement.store.database import Database

    if (trade_date is None and run_id is None) or (through is not None and run_id is not None):
        raise UsageError("Give trade_date, with or without through, or else run.")
    first, last = (None if given is None else _date(given) for given in (trade_date, through))
    with Database(load_settings(home)) as database, database.transaction() as session:
        chosen = chosen_runs(session, first, last, run_id, or_void)
        if chosen.notice:
            # Past this generator, the context manager and the public function.
            warnings.warn(chosen.notice, stacklevel=4)
        yield chosen.runs


def _date(given: date | str) -> date:
    try:
        return date.fromisoformat(str(given))
    except ValueError:
        raise UsageError(f"{given!r} is not a date. Write it as 2025-07-15.") from None
