"""The command that compares our runs with the ISO's statement, or with anyone else's figures."""

from __future__ import annotations

from collections.abc import Mapping
from datetime import date
from decimal import Decimal
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from settlement.cli.app import Job, command
from settlement.cli.options import AnyTradeDate, Coordinator, RunId, Through, connected, decimal_option
from settlement.cli.output import ViewFormat, ViewFormatOption, destination, in_existing_folder
from settlement.cli.terminal import say, show_findings
from settlement.errors import DIFFERENCES_FOUND, UsageError
from settlement.text import some_of

if TYPE_CHECKING:
    from settlement.reconciliation.their_side import TheirSide
    from settlement.settings import Settings
    from settlement.store.stored_run import StoredRun


@command(Job.AUDIT)
def reconcile(
    file: Annotated[
        str, typer.Argument(metavar="FILE", help="Their statement lines or determinants, or a folder with both.")
    ],
    trade_date: AnyTradeDate = None,
    through: Through = None,
    run_id: RunId = None,
    ba_id: Coordinator = None,
    record: Annotated[bool, typer.Option("--record", help="Keep their statement, and track its variances.")] = False,
    run_type: Annotated[str | None, typer.Option(metavar="TYPE", help="Their statement's, such as T+9B.")] = None,
    run_number: Annotated[str | None, typer.Option(metavar="NUMBER", help="Their statement's run number.")] = None,
    tolerance: Annotated[
        Decimal | None, decimal_option("Differences up to this are ignored. By default, their rounding is.")
    ] = None,
    dollar_tolerance: Annotated[Decimal | None, decimal_option("Another tolerance for dollar amounts.")] = None,
    evidence: Annotated[
        Path | None,
        typer.Option(dir_okay=False, callback=in_existing_folder, help="Write the comparison as an xlsx workbook."),
    ] = None,
    limit: Annotated[int, typer.Option(min=1, help="How many rows to list, largest first.")] = 20,
    form: ViewFormatOption = ViewFormat.TABLE,
) -> None:
    """Check the ISO's statement against our runs, and name the cause of each difference, with its dollars."""
    from settlement.audit.chosen_runs import chosen_runs
    from settlement.billing.charges import ChargeNames
    from settlement.cli.screens.reconciliation import show_reconciliation
    from settlement.reconciliation.comparing.comparison import compare
    from settlement.reconciliation.comparing.headlines import dates_not_compared
    from settlement.reconciliation.comparing.result import Reconciliation
    from settlement.reconciliation.comparing.rounding import Tolerances
    from settlement.reconciliation.disputing.evidence import write_evidence
    from settlement.reconciliation.reading.by_date import read_sides
    from settlement.reports import as_json
    from settlement.settings import load_settings
    from settlement.store.lake import open_lake

    if min(tolerance or 0, dollar_tolerance or 0) < 0:
        raise UsageError("A tolerance cannot be negative.")
    settings = load_settings()
    tolerances = Tolerances(tolerance, dollar_tolerance)
    with connected() as session:
        chosen = chosen_runs(session, trade_date, through, run_id)
        catalogs = {day: (run or chosen.runs[-1]).catalog for day, run in chosen.by_date.items()}
        sides, warnings = read_sides(file, catalogs, settings, run_type, run_number)
        show_findings(warnings)
        runs = chosen.by_date if run_id else _of_their_types(chosen.by_date, sides)
        _check_coordinator(runs, sides, ba_id, file)
        if ba_id:
            sides = {day: side.only_of(ba_id) for day, side in sides.items() if side.bears_on(ba_id)}
        lake = open_lake(settings)
        compared = {
            day: compare(run, side, tolerances, lake, len(sides)) for day, side in sides.items() if (run := runs[day])
        }
        result = Reconciliation(runs, list(sides), compared)
        if not sides or (result.agrees and not result.count("compared") and not result.charges):
            raise UsageError(f"{file} has nothing to compare for coordinator {ba_id}. Leading zeros count.")
        recorded = _record(settings, sides, file) if record else []
        if evidence:
            asked = {"Tolerance": tolerance, "Dollar tolerance": tolerances.asked_for("$")}
            terms = {name: "Their rounding" if size is None else size for name, size in asked.items()}
            with destination(evidence) as stream:
                write_evidence(result, bool(through), {"Their file": file, **terms}, stream)
        if form is ViewFormat.JSON:
            print(as_json(result.as_json(bool(through))))
        else:
            show_reconciliation(result, ChargeNames.stored(session), limit)
    if not ba_id and (left_out := sorted({other for each in compared.values() for other in each.left_out})):
        say(f"They sent no statement for these coordinators, which are not compared: {some_of(left_out)}.")
    for notice in dates_not_compared(result):
        say(notice, "yellow")
    for sentence in recorded:
        say(sentence)
    raise typer.Exit(0 if result.agrees else DIFFERENCES_FOUND)


def _of_their_types(
    current: Mapping[date, StoredRun | None], sides: Mapping[date, TheirSide]
) -> dict[date, StoredRun | None]:
    from settlement.reconciliation.recording.statements import run_of_type
    from settlement.store.stored_run import StoredRun

    runs = dict(current)
    for day, side in sides.items():
        if side.run_type and (run := runs[day]):
            if (run_id := run_of_type(run.session, day, side.run_type)) is None:
                say(f"We have no {side.run_type} run of {day}, so run {run.record.run_id} is compared.", "yellow")
            elif run_id != run.record.run_id:
                runs[day] = StoredRun.find(run.session, day, run_id)
    return runs


def _check_coordinator(
    runs: Mapping[date, StoredRun | None], sides: Mapping[date, TheirSide], ba_id: str | None, file: str
) -> None:
    from settlement.billing.statements import stored_statement

    present = filter(None, runs.values())
    ours = {line.ba_id for run in present for line in stored_statement(run.session, run.record.run_id)}
    theirs = {each for side in sides.values() for each in side.coordinators}
    if ba_id and ba_id not in ours | theirs:
        raise UsageError(f"Neither the statement nor {file} has a coordinator {ba_id}. Leading zeros count.")
    if not ba_id and len(theirs) == 1 and ours - theirs and not any(side.lines for side in sides.values()):
        (only,) = theirs
        say(f"Their file has only coordinator {only}. Add --ba {only} to leave out the others' rows.", "yellow")


def _record(settings: Settings, sides: Mapping[date, TheirSide], file: str) -> list[str]:
    from settlement.reconciliation.recording.statements import record_statements
    from settlement.store.users import current_user

    done = record_statements(settings, sides, file if "://" in file else str(Path(file).resolve()), current_user())
    sentences = list(map(str, done))
    sentences += [
        f"{day} has no statement lines, and is not recorded." for day in sides if not sides[day].has_statement
    ]
    if any(each.is_new and not each.run_type for each in done):
        sentences.append("With no run type, a statement is set against its date's current run. --run-type gives one.")
    return sentences
