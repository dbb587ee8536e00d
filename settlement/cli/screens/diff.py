"""Two runs compared: what changed, what followed, and the dollars."""

from collections.abc import Mapping, Sequence
from typing import Any

from settlement.amounts import quantity, signed_dollars, summarised
from settlement.audit.comparing.diff import DOLLAR_COLUMNS, Diff
from settlement.billing.charges import ChargeNames
from settlement.cli.screens.money import show_money
from settlement.cli.screens.tables import show_rows
from settlement.cli.terminal import console
from settlement.formula.wording import particulars_of


def show_diff(result: Diff, names: ChargeNames) -> None:
    console().print(f"{result.trade_date}: from run {result.before_run_id} to run {result.after_run_id}", style="bold")
    for note in result.notes:
        console().print(note)
    if not (result.causes or result.followed or result.dollars):
        console().print("No value changed.")
    if result.causes:
        _show_causes(result)
    if result.followed:
        _show_followed(result.followed)
    if result.dollars:
        show_money(result.dollars, DOLLAR_COLUMNS, names, "Dollars")


def _show_causes(result: Diff) -> None:
    """Not a table, since a name, a reading and a file do not fit side by side."""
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
    rows = [
        (row["determinant"], row["values_changed"], summarised(row["net_change"], row["unit"]), row["unit"])
        for row in followed
    ]
    show_rows(("determinant", "values", "net_change", "unit"), rows, "What followed")
