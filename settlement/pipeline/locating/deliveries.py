"""What a run reads, as it is recorded with its request: a delivery, and any amendments laid over it."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from typing import Any

from settlement.billing.calendar import RERUN
from settlement.formula.extract import amendment_number, is_delivered, without_prefix
from settlement.ingest.opening.sources import SourceFile
from settlement.ingest.records import InputFile
from settlement.store.circumstances import Recorded
from settlement.store.database import Session
from settlement.store.lake import sha256
from settlement.store.runs import RunRecord

Place = tuple[str, str | None]


@dataclass(frozen=True)
class Delivery:
    folder: str
    # A range's folder, whose files serve every date unless they lie in a date's folder. It may be `folder` itself.
    shared_folder: str | None = None
    # The run type whose folders within it are read too.
    with_type: str | None = None
    # A digest of its files' names and stamps before they were read. Earlier releases recorded none.
    listing: str = ""
    # Its files are taken from the lake, as the earlier run had them.
    is_stored: bool = False
    # Files that an earlier delivery from the same place gave, and that are not delivered again by lying there.
    kept: list[str] = field(default_factory=list)

    @property
    def place(self) -> Place:
        return self.folder, self.shared_folder


@dataclass(frozen=True)
class Sources:
    deliveries: list[Delivery]
    standing_listing: str = ""
    # The request whose files in the lake this one takes up, and the run that was current then.
    builds_on: int | None = None
    follows: int | None = None
    amends: bool = False
    in_range: bool = False
    # Folders for its run type that were there, and that it did not read. Earlier releases did not look.
    passed_over: list[str] | None = None

    @classmethod
    def recorded(
        cls, data: Mapping[str, Any] | None, folder: str, shared_folder: str | None, run_type: str
    ) -> "Sources":
        """An earlier release recorded only the folders."""
        if data is None:
            return cls([Delivery(folder, shared_folder, run_type)], in_range=shared_folder is not None)
        return cls(**{**data, "deliveries": [Delivery(**each) for each in data["deliveries"]]})

    @property
    def folders(self) -> list[str]:
        return list(dict.fromkeys(each.folder for each in self.deliveries))

    @property
    def listings(self) -> dict[Place, str]:
        return {each.place: each.listing for each in self.deliveries}

    def last_seen(self, files: Sequence[InputFile]) -> dict[Place, dict[str, InputFile]]:
        """Of a run's files, those that each place held when it was last read, by their names there."""
        seen: dict[Place, dict[str, InputFile]] = {}
        for number, delivery in enumerate(self.deliveries):
            earlier = seen.get(delivery.place, {})
            seen[delivery.place] = {name: earlier[name] for name in delivery.kept if name in earlier} | {
                without_prefix(file.name): file for file in files_of_delivery(files, number)
            }
        return seen


def sources_of(record: RunRecord) -> Sources:
    settings = record.settings
    return Sources.recorded(
        settings.get("sources"), record.extracts_folder, settings.get("shared_folder"), record.run_type
    )


def files_of_delivery(files: Iterable[InputFile], number: int) -> list[InputFile]:
    return [file for file in files if is_delivered(file.name) and amendment_number(file.name) == number]


def listing_of(files: Iterable[SourceFile]) -> str:
    return sha256("\n".join(f"{file.name} {file.stamp}" for file in files).encode())[:32]


@dataclass(frozen=True)
class PastRun:
    run_id: int
    run_type: str
    sources: Sources
    override_ids: list[int]
    circumstances: Recorded


@dataclass(frozen=True)
class Past:
    """Where a date's runs took their files from."""

    # The published ones that count, oldest first.
    runs: list[PastRun] = field(default_factory=list)
    # The last request that read the current run's folders and found nothing new to publish.
    confirmation: PastRun | None = None

    @property
    def latest(self) -> PastRun:
        """The last to read what the current run has."""
        return self.confirmation or self.runs[-1]

    @property
    def scheduled_run(self) -> PastRun | None:
        """The one that a rerun repeats."""
        return next((run for run in reversed(self.runs) if run.run_type != RERUN), None)

    @property
    def known_folders(self) -> set[str]:
        """Those that were read, or that a scheduled run was started in spite of."""
        read = {folder for run in (*self.runs, *filter(None, [self.confirmation])) for folder in run.sources.folders}
        return read.union(*(run.sources.passed_over or () for run in self.runs if run.run_type != RERUN))


def load_pasts(session: Session, first: date = date.min, last: date = date.max) -> dict[date, Past]:
    """Of each date that has a current run."""
    sql = """
        SELECT r.trade_date, r.run_id, r.run_type, r.extracts_folder, r.override_ids, o.same_as_run_id,
            r.settings -> 'sources' AS sources, r.settings ->> 'shared_folder' AS shared_folder,
            r.settings -> 'circumstances' AS circumstances
        FROM settlement_ledger.requests r
        LEFT JOIN settlement_ledger.publications p USING (run_id)
        LEFT JOIN settlement_ledger.outcomes o ON o.run_id = r.run_id AND o.status = 'unchanged' AND NOT r.dry_run
        WHERE r.trade_date BETWEEN :first AND :last AND (o.run_id IS NOT NULL OR NOT p.is_void AND NOT EXISTS (
            SELECT FROM settlement_ledger.voids v WHERE v.voided_run_id = r.run_id
        ))
        ORDER BY r.trade_date, p.position, r.run_id
    """
    pasts: dict[date, Past] = defaultdict(Past)
    for row in session.rows(sql, first=first, last=last):
        past = pasts[row["trade_date"]]
        repeated = past.scheduled_run if row["run_type"] == RERUN else None
        folders = row["extracts_folder"], row["shared_folder"]
        sources = Sources.recorded(row["sources"], *folders, repeated.run_type if repeated else row["run_type"])
        circumstances = Recorded.from_json(row["circumstances"])
        run = PastRun(row["run_id"], row["run_type"], sources, row["override_ids"], circumstances)
        if row["same_as_run_id"] is None:
            past.runs.append(run)
        elif past.runs and row["same_as_run_id"] == past.runs[-1].run_id and _reads_the_same(run, past.runs[-1]):
            pasts[row["trade_date"]] = replace(past, confirmation=run)
    return {trade_date: past for trade_date, past in pasts.items() if past.runs}


def _reads_the_same(request: PastRun, run: PastRun) -> bool:
    """A copy of the files elsewhere does not become the folder to watch."""
    own = tuple(f"{folder}/" for folder in run.sources.folders)
    return all(f"{folder}/".startswith(own) for folder in request.sources.folders)
