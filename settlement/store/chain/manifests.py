"""The chain of manifests: for each entry of the ledger, its rows and the hash of the manifest before.

A manifest is committed with its entry, and then copied to the lake. No transaction adds one until the lake has those
of the transaction before. So a crash leaves the lake at most one transaction behind, and never ahead.
"""

import json
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from settlement.errors import SettlementError
from settlement.settings import Settings
from settlement.store.chain.entries import Kind, LedgerEntry, Records, all_entries, records_of, title
from settlement.store.database import Database, Session
from settlement.store.lake import Lake, open_lake, sha256
from settlement.store.request_keys import claim
from settlement.text import get_logger

FOLDER = "manifests"
# Outcomes commit in no strict order, so one may turn up below the highest that has a manifest.
_OUTCOMES_LOOKED_BACK = 100

log = get_logger(__name__)


class BehindLake(SettlementError):
    def __init__(self) -> None:
        super().__init__(
            "The database is behind its lake, as after a restore from an older dump, so nothing was added to it. "
            "`settlement verify --all` lists what it lacks. Restore a newer dump, or go on from this one with "
            "`settlement recover`."
        )


@dataclass(frozen=True)
class Manifest:
    number: int
    content: bytes

    @classmethod
    def following(cls, previous: "Manifest | None", entry: LedgerEntry, records: Records) -> "Manifest":
        number = previous.number + 1 if previous else 1
        fields = {"manifest_no": number, "previous_sha256": previous and previous.sha256, **entry._asdict()}
        return cls(number, json.dumps(fields | {"records": records}).encode())

    @property
    def sha256(self) -> str:
        return sha256(self.content)

    @cached_property
    def _fields(self) -> Any:
        return json.loads(self.content)

    @property
    def entry(self) -> LedgerEntry:
        return LedgerEntry(Kind(self._fields["kind"]), self._fields["subject_id"])

    @property
    def records(self) -> Records:
        return dict(self._fields["records"])

    @property
    def previous_sha256(self) -> str | None:
        return self._fields["previous_sha256"] or None

    @property
    def title(self) -> str:
        return title(self.entry, self.records)

    @property
    def is_readable(self) -> bool:
        try:
            return bool(self.title and (self.previous_sha256 or self.number == 1))
        except (ValueError, KeyError, TypeError):
            return False


def select_manifests(session: Session, sql: str, **values: Any) -> list[Manifest]:
    return [Manifest(row["manifest_no"], row["document"].encode()) for row in session.rows(sql, **values)]


