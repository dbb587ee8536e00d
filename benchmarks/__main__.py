"""Runs every benchmark and prints the figures as Markdown tables."""

import argparse
import compileall
import os
import platform
import shutil
import sys
import tempfile
from datetime import timedelta
from functools import partial
from pathlib import Path
from statistics import median

import settlement
from benchmarks.baselines import Baselines
from benchmarks.history import report_history
from benchmarks.pages import page_seconds
from benchmarks.releases import report_releases
from benchmarks.report import DAY, new_home, table, with_one_meter_value_changed
from benchmarks.resettling import report_airflow, report_coordinator, report_small_days
from benchmarks.runs import Measured, timed
from benchmarks.workbooks import workbook_seconds
from settlement.calculations import shipped_catalog
from settlement.pipeline.graph import step_graph
from settlement.sample import write_sample
from settlement.shipped import PACKAGE
from settlement.store.server.embedded import EmbeddedServer

PARTS = ("run", "small", "coordinator", "releases", "airflow", "workbooks", "baselines", "queries", "history", "scale")
AMOUNT, METERED = "BADaySystemOperationsAmount", "SettlementIntervalMeteredEnergy"


def run_table(columns: dict[str, list[Measured]]) -> None:
    def row(label: str, figure: object, form: str) -> list[str]:
        return [label, *(form.format(median(map(figure, runs))) for runs in columns.values())]  # type: ignore[call-overload]

    table(
        ["", *columns],
        row("Whole run, s", lambda run: run.seconds, "{:.1f}"),
        row("Polars reading the CSV as text, s", lambda run: run.csv_seconds, "{:.2f}"),
        row("Whole run, in CSV reads", lambda run: run.seconds / run.csv_seconds, "{:.0f}"),
        *(
            row(f"`{step}`, s", lambda run, step=step: run.steps[step], "{:.2f}")
            for step in step_graph(shipped_catalog())
        ),
        row("Peak memory, GB", lambda run: run.peak_bytes / 1e9, "{:.2f}"),
        row("Values published, M", lambda run: run.values / 1e6, "{:.1f}"),
        row("Added to PostgreSQL, MB", lambda run: run.database_bytes / 1e6, "{:.1f}"),
        row("Bytes a value", lambda run: run.database_bytes / run.values, "{:.2f}"),
        row("Added to the lake, MB", lambda run: run.lake_bytes / 1e6, "{:.1f}"),
    )


def measure_runs(scratch: Path, extracts: Path, repeats: int) -> dict[str, list[Measured]]:
    changed, measured = with_one_meter_value_changed(extracts), dict[str, list[Measured]]()
    write_sample(scratch / "raw", DAY, "market", raw_sibr=True)
    for _ in range(repeats):
        for runs in ({"First run": extracts, "One meter value changed": changed}, {"Raw SIBR": scratch / "raw"}):
            with new_home(scratch) as home:
                for label, folder in runs.items():
                    measured.setdefault(label, []).append(home.run(folder, DAY))
    return measured


def measure_scale(scratch: Path, repeats: int) -> dict[str, list[Measured]]:
    write_sample(scratch / "tenfold", DAY, "market", scale=10)
    measured = []
    for _ in range(repeats):
        with new_home(scratch) as home:
            measured.append(home.run(scratch / "tenfold", DAY))
    return {"Ten times the market": measured}


def report_baselines(scratch: Path, extracts: Path, repeats: int) -> None:
    baselines, rounds = Baselines(extracts, DAY), range(repeats)
    with new_home(scratch) as home:
        url = EmbeddedServer(home.folder).start("baseline")
        copies = [baselines.copy_a_row_per_value(url) for _ in rounds]
        seconds = {
            "Two guides, this project": [baselines.ours() for _ in rounds],
            "Two guides, DuckDB": [baselines.duckdb(check=number == 0) for number in rounds],
            "Two guides, PostgreSQL": [baselines.postgres(url, check=number == 0) for number in rounds],
            f"COPY at a row per value ({copies[0][1] / 1e6:,.0f} MB)": [taken for taken, _ in copies],
        }
    table(["", "Seconds"], *([label, f"{median(taken):.2f}"] for label, taken in seconds.items()))


