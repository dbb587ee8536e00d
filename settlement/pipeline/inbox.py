"""The inbox: which runs are due, where their extracts are, and whether those have all arrived."""

import time
from collections.abc import Mapping
from dataclasses import replace
from datetime import date, datetime
from pathlib import PurePosixPath

from upath import UPath

from settlement.billing.calendar import RERUN, Calendar, DueRun, published_types
from settlement.errors import UsageError
from settlement.ingest.interpret.naming import named_by
from settlement.ingest.opening.sources import SourceFile, files_under, matches
from settlement.loading import catalog
from settlement.pipeline.folders import folder_of_type, folders_by_date
from settlement.pipeline.request import Request
from settlement.settings import Settings
from settlement.store.database import Session
from settlement.store.runs import published_runs

DAILY_KEY = "settlement_daily"
_BEING_COPIED = (".part", ".partial", ".filepart", ".tmp", ".crdownload")


class Inbox:
    """A run's extracts are in `<trade date>/<run type>/`. An initial run's may be in `<trade date>/` itself."""

    def __init__(self, settings: Settings) -> None:
        self._settings, self.calendar = settings, Calendar(settings)
        self.root = settings.locate(settings.inbox)
        self.root.fs.invalidate_cache()

    def trade_dates(self) -> set[date]:
        return set(folders_by_date(self.root))

    def folder_of(self, trade_date: date, run_type: str, any_type_may_be_flat: bool = False) -> UPath | None:
        day = self.root / trade_date.isoformat()
        own, is_flat = folder_of_type(day, trade_date, run_type, self.calendar)
        may_be_flat = any_type_may_be_flat or run_type == self.calendar.run_types(trade_date)[0].name
        return own or (day if is_flat and may_be_flat else None)

    def confined(self, folder: str) -> UPath:
        """A folder that someone typed into a form, which may not lead out of the inbox."""
        root = str(self.root).rstrip("/")
        relative = PurePosixPath(folder.strip().removeprefix(f"{root}/"))
        if not relative.is_absolute() and ".." not in relative.parts and "://" not in folder.removeprefix(root):
            path = self.root / str(relative)
            if "\0" not in folder and str(path.resolve()).startswith(f"{str(self.root.resolve()).rstrip('/')}/"):
                return path
        raise UsageError(f"{folder!r} is not inside the inbox. Give a folder under {root}, such as 2025-07-15/T+70B.")

    def located(self, session: Session, request: Request) -> Request:
        """With its folder in full. A rerun that names none reads the files that the date's latest run read."""
        if request.folder.strip():
            return replace(request, folder=str(self.confined(request.folder)))
        trade_date, history = request.trade_date, published_runs(session, request.trade_date)
        run_type = self.calendar.resolve(trade_date, request.run_type, not history)
        if run_type == RERUN and history:
            latest = history[-1]
            return replace(request, folder=latest.extracts_folder, shared_folder=latest.settings.get("shared_folder"))
        folder = self.folder_of(trade_date, run_type, True) or self.root / trade_date.isoformat() / run_type
        return replace(request, folder=str(folder))

    def first_trade_date(self, session: Session) -> date | None:
        """Where the schedule starts: by the setting, or else the earliest date delivered or ever scheduled."""
        sql = "SELECT min(trade_date) FROM settlement_ledger.requests WHERE starts_with(request_key, :key)"
        return self._settings.schedule.first_trade_date or min(
            filter(None, [*self.trade_dates(), session.value(sql, key=DAILY_KEY)]), default=None
        )

    def due(self, session: Session, as_of: date) -> list[DueRun]:
        """Every run that has fallen due and is not settled, however long ago. Those with extracts come first.

        An optional run with no folder is listed only on its due date, and again once a folder appears.
        """
        delivered, published = self.trade_dates(), published_types(session)
        first = self.first_trade_date(session)
        with_folder, without = [], []
        for run in self.calendar.falling_due(date.min if first else as_of, as_of, first):
            if self.is_settled(run.trade_date, run.run_type.name, published):
                continue
            if run.trade_date in delivered and self.folder_of(run.trade_date, run.run_type.name):
                with_folder.append(run)
            elif not run.run_type.optional or run.due_date == as_of:
                without.append(run)
        return with_folder + sorted(without, key=lambda run: run.due_date, reverse=True)

    def is_settled(self, trade_date: date, run_type: str, published: Mapping[date, Mapping[str, int]]) -> bool:
        """Once it, or a later type, is published."""
        return any(
            name in published.get(trade_date, {})
            for name in (run_type, *self.calendar.later_types(trade_date, run_type))
        )

    def not_ready(self, trade_date: date, run_type: str) -> str | None:
        """Why the run cannot start yet, or None if it can."""
        schedule, folder = self._settings.schedule, self.folder_of(trade_date, run_type)
        if folder is None:
            return f"{self.root / trade_date.isoformat() / run_type} does not exist"
        files = files_under(folder)
        if missing := [
            wanted for wanted in schedule.required if not any(self._provides(file, wanted) for file in files)
        ]:
            return f"{folder} has no extract for {', '.join(missing)} (schedule.required in settings.toml)"
        marker = schedule.ready_file
        if marker and not any(file.name == marker for file in files) and not (folder / marker).exists():
            return f"{folder} has no {marker}"
        for file in files:
            if (
                file.name.lower().endswith(_BEING_COPIED)
                or time.time() - _changed_at(file.path) < schedule.quiet_seconds
            ):
                return f"{file.location} may still be being copied"
        return None if files else f"{folder} is empty"

    def _provides(self, file: SourceFile, wanted: str) -> bool:
        """`wanted` is a feed, a determinant or a file pattern."""
        determinant = named_by(file.name, self._settings.reading, catalog(self._settings))
        return matches(file.name, wanted) or bool(
            determinant and wanted.lower() in (determinant.feed, determinant.name.lower())
        )


def _changed_at(path: UPath) -> float:
    try:
        info = path.fs.info(path.path)
    except FileNotFoundError:
        return time.time()
    if isinstance(modified := info.get("LastModified"), datetime):
        return modified.timestamp()
    # A copy may keep the original's modification time, but not its status change time.
    return float(max(info.get("mtime", 0), info.get("created", 0)))
