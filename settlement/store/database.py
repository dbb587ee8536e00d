"""Connections to PostgreSQL, and the migrations that bring its format up to date."""

import io
import json
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import date
from enum import IntEnum
from functools import cached_property, partial
from typing import Any

import polars as pl
import psycopg2
from sqlalchemy import URL, Connection, Engine, NullPool, RowMapping, create_engine, make_url, text
from sqlalchemy.exc import ArgumentError, DBAPIError

from settlement.errors import SettlementError, UsageError
from settlement.settings import Settings
from settlement.shipped import shipped_folder
from settlement.store.embedded import EmbeddedServer

OLDEST_SERVER = 15
# Applied after the numbered migrations, whenever one of those was.
REPEATABLE = ("views.sql", "comments.sql", "auditor_role.sql")

to_json = partial(json.dumps, default=str)


class Lock(IntEnum):
    """Kinds of advisory lock, numbered away from those of other programs in the same database."""

    MIGRATION = 0x5E771E00
    RUN = 0x5E771E01
    PUBLICATION = 0x5E771E02
    INVOICING = 0x5E771E03


class Session:
    """One transaction."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection

    def rows(self, sql: str, **values: Any) -> Sequence[RowMapping]:
        result = self._connection.execute(text(sql), values)
        return result.mappings().all() if result.returns_rows else []

    def value(self, sql: str, **values: Any) -> Any:
        return self._connection.execute(text(sql), values).scalar()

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
            sql = f"COPY settlement_ledger.{table} ({', '.join(rows.columns)}) FROM STDIN (FORMAT csv)"
            self._connection.connection.cursor().copy_expert(sql, buffer, 2**20)

    def lock(self, kind: Lock, trade_date: date = date.min) -> None:
        """Waits for the lock, and holds it until the transaction ends."""
        self.value("SELECT pg_advisory_xact_lock(:kind, :day)", kind=int(kind), day=trade_date.toordinal())


class Database:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings

    @cached_property
    def url(self) -> str:
        """In the form that psql takes. Starts the embedded server if that is the one in use."""
        if not self._settings.database_url:
            with self._explaining():
                return EmbeddedServer(self._settings.home).start()
        scheme, separator, rest = self._settings.database_url.partition("://")
        if not separator or scheme.partition("+")[0] not in ("postgresql", "postgres"):
            raise UsageError("SETTLEMENT_DATABASE_URL must look like postgresql://user:password@host/database.")
        return f"postgresql://{rest}"

    @cached_property
    def _engine(self) -> Engine:
        engine = create_engine(driver_url(self.url), poolclass=NullPool, client_encoding="utf8")
        with engine.begin() as connection:
            migrate(Session(connection))
        return engine

    @contextmanager
    def transaction(self) -> Iterator[Session]:
        with self._explaining(), self._engine.begin() as connection:
            yield Session(connection)

    @contextmanager
    def holding(self, kind: Lock, trade_date: date) -> Iterator[None]:
        """Holds a lock across many transactions. The server frees it if this process dies."""
        with self._explaining():
            connection = self._engine.connect().execution_options(isolation_level="AUTOCOMMIT")
            connection.execute(
                text("SELECT pg_advisory_lock(:kind, :day)"), {"kind": int(kind), "day": trade_date.toordinal()}
            )
        try:
            yield
        finally:
            connection.invalidate()

    def rows(self, sql: str, **values: Any) -> Sequence[RowMapping]:
        with self.transaction() as session:
            return session.rows(sql, **values)

    @contextmanager
    def _explaining(self) -> Iterator[None]:
        try:
            yield
        except (DBAPIError, psycopg2.Error) as problem:
            which = "named by SETTLEMENT_DATABASE_URL" if self._settings.database_url else "embedded in SETTLEMENT_HOME"
            cause = str(getattr(problem, "orig", problem)).strip()
            raise SettlementError(f"The PostgreSQL {which} failed: {cause}") from problem


def driver_url(url: str) -> URL:
    try:
        return make_url(url).set(drivername="postgresql+psycopg2")
    except (ArgumentError, ValueError):
        raise UsageError("SETTLEMENT_DATABASE_URL is not a valid URL. Percent-encode any odd character.") from None


def migrate(session: Session) -> None:
    folder = shipped_folder("sql")
    migrations = {int(path.name.partition("_")[0]): path for path in (folder / "migrations").glob("*.sql")}
    newest = max(migrations)
    if _format_version(session) < newest:
        if int(session.value("SHOW server_version_num")) < OLDEST_SERVER * 10_000:
            raise SettlementError(f"PostgreSQL {OLDEST_SERVER} or later is needed.")
        session.lock(Lock.MIGRATION)
        pending = range(_format_version(session) + 1, newest + 1)
        for version in pending:
            session.script(migrations[version].read_text("utf-8"))
            session.insert("format_versions", version=version)
        for name in REPEATABLE if pending else ():
            session.script((folder / name).read_text("utf-8"))
    if (found := _format_version(session)) > newest:
        raise SettlementError(
            f"The database has format {found}, and this release knows only format {newest}. Upgrade the package."
        )


def _format_version(session: Session) -> int:
    # A query, not to_regclass(), whose cache may miss a table made while this transaction waited for the lock.
    if not session.rows(
        "SELECT 1 FROM pg_tables WHERE (schemaname, tablename) = ('settlement_ledger', 'format_versions')"
    ):
        return 0
    return int(session.value("SELECT max(version) FROM settlement_ledger.format_versions"))
