"""What programs and scripts rely on stays as it is. Run this file to record what has been added."""

import inspect
import json
import os
import re
import subprocess
import sys
from pathlib import Path

import typer
from helpers.common import ROOT, STORED

import instar
from instar._cli.commands import app

RECORD = STORED / "interface.json"


def arguments(name, function):
    """An argument that can be given by position is known by its place too. One that is needed has no default."""
    for place, own in enumerate(inspect.signature(function).parameters.values()):
        where = f"{place}:" if own.kind is own.POSITIONAL_OR_KEYWORD else ""
        default = "" if own.default is own.empty else f"={own.default!r}"
        yield f"{name}({where}{own.name}{default})"


def python_names():
    for name in instar.__all__:
        thing = getattr(instar, name)
        yield name
        if inspect.isfunction(thing):
            yield from arguments(name, thing)
        elif inspect.isclass(thing):
            for member in [*vars(thing), *getattr(thing, "__dataclass_fields__", ())]:
                if not member.startswith("_"):
                    yield f"{name}.{member}"
                    if inspect.isfunction(getattr(thing, member, None)):
                        yield from arguments(f"{name}.{member}", getattr(thing, member))


def commands(command, path="instar"):
    yield path
    yield from (f"{path} {flag}" for own in command.params for flag in own.opts if flag.startswith("--"))
    for name, own in getattr(command, "commands", {}).items():
        yield from commands(own, f"{path} {name}")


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


def test_help_loads_no_numerical_library():
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "instar", "--help"],
        capture_output=True,
        check=True,
        encoding="utf-8",
    )
    assert "assess" in done.stdout
    assert re.findall(r"\| +(numpy|pandas|casadi|matplotlib|pydantic)$", done.stderr, re.MULTILINE) == []


def test_an_ascii_locale_and_a_path_with_spaces(stock, tmp_path):
    settings = stock / "stock.toml"
    text = re.sub(r'(?m)^name = ".*"', 'name = "Crabe des neiges, Bering ズワイ"', settings.read_text(encoding="utf-8"))
    settings.write_text(text, encoding="utf-8")
    (stock / "climate.toml").unlink()
    locale = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0", "PYTHONIOENCODING": "ascii"}
    python = [sys.executable, "-X", "warn_default_encoding", "-W", "always::EncodingWarning", "-m", "instar"]
    done = subprocess.run(
        [*python, "assess", stock, "--out", tmp_path / "my run"], capture_output=True, env=os.environ | locale
    )
    assert done.returncode == 0
    warned = re.findall(r"(?m)^(.+):\d+: EncodingWarning", done.stderr.decode("ascii", "replace"))
    assert [file for file in warned if Path(file).is_relative_to(Path(instar.__file__).parent)] == []
    assert "ズワイ" in (tmp_path / "my run" / "report.html").read_text(encoding="utf-8")


if __name__ == "__main__":
    RECORD.write_text(json.dumps(sorted(recorded() | offered()), indent=0) + "\n", encoding="utf-8")
