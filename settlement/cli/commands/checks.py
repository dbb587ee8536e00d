"""The command that lists the checks."""

from itertools import groupby
from typing import Annotated

import typer

from settlement.cli.app import Job, command
from settlement.cli.output import Format, FormatOption, Output, is_on_screen, write_rows
from settlement.cli.terminal import console, show_entry
from settlement.errors import UsageError

_COLUMNS = ("check_name", "severity", "area", "meaning", "remedy", "at_this_site")


@command(Job.READ)
def checks(
    words: Annotated[
        list[str] | None, typer.Argument(metavar="[WORD]...", help="A check's name, or words to search for.")
    ] = None,
    form: FormatOption = Format.TABLE,
    output: Output = None,
) -> None:
    """List or search the checks, with what each means and what to do about it."""
    from settlement.checks import checks_of
    from settlement.formula.authoring import did_you_mean
    from settlement.pipeline.rules.policy import rulings_on
    from settlement.settings import load_settings

    settings = load_settings()
    asked = " ".join(words or [])
    known = checks_of(settings)
    rows = [
        {
            "check_name": each.name,
            "severity": ", ".join(each.severities),
            "area": each.area,
            "meaning": each.meaning,
            "remedy": each.remedy,
            "at_this_site": " ".join(rulings_on(each.name, settings.validation)),
        }
        for each in ([known[asked]] if asked in known else known.values())
    ]
    rows = [row for row in rows if all(word in " ".join(row.values()).lower() for word in asked.lower().split())]
    if not rows:
        raise UsageError(f"No check has {asked} in its name or its text.{did_you_mean(asked, known)}")
    if is_on_screen(form, output):
        _show_list(rows)
    else:
        write_rows(rows, _COLUMNS, form, output, "Checks")


def _show_list(rows: list[dict[str, str]]) -> None:
    out = console()
    for area, own in groupby(rows, lambda row: row["area"]):
        out.print(f"\n{area}\n", style="bold")
        for row in own:
            show_entry(out, row["check_name"], row["severity"], row["meaning"], row["remedy"], row["at_this_site"])
