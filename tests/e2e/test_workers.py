"""docker-compose.yml's topology as plain processes, with the lake and the inbox on a local S3 server."""

import json
import os
import shutil
import subprocess
import sys
from contextlib import ExitStack, suppress
from datetime import date, timedelta
from pathlib import Path

import psycopg2
import pytest
import yaml

from tests.e2e.services import answers, free_port
from tests.site import Site
from tests.waiting import wait_until

pytestmark = pytest.mark.e2e

ROOT = Path(__file__).parents[2]
WEEK = [str(date(2025, 10, 30) + timedelta(days=days)) for days in range(7)]


def compose_config(folder):
    command = ["docker-compose"] if shutil.which("docker-compose") else ["docker", "compose"]
    environment = {"PATH": os.pathsep.join([os.defpath, "/usr/local/bin"]), "HOME": str(folder)}
    return subprocess.run([*command, "config"], cwd=folder, env=environment, capture_output=True, text=True)


@pytest.fixture
def services(tmp_path):
    shutil.copy(ROOT / "docker-compose.yml", tmp_path)
    without_secrets = compose_config(tmp_path)
    assert (without_secrets.returncode, "make-env.py" in without_secrets.stderr) == (1, True)
    subprocess.run([sys.executable, ROOT / "docker/make-env.py"], cwd=tmp_path, check=True)
    parsed = compose_config(tmp_path)
    assert parsed.returncode == 0, parsed.stderr
    return yaml.safe_load(parsed.stdout)["services"]


def test_the_compose_file_has_health_checks_and_publishes_ports_on_loopback_only(services):
    assert {name for name, service in services.items() if "healthcheck" not in service} == {"migrate"}
    ports = [str(port) for service in services.values() for port in service.get("ports", [])]
    assert ["127.0.0.1" in port for port in ports] == [True, True]


def kill_tree(process):
    import psutil

    with suppress(psutil.NoSuchProcess):
        for each in [psutil.Process(process.pid), *psutil.Process(process.pid).children(recursive=True)]:
            with suppress(psutil.NoSuchProcess):
                each.kill()
    process.wait()


