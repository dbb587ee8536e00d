"""The real PostgreSQL server that the tests of one process share."""

import itertools
from contextlib import contextmanager

import psycopg2
from psycopg2.extensions import parse_dsn

from settlement.store.server.embedded import EmbeddedServer


class SharedServer:
    def __init__(self, home):
        self._server, self._numbers = EmbeddedServer(home), itertools.count()
        self._url = self._server.start("postgres")
        self._connection = psycopg2.connect(self._url)
        self._connection.autocommit = True
        # Tests of crashes have servers of their own.
        self._execute("ALTER SYSTEM SET fsync = off")
        self._execute("SELECT pg_reload_conf()")

    def new_database(self, template="template0"):
        name = f"test_{next(self._numbers)}"
        self._execute(f"CREATE DATABASE {name} TEMPLATE {template}")
        return self._url.replace("/postgres?", f"/{name}?")

    @contextmanager
    def copy_of(self, url):
        self._disconnect(url)
        copy = self.new_database(_name_in(url))
        yield copy
        self._disconnect(copy)
        self._execute(f"DROP DATABASE {_name_in(copy)}")

    def stop(self):
        self._connection.close()
        self._server.stop()

    def _disconnect(self, url):
        self._execute("SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE datname = %s", _name_in(url))

    def _execute(self, statement, *values):
        self._connection.cursor().execute(statement, values)


def _name_in(url):
    return parse_dsn(url)["dbname"]
