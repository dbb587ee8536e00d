"""The `[reading]` section: how files are read."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from settlement.settings.section import Section

GIB = 2**30


def _as_texts(given: Any) -> list[str]:
    return [str(each) for each in (given if isinstance(given, list) else [given])]


def _as_date_order(given: Any) -> Any:
    """`dmy`, `DD/MM/YYYY` and `day first` all say the same."""
    return {"d": "day-first", "m": "month-first"}.get(str(given).lower()[:1], given)


HourLabels = Literal["sequential", "oasis"]
DecimalMark = Literal["detect", ".", ","]
DateOrder = Annotated[Literal["day-first", "month-first"], BeforeValidator(_as_date_order)]
Texts = Annotated[list[str], BeforeValidator(_as_texts)]


class FileMapping(Section):
    """How to read the files whose path, or name, matches `pattern`."""

    pattern: str
    determinant: str | None = None
    columns: dict[str, str] = {}
    constants: dict[str, str] = {}
    ignore_columns: list[str] = []
    resource_columns: bool = False
    keep: dict[str, Texts] = {}
    missing: Texts = []
    unit: str | None = None
    interval_minutes: Annotated[int, Field(gt=0, le=1440)] | None = None
    stamps: Literal["start", "end"] | None = None
    time_zone: str | None = None
    date_order: DateOrder | None = None
    reverse_sign: bool = False
    hour_labels: HourLabels | None = None
    decimal_mark: DecimalMark | None = None


class Limits(Section):
    file_bytes: int = 4 * GIB
    unpacked_bytes: int = 8 * GIB
    rows: int = 100_000_000
    series: int = 250_000
    # A series takes a cell for each interval of the day, with a value or without.
    cells: int = 40_000_000
    spare_cells: int = 20_000_000
    columns: int = 4096
    line_bytes: int = 65_536


class Reading(Section):
    hour_labels: HourLabels = "sequential"
    decimal_mark: DecimalMark = "detect"
    ignore: list[str] = []
    # A sender's names for determinants.
    names: dict[str, str] = {}
    files: list[FileMapping] = []
    limits: Limits = Limits()
