"""Bills the day-ahead example from a real OASIS PRC_LMP file, and compares each day with a plain sum.

Usage: check_oasis_prices.py FILE [FOLDER]. FOLDER, if given, is left with the home and the cases.
"""

import csv
import os
import shutil
import subprocess
import sys
from collections import defaultdict
from decimal import Decimal
from pathlib import Path
from tempfile import TemporaryDirectory

EXAMPLES = Path(__file__).parents[1] / "examples"


def mwh_in(hour: int) -> int:
    """Differs in every hour, so a misplaced one changes the sum. It rises and falls, as a register would not."""
    return hour * 7 % 29


def write_cases(prices: Path, folder: Path) -> None:
    """There is a synthetic generator at each node."""
    days = defaultdict(lambda: defaultdict(list))
    for row in csv.DictReader(prices.read_text().splitlines()):
        if row["LMP_TYPE"] == "LMP":
            days[row["OPR_DT"]][row["NODE"]].append((row["INTERVALSTARTTIME_GMT"], Decimal(row["MW"])))
    mapping = (EXAMPLES / "day_ahead_energy/short-day/case.toml").read_text().partition("\n\n")[2]
    shutil.copytree(EXAMPLES, folder / "home/calculations")
    (folder / "home/settings.toml").write_text(mapping)
    for day, nodes in days.items():
        hours = [(node, n, price) for node, rows in nodes.items() for n, (_, price) in enumerate(sorted(rows), 1)]
        files = {
            "case.toml": [f"trade_date = {day}"],
            "extracts/MasterFile.csv": ["resource_id,ba_id,pnode_id", *(f"GEN_{node},0700,{node}" for node in nodes)],
            "extracts/DayAheadEnergySchedule.csv": [
                "resource_id,trade_date,trade_hour,value",
                *(f"GEN_{node},{day},{n},{mwh_in(n)}" for node, n, _ in hours),
            ],
            "expected/statement.csv": [
                "ba_id,charge_code,line_type,current_amount",
                f"0700,9001,CALCULATED,{-sum(mwh_in(n) * price for _, n, price in hours)}",
            ],
        }
        for name, lines in files.items():
            (path := folder / "cases" / day / name).parent.mkdir(parents=True, exist_ok=True)
            path.write_text("\n".join(lines) + "\n")
        shutil.copy(prices, folder / "cases" / day / "extracts")


if __name__ == "__main__":
    with TemporaryDirectory() as scratch:
        folder = Path(sys.argv[2] if len(sys.argv) > 2 else scratch)
        write_cases(Path(sys.argv[1]), folder)
        variables = os.environ | {"SETTLEMENT_HOME": str(folder / "home")}
        sys.exit(subprocess.run(["settlement", "test", folder / "cases"], env=variables).returncode)
