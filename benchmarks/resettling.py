"""Many small days, by the command and in Python, and the same work through Airflow."""

from datetime import date, timedelta
from functools import partial
from pathlib import Path
from statistics import median

from fastapi.testclient import TestClient

import settlement
from benchmarks.in_airflow import running_airflow
from benchmarks.report import DAY, new_home, table
from benchmarks.runs import Home, timed
from settlement.sample import write_coordinator_sample, write_sample
from settlement.settings import load_settings
from settlement.web.app import create_app

DATES = [DAY + timedelta(days=offset) for offset in range(30)]
_RANGE = 120


def _write_days(root: Path, dates: list[date], size: str = "small") -> Path:
    for day in dates:
        write_sample(root / str(day), day, size)
    return root


def _cold_commands(home: Home, root: Path, dates: list[date]) -> float:
    home.database.rows("SELECT 1")
    return median(home.command("run", root / str(day), "--trade-date", day)[0] for day in dates)


def report_small_days(scratch: Path, repeats: int) -> None:
    root = _write_days(scratch / "small", DATES)
    with new_home(scratch) as home:
        cold = _cold_commands(home, root, DATES[:repeats])
    with new_home(scratch) as home:
        runs = [partial(settlement.run, root / str(day), day, home=home.folder) for day in DATES[: 1 + 3 * repeats]]
        warm = median(list(map(timed, runs))[1:])
    with new_home(scratch) as home:
        home.database.rows("SELECT 1")
        first, again = (home.command("run", root, "--trade-date", DATES[0], "--through", DATES[-1])[0] for _ in "12")
    table(
        ["Small days", "Seconds"],
        ["One, as a cold command", f"{cold:.2f}"],
        ["One, in a warm process", f"{warm:.2f}"],
        [f"{len(DATES)} with `--through`, for each date", f"{first / len(DATES):.2f}"],
        ["The same again, all unchanged, for each date", f"{again / len(DATES):.2f}"],
    )


def report_coordinator(scratch: Path, repeats: int) -> None:
    """Settles two years of one coordinator's days from the inbox, and then asks what needs attention."""
    dates = [DAY - timedelta(days=back) for back in range(730, 0, -1)]
    with new_home(scratch) as home:
        for day in dates:
            write_coordinator_sample((inbox := home.folder / "inbox") / str(day), day)
        cold = _cold_commands(home, inbox, dates[:repeats])
        in_range, rest = dates[repeats : repeats + _RANGE], dates[repeats + _RANGE :]
        a_date, _ = (
            home.command("run", inbox, "--trade-date", own[0], "--through", own[-1])[0] / len(own)
            for own in (in_range, rest)
        )
        status = median(home.command("status")[0] for _ in range(repeats))
        with TestClient(create_app(load_settings(home.folder))) as client:
            page = median(timed(lambda: client.get("/").raise_for_status()) for _ in range(3 * repeats))
    table(
        ["A coordinator's days", "Seconds", ""],
        ["One, as a cold command", f"{cold:.2f}", ""],
        [f"{_RANGE} with `--through`, for each date", f"{a_date:.2f}", f"{a_date / cold:.3f} x the command"],
        ["`settlement status` with two years stored, as a cold command", f"{status:.2f}", ""],
        ["The home page then", f"{page:.2f}", ""],
    )


def _backfill_of(first: date, last: date) -> dict[str, str]:
    return {"first_trade_date": str(first), "last_trade_date": str(last), "reason": "Benchmark"}


def report_airflow(scratch: Path, repeats: int) -> None:
    """The commands are timed while Airflow is up and idle, between its own runs."""
    market = [DAY - timedelta(days=offset + 1) for offset in range(2 * repeats)]
    with new_home(scratch) as home:
        inbox = _write_days(_write_days(home.folder / "inbox", DATES), market, "market")
        for day in (coordinators := [date(2024, 7, 1) + timedelta(days=offset) for offset in range(_RANGE)]):
            write_coordinator_sample(inbox / str(day), day)
        with running_airflow(home) as airflow:
            airflow.seconds("empty_graph")
            empty, importing, by_command, by_dag = [], [], [], []
            for ours, theirs in zip(market[::2], market[1::2], strict=True):
                empty.append(airflow.seconds("empty_graph"))
                importing.append(airflow.seconds("importing_graph"))
                by_command.append(_cold_commands(home, inbox, [ours]))
                by_dag.append(airflow.seconds("settlement_recalculation", trade_date=str(theirs), reason="Benchmark"))
            backfills = []
            for kind, dates in (("small day", DATES), ("coordinator's day", coordinators)):
                with new_home(scratch) as other:
                    cold = _cold_commands(other, inbox, dates[:3])
                each = airflow.seconds("settlement_backfill", **_backfill_of(dates[0], dates[-1])) / len(dates)
                backfills += [
                    [f"A {kind} by the command", f"{cold:.2f}", ""],
                    [
                        f"A backfill of {len(dates)} {kind}s, for each",
                        f"{each:.2f}",
                        f"{each / cold:.2f} x the command",
                    ],
                ]
            instances, one_pass = airflow.scheduler_pass(**_backfill_of(date(2022, 1, 1), date(2023, 12, 31)))
    graph, command, dag = map(median, (empty, by_command, by_dag))
    table(
        ["In Airflow", "Seconds", ""],
        ["The recalculation's graph, with tasks that do nothing", f"{graph:.1f}", ""],
        ["The same, with tasks that only import the pipeline", f"{median(importing):.1f}", ""],
        ["A market day by the command", f"{command:.1f}", ""],
        ["A market day by the DAG", f"{dag:.1f}", f"the empty graph + {(dag - graph) / command:.2f} x the command"],
        *backfills,
        ["A scheduler pass over a backfill of 730 dates", f"{one_pass:.2f}", f"{instances} task instances"],
    )
