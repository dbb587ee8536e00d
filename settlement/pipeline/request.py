"""What someone asks to have settled, and its entry in the ledger."""

import os
from dataclasses import dataclass
from datetime import date

from upath import UPath

from settlement.billing.calendar import Calendar
from settlement.billing.overrides import overrides_in_force
from settlement.loading import catalog
from settlement.pipeline.policy import site_suites
from settlement.settings import Settings
from settlement.store import runs
from settlement.store.catalogs import keep_catalog, version_with
from settlement.store.database import Database, to_json
from settlement.store.users import current_user


@dataclass(frozen=True)
class Request:
    folder: str
    trade_date: date
    run_type: str | None = None
    requested_by: str | None = None
    reason: str | None = None
    dry_run: bool = False
    allow_missing: bool = False
    # A second request with the same key gets the first one's run.
    key: str | None = None
    # A folder whose files, other than those in its folders for single dates, serve a range of dates.
    shared_folder: str | None = None


def absolute(folder: str | os.PathLike[str]) -> str:
    return str(folder) if "://" in str(folder) else str(UPath(folder).expanduser().resolve())


def open_run(settings: Settings, database: Database, request: Request) -> int:
    """Records the request with the settings and overrides now in force, which every step then uses."""
    names = catalog(settings, request.trade_date)
    used = settings.model_dump(mode="json", include={"reading", "validation"}) | {"suites": site_suites(settings)}
    if request.shared_folder:
        used["shared_folder"] = absolute(request.shared_folder)
    with database.transaction() as session:
        if existing := runs.run_with_key(session, request.key):
            return existing.run_id
        is_first = not runs.published_runs(session, request.trade_date)
        run_id = session.insert(
            "requests",
            "run_id",
            trade_date=request.trade_date,
            run_type=Calendar(settings).resolve(request.trade_date, request.run_type, is_first),
            run_type_given=request.run_type is not None,
            requested_by=request.requested_by or current_user(),
            reason=request.reason or None,
            dry_run=request.dry_run,
            allow_missing=request.allow_missing,
            extracts_folder=absolute(request.folder),
            code_version=version_with(names),
            catalog_id=keep_catalog(session, names),
            settings=to_json(used),
            override_ids=overrides_in_force(session, request.trade_date),
            request_key=request.key,
        )
    return int(run_id)
