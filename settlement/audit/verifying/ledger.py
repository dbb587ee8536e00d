"""Checks the whole ledger against the manifests in the lake, and recomputes every run."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import count
from typing import Any

from settlement.audit.verifying.entries import entry_differences
from settlement.audit.verifying.guards import weakened_guards
from settlement.audit.verifying.one_run import verify
from settlement.audit.verifying.sources import SourceCheck
from settlement.audit.verifying.views import altered_functions, altered_views, may_compare_views
from settlement.errors import SettlementError
from settlement.settings import Settings
from settlement.store.chain.entries import Kind, all_entries
from settlement.store.chain.manifests import FOLDER, Chain, Manifest, recording
from settlement.store.database import Database, NoLedger, Session
from settlement.store.lake import AlteredFile, Lake, open_lake
from settlement.text import counted


@dataclass
class Verdict:
    differences: list[str] = field(default_factory=list)
    # What an auditor should know, but is no sign of tampering.
    notes: list[str] = field(default_factory=list)
    manifest_count: int = 0
    run_count: int = 0
    last_hash: str | None = None


def verify_ledger(
    settings: Settings,
    kept_hash: str | None = None,
    progress: Callable[[str], None] = lambda _: None,
    sources: SourceCheck | None = None,
) -> Verdict:
    """`kept_hash` is the last hash of an earlier check, which must still be in the chain."""
    verdict, lake = Verdict(), open_lake(settings)
    with Database(settings) as database:
        if not database.has_ledger():
            if not (ledgers := _ledgers_in(lake)):
                raise NoLedger(settings)
            return Verdict([f"{NoLedger(settings)} The lake holds the manifests of another ledger, {ledgers[0]}."])
        _bring_up_to_date(database, lake)
        with database.transaction() as session:
            # Listed before the snapshot is taken, so that an entry made meanwhile cannot put the lake ahead.
            last_in_lake = Chain(session, lake).last_number_in_lake()
        with database.transaction() as session:
            session.rows("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ, READ ONLY")
            manifests = _read_chain(Chain(session, lake), last_in_lake, verdict)
            if kept_hash is not None and kept_hash.strip().lower() not in (each.sha256 for each in manifests):
                verdict.differences.append(
                    f"No manifest has the hash {kept_hash}: the chain was rewritten or cut short since it was printed."
                )
            counting = _without_lost(manifests, verdict)
            verdict.differences += entry_differences(session, counting)
            verdict.differences += _altered_statement_files(lake, counting)
            _recompute_runs(session, lake, counting, verdict, progress, sources)
        with database.transaction() as session:
            verdict.differences += [*weakened_guards(session), *altered_functions(session)]
            if may_compare_views(session):
                verdict.differences += altered_views(session)
            else:
                verdict.notes.append("The views were not checked, since this connection may create no temporary view.")
    return verdict


def _bring_up_to_date(database: Database, lake: Lake) -> None:
    """One who may only read cannot. That matters only where no entry has a manifest to be compared with."""
    try:
        with recording(database, lake) as chain:
            chain.bring_up_to_date()
    except SettlementError as problem:
        with database.transaction() as session:
            chain = Chain(session, lake)
            if not chain.last() and not _ledgers_in(lake) and all_entries(session):
                raise SettlementError(
                    "The ledger has no manifests yet, and could not be given them. Have someone who may write to it "
                    f"run `settlement verify --all` once. {problem}"
                ) from problem


def _ledgers_in(lake: Lake) -> list[str]:
    return [name for name in lake.names(FOLDER) if not name.startswith(".")]


def _read_chain(chain: Chain, last_in_lake: int, verdict: Verdict) -> list[Manifest]:
    """The lake's manifests, with the database's copy standing in for any that the lake lacks."""
    copies = {manifest.number: manifest for manifest in chain.in_database()}
    may_be_pending = {each.number for each in chain.last_batch() if each.number > last_in_lake}
    manifests: list[Manifest] = []
    for number in range(1, max([last_in_lake, *copies]) + 1):
        kept, copy, path = chain.in_lake(number), copies.get(number), chain.lake.root / chain.path(number)
        if kept is None and number in may_be_pending:
            verdict.notes.append(f"Manifest {number} is not in the lake yet. It will be copied with the next entry.")
        elif kept is None or not kept.is_readable:
            verdict.differences.append(f"{path} is {'missing' if kept is None else 'altered'}.")
        elif copy and copy != kept:
            verdict.differences.append(f"{kept.title}: {path} differs from the database's copy of that manifest.")
        if not (manifest := next((each for each in (kept, copy) if each and each.is_readable), None)):
            continue
        if manifests and manifests[-1].number == number - 1 and manifest.previous_sha256 != manifests[-1].sha256:
            verdict.differences.append(f"Manifest {number} does not hold the hash of manifest {number - 1}.")
        manifests.append(manifest)
    if lacking := [each.number for each in manifests if each.number not in copies]:
        verdict.differences.append(
            f"The database is behind its lake: it lacks {counted(len(lacking), 'manifest')}, from number {lacking[0]}. "
            "It was restored from an older dump, or entries were deleted. After a restore, see `settlement recover`."
        )
    for other in (name for name in _ledgers_in(chain.lake) if name != chain.ledger_id):
        message = f"The lake holds the manifests of another ledger, {other}. This one is {chain.ledger_id}."
        is_shared_lake = last_in_lake and not _has_first_run_of(chain, other)
        (verdict.notes if is_shared_lake else verdict.differences).append(message)
    verdict.manifest_count, verdict.last_hash = len(manifests), manifests[-1].sha256 if manifests else None
    return manifests


def _has_first_run_of(chain: Chain, other_id: str) -> bool:
    """If it has, the other ledger is this one under its former name."""
    for number in count(1):
        if not (manifest := chain.in_lake(number, other_id)) or not manifest.is_readable:
            break
        for request in manifest.records.get("requests", []):
            sql = "SELECT 1 FROM settlement_ledger.requests WHERE CAST(work_key AS text) = :key"
            return bool(chain.session.rows(sql, key=request["work_key"]))
    return False


def _without_lost(manifests: Sequence[Manifest], verdict: Verdict) -> list[Manifest]:
    """A recovery excuses the entries that it names, unless a later one lost the recovery itself."""

    def titles(row: dict[str, Any]) -> str:
        numbers = set(row["lost_manifests"])
        return "; ".join(each.title for each in manifests if each.number in numbers) or "nothing"

    lost: set[int] = set()
    for manifest in reversed(manifests):
        match manifest.entry.kind, manifest.records:
            case Kind.RECOVERY, {"recoveries": [recovery]} if manifest.number not in lost:
                lost.update(recovery["lost_manifests"])
                verdict.notes.append(
                    f"{recovery['recovered_by']} went on from an older dump on {recovery['recovered_at'][:10]} "
                    f"({recovery['reason']}). It lacked: {titles(recovery)}."
                )
            case Kind.WAIVER, {"waivers": [waiver]} if manifest.number not in lost:
                verdict.notes.append(
                    f"{waiver['waived_by']} let invoices go on, on {waiver['waived_at'][:10]} ({waiver['reason']}), "
                    f"without: {titles(waiver)}."
                )
    return [manifest for manifest in manifests if manifest.number not in lost]


def _altered_statement_files(lake: Lake, manifests: Sequence[Manifest]) -> Iterator[str]:
    statements = ((each, row) for each in manifests for row in each.records.get("iso_statements", []))
    for digest, manifest in {file["sha256"]: each for each, row in statements for file in row["files"]}.items():
        try:
            lake.source(digest)
        except AlteredFile as problem:
            yield f"{manifest.title}: {problem}"


def _recompute_runs(
    session: Session,
    lake: Lake,
    manifests: Sequence[Manifest],
    verdict: Verdict,
    progress: Callable[[str], None],
    sources: SourceCheck | None,
) -> None:
    published = {row["run_id"] for row in session.rows("SELECT run_id FROM settlement_ledger.publications")}
    for manifest in manifests:
        if manifest.entry.kind is Kind.RUN and manifest.entry.subject_id in published:
            progress(manifest.title)
            problems = verify(session, lake, manifest.entry.subject_id, sources)
            verdict.differences += (f"{manifest.title}: {problem}" for problem in problems)
            verdict.run_count += 1
