"""Reads the input files of a run. It finds their layout by trying each, as no file states its version reliably."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

from instar._errors import Fault, InputError
from instar._gmacs.reading.checks import check
from instar._gmacs.reading.control import Model, read_control, read_control_2023
from instar._gmacs.reading.data import read_data
from instar._gmacs.reading.dimensions import Dimensions
from instar._gmacs.reading.folder import Run, find_run
from instar._gmacs.reading.layouts import LAYOUTS, FileLayout
from instar._gmacs.reading.parameters import Control, Parameter
from instar._gmacs.reading.projection import Projection, read_projection
from instar._gmacs.reading.tokens import Tokens, Words, read_words


@dataclass(frozen=True, eq=False)
class GmacsFiles(Model):
    """Everything in the input files of one run that bears on its result."""

    run: Run
    layout: FileLayout
    dimensions: Dimensions
    parameters: Mapping[str, Parameter]  # all by key, with those of blocks and those in no prediction
    stored_order: Mapping[str, Sequence[str]]  # the keys in each section of a parameter file
    projection: Projection | None
    warnings: tuple[Fault, ...]


class _Failure(NamedTuple):
    """An attempt at a layout. reach: how many values of the .dat and of the .ctl it read."""

    layout: FileLayout
    reach: tuple[int, int]
    faults: list[Fault]


def read_gmacs(folder: Path) -> GmacsFiles:
    """Read the GMACS input files in `folder`.

    Raises InputError if they are malformed, or use an option that instar does not support.
    """
    run, warnings = find_run(folder)
    model, ctl = _first_fitting(read_words(run.data_file), read_words(run.control_file), run.last_phase)
    check(model, ctl)
    if refusals := ctl.dat.tokens.refusals + ctl.refusals:
        raise InputError(*dict.fromkeys(refusals))
    warnings += ctl.dat.tokens.warnings + ctl.warnings
    projection = None
    if run.projection_file:
        prj = Tokens(read_words(run.projection_file))
        projection = read_projection(prj, ctl.dims, model.fleets)
        warnings += prj.warnings
    return GmacsFiles(
        **vars(model),
        run=run,
        layout=ctl.layout,
        dimensions=ctl.dims,
        parameters=ctl.parameters,
        stored_order=dict(ctl.stored_order),
        projection=projection,
        warnings=tuple(dict.fromkeys(warnings)),
    )


def _first_fitting(data_file: Words, control_file: Words, last_phase: int | None) -> tuple[Model, Control]:
    """The model in the newest layout that reads both files to their end, and the state in which that left them."""
    failures = []
    for layout in LAYOUTS:
        dat, ctl = Tokens(data_file), Tokens(control_file)  # the second only until the .dat has been read
        read = read_control if layout.is_2_20 else read_control_2023
        try:
            ctl = Control(control_file, layout, read_data(dat, layout), last_phase)
            model = read(ctl)
            if ctl.last_phase != last_phase:
                # The 2023 layout gives the last phase after the phases that it limits.
                ctl = Control(control_file, layout, ctl.dat, ctl.last_phase)
                model = read(ctl)
        except InputError as error:
            # An option that was refused on the way may be what put the file out of step.
            faults = dict.fromkeys([*dat.refusals, *ctl.refusals, *error.faults])
            failures.append(_Failure(layout, (dat.position, ctl.position), list(faults)))
        else:
            return model, ctl
    raise _explain(failures)


def _explain(failures: list[_Failure]) -> InputError:
    """The error of the layouts that got furthest, naming them unless all would say the same."""
    furthest = max(failure.reach for failure in failures)
    layouts: dict[Fault, list[str]] = {}
    for failure in failures:
        for fault in failure.faults if failure.reach == furthest else ():
            layouts.setdefault(fault, []).append(failure.layout.name)
    return InputError(
        *(
            fault
            if len(names) == len(LAYOUTS) or f"the {names[0]} layout" in fault.cause
            else replace(fault, cause=f"{fault.cause}, reading the files as layout {' or '.join(names)}")
            for fault, names in layouts.items()
        )
    )
