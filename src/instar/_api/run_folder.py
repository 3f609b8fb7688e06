"""The layout of a run folder, and its record `run.json`, which the runs of stocks and of spatial models share."""

import json
import platform
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import asdict
from datetime import UTC, datetime
from importlib import metadata
from pathlib import Path
from typing import TYPE_CHECKING, Any

from instar._api.unrecorded import json_record
from instar._errors import Faults, InputError, refuse
from instar._formats.folders.atomic import restore
from instar._formats.folders.ownership import plain_text, refusing_unreadable
from instar._formats.hashes import text_hash
from instar._formats.plain_json import json_text
from instar._formats.resaved import as_written, may_be_rounded
from instar._formats.text import read_text
from instar._version import __version__

if TYPE_CHECKING:
    from instar._estimation.verdict import Verdict

FORMAT_VERSION = 1
#: The record of a run. It is written last, so a folder that has it is whole.
MARKER = "run.json"
#: The record of an analysis, in that analysis's folder.
SUMMARY = "summary.json"
REPORT = "report.html"
ADVICE = "advice"
DIAGNOSTICS = "diagnostics"
CLIMATE = "climate"
#: A shelf is a subfolder of a run that holds a folder for each analysis.
SHELVES = (DIAGNOSTICS, CLIMATE)
REPLICATES = f"{DIAGNOSTICS}/replicates"
#: The `kind` in the record of a spatial run.
SPATIAL = "spatial"
#: The entries of the record that `provenance` gives.
ORIGIN = ("created", "versions", "input_hashes", "seed")
ROUNDING = " (Excel and R round numbers when they save a table)"

_PACKAGES = ("casadi", "numpy", "pandas", "scipy")


def provenance(seed: int | None, hashes: Mapping[str, str]) -> dict[str, Any]:
    """The origin of a fit made at this moment: the time, the versions of the software, its inputs and its seed."""
    versions = {"instar": __version__, "python": platform.python_version()}
    return {
        "created": datetime.now(UTC).isoformat(timespec="seconds"),
        "versions": versions | {name: metadata.version(name) for name in _PACKAGES},
        "input_hashes": dict(hashes),
        "seed": seed,
    }


def verdict_entries(verdict: "Verdict") -> dict[str, Any]:
    """The entries of a run's record that say whether the fit converged."""
    return {"converged": verdict.converged, "max_gradient": verdict.max_gradient, "verdict": asdict(verdict)}


def verdict_of(record: Mapping[str, Any]) -> "Verdict":
    """The verdict on convergence in a run's record, with tuples where JSON has lists."""
    from instar._estimation.verdict import Verdict  # it brings the whole model, which `is_run` does not need

    fields = record["verdict"]
    tuples = {key: tuple(fields[key]) for key in ("on_bound", "messages")}
    return Verdict(**{**fields, **tuples, "poorly_determined": tuple(map(tuple, fields["poorly_determined"]))})


def fit_digest(input_hashes: Mapping[str, str], objective: float) -> str:
    """A hash that tells one fit from another, so that neither takes on the other's analyses."""
    return text_hash(json_text([sorted(input_hashes.items()), objective]))


def is_run(folder: Path) -> bool:
    """Whether `folder` holds a run, once any save that was killed has been undone."""
    restore(folder)
    return (folder / MARKER).is_file()


def holds(folder: Path, digest: str) -> bool:
    """Whether `folder` holds the fit that has this `fit_digest`."""
    record = read_record(folder) if is_run(folder) else {}
    return fit_digest(record.get("input_hashes", {}), record.get("objective", 0.0)) == digest


def repeats(folder: Path, input_hashes: Mapping[str, str], release: str = __version__) -> bool:
    """Whether `folder` holds a run that this `release` of instar made from files with these hashes."""
    restore(folder)
    with refusing_unreadable(folder):
        record = json_record(folder / MARKER, format=int, input_hashes=dict, versions=dict)
    is_same_release = record.get("versions", {}).get("instar") == release
    return is_same_release and record["format"] == FORMAT_VERSION and record["input_hashes"] == input_hashes


def rounded_tables(folder: Path) -> list[str]:
    """The names of a run's tables that a spreadsheet may have saved, as their short numbers suggest."""
    names = [name for name in read_record(folder).get("files", ()) if name.endswith(".csv")]
    with refusing_unreadable(folder):
        return [name for name in names if may_be_rounded(plain_text(folder / name))]


def _damaged(folder: Path) -> InputError:
    return refuse(folder / MARKER, None, "the file is damaged", "Restore it, or fit the stock again")


def read_record(folder: Path) -> dict[str, Any]:
    """The `run.json` of a run folder. It is refused if it is missing, damaged, or of another format version."""
    path = folder / MARKER
    if not is_run(folder):
        raise refuse(folder, None, f"this is not a run: it has no {MARKER}", "Name a folder that `instar fit` wrote")
    try:
        record = json.loads(read_text(path))
        version = record["format"]
    except (ValueError, KeyError, TypeError):
        raise _damaged(folder) from None
    if version != FORMAT_VERSION:
        cause = f"the run has format {version}, and this release reads up to {FORMAT_VERSION}"
        raise refuse(path, None, cause, "Upgrade instar")
    return record


@contextmanager
def undamaged(folder: Path) -> Iterator[None]:
    """A context in which a missing or mistyped entry of the run's record is refused as bad input."""
    try:
        yield
    except (KeyError, TypeError, AttributeError):
        raise _damaged(folder) from None


def is_spatial(record: Mapping[str, Any]) -> bool:
    return record.get("kind") == SPATIAL


def inside(folder: Path, name: str) -> Path:
    """The path of a file that a record names. Raises KeyError if the name leads out of `folder`."""
    if not (folder / name).resolve().is_relative_to(folder.resolve()):
        raise KeyError(name)
    return folder / name


def text_as_written(folder: Path, name: str, digest: str) -> str | None:
    """The text that has this hash, even if a spreadsheet has saved the file again; None if its values have changed."""
    return as_written(inside(folder, name), lambda text: text_hash(text) == digest)


def what_became_of(path: Path) -> str:
    """The cause to give for a file of a run that is not as it was written."""
    if not path.exists():
        return "the file is missing"
    return f"the file has changed since the fit{ROUNDING * (path.suffix == '.csv')}"


def changed_file(folder: Path, name: str) -> InputError:
    """The error for a file of a run that is missing or has changed."""
    fix = "Restore it, or delete it and repeat the fit with overwrite=True, which keeps the analyses of the same fit"
    if "/" in name:
        fix = f"Restore it; to change the model, copy {(folder / name).parent} and fit the copy"
    return refuse(folder / name, None, what_became_of(folder / name), fix)


def read_files(folder: Path, digests: Mapping[str, str], spare: Collection[str] = ()) -> dict[str, str]:
    """The texts of a run's files by name. Their values must be as written, since results rest on all of them together.

    spare: files that are left out, and not refused, if they have changed or cannot be read.
    """
    faults, texts = Faults(), {}
    for name, digest in digests.items():
        with suppress(InputError) if name in spare else faults.collecting():
            if (text := text_as_written(folder, name, digest)) is None:
                raise changed_file(folder, name)
            texts[name] = text
    faults.raise_any()
    return texts
