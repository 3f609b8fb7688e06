"""What commands print. Results go to standard output; progress and errors go to standard error."""

import json
import sys
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import asdict, replace
from typing import Any

import typer

from instar._errors import Fault, InputError, InputWarning, refuse
from instar._formats.plain_json import json_text
from instar._judge.concern import not_among

BAD_INPUT, NOT_CONVERGED = 2, 3


def print_errors(faults: Iterable[Fault]) -> None:
    """Print the JSON object that a command gives under --json for bad input."""
    print(json.dumps({"errors": [asdict(fault) for fault in faults]}, indent=2))


def _for_the_command_line(error: InputError | OSError) -> InputError:
    """The error as bad input, with options named as the command line writes them."""
    if isinstance(error, OSError):
        fix = "Check the path, its permissions and the space on its disk"
        return refuse(error.filename or "instar", None, f"the system refused ({error.strerror or error})", fix)
    faults = (replace(fault, fix=fault.fix.replace("overwrite=True", "--overwrite")) for fault in error.faults)
    return InputError(*faults)


@contextmanager
def _warnings_as_notes() -> Iterator[None]:
    """A context in which an InputWarning is printed as a note. Other warnings are shown as usual."""

    def show(message: Warning | str, *details: Any) -> None:
        if isinstance(message, InputWarning):
            print(f"Note: {message}", file=sys.stderr)
        else:
            usual(message, *details)

    usual = warnings.showwarning
    with warnings.catch_warnings(action="default", category=InputWarning):
        warnings.showwarning = show  # type: ignore[assignment]
        yield


@contextmanager
def working(doing: str, as_json: bool) -> Iterator[None]:
    """Show that work is under way, unless `doing` is empty; and turn bad input into its message and exit status."""
    try:
        if doing and sys.stderr.isatty():
            from rich.console import Console

            with Console(stderr=True).status(doing), _warnings_as_notes():
                yield
        else:
            with _warnings_as_notes():
                yield
    except (InputError, OSError) as caught:
        error = _for_the_command_line(caught)
        count = len(error.faults)
        print(error if count == 1 else f"Found {count} faults:\n{error}", file=sys.stderr)
        if as_json:
            print_errors(error.faults)
        raise typer.Exit(BAD_INPUT) from None


def table(header: Sequence[str], rows: Iterable[Sequence[object]], align: str) -> list[str]:
    """Lines of a plain table. `align` has "<" or ">" for each column."""
    cells = [[str(cell) for cell in row] for row in (header, *rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return [
        "  " + "  ".join(f"{cell:{side}{width}}" for cell, side, width in zip(row, align, widths, strict=True)).rstrip()
        for row in cells
    ]


def finish(
    as_json: bool,
    result: Mapping[str, Any],
    lines: Iterable[str],
    notes: Iterable[str] = (),
    *,
    converged: bool = True,
) -> None:
    """Print the result's concerns, the result, and the notes. Beside JSON, concerns and notes go to standard error."""
    concerns, aside = result.get("concerns", ()), sys.stderr if as_json else sys.stdout
    for place, concern in enumerate(concerns, start=1):
        print(f"Concern {place}: {concern}", end="\n" * (1 + (place == len(concerns))), file=aside)
    if as_json:
        print(json_text(result), end="")
    else:
        print("\n".join(lines))
    for note in not_among(concerns, notes):
        print(f"Note: {note}", file=aside)
    if not converged:
        raise typer.Exit(NOT_CONVERGED)
