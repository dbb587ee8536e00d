"""Measures DAG runs in the Airflow that `settlement up` starts, and in the same graph with tasks that do no work."""

import json
import os
import shutil
import signal
import socket
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from typing import Any

import psutil
import psycopg2
import requests

from benchmarks.runs import Home
from settlement.calculations import shipped_catalog
from settlement.pipeline.graph import step_graph
from settlement.shipped import shipped_folder
from settlement.store.server.embedded import EmbeddedServer
from settlement.validation.runner import shared_address

_EMPTY_GRAPH = """
from airflow.sdk import DAG, task

def nothing():
    {body}

with DAG("{dag_id}", schedule=None, max_active_tasks=2):
    tasks = {{"open_run": task(task_id="open_run")(nothing)()}}
    for step, predecessors in {graph!r}.items():
        tasks[step] = task(task_id=step)(nothing)()
        for predecessor in predecessors or ["open_run"]:
            tasks[predecessor] >> tasks[step]
"""
_BODIES = {
    "empty_graph": "pass",
    "importing_graph": "from settlement import process; process.start_quickly(); import settlement.pipeline.settle",
}
_UP = """
import pathlib, sys
from settlement.scheduling import launcher
from settlement.settings import load_settings

launcher.shipped_folder = lambda _: pathlib.Path(sys.argv[1])
launcher.run_airflow(load_settings(), int(sys.argv[2]), False, lambda text: print(text, flush=True))
"""
# What the scheduler does for each running DAG run, on each of its passes.
_PASS = """
import statistics, sys, time
from airflow.models import DagRun
from airflow.models.dagbag import DBDagBag
from airflow.utils.session import create_session

seconds = []
for _ in range(3):
    with create_session() as session:
        started = time.perf_counter()
        run = session.query(DagRun).filter_by(run_id=sys.argv[1]).one()
        run.dag = DBDagBag().get_dag_for_run(run, session)
        run.update_state(session=session, execute_callbacks=False)
        seconds.append(time.perf_counter() - started)
        session.rollback()
print(statistics.median(seconds))
"""


@dataclass
class Airflow:
    api: requests.Session
    address: str
    database_url: str
    launcher: psutil.Popen

    def rows(self, sql: str, *values: Any) -> list[Any]:
        with closing(psycopg2.connect(self.database_url)) as connection:
            (cursor := connection.cursor()).execute(sql, values)
            return list(cursor)

    def wait_for(self, sql: str, *values: Any) -> Any:
        deadline = time.monotonic() + 1800
        while not (found := self.rows(sql, *values)):
            if time.monotonic() > deadline:
                raise SystemExit(f"Gave up waiting for: {sql}")
            time.sleep(0.5)
        return found[0]

    def trigger(self, dag_id: str, **conf: Any) -> str:
        self.wait_for("SELECT 1 FROM serialized_dag WHERE dag_id = %s", dag_id)
        reply = self.api.post(f"{self.address}/api/v2/dags/{dag_id}/dagRuns", json={"logical_date": None, "conf": conf})
        reply.raise_for_status()
        return str(reply.json()["dag_run_id"])

    def seconds(self, dag_id: str, **conf: Any) -> float:
        """From the DAG run's start to its end, by Airflow's own record."""
        # So that it starts a Great Expectations worker of its own, as a command does.
        shared_address().unlink(missing_ok=True)
        sql = "SELECT state, end_date - start_date FROM dag_run WHERE run_id = %s AND state IN ('success', 'failed')"
        state, taken = self.wait_for(sql, self.trigger(dag_id, **conf))
        if state != "success":
            raise SystemExit(f"{dag_id} failed.")
        return float(taken.total_seconds())

    def scheduler_pass(self, **conf: Any) -> tuple[int, float]:
        """A backfill's task instances, and the seconds of one pass over them, with the DAG paused."""
        run_id = self.trigger("settlement_backfill", **conf)
        self.wait_for("SELECT 1 FROM task_instance WHERE run_id = %s AND map_index > 0", run_id)
        self.api.patch(f"{self.address}/api/v2/dags/settlement_backfill", json={"is_paused": True}).raise_for_status()
        busy = "SELECT 1 FROM task_instance WHERE run_id = %s AND state IN ('queued', 'running')"
        self.wait_for(f"SELECT 1 WHERE NOT EXISTS ({busy})", run_id)
        environment = next(child.environ() for child in self.launcher.children() if "scheduler" in str(child.cmdline()))
        output = subprocess.check_output([sys.executable, "-c", _PASS, run_id], env=environment, text=True)
        return self.rows("SELECT count(*) FROM task_instance WHERE run_id = %s", run_id)[0][0], float(
            output.split()[-1]
        )


@contextmanager
def running_airflow(home: Home) -> Iterator[Airflow]:
    dags = home.folder / "dags"
    scheduled = shutil.ignore_patterns("settlement_daily.py", "settlement_statements.py")
    shutil.copytree(shipped_folder("dags"), dags, ignore=scheduled)
    for dag_id, body in _BODIES.items():
        graph = _EMPTY_GRAPH.format(dag_id=dag_id, body=body, graph=step_graph(shipped_catalog()))
        (dags / f"{dag_id}.py").write_text(graph)
    with socket.create_server(("127.0.0.1", 0)) as listener:
        port = listener.getsockname()[1]
    environment = os.environ | {"SETTLEMENT_HOME": str(home.folder)}
    launcher = psutil.Popen([sys.executable, "-c", _UP, dags, str(port)], env=environment, stdout=subprocess.PIPE)
    try:
        next(line for line in launcher.stdout if line.startswith(b"Password"))
        ((user, password),) = json.loads((home.folder / "airflow/passwords.json").read_text()).items()
        address, api = f"http://127.0.0.1:{port}", requests.Session()
        api.trust_env = False
        token = api.post(f"{address}/auth/token", json={"username": user, "password": password}).json()["access_token"]
        api.headers["Authorization"] = f"Bearer {token}"
        yield Airflow(api, address, EmbeddedServer(home.folder).start("airflow"), launcher)
    finally:
        launcher.send_signal(signal.SIGINT)
        launcher.communicate(timeout=180)