def report_queries(scratch: Path, days: int, repeats: int) -> None:
    with new_home(scratch) as home:
        for trade_date in (DAY + timedelta(days=offset) for offset in range(days)):
            write_sample(scratch / "day", trade_date, "market")
            settlement.run(scratch / "day", trade_date, home=home.folder)
            # Or the home page would compare every date with the last one's files.
            shutil.rmtree(scratch / "day")
        run_id, middle = days // 2 + 1, DAY + timedelta(days=days // 2)
        coordinators = [f"07{number:02}" for number in range(10, 10 + 3 * repeats)]
        query = (
            "SELECT * FROM settlement.current_bill_determinants WHERE (trade_date, determinant, "
            f"ba_id) = ('{middle}', '{METERED}', :ba)"
        )
        last = DAY + timedelta(days=days)
        meters = "SELECT sum(value) FROM settlement.current_bill_determinants WHERE determinant = :name AND "
        month = {
            "A month of one meter, summed, by trade date": f"trade_date >= '{DAY}' AND trade_date < '{last}'",
            "The same by `interval_start`": f"interval_start >= '{DAY} 07:00Z' AND interval_start < '{last} 07:00Z'",
        }
        actions = {
            "One coordinator's determinant by SQL, connecting first": lambda ba: home.database.rows(query, ba=ba),
            "`explain` of one amount, cold process": lambda ba: home.command(
                "explain", AMOUNT, "--run", run_id, f"ba_id={ba}"
            ),
            "`settlement --help`": lambda _: home.command("--help"),
        }
        with home.database.transaction() as session:
            # These come first, so that nothing of theirs is cached yet.
            connected = {"One coordinator's determinant by SQL": lambda ba: session.rows(query, ba=ba)}
            connected |= {
                label: lambda ba, dates=dates: session.rows(
                    f"{meters} resource_id = :id AND {dates}",
                    name="MeteredGenerationQuantity",
                    id=f"SYN_GEN_00{ba[2:]}",
                )
                for label, dates in month.items()
            }
            medians = {
                label: median(timed(partial(action, ba)) for ba in coordinators)
                for label, action in (connected | actions).items()
            }
        medians |= {f"Page: {page}": taken for page, taken in page_seconds(home.folder).items()}
    table([f"With {days} days stored", "ms"], *([label, f"{taken * 1000:,.0f}"] for label, taken in medians.items()))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=PARTS)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--days", type=int, default=30)
    options = parser.parse_args()
    # As an installed package is.
    compileall.compile_dir(PACKAGE, quiet=1)
    for name in [name for name in os.environ if name.startswith("SETTLEMENT_")]:
        del os.environ[name]
    print(
        f"{os.cpu_count()} cores, {platform.machine()}, Python {sys.version.split()[0]}; medians of {options.repeats}."
    )
    with tempfile.TemporaryDirectory() as folder:
        scratch, extracts = Path(folder), Path(folder, "market")
        rows = write_sample(extracts, DAY, "market")
        print(f"{rows:,} rows in {sum(file.stat().st_size for file in extracts.rglob('*.csv')) / 1e6:.0f} MB of CSV.")
        columns = measure_runs(scratch, extracts, options.repeats) if "run" in options.only else {}
        columns |= measure_scale(scratch, options.repeats) if "scale" in options.only else {}
        if columns:
            run_table(columns)
        if "small" in options.only:
            report_small_days(scratch, options.repeats)
        if "coordinator" in options.only:
            report_coordinator(scratch, options.repeats)
        if "releases" in options.only:
            report_releases(scratch, options.repeats)
        if "airflow" in options.only:
            report_airflow(scratch, options.repeats)
        if "workbooks" in options.only:
            table(["300,000 rows", "CPU seconds"], *([by, f"{taken:.1f}"] for by, taken in workbook_seconds().items()))
        if "baselines" in options.only:
            report_baselines(scratch, extracts, options.repeats)
        if "queries" in options.only:
            report_queries(scratch, options.days, options.repeats)
        if "history" in options.only:
            report_history(scratch, options.repeats)


main()
