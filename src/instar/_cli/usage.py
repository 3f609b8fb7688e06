"""A mistyped or missing option, reported under --json like any other bad input."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import typer
from typer.core import TyperGroup

from instar._cli.terminal import print_errors
from instar._errors import Fault

# Typer does not export this class, and its releases take it from different places.
_UsageError: Any = next(base for base in typer.BadParameter.__mro__ if base.__name__ == "UsageError")
_AS_JSON = "instar.json"


@contextmanager
def _reported(context: Any) -> Iterator[None]:
    """A context in which a usage error is also printed as JSON, if --json was given."""
    try:
        yield
    except _UsageError as error:
        if context.meta[_AS_JSON]:
            command = (error.ctx or context).command_path
            print_errors([Fault(command, None, error.format_message().rstrip("."), f"See `{command} --help`")])
        raise


class Commands(TyperGroup):
    """The top command, through which the parsing of every subcommand passes."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        ctx.meta[_AS_JSON] = "--json" in args
        with _reported(ctx):
            return super().parse_args(ctx, args)

    def invoke(self, ctx: Any) -> Any:
        with _reported(ctx):
            return super().invoke(ctx)
