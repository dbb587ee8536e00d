"""The folder of the ISO's statements, laid out as `<trade date>/<run type>/`. Records each that is new or changed."""

import time
from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import date

from settlement.errors import Refused, UsageError
from settlement.findings import Finding
from settlement.ingest.interpret.naming import is_being_copied
from settlement.ingest.opening.sources import SourceFile, files_under
from settlement.pipeline.locating.folders import Folders, date_named
from settlement.reconciliation.reading.by_date import types_of
from settlement.reconciliation.reading.lines import Wanted
from settlement.reconciliation.reading.reader import Reader
from settlement.reconciliation.recording.statements import RecordedStatement, last_from, record_statements, run_of_type
from settlement.settings import Settings
from settlement.store.database import Database, Session, to_json
from settlement.store.lake import sha256
from settlement.store.request_keys import AlreadyDone, claim, is_claimed
from settlement.store.stored_run import StoredRun


@dataclass
class Intake:
    recorded: list[RecordedStatement] = field(default_factory=list)
    waiting: list[str] = field(default_factory=list)
    # Why, by a key that changes when the files or the settings do.
    refused: dict[str, str] = field(default_factory=dict)
    warnings: list[Finding] = field(default_factory=list)


def take_in(settings: Settings, recorded_by: str) -> Intake:
    """A folder that is refused holds up no other."""
    folders = Folders(settings)
    intake = Intake()
    root = str(settings.locate(settings.statements)).rstrip("/")
    by_folder: dict[tuple[str, ...], list[SourceFile]] = defaultdict(list)
    for file in files_under(root):
        if not folders.is_ignored(file.name):
            # The folders of its date and its run type, as far as it has them.
            place = tuple(file.name.split("/")[:-1][:2])
            by_folder[place].append(replace(file, name=file.name.split("/", len(place))[-1]))
    rules = (settings.reading.model_dump(), settings.variances.model_dump())
    with Database(settings) as database:
        for place, files in by_folder.items():
            location = "/".join((root, *place))
            stamp = sha256(to_json([location, [(file.name, file.stamp) for file in files], rules]).encode())
            try:
                day, run_type = _date_and_type(place, folders)
                _take(_Folder(location, day, run_type, files, stamp), folders, database, recorded_by, intake)
            except (Refused, UsageError) as problem:
                intake.refused[stamp] = f"{location}: {problem}"
    return intake


@dataclass(frozen=True)
class _Folder:
    location: str
    trade_date: date
    # None for the date's own folder.
    run_type: str | None
    files: list[SourceFile]
    stamp: str


def _date_and_type(place: tuple[str, ...], folders: Folders) -> tuple[date, str | None]:
    if not place or not (day := date_named(place[0])) or not (types := types_of(folders, day)):
        raise UsageError("These files are in no trade date's folder. Move them to one such as 2025-07-15/T+9B.")
    if place[1:] and place[1].upper() not in types:
        raise UsageError(f"The folder is not named after a run type of {day}. Use {', '.join(types)}.")
    return day, place[1].upper() if place[1:] else None


def _take(folder: _Folder, folders: Folders, database: Database, recorded_by: str, intake: Intake) -> None:
    settings, day = folders.settings, folder.trade_date
    reader = Reader(settings.reading)
    types = types_of(folders, day)
    quiet_since = time.time() - settings.schedule.quiet_seconds
    with database.transaction() as session:
        if is_claimed(session, _key(session, folder)):
            return
        if any(is_being_copied(file.name) or file.changed_at > quiet_since for file in folder.files):
            intake.waiting.append(f"{folder.location} may still be being copied.")
            return
        run_type = folder.run_type
        if run_id := run_of_type(session, day, run_type):
            catalog = StoredRun.find(session, day, run_id).catalog
            side = reader.read(day, catalog, folder.files, Wanted(types, run_type))
            # As in the inbox, what lies in the date's own folder is of the initial run, unless it says otherwise.
            run_type = side.run_type or run_type or types[0]
            run_id = run_of_type(session, day, run_type)
    if run_id is None:
        intake.waiting.append(f"{folder.location} waits for our {run_type or types[0]} run of {day}.")
        return
    intake.warnings += reader.warnings
    if side.determinants and not side.has_statement:
        intake.waiting.append(f"{folder.location} has determinants, and waits for its statement lines.")
        return
    sides = {day: replace(side, run_type=run_type)}
    done = record_statements(settings, sides, folder.location, recorded_by, is_watched=True)
    intake.recorded += [each for each in done if each.is_new]
    with database.transaction() as session, suppress(AlreadyDone):
        claim(session, _key(session, folder))


def _key(session: Session, folder: _Folder) -> str:
    """Says that the folder, as it is now, has been taken in. It spares reading every statement every hour."""
    last = last_from(session, folder.trade_date, folder.location)
    return f"statement {last and last['statement_id']} is of {folder.stamp}"
