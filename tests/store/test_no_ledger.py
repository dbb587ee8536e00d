"""A home, or a database, that has no ledger yet. It may be a mistyped one."""

import shutil

import pytest

from settlement.store.server.embedded import EmbeddedServer

CREATED = "an empty one was created"


@pytest.mark.parametrize("command", [("db", "backup", "ledger.dump"), ("verify", "--all"), ("verify", "--run", 1)])
def test_what_vouches_for_a_ledger_refuses_and_creates_nothing(embedded_site, monkeypatch, command):
    monkeypatch.chdir(embedded_site.home)
    assert "There is no ledger" in embedded_site.cli(*command, status=2).err
    assert list(embedded_site.home.iterdir()) == []


def test_a_server_that_holds_only_airflows_tables_has_no_ledger_to_back_up(embedded_site, tmp_path):
    EmbeddedServer(embedded_site.home).start("airflow")
    assert "There is no ledger" in embedded_site.cli("db", "backup", tmp_path / "ledger.dump", status=2).err
    output = embedded_site.start("runs").communicate()[0]
    assert (CREATED in output, str(embedded_site.home) in output) == (True, True)
    assert "holds no run" in embedded_site.cli("db", "backup", tmp_path / "ledger.dump").err


@pytest.mark.parametrize("command", [("runs",), ("db", "url"), ("invoice", "--dry-run")])
def test_any_other_command_goes_on_and_says_once_that_it_created_one(site_without_ledger, caplog, command):
    site = site_without_ledger
    for _ in range(2):
        site.cli(*command)
        assert caplog.text.count(CREATED) == 1
    assert not (site.home / "lake").exists()


def test_a_lake_whose_database_is_gone_does_not_verify(sampled, site_without_ledger):
    site = site_without_ledger
    shutil.copytree(sampled.home / "lake", site.home / "lake")
    for _ in range(2):
        assert "There is no ledger" in site.cli("verify", "--all", status=4).out
