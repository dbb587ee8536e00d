"""CAISO settlement. The public API is what `__all__` names; every submodule is internal."""

from __future__ import annotations

import os
from datetime import date
from typing import TYPE_CHECKING

from settlement.errors import Refused, SettlementError, UsageError

if TYPE_CHECKING:
    from settlement.pipeline.settle import RunResult

__all__ = ["Refused", "SettlementError", "UsageError", "run"]


def run(
    folder: str | os.PathLike[str],
    trade_date: date | str,
    *,
    run_type: str | None = None,
    reason: str | None = None,
    requested_by: str | None = None,
    dry_run: bool = False,
    allow_missing: bool = False,
    home: str | os.PathLike[str] | None = None,
) -> RunResult:
    """Ingests, calculates, validates and publishes one trade date, as `settlement run` does.

    Raises Refused, whose `findings` say why, if the input is refused or fails validation.
    """
    # Imported here so that `settlement --help` does not wait for Polars.
    from settlement.pipeline.run import Request
    from settlement.pipeline.settle import settle
    from settlement.settings import load_settings

    try:
        day = date.fromisoformat(str(trade_date))
    except ValueError:
        raise UsageError(f"{trade_date!r} is not a date. Write it as 2025-07-15.") from None
    request = Request(str(folder), day, run_type, requested_by, reason, dry_run, allow_missing)
    return settle(load_settings(home), request)
