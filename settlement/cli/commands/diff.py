"""The command that compares two runs of a date."""

from typing import Annotated

import typer

from settlement.cli.app import Job, command
from settlement.cli.options import AnyTradeDate, connected
from settlement.cli.output import ViewFormat, ViewFormatOption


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
    from settlement.cli.screens.diff import show_diff
    from settlement.reports import as_json
    from settlement.settings import load_settings
    from settlement.store.lake import open_lake

    with connected() as session:
        before, after = differ.runs_to_compare(session, trade_date, run_ids or [])
        result = differ.diff(before, after, open_lake(load_settings()), limit)
        names = ChargeNames.stored(session)
    if form is ViewFormat.JSON:
        print(as_json(result.as_json()))
    else:
        show_diff(result, names)
