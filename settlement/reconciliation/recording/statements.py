"""Keeps the ISO's statements in the ledger, with their files in the lake, and gives them back."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from decimal import Decimal
from functools import partial
from typing import Any

from settlement.billing.statements import stored_statement
from settlement.errors import SettlementError, UsageError
from settlement.ingest.opening.sources import SourceFile, load
from settlement.pipeline.locating.folders import Folders
from settlement.reconciliation.comparing.comparison import refuse_lost_zeros
from settlement.reconciliation.reading.by_date import types_of
from settlement.reconciliation.reading.lines import Wanted
from settlement.reconciliation.reading.reader import Reader
from settlement.reconciliation.their_side import TheirFile, TheirLine, TheirSide
from settlement.settings import Settings
from settlement.settings.reading import Reading
from settlement.store.chain.entries import Kind
from settlement.store.chain.manifests import recording
from settlement.store.database import Database, Session, to_json
from settlement.store.lake import Lake, open_lake, sha256
from settlement.store.stored_run import StoredRun

# Recording it again would change nothing: no later statement has replaced it for any of its coordinators.
_STILL_CURRENT = """
    SELECT statement_id FROM settlement_ledger.iso_statements own
    WHERE trade_date = :day AND fingerprint = :fingerprint AND NOT EXISTS (
        SELECT FROM settlement_ledger.iso_statements
        WHERE trade_date = :day AND statement_id > own.statement_id AND coordinators && own.coordinators
            AND (type_no = own.type_no OR own.run_type IS NULL)
    )
"""


@dataclass(frozen=True)
class RecordedStatement:
    trade_date: date
    run_type: str | None
    statement_id: int
    is_new: bool

    def __str__(self) -> str:
        what = f"{self.run_type or ''} statement of {self.trade_date}".strip()
        return f"The ISO's {what} {'is' if self.is_new else 'was already'} recorded, as number {self.statement_id}."


def run_of_type(session: Session, trade_date: date, run_type: str | None) -> int | None:
    """Our latest run of that type, or rerun of it. With no type, the date's current run."""
    found: int | None = session.value(
        "SELECT settlement_ledger.run_of_type(:day, :type)", day=trade_date, type=run_type
    )
    return found


def last_from(session: Session, trade_date: date, location: str) -> Mapping[Any, Any] | None:
    sql = """
        SELECT statement_id, fingerprint FROM settlement_ledger.iso_statements
        WHERE trade_date = :day AND location = :location ORDER BY statement_id DESC LIMIT 1
    """
    return next(iter(session.rows(sql, day=trade_date, location=location)), None)


def record_statements(
    settings: Settings, sides: Mapping[date, TheirSide], location: str, recorded_by: str, is_watched: bool = False
) -> list[RecordedStatement]:
    """All of those that have lines, or none."""
    if not (sides := {day: side for day, side in sides.items() if side.has_statement}):
        raise UsageError(
            f"{location} has no statement lines, so nothing was recorded. Give a folder that also has their statement, "
            "with the columns trade_date, ba_id, charge_code and current_amount."
        )
    lake, folders = open_lake(settings), Folders(settings)
    for file in {file for side in sides.values() for file in side.files}:
        _keep(file, lake, settings.reading)
    with Database(settings) as database, recording(database, lake) as chain:
        chain.bring_up_to_date()
        session = chain.session
        done = []
        for day, side in sides.items():
            said = _columns(session, day, side, settings)
            fingerprint = sha256(to_json([said, _digests(side)]).encode())
            # A watched folder that was only touched must not replace a correction that was recorded by hand.
            last = last_from(session, day, location) if is_watched else None
            if last and last["fingerprint"] == fingerprint:
                known = last["statement_id"]
            else:
                known = session.value(_STILL_CURRENT, day=day, fingerprint=fingerprint)
            # The ledger must know a watched folder, or its statement would come back after such a correction.
            is_new = not known or (is_watched and not last)
            if is_new:
                known = session.insert(
                    "iso_statements",
                    "statement_id",
                    **said,
                    type_no=_type_no(session, day, side.run_type, types_of(folders, day)),
                    reading=to_json(settings.reading.model_dump()),
                    location=location,
                    fingerprint=fingerprint,
                    recorded_by=recorded_by,
                )
            done.append(RecordedStatement(day, side.run_type, known, is_new))
        chain.add(Kind.STATEMENT, *(each.statement_id for each in done if each.is_new))
    return done


def _keep(file: TheirFile, lake: Lake, reading: Reading) -> None:
    if sha256(content := load(file.source, reading)) != file.sha256:
        raise SettlementError(f"{file.source.location} changed while it was being read. Try again once it is copied.")
    lake.keep_source(file.sha256, content)


def _columns(session: Session, day: date, side: TheirSide, settings: Settings) -> dict[str, Any]:
    if (run_id := run_of_type(session, day, side.run_type)) is None:
        run = f"{side.run_type} run" if side.run_type else "run"
        raise UsageError(
            f"We have no {run} of {day} to set their statement against, so nothing was recorded. Settle that first, "
            "or leave the date out."
        )
    billed = {line.ba_id for line in stored_statement(session, run_id) if line.current_amount}
    refuse_lost_zeros(side, billed)
    lines = [vars(line) | {"amount": f"{line.amount:f}", "rounding": f"{line.rounding:f}"} for line in side.lines]
    return {
        "trade_date": day,
        "run_type": side.run_type,
        "coordinators": sorted(side.scope or billed | {line.ba_id for line in side.lines}),
        "lines": to_json(lines),
        "files": to_json([{"name": each.source.name, "sha256": each.sha256, "size": each.size} for each in side.files]),
        "minimum_dollars": settings.variances.minimum_dollars,
    }


def _digests(side: TheirSide) -> dict[str, str]:
    """A new mapping may find other determinants in the same files."""
    blocks = {name: each.block for name, each in sorted(side.determinants.items()) if each.block.count}
    return {name: sha256(block.rows().write_csv().encode()) for name, block in blocks.items()}


def _type_no(session: Session, day: date, run_type: str | None, types: Sequence[str]) -> int:
    """One of unknown type replaces whatever was recorded before it."""
    sql = "SELECT coalesce(max(type_no), 0) FROM settlement_ledger.iso_statements WHERE trade_date = :day"
    return types.index(run_type) if run_type else int(session.value(sql, day=day))


def recorded_side(run: StoredRun, lake: Lake, statement_id: int, ba_id: str) -> TheirSide:
    """One coordinator's part. The lines are the ledger's, and the determinants are read again from the lake."""
    (row,) = run.session.rows(
        "SELECT * FROM settlement_ledger.iso_statements WHERE statement_id = :id", id=statement_id
    )
    sources = [
        SourceFile(file["name"], f"sha256-{file['sha256']}", fetch=partial(lake.source, file["sha256"]))
        for file in row["files"]
    ]
    lines = [
        TheirLine(**line | {"amount": Decimal(line["amount"]), "rounding": Decimal(line["rounding"])})
        for line in row["lines"]
    ]
    run_number = next((line.run_number for line in lines if line.ba_id == ba_id), None)
    wanted = Wanted((), row["run_type"], run_number, has_lines=False)
    side = Reader(Reading(**row["reading"])).read(run.day.date, run.catalog, sources, wanted)
    return replace(side, has_statement=True, lines=lines).only_of(ba_id)
