"""Transactions on the ledger's database."""

import io
import json
import os
import re
import weakref
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import date
from enum import IntEnum
from functools import cached_property
from typing import Any, Self

import polars as pl
import psycopg2
from psycopg2.errorcodes import INSUFFICIENT_PRIVILEGE
from psycopg2.extensions import connection as DriverConnection
from sqlalchemy import Connection, Engine, RowMapping, create_engine, event, text
from sqlalchemy.exc import DBAPIError

from settlement.errors import SettlementError, UsageError
from settlement.settings import Settings
from settlement.store.server.connections import connect_to_embedded, connect_to_own
from settlement.store.server.embedded import EmbeddedServer
from settlement.store.server.migrations import format_version, migrate, pending_migrations
from settlement.text import get_logger, is_storable, printable

_IDLE_CONNECTIONS = 4
# The last two, NUL and half a surrogate pair, are the escapes that jsonb rejects.
_JSON_ESCAPES = re.compile(r"\\\\|\\ud[89ab]..\\ud[c-f]..|(\\u0000|\\ud[89a-f]..)")
# Classes of SQLSTATE that follow from what the database holds: bad data, a missing table or column, a corrupt page.
_DAMAGE = ("21", "22", "3F", "42", "XX")
# A commit must be on disk before the lake has its manifest. Compiling a query takes longer than ours do.
_SESSION_SETTINGS = """
    SELECT set_config('synchronous_commit', 'on', false) WHERE current_setting('synchronous_commit') = 'off';
    SET jit = off
"""

log = get_logger(__name__)


class NoLedger(UsageError):
    def __init__(self, settings: Settings) -> None:
        place, variable = _place_of_ledger(settings)
        super().__init__(f"There is no ledger in {place}. Check {variable}, or restore a backup there.")


def _place_of_ledger(settings: Settings) -> tuple[str, str]:
    """Never the URL, which may hold a password."""
    if settings.database_url:
        return "the PostgreSQL database", "SETTLEMENT_DATABASE_URL"
    return str(settings.home), "SETTLEMENT_HOME"


def is_fault_of_server(problem: BaseException) -> bool:
    """Such as a lost connection, a timeout or a missing right, which say nothing of what the database holds."""
    cause = getattr(problem, "orig", problem)
    if not isinstance(cause, psycopg2.Error):
        return False
    return cause.pgcode == INSUFFICIENT_PRIVILEGE or not (cause.pgcode or "").startswith(_DAMAGE)


def to_json(data: Any) -> str:
    """What PostgreSQL cannot store is written out, so that a finding that quotes it is still recorded."""
    return _JSON_ESCAPES.sub(lambda found: f"\\{found[0]}" if found[1] else found[0], json.dumps(data, default=str))


class Lock(IntEnum):
    """Kinds of advisory lock, numbered away from those of other programs in the same database."""

    MIGRATION = 0x5E771E00
    RUN = 0x5E771E01
    PUBLICATION = 0x5E771E02


class Session:
    """One transaction."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection

    def rows(self, sql: str, **values: Any) -> Sequence[RowMapping]:
        result = self._connection.execute(text(sql), _storable(values))
        return result.mappings().all() if result.returns_rows else []

    def value(self, sql: str, **values: Any) -> Any:
        return self._connection.execute(text(sql), _storable(values)).scalar()

    def insert(self, table: str, returning: str = "1", **columns: Any) -> Any:
        """`table`, `returning` and the columns' names come from the code, never from users."""
        names, marks = ", ".join(columns), ", ".join(f":{name}" for name in columns)
        sql = f"INSERT INTO settlement_ledger.{table} ({names}) VALUES ({marks}) RETURNING {returning}"
        return self.value(sql, **columns)

    def script(self, sql: str) -> None:
        self._connection.connection.cursor().execute(sql)

    def copy(self, table: str, rows: pl.DataFrame) -> None:
        if rows.height:
            buffer = io.BytesIO()
            rows.write_csv(buffer, include_header=False)
            buffer.seek(0)
            columns = ", ".join(rows.columns)
            self.copy_from(f"COPY settlement_ledger.{table} ({columns}) FROM STDIN (FORMAT csv)", buffer)

    def copy_from(self, sql: str, source: Any) -> None:
        """The driver calls `source.read(size)` until that gives nothing, and takes pieces of any size."""
        self._connection.connection.cursor().copy_expert(sql, source, 2**20)

    def read_by_key(self) -> None:
        """For the rest of the transaction. The planner would read a table of a few hundred rows whole for each key."""
        self.script("SET LOCAL enable_seqscan = off")

    @contextmanager
    def savepoint(self) -> Iterator[None]:
        """The transaction can go on after a statement fails in here."""
        with self._connection.begin_nested():
            yield

    def lock(self, kind: Lock, trade_date: date = date.min) -> None:
        """Waits for the lock, and holds it until the transaction ends."""
        self.value("SELECT pg_advisory_xact_lock(:kind, :day)", kind=int(kind), day=trade_date.toordinal())


