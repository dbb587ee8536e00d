"""What the benchmarks have in common: a new home, a corrected day, and a table of figures."""

import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date
from pathlib import Path

from benchmarks.runs import Home
from settlement.store.server.embedded import EmbeddedServer

DAY = date(2025, 7, 15)


@contextmanager
def new_home(scratch: Path) -> Iterator[Home]:
    folder = Path(tempfile.mkdtemp(dir=scratch))
    try:
        yield Home(folder)
    finally:
        EmbeddedServer(folder).stop()
        shutil.rmtree(folder)


def with_one_meter_value_changed(extracts: Path) -> Path:
    changed = Path(shutil.copytree(extracts, extracts.with_name(f"{extracts.name}-changed")))
    meter = changed / "meter/MeteredGenerationQuantity.csv"
    header, first, rest = meter.read_text().split("\n", 2)
    meter.write_text(f"{header}\n{first.rpartition(',')[0]},1.23456\n{rest}")
    return changed


def table(*rows: list[str]) -> None:
    print(
        "\n" + "\n".join(f"| {' | '.join(row)} |" for row in (rows[0], ["---"] * len(rows[0]), *rows[1:])), flush=True
    )
