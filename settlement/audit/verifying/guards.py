"""Checks that what keeps the ledger from being changed is still in place: its triggers, and the auditors' rights."""

import re
from collections.abc import Iterator

from settlement.shipped import shipped_folder
from settlement.store.database import Session
from settlement.text import some_of

_TRIGGER = re.compile(r"CREATE OR REPLACE (TRIGGER (\w+) .*? ON (\S+) .*?\))(?:;|', target)", re.S)
_ANY_TABLE = "%I"
_REMEDY = "Find out why, then apply sql/triggers.sql."

_WAYS_TO_WRITE = """
    WITH roles AS (
        SELECT r.* FROM pg_roles r, pg_roles auditor
        WHERE auditor.rolname = 'settlement_auditor' AND pg_has_role(auditor.oid, r.oid, 'MEMBER')
    ), schemas AS (SELECT * FROM pg_namespace WHERE nspname IN ('settlement', 'settlement_ledger'))
    SELECT nspname || '.' || relname AS name FROM roles r, schemas s JOIN pg_class c ON c.relnamespace = s.oid
    WHERE CASE
        WHEN relkind = 'S' THEN has_sequence_privilege(r.oid, c.oid, 'USAGE, UPDATE')
        WHEN relkind IN ('r', 'v') THEN r.oid = relowner OR has_any_column_privilege(r.oid, c.oid, 'INSERT, UPDATE')
            OR has_table_privilege(r.oid, c.oid, 'DELETE, TRUNCATE, TRIGGER')
    END
    UNION SELECT 'the schema ' || nspname FROM roles r, schemas s
    WHERE r.oid = nspowner OR has_schema_privilege(r.oid, s.oid, 'CREATE')
    UNION SELECT 'other roles' FROM roles WHERE rolcreaterole
    ORDER BY 1
"""
_OBJECTS_NAMED = 5


def weakened_guards(session: Session) -> Iterator[str]:
    yield from _trigger_faults(session)
    if names := [row["name"] for row in session.rows(_WAYS_TO_WRITE)]:
        yield (
            f"The role settlement_auditor may change {some_of(names, ', ', _OBJECTS_NAMED)}. Revoke that from it, "
            "from PUBLIC, or from the role that it is a member of."
        )


def _trigger_faults(session: Session) -> Iterator[str]:
    session.script("SET LOCAL search_path = settlement_ledger")
    sql = """
        SELECT relname, tgname, tgenabled, pg_get_triggerdef(t.oid, true) AS definition
        FROM pg_class c LEFT JOIN pg_trigger t ON tgrelid = c.oid AND NOT tgisinternal
        WHERE relnamespace = to_regnamespace('settlement_ledger') AND relkind = 'r'
    """
    found = {(row["relname"], row["tgname"]): row for row in session.rows(sql)}
    tables = sorted({table for table, _ in found})
    for shipped, name, target in _TRIGGER.findall((shipped_folder("sql") / "triggers.sql").read_text("utf-8")):
        for table in tables if target == _ANY_TABLE else [target]:
            trigger, subject = found.get((table, name)), f"The trigger {name} on settlement_ledger.{table}"
            if trigger is None:
                yield f"{subject} is missing. {_REMEDY}"
            elif trigger["definition"].split() != f"CREATE {shipped.replace(_ANY_TABLE, table)}".split():
                yield f"{subject} is not the one that this release defines. {_REMEDY}"
            elif trigger["tgenabled"] != "A":
                yield f"{subject} is {'disabled' if trigger['tgenabled'] == 'D' else 'not always on'}. {_REMEDY}"
