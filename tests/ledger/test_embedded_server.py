import os
import stat
import subprocess

from settlement.store.embedded import installation


def permissions(folder):
    return {path: (path.stat().st_mode, path.stat().st_uid) for path in (folder, *folder.parents)}


def test_it_starts_on_demand_in_a_closed_path_with_spaces_and_changes_no_permission_outside(embedded_site):
    embedded_site.folder.chmod(0o700)
    before = permissions(embedded_site.folder) | permissions(installation())
    url = embedded_site.cli("db", "url").out.strip()
    query = "SELECT count(*), current_setting('listen_addresses') FROM settlement.runs"
    assert subprocess.check_output([installation() / "bin/psql", url, "-XAtc", query], text=True) == "0|\n"
    assert embedded_site.start("db", "psql", "-XAtc", query).communicate()[0] == "0|\n"
    assert permissions(embedded_site.folder) | permissions(installation()) == before
    assert stat.S_IMODE(os.stat(url.partition("host=")[2]).st_mode) == 0o700  # noqa: PTH116
    assert "Stopped" in embedded_site.cli("db", "stop").err
    assert "not running" in embedded_site.cli("db", "stop").err
    assert embedded_site.cli("db", "url").out.strip() == url


def test_an_unreachable_database_is_a_fault_that_does_not_show_the_password(embedded_site, tmp_path):
    embedded_site.variables["SETTLEMENT_DATABASE_URL"] = f"postgresql://me:hunter2@/x?host={tmp_path}"
    message = embedded_site.cli("runs", status=1).err
    assert "SETTLEMENT_DATABASE_URL" in message
    assert "hunter2" not in message
    assert not (embedded_site.home / "postgres").exists()
