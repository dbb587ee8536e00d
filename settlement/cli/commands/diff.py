"""The command that compares two runs of a date."""

from collections.abc import Mapping, Sequence
from itertools import groupby
from typing import Annotated, Any

import typer

from settlement.cli.app import Job, command
from settlement.cli.options import AnyTradeDate, ViewFormat, ViewFormatOption, connected
from settlement.cli.terminal import console, show_rows


@command(Job.AUDIT)
def diff(
    run_ids: Annotated[list[int] | None, typer.Argument(metavar="[RUN RUN]", help="By default the last two.")] = None,
    trade_date: AnyTradeDate = None,
    limit: Annotated[int, typer.Option(min=1, help="How many changed values to list for each input.")] = 20,
    form: ViewFormatOption = ViewFormat.TABLE,
) -> None:
    """Show which inputs, rates or overrides changed between two runs, what followed, and the dollars."""
    from settlement.audit import diff as differ
    from settlement.billing.charges import ChargeNames
    from settlement.cli.money import show_money
    from settlement.reports import as_json

    with connected() as session:
        result = differ.diff(*differ.runs_to_compare(session, trade_date, run_ids or []), limit)
        names = ChargeNames.stored(session)
    if form is ViewFormat.JSON:
        print(as_json(vars(result)))
        return
    console().print(f"{result.trade_date}: from run {result.before_run_id} to run {result.after_run_id}", style="bold")
    for note in result.notes + ["No value changed."] * (not (result.causes or result.followed or result.dollars)):
        console().print(note)
    if result.causes:
        _show_causes(result.causes)
    if result.followed:
        _show_followed(result.followed)
    if result.dollars:
        show_money(result.dollars, differ.DOLLAR_COLUMNS, names, "Dollars")


def _show_causes(causes: Sequence[Mapping[str, Any]]) -> None:
    """Exact, as they were given. Not a table, since a name, a key and a file do not fit side by side."""
    from settlement.reports import readable

    out = console()
    out.print("\nWhat changed", style="bold")
    for (determinant, kind), changes in groupby(causes, lambda cause: (cause["determinant"], cause["kind"])):
        out.print(f"{determinant} ({kind})", style="cyan")
        for change in changes:
            before, after, difference = (readable(change[name]) or "none" for name in ("before", "after", "difference"))
            out.print(f"  from {before} to {after}, a change of {difference}")
            for place in filter(None, (change["where"], change["source"])):
                out.print(f"    {place}", style="dim", soft_wrap=True)


def _show_followed(followed: Sequence[Mapping[str, Any]]) -> None:
    from settlement.formula.calculation import DOLLARS
    from settlement.reports import cents

    rows = []
    for row in followed:
        change = cents(row["net_change"], keep_small=True) if row["unit"] == DOLLARS else row["net_change"]
        rows.append((row["determinant"], row["values_changed"], change, row["unit"]))
    show_rows(("determinant", "values", "net_change", "unit"), rows, "What followed")
