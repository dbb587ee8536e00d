"""How a Database reaches its server, and what it does with its connections."""

import os
from concurrent.futures import ThreadPoolExecutor
from datetime import date
from urllib.parse import quote

import pytest
from psycopg2.extensions import parse_dsn

from settlement import UsageError
from settlement.pipeline.request import Request
from settlement.pipeline.settle import Pipeline
from settlement.store.database import Database, Lock
from settlement.store.server.connections import parameters_of
from tests.tables import metered_day
from tests.waiting import wait_until


def backend(database):
    return database.rows("SELECT pg_backend_pid() AS pid")[0]["pid"]


def is_open(site, pid):
    return bool(site.sql("SELECT 1 FROM pg_stat_activity WHERE pid = %s", pid))


def test_a_connection_is_reused_replaced_when_it_breaks_and_closed_at_the_end(site):
    with Database(site.settings) as database:
        first = backend(database)
        assert backend(database) == first
        site.sql("SELECT pg_terminate_backend(%s, 60000)", first)
        second = backend(database)
        assert second != first
    wait_until(lambda: not is_open(site, second))
    dropped = backend(Database(site.settings))
    wait_until(lambda: not is_open(site, dropped))


def test_a_held_lock_is_not_left_on_a_reused_connection(site):
    locks = (
        "SELECT 1 FROM pg_locks JOIN pg_database d ON d.oid = database "
        "WHERE datname = current_database() AND locktype = 'advisory'"
    )
    with Database(site.settings) as database:
        with database.holding(Lock.RUN) as hold:
            hold(date(2025, 7, 15), True)
            assert len(site.sql(locks)) == 1
        wait_until(lambda: not site.sql(locks))


def test_the_servers_defaults_weaken_no_lock_and_no_commit(site):
    name, pipeline = parse_dsn(site.settings.database_url)["dbname"], Pipeline(site.settings)
    site.run(folder := site.extracts(metered_day()))
    site.sql(f"ALTER DATABASE {name} SET default_transaction_isolation = 'repeatable read'")
    site.sql(f"ALTER DATABASE {name} SET synchronous_commit = off")
    waiting = "SELECT 1 FROM pg_stat_activity WHERE wait_event_type = 'Lock' AND datname = current_database()"
    with ThreadPoolExecutor(2) as pool, site.connection() as blocker:
        blocker.cursor().execute("SELECT FROM settlement_ledger.ledger_identity FOR UPDATE")
        runs = [pool.submit(pipeline.settle, Request(str(folder), date(2025, 7, day))) for day in (16, 17)]
        wait_until(lambda: len(site.sql(waiting)) == 2 or any(run.done() for run in runs))
    assert [run.result().status for run in runs] == ["published"] * 2
    assert Database(site.settings).rows("SHOW synchronous_commit") == [{"synchronous_commit": "on"}]


def test_a_forked_child_neither_uses_nor_closes_its_parents_connection(site):
    with Database(site.settings) as database:
        parents = backend(database)
        if not (child := os.fork()):
            status = 1
            try:
                status = int(backend(database) == parents)
                database.close()
            finally:
                os._exit(status)
        assert os.waitpid(child, 0)[1] == 0
        assert backend(database) == parents


@pytest.mark.parametrize(
    "form",
    [
        "postgresql://settlement@{live}/{name}",
        "postgres://settlement@{dead}:5432,{live}:5432/{name}?target_session_attrs=read-write",
        "postgresql+psycopg2:///{name}?user=settlement&host={dead},{live}&port=5432",
    ],
)
def test_urls_that_libpq_takes_work(site, tmp_path, form):
    plain = parse_dsn(site.variables["SETTLEMENT_DATABASE_URL"])
    live, dead = (quote(str(folder), safe="") for folder in (plain["host"], tmp_path))
    site.variables["SETTLEMENT_DATABASE_URL"] = form.format(live=live, dead=dead, name=plain["dbname"])
    assert Database(site.settings).rows("SELECT current_database() AS name")[0]["name"] == plain["dbname"]


@pytest.mark.parametrize(
    ("url", "expected"),
    [
        ("postgresql://me:a%2Fb@[::1]:1,127.0.0.1:2/x", {"password": "a/b", "host": "::1,127.0.0.1", "port": "1,2"}),
        ("postgresql://me:a/b@localhost/x", {"password": "a/b", "host": "localhost"}),
        ("postgresql://me:100%@localhost/x", {"password": "100%"}),
        ("postgresql:///x?host=localhost:1&host=127.0.0.1:2", {"host": "localhost,127.0.0.1", "port": "1,2"}),
        ("postgresql:///x?options=-c+jit%3Doff", {"options": "-c jit=off"}),
    ],
)
def test_urls_are_read_as_libpq_or_sqlalchemy_means_them(url, expected):
    assert parameters_of(url).items() >= expected.items()


def test_a_bad_url_is_refused_without_its_password():
    with pytest.raises(UsageError, match="not a valid URL") as refusal:
        parameters_of("postgresql://me:hunter2@localhost/x?no_such=1")
    assert "hunter2" not in str(refusal.value)
    assert refusal.value.__context__ is None
