"""Backs up and restores the embedded database with the tools that come with its server."""

import subprocess
from pathlib import Path

from settlement.errors import SettlementError, UsageError
from settlement.settings import Settings
from settlement.shipped import shipped_folder
from settlement.store.database import Database
from settlement.store.embedded import installation


def back_up(settings: Settings, file: Path) -> None:
    if file.exists():
        raise UsageError(f"{file} exists. Give a new name, so that no backup is lost.")
    url = _embedded_url(settings)
    Database(settings).rows("SELECT 1")
    partial = file.with_name(f"{file.name}.partial")
    _run("pg_dump", url, "--format=custom", f"--file={partial}")
    partial.rename(file)


def restore(settings: Settings, file: Path) -> None:
    url = _embedded_url(settings)
    if _run("psql", url, "-XAtc", "SELECT 1 FROM pg_namespace WHERE nspname = 'settlement_ledger'").strip():
        raise UsageError(f"{settings.home} already has a ledger. Restore into a new SETTLEMENT_HOME.")
    _run("pg_restore", url, "--single-transaction", "--no-owner", "--no-privileges", str(file.resolve()))
    _run("psql", url, "-X", "--set=ON_ERROR_STOP=1", f"--file={shipped_folder('sql') / 'auditor_role.sql'}")


def _embedded_url(settings: Settings) -> str:
    if settings.database_url:
        raise UsageError("This is for the embedded database. For another server, use its own pg_dump and pg_restore.")
    return Database(settings).url


def _run(program: str, url: str, *arguments: str) -> str:
    done = subprocess.run(
        [installation() / "bin" / program, f"--dbname={url}", *arguments], capture_output=True, text=True
    )
    if done.returncode:
        raise SettlementError(f"{program} failed: {done.stderr.strip()}")
    return done.stdout
