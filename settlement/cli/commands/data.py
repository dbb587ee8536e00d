"""Commands that show determinants: what there are, and their published values."""

from collections.abc import Iterable, Mapping
from datetime import date
from typing import Annotated, Any

import typer

from settlement.cli.app import Job, command
from settlement.cli.options import AnyTradeDate, Coordinator, RunId, connected, date_option
from settlement.cli.output import Format, FormatOption, Output, is_on_screen, write_frames, write_rows
from settlement.cli.terminal import console, show_entry
from settlement.errors import UsageError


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
        attributes = in_order(STANDARD_ATTRIBUTES + run.catalog.attributes)
        write_frames(value_frames(blocks, attributes), form, output, "Values")


@command(Job.READ)
def catalog(
    words: Annotated[
        list[str] | None,
        typer.Argument(metavar="[NAME | WORDS...]", help="A calculation, a determinant, or words to search for."),
    ] = None,
    trade_date: Annotated[date | None, date_option(help="The versions in force on this date, not today's.")] = None,
    form: FormatOption = Format.TABLE,
    output: Output = None,
) -> None:
    """List or search the determinants and what they mean. For one, --format csv prints its extract's header."""
    from settlement import loading
    from settlement.formula.language.reference import DETERMINANT_COLUMNS, describe, extract_columns, search
    from settlement.settings import load_settings

    known = loading.catalog(load_settings(), trade_date)
    asked = " ".join(words or [])
    on_screen = is_on_screen(form, output)
    if not asked or asked.lower() in known.calculations:
        rows = [describe(each) for each in known if asked.lower() in ("", each.calculation)]
    elif known.find(asked) is None and (found := search(known, asked)):
        rows = list(map(describe, found))
    elif len(asked.split()) > 1:
        raise UsageError(f"No determinant has all of the words {asked}. Try fewer.")
    else:
        determinant = known[asked]
        if on_screen:
            _show_determinant(describe(determinant))
        elif form is Format.JSON:
            write_rows([describe(determinant)], DETERMINANT_COLUMNS, form, output, "Catalog")
        else:
            write_rows([], extract_columns(determinant), form, output, "Extract")
        return
    if not on_screen:
        write_rows(rows, DETERMINANT_COLUMNS, form, output, "Catalog")
        return
    for key, calculation in known.calculations.items():
        if own := [row for row in rows if row["calculation"] == key]:
            after = f", after {', '.join(known.predecessors[key])}" if known.predecessors[key] else ""
            _show_list(f"{key}: {calculation.title}, version {calculation.version}, {calculation.dates}{after}", own)


def _show_determinant(row: Mapping[str, Any]) -> None:
    out = console()
    for label in dict.fromkeys(["determinant", "description", *row]):
        if row[label]:
            out.print(f"{label + ':':13}{row[label]}", soft_wrap=True)


def _show_list(title: str, rows: Iterable[Mapping[str, Any]]) -> None:
    out = console()
    out.print(f"\n{title}\n", style="bold")
    for row in rows:
        shape = [row["unit"], row["grain"], row["kind"]]
        if row["reportable"] != "yes":
            shape.append(row["reportable"])
        show_entry(out, row["determinant"], ", ".join(shape), row["description"])