def _storable(values: Mapping[str, Any]) -> Mapping[str, Any]:
    """Every reason, name and id passes here, whether from the command, Python, the page or Airflow."""
    for name, value in values.items():
        for each in value if isinstance(value, list) else [value]:
            if isinstance(each, str) and not is_storable(each):
                raise UsageError(
                    f"The text '{printable(each[:200])}', given for {name.replace('_', ' ')}, is not valid UTF-8 or "
                    "holds a NUL. Write it again in UTF-8."
                )
    return values


class Database:
    """Keeps connections for reuse until it is closed, which also happens when nothing refers to it any more."""

    def __init__(self, settings: Settings) -> None:
        self._settings, self._server = settings, _Server(settings)
        self._engine = create_engine(
            "postgresql+psycopg2://",
            creator=self._server.connect,
            # Whatever the server's default: after waiting for a lock, a statement must see what its holder committed.
            isolation_level="READ COMMITTED",
            pool_size=_IDLE_CONNECTIONS,
            max_overflow=-1,
            pool_pre_ping=True,
            use_native_hstore=False,
        )
        event.listen(self._engine, "connect", _configure_session)
        self._is_migrated = False
        _engines.add(self._engine)
        weakref.finalize(self, self._engine.dispose)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._engine.dispose()

    @property
    def url(self) -> str:
        """In the form that psql takes. Starts the embedded server if that is the one in use."""
        with self._explaining():
            return self._server.url

    @contextmanager
    def transaction(self) -> Iterator[Session]:
        self._migrate()
        with self.unmigrated_transaction() as session:
            yield session

    @contextmanager
    def unmigrated_transaction(self) -> Iterator[Session]:
        """On the database as it stands, which may be empty."""
        with self._explaining(), self._engine.begin() as connection:
            yield Session(connection)

    @contextmanager
    def holding(self, kind: Lock) -> Iterator[Callable[[date, bool], bool]]:
        """Gives a function that takes a date's lock, waiting for it or not, and says whether it has it.

        They are held across transactions. The server frees them if this process dies.
        """
        self._migrate()
        with self._explaining():
            connection = self._engine.connect().execution_options(isolation_level="AUTOCOMMIT")

        def hold(trade_date: date, waits: bool) -> bool:
            sql = f"SELECT {'pg_advisory_lock' if waits else 'pg_try_advisory_lock'}(:kind, :day)"
            with self._explaining():
                return Session(connection).value(sql, kind=int(kind), day=trade_date.toordinal()) is not False

        try:
            yield hold
        finally:
            # Ending the connection frees the lock whatever state it is in.
            connection.invalidate()
            connection.close()

    def rows(self, sql: str, **values: Any) -> Sequence[RowMapping]:
        with self.transaction() as session:
            return session.rows(sql, **values)

    def has_ledger(self) -> bool:
        """Creates none, whereas a transaction does."""
        if not self._server.exists():
            return False
        with self.unmigrated_transaction() as session:
            return format_version(session) > 0

    def require_ledger(self) -> None:
        """For whatever would otherwise vouch for an empty one."""
        if not self.has_ledger():
            raise NoLedger(self._settings)

    def _migrate(self) -> None:
        if not self._is_migrated:
            with self.unmigrated_transaction() as session:
                if applied := pending_migrations(session):
                    session.lock(Lock.MIGRATION)
                    applied = migrate(session)
            self._is_migrated = True
            if 1 in applied:
                message = "There was no ledger in %s, so an empty one was created. If you expected one, check %s."
                log.warning(message, *_place_of_ledger(self._settings))

    @contextmanager
    def _explaining(self) -> Iterator[None]:
        try:
            yield
        except (DBAPIError, psycopg2.Error) as problem:
            cause = str(getattr(problem, "orig", problem)).strip()
            raise SettlementError(f"The PostgreSQL {self._server.description} failed: {cause}") from problem


class _Server:
    """The embedded server, or the site's own."""

    def __init__(self, settings: Settings) -> None:
        self._own_url, self._embedded = settings.database_url, EmbeddedServer(settings.home)
        self.description = "named by SETTLEMENT_DATABASE_URL" if self._own_url else "embedded in SETTLEMENT_HOME"

    def exists(self) -> bool:
        return bool(self._own_url) or self._embedded.data.exists()

    @cached_property
    def url(self) -> str:
        if not self._own_url:
            return self._embedded.start()
        scheme, separator, rest = self._own_url.partition("://")
        if not separator or scheme.partition("+")[0] not in ("postgresql", "postgres"):
            raise UsageError("SETTLEMENT_DATABASE_URL must look like postgresql://user:password@host/database.")
        return f"postgresql://{rest}"

    def connect(self) -> DriverConnection:
        if self._own_url:
            return connect_to_own(self.url)
        url = self.url
        try:
            return connect_to_embedded(url)
        except psycopg2.OperationalError:
            # If its home has moved away, a new start would make an empty ledger in the old place.
            if not self._embedded.data.exists():
                raise
            self.url = self._embedded.start()
            return connect_to_embedded(self.url)


def _configure_session(connection: DriverConnection, _: object) -> None:
    connection.cursor().execute(_SESSION_SETTINGS)
    connection.commit()


def _leave_connections_to_parent() -> None:
    for engine in _engines:
        engine.dispose(close=False)


_engines = weakref.WeakSet[Engine]()
os.register_at_fork(after_in_child=_leave_connections_to_parent)
