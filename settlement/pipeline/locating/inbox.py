"""The inbox: which runs are due, and whether their extracts have all arrived."""

import time
from collections.abc import Sequence
from datetime import date
from functools import cache, cached_property
from pathlib import PurePosixPath

from upath import UPath

from settlement.billing.calendar import DueRun, Published, published_types
from settlement.errors import UsageError
from settlement.ingest.interpret.naming import Namer, is_being_copied
from settlement.ingest.opening.sources import SourceFile, matches
from settlement.loading import catalog
from settlement.pipeline.locating.choose import Locator
from settlement.pipeline.locating.deliveries import Delivery, Past
from settlement.pipeline.locating.files import files_in_place, own_files
from settlement.pipeline.locating.folders import Folders
from settlement.pipeline.locating.uploads import upload_under_way
from settlement.pipeline.request import DAILY_KEY
from settlement.store.database import Session

# What a site must lack for a feed never to arrive.
_SOURCE_OF_FEED = {"its": "interchange tags", "meter": "meters", "sibr": "contracts"}


class Inbox:
    """A run's extracts are in `<trade date>/<run type>/`. An initial run's may be in `<trade date>/` itself."""

    def __init__(self, folders: Folders) -> None:
        self._folders, self._schedule, self.calendar = folders, folders.settings.schedule, folders.calendar
        self.root = UPath(folders.inbox)
        self._provides = cache(self._file_provides)

    def trade_dates(self) -> set[date]:
        return set(self._folders.by_date(self._folders.inbox))

    def delivery_of(self, trade_date: date, run_type: str) -> Delivery | None:
        return Locator(self._folders, trade_date, Past()).in_inbox(run_type)

    def confined(self, folder: str) -> UPath:
        """A folder that someone typed into a form, which may not lead out of the inbox."""
        root = self._folders.inbox
        relative = PurePosixPath(folder.strip().removeprefix(f"{root}/"))
        if not relative.is_absolute() and ".." not in relative.parts and "://" not in folder.removeprefix(root):
            path = self.root / str(relative)
            if "\0" not in folder and str(path.resolve()).startswith(f"{str(self.root.resolve()).rstrip('/')}/"):
                return path
        raise UsageError(f"{folder!r} is not inside the inbox. Give a folder under {root}, such as 2025-07-15/T+70B.")

    def first_trade_date(self, session: Session) -> date | None:
        """Where the schedule starts: by the setting, or else the earliest date delivered or ever scheduled."""
        sql = """
            SELECT min(trade_date) FROM settlement_ledger.requests
            WHERE starts_with(request_key, :key) AND run_type_given
        """
        return self._schedule.first_trade_date or min(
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
            if self.calendar.is_settled(run.trade_date, run.run_type.name, published):
                continue
            if run.trade_date in delivered and self.delivery_of(run.trade_date, run.run_type.name):
                with_folder.append(run)
            elif not run.run_type.optional or run.due_date == as_of:
                without.append(run)
        return with_folder + sorted(without, key=lambda run: run.due_date, reverse=True)

    def amends(self, trade_date: date, run_type: str, published: Published) -> bool:
        """Whether the schedule lays the run's folder over the date's current run."""
        is_initial = run_type == self.calendar.run_types(trade_date)[0].name
        return self._schedule.amend and not is_initial and trade_date in published

    def why_not_run(self, run: DueRun, today: date, published: Published) -> str:
        name = run.run_type.name
        when = "is due today" if run.due_date == today else f"was due on {run.due_date}"
        reason = self.not_ready(run.trade_date, name, published)
        if reason is None and (delivery := self.delivery_of(run.trade_date, name)):
            reason = f"Its files are ready in {delivery.folder}, for the daily schedule or for a run by hand."
        return f"{name} {when}. {reason}"

    def not_ready(self, trade_date: date, run_type: str, published: Published) -> str | None:
        """Why the run cannot start yet, as a sentence, or None if it can."""
        if (delivery := self.delivery_of(trade_date, run_type)) is None:
            return f"Nothing has been delivered to {self._folders.in_inbox(trade_date)}/{run_type}."
        files, folder = own_files(self._folders, delivery), delivery.folder
        required = [] if self.amends(trade_date, run_type, published) else self._schedule.required
        if missing := [wanted for wanted in required if not any(self._provides(f.name, wanted) for f in files)]:
            remedy = _how_to_stop_waiting(missing, trade_date in published)
            return f"{folder} has no extract for {', '.join(missing)}. {remedy}"
        return self._unfinished(folder, files) if files else f"{folder} is empty."

    def is_arriving(self, deliveries: Sequence[Delivery]) -> bool:
        files = ((each.folder, files_in_place(self._folders, each)) for each in deliveries)
        return any(self._unfinished(folder, own) for folder, own in files if own)

    def _unfinished(self, folder: str, files: Sequence[SourceFile]) -> str | None:
        marker = self._schedule.ready_file
        if marker and folder.startswith(f"{self._folders.inbox}/") and not (UPath(folder) / marker).exists():
            return f"{folder} has no {marker}, which schedule.ready_file in settings.toml waits for."
        for file in files:
            if is_being_copied(file.name) or time.time() - file.changed_at < self._schedule.quiet_seconds:
                return f"{file.location} may still be being copied."
        upload = upload_under_way(folder)
        return upload and f"{upload} is still being uploaded."

    @cached_property
    def _namer(self) -> Namer:
        return Namer(catalog(self._folders.settings), self._folders.settings.reading)

    def _file_provides(self, name: str, wanted: str) -> bool:
        """`wanted` is a feed, a determinant or a file pattern."""
        determinant = self._namer.determinant_of_file(name)
        return matches(name, wanted) or bool(
            determinant and wanted.lower() in (determinant.feed, determinant.name.lower())
        )


def _how_to_stop_waiting(missing: Sequence[str], has_run: bool) -> str:
    lacking = " or ".join(_SOURCE_OF_FEED.get(wanted.lower(), "such files") for wanted in missing)
    names = " and ".join(f'"{wanted}"' for wanted in missing)
    remedy = f"If this site has no {lacking}, take {names} out of schedule.required in settings.toml."
    if has_run:
        remedy += " If the folder holds only corrections, run it with --amend, or set schedule.amend."
    return remedy
