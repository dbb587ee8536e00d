"""Measures the `settlement` command as a cold process."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from statistics import median
from typing import Any

import polars as pl
import psutil

from settlement.settings import load_settings
from settlement.store.database import Database

_LEDGER_BYTES = """
    SELECT sum(pg_total_relation_size(oid)) AS bytes FROM pg_class
    WHERE relnamespace = 'settlement_ledger'::regnamespace AND relkind = 'r'
"""


def timed(action: Callable[[], Any]) -> float:
    started = time.perf_counter()
    action()
    return time.perf_counter() - started


def read_as_text(folder: Path) -> float:
    return timed(lambda: [pl.read_csv(file, infer_schema=False) for file in folder.rglob("*.csv")])


@dataclass
class Measured:
    seconds: float
    csv_seconds: float
    peak_bytes: int
    database_bytes: int
    lake_bytes: int
    values: int
    steps: dict[str, float]


class Home:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.database = Database(load_settings(folder))

    def value(self, sql: str) -> Any:
        return next(iter(self.database.rows(sql)[0].values()))

    def command(self, *arguments: object, code: Path | None = None) -> tuple[float, int]:
        """Seconds, and the peak resident memory of the process and its Great Expectations worker together.

        `code` is a tree of another release, to run in place of this one.
        """
        command = [Path(sys.executable).with_name("settlement"), *map(str, arguments)]
        environment, peak = os.environ | {"SETTLEMENT_HOME": str(self.folder)}, 0
        environment |= {"PYTHONPATH": str(code)} if code else {}
        with tempfile.TemporaryFile() as output:
            started = time.perf_counter()
            process = psutil.Popen(command, env=environment, stdout=output, stderr=subprocess.STDOUT)
            family = [process]
            while process.poll() is None:
                with suppress(psutil.Error):
                    family = family if len(family) > 1 else [process, *process.children()]
                    peak = max(peak, sum(each.memory_info().rss for each in family))
                time.sleep(0.02)
            seconds = time.perf_counter() - started
            if process.returncode:
                output.seek(0)
                raise SystemExit(output.read().decode())
        return seconds, peak

    def stored(self) -> tuple[int, int]:
        lake = sum(path.stat().st_size for path in (self.folder / "lake").rglob("*") if path.is_file())
        return int(self.value(_LEDGER_BYTES)), lake

    def run(self, extracts: Path, trade_date: object) -> Measured:
        """The server is already running, as it is in service. Bytes are those that the run adds."""
        before = self.stored()
        seconds, peak = self.command("run", extracts, "--trade-date", trade_date)
        database_bytes, lake_bytes = (now - was for now, was in zip(self.stored(), before, strict=True))
        latest = "WHERE run_id = (SELECT max(run_id) FROM settlement.runs)"
        values = int(self.value(f"SELECT sum(value_count) FROM settlement_ledger.run_determinants {latest}"))
        return Measured(
            seconds,
            median(read_as_text(extracts) for _ in range(3)),
            peak,
            database_bytes,
            lake_bytes,
            values,
            self.value(f"SELECT timings FROM settlement.runs {latest}"),
        )
