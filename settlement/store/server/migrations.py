"""Brings the database's format up to date."""

from pathlib import Path
from typing import TYPE_CHECKING

from settlement.errors import SettlementError
from settlement.shipped import shipped_folder

if TYPE_CHECKING:
    from settlement.store.database import Session

_OLDEST_SERVER = 15
# Applied after the numbered migrations, whenever one of those was.
_REPEATABLE = ("triggers.sql", "views.sql", "comments.sql", "auditor_role.sql")


def format_version(session: "Session") -> int:
    """0 if there is no ledger."""
    # A query, not to_regclass(), whose cache may miss a table made while this transaction waited for the lock.
    if not session.rows(
        "SELECT 1 FROM pg_tables WHERE (schemaname, tablename) = ('settlement_ledger', 'format_versions')"
    ):
        return 0
    return int(session.value("SELECT max(version) FROM settlement_ledger.format_versions"))


def pending_migrations(session: "Session") -> range:
    found, newest = format_version(session), max(_numbered())
    if found > newest:
        raise SettlementError(
            f"The database has format {found}, and this release knows only format {newest}. Upgrade the package."
        )
    return range(found + 1, newest + 1)


def migrate(session: "Session") -> range:
    """Gives the numbers of those that it applied. The caller holds the migration lock."""
    if pending := pending_migrations(session):
        if int(session.value("SHOW server_version_num")) < _OLDEST_SERVER * 10_000:
            raise SettlementError(f"PostgreSQL {_OLDEST_SERVER} or later is needed.")
        for version in pending:
            session.script(_numbered()[version].read_text("utf-8"))
            session.insert("format_versions", version=version)
        for name in _REPEATABLE:
            session.script((shipped_folder("sql") / name).read_text("utf-8"))
    return pending


def _numbered() -> dict[int, Path]:
    return {int(path.name.partition("_")[0]): path for path in shipped_folder("sql").glob("migrations/*.sql")}
