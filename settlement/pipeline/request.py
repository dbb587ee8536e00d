"""What someone asks to have settled."""

import os
from dataclasses import dataclass
from datetime import date

from upath import UPath

DAILY_KEY = "settlement_daily"


@dataclass(frozen=True)
class Request:
    # None stands for the inbox, for the current run's folders in a rerun, and for no new files in an amendment.
    folder: str | None
    trade_date: date
    run_type: str | None = None
    requested_by: str | None = None
    reason: str | None = None
    dry_run: bool = False
    allow_missing: bool = False
    amend: bool = False
    # A second request with the same key gets the first one's run.
    key: str | None = None
    # Zero if it is for this date alone. Otherwise `folder` is that of the whole range.
    dates_in_range: int = 0
    # The range's first date.
    range_start: date | None = None


def absolute(folder: str | os.PathLike[str]) -> str:
    return str(folder).rstrip("/") if "://" in str(folder) else str(UPath(folder).expanduser().resolve())
