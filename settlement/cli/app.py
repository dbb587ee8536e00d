"""The tree of commands, to which each module of `commands` adds its own."""

from collections.abc import Callable
from enum import StrEnum
from typing import Any, TypeVar

import typer

Command = TypeVar("Command", bound=Callable[..., Any])


class Job(StrEnum):
    """The groups of `--help`, in order."""

    SETTLE = "Settle"
    CORRECT = "Correct"
    READ = "Read results"
    BILL = "Bill"
    AUDIT = "Audit"
    SERVE = "Serve"


app = typer.Typer(
    help="Settles CAISO trade days exactly, and publishes every bill determinant to PostgreSQL.",
    epilog="Exit status: 0 done, 1 a fault, 2 wrong usage, 3 input refused, 4 differences found.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)


def command(job: Job, name: str | None = None) -> Callable[[Command], Command]:
    def add(function: Command) -> Command:
        app.command(name, rich_help_panel=job)(function)
        app.registered_commands.sort(key=lambda each: list(Job).index(Job(str(each.rich_help_panel))))
        return function

    return add


def command_group(job: Job, name: str, help: str) -> typer.Typer:
    group = typer.Typer(help=help, no_args_is_help=True)
    app.add_typer(group, name=name, rich_help_panel=job)
    return group
