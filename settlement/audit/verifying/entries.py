"""Compares the rows of the ledger's entries with what their manifests recorded."""

from collections.abc import Iterator, Sequence
from typing import Any

from settlement.store.chain.entries import Kind, LedgerEntry, Records, all_entries, records_of, title
from settlement.store.chain.manifests import Chain, Manifest
from settlement.store.database import Session
from settlement.store.lake import Lake
from settlement.text import some_of

_ROWS_NAMED = 3
# What tells a table's rows apart within an entry. Any other table has one row.
_KEYS = {
    "statement_lines": ("ba_id", "charge_code", "line_type"),
    "billed_lines": ("run_id", "ba_id", "charge_code", "line_type"),
    "invoice_lines": ("charge_code",),
    "overridden_values": ("override_id", "attributes", "slot"),
}
_LONGEST_QUOTED = 60


def manifest_differences(session: Session, lake: Lake, run_id: int) -> list[str]:
    """Of one run. None if it has no manifest, as a run of format 1 has not until the ledger's next entry."""
    chain, entry = Chain(session, lake), LedgerEntry(Kind.RUN, run_id)
    for copy in chain.in_database("(kind, subject_id) = ('run', :run_id) AND NOT is_lost", run_id=run_id):
        manifest = chain.in_lake(copy.number) or copy
        if not manifest.is_readable:
            return [f"{lake.root / chain.path(copy.number)} is altered."]
        return list(_against(manifest, next(records_of(session, [entry]))))
    return []


def entry_differences(session: Session, manifests: Sequence[Manifest]) -> Iterator[str]:
    entries = [manifest.entry for manifest in manifests]
    for manifest, records in zip(manifests, records_of(session, entries), strict=True):
        yield from _against(manifest, records)
    known = set(entries)
    # The outcome of a run that published nothing waits for the next entry to get its manifest.
    unknown = [entry for entry in all_entries(session) if entry not in known and entry.kind is not Kind.OUTCOME]
    for entry, records in zip(unknown, records_of(session, unknown), strict=True):
        yield f"{title(entry, records)} is in the database, but has no manifest."


def _against(manifest: Manifest, found: Records) -> Iterator[str]:
    if not found:
        yield f"{manifest.title} is missing from the database."
        return
    recorded = manifest.records
    for table in recorded | found:
        was, now = recorded.get(table, []), found.get(table, [])
        if was == now:
            continue
        before, after = ({_key(table, row): row for row in rows} for rows in (was, now))
        changes = [_change(key, before.get(key), after.get(key)) for key in before | after]
        changes = [change for change in changes if change] or ["a row is repeated"]
        yield f"{manifest.title}: in {table}, {some_of(changes, most=_ROWS_NAMED)}."


def _key(table: str, row: dict[str, Any]) -> str:
    return " ".join(str(row.get(name)) for name in _KEYS.get(table, ()))


def _change(key: str, was: dict[str, Any] | None, now: dict[str, Any] | None) -> str:
    if was is None or now is None:
        return f"the row {key}".strip() + (" was added" if was is None else " is gone")
    changes = []
    for name in (name for name in was if was[name] != now.get(name)):
        is_short = max(len(str(was[name])), len(str(now.get(name)))) <= _LONGEST_QUOTED
        changes.append(f"{name} was {was[name]} and is now {now.get(name)}" if is_short else f"{name} changed")
    return (f"{key}: " if key and changes else "") + ", ".join(changes)
