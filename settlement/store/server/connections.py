"""Single connections through libpq, and the PG* variables that it reads as it makes one."""

import os
import re
import threading
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import psycopg2
from psycopg2.extensions import connection as DriverConnection
from psycopg2.extensions import make_dsn, parse_dsn
from sqlalchemy import make_url
from sqlalchemy.dialects.postgresql.psycopg2 import PGDialect_psycopg2
from sqlalchemy.exc import ArgumentError

from settlement.errors import UsageError

_LIBPQ = "PG"
_SET_ASIDE = "SETTLEMENT_"
# libpq takes these without complaint and means something else by them: ?host=name:port, host twice, + for a space.
_SQLALCHEMY_QUERY = re.compile(r"[?&](host=[\w.-]+:\d+(&|$)|host=.*&host=|options=[^&]*\+)")

_changing_variables = threading.Lock()
os.register_at_fork(
    before=_changing_variables.acquire,
    after_in_parent=_changing_variables.release,
    after_in_child=_changing_variables.release,
)


def without_libpq_variables(environment: Mapping[str, str]) -> dict[str, str]:
    """For a program that uses the embedded server. Under their new names they still reach `connect_to_own`."""
    return {_SET_ASIDE + name if name.startswith(_LIBPQ) else name: value for name, value in environment.items()}


def connect_to_embedded(url: str) -> DriverConnection:
    return _connect(parse_dsn(url), {})


def connect_to_own(url: str) -> DriverConnection:
    with _changing_variables:
        variables = {
            name.removeprefix(_SET_ASIDE): value
            for name, value in os.environ.items()
            if name.startswith((_LIBPQ, _SET_ASIDE + _LIBPQ))
        }
    return _connect(parameters_of(url), variables)


def parameters_of(url: str) -> dict[str, Any]:
    """As libpq reads the URL, or else as SQLAlchemy does. Their own messages would show the password."""
    with suppress(psycopg2.Error, ValueError):
        parameters = parse_dsn(url)
        if re.fullmatch(r"[\d,]*", parameters.get("port", "")) and not _SQLALCHEMY_QUERY.search(url):
            return parameters
    with suppress(psycopg2.Error, ArgumentError, ValueError):
        _, arguments = PGDialect_psycopg2().create_connect_args(make_url(url))  # type: ignore[no-untyped-call]
        return parse_dsn(make_dsn(**arguments))
    raise UsageError("SETTLEMENT_DATABASE_URL is not a valid URL. Percent-encode any odd character.")


def _connect(parameters: dict[str, Any], variables: Mapping[str, str]) -> DriverConnection:
    """libpq cannot be told to ignore the environment, and no parameter outweighs PGSERVICE, so it is changed."""
    dsn = make_dsn(**parameters | {"client_encoding": "utf8"})
    with _changing_variables:
        usual = {name: value for name, value in os.environ.items() if name.startswith(_LIBPQ)}
        if usual != variables:
            _replace(usual, variables)
            try:
                return psycopg2.connect(dsn)
            finally:
                _replace(variables, usual)
    return psycopg2.connect(dsn)


def _replace(old: Mapping[str, str], new: Mapping[str, str]) -> None:
    for name in old:
        del os.environ[name]
    os.environ.update(new)
