"""The command that checks the ledger against the lake."""

import typer

from settlement.cli.app import Job, command
from settlement.cli.options import (
    AnyTradeDate,
    RunId,
    connected,
)
from settlement.cli.terminal import console, say
from settlement.errors import DIFFERENCES_FOUND


@command(Job.AUDIT)
def verify(trade_date: AnyTradeDate = None, run_id: RunId = None) -> None:
    """Recompute a run from the lake, compare it with PostgreSQL, and report any difference or altered file."""
    from settlement.audit import verify as verifier
    from settlement.settings import load_settings
    from settlement.store.lake import Lake
    from settlement.store.stored_run import StoredRun

    settings = load_settings()
    with connected() as session:
        run = StoredRun.find(session, trade_date, run_id)
        problems = verifier.verify(run, Lake(settings.locate(settings.lake)))
        values = sum(listed.value_count for listed in run.listed.values())
    for problem in problems:
        console().print(problem, soft_wrap=True)
    if problems:
        say(f"Run {run.record.run_id} does not verify.", "red")
        raise typer.Exit(DIFFERENCES_FOUND)
    say(
        f"Run {run.record.run_id} is intact: {len(run.record.files)} files and {values:,} values verified.",
        "bold green",
    )
