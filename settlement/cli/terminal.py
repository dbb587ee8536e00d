"""Data goes to standard output; progress, findings and errors to standard error. Users' text is only ever text."""

import sys
import textwrap
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import IO

from rich.console import Console, ConsoleOptions, ConsoleRenderable, RenderHook, RenderResult
from rich.segment import Segment
from rich.text import Text

from settlement.findings import Finding, Severity
from settlement.text import printable

_STYLES = {Severity.INFO: "dim", Severity.WARNING: "yellow", Severity.ERROR: "red", Severity.FAULT: "red"}
# Wide enough that nothing wraps in a pipe or a file.
_UNWRAPPED = 2000


class _Printable:
    def __init__(self, renderable: ConsoleRenderable) -> None:
        self._renderable = renderable

    def __rich_console__(self, console: Console, options: ConsoleOptions) -> RenderResult:
        for segment in console.render(self._renderable, options):
            yield segment if segment.control else Segment(printable(segment.text), segment.style)


class _WriteOutControls(RenderHook):
    def process_renderables(self, renderables: list[ConsoleRenderable]) -> list[ConsoleRenderable]:
        return list(map(_Printable, renderables))


def console(file: IO[str] | None = None) -> Console:
    """No text that is printed through it can give the terminal an order."""
    file = file or sys.stdout
    made = Console(file=file, markup=False, emoji=False, highlight=False, width=None if file.isatty() else _UNWRAPPED)
    made.push_render_hook(_WriteOutControls())
    return made


def say(message: str, style: str | None = None) -> None:
    console(sys.stderr).print(printable(message), style=style, soft_wrap=True)


def show_findings(findings: Iterable[Finding]) -> None:
    for finding in findings:
        say(str(finding), _STYLES[finding.severity])


@contextmanager
def progress(verbose: bool = True) -> Iterator[Callable[[str], None]]:
    """A spinner on a terminal. In a log, a line for each step if `verbose`."""
    if not sys.stderr.isatty():
        yield lambda step: say(f"... {step.replace('_', ' ')}") if verbose else None
        return
    with console(sys.stderr).status("starting") as status:
        yield lambda step: status.update(step.replace("_", " "))


def show_entry(out: Console, name: str, kind: str, *paragraphs: str) -> None:
    """One of a list whose names or sentences are too long for a table."""
    out.print(Text.assemble((name, "cyan"), (f"  ({kind})", "dim")))
    for paragraph in paragraphs:
        for line in textwrap.wrap(paragraph, max(out.width - 4, 20)):
            out.print(f"    {line}")
