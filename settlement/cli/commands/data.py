"""Commands that show determinants: what there are, and their published values."""

from typing import Annotated

import typer

from settlement.cli.app import Job, command
from settlement.cli.options import AnyTradeDate, Coordinator, Format, FormatOption, Output, RunId, connected
from settlement.cli.terminal import console, show_table, write_frames, write_rows


@command(Job.READ)
def export(
    trade_date: AnyTradeDate = None,
    run_id: RunId = None,
    determinant: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Only this one. May be repeated.")
    ] = None,
    ba_id: Coordinator = None,
    form: FormatOption = Format.CSV,
    output: Output = None,
) -> None:
    """Write a run's published values, inputs included."""
    from settlement.formula.attributes import BA, STANDARD_ATTRIBUTES, in_order
    from settlement.reports import value_frames
    from settlement.store.stored_run import StoredRun

    with connected() as session:
        run = StoredRun.find(session, trade_date, run_id)
        chosen = list(dict.fromkeys(run.catalog[name] for name in determinant)) if determinant else run.determinants
        chosen = [each for each in chosen if not ba_id or BA in each.attributes]
        blocks = ((each, block) for each in chosen for block in run.blocks(each, {BA: ba_id} if ba_id else None))
        write_frames(
            value_frames(blocks, in_order(STANDARD_ATTRIBUTES + run.catalog.attributes)), form, output, "Values"
        )


@command(Job.READ)
def catalog(
    name: Annotated[str | None, typer.Argument(metavar="[NAME]", help="A calculation or a determinant.")] = None,
    form: FormatOption = Format.TABLE,
    output: Output = None,
) -> None:
    """List the calculations and determinants. For one determinant, --format csv prints its extract's header."""
    from settlement import calculations
    from settlement.formula.reference import DETERMINANT_COLUMNS, describe, extract_columns
    from settlement.reports import frame

    known = calculations.catalog()
    on_screen = form is Format.TABLE and output is None
    if name and name.lower() not in known.calculations:
        determinant = known[name]
        if on_screen:
            for label, text in describe(determinant).items():
                if text not in (None, ""):
                    console().print(f"{label + ':':13}{text}", soft_wrap=True)
        elif form is Format.JSON:
            write_rows([describe(determinant)], DETERMINANT_COLUMNS, form, output, "Catalog")
        else:
            write_rows([], extract_columns(determinant), form, output, "Extract")
        return
    rows = [describe(each) for each in known if not name or each.calculation == name.lower()]
    if not on_screen:
        write_rows(rows, DETERMINANT_COLUMNS, form, output, "Catalog")
        return
    for key, calculation in known.calculations.items():
        if own := [row for row in rows if row["calculation"] == key]:
            after = f", after {', '.join(known.predecessors[key])}" if known.predecessors[key] else ""
            title = f"{key}: {calculation.title}, version {calculation.version}{after}"
            show_table(frame(own, ("determinant", "kind", "grain", "unit", "reportable")), title)
