"""Settings that are legal and absurd on their natural scale. None of these checks needs a fit."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from instar._errors import listing
from instar._judge.concern import Concern, Rank, serious
from instar._judge.evidence import HIGHEST_SURVEY_Q, LOG_NUMBERS_AND_F, capped_exp, is_not_in_mm, is_plausible_m
from instar._judge.priors import prior_center
from instar._stock.declarations import fleet_curve, q_name
from instar._stock.fleet_curves import stated_curves
from instar._stock.inputs import Inputs
from instar._stock.parameters import Parameter
from instar._wording import number

_HIGHEST_EQUILIBRIUM_FACTOR = 5.0


class _Given(NamedTuple):
    """A value that the settings give an element. how: "is fixed at", "starts at" or "has a prior centered on"."""

    position: int
    how: str
    value: float


def _given(inputs: Inputs, parameter: Parameter) -> Iterator[_Given]:
    """The values that the settings give the elements of a parameter, as opposed to its defaults."""
    parameters, settings = inputs.parameters, inputs.settings.parameters
    for j in parameter.positions[~parameters.tied[parameter.positions]].tolist():
        entries = [settings[key] for key in (parameter.name, parameters.elements[j].label) if key in settings]
        if parameters.fixed[j]:
            if any(entry.fixed is not None for entry in entries):
                yield _Given(j, "is fixed at", parameters.start[j])
        elif (center := prior_center(parameters, j)) is not None:
            yield _Given(j, "has a prior centered on", center)
        elif any(entry.start is not None for entry in entries):
            yield _Given(j, "starts at", parameters.start[j])


def given_mortality(inputs: Inputs) -> Iterator[Concern]:
    """An M that was written where its logarithm belongs, or is otherwise beyond belief."""
    parameters = inputs.parameters
    for name, parameter in parameters.by_name.items():
        if not name.startswith("log_m") or parameter.relative_to is not None:
            continue
        for j, how, log_m in _given(inputs, parameter):
            m, is_passing_event = capped_exp(log_m), np.mean(parameter.position_of_year == j) < 0.5
            if is_plausible_m(m) or is_passing_event:
                continue
            fix = f"If an M of {log_m:g} was meant, write {math.log(log_m):.2f}" if 0 < log_m <= 1 else "Correct it"
            yield Concern(
                Rank.DOUBTFUL if how == "starts at" else Rank.UNUSABLE,
                f"{parameters.labels[j]} {how} {log_m:g}, which makes M {number(m)} a year: {math.exp(-m):.0%} of "
                "crab would live through a year without fishing. That parameter is the natural logarithm of M. "
                f"{fix}.",
            )


def given_values(inputs: Inputs) -> Iterator[Concern]:
    """Sizes in another unit than mm, shares as percentages, and numbers where their logarithms belong."""
    parameters, edges = inputs.parameters, inputs.layout.edges
    for name, parameter in parameters.by_name.items():
        defaults = parameter.declaration.defaults
        for j, how, value in _given(inputs, parameter) if parameter.relative_to is None else ():
            if defaults.is_size and is_not_in_mm(value, edges) and how != "starts at":
                doubt = f"but the smallest crab are {edges[0]:g} mm. Give it in mm"
            elif name.startswith("survey_q") and value > HIGHEST_SURVEY_Q:
                doubt = "so the survey would count each crab that many times. Write 80% as 0.8"
            elif name.startswith(LOG_NUMBERS_AND_F) and value > defaults.upper:
                doubt = "but is a natural logarithm. Give the logarithm of that value"
            else:
                continue
            yield serious(f"{parameters.labels[j]} {how} {value:,g}, {doubt}.")
            break
    if (factor := inputs.settings.population.equilibrium_factor) > _HIGHEST_EQUILIBRIUM_FACTOR:
        yield serious(
            f"population.equilibrium_factor is {factor:g}, so the stock starts at that many times its unfished level. "
            "Write 80% as 0.8."
        )
    if (size := inputs.settings.population.mature_size) is not None and is_not_in_mm(size, edges):
        yield serious(
            f"population.mature_size is {size:g}, but the smallest crab are {edges[0]:g} mm, so all count as mature. "
            "Give it in mm."
        )


def shared_curves(inputs: Inputs) -> Iterator[Concern]:
    """Fleets such as pot and pot_female, whose curves get the same names, and so the same parameters."""
    layout, users = inputs.layout, dict[str, dict[str, None]]()
    for sex, curve in stated_curves(layout):
        for name in () if curve.options.same_as else fleet_curve(layout, curve.fleet, curve.role, sex).names:
            users.setdefault(name, {})[curve.fleet] = None
    if shared := [name for name, fleets in users.items() if len(fleets) > 1]:
        yield serious(
            f"The fleets {' and '.join(users[shared[0]])} share {listing(shared)}, only because their names combine "
            "alike with those of the sexes. Rename one of the fleets."
        )


def _observed_years(inputs: Inputs, fleet: str) -> list[int]:
    data = inputs.data
    years = {year for series in data.totals if series.fleet == fleet for year in series.rows.year[series.rows.use]}
    return sorted(
        years | {y for series in data.compositions if series.fleet == fleet for y in series.years[series.use]}
    )


def short_blocks(inputs: Inputs) -> Iterator[Concern]:
    """A block of a fleet's curve or q that covers its last years but one, which then falls back to the base value."""
    layout, parameters = inputs.layout, inputs.parameters
    for fleet in layout.fleets:
        names = [q_name(layout, series) for series in inputs.data.indices if series.fleet == fleet]
        for role in ("capture", "retention"):
            names += [name for sex in layout.calendar.sexes for name in fleet_curve(layout, fleet, role, sex).names]
        years, short = _observed_years(inputs, fleet)[-3:], []
        for name in dict.fromkeys(names) if len(years) == 3 else ():
            *earlier, last = parameters.by_name[name].position_of_year[np.array(years) - layout.years[0]]
            if parameters.elements[last].is_base and earlier[0] == earlier[1] != last:
                short.append(name)
        if short:
            yield serious(
                f"The last block of {' and '.join(short)} covers {years[1]} but not {years[2]}, the last year with "
                f"data of {fleet}, so that year alone goes back to the base value. Unless that is meant, end the block "
                f"in {years[2]}."
            )
