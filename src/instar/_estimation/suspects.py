"""Warns of data that are legal but suspect."""

import math
from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from instar._errors import listing
from instar._estimation.starts import mean_residual
from instar._model.state import State
from instar._phrases import OFF_SCALE
from instar._population.forms.likelihoods import DIRICHLET_FLOOR
from instar._stock.declarations import q_name
from instar._stock.inputs import Inputs
from instar._stock.observations import Composition, Totals

# A few crab in one or two bins can come out alike in two years by chance.
_LEAST_FILLED_BINS = 3
_ROUNDING = 1e-4
# At the starting values of real stocks, a directed fishery's usual catch is 0.05 to 2 times the crab open to it.
_HIGHEST_SHARE, _LOWEST_SHARE = 15.0, 0.005
_OUT_OF_LINE = 100.0
_NEGLIGIBLE = 0.001  # of a fleet's catch
# A closed fishery still lands its test catch: in the real stocks, for up to two years running.
_LONGEST_CLOSURE = 2
#: What to do about `impossible_effects`.
TAME_THE_EFFECT = "Check the effect's how and on, and give its coefficients other starts, or bounds"


def _alike(block: np.ndarray, years: np.ndarray) -> Iterator[tuple[int, ...]]:
    """The sets of years with the same proportions. block: (size, year)."""
    filled = np.count_nonzero(block, axis=0) >= _LEAST_FILLED_BINS
    shares, years = block[:, filled] / block[:, filled].sum(axis=0), years[filled]
    while len(years):
        same = np.abs(shares - shares[:, :1]).max(axis=0) < _ROUNDING
        if same.sum() > 1:
            yield tuple(years[same].tolist())
        shares, years = shares[:, ~same], years[~same]


def repeated_compositions(series: Composition) -> Iterator[str]:
    """Fitted years with the same proportions, whether as counts or as shares, in any part of a spliced series."""
    blocks = np.split(series.observed[:, series.use], np.cumsum([part.bins for part in series.parts])[:-1])
    if repeats := sorted({years for block in blocks for years in _alike(block, series.years[series.use])}):
        where = "; and in ".join(listing(years, 12) for years in repeats)
        yield (
            f"{series.name} is repeated: it has the same proportions at size in {where}. If a sample was copied, it "
            "counts more than once: delete the copies, or give them use = false."
        )


def impossible_sizes(
    inputs: Inputs, series: Composition, predicted: np.ndarray, left_out: Mapping[str, np.ndarray]
) -> Iterator[str]:
    """Crab seen in cells that are `predicted` as exactly 0. left_out: the series that skip such cells."""
    at_size = np.concatenate([inputs.layout.sizes[: part.bins] for part in series.parts])
    cells, years = np.nonzero((series.compressed(predicted) == 0) & (series.compressed(series.observed) > 0))
    if len(cells):
        where = listing(f"{at_size[cell]:g} mm in {series.years[j]}" for cell, j in zip(cells, years, strict=True))
        effect = "are left out" if series.name in left_out else "no parameter can fit them"
        yield (
            f"{series.name}: crab were seen where the model predicts none, and {effect}: {where}. "
            "Check these sizes against the tables of growth and molting."
        )


def zeros_in_dirichlet(inputs: Inputs, series: Composition, predicted: np.ndarray) -> Iterator[str]:
    """Fitted proportions of 0 where some crab are `predicted`, which a Dirichlet cannot give."""
    options = inputs.settings.series_options(series.name)
    if options.likelihood_form.is_continuous and options.weight:
        zeros = (series.compressed(series.observed) == 0) & (series.compressed(predicted) > 0) & series.use
        if zeros.any():
            yield (
                f"{series.name} is 0 in {zeros.sum()} of its cells, which a Dirichlet cannot be. Each counts as "
                f"{DIRICHLET_FLOOR:g} and pulls its prediction down hard. Consider tail_compression, or the "
                "dirichlet-multinomial."
            )


def impossible_effects(state: State) -> Iterator[str]:
    """The cause, as a clause, of each value that effects make impossible: no number, not positive, or no share."""
    for name, parameter in state.inputs.parameters.by_name.items():
        usual, years = parameter.declaration.defaults, parameter.declaration.years
        if not parameter.effects or years is None:
            continue
        with np.errstate(all="ignore"):
            values = state.values.by_year(name, years - state.layout.years[0])
        flaws = {"the logarithm of a negative number": np.isnan(values)}
        if not usual.on_log_scale and (usual.lower, usual.upper) == (0, 1):
            flaws["a share outside 0 to 1"] = (values < -_ROUNDING) | (values > 1 + _ROUNDING)
        elif usual.on_log_scale and not name.startswith("extra_cv"):  # which acts as its square
            flaws["0 or negative"] = values <= 0
        for flaw, marks in flaws.items():
            if marks.any():
                when = listing(years[np.broadcast_to(marks.any(axis=0), years.shape)])
                yield f"with its [effects] ({listing(e.name for e in parameter.effects)}), {name} is {flaw} in {when}"


