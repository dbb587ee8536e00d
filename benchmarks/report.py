"""What the benchmarks have in common: a new home, and a table of figures."""

import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date
from pathlib import Path

from benchmarks.runs import Home
from settlement.store.embedded import EmbeddedServer

DAY = date(2025, 7, 15)


@contextmanager
def new_home(scratch: Path) -> Iterator[Home]:
    folder = Path(tempfile.mkdtemp(dir=scratch))
    try:
        yield Home(folder)
    finally:
        EmbeddedServer(folder).stop()
        shutil.rmtree(folder)


def table(*rows: list[str]) -> None:
    print(
        "\n" + "\n".join(f"| {' | '.join(row)} |" for row in (rows[0], ["---"] * len(rows[0]), *rows[1:])), flush=True
    )
