"""The command that writes synthetic extracts."""

from decimal import Decimal
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from settlement.cli.app import Job, command
from settlement.cli.options import TradeDate, connected, decimal_option
from settlement.cli.terminal import say
from settlement.errors import UsageError


class SampleSize(StrEnum):
    SMALL = "small"
    MARKET = "market"


@command(Job.SETTLE)
def sample(
    folder: Annotated[Path, typer.Argument(metavar="FOLDER", help="A new or empty folder.")],
    trade_date: TradeDate,
    size: Annotated[SampleSize, typer.Option(help="Five coordinators, or about the whole market.")] = SampleSize.SMALL,
    seed: Annotated[int, typer.Option(min=0, help="The same seed and date give the same files.")] = 0,
    scale: Annotated[int, typer.Option(min=1, max=20, help="That many times the size.")] = 1,
    raw_sibr: Annotated[bool, typer.Option("--raw-sibr", help="Write bids in place of contract schedules.")] = False,
    coordinator: Annotated[
        bool, typer.Option("--coordinator", help="Write one coordinator's master file, meter data and tags instead.")
    ] = False,
    iso: Annotated[
        bool, typer.Option("--iso", help="Write the ISO's side of the date's current run, with a difference planted.")
    ] = False,
    planted: Annotated[Decimal | None, decimal_option("With --iso, the MWh planted: 24 unless given, or 0.")] = None,
) -> None:
    """Write seeded synthetic extracts, with illustrative rates."""
    from settlement.sample import write_coordinator_sample, write_sample

    shapes_market = size is not SampleSize.SMALL or scale != 1 or raw_sibr
    if (iso and (shapes_market or coordinator)) or (planted is not None and not iso):
        raise UsageError(
            "--iso works from the date's published run. It takes --planted, and no option of size or kind."
        )
    if coordinator and shapes_market:
        raise UsageError("--coordinator has one size, and no bids. Leave out --size, --scale and --raw-sibr.")
    about = ""
    if iso:
        from settlement.reconciliation.synthetic import write_iso_sample
        from settlement.store.stored_run import StoredRun

        with connected() as session:
            run = StoredRun.find(session, trade_date, None)
            rows, about = write_iso_sample(run, folder, Decimal(24) if planted is None else planted)
    elif coordinator:
        rows = write_coordinator_sample(folder, trade_date, seed)
    else:
        rows = write_sample(folder, trade_date, size, seed, scale, raw_sibr)
    say(f"Wrote {rows:,} synthetic rows for {trade_date} to {folder}. {about}".strip())
