"""Checks that the ledger's views and functions are the ones that were shipped."""

import re
from collections.abc import Iterator

import psycopg2

from settlement.shipped import shipped_folder
from settlement.store.database import Session, is_fault_of_server

_VIEW = re.compile(r"^CREATE (?:OR REPLACE )?VIEW (\w+) AS\s(.*?);$", re.S | re.M)
_FUNCTION = re.compile(r"^CREATE (?:OR REPLACE )?FUNCTION (\w+)\(.*? AS (\$\$|')(.*?)\2;$", re.S | re.M)


def may_compare_views(session: Session) -> bool:
    """That takes temporary views, which every role may create by default, though not on a standby."""
    sql = """
        SELECT has_database_privilege(current_database(), 'TEMPORARY')
            AND current_setting('transaction_read_only') = 'off'
    """
    return bool(session.value(sql))


def _shipped_sql() -> dict[str, str]:
    """By schema."""
    folder = shipped_folder("sql")
    migrations = "\n".join(path.read_text("utf-8") for path in sorted((folder / "migrations").glob("*.sql")))
    return {"settlement_ledger": migrations, "settlement": (folder / "views.sql").read_text("utf-8")}


def altered_views(session: Session) -> Iterator[str]:
    for schema, sql in _shipped_sql().items():
        session.script(f"SET LOCAL search_path = {schema}")
        for name, query in dict(_VIEW.findall(sql)).items():
            found = session.value("SELECT pg_get_viewdef(to_regclass(:name))", name=f"{schema}.{name}")
            if not found or not _is_same_query(session, found, query):
                yield f"The view {schema}.{name} is not the one that this release defines."


def altered_functions(session: Session) -> Iterator[str]:
    query = "SELECT prosrc FROM pg_proc WHERE pronamespace = to_regnamespace(:schema) AND proname = :name"
    for schema, sql in _shipped_sql().items():
        for name, body in {name: body for name, _, body in _FUNCTION.findall(sql)}.items():
            if [row["prosrc"] for row in session.rows(query, schema=schema, name=name)] != [body]:
                yield f"The function {schema}.{name} is not the one that this release defines."


def _is_same_query(session: Session, found: str, shipped: str) -> bool:
    try:
        with session.savepoint():
            # A dump and restore prints a view and parses it again, which can change its wording once.
            return _as_printed(session, found) == _as_printed(session, _as_printed(session, shipped))
    except psycopg2.Error as problem:
        if is_fault_of_server(problem):
            raise
        # Something that the shipped query reads is gone.
        return False


def _as_printed(session: Session, query: str) -> str:
    session.script(f"CREATE TEMPORARY VIEW compared AS {query}")
    printed: str = session.value("SELECT pg_get_viewdef('pg_temp.compared')")
    session.script("DROP VIEW pg_temp.compared")
    return printed