def test_a_weeks_backfill_on_two_workers_survives_one_being_killed_mid_batch(services, tmp_path, new_database):
    import psutil
    import s3fs

    api, redis, s3 = free_port(), free_port(), free_port()
    airflow_url, site = new_database(), Site(tmp_path / "site-under-test", new_database())
    composed = {name: value for name, value in services["worker"]["environment"].items() if value is not None}
    site.variables |= {
        "SETTLEMENT_LAKE": "s3://settlement/lake",
        "SETTLEMENT_INBOX": "s3://settlement/inbox",
        "AWS_ENDPOINT_URL": f"http://127.0.0.1:{s3}",
        "AWS_ACCESS_KEY_ID": "testing",
        "AWS_SECRET_ACCESS_KEY": "testing",
        "AWS_DEFAULT_REGION": "us-east-1",
        "AWS_EC2_METADATA_DISABLED": "true",
    }
    addresses = {
        "AIRFLOW__CORE__DAGS_FOLDER": str(ROOT / "dags"),
        "AIRFLOW__CORE__EXECUTION_API_SERVER_URL": f"http://127.0.0.1:{api}/execution/",
        "AIRFLOW__CORE__SIMPLE_AUTH_MANAGER_PASSWORDS_FILE": str(tmp_path / "passwords.json"),
        "AIRFLOW__API__HOST": "127.0.0.1",
        "AIRFLOW__API__PORT": str(api),
        "AIRFLOW__DATABASE__SQL_ALCHEMY_CONN": airflow_url.replace("postgresql:", "postgresql+psycopg2:"),
        "AIRFLOW__CELERY__RESULT_BACKEND": airflow_url.replace("postgresql:", "db+postgresql+psycopg2:"),
        "AIRFLOW__CELERY__BROKER_URL": composed["AIRFLOW__CELERY__BROKER_URL"].replace(
            "redis:6379", f"127.0.0.1:{redis}"
        ),
        "AIRFLOW__CORE__DAGS_ARE_PAUSED_AT_CREATION": "true",
        "AIRFLOW__SCHEDULER__TASK_QUEUED_TIMEOUT": "90",
        "AIRFLOW__SCHEDULER__TASK_QUEUED_TIMEOUT_CHECK_INTERVAL": "15",
    }

    def airflow_sql(query):
        with psycopg2.connect(airflow_url) as connection:
            (cursor := connection.cursor()).execute(query)
            return cursor.fetchall()

    with ExitStack() as cleanup:

        def start(name, command):
            """Each process has folders of its own, so nothing is shared but PostgreSQL, Redis and S3."""
            (home := tmp_path / name).mkdir()
            (home / "settings.toml").write_text("[schedule]\nparallel_runs = 2\nretry_seconds = 1")
            own = {"AIRFLOW_HOME": str(home), "SETTLEMENT_HOME": str(home)}
            process = subprocess.Popen(
                [str(part).replace("$$", "$") for part in command],
                env=os.environ | composed | addresses | site.variables | own,
                cwd=home,
                stdout=cleanup.enter_context((home / "output.log").open("w")),
                stderr=subprocess.STDOUT,
            )
            cleanup.callback(kill_tree, process)
            return process

        start("redis", [*services["redis"]["command"], "--bind", "127.0.0.1", "--port", redis])
        start("s3", ["moto_server", "-H", "127.0.0.1", "-p", s3])
        assert start("migrate", services["migrate"]["command"]).wait() == 0
        start("api-server", services["api-server"]["command"])
        with site.active():
            bucket = s3fs.S3FileSystem()
            bucket.mkdir("settlement")
            for day in WEEK:
                bucket.put(f"{site.sample(day, site.folder / day)}/", f"settlement/inbox/{day}/", recursive=True)
        wait_until(lambda: answers(f"http://127.0.0.1:{api}/api/v2/monitor/health"))
        for name in ("dag-processor", "scheduler"):
            start(name, services[name]["command"])
        *shell, worker = services["worker"]["command"]
        # With one slot each, the two workers share the two batches.
        doomed, _ = (
            start(name, [*shell, f"{worker} --celery-hostname {name} --concurrency 1"])
            for name in ("doomed", "survivor")
        )
        wait_until(lambda: airflow_sql("SELECT 1 FROM serialized_dag WHERE dag_id = 'settlement_backfill'"))
        conf = json.dumps({"first_trade_date": WEEK[0], "last_trade_date": WEEK[-1], "reason": "Backfill"})
        assert start("unpause", ["airflow", "dags", "unpause", "settlement_backfill"]).wait() == 0
        assert start("trigger", ["airflow", "dags", "trigger", "settlement_backfill", "--conf", conf]).wait() == 0

        def doomed_is_mid_batch():
            own = {child.pid for child in psutil.Process(doomed.pid).children(recursive=True)}
            running = "SELECT map_index, pid FROM task_instance WHERE state = 'running' AND task_id ~ 'settle_dates'"
            done = {day for (day,) in site.sql("SELECT trade_date::text FROM settlement.runs WHERE is_current")}
            batches = WEEK[:3], WEEK[3:]
            return [
                index
                for index, pid in airflow_sql(running)
                if pid in own and batches[index][0] in done and batches[index][-1] not in done
            ]

        (map_index,) = wait_until(doomed_is_mid_batch, 900)
        kill_tree(doomed)
        assert wait_until(
            lambda: airflow_sql("SELECT state FROM dag_run WHERE state IN ('success', 'failed')"), 1800
        ) == [("success",)]
        assert airflow_sql(
            f"SELECT try_number FROM task_instance WHERE (map_index, task_id) = ({map_index}, 'batch.settle_dates')"
        ) == [(2,)]

        assert site.statuses() == ["published"] * 7
        assert sorted(extra["trade_date"] for (extra,) in airflow_sql("SELECT extra FROM asset_event")) == WEEK
        reference = Site(tmp_path / "reference", new_database())
        for day in WEEK:
            reference.run(site.folder / day, day)
            assert site.published_values(day) == reference.published_values(day)
        site.cli("verify", "--all")
