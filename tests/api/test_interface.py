"""What programs and scripts rely on stays as it is. Run this file to record what has been added."""

import inspect
import json
import re

import typer
from helpers.common import ROOT, STORED

import instar
from instar._cli.commands import app

RECORD = STORED / "interface.json"


def arguments(name, function):
    """An argument that can be given by position is known by its place too. One that is needed has no default."""
    for place, argument in enumerate(inspect.signature(function).parameters.values()):
        where = f"{place}:" if argument.kind is argument.POSITIONAL_OR_KEYWORD else ""
        default = "" if argument.default is argument.empty else f"={argument.default!r}"
        yield f"{name}({where}{argument.name}{default})"


def python_names():
    for name in instar.__all__:
        public = getattr(instar, name)
        yield name
        if inspect.isfunction(public):
            yield from arguments(name, public)
        elif inspect.isclass(public):
            for member in [*vars(public), *getattr(public, "__dataclass_fields__", ())]:
                if not member.startswith("_"):
                    yield f"{name}.{member}"
                    if inspect.isfunction(getattr(public, member, None)):
                        yield from arguments(f"{name}.{member}", getattr(public, member))


def commands(command, path="instar"):
    yield path
    yield from (f"{path} {flag}" for option in command.params for flag in option.opts if flag.startswith("--"))
    for name, subcommand in getattr(command, "commands", {}).items():
        yield from commands(subcommand, f"{path} {name}")


def offered():
    return {*python_names(), *commands(typer.main.get_command(app))}


def recorded():
    return set(json.loads(RECORD.read_text(encoding="utf-8")))


def test_nothing_that_was_offered_is_gone():
    assert recorded() - offered() == set()


def test_all_that_is_offered_is_recorded_and_in_the_manual():
    assert offered() - recorded() == set()
    page = (ROOT / "docs" / "python.md").read_text(encoding="utf-8")
    assert set(instar.__all__) - set(re.findall(r"`(\w+)`", page)) == set()


if __name__ == "__main__":
    RECORD.write_text(json.dumps(sorted(recorded() | offered()), indent=0) + "\n", encoding="utf-8")
