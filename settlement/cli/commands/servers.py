"""Commands for the database, the web page and Airflow."""

from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from settlement.cli.app import Job, command, command_group
from settlement.cli.terminal import say
from settlement.errors import SettlementError

if TYPE_CHECKING:
    from settlement.settings import Settings

db = command_group(Job.SERVE, "db", "The PostgreSQL that holds the results.")

Port = Annotated[int, typer.Option(min=1, max=65535, help="The port, on loopback only.")]
Dump = Annotated[Path, typer.Argument(metavar="FILE", dir_okay=False)]


@db.command()
def url() -> None:
    """Print a URL that psql takes, starting the embedded server if need be."""
    from settlement.settings import load_settings

    print(_ready_url(load_settings()))


@db.command(context_settings={"allow_extra_args": True, "ignore_unknown_options": True})
def psql(context: typer.Context) -> None:
    """Open psql on the database. Further arguments are passed to it."""
    import os
    import shutil

    from settlement.settings import load_settings
    from settlement.store.server.connections import without_libpq_variables
    from settlement.store.server.programs import client_program

    settings = load_settings()
    arguments = ["psql", f"--dbname={_ready_url(settings)}", *context.args]
    if settings.database_url:
        # The embedded one has no TLS.
        os.execv(shutil.which("psql") or client_program("psql"), arguments)
    os.execve(client_program("psql"), arguments, without_libpq_variables(os.environ))


def _ready_url(settings: "Settings") -> str:
    from settlement.store.database import Database

    with Database(settings) as database:
        database.rows("SELECT 1")
        return database.url


@db.command()
def stop() -> None:
    """Stop the embedded server."""
    from settlement.settings import load_settings
    from settlement.store.server.embedded import EmbeddedServer

    say("Stopped." if EmbeddedServer(load_settings().home).stop() else "The embedded server is not running.")


@db.command()
def backup(file: Dump) -> None:
    """Write the embedded database to a file. Copy the lake afterwards."""
    from settlement.settings import load_settings
    from settlement.store.server.backup import back_up

    settings = load_settings()
    if not back_up(settings, file):
        say(f"The ledger in {settings.home} holds no run. If you expected some, check SETTLEMENT_HOME.", "yellow")
    say(f"Wrote {file}. Now copy the lake and the settings.")


@db.command()
def restore(file: Dump) -> None:
    """Load a backup into a new SETTLEMENT_HOME, or into the empty database that SETTLEMENT_DATABASE_URL names."""
    from settlement.settings import load_settings
    from settlement.store.server import backup

    backup.restore(load_settings(), file)
    say("Restored. With the lake in place, `settlement verify` checks any run.")


@command(Job.SERVE)
def serve(port: Port = 8050) -> None:
    """Serve the read-only web page on this machine. It has no login."""
    from settlement.web.standalone import serve as serve_page

    serve_page(port, say)


@command(Job.SERVE)
def up(
    port: Port = 8080,
    sample: Annotated[
        bool, typer.Option("--sample", help="Put synthetic extracts that are due in an empty inbox.")
    ] = False,
) -> None:
    """Run Airflow, with the settlement DAGs and web page, until Ctrl-C."""
    if find_spec("airflow") is None:
        raise SettlementError("Airflow is not installed. Install this package with its `airflow` extra.")
    from settlement.scheduling.launcher import run_airflow
    from settlement.settings import load_settings

    run_airflow(load_settings(), port, sample, say)
