"""The command that compares two runs of a date."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Annotated, Any

import typer

from settlement.cli.app import Job, command
from settlement.cli.options import AnyTradeDate, ViewFormat, ViewFormatOption, connected
from settlement.cli.terminal import console, show_rows

if TYPE_CHECKING:
    from settlement.audit.comparing.diff import Diff


@command(Job.AUDIT)
def diff(
    run_ids: Annotated[list[int] | None, typer.Argument(metavar="[RUN RUN]", help="By default the last two.")] = None,
    trade_date: AnyTradeDate = None,
    limit: Annotated[int, typer.Option(min=1, help="How many causes to list for each input.")] = 20,
    form: ViewFormatOption = ViewFormat.TABLE,
) -> None:
    """Show which inputs, rates or overrides changed between two runs, what followed, and the dollars."""
    from settlement.audit.comparing import diff as differ
    from settlement.billing.charges import ChargeNames
    from settlement.cli.money import show_money
    from settlement.reports import as_json
    from settlement.settings import load_settings
    from settlement.store.lake import open_lake

    with connected() as session:
        before, after = differ.runs_to_compare(session, trade_date, run_ids or [])
        result = differ.diff(before, after, open_lake(load_settings()), limit)
        names = ChargeNames.stored(session)
    if form is ViewFormat.JSON:
        print(as_json(result.as_json()))
        return
    console().print(f"{result.trade_date}: from run {result.before_run_id} to run {result.after_run_id}", style="bold")
    for note in result.notes + ["No value changed."] * (not (result.causes or result.followed or result.dollars)):
        console().print(note)
    if result.causes:
        _show_causes(result)
    if result.followed:
        _show_followed(result.followed)
    if result.dollars:
        show_money(result.dollars, differ.DOLLAR_COLUMNS, names, "Dollars")


def _show_causes(result: "Diff") -> None:
    """Not a table, since a name, a reading and a file do not fit side by side."""
    from settlement.amounts import quantity, signed_dollars
    from settlement.formula.wording import particulars_of

    out = console()
    out.print("\nWhat changed", style="bold")
    for cause in result.causes:
        name, unit = cause.determinant.name, cause.determinant.unit
        out.print(f"{cause.title or name}: {signed_dollars(cause.net_dollars, is_change=True)}", style="cyan")
        if len(cause.readings) != 1 and (cause.before is not None or cause.after is not None):
            before, after = ("none" if each is None else quantity(each, unit) for each in (cause.before, cause.after))
            out.print(f"  in all, from {before} to {after} {unit}")
        for reading in cause.readings:
            sides = (reading.before, reading.after)
            before, after = (given.text if given else "none" for given in sides)
            when = f"{reading.when}: " if len(cause.readings) > 1 else ""
            origins = dict.fromkeys(given.origin for given in sides if given and given.origin)
            out.print(f"  {when}from {before} to {after}  ({'; now '.join(origins)})", soft_wrap=True)
        if cause.has_more_readings:
            out.print("  and smaller changes")
        about = filter(None, (f"{name} ({cause.kind})", particulars_of(cause.series or {})))
        out.print(f"  {', '.join(about)}", style="dim", soft_wrap=True)
    if result.other_dollars:
        out.print(f"Other causes: {signed_dollars(result.other_dollars, is_change=True)}", style="cyan")
        out.print("  a formula, the run type, or an earlier date that the formulas read")


def _show_followed(followed: Sequence[Mapping[str, Any]]) -> None:
    from settlement.amounts import summarised

    rows = [
        (row["determinant"], row["values_changed"], summarised(row["net_change"], row["unit"]), row["unit"])
        for row in followed
    ]
    show_rows(("determinant", "values", "net_change", "unit"), rows, "What followed")
