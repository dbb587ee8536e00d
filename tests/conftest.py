import gc
import os
import shutil
import sys
from contextlib import ExitStack

import pytest
from hypothesis import HealthCheck
from hypothesis import settings as hypothesis_settings

from settlement.process import start_quickly
from settlement.store.server.embedded import EmbeddedServer
from tests.server import SharedServer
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


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """A file's tests share a process, and so its fixtures. All of Airflow's share one, since it is slow to set up."""
    for item in items:
        group = "scheduling" if item.path.parent.name == "scheduling" else item.module.__name__
        item.add_marker(pytest.mark.xdist_group(group))
    # Begun last, a slow one would leave the other processes idle.
    items.sort(key=lambda item: item.path.parent.name not in ("manual", "released", "scheduling"))


def pytest_collection_finish():
    """What has been imported by now stays, and need not be searched for garbage."""
    gc.freeze()


@pytest.fixture(scope="session", autouse=True)
def _scratch_home(tmp_path_factory):
    os.environ["SETTLEMENT_HOME"] = str(tmp_path_factory.mktemp("home"))


@pytest.fixture(scope="session")
def postgres(tmp_path_factory):
    server = SharedServer(tmp_path_factory.mktemp("server"))
    yield server
    server.stop()


@pytest.fixture(scope="session")
def new_database(postgres):
    """Gives the URL of an empty database."""
    return postgres.new_database


@pytest.fixture(scope="session")
def _empty_ledger(tmp_path_factory, new_database):
    site = Site(tmp_path_factory.mktemp("empty"), new_database())
    return site.cli("db", "url").out.strip()


@pytest.fixture
def site(tmp_path, postgres, _empty_ledger):
    """With an empty ledger, which is quicker to copy than to make. All such copies have the same ledger id."""
    with postgres.copy_of(_empty_ledger) as url:
        yield Site(tmp_path, url)


@pytest.fixture
def site_without_ledger(tmp_path, new_database):
    return Site(tmp_path, new_database())


@pytest.fixture
def copy_of(tmp_path, postgres):
    """Gives a copy of a site, with a database and a lake of its own."""

    def copy(site, name="copy"):
        made = Site(tmp_path / name, databases.enter_context(postgres.copy_of(site.settings.database_url)))
        shutil.copytree(site.home / "lake", made.home / "lake")
        return made

    with ExitStack() as databases:
        yield copy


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


@pytest.fixture(scope="session")
def sampled_values(sampled):
    return sampled.published_values()
