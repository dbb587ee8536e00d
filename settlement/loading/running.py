"""Runs a site's modules in an order that works, and tells their author what went wrong, and where."""

import sys
import traceback
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, redirect_stdout

from settlement.formula.authoring import DeclarationError
from settlement.formula.versions.declarations import Namespace, NotDeclared, modules_in_reach

_REMEDIES = {
    ImportError: "Check the name, and that the package is installed. All that a calculation needs is in "
    "settlement.declare.",
    NameError: "Check its spelling, and that it is imported or set above this line.",
}


class _Located(DeclarationError):
    """It has its file and line, and passes unchanged through the files that needed that one."""


def run_in_any_order(modules: Iterable[Callable[[], Namespace]], earlier: Sequence[Namespace] = ()) -> list[Namespace]:
    """One that looks up what is not declared yet starts again after the others, so none sees half of another."""
    waiting, done = list(modules), list(earlier)
    token = modules_in_reach.set(done)
    try:
        while waiting:
            put_off = {}
            for run in waiting:
                try:
                    done.append(run())
                except _Located as problem:
                    if not isinstance(problem.__context__, NotDeclared):
                        raise
                    put_off[run] = str(problem)
            if len(put_off) == len(waiting):
                raise DeclarationError("\n".join(dict.fromkeys(put_off.values())))
            waiting = list(put_off)
    finally:
        modules_in_reach.reset(token)
    return done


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
