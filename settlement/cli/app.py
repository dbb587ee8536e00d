"""The tree of commands, to which each module of `commands` adds its own."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from enum import StrEnum
from typing import Annotated, Any, TypeVar

import typer
from typer.core import TyperGroup

from settlement.text import printable

Command = TypeVar("Command", bound=Callable[..., Any])


class Job(StrEnum):
    """The groups of `--help`, in order."""

    SETTLE = "Settle"
    READ = "Read results"
    CORRECT = "Correct"
    BILL = "Bill"
    AUDIT = "Audit"
    SERVE = "Serve"


# As a newcomer meets them, within each job. Any other command follows those of its job.
_ORDER = (
    *("sample", "inspect", "validate", "run", "status", "calendar"),
    *("statement", "contracts", "runs", "findings", "checks", "export", "catalog"),
    *("override", "void", "recover"),
    *("explain", "diff", "reconcile", "variance", "dispute", "verify"),
)


class _Group(TyperGroup):
    """Mends what Typer itself prints: the order of commands, a type beside each flag, and raw arguments in errors."""

    def list_commands(self, ctx: Any) -> list[str]:
        def place(name: str) -> tuple[int, int]:
            job = getattr(self.commands[name], "rich_help_panel", None)
            of_job = list(Job).index(job) if job in list(Job) else 0
            within_job = _ORDER.index(name) if name in _ORDER else len(_ORDER)
            return of_job, within_job

        return sorted(self.commands, key=place)

    def format_help(self, ctx: Any, formatter: Any) -> None:
        _hide_types_of_flags(self, ctx)
        super().format_help(ctx, formatter)

    def get_command(self, ctx: Any, cmd_name: str) -> Any:
        if found := super().get_command(ctx, cmd_name):
            _hide_types_of_flags(found, ctx)
        return found

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        with _printable_errors():
            return super().parse_args(ctx, args)

    def invoke(self, ctx: Any) -> Any:
        with _printable_errors():
            return super().invoke(ctx)


def _hide_types_of_flags(command: Any, context: Any) -> None:
    for parameter in command.get_params(context):
        if getattr(parameter, "is_flag", False):
            parameter.metavar = ""


@contextmanager
def _printable_errors() -> Iterator[None]:
    try:
        yield
    except typer.TyperException as problem:
        problem.message = printable(problem.message)
        raise


app = typer.Typer(
    cls=_Group,
    help="Settles CAISO trade days exactly, and publishes every bill determinant to PostgreSQL.",
    epilog="Exit status: 0 done, 1 a fault, 2 wrong usage, 3 input refused, 4 differences found.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)


def _show_version(asked: bool) -> None:
    if asked:
        from settlement.shipped import code_version

        print(f"settlement {code_version()}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version that runs record."),
    ] = False,
) -> None:
    pass


def command(job: Job, name: str | None = None) -> Callable[[Command], Command]:
    return app.command(name, rich_help_panel=job)


def command_group(job: Job, name: str, help: str) -> typer.Typer:
    group = typer.Typer(cls=_Group, help=help, no_args_is_help=True)
    app.add_typer(group, name=name, rich_help_panel=job)
    return group
