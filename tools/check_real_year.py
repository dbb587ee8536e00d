"""Settles a year of real interchange, and counts the dates on which the comparison with recent days warns.

Usage: check_real_year.py FILE. FILE is EIA-930 hourly MW for CISO, with the columns utc_hour_end, trade_date and
hour_number and then one for each tie. The size of each tie's flow stands in for a meter. Then each common fault is put
into the steadiest tie, and must be named.
"""

import csv
import os
import subprocess
import sys
from collections import defaultdict
from collections.abc import Callable
from decimal import Decimal
from itertools import accumulate
from pathlib import Path
from tempfile import TemporaryDirectory

import settlement
from settlement.pipeline.run_result import RunResult

CHECKS = ("resource_gone", "unusual_energy", "layout_changed")
MOST_DATES_WARNED = 12
STEADY_TIE, FAULTY_DATES = "SRP", ("2024-02-15", "2024-05-15", "2024-08-15", "2024-11-15")
# Each fault, and what its warning must say.
FAULTS: dict[str, tuple[Callable[[list[Decimal]], list[Decimal]], str]] = {
    "times 12": (lambda hours: [each * 12 for each in hours], "factor of 12"),
    "times 1,000": (lambda hours: [each * 1000 for each in hours], "factor of 1,000"),
    "divided by 1,000": (lambda hours: [each / 1000 for each in hours], "factor of 1,000"),
    "zeroed": (lambda hours: [each * 0 for each in hours], "zero all day"),
    "dropped": (lambda _: [], "no values"),
    "a running total": (lambda hours: list(accumulate(hours)), "running total"),
}

# By tie, the MWh of each hour's end.
Day = dict[str, dict[str, Decimal]]


def read_days(file: Path) -> dict[str, Day]:
    days: dict[str, Day] = defaultdict(lambda: defaultdict(dict))
    for row in csv.DictReader(file.read_text().splitlines()):
        ties = days[row["trade_date"]]
        for tie, megawatts in list(row.items())[3:]:
            if megawatts:
                ties[tie][row["utc_hour_end"]] = abs(Decimal(megawatts))
    return days


def write_day(folder: Path, ties: Day) -> Path:
    folder.mkdir(parents=True)
    rows = [f"{tie},{tie},GEN,CISO,{end},60,{mwh}\n" for tie, hours in ties.items() for end, mwh in hours.items()]
    header = "ba_id,resource_id,resource_type,bal_authority_area,interval_end,interval_minutes,MWh\n"
    (folder / "MeteredGenerationQuantity.csv").write_text(header + "".join(rows))
    (folder / "CAISOGMCSystemOperationsChargeRate.csv").write_text("value\n0.25\n")
    return folder


def warnings_of(result: RunResult) -> list[str]:
    return [each.message for each in result.findings if each.check_name in CHECKS]


def check(days: dict[str, Day], scratch: Path) -> bool:
    for day, ties in days.items():
        write_day(scratch / "year" / day, ties)
    results = settlement.run(scratch / "year", min(days), through=max(days))
    warned = [each for each in results if warnings_of(each)]
    for each in warned:
        print(each.trade_date, *warnings_of(each))
    published = sum(each.status == "published" for each in results)
    print(f"{len(warned)} of {len(results)} dates have a warning. {published} were published.")
    missed = 0
    for day in FAULTY_DATES:
        hours = days[day][STEADY_TIE]
        for name, (spoil, words) in FAULTS.items():
            spoiled = days[day] | {STEADY_TIE: dict(zip(hours, spoil(list(hours.values())), strict=False))}
            found = warnings_of(settlement.run(write_day(scratch / f"{day} {name}", spoiled), day, dry_run=True))
            if not any(each.startswith(STEADY_TIE) and words in each for each in found):
                missed += 1
                print(f"{day}: {STEADY_TIE} {name} was not named.", *found)
    print(f"{missed} of {len(FAULTY_DATES) * len(FAULTS)} faults were missed.")
    return len(warned) <= MOST_DATES_WARNED and not missed


if __name__ == "__main__":
    for variable in [name for name in os.environ if name.startswith("SETTLEMENT_")]:
        del os.environ[variable]
    with TemporaryDirectory() as folder:
        # The embedded server may run as another user.
        Path(folder).chmod(0o755)
        os.environ["SETTLEMENT_HOME"] = f"{folder}/home"
        try:
            sys.exit(not check(read_days(Path(sys.argv[1])), Path(folder)))
        finally:
            subprocess.run([Path(sys.executable).with_name("settlement"), "db", "stop"], capture_output=True)
