"""Reads GMACS files as did the run that wrote a parameter file, where the input files alone do not tell how.

Such a run may have had a pin that is since lost, or a build of 2.20.30 or 2.20.31 with an extra ln 2 in its
recruitment residuals. Either is taken only if it gives the objective that the file states.
"""

from collections.abc import Iterator
from contextlib import suppress
from itertools import chain
from pathlib import Path

from instar._api.gmacs_proof import TOLERANCE, components_at
from instar._errors import InputError
from instar._gmacs.reading import GmacsFiles, read_gmacs, read_gmacs_parameters
from instar._gmacs.reading.estimates import deviations
from instar._gmacs.reading.files import with_doubled_recruits
from instar._gmacs.reading.statement import read_statement
from instar._gmacs.translation.translate import Translation, translate_files

_AS_A_PIN = (
    "{path} has values for deviations that the .ctl does not estimate, so its run had a pin. All that is fixed is "
    "taken from it and not from the .ctl, which gives the objective that it states."
)
_WITH_LN_2 = (
    "{path} is from a build of GMACS 2.20.30 or 2.20.31 that has an extra ln 2 in the recruitment residuals of two "
    "sexes, since only that gives the objective which it states. This run has it too, as a larger bias correction. "
    "Later versions lack it, and so does a fit that does not start from this file."
)


def _had_a_pin(files: GmacsFiles, path: Path) -> bool:
    """Whether the file has values for fixed deviations, which no .ctl can give."""
    values = read_gmacs_parameters(path, files).values
    return any(
        not fixed.estimated and abs(values[key] - fixed.start) > 1e-6 for key, fixed in deviations(files).items()
    )


def _other_readings(files: GmacsFiles, path: Path) -> Iterator[Translation]:
    """The translations that could be those of the file's run, each with its notes."""
    notes = []
    if _had_a_pin(files, path):
        files = read_gmacs(files.run.data_file.parent, read_gmacs_parameters(path, files).values)
        notes.append(_AS_A_PIN.format(path=path))
        yield translate_files(files, notes)
    if doubled := with_doubled_recruits(files):
        yield translate_files(doubled, [*notes, _WITH_LN_2.format(path=path)])


def as_its_run_read(translation: Translation, path: Path) -> Translation:
    """The translation that gives the objective which `path` states: `translation` itself, unless only another does."""
    with suppress(InputError):  # a file that does not suit the inputs is refused where its values are read
        if (statement := read_statement(path)) is None:
            return translation

        def agrees(candidate: Translation) -> bool:
            values, _ = candidate.read_values(path, candidate.inputs.parameters)
            gap = sum(components_at(candidate.inputs, values).values()) - statement.objective
            return abs(gap) <= TOLERANCE + statement.objective_rounding

        # Most runs have no other reading, and are spared the evaluation.
        others = _other_readings(translation.files, path)
        if (first := next(others, None)) and not agrees(translation):
            return next(filter(agrees, chain([first], others)), translation)
    return translation
