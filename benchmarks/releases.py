"""This checkout against earlier releases, each run in turn on the same files."""

import compileall
import subprocess
from collections.abc import Iterator
from pathlib import Path
from statistics import median

from benchmarks.report import DAY, new_home, table, with_one_meter_value_changed
from settlement.sample import write_sample
from settlement.shipped import PACKAGE


def _unpacked(scratch: Path, release: str) -> Path:
    (code := scratch / release).mkdir()
    archive = subprocess.check_output(["git", "-C", PACKAGE.parent, "archive", release])
    subprocess.run(["tar", "-x", "-C", code], input=archive, check=True)
    # As this checkout is.
    compileall.compile_dir(code / PACKAGE.name, quiet=1)
    return code


def _compare(scratch: Path, release: str, runs: dict[str, Path], repeats: int) -> Iterator[list[str]]:
    """A row for each of `runs`, which follow one another in one ledger."""
    sides: dict[Path | None, dict[str, list[tuple[float, int]]]] = {_unpacked(scratch, release): {}, None: {}}
    for _ in range(repeats):
        for code, measured in sides.items():
            with new_home(scratch) as home:
                home.command("runs", code=code)
                for label, extracts in runs.items():
                    measured.setdefault(label, []).append(home.command("run", extracts, "--trade-date", DAY, code=code))
    for label in runs:
        (then, was), (now, peak) = (map(median, zip(*side[label], strict=True)) for side in sides.values())
        figures = (f"{then:.1f}", f"{now:.1f}", f"{now / then:.2f}", f"{was / 1e9:.2f}", f"{peak / 1e9:.2f}")
        yield [f"{label}, against {release}", *figures]


def report_releases(scratch: Path, repeats: int) -> None:
    write_sample(market := scratch / "market-1", DAY, "market")
    write_sample(tenfold := scratch / "market-10", DAY, "market", scale=10)
    days = {"A market day": market, "Its recalculation": with_one_meter_value_changed(market)}
    table(
        ["", "Then, s", "Now, s", "Ratio", "Then, GB", "Now, GB"],
        *_compare(scratch, "7ff110b", days, repeats),
        *_compare(scratch, "b6f825b", {"Ten markets": tenfold}, repeats=1),
    )
