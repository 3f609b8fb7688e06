"""Reads the input files of a run."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from instar._errors import Fault, InputError
from instar._gmacs.reading.checks import check
from instar._gmacs.reading.control import Model, read_control, read_control_2023
from instar._gmacs.reading.detection import read_in_its_layout
from instar._gmacs.reading.dimensions import Dimensions
from instar._gmacs.reading.folder import Run, find_run
from instar._gmacs.reading.layouts import FileLayout
from instar._gmacs.reading.levels import LevelsRead, read_levels
from instar._gmacs.reading.parameters import Control, Parameter
from instar._gmacs.reading.projection import Projection, read_projection
from instar._gmacs.reading.retrospective import peel, retrospective_warning, unpeeled
from instar._gmacs.reading.tokens import Tokens, read_words


@dataclass(frozen=True, eq=False)
class GmacsFiles(Model):
    """Everything in the input files of one run that bears on its result."""

    run: Run
    layout: FileLayout
    dimensions: Dimensions
    parameters: Mapping[str, Parameter]  # all by key, with those of blocks and those in no prediction
    stored_order: Mapping[str, Sequence[str]]  # the keys in each section of a parameter file
    projection: Projection | None
    levels: LevelsRead
    warnings: tuple[Fault, ...]
    pinned: Mapping[str, float]  # by key, the values of parameters and deviations that were taken from gmacs.pin


def with_doubled_recruits(files: GmacsFiles) -> GmacsFiles | None:
    """The run as some builds of 2.20.30 and 2.20.31 compute it. None unless it has their layout, and two sexes."""
    layout = files.layout
    if layout.recruit_size_flag and not layout.wide_leading_rows and files.dimensions.has_females:
        return replace(files, layout=replace(layout, doubles_recruits=True))
    return None


def _read_again(first: Control, pinned: Mapping[str, float]) -> tuple[Model, Control]:
    """Read the .ctl in the layout of a `first` reading, with the values of a pin in place of its own."""
    ctl = Control(read_words(first.path), first.layout, first.dat, first.last_phase)
    ctl.pinned = pinned
    model = (read_control if ctl.layout.is_2_20 else read_control_2023)(ctl)
    ctl.warnings = first.warnings
    return model, ctl


def read_gmacs(folder: Path, pinned: Mapping[str, float] | None = None) -> GmacsFiles:
    """Read the GMACS input files in `folder`. pinned: by key, values that replace those of the .ctl.

    Raises InputError if they are malformed, or use an option that instar does not support.
    """
    run, warnings = find_run(folder)
    model, ctl = read_in_its_layout(run)
    if pinned:
        model, ctl = _read_again(ctl, pinned)
    check(model, ctl)
    if refusals := ctl.dat.tokens.refusals + ctl.refusals:
        raise InputError(*dict.fromkeys(refusals))
    warnings += ctl.dat.tokens.warnings + ctl.warnings
    projection, levels = None, LevelsRead()
    if run.projection_file:
        prj = Tokens(read_words(run.projection_file))
        projection = peel(read_projection(prj, unpeeled(ctl.dims), model.fleets), ctl.dims)
        levels = read_levels(prj, ctl.dims, ctl.layout, has_economics=projection.has_economics)
        warnings += prj.warnings
    if ctl.dims.peeled:
        warnings.insert(0, retrospective_warning(run, ctl.dims))
    return GmacsFiles(
        **vars(model),
        run=run,
        layout=ctl.layout,
        dimensions=ctl.dims,
        parameters=ctl.parameters,
        stored_order=dict(ctl.stored_order),
        projection=projection,
        levels=levels,
        warnings=tuple(dict.fromkeys(warnings)),
        pinned=pinned or {},
    )
