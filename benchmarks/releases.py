"""This checkout against earlier releases, each run in turn on the same files."""

import subprocess
from pathlib import Path
from statistics import median

from benchmarks.report import DAY, new_home, table
from settlement.sample import write_sample
from settlement.shipped import PACKAGE

# A label, the sample's scale, and the release to compare with.
COMPARISONS = (("A market day", 1, "7ff110b"), ("Ten markets", 10, "b6f825b"))


def _run(scratch: Path, extracts: Path, code: Path | None) -> tuple[float, int]:
    with new_home(scratch) as home:
        home.command("runs", code=code)
        return home.command("run", extracts, "--trade-date", DAY, code=code)


def report_releases(scratch: Path, repeats: int) -> None:
    rows = []
    for label, scale, release in COMPARISONS:
        (code := scratch / release).mkdir()
        archive = subprocess.check_output(["git", "-C", PACKAGE.parent, "archive", release])
        subprocess.run(["tar", "-x", "-C", code], input=archive, check=True)
        write_sample(extracts := scratch / f"market-{scale}", DAY, "market", scale=scale)
        rounds = [[_run(scratch, extracts, each) for each in (code, None)] for _ in range(repeats if scale == 1 else 1)]
        (then, now), (was, peak) = ([median(each[side][at] for each in rounds) for side in (0, 1)] for at in (0, 1))
        figures = (f"{then:.1f}", f"{now:.1f}", f"{now / then:.2f}", f"{was / 1e9:.2f}", f"{peak / 1e9:.2f}")
        rows.append([f"{label}, against {release}", *figures])
    table(["", "Then, s", "Now, s", "Ratio", "Then, GB", "Now, GB"], *rows)
