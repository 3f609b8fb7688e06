"""The native tables and settings of measured molts and of tagged crab."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from instar._gmacs.reading import GmacsFiles
from instar._gmacs.reading.forms import LINEAR, POWER
from instar._gmacs.reading.growth import Growth
from instar._gmacs.reading.growth_data import IncrementRow
from instar._gmacs.reading.parameters import normal_term
from instar._gmacs.translation.names import Names
from instar._gmacs.translation.placement import Options, Placement
from instar._gmacs.translation.refusals import unsupported
from instar._population.forms.growth import INCREMENTS, gamma_gains


def _growth_of(files: GmacsFiles, row: IncrementRow) -> Growth:
    return files.growth[files.dimensions.sexes.index(row.sex)]


def increment_rows(files: GmacsFiles) -> Iterator[dict[str, Any]]:
    """The measured molts that bear on the population. Their weight goes into the sd, as a stock has none for them."""
    observed = files.growth_data
    for row in observed.increments:
        if _growth_of(files, row).parameters_act:
            error = {} if observed.are_gamma else {"log_sd": row.cv / math.sqrt(observed.weight)}
            yield {"line": row.line, "sex": row.sex, "size": row.size, "increment": row.increment} | error


def tag_rows(files: GmacsFiles, names: Names) -> Iterator[dict[str, Any]]:
    """GMACS takes all of a crab's growth from one period, and its chance of molting from the first year."""
    dims = files.dimensions
    periods = {sex: growth.period_of_year(dims.years) for sex, growth in zip(dims.sexes, files.growth, strict=True)}
    for row in files.growth_data.tags:
        yield {
            "line": row.line,
            "year": row.year,
            "fleet": names.fleets[row.fleet],
            "sex": row.sex,
            "release_size": dims.sizes[row.release_class],
            "recapture_size": dims.sizes[row.recapture_class],
            "years_at_liberty": row.years_at_liberty,
            "count": row.count,
            "growth_year": dims.first_year + periods[row.sex].index(row.period),
            "molt_year": dims.first_year,
        }


def tag_settings(files: GmacsFiles) -> Options:
    """The stock's [tags] under its key, if it has any. GMACS lets tagged crab molt on past the terminal molt."""
    if not files.growth_data.tags:
        return {}
    return {
        "tags": {"weight": files.growth_data.weight} | ({"terminal_molt": False} if files.dimensions.has_stages else {})
    }


def increment_constant(placement: Placement) -> float:
    """What GMACS counts for the measured molts, and the native term does not."""
    files, constant = placement.files, 0.0
    observed = files.growth_data
    for row in observed.increments:
        if not _growth_of(files, row).parameters_act:
            constant += observed.weight * _idle_term(files, row)
        elif not observed.are_gamma:
            constant += observed.weight * normal_term(0, row.cv) - normal_term(0, row.cv / math.sqrt(observed.weight))
    return constant


def increment_notes(files: GmacsFiles) -> Iterator[str]:
    """A note for each sex whose measured molts GMACS fits with estimated parameters that move no crab."""
    for sex, growth in {row.sex: _growth_of(files, row) for row in files.growth_data.increments}.items():
        if not growth.parameters_act and any(parameter.estimated for parameter in growth.parameters):
            yield (
                f"The increments of {sex}s are fitted to parameters that have no part in their growth matrix. These "
                "stay at their starts, so the objective can be above that of GMACS's fit, with the same stock."
            )


def _idle_term(files: GmacsFiles, row: IncrementRow) -> float:
    """The term of a molt that is fitted to parameters which move no crab. They stay at their starts."""
    growth = _growth_of(files, row)
    *of_mean, scale = (parameter.in_year(files.dimensions.first_year) for parameter in growth.parameters)
    spans = [span for parameter in growth.parameters if parameter.link for span in parameter.link.spans]
    if any(span.covers(files.dimensions.first_year) for span in spans):
        option = f"increment data for {row.sex}s, whose linked increments have no part in their growth matrix"
        raise unsupported(files.run.data_file, row.line, option, "Remove those rows, or the link")
    assert growth.increment is not None
    values = [parameter.start for parameter in of_mean]
    values = [values[0], 1 - values[1]] if growth.increment == LINEAR else values
    mean = INCREMENTS[growth.increment.native].function(np.array([[row.size]]), *values)
    if mean.item() <= 0:
        option = "increment data at a size whose mean increment is not positive"
        raise unsupported(files.run.data_file, row.line, option, "Remove the row")
    if not files.growth_data.are_gamma:
        return normal_term(math.log(row.increment / mean.item()), row.cv)
    return gamma_gains(row.increment, mean, math.exp(scale.start) if growth.increment == POWER else scale.start).item()
