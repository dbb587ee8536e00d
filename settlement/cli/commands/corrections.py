"""Commands that void a run, and that set and withdraw overrides."""

from decimal import Decimal
from typing import TYPE_CHECKING, Annotated

import typer

from settlement.cli.app import Job, command, command_group
from settlement.cli.options import AnyTradeDate, Selectors, TradeDate, connected, decimal_option
from settlement.cli.output import Format, FormatOption, Output, write_rows
from settlement.cli.terminal import say, show_findings

if TYPE_CHECKING:
    from settlement.audit.comparing.override_effects import Effect
    from settlement.billing.statements import Line

override = command_group(Job.CORRECT, "override", "Replace given values in every later run of a date, with a reason.")

Reason = Annotated[str, typer.Option(help="Why. Auditors will read it.")]
DryRun = Annotated[bool, typer.Option("--dry-run", help="Show the values and the dollars, and change nothing.")]


@command(Job.CORRECT)
def void(
    trade_date: TradeDate,
    reason: Reason,
    run_id: Annotated[int | None, typer.Option("--run", metavar="ID", help="Only if this is the current run.")] = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Show the net effect and void nothing.")] = False,
) -> None:
    """Undo a date's latest run. Nothing is deleted: its amounts are reversed, and the run before it counts again."""
    from settlement.billing.voids import void_run
    from settlement.settings import load_settings
    from settlement.store.users import current_user

    result = void_run(
        load_settings(), trade_date, reason=reason, voided_by=current_user(), run_id=run_id, dry_run=dry_run
    )
    _show_changes(result.statement, "Reversed")
    say(result.headline, "bold green")


@override.command("set")
def set_override(
    name: Annotated[str, typer.Argument(metavar="NAME", help="An input or calculated determinant.")],
    trade_date: TradeDate,
    value: Annotated[Decimal, decimal_option("The new value.")],
    reason: Reason,
    selectors: Selectors = None,
    every_match: Annotated[bool, typer.Option("--all", help="Allow more than one row to match.")] = False,
    dry_run: DryRun = False,
) -> None:
    """Override a value of the date's latest run. It takes effect in the next run."""
    from settlement.audit.comparing.override_effects import effect_of_setting
    from settlement.billing import override_entries
    from settlement.formula.language.selection import parse_selectors
    from settlement.settings import load_settings
    from settlement.store.users import current_user

    added = override_entries.set_override(
        settings := load_settings(),
        trade_date,
        name,
        parse_selectors(selectors or []),
        value,
        reason=reason,
        created_by=current_user(),
        every_match=every_match,
        dry_run=dry_run,
    )
    _show(effect_of_setting(settings, trade_date, added))


@override.command("load")
def load_override(
    file: Annotated[str, typer.Argument(metavar="FILE", help="The new values, in the form of an extract.")],
    trade_date: TradeDate,
    reason: Reason,
) -> None:
    """Override the rows that a file gives. They take effect in the next run."""
    from settlement.audit.comparing.override_effects import effect_of_setting
    from settlement.billing.override_entries import set_overrides_from
    from settlement.formula.trade_day import TradeDay
    from settlement.ingest.figures import read_figures
    from settlement.loading import catalog
    from settlement.settings import load_settings
    from settlement.store.users import current_user

    settings = load_settings()
    figures, found = read_figures(file, catalog(settings, trade_date), TradeDay(trade_date), settings.reading)
    show_findings(found)
    for added in set_overrides_from(settings, trade_date, figures, reason=reason, created_by=current_user()):
        _show(effect_of_setting(settings, trade_date, added))


@override.command("list")
def list_overrides(trade_date: AnyTradeDate = None, form: FormatOption = Format.TABLE, output: Output = None) -> None:
    """List overrides, in force or withdrawn."""
    from settlement.billing.overrides import LIST_COLUMNS, listed_overrides

    with connected() as session:
        write_rows(listed_overrides(session, trade_date), LIST_COLUMNS, form, output, "Overrides")


@override.command()
def withdraw(
    override_id: Annotated[int, typer.Argument(metavar="ID")], reason: Reason, dry_run: DryRun = False
) -> None:
    """Withdraw an override. The next run of its date goes back to the original values."""
    from settlement.audit.comparing.override_effects import effect_of_withdrawing
    from settlement.billing.override_entries import withdraw_override
    from settlement.settings import load_settings
    from settlement.store.users import current_user

    settings = load_settings()
    withdrawn = withdraw_override(settings, override_id, reason=reason, withdrawn_by=current_user(), dry_run=dry_run)
    _show(effect_of_withdrawing(settings, *withdrawn, dry_run=dry_run))


def _show(effect: "Effect") -> None:
    for sentence in (effect.headline, *effect.values):
        say(sentence)
    _show_changes(effect.lines, "In the next run")
    say(effect.dollars, "bold")


def _show_changes(lines: "list[Line]", title: str) -> None:
    from settlement.billing.charges import ChargeNames
    from settlement.cli.screens.money import STATEMENT_COLUMNS, show_money

    if rows := [line.as_row() for line in lines if line.net_amount]:
        with connected() as session:
            show_money(rows, STATEMENT_COLUMNS, ChargeNames.stored(session), title)
