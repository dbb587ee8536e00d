import itertools
import os
import sys
from contextlib import closing

import psycopg2
import pytest
from hypothesis import HealthCheck
from hypothesis import settings as hypothesis_settings

from settlement.process import start_quickly
from settlement.store.server.embedded import EmbeddedServer
from tests.site import Site

start_quickly()

hypothesis_settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, max_examples=25, suppress_health_check=list(HealthCheck)
)
hypothesis_settings.load_profile("seeded")

# No test may reach the developer's own ledger or Airflow.
for name in [name for name in os.environ if name.startswith(("SETTLEMENT_", "AIRFLOW", "PG"))]:
    del os.environ[name]
os.environ["PATH"] = os.pathsep.join([os.path.dirname(sys.executable), os.environ["PATH"]])  # noqa: PTH120

_database_numbers = itertools.count()


def pytest_collection_modifyitems(items):
    """Airflow's files are the slowest. Begun last, one of them would leave the other processes idle."""
    items.sort(key=lambda item: item.path.parent.name != "scheduling")


@pytest.fixture(scope="session", autouse=True)
def _scratch_home(tmp_path_factory):
    os.environ["SETTLEMENT_HOME"] = str(tmp_path_factory.mktemp("home"))


@pytest.fixture(scope="session")
def new_database(tmp_path_factory):
    """Gives the URL of an empty database, on a real server that the tests share."""
    server = EmbeddedServer(tmp_path_factory.mktemp("server"))
    with closing(psycopg2.connect(server.start())) as connection:
        connection.autocommit = True
        # Tests of crashes have servers of their own.
        for statement in ("ALTER SYSTEM SET fsync = off", "SELECT pg_reload_conf()"):
            connection.cursor().execute(statement)
    yield lambda: server.start(f"test_{next(_database_numbers)}")
    server.stop()


@pytest.fixture
def site(tmp_path, new_database):
    return Site(tmp_path, new_database())


@pytest.fixture
def embedded_site(tmp_path):
    """With a server of its own, for tests that start and stop it."""
    site = Site(tmp_path / "a path with spaces")
    yield site
    EmbeddedServer(site.home).stop()


@pytest.fixture(scope="session")
def sampled(tmp_path_factory, new_database):
    """Run 1 is a sample day with raw bids, and run 2 one that CT 4503 bills. Tests only read it."""
    site = Site(tmp_path_factory.mktemp("sampled"), new_database())
    site.run(site.sample("2025-07-15", raw_sibr=True), "2025-07-15")
    site.run(site.sample("2010-06-01"), "2010-06-01")
    return site
