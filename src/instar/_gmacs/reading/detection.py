"""Finds the layout of a file by trying each, as no file states its version reliably."""

from collections.abc import Mapping, Sequence
from dataclasses import fields, is_dataclass, replace
from typing import NamedTuple

import numpy as np

from instar._errors import Fault, InputError
from instar._gmacs.reading.control import Model, read_control, read_control_2023
from instar._gmacs.reading.data import DataFile, read_data
from instar._gmacs.reading.folder import Run
from instar._gmacs.reading.layouts import (
    CONTROL_TRAITS,
    DATA_TRAITS,
    LAYOUTS,
    FileLayout,
    control_mixtures,
    data_mixtures,
    versions_with,
)
from instar._gmacs.reading.misfit import Misfit, no_layout_fits
from instar._gmacs.reading.parameters import Control
from instar._gmacs.reading.tokens import Tokens, read_words


class Reading(NamedTuple):
    """The model that one layout makes of the .dat and the .ctl, and the state in which it left them."""

    model: Model
    ctl: Control


class _Attempts:
    """Readings of one pair of files. misfits: the layouts that did not reach the end of both."""

    def __init__(self, run: Run) -> None:
        self._data_file, self._control_file = read_words(run.data_file), read_words(run.control_file)
        self._last_phase, self._peeled = run.last_phase, run.retrospective_years
        self._data: dict[tuple[bool, ...], DataFile | Misfit] = {}
        self.misfits: list[Misfit] = []

    def data(self, layout: FileLayout, name: str | None) -> DataFile | None:
        """The .dat file, with refusals and warnings of its own for a reader of the .ctl to add to."""
        key = tuple(layout.traits(DATA_TRAITS).values())
        if key not in self._data:
            tokens = Tokens(self._data_file)
            try:
                self._data[key] = read_data(tokens, layout, self._peeled)
            except InputError as error:
                self._data[key] = Misfit.of(None, error, tokens)
        dat = self._data[key]
        if isinstance(dat, Misfit):
            self.misfits.append(dat._replace(layout=name))
            return None
        return replace(dat, tokens=dat.tokens.copy())

    def read(self, layout: FileLayout, name: str | None) -> Reading | None:
        """name: of the layout in messages, or None for a mixture."""
        if (dat := self.data(layout, name)) is None:
            return None
        read = read_control if layout.is_2_20 else read_control_2023
        ctl = Control(self._control_file, layout, dat, self._last_phase)
        try:
            model = read(ctl)
            if ctl.last_phase != self._last_phase:
                # The 2023 layout gives the last phase after the phases that it limits.
                ctl = Control(self._control_file, layout, dat, ctl.last_phase)
                model = read(ctl)
        except InputError as error:
            self.misfits.append(Misfit.of(name, error, dat.tokens, ctl))
            return None
        return Reading(model, ctl)


def read_in_its_layout(run: Run) -> Reading:
    """Read the .dat and the .ctl to their end: in the layout of one version if any fits, and otherwise in a mixture."""
    attempts = _Attempts(run)
    if readings := [reading for layout in LAYOUTS if (reading := attempts.read(layout, layout.name))]:
        chosen = readings[0].ctl
        if rival := _first_unlike(readings):
            cause = f"the files fit layouts {chosen.layout.name} and {rival.name}, which make different models of them"
            chosen.warn(f"{cause}, and are read as {chosen.layout.name}", "Compare the objective with GMACS's", 1)
        return readings[0]
    of_data = [layout for layout in data_mixtures() if attempts.data(layout, None)]
    mixtures = (layout for fitting in of_data for layout in control_mixtures(fitting))
    readings = [reading for layout in mixtures if (reading := attempts.read(layout, None))]
    if not readings:
        raise no_layout_fits(attempts.misfits)
    chosen = readings[0].ctl
    if rival := _first_unlike(readings):
        cause = (
            f"the files fit no one version of GMACS, and can be read as different models: {_described(chosen.layout)};"
            f" or {_described(rival)}"
        )
        raise InputError(Fault(str(chosen.path), None, cause, "Bring both files to the layout of one version"))
    chosen.warnings.append(_mixture_warning(readings[0]))
    return readings[0]


def _described(layout: FileLayout) -> str:
    of_data, of_control = (" or ".join(versions_with(layout, traits)) for traits in (DATA_TRAITS, CONTROL_TRAITS))
    return ", and ".join(
        f"the {file} in layout {names}" if names else f"the {file} in parts of several layouts"
        for file, names in ((".dat", of_data), (".ctl", of_control))
    )


def _mixture_warning(reading: Reading) -> Fault:
    """Says how a mixture was read, since a lost or repeated line can look like the layout of another version."""
    layout = reading.ctl.layout
    cause = f"the files are read with {_described(layout)}, though no known version of GMACS takes the two together"
    flat = "5 is 0 and type 6 is 1" if layout.zero_is_type_5 else "5 is 1 and type 6 is 0"
    cause += f". As the .ctl suggests, selectivity type {flat}, and each part of a splice is {layout.splice_rule}"
    return Fault(str(reading.ctl.path), None, cause, "If they are of one run, look for a lost or repeated line")


def _first_unlike(readings: Sequence[Reading]) -> FileLayout | None:
    """The layout of the first reading whose model is not that of the very first."""
    first, *others = readings
    return next((other.ctl.layout for other in others if not _alike(first.model, other.model)), None)


def _alike(one: object, other: object) -> bool:
    if is_dataclass(one) and type(one) is type(other):
        return all(_alike(getattr(one, field.name), getattr(other, field.name)) for field in fields(one))
    if isinstance(one, Mapping) and isinstance(other, Mapping):
        return _alike(list(one.items()), list(other.items()))
    if isinstance(one, tuple | list) and isinstance(other, tuple | list):
        return len(one) == len(other) and all(map(_alike, one, other))
    if isinstance(one, np.ndarray) and isinstance(other, np.ndarray):
        return np.array_equal(one, other)
    return type(one) is type(other) and one == other
