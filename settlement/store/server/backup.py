"""Backs up the embedded database, and restores such a backup into it or into a site's own server."""

import os
import signal
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryFile
from types import SimpleNamespace
from typing import IO

from settlement.errors import SettlementError, UsageError
from settlement.settings import Settings
from settlement.shipped import shipped_folder
from settlement.store.database import Database, Lock, Session
from settlement.store.server.connections import without_libpq_variables
from settlement.store.server.migrations import format_version, migrate
from settlement.store.server.programs import client_program

# Lines that only psql understands, and a setting that servers before PostgreSQL 17 lack.
_LEFT_OUT = (b"\\restrict ", b"\\unrestrict ", b"SET transaction_timeout ")
_END_OF_ROWS = b"\\.\n"


def back_up(settings: Settings, file: Path) -> int:
    """Gives the number of runs and voids that the ledger holds."""
    if settings.database_url:
        raise UsageError("This is for the embedded database. For another server, use its own pg_dump.")
    if file.exists():
        raise UsageError(f"{file} exists. Give a new name, so that no backup is lost.")
    with Database(settings) as database:
        database.require_ledger()
        (published,) = database.rows("SELECT count(*) FROM settlement_ledger.publications")
    partial = file.with_name(f"{file.name}.partial")
    with _output_of("pg_dump", f"--dbname={database.url}", "--format=custom", f"--file={partial}") as output:
        output.read()
    partial.rename(file)
    return int(published["count"])


def restore(settings: Settings, file: Path) -> None:
    """In one transaction, over our own connection: the embedded programs have no TLS, and assume a server as new."""
    with Database(settings) as database, database.unmigrated_transaction() as session:
        session.lock(Lock.MIGRATION)
        if format_version(session):
            if settings.database_url:
                raise UsageError("SETTLEMENT_DATABASE_URL already has a ledger. Restore into a new, empty database.")
            raise UsageError(f"{settings.home} already has a ledger. Restore into a new SETTLEMENT_HOME.")
        with _output_of("pg_restore", "--no-owner", "--no-privileges", "--file=-", str(file.resolve())) as script:
            _replay(session, script)
        if not format_version(session):
            raise UsageError(f"{file} holds no ledger. Give a file that `settlement db backup` wrote.")
        session.script("RESET ALL")
        migrate(session)
        session.script((shipped_folder("sql") / "auditor_role.sql").read_text("utf-8"))


def _replay(session: Session, script: IO[bytes]) -> None:
    statements: list[bytes] = []
    for line in script:
        if line.startswith(b"COPY ") and line.endswith(b" FROM stdin;\n"):
            _execute(session, statements)
            session.copy_from(line.decode(), _table_in(script))
            statements = []
        elif not line.startswith(_LEFT_OUT):
            statements.append(line)
    _execute(session, statements)


def _execute(session: Session, lines: list[bytes]) -> None:
    # The driver refuses a script of comments alone.
    session.script(b"".join(lines).decode() + "\nSELECT")


def _table_in(script: IO[bytes]) -> SimpleNamespace:
    """The next table's rows, a line at a time, since they may be larger than memory."""
    rows = iter(script.readline, _END_OF_ROWS)
    return SimpleNamespace(read=lambda _: next(rows, b""))


@contextmanager
def _output_of(program: str, *arguments: str) -> Iterator[IO[bytes]]:
    command, environment = [str(client_program(program)), *arguments], without_libpq_variables(os.environ)
    with (
        TemporaryFile("w+", errors="replace") as errors,
        subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, stderr=errors) as process,
    ):
        assert process.stdout
        try:
            yield process.stdout
        finally:
            process.stdout.close()
            # Its own failure, such as on a file that is cut short, is the cause of any in the reader.
            if process.wait() not in (0, -signal.SIGPIPE):
                errors.seek(0)
                raise SettlementError(f"{program} failed: {errors.read().strip()}")
