"""The command that runs an analyst's cases."""

from pathlib import Path
from typing import Annotated

import typer

from settlement.cli.app import Job, command
from settlement.cli.terminal import console, say
from settlement.errors import DIFFERENCES_FOUND
from settlement.text import printable


@command(Job.SETTLE, "test")
def run_cases(
    folder: Annotated[
        Path, typer.Argument(metavar="FOLDER", exists=True, file_okay=False, help="A case, or a folder of cases.")
    ],
) -> None:
    """Run cases of extracts and expected values, and show where they differ. Needs no database."""
    from settlement.cases.case import find_cases
    from settlement.cases.trial import differences
    from settlement.loading import catalog
    from settlement.settings import load_settings

    settings = load_settings()
    cases = find_cases(folder)
    # A fault in the calculations is told once, not by each case.
    catalog(settings)
    out = console()
    failed = 0
    for case in cases:
        found = differences(case, settings)
        failed += bool(found)
        verdict, style = ("FAILED", "red") if found else ("passed", "green")
        out.print(printable(f"{verdict}  {case.folder}"), style=style, soft_wrap=True)
        for difference in found:
            out.print(printable(f"    {difference}"), soft_wrap=True)
    say(f"{len(cases) - failed:,} of {len(cases):,} passed.", "bold red" if failed else "bold green")
    if failed:
        raise typer.Exit(DIFFERENCES_FOUND)
