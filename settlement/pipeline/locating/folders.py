"""How deliveries are laid out: a folder for each date, and in it perhaps one for each run type."""

import re
from bisect import bisect_left
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from datetime import date
from functools import cache, cached_property, partial
from itertools import pairwise, takewhile

from settlement.billing.calendar import RERUN, Calendar
from settlement.errors import UsageError
from settlement.formula.extract import STANDING_PREFIX
from settlement.ingest.opening.sources import SourceFile, files_under, folder_names, is_ignored
from settlement.settings import Settings


def date_named(name: str) -> date | None:
    with suppress(ValueError):
        return date.fromisoformat(name)
    return None


def name_of(folder: str) -> str:
    return folder.rstrip("/").rpartition("/")[2]


def parent_of(folder: str) -> str:
    return folder.rstrip("/").rpartition("/")[0]


class Folders:
    """Lists folders, less the files that the settings ignore. A range's own folder is listed once, for all dates."""

    def __init__(self, settings: Settings) -> None:
        self.settings, self.calendar = settings, Calendar(settings)
        self.inbox = str(settings.locate(settings.inbox)).rstrip("/")
        self.is_ignored = cache(partial(is_ignored, settings=settings))
        types = "|".join([*map(re.escape, self.calendar.type_names), RERUN, r"T\+\d+[A-Z]"])
        self._type_name = re.compile(rf"({types})(?![^\W_])", re.IGNORECASE)
        self.by_date, self.beside_dates = cache(self._by_date), cache(self._beside_dates)

    def listed(self, folder: str) -> list[SourceFile]:
        return files_under(folder)

    def subfolders(self, folder: str) -> list[str]:
        return folder_names(folder)

    def files(self, folder: str) -> list[SourceFile]:
        return [file for file in self.listed(folder) if not self.is_ignored(file.name)]

    def standing_files(self) -> list[SourceFile]:
        files = self.files(str(self.settings.locate(self.settings.standing)))
        return [replace(file, name=STANDING_PREFIX + file.name) for file in files]

    def _by_date(self, root: str) -> dict[date, str]:
        names = reversed(self.subfolders(root))
        return {day: f"{root.rstrip('/')}/{name}" for name in names if (day := date_named(name))}

    def require_one_folder_a_date(self, root: str) -> None:
        for name in self.subfolders(root):
            if (day := date_named(name)) and (other := name_of(self.by_date(root)[day])) != name:
                raise UsageError(f"In {root}, {other} and {name} are both folders of {day}. Merge them, or move one.")

    def _beside_dates(self, root: str) -> list[SourceFile]:
        """Those in no date's folder. They serve every date, or they would go unbilled."""
        files = files_under(root, skip=set(filter(date_named, self.subfolders(root))))
        return [file for file in files if not self.is_ignored(file.name)]

    def in_inbox(self, trade_date: date) -> str:
        return f"{self.inbox}/{trade_date}"

    def type_of(self, name: str, is_in_date: bool = False) -> str | None:
        """The run type that a folder is named after. In a date's folder, `T+70B old` is named after one too."""
        found = self._type_name.match(name)
        return found[1].upper() if found and (is_in_date or found.end() == len(name)) else None

    def of_type(self, day: str, run_type: str) -> str | None:
        """The run type's own folder in a date's. One with nothing in it has not arrived."""
        named = (f"{day}/{name}" for name in self.subfolders(day) if name.upper() == run_type)
        return next((folder for folder in named if self.listed(folder)), None)

    def without_types(self, files: Iterable[SourceFile], folder: str, keep: str | None = None) -> list[SourceFile]:
        """Leaves out what lies in a run type's folder, unless that is `keep`."""
        top = name_of(folder)
        if self.type_of(top, True):
            return list(files)
        return [
            file
            for file in files
            if "/" not in file.name or all(name.upper() == keep for name in self.type_folders(file.name, top))
        ]

    def type_folders(self, name: str, top: str) -> list[str]:
        """Those that a file lies in. They count only directly in the folder `top`, or in a date's."""
        path = [top, *name.split("/")[:-1]]
        found = []
        for depth, (parent, folder) in enumerate(pairwise(path)):
            is_in_date = date_named(parent) is not None
            if (is_in_date or depth == 0) and self.type_of(folder, is_in_date):
                found.append(folder)
        return found


class Snapshot(Folders):
    """For a look at many dates. It lists nothing twice, and an inbox on S3 in one go."""

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings)
        for method in ("listed", "subfolders", "standing_files"):
            setattr(self, method, cache(getattr(self, method)))

    @cached_property
    def _remote_inbox(self) -> list[SourceFile]:
        return files_under(self.inbox)

    def _is_in_remote_inbox(self, folder: str) -> bool:
        return "://" in self.inbox and folder.startswith(f"{self.inbox}/")

    def listed(self, folder: str) -> list[SourceFile]:
        if not self._is_in_remote_inbox(folder):
            return super().listed(folder)
        prefix, files = f"{folder[len(self.inbox) + 1 :].rstrip('/')}/", self._remote_inbox
        later = (files[at] for at in range(bisect_left(files, prefix, key=lambda file: file.name), len(files)))
        within = takewhile(lambda file: file.name.startswith(prefix), later)
        return [replace(file, name=file.name.removeprefix(prefix)) for file in within]

    def subfolders(self, folder: str) -> list[str]:
        if not self._is_in_remote_inbox(folder):
            return super().subfolders(folder)
        return sorted({file.name.partition("/")[0] for file in self.listed(folder) if "/" in file.name})
