"""Refuses what GMACS's files can say and a native stock cannot."""

from collections.abc import Sequence
from pathlib import Path

from instar._errors import InputError, refuse
from instar._gmacs.reading import GmacsFiles
from instar._gmacs.reading.data import Observation
from instar._gmacs.reading.forms import ZERO
from instar._gmacs.reading.series import CompositionPart


def unsupported(file: Path, line: int | None, option: str, fix: str) -> InputError:
    return refuse(file, line, f"instar does not support {option}", fix)


def check_series(files: GmacsFiles) -> None:
    """Refuse the first data series that the native tables cannot hold."""
    for catch in files.catches:
        _check_fates(files, catch.rows)
    for index in files.indices:
        _check_fates(files, index.rows)
    for composition in (composition for composition in files.compositions if composition.rows):
        _check_one_fleet(files.run.data_file, composition.rows)
        for part in composition.parts:
            _check_part(files.run.data_file, part, composition.parts[0])
            _check_fates(files, part.rows)


def _check_one_fleet(file: Path, rows: Sequence[Observation]) -> None:
    if other := next((row for row in rows if row.fleet != rows[0].fleet), None):
        raise unsupported(file, other.line, "splicing the compositions of different fleets", "Keep them apart")


def _check_fates(files: GmacsFiles, rows: Sequence[Observation]) -> None:
    """A fishery has one retention, so that of its predicted rows must be the one that acts on its mortality."""
    file = files.run.data_file
    for row in (row for row in rows if row.fate != "total"):
        fleet, sexes = files.fleets[row.fleet], files.dimensions.sexes_in(row.sex)
        if fleet.fishes and any(not fleet.retains[x] and fleet.retention[x].form != ZERO for x in sexes):
            option = f"{row.fate} crab under a retention curve whose flag is off"
            raise unsupported(file, row.line, option, "Set the flag, or make the curve 0")


def _check_part(file: Path, part: CompositionPart, first: CompositionPart) -> None:
    if part.catch_like != first.catch_like:
        raise unsupported(file, part.rows[0].line, "splicing catch-like and survey-like series", "Keep them apart")
