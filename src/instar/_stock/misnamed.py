"""Settings files whose names are nearly right, and which would otherwise be passed over without a word."""

import re
from difflib import SequenceMatcher
from pathlib import Path

from instar._errors import refuse
from instar._formats.folders.ownership import plain_text

_ENDINGS = r"(\.(toml|tml|tom|tmol|txt|text|rtf|docx?))+"
_TOML_SECTION = re.compile(r"^\s*\[[a-z_.]+[^\]\n]*\]\s*(#.*)?$", re.MULTILINE)
_CLIMATE_SECTION = re.compile(r"^\s*\[(covariates|projection|processes)\b", re.MULTILINE)


def _neighbors(path: Path) -> list[Path]:
    """The other files in the folder of `path`."""
    try:
        files = sorted(file for file in path.parent.iterdir() if file.is_file())
        return [file for file in files if not (path.exists() and file.samefile(path))]
    except OSError:
        return []


def near_misses(path: Path) -> list[Path]:
    """The files beside `path` that differ from it in letter case, spaces or ending.

    A name such as climate.txt may well be a table's, so it counts only if the file has a section of TOML.
    """

    def is_near(file: Path) -> bool:
        name = file.name.lower().replace(" ", "")
        if not re.fullmatch(re.escape(path.stem.lower().replace(" ", "")) + f"({_ENDINGS})?", name):
            return False
        return ".toml" in name or bool(_TOML_SECTION.search(plain_text(file)))

    return list(filter(is_near, _neighbors(path)))


def check_name(path: Path) -> None:
    """Refuse a settings file that is missing, if one of nearly that name is there."""
    for file in [] if path.exists() or path.suffix.lower() != ".toml" else near_misses(path):
        fix = f"Rename {file.name}, to which Notepad has added .txt"
        fix = fix if file.name == f"{path.name}.txt" else f"Rename it {path.name}"
        raise refuse(file, None, f"there is no {path.name}, and a file of this name is not read", fix)


def unread_twins(path: Path) -> list[str]:
    """A note on each file that is nearly named as the settings that were read, since it may hold the latest edits."""
    return [f"{file} is not read. The settings are those of {path.name}." for file in near_misses(path)]


def unread_climate(path: Path) -> list[str]:
    """For a stock read without the climate settings at `path`: a note on each file that seems meant as them."""

    def is_meant(file: Path) -> bool:
        name = file.name.lower()
        is_alike = name.startswith(path.stem) or SequenceMatcher(None, name, path.name).ratio() > 0.8
        return is_alike and ".toml" in name and bool(_CLIMATE_SECTION.search(plain_text(file)))

    return [
        f"{file} is not read: climate settings come with a stock only as {path.name} beside a stock.toml. "
        "`drivers` and `project` can be given this file as their settings."
        for file in filter(is_meant, (path, *_neighbors(path)))
    ]
