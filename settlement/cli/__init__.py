"""The `settlement` command. Each command imports what it needs when it runs, so that `--help` is quick."""

import atexit
import gc
import io
import os
import sys

import typer

from settlement.cli import audit, billing, data, runs, servers
from settlement.cli.terminal import say, show_findings
from settlement.errors import SettlementError, StoppedByFindings

app = typer.Typer(
    help="Settles CAISO trade days exactly, and publishes every bill determinant to PostgreSQL.",
    epilog="Exit status: 0 done, 1 a fault, 2 wrong usage, 3 input refused, 4 differences found.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
for panel, commands in {
    "Settle": (runs.run, runs.validate, runs.sample, billing.calendar),
    "Read results": (billing.statement, billing.invoice, data.export, runs.list_runs, runs.findings, data.catalog),
    "Audit": (audit.explain, audit.diff, audit.reconcile, audit.verify),
    "Serve": (servers.serve, servers.up),
}.items():
    for command in commands:
        app.command(command.__name__.removeprefix("list_"), rich_help_panel=panel)(command)
app.add_typer(billing.override, name="override", rich_help_panel="Settle")
app.add_typer(servers.db, name="db", rich_help_panel="Serve")


def main() -> None:
    # The imports make many objects that live to the end. Searching them for garbage, often and on exit, is wasted.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)
    if isinstance(sys.stdout, io.TextIOWrapper):
        # An id that the terminal's encoding lacks must not stop the output.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        app()
    except StoppedByFindings as problem:
        show_findings([finding for finding in problem.findings if finding.severity == "warning"])
        say(str(problem), "red")
        sys.exit(problem.exit_status)
    except SettlementError as problem:
        say(str(problem), "red")
        sys.exit(problem.exit_status)
    except BrokenPipeError:
        # The reader, such as `head`, has seen enough.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except OSError as problem:
        say(str(problem), "red")
        sys.exit(SettlementError.exit_status)
