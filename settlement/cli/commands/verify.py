"""The commands that check the ledger against the lake, and that go on after a restore."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated

import typer

from settlement.cli.app import Job, command
from settlement.cli.options import AnyTradeDate, RunId
from settlement.cli.terminal import console, progress, say
from settlement.errors import DIFFERENCES_FOUND, UsageError
from settlement.text import counted

if TYPE_CHECKING:
    from settlement.audit.verifying.sources import SourceCheck
    from settlement.settings import Settings


@command(Job.AUDIT)
def verify(
    trade_date: AnyTradeDate = None,
    run_id: RunId = None,
    whole: Annotated[
        bool, typer.Option("--all", help="Every run, void, override and invoice, against the lake's manifests.")
    ] = False,
    last_hash: Annotated[
        str | None, typer.Option(metavar="HASH", help="With --all: the hash that an earlier check printed.")
    ] = None,
    with_sources: Annotated[
        bool, typer.Option("--sources", help="Also read each source file again, and compare it with its Parquet.")
    ] = False,
) -> None:
    """Recompute a run from the lake, compare it with PostgreSQL, and report any difference or altered file."""
    from settlement.audit.verifying import one_run
    from settlement.audit.verifying.entries import manifest_differences
    from settlement.audit.verifying.sources import SourceCheck
    from settlement.settings import load_settings
    from settlement.store.database import Database
    from settlement.store.lake import open_lake
    from settlement.store.runs import published_run
    from settlement.store.stored_run import StoredRun

    if (whole and (trade_date or run_id is not None)) or (last_hash is not None and not whole):
        raise UsageError("--all takes neither --trade-date nor --run, and --last-hash needs --all.")
    settings = load_settings()
    lake = open_lake(settings)
    sources = SourceCheck(lake) if with_sources else None
    if whole:
        _verify_all(settings, last_hash, sources)
        return
    with Database(settings) as database:
        database.require_ledger()
        with database.transaction() as session:
            run = StoredRun(session, published_run(session, trade_date, run_id, or_void=True))
            problems = manifest_differences(session, lake, run.record.run_id)
            problems += one_run.verify(session, lake, run.record.run_id, sources)
            values = sum(listed.value_count for listed in run.listed.values())
    _report(problems, f"Run {run.record.run_id} does not verify.", sources)
    verified = f"{counted(len(run.record.files), 'file')} and {counted(values, 'value')}"
    say(f"Run {run.record.run_id} is intact: {verified} verified.", "bold green")


def _verify_all(settings: "Settings", kept_hash: str | None, sources: "SourceCheck | None") -> None:
    from settlement.audit.verifying.ledger import verify_ledger

    with progress() as report:
        verdict = verify_ledger(settings, kept_hash, report, sources)
    for note in verdict.notes:
        say(note, "yellow")
    _report(verdict.differences, "The ledger does not verify.", sources)
    runs = "1 run" if verdict.run_count == 1 else f"{verdict.run_count:,} runs and voids"
    manifests = counted(verdict.manifest_count, "manifest")
    say(f"The ledger is intact: {manifests} checked, and {runs} recomputed.", "bold green")
    if verdict.last_hash:
        console().print(f"Last hash: {verdict.last_hash}", soft_wrap=True)


def _report(problems: Sequence[str], conclusion: str, sources: "SourceCheck | None") -> None:
    if sources:
        for note in sources.notes:
            say(note, "yellow")
        left_out = f", and {len(sources.notes):,} could not be" if sources.notes else ""
        verb = "was" if sources.file_count == 1 else "were"
        say(f"{counted(sources.file_count, 'source file')} {verb} read again{left_out}.")
    for problem in problems:
        console().print(problem, soft_wrap=True)
    if problems:
        say(conclusion, "red")
        raise typer.Exit(DIFFERENCES_FOUND)


@command(Job.CORRECT)
def recover(
    reason: Annotated[str, typer.Option(help="Why. Auditors will read it.")],
    waive: Annotated[
        bool, typer.Option("--waive", help="Afterwards: let invoices go on without what has not been done again.")
    ] = False,
) -> None:
    """Go on from a restored dump that is older than the lake. Lost invoices are put back, and the rest is listed."""
    from settlement.billing import recovery
    from settlement.settings import load_settings
    from settlement.store.chain.entries import Kind
    from settlement.store.users import current_user

    if waive:
        for lost in recovery.waive(load_settings(), reason=reason, waived_by=current_user()):
            console().print(f"{lost.title} is waived.", soft_wrap=True)
        say("Invoices can go on. The next ones reverse whatever was billed for these.", "bold green")
        return
    advice = dict.fromkeys((Kind.INVOICE, Kind.STATEMENT, Kind.MARK), "is put back")
    advice |= dict.fromkeys((Kind.OUTCOME, Kind.RECOVERY, Kind.WAIVER), "is lost")
    for lost in recovery.recover(load_settings(), reason=reason, recovered_by=current_user()):
        console().print(f"{lost.title} {advice.get(lost.entry.kind, 'is lost: do it again')}.", soft_wrap=True)
    say("The ledger can go on. Do again what was lost, in that order. Those dates' invoices wait for it.", "bold green")
