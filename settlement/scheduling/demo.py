"""Fills an inbox with synthetic extracts that are due, so that a newcomer sees a daily run."""

from datetime import timedelta
from itertools import count
from pathlib import Path

from settlement.errors import UsageError
from settlement.formula.trade_day import today
from settlement.pipeline.locating.folders import Folders
from settlement.pipeline.locating.inbox import Inbox
from settlement.sample import write_sample
from settlement.sample.writer import MARKER
from settlement.settings import Settings

_SETTINGS = """\
# Short waits, for trying things out. docs/settings.md gives the defaults.
[schedule]
quiet_seconds = 2
poll_seconds = 10
"""


def fill_inbox(settings: Settings) -> None:
    inbox = Inbox(Folders(settings))
    root = Path(inbox.root.path)
    if "://" in settings.inbox or any(not any((root / str(day)).glob(f"*/{MARKER}")) for day in inbox.trade_dates()):
        raise UsageError(
            f"{inbox.root} is in use, and synthetic data must not mix with it. Use another SETTLEMENT_HOME."
        )
    # From the last date due by yesterday, since before six in the morning the latest daily run is yesterday's.
    dates = (today() - timedelta(days=back) for back in count())
    first = min(inbox.trade_dates(), default=None) or next(
        day for day in dates if inbox.calendar.schedule(day)[0].due_date < today()
    )
    for run in inbox.calendar.falling_due(first, today(), first):
        folder = root / str(run.trade_date) / run.run_type.name
        if not folder.exists():
            write_sample(folder, run.trade_date)
    if not (file := settings.home / "settings.toml").exists():
        file.write_text(_SETTINGS)
