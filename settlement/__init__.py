"""CAISO settlement. The public API is what `__all__` names; every submodule is internal."""

from __future__ import annotations

import os
from datetime import date
from typing import TYPE_CHECKING, overload

from settlement.errors import Refused, SettlementError, UsageError

if TYPE_CHECKING:
    from settlement.pipeline.run_result import RunResult

__all__ = ["Refused", "SettlementError", "UsageError", "run"]


@overload
def run(
    folder: str | os.PathLike[str],
    trade_date: date | str,
    *,
    through: None = None,
    run_type: str | None = None,
    reason: str | None = None,
    requested_by: str | None = None,
    dry_run: bool = False,
    allow_missing: bool = False,
    home: str | os.PathLike[str] | None = None,
) -> RunResult: ...
@overload
def run(
    folder: str | os.PathLike[str],
    trade_date: date | str,
    *,
    through: date | str,
    run_type: str | None = None,
    reason: str | None = None,
    requested_by: str | None = None,
    dry_run: bool = False,
    allow_missing: bool = False,
    home: str | os.PathLike[str] | None = None,
) -> list[RunResult]: ...
def run(
    folder: str | os.PathLike[str],
    trade_date: date | str,
    *,
    through: date | str | None = None,
    run_type: str | None = None,
    reason: str | None = None,
    requested_by: str | None = None,
    dry_run: bool = False,
    allow_missing: bool = False,
    home: str | os.PathLike[str] | None = None,
) -> RunResult | list[RunResult]:
    """Ingests, calculates, validates and publishes a trade date, as `settlement run` does.

    Raises Refused, whose `findings` say why, if the input is refused or fails validation. With `through`, gives a
    result for each date, and a refused one has the status "refused" and raises nothing.
    """
    # Imported here so that `settlement --help` does not wait for Polars.
    from settlement.pipeline.date_range import settle_range
    from settlement.pipeline.request import Request
    from settlement.pipeline.settle import Pipeline
    from settlement.settings import load_settings

    request = Request(str(folder), _date(trade_date), run_type, requested_by, reason, dry_run, allow_missing)
    pipeline = Pipeline(load_settings(home))
    if through is None:
        return pipeline.settle(request).unless_refused()
    return list(settle_range(pipeline, request, _date(through)))


def _date(given: date | str) -> date:
    try:
        return date.fromisoformat(str(given))
    except ValueError:
        raise UsageError(f"{given!r} is not a date. Write it as 2025-07-15.") from None
