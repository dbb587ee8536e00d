"""Moving from the embedded server to a site's own, under a role with no special rights."""

import os
import pwd
import shutil
import subprocess
import tempfile
from pathlib import Path
from urllib.parse import quote

import pytest

from settlement.store.server.programs import client_program
from tests.site import Site
from tests.tables import DAY, GENERATION, metered_day

TABLES = "SELECT tablename FROM pg_tables WHERE schemaname = 'settlement_ledger' ORDER BY 1"
GUARDS = "SELECT tgrelid::regclass::text, tgname, tgenabled FROM pg_trigger WHERE NOT tgisinternal ORDER BY 1, 2"
# Lines that would mean something in a dump.
REASON = "Peñón 100%\n\\.\nSET transaction_timeout = 0;\n" + "long " * 5000


def oldest_system_programs():
    found = sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb"), key=lambda path: float(path.parts[-3]))
    supported = [path.parent for path in found if float(path.parts[-3]) >= 15]
    assert supported, "The system's PostgreSQL is needed: run tools/install-e2e-programs.sh."
    return supported[0]


@pytest.fixture
def system_database():
    """In a cluster of its own, with no port. The folder is one that `nobody` can enter."""
    programs, user = oldest_system_programs(), pwd.getpwnam("nobody") if os.geteuid() == 0 else None
    with tempfile.TemporaryDirectory() as folder:
        if user:
            os.chown(folder, user.pw_uid, user.pw_gid)

        def run(program, *arguments):
            environment = {"PGDATA": f"{folder}/data", "PGHOST": folder, "PGUSER": "admin"}
            command = [programs / program, *arguments]
            subprocess.run(command, check=True, cwd=folder, env=environment, user=user and user.pw_uid)

        run("initdb", "--username=admin", "--auth=trust", "--encoding=UTF8", "--locale=C", "--no-sync")
        run("pg_ctl", "start", "--log=log", "-o", f"-k {folder} -c listen_addresses=")
        try:
            run("createuser", "ours")
            run("createdb", "--owner=ours", "ledger")
            yield f"postgresql://ours@{quote(folder, safe='')}/ledger"
        finally:
            run("pg_ctl", "stop", "--mode=immediate")


@pytest.fixture
def second_database(new_database):
    return new_database()


def contents(site):
    return {
        table: site.sql(f"SELECT t::text FROM settlement_ledger.{table} t ORDER BY 1") for (table,) in site.sql(TABLES)
    }


@pytest.mark.parametrize("target", ["second_database", pytest.param("system_database", marks=pytest.mark.e2e)])
def test_a_backup_moves_whole_to_another_server_and_work_goes_on(embedded_site, tmp_path, request, target):
    old, new, dump = embedded_site, Site(tmp_path / "new", request.getfixturevalue(target)), tmp_path / "ledger.dump"
    old.run(metered_day(A=100), reason=REASON)
    old.cli("invoice")
    old.cli("override", "set", GENERATION, "--trade-date", DAY, "--value", 80, "--reason", "Meter test")
    old.cli("db", "backup", dump)
    shutil.copytree(old.home / "lake", new.home / "lake")

    (tmp_path / "short.dump").write_bytes(dump.read_bytes()[:-100])
    assert "pg_restore failed" in new.cli("db", "restore", tmp_path / "short.dump", status=1).err
    other = [client_program("pg_dump"), old.cli("db", "url").out.strip(), "-Fc", "--exclude-schema=*"]
    subprocess.run([*other, f"--file={tmp_path}/other.dump"], check=True)
    assert "holds no ledger" in new.cli("db", "restore", tmp_path / "other.dump", status=2).err

    new.cli("db", "restore", dump)
    assert contents(new) == contents(old)
    assert new.sql(GUARDS) == old.sql(GUARDS) != []
    assert "already has a ledger" in new.cli("db", "restore", dump, status=2).err
    assert not (new.home / "postgres").exists()
    new.cli("verify", "--all")
    assert new.run(metered_day(A=100)).run_id == 2
    assert new.cli("invoice", "--format", "csv").rows[0]["amount"] == "-10.00"