def _scale(state: State) -> float | None:
    """The factor that brings the state's population to that of the indices whose catchability is given."""
    inputs, p = state.inputs, state.inputs.parameters
    known, guessed = [], []
    for series in inputs.data.indices:
        q = p.source[p.by_name[q_name(state.layout, series)].positions].tolist()
        if all(p.fixed[j] or j in p.priors for j in q):
            known.append(series)
        elif series.fleet in inputs.settings.surveys and not np.isnan(p.start[q]).any():
            guessed.append(series)
    return math.exp(mean_residual(state, known or guessed)) if known or guessed else None


def _long_lows(years: np.ndarray, shares: np.ndarray) -> list[int]:
    """The years with far too small a catch, where more follow each other among those with a catch than in a closure."""
    known, which = np.unique(years, return_inverse=True)
    totals = np.bincount(which, shares)
    low = totals < min(_LOWEST_SHARE, totals.max() / _OUT_OF_LINE)
    run = np.cumsum(~low)[low]
    return known[low][np.bincount(run)[run] > _LONGEST_CLOSURE].tolist()


def _off_scale(state: State, series: Totals, scale: float) -> Iterator[str]:
    fitted = (series.rows.use & (series.rows.value > 0)).to_numpy()
    rows, open_to = series.rows[fitted], scale * state.available(series)[0][fitted]
    if rows.empty or not np.median(open_to) > 0:
        return
    # Medians, since the starting values can be far off in single years.
    shares = rows.value.to_numpy() / np.median(open_to)
    usual = float(np.median(shares))
    # Bycatch, discards and the catch of females can be as small as they like.
    directed = state.layout.settings.fisheries[series.fleet].directed
    landed = directed and bool(((rows.sex != "female") & (rows.fate != "discarded")).all())
    if landed and (small := _long_lows(rows.year.to_numpy(), shares)):
        yield (
            f"{series.name} {OFF_SCALE} in {listing(small)}, where it is under "
            f"1/{1 / _LOWEST_SHARE:.0f} of the crab usually open to the fleet. Unless the fishery was closed, check "
            "the unit of those rows."
        )
    elif usual > _HIGHEST_SHARE or (landed and usual < _LOWEST_SHARE and shares.max() < 10 * _LOWEST_SHARE):
        size = f"{float(f'{usual:.1g}'):,.0f} times" if usual > 1 else f"1/{float(f'{1 / usual:.1g}'):,.0f} of"
        yield (
            f"{series.name} {OFF_SCALE}: its usual catch is about {size} the crab that the "
            "indices show to be open to the fleet. Check that both are in the stock's units, and the catchability."
        )
    elif (large := (shares > max(_OUT_OF_LINE * usual, 1)) | (shares > _HIGHEST_SHARE)).any():
        yield (
            f"{series.name} {OFF_SCALE} in {listing(rows.year[large].unique())}, where it is "
            f"{shares[large].min():,.0f} or more times the crab usually open to the fleet. Check the unit of those "
            "rows."
        )


def catches_off_scale(state: State) -> Iterator[str]:
    """Catches that look to be in another unit than the indices, such as crab in place of thousands."""
    if scale := _scale(state):
        for series in state.inputs.data.catches:
            yield from _off_scale(state, series, scale)


def unreported_landings(state: State) -> Iterator[str]:
    """Crab that the model lands where no row says so. Without a row a catch is unknown, and not 0."""
    layout = state.layout
    for fleet in state.rates.fisheries:
        rows = pd.concat(series.rows for series in state.inputs.data.catches if series.fleet == fleet)
        least = _NEGLIGIBLE * state.yearly_catch(fleet, "total")[0]
        for sex in layout.calendar.sexes:
            reported = rows.year[rows.sex.isin([sex, "all"]) & (rows.fate != "discarded")]
            lacking = (state.yearly_catch(fleet, "retained", sex=sex)[0] > least) & ~np.isin(layout.years, reported)
            if len(years := layout.years[:-1][lacking[:-1]]):
                yield (
                    f"{fleet} has no retained or total catch of {sex}s in {listing(years)}, so the model estimates "
                    "those landings. If there were none, give a small catch with a large cv"
                    + (', or set the fishery\'s female_retention = "none".' if sex == "female" else ".")
                )
