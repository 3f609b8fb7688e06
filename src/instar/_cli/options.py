"""Arguments and options that several commands share."""

from pathlib import Path
from typing import Annotated, Any

import typer

import instar
from instar._errors import refuse


def argument(metavar: str, help_text: str) -> Any:
    """A positional argument, which the help shows as `metavar`."""
    return typer.Argument(metavar=metavar, help=help_text)


def option(metavar: str, help_text: str, *names: str) -> Any:
    """An option that takes a value, which the help shows as `metavar`. names: in place of its parameter's."""
    return typer.Option(*names, metavar=metavar, help=help_text)


def listed(help_text: str, metavar: str = "X,Y") -> Any:
    """An option that takes values separated by commas, for `words` or `numbers` to read."""
    return option(metavar, help_text)


def flag(name: str, help_text: str) -> Any:
    """An option that takes no value."""
    return typer.Option(name, help=help_text)


RunPath = Annotated[Path, argument("RUN", "A folder that fit or assess wrote.")]
NewFolder = Annotated[Path, argument("DIR", "A new or empty folder.")]
Out = Annotated[Path, option("RUN", "The run folder to write.")]
NoEstimate = Annotated[bool, flag("--no-estimate", "Evaluate the model at the starting values.")]
Overwrite = Annotated[bool, flag("--overwrite", "Replace an earlier result in that folder.")]
Json = Annotated[bool, flag("--json", "Print one JSON object.")]
Seed = Annotated[int, option("N", "The same seed gives the same results.")]
Processes = Annotated[int | None, option("N", "Processes to use. Default: all cores.", "--workers")]
Scheduler = Annotated[str | None, option("ADDRESS", "Use the Dask cluster at this address.")]


def words(text: str | None) -> list[str] | None:
    """The words of an option that are separated by commas; None if it was not given."""
    return None if text is None else [word.strip() for word in text.split(",")]


def numbers(name: str, text: str | None) -> list[float] | None:
    """The numbers of the option `name`, which are separated by commas; None if it was not given."""
    try:
        return None if text is None else [float(word) for word in text.split(",")]
    except ValueError:
        raise refuse(name, None, f"{text!r} is not a list of numbers", "Separate numbers by commas") from None


def is_sound(run: "instar.Run | instar.SpatialRun") -> bool:
    """Whether a command on this run may exit with 0. A run that was not asked to converge has not failed to."""
    from instar._api.run import Run, run_state

    # The dictionary of a stock's run holds its concerns, which are dear to find.
    estimated = run_state(run).results.estimated if isinstance(run, Run) else run.to_dict()["estimated"]
    return run.converged or not estimated