class Chain:
    """One ledger's manifests, in the database and in the lake, within one transaction."""

    def __init__(self, session: Session, lake: Lake) -> None:
        self.session, self.lake = session, lake
        self.ledger_id = str(session.value("SELECT ledger_id FROM settlement_ledger.ledger_identity"))
        self._added: list[Manifest] = []

    def path(self, number: int, ledger_id: str | None = None) -> str:
        return f"{FOLDER}/{ledger_id or self.ledger_id}/{number:09}.json"

    def in_lake(self, number: int, ledger_id: str | None = None) -> Manifest | None:
        content = self.lake.read(self.path(number, ledger_id))
        return None if content is None else Manifest(number, content)

    def last_number_in_lake(self) -> int:
        stems = (name.removesuffix(".json") for name in self.lake.names(f"{FOLDER}/{self.ledger_id}"))
        return max((int(stem) for stem in stems if stem.isascii() and stem.isdigit()), default=0)

    def in_database(self, condition: str = "true", **values: Any) -> list[Manifest]:
        sql = f"SELECT manifest_no, document FROM settlement_ledger.manifests WHERE {condition} ORDER BY manifest_no"
        return select_manifests(self.session, sql, **values)

    def last(self) -> Manifest | None:
        found = self.in_database("manifest_no = (SELECT max(manifest_no) FROM settlement_ledger.manifests)")
        return found[0] if found else None

    def last_batch(self) -> list[Manifest]:
        start = "SELECT batch_start FROM settlement_ledger.manifests ORDER BY manifest_no DESC LIMIT 1"
        return self.in_database(f"manifest_no >= ({start})")

    def lock(self) -> None:
        """No other entry can be committed until this transaction ends. Take a date's lock before it, never after."""
        self.session.rows("SELECT 1 FROM settlement_ledger.ledger_identity FOR UPDATE")

    def check_not_behind(self) -> None:
        """Takes no lock and writes nothing, so that a preview can call it."""
        last = self.last()
        lake_has_more = self.in_lake(last.number + 1 if last else 1)
        # Another process may just have added that one. A ledger of format 1 is judged once it has its manifests.
        if lake_has_more and self.last() == last and (last or not all_entries(self.session)):
            raise BehindLake

    def bring_up_to_date(self, leaving_out: Sequence[LedgerEntry] = ()) -> None:
        """Takes the lock, finishes what a crash left undone, and gives a ledger of format 1 its manifests."""
        self.lock()
        if (last := self.last()) is None:
            self.append([entry for entry in all_entries(self.session) if entry not in leaving_out])
            if any(self.in_lake(manifest.number) not in (None, manifest) for manifest in self._added):
                raise BehindLake
            last = self.last()
        elif not self._added and not self.in_lake(last.number):
            self._copy(self.last_batch())
        if self.in_lake(last.number + 1 if last else 1):
            raise BehindLake

    def add(self, kind: Kind, *subject_ids: int) -> None:
        """Call it last, since other writers wait from here to the commit."""
        entries = [LedgerEntry(kind, subject_id) for subject_id in subject_ids]
        self.bring_up_to_date(leaving_out=entries)
        self.append([*self._recent_outcomes(), *entries])

    def append(self, entries: Sequence[LedgerEntry]) -> None:
        last = self.last()
        for entry, records in zip(entries, records_of(self.session, entries), strict=True):
            self.keep(last := Manifest.following(last, entry, records))

    def keep(self, manifest: Manifest, is_lost: bool = False) -> None:
        self._added.append(manifest)
        self.session.insert(
            "manifests",
            manifest_no=manifest.number,
            kind=manifest.entry.kind.value,
            subject_id=manifest.entry.subject_id,
            batch_start=self._added[0].number,
            is_lost=is_lost,
            document=manifest.content.decode(),
        )

    def _recent_outcomes(self) -> list[LedgerEntry]:
        """A run that publishes nothing gets its manifest with the next entry, so a refusal never needs the lake."""
        sql = """
            WITH known AS NOT MATERIALIZED (
                SELECT subject_id FROM settlement_ledger.manifests WHERE kind = 'outcome' AND NOT is_lost
            ), recent AS (SELECT coalesce(max(subject_id), 0) - :looked_back AS start FROM known)
            SELECT outcome_id FROM settlement_ledger.outcomes
            WHERE status <> 'published' AND outcome_id > (SELECT start FROM recent)
            EXCEPT SELECT subject_id FROM known WHERE subject_id > (SELECT start FROM recent)
            ORDER BY 1
        """
        rows = self.session.rows(sql, looked_back=_OUTCOMES_LOOKED_BACK)
        return [LedgerEntry(Kind.OUTCOME, row["outcome_id"]) for row in rows]

    def _copy(self, manifests: Sequence[Manifest]) -> None:
        """In order, so that the lake has a whole batch once it has the last. None is ever replaced."""
        for manifest in manifests:
            if not self.in_lake(manifest.number):
                self.lake.write(self.path(manifest.number), manifest.content)

    def copy_added(self) -> None:
        """The entries are committed by now, so a fault of the lake is no failure of theirs."""
        try:
            self._copy(self._added)
        except SettlementError as problem:
            log.warning("%s The entry is in the database, and its manifest will be copied with the next.", problem)


@contextmanager
def recording(database: Database, lake: Lake, request_key: str | None = None) -> Iterator[Chain]:
    """A transaction, `chain.session`, that makes entries and names them to `chain.add`.

    Raises AlreadyDone if one with the same `request_key` has been committed.
    """
    with database.transaction() as session:
        if request_key:
            claim(session, request_key)
        yield (chain := Chain(session, lake))
    chain.copy_added()


@contextmanager
def open_chain(settings: Settings, request_key: str | None = None) -> Iterator[Chain]:
    """`recording`, for a caller that has neither the database nor the lake open."""
    with Database(settings) as database, recording(database, open_lake(settings), request_key) as chain:
        yield chain
