"""The command that shows what became of each TOR's energy."""

import shlex

from settlement.cli.app import Job, command
from settlement.cli.options import AnyTradeDate, Coordinator, RunId, connected
from settlement.cli.output import Format, FormatOption, Output, is_on_screen, write_frames
from settlement.cli.terminal import say
from settlement.errors import UsageError


@command(Job.READ)
def contracts(
    trade_date: AnyTradeDate = None,
    run_id: RunId = None,
    ba_id: Coordinator = None,
    form: FormatOption = Format.TABLE,
    output: Output = None,
) -> None:
    """Show the TOR energy that was scheduled, what was exempted from CC 4561, and where the rest went."""
    from settlement.audit.explaining.contract_report import TOTALS, contract_report
    from settlement.billing.charges import ChargeNames
    from settlement.cli.screens.money import show_money
    from settlement.store.stored_run import StoredRun

    with connected() as session:
        run = StoredRun.find(session, trade_date, run_id)
        report = contract_report(run, ba_id)
    if report.table is None:
        raise UsageError(str(report.note))
    if report.note:
        say(report.note, "yellow")
    on_screen = is_on_screen(form, output)
    if report.table.is_empty():
        whose = f" of coordinator {ba_id}" if ba_id else ""
        say(f"Run {run.record.run_id} has no TOR energy{whose} to report under CC 4561.")
        if on_screen:
            return
    if not on_screen:
        write_frames([report.table], form, output, "Contracts")
        return
    names = ChargeNames.of(run.catalog.calculations.values())
    rows = report.table.to_dicts()
    where = ("ba_id", "contract_id", "resource_id")
    show_money(rows, (*where, *TOTALS), names, f"TOR exemptions from {names.label('4561')}, in MWh")
    if steps := [column for column in report.figures if column not in TOTALS]:
        show_money([row for row in rows if row["lost_mwh"]], (*where, *steps), names, "Lost at each step")
    largest = max(rows, key=lambda row: row["lost_mwh"])
    selectors = [f"{name}={largest[name]}" for name in report.key]
    example = shlex.join(["settlement", "explain", TOTALS["lost_mwh"], *selectors, "--run", str(run.record.run_id)])
    say(f"\nEach figure is a determinant that can be explained, as in: {example}", "dim")
