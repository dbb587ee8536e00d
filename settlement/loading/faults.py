"""Tells an author what went wrong in their code, and where."""

import sys
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stdout

from settlement.formula.authoring import DeclarationError

_REMEDIES = {
    ImportError: "Check the name, and that the package is installed. All that a calculation needs is in "
    "settlement.declare.",
    NameError: "Check its spelling, and that it is imported or set above this line.",
}


class _Located(DeclarationError):
    """It has its file and line, and passes unchanged through the files that needed that one."""


@contextmanager
def running_site_code(name: str, is_own: Callable[[str], bool]) -> Iterator[None]:
    try:
        # What the code prints must not get into a command's CSV.
        with redirect_stdout(sys.stderr):
            yield
    except _Located:
        raise
    except (Exception, SystemExit) as problem:
        frames = traceback.walk_tb(problem.__traceback__)
        places = [(frame.f_code.co_filename, line) for frame, line in frames]
        if isinstance(problem, SyntaxError) and problem.lineno:
            places.append((str(problem.filename), problem.lineno))
        where = next((f"{file}, line {line}" for file, line in reversed(places) if is_own(file)), name)
        raise _Located(f"{where}: {_cause(problem)}") from None


def _cause(problem: BaseException) -> str:
    if isinstance(problem, DeclarationError):
        return str(problem)
    text = problem.msg if isinstance(problem, SyntaxError) else str(problem)
    remedies = (remedy for kind, remedy in _REMEDIES.items() if isinstance(problem, kind))
    return f"{type(problem).__name__}: {text.rstrip('.')}. {next(remedies, 'Correct it, or remove the file.')}"
