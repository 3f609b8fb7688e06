"""Finds the layout of a run's files by trying each, as no file states its version reliably."""

from dataclasses import replace
from pathlib import Path
from typing import get_args

from instar._errors import Fault, InputError
from instar._gmacs.reading.checks import check
from instar._gmacs.reading.control import read_control
from instar._gmacs.reading.control_2023 import read_control_2023
from instar._gmacs.reading.data import read_data
from instar._gmacs.reading.folder import find_run
from instar._gmacs.reading.projection import read_projection
from instar._gmacs.reading.records import GmacsFiles, Layout, Run
from instar._gmacs.reading.rows import Control
from instar._gmacs.reading.tokens import Tokens


def read_gmacs(folder: Path) -> GmacsFiles:
    """Read the GMACS input files in `folder`.

    Raises InputError if they are malformed, or use an option that instar does not support.
    """
    run, warnings = find_run(folder)
    files, dat, ctl = _first_fitting(run, Tokens.of(run.data_file), Tokens.of(run.control_file))
    check(files, dat, ctl)
    if refusals := dat.refusals + ctl.refusals:
        raise InputError(*dict.fromkeys(refusals))
    warnings += dat.warnings + ctl.warnings
    if run.projection_file:
        prj = Tokens.of(run.projection_file)
        files = replace(files, projection=read_projection(prj, files))
        warnings += prj.warnings
    return replace(files, warnings=tuple(dict.fromkeys(warnings)))


def _first_fitting(run: Run, data_file: Tokens, control_file: Tokens) -> tuple[GmacsFiles, Tokens, Tokens]:
    failures: list[tuple[tuple[int, int], Layout, list[Fault]]] = []
    for layout in get_args(Layout):
        dat, ctl = data_file.restarted(), control_file.restarted()
        try:
            files = _read_as(layout, run, dat, ctl)
            if files.run.last_phase != run.last_phase:
                # The 2023 layout gives the last phase after the phases that it limits.
                dat, ctl = data_file.restarted(), control_file.restarted()
                files = _read_as(layout, files.run, dat, ctl)
        except InputError as error:
            # An option that was refused on the way may be what put the file out of step.
            faults = dict.fromkeys([*dat.refusals, *ctl.refusals, *error.faults])
            failures.append(((dat.position, ctl.position), layout, list(faults)))
        else:
            return files, dat, ctl
    furthest = max(reach for reach, _, _ in failures)
    raise _explain([(layout, faults) for reach, layout, faults in failures if reach == furthest])


def _read_as(layout: Layout, run: Run, dat: Tokens, ctl: Tokens) -> GmacsFiles:
    control = Control(ctl, layout, read_data(dat, layout), run.last_phase)
    return read_control(control, run) if layout.startswith("2.20") else read_control_2023(control, run)


def _explain(failures: list[tuple[Layout, list[Fault]]]) -> InputError:
    """The error of the layouts that got furthest, naming them unless all would say the same."""
    layouts: dict[Fault, list[str]] = {}
    for layout, faults in failures:
        for fault in faults:
            layouts.setdefault(fault, []).append(layout)
    return InputError(
        *(
            fault
            if len(names) == len(get_args(Layout)) or f"the {names[0]} layout" in fault.cause
            else replace(fault, cause=f"{fault.cause}, reading the files as layout {' or '.join(names)}")
            for fault, names in layouts.items()
        )
    )
