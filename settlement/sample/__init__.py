"""Seeded synthetic extracts. Every coordinator, resource, quantity and rate is made up."""

from datetime import date
from pathlib import Path

from settlement.errors import UsageError
from settlement.formula.trade_day import TradeDay
from settlement.sample import charges
from settlement.sample.contracts import Contracts
from settlement.sample.coordinator import write_coordinator_files
from settlement.sample.market import SIZES, Market
from settlement.sample.writer import MARKER, ExtractWriter

_FIRST_PRE_CALCULATION = date(2009, 4, 1)


def write_sample(
    folder: Path, trade_date: date, size: str = "small", seed: int = 0, scale: int = 1, raw_sibr: bool = False
) -> int:
    """Returns the number of rows. Replaces an earlier sample in the folder, but never other files."""
    clear_sample(folder)
    day = TradeDay(trade_date)
    market = Market(day, SIZES[size].times(scale), seed)
    writer = ExtractWriter(folder, day)
    if trade_date < _FIRST_PRE_CALCULATION:
        charges.write_scheduled_exports(writer, market)
    else:
        # Made first, since it gives loads and exports their contracts.
        contracts = Contracts(market)
        market.write(writer)
        contracts.write(writer, raw_sibr)
    charges.write_charge_inputs(writer, market)
    return writer.rows


def write_coordinator_sample(folder: Path, trade_date: date, seed: int = 0) -> int:
    """As `write_sample`, but one coordinator's five resources, in a master file, meter data and tags."""
    if trade_date < charges.FIRST_SYSTEM_OPERATIONS:
        raise UsageError(f"This sample is for CC 4561. Give a trade date from {charges.FIRST_SYSTEM_OPERATIONS} on.")
    clear_sample(folder)
    day = TradeDay(trade_date)
    writer = ExtractWriter(folder, day)
    write_coordinator_files(writer, day, seed)
    charges.write_system_operations_rate(writer)
    return writer.rows


def clear_sample(folder: Path) -> None:
    marker = folder / MARKER
    ours = set(marker.read_text().splitlines()[1:]) if marker.is_file() else set()
    if folder.exists() and not folder.is_dir():
        raise UsageError(f"{folder} is a file. Give a new or empty folder.")
    files = [path for path in folder.rglob("*") if path.is_file() and not path.name.startswith(".")]
    if any(path.relative_to(folder).as_posix() not in ours for path in files):
        raise UsageError(
            f"{folder} holds other files, and synthetic data must not mix with them. Give an empty folder."
        )
    for path in files:
        path.unlink()
