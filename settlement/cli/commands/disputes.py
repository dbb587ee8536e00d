"""The commands that list, mark and dispute the variances of the ISO's recorded statements."""

import re
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from settlement.cli.app import Job, command, command_group
from settlement.cli.options import AnyTradeDate, Coordinator, Through, TradeDate, connected
from settlement.cli.output import (
    Format,
    FormatOption,
    Output,
    ViewFormat,
    ViewFormatOption,
    destination,
    in_existing_folder,
    is_on_screen,
    write_rows,
)
from settlement.cli.terminal import console, say
from settlement.errors import UsageError

OneCoordinator = Annotated[str, typer.Option("--ba", metavar="ID", help="The coordinator.")]
ChargeCode = Annotated[str | None, typer.Option(metavar="CODE", help="Only this charge code.")]

_AMOUNTS = ("theirs", "ours", "difference")
_SHOWN = ("trade_date", "ba_id", "charge_code", *_AMOUNTS, "status", "case_number")
_WRITTEN = (*_SHOWN, "reason", "run_type", "run_number", "statement_id", "run_id", "first_recorded_at")

variance = command_group(Job.AUDIT, "variance", "List and mark the differences from the ISO's recorded statements.")


class MarkedAs(StrEnum):
    DISPUTED = "disputed"
    ACCEPTED = "accepted"
    OPEN = "open"


@variance.command("list")
def list_variances(
    trade_date: AnyTradeDate = None,
    through: Through = None,
    ba_id: Coordinator = None,
    form: FormatOption = Format.TABLE,
    output: Output = None,
) -> None:
    """List those that are open or disputed, largest first. With --trade-date, list that date's in any status."""
    from settlement.amounts import cents
    from settlement.cli.screens.tables import show_rows
    from settlement.reconciliation.recording.variances import outstanding, variances_of

    if through and not trade_date:
        raise UsageError("--through takes --trade-date as its first date.")
    with connected() as session:
        found = variances_of(session, trade_date, through) if trade_date else outstanding(session)
    rows = [row for row in found if ba_id in (None, row["ba_id"])]
    if not is_on_screen(form, output):
        write_rows(rows, _WRITTEN, form, output, "Variances")
    elif rows:
        in_cents = (
            {**row} | {name: row[name] and cents(row[name], keep_small=row["status"] != "agreed") for name in _AMOUNTS}
            for row in rows
        )
        show_rows(["BA" if name == "ba_id" else name for name in _SHOWN], [[r[n] for n in _SHOWN] for r in in_cents])
    else:
        say("No such statement is recorded." if trade_date else "No variance is open or disputed.")


@variance.command()
def mark(
    status: Annotated[MarkedAs, typer.Argument(case_sensitive=False, help="`open` takes an earlier mark back.")],
    trade_date: TradeDate,
    ba_id: OneCoordinator,
    through: Through = None,
    charge_code: ChargeCode = None,
    case_number: Annotated[str | None, typer.Option("--case", help="The ISO's case number of the dispute.")] = None,
    reason: Annotated[str | None, typer.Option(help="Why it is accepted or opened. Auditors will read it.")] = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Show which they are, and mark nothing.")] = False,
) -> None:
    """Mark variances disputed, with the ISO's case number, or accepted, with a reason."""
    from settlement.reconciliation.recording.variances import described, mark_variances
    from settlement.settings import load_settings
    from settlement.store.users import current_user

    where = (trade_date, through, ba_id, charge_code)
    for each in mark_variances(
        load_settings(),
        status.value,
        *where,
        case_number=case_number,
        reason=reason,
        marked_by=current_user(),
        dry_run=dry_run,
    ):
        say(f"{described(each)} {'would be' if dry_run else 'is now'} {status.value}.")


@command(Job.AUDIT)
def dispute(
    trade_date: TradeDate,
    ba_id: OneCoordinator,
    through: Through = None,
    charge_code: ChargeCode = None,
    evidence: Annotated[
        Path | None,
        typer.Option(
            dir_okay=False, callback=in_existing_folder, help="The workbook. By default, dispute-BA-DATE.xlsx here."
        ),
    ] = None,
    form: ViewFormatOption = ViewFormat.TABLE,
) -> None:
    """Draft a dispute for each cause of the recorded variances, with its evidence workbook. Nothing is sent."""
    from settlement.reconciliation.disputing.drafts import draft_disputes
    from settlement.reconciliation.disputing.wording import labelled
    from settlement.reports import as_json
    from settlement.settings import load_settings
    from settlement.store.lake import open_lake

    with connected() as session:
        draft = draft_disputes(session, open_lake(load_settings()), trade_date, through, ba_id, charge_code)
    name = "-".join(map(str, filter(None, ["dispute", ba_id, trade_date, through, charge_code])))
    evidence = evidence or Path(re.sub(r"[^\w-]", "_", name) + ".xlsx")
    with destination(evidence) as stream:
        draft.write_evidence(stream)
    if form is ViewFormat.JSON:
        print(as_json({"disputes": [row | {"evidence": evidence} for row in draft.disputes]}))
    else:
        out = console()
        for row in draft.disputes:
            out.print(f"Dispute {row['dispute']} of {len(draft.disputes)}", style="bold")
            for label, text in (*labelled(row), ("Evidence", evidence)):
                out.print(f"  {label:<18}{text}", soft_wrap=True)
            out.print(f"\n{row['description']}\n", soft_wrap=True)
    say("This is a draft, and nothing was sent. Once it is filed, run `settlement variance mark disputed`.")
