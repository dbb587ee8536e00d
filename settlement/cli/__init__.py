"""The `settlement` command. Each command imports what it needs when it runs, so that `--help` is quick."""

import atexit
import gc
import io
import os
import pkgutil
import sys
import traceback
from importlib import import_module

from settlement.cli import commands
from settlement.cli.app import app
from settlement.cli.terminal import say, show_findings
from settlement.errors import SettlementError, StoppedByFindings
from settlement.process import start_quickly

for module in pkgutil.iter_modules(commands.__path__):
    import_module(f"{commands.__name__}.{module.name}")


def main() -> None:
    start_quickly()
    # Nothing need be searched for garbage on exit.
    atexit.register(gc.freeze)
    if isinstance(sys.stdout, io.TextIOWrapper):
        # An id that the terminal's encoding lacks must not stop the output.
        sys.stdout.reconfigure(errors="backslashreplace")
    # A fault's message may quote a file.
    sys.excepthook = lambda *fault: say("".join(traceback.format_exception(*fault)).rstrip())
    try:
        app()
    except SettlementError as problem:
        if isinstance(problem, StoppedByFindings):
            show_findings(finding for finding in problem.findings if finding.severity == "warning")
        say(str(problem), "red")
        sys.exit(problem.exit_status)
    except BrokenPipeError:
        # The reader, such as `head`, has seen enough.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except OSError as problem:
        say(str(problem), "red")
        sys.exit(SettlementError.exit_status)
