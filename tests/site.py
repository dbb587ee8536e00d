"""An installation for a test to use: a home folder, a database, and the commands."""

import csv
import io
import itertools
import json
import os
import subprocess
import sys
import tempfile
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from dataclasses import dataclass
from datetime import date
from functools import cache
from unittest import mock

import psycopg2
import pytest
from typer.main import get_command

import settlement
from settlement.calculations import shipped_catalog
from settlement.cli import main
from settlement.pipeline.graph import step_graph
from settlement.pipeline.request import Request
from settlement.pipeline.settle import Pipeline
from settlement.sample import write_sample
from settlement.settings import load_settings
from settlement.store.database import Database
from tests.tables import DAY, write_extracts

BEFORE_PUBLISH = list(step_graph(shipped_catalog()))[:-1]
_tree_of_commands = cache(get_command)


def checks(result):
    """The names of the warnings and errors of a result or a refusal. The small days of tests all have gaps."""
    return sorted({each.check_name for each in result.findings if each.severity != "info"} - {"meter_gaps"})


@dataclass
class Done:
    status: int
    out: str
    err: str

    @property
    def rows(self):
        return list(csv.DictReader(io.StringIO(self.out)))

    @property
    def json(self):
        return json.loads(self.out)


class Site:
    def __init__(self, folder, database_url=None):
        self.folder, self.home = folder, folder / "home"
        self.home.mkdir(parents=True)
        self.variables = {"SETTLEMENT_HOME": str(self.home), "SETTLEMENT_DATABASE_URL": database_url or ""}
        self._numbers = itertools.count()

    def active(self):
        return mock.patch.dict(os.environ, self.variables)

    @property
    def settings(self):
        with self.active():
            return load_settings()

    def configure(self, toml):
        (self.home / "settings.toml").write_text(toml)

    def extracts(self, tables, folder=None):
        return write_extracts(folder or self.folder / f"extracts-{next(self._numbers)}", tables)

    def sample(self, day=DAY, folder=None, **options):
        folder = folder or self.folder / f"sample-{next(self._numbers)}"
        write_sample(folder, date.fromisoformat(day), **options)
        return folder

    def run(self, extracts, day=DAY, **options):
        """`extracts` is a folder, or tables to write to one."""
        with self.active():
            return settlement.run(self.extracts(extracts) if isinstance(extracts, dict) else extracts, day, **options)

    def opened(self, extracts, **options):
        """Opens a run, and gives a function that carries out its steps as Airflow does, each from scratch."""
        folder = self.extracts(extracts) if isinstance(extracts, dict) else extracts
        run_id = Pipeline(self.settings).open_run(Request(folder and str(folder), date.fromisoformat(DAY), **options))

        def take(*steps):
            for step in steps:
                pipeline = Pipeline(self.settings)
                result = pipeline.take_step(pipeline.record_of(run_id), step).unless_refused()
            return result

        return take

    def deliver(self, folder, tables):
        return self.extracts(tables, self.home / "inbox" / folder)

    def needs(self, *states):
        """The rows of `settlement status` in those states, as reasons by trade date."""
        rows = self.cli("status", "--format", "json").json
        return {row["trade_date"]: row["reason"] for row in rows if row["state"] in states}

    def billed(self, day=DAY):
        return self.sql("SELECT sum(net_amount) FROM settlement.statement_lines WHERE trade_date = %s", day)[0][0]

    def cli(self, *arguments, status=0):
        """The command, in this process, which spares each call the imports."""
        argv, err = ["settlement", *map(str, arguments)], io.StringIO()
        with tempfile.TemporaryFile("w+", errors="replace") as out:
            with (
                self.active(),
                mock.patch.object(sys, "argv", argv),
                # Showing help changes the tree, so that gets a new one.
                mock.patch("typer.main.get_command", get_command if "--help" in argv else _tree_of_commands),
                redirect_stdout(out),
                redirect_stderr(err),
                pytest.raises(SystemExit) as exited,
            ):
                main()
            out.seek(0)
            done = Done(exited.value.code or 0, out.read(), err.getvalue())
        assert done.status == status, done.err
        return done

    def start(self, *arguments, **options):
        """The command, as a process of its own."""
        options = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True} | options
        return subprocess.Popen(["settlement", *map(str, arguments)], env=os.environ | self.variables, **options)

    @contextmanager
    def connection(self):
        with Database(self.settings) as database:
            # A test may look before the process that it started has made the ledger.
            database.rows("SELECT 1")
        connection = psycopg2.connect(database.url)
        try:
            yield connection
        finally:
            connection.close()

    def sql(self, query, *values):
        with self.connection() as connection, connection:
            cursor = connection.cursor()
            cursor.execute(query, values or None)
            return cursor.fetchall() if cursor.description else None

    def statuses(self):
        return [status for (status,) in self.sql("SELECT status FROM settlement.runs ORDER BY run_id")]

    def published_values(self, day=DAY):
        return self.cli("export", "--trade-date", day).out
