"""The command that traces a value to its input lines."""

from typing import Annotated

import typer

from settlement.cli.app import Job, command
from settlement.cli.options import AnyTradeDate, RunId, Selectors, connected
from settlement.cli.output import ViewFormat, ViewFormatOption
from settlement.cli.terminal import console

_DEFAULT_LINES = 45


@command(Job.AUDIT)
def explain(
    name: Annotated[str, typer.Argument(metavar="NAME", help="A determinant.")],
    selectors: Selectors = None,
    trade_date: AnyTradeDate = None,
    run_id: RunId = None,
    every_branch: Annotated[bool, typer.Option("--all", help="Follow every branch, not only the largest.")] = False,
    depth: Annotated[int | None, typer.Option(min=0, help="Follow every branch, this many formulas down.")] = None,
    top: Annotated[
        int | None, typer.Option(min=1, help="Follow this many contributors to a sum. With --all, 3 by default.")
    ] = None,
    form: ViewFormatOption = ViewFormat.TABLE,
) -> None:
    """Show a value's formula with the numbers put in, and so on down to extract file and line."""
    from settlement.audit.explaining.explain import CONTRIBUTORS, Explainer
    from settlement.cli.screens.explanation import show_tree
    from settlement.formula.language.selection import parse_selectors
    from settlement.reports import as_json
    from settlement.settings import load_settings
    from settlement.store.lake import open_lake
    from settlement.store.runs import voids_of
    from settlement.store.stored_run import StoredRun

    with connected() as session:
        run = StoredRun.find(session, trade_date, run_id)
        explainer = Explainer(run, top or CONTRIBUTORS, open_lake(load_settings()))
        explanation = explainer.explain(name, parse_selectors(selectors or []), depth)
        voids = voids_of(session, run.day.date)
    if form is ViewFormat.JSON:
        about = {"run_id": run.record.run_id, "trade_date": run.day.date}
        print(as_json(about | explanation.as_json() | ({"voids": list(map(vars, voids))} if voids else {})))
        return
    console().print(f"Run {run.record.run_id} ({run.record.run_type}) of {run.day.date}", style="dim")
    for void in voids:
        console().print(str(void), style="yellow")
    is_whole = every_branch or depth is not None or top is not None
    show_tree(explanation, None if is_whole else _DEFAULT_LINES - 1 - len(voids))
