"""The `[reading]` section: how files are read."""

from typing import Literal

from settlement.settings.section import Section

GIB = 2**30

HourLabels = Literal["sequential", "oasis"]
DecimalMark = Literal["detect", ".", ","]


class FileMapping(Section):
    """How to read the files whose path, or name, matches `pattern`."""

    pattern: str
    determinant: str | None = None
    columns: dict[str, str] = {}
    constants: dict[str, str] = {}
    reverse_sign: bool = False
    hour_labels: HourLabels | None = None
    decimal_mark: DecimalMark | None = None


class Limits(Section):
    file_bytes: int = 4 * GIB
    unpacked_bytes: int = 8 * GIB
    rows: int = 100_000_000
    series: int = 250_000
    columns: int = 256
    line_bytes: int = 65_536


class Reading(Section):
    hour_labels: HourLabels = "sequential"
    decimal_mark: DecimalMark = "detect"
    ignore: list[str] = []
    files: list[FileMapping] = []
    limits: Limits = Limits()
