import os
import subprocess
import sys
from unittest import mock

import pytest

from settlement.shipped import shipped_folder


@pytest.fixture(scope="session")
def _airflow_variables(tmp_path_factory, new_database):
    """Airflow reads its settings when it is first imported, so tests import it only after this."""
    url = new_database()
    variables = {
        "AIRFLOW_HOME": str(tmp_path_factory.mktemp("airflow")),
        "AIRFLOW__CORE__DAGS_FOLDER": str(shipped_folder("dags")),
        "AIRFLOW__CORE__LOAD_EXAMPLES": "false",
        "AIRFLOW__DATABASE__SQL_ALCHEMY_CONN": url.replace("postgresql:", "postgresql+psycopg2:"),
        "AIRFLOW__DATABASE__SQL_ALCHEMY_CONN_ASYNC": url.replace("postgresql:", "postgresql+asyncpg:"),
    }
    with mock.patch.dict(os.environ, variables):
        subprocess.run([sys.executable, "-m", "airflow", "db", "migrate"], check=True, capture_output=True)
    return url, variables


@pytest.fixture(scope="module")
def airflow_home(_airflow_variables):
    url, variables = _airflow_variables
    with mock.patch.dict(os.environ, variables):
        yield url
