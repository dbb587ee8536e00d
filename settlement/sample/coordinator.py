"""One small coordinator's day, in the forms in which such files are held: a master file, meter data and tags."""

import math
import random
from collections.abc import Callable, Iterator
from datetime import UTC, datetime, time, timedelta

import polars as pl

from settlement.formula.trade_day import TradeDay
from settlement.sample.writer import ExtractWriter

_MASTER_COLUMNS = [
    "resource_id",
    "ba_id",
    "resource_type",
    "bal_authority_area",
    "energy_type",
    "entity_component_type",
]
_RESOURCES = [
    ("SYN_SOLAR", "0700", "GEN", "CISO", None, "GEN"),
    ("SYN_HYDRO", "0700", "GEN", "CISO", None, "GEN"),
    ("SYN_TOWN", "0700", "LOAD", "CISO", None, "LOAD"),
    ("SYN_IMPORT", "0700", "ITIE", "CISO", "FIRM", "INTERTIE"),
    ("SYN_EXPORT", "0700", "ETIE", "CISO", "FIRM", "INTERTIE"),
]
_METER_COLUMNS = ["RES_ID", "MSMT_TYPE", "INTERVAL_END_TIME", "VALUE", "UOM", "INTERVAL_LENGTH", "MSMT_QUALITY"]
# Each meter's type, its minutes, and its MW at an hour of the day.
_METERS: dict[str, tuple[str, int, Callable[[float], float]]] = {
    "SYN_SOLAR": ("GEN", 5, lambda hour: 40 * math.sin((hour - 6) / 13 * math.pi) if 6 < hour < 19 else 0),
    "SYN_HYDRO": ("GEN", 15, lambda hour: 24 if 16 <= hour < 22 else 12),
    "SYN_TOWN": ("LOAD", 60, lambda hour: 60 + 20 * math.sin((hour - 11.5) / 12 * math.pi)),
}
# Hours from the day's midnight, by the clock, and MW. An export is negative.
_TAGS = [
    ("SYN_IMPORT", 0, 6, 48),
    ("SYN_IMPORT", 6, 22.25, 24),
    ("SYN_IMPORT", 22.25, 24, 48),
    ("SYN_EXPORT", 10, 15, -12),
]


def write_coordinator_files(writer: ExtractWriter, day: TradeDay, seed: int) -> None:
    writer.table("MasterFile", pl.DataFrame(_RESOURCES, _MASTER_COLUMNS, orient="row"))
    readings = _readings(day, random.Random(f"{seed} {day.date}"))
    writer.table(f"MeterData_{day.date:%Y%m%d}", pl.DataFrame(readings, _METER_COLUMNS, orient="row"))
    midnight = datetime.combine(day.date, time())
    blocks = [
        (resource, *(f"{midnight + timedelta(hours=hour):%Y-%m-%d %H:%M}" for hour in hours), megawatts)
        for resource, *hours, megawatts in _TAGS
    ]
    writer.table(
        "DispatchIntervalCheckedOutInterchangeQuantity",
        pl.DataFrame(blocks, ["resource_id", "interval_start", "interval_end", "MW"], orient="row"),
    )


def _readings(day: TradeDay, noise: random.Random) -> Iterator[tuple[object, ...]]:
    """Whole kWh, stamped in UTC at each period's end."""
    for resource, (kind, minutes, megawatts_at) in _METERS.items():
        for elapsed in range(minutes, day.hours * 60 + 1, minutes):
            end = day.start.astimezone(UTC) + timedelta(minutes=elapsed)
            kwh = round(megawatts_at((elapsed - minutes / 2) / 60) * noise.uniform(0.97, 1.03) * 1000 * minutes / 60)
            yield resource, kind, f"{end:%Y-%m-%dT%H:%M:%SZ}", kwh, "kWh", minutes, "A"
