"""Fits a stock: from starting values to the minimum and its curvature."""

import sys
from dataclasses import dataclass, fields
from functools import cache, cached_property
from typing import Any

import numpy as np
from threadpoolctl import ThreadpoolController

from instar._errors import Faults, listing
from instar._estimation import suspects
from instar._estimation.hopping import DISTINCT
from instar._estimation.objective import contributions, impossible_cells, observed, terms
from instar._estimation.search import Optimum, evaluate, search
from instar._estimation.starts import starting_values
from instar._estimation.tape import Coordinates, Recording, Tape
from instar._estimation.uncertainty import Uncertainty, uncertainty
from instar._model.state import State, state_at
from instar._phrases import SEVERAL_OPTIMA
from instar._stock.inputs import Inputs


@cache
def _libraries(with_scipy: bool) -> Any:
    """A controller knows only the libraries that were loaded before it, and SciPy brings a BLAS of its own."""
    return ThreadpoolController()


def one_thread() -> Any:
    """A context with one BLAS thread. The matrices are small, and results then do not depend on the cores."""
    return _libraries("scipy.linalg" in sys.modules).limit(limits=1)


def _without_caches(record: Any) -> dict[str, Any]:
    """The fields of a dataclass, to pickle or copy. CasADi's expressions cannot be, and are recorded again on use."""
    return {field.name: getattr(record, field.name) for field in fields(record)}


@dataclass(frozen=True, eq=False)
class Estimate:
    """A stock at its estimates. values: every element. hessian: by the coordinates of the search."""

    inputs: Inputs
    values: np.ndarray
    hessian: np.ndarray

    __getstate__ = _without_caches

    @cached_property
    def state(self) -> State:
        return state_at(self.inputs, self.values)

    @cached_property
    def recording(self) -> Recording:
        return Recording(self.inputs, self.values)

    @cached_property
    def problem(self) -> "Problem":
        """The stock made ready for refits. A `Refitter` shares its tape, and leaves the stock's data on it."""
        return prepare(self.inputs, self.values)

    @cached_property
    def coordinates(self) -> Coordinates:
        return Coordinates(self.inputs.parameters, self.values)

    @cached_property
    def x(self) -> np.ndarray:
        return self.coordinates.of(self.values)

    @cached_property
    def uncertainty(self) -> Uncertainty:
        return uncertainty(self.hessian, self.coordinates.region, self.x)


@dataclass(frozen=True)
class Problem:
    """A stock made ready to fit. start: every element. impossible: see `impossible_cells`.

    from_estimates: the start is that of an earlier fit, so the search stays near it.
    """

    inputs: Inputs
    start: np.ndarray
    impossible: dict[str, np.ndarray]
    data: dict[str, tuple[np.ndarray, ...]]
    from_estimates: bool = False

    __getstate__ = _without_caches

    @cached_property
    def tape(self) -> Tape:
        return Tape(self.inputs, self.start, self.data)

    @property
    def notes(self) -> list[str]:
        """What is legal in the data, but suspect."""
        inputs, notes = self.inputs, list[str]()
        with np.errstate(all="ignore"):
            state = state_at(inputs, _off_bounds(inputs, self.start))
            for series in inputs.data.compositions:
                notes += suspects.impossible_sizes(inputs, series, state.composition(series), self.impossible)
                notes += suspects.zeros_in_dirichlet(inputs, series, state.composition(series))
                notes += suspects.repeated_compositions(series)
            return [*notes, *suspects.catches_off_scale(state), *suspects.unreported_landings(state)]


def _off_bounds(inputs: Inputs, values: np.ndarray) -> np.ndarray:
    """`values` with each estimated element that starts on a bound of 0 just above it, since it need not stay."""
    p = inputs.parameters
    return np.where(~p.fixed & (values == 0) & (p.lower == 0), 1e-6, values)[p.source]


def prepare(inputs: Inputs, given: np.ndarray | None = None, *, from_estimates: bool = False) -> Problem:
    """Find starting values for the elements that `given` leaves NaN, and check that the objective has a value there."""
    faults = Faults()
    with np.errstate(all="ignore"):
        start = starting_values(inputs, inputs.parameters.start if given is None else given)
        state = state_at(inputs, start)
        impossible = impossible_cells(state_at(inputs, _off_bounds(inputs, start)))
        data = observed(inputs, impossible)
        series = contributions(state, data)
        broken = [name for name, value in terms(state, data).items() if not np.isfinite(value).all()]
    for cause in suspects.impossible_effects(state) if broken else ():
        faults.add(inputs.file, None, cause, suspects.TAME_THE_EFFECT)
    faults.raise_any()
    years = {totals.name: totals.rows.year.to_numpy() for totals in inputs.data.totals}
    years |= {composition.name: composition.years for composition in inputs.data.compositions}
    for name in broken:
        if name in series:
            cause = f"the model predicts no crab for {name} in {listing(years[name][~np.isfinite(series[name][0])])}"
            fix = "Check the fleet's curves against the fate of its rows, and the starts"
            if inputs.settings.population.first_year == "empty":
                fix = f"The stock starts empty, so start population.years well before the first data. {fix}"
            faults.add(inputs.file, None, cause, fix)
        else:
            fix = "Move the start to where the prior has a density, and keep a logarithm's argument above 0"
            faults.add(inputs.file, None, f"the term {name} has no value at the start", fix)
    faults.raise_any()
    return Problem(inputs, start, impossible, data, from_estimates)


def solve(problem: Problem, *, estimate: bool = True) -> tuple[Estimate, Optimum, list[str]]:
    """The estimates, or without `estimate` the starting values; where the searches ended; and notes on them."""
    tape, notes = problem.tape, []
    x = tape.coordinates.of(problem.start)
    with one_thread():
        if estimate and len(x):
            optimum = search(tape, problem.data, x, near=problem.from_estimates)
        else:
            optimum = Optimum(evaluate(tape, x))
    point, gaps = optimum.point, optimum.gaps
    if higher := [f"{gap:.2f}" for gap in np.sort(gaps) if not gap < DISTINCT]:
        by = listing(higher) if len(higher) < 4 else f"{higher[0]} to {higher[-1]}"
        notes.append(
            f"{SEVERAL_OPTIMA}. Of {len(gaps) + 1} searches, {len(higher)} ended "
            f"higher than the one reported, by {by}. A still lower optimum may exist, and the advice may "
            "differ among them; `instar jitter` looks for more."
        )
    assert point.hessian is not None
    values = problem.start if np.array_equal(point.x, x) else tape.coordinates.values(point.x)
    found = Estimate(problem.inputs, values, point.hessian)
    vars(found).update(problem=problem, recording=tape)  # its caches, which would otherwise record the model again
    return found, optimum, notes
