"""Which dates' current runs would now read something else. `status`, the page, the daily DAG and `invoice` ask here."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass
from datetime import date
from functools import cached_property
from math import inf
from time import monotonic
from typing import Any

from settlement.billing.invoicing.documents import Invoice
from settlement.errors import SettlementError
from settlement.formula.trade_day import TradeDay
from settlement.formula.versions.catalog import Catalog
from settlement.ingest.ingester import Ingester, KeptFiles
from settlement.loading import catalog
from settlement.pipeline.earlier_dates import CurrentRuns
from settlement.pipeline.locating.choose import Locator
from settlement.pipeline.locating.deliveries import Delivery, Past, Sources, listing_of, load_pasts
from settlement.pipeline.locating.files import Earlier, files_of_run
from settlement.pipeline.locating.folders import Snapshot
from settlement.pipeline.status.changes import Changes, changes_since
from settlement.settings import Settings
from settlement.shipped import code_version
from settlement.store.database import Database, Session, to_json
from settlement.store.lake import NOTES, Lake, open_lake, sha256
from settlement.store.runs import get_run
from settlement.text import some_of

# What each date's last comparison found, so that changed files are read once and not at every look.
_REMEMBERED = f"{NOTES}comparisons.json"


@dataclass(frozen=True)
class Outdated:
    trade_date: date
    run_id: int
    run_type: str
    # As a sentence.
    changes: str
    # Those to read again. If there are none, settling the stored files brings it up to date.
    deliveries: list[Delivery]

    @property
    def reason(self) -> str:
        return f"{self.changes} Run the date with {'--again' if self.deliveries else '--amend'} and no folder."


@dataclass
class Patience:
    """For a caller that cannot wait while a changed file is read for each of hundreds of dates."""

    seconds: float = inf
    # Those that there was no time for. What was compared is remembered, so the next look gets further.
    dates_left: int = 0


def outdated_dates(
    session: Session, folders: Snapshot, pasts: Mapping[date, Past] | None = None, patience: Patience | None = None
) -> list[Outdated]:
    """Among the dates of `pasts`, or else among all."""
    if not (pasts := load_pasts(session) if pasts is None else pasts):
        return []
    comparer = _Comparer(session, folders, patience or Patience())
    overrides = _overrides(session, min(pasts), max(pasts))
    found, current = [], CurrentRuns(session, folders.calendar)
    for trade_date, past in sorted(pasts.items(), reverse=True):
        run, (deliveries, clauses) = past.runs[-1], comparer.compare(trade_date, past)
        clauses += _override_changes(overrides.get(trade_date, []), run.override_ids)
        clauses += current.changes_since(run.circumstances, trade_date)
        if clauses:
            changes = f"Since run {run.run_id}, {some_of(clauses)}."
            found.append(Outdated(trade_date, run.run_id, run.run_type, changes, deliveries))
    comparer.remember()
    return found[::-1]


def outdated_notices(settings: Settings, invoices: Sequence[Invoice]) -> list[str]:
    """One for each outdated date in the periods that the invoices bill."""
    periods = {(each.period_start, each.period_end) for each in invoices}
    if not periods:
        return []
    with Database(settings) as database, database.transaction() as session:
        pasts = load_pasts(session, min(periods)[0], max(end for _, end in periods))
        found = outdated_dates(session, Snapshot(settings), pasts)
    return [
        f"{each.trade_date} is outdated, so what is billed for it may be wrong. {each.reason}"
        for each in found
        if any(start <= each.trade_date <= end for start, end in periods)
    ]


class _Comparer:
    def __init__(self, session: Session, folders: Snapshot, patience: Patience) -> None:
        self._patience, self._deadline = patience, monotonic() + patience.seconds
        self._session, self._folders, self._settings = session, folders, folders.settings
        self._standing = listing_of(folders.standing_files())
        self._kept: dict[Catalog, KeptFiles] = {}
        self._has_learned = False

    def compare(self, trade_date: date, past: Past) -> tuple[list[Delivery], list[str]]:
        """The date's deliveries if they have changed, and what has changed in them and in the standing data."""
        was = past.latest.sources
        try:
            now = Locator(self._folders, trade_date, past).again()
            if now.listings == was.listings and self._standing == was.standing_listing:
                return [], []
            changes = self._changes(trade_date, past, now)
        except (OSError, SettlementError) as problem:
            return [], [f"its files cannot be compared ({str(problem).rstrip('.')})"]
        arrived = [folder for folder in now.folders if folder not in was.folders]
        if not changes.delivered or self._serves_another_date(trade_date, now, changes.undated):
            return [], list(changes.standing)
        where = f"{arrived[0]} has arrived, in which" if arrived else f"in {' or '.join(now.folders)},"
        return now.deliveries, [f"{where} {changes.delivered[0]}", *changes.delivered[1:], *changes.standing]

    def _changes(self, trade_date: date, past: Past, now: Sources) -> Changes:
        circumstances = [past.latest.run_id, list(now.listings.items()), self._standing, self._how_read]
        key = sha256(to_json(circumstances).encode())
        if (known := self._known.get(str(trade_date))) and known["key"] == key:
            return Changes(**known["changes"])
        if self._has_learned and monotonic() > self._deadline:
            self._patience.dates_left += 1
            return Changes()
        earlier, names = (
            Earlier(get_run(self._session, past.latest.run_id), self._lake),
            catalog(self._settings, trade_date),
        )
        files = files_of_run(self._folders, now, earlier if now.builds_on else None)
        ingester = Ingester(
            names, TradeDay(trade_date), self._settings.reading, None, self._kept.setdefault(names, KeptFiles())
        )
        changes = changes_since(earlier, files, ingester, now.listings != past.latest.sources.listings)
        self._known[str(trade_date)], self._has_learned = {"key": key, "changes": asdict(changes)}, True
        return changes

    def _serves_another_date(self, trade_date: date, now: Sources, digests: Sequence[str]) -> bool:
        """One folder that is filled anew for each date has in effect been tidied away."""
        sql = """
            SELECT count(DISTINCT f.sha256) FROM settlement_ledger.published_files f
            JOIN settlement_ledger.requests r USING (run_id)
            WHERE f.sha256 = ANY(:digests) AND f.trade_date <> :day AND r.extracts_folder = ANY(:folders)
                AND NOT r.settings ? 'shared_folder'
        """
        values = {"digests": list(digests), "day": trade_date, "folders": now.folders}
        return bool(digests) and self._session.value(sql, **values) == len(set(digests))

    @cached_property
    def _how_read(self) -> str:
        return f"{code_version()} {self._settings.reading.model_dump_json()}"

    @cached_property
    def _lake(self) -> Lake:
        return open_lake(self._settings)

    @cached_property
    def _known(self) -> dict[str, Any]:
        with suppress(SettlementError):
            return dict(self._lake.read_json(_REMEMBERED) or {})
        return {}

    def remember(self) -> None:
        # Whoever only looks may not be allowed to write to the lake.
        with suppress(SettlementError):
            if self._has_learned:
                self._lake.write_json(_REMEMBERED, self._known)


def _overrides(session: Session, first: date, last: date) -> dict[date, list[Any]]:
    found: dict[date, list[Any]] = {}
    sql = "SELECT * FROM settlement.overrides WHERE trade_date BETWEEN :first AND :last ORDER BY override_id"
    for row in session.rows(sql, first=first, last=last):
        found.setdefault(row["trade_date"], []).append(row)
    return found


def _override_changes(overrides: Sequence[Any], applied: Sequence[int]) -> Iterator[str]:
    for each in overrides:
        is_withdrawn = each["withdrawn_at"] is not None
        if is_withdrawn == (each["override_id"] in applied):
            what = f"withdrawn by {each['withdrawn_by']}" if is_withdrawn else f"set by {each['created_by']}"
            yield f"override {each['override_id']} of {each['determinant']} was {what}"
