"""The outer optimization: BFGS on the marginal objective over the parameters, and the Hessian at its minimum.

The Laplace approximation has spikes. Where a knot's catch is nearly all of its crab, the data hardly tell
one high F from another, and the joint density can have two modes. As the parameters move so that one is
about to vanish, ln det H runs to minus infinity, and a search is drawn in. The latent value at fault gives
itself away by its skew. It is then profiled: estimated as a parameter, with the rest integrated given it.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.linalg import block_diag

from instar._estimation.optimizer import Inverse, Region, descend, inverse_at, steepest
from instar._spatial import starts
from instar._spatial.laplace import Laplace, Marginal
from instar._spatial.model import Model, Place

TOO_SKEWED = 10.0  # standard deviations between a latent value's mode and its mean
_HARMLESS_SKEW = 5.0
_SLOWING = 3.0  # while steps gain more than this, a spike is too shallow to hold the search
_MOST_PROFILED = 40
_MOST_STEPS = 400
_NEAR_ENOUGH = 1e-5  # the fall that a step must promise, before the Hessian is known
_SAME_PLACE = 1e-3  # a smaller fall leaves a Hessian good
_HESSIANS = 3
_DIFFERENCE = 1e-3  # in standard errors


class NoMode(Exception):
    """The latent values have no mode at the starting parameters."""


@dataclass
class Progress:
    """All that is needed to go on with a search. Its fields are the keys of a checkpoint.

    theta, u: the parameters, and the mode of the latent values. free: marks the estimated parameters.
    inverse: the BFGS guess at the inverse of their Hessian.
    hessian_rows: those found so far at `theta`. fall: of the objective in the last step.
    released, restarted: whether `_release` and `_restart_the_mode` have had their one try.
    """

    theta: np.ndarray
    free: np.ndarray
    u: np.ndarray
    profiled: tuple[Place, ...]
    inverse: np.ndarray | None = None
    hessian_rows: list[np.ndarray] = field(default_factory=list)
    steps: int = 0
    evaluations: int = 0
    fall: float = np.inf
    released: bool = False
    restarted: bool = False


class Search:
    """The outer optimization, from a start or a checkpoint. Raises NoMode if the first inner optimization fails.

    report: called with the progress and a line on it, whenever there is more to save.
    best: the marginal objective at the lowest point so far. region: the bounds of the free parameters.
    """

    def __init__(self, model: Model, progress: Progress, report: Callable[[Progress, str], None]) -> None:
        self._model, self._report = model, report
        self._last: Marginal | None = None
        self._enter(progress)

    def _enter(self, progress: Progress) -> None:
        """Take up a search, whose parameters may be others than before."""
        laplace = Laplace(replace(self._model, profiled=progress.profiled))
        best = laplace.evaluate(progress.theta, progress.u)
        if best is None:
            raise NoMode
        self.progress, self._laplace, self.best = progress, laplace, best
        layout, free = laplace.structure.layout, progress.free
        usual = starts.region(layout)
        lower, upper = np.minimum(usual.lower, progress.theta), np.maximum(usual.upper, progress.theta)
        self.region = Region(lower[free], upper[free], usual.step[free], usual.sums[:, free], usual.totals)
        self._rough_errors = starts.rough_errors(layout)[free]
        progress.evaluations += 1

    def _objective(self, x: np.ndarray) -> tuple[float, np.ndarray]:
        """The value and gradient at the free parameters `x`, with a warm start of the inner optimization."""
        theta, self._last = self.progress.theta.copy(), None
        theta[self.progress.free] = x
        self._last = last = self._laplace.evaluate(theta, self.best.mode)
        self.progress.evaluations += 1
        return (last.value, last.gradient[self.progress.free]) if last else (np.inf, np.full(len(x), np.nan))

    def _step(self, enough: float) -> bool:
        """Take one BFGS step, if it promises a fall of more than `enough`. Returns whether it found a lower point."""
        progress, point = self.progress, self.best.outer_point(self.progress.free)
        inverse = Inverse(np.diag(self._rough_errors**2) if progress.inverse is None else progress.inverse)
        new = descend(self._objective, self.region, point, inverse, 1, enough=enough)
        progress.fall = point.value - new.value
        if new is point or self._last is None:
            return False
        self.best, progress.inverse, progress.hessian_rows = self._last, inverse.matrix, []
        progress.theta, progress.u = self.best.mode.joint.theta, self.best.mode.point.u
        progress.steps += 1
        gradient = steepest(self.region, new)
        self._report(progress, f"Step {progress.steps}: objective {new.value:.4f}, largest gradient {gradient:.2g}")
        return True

    def _profile_the_most_skewed(self) -> bool:
        """Make a parameter of the latent value that causes a spike. Returns whether there was one."""
        best, old, skew = self.best, self.progress, self.best.skew
        skew[self._laplace.structure.profiled] = 0
        if old.fall > _SLOWING or skew.max() < TOO_SKEWED or len(old.profiled) >= _MOST_PROFILED:
            return False
        year, knot, value = np.unravel_index(np.argmax(np.abs(best.bias) * (skew > skew.max() / 2)), skew.shape)
        place = (int(year), int(knot), int(value))
        theta, inverse = np.append(old.theta, best.mode.point.z[place]), None
        if old.inverse is not None and skew.max() < TOO_SKEWED**2:  # else what it learned is the spike
            inverse = block_diag(old.inverse, min(best.sd[place], 0.5) ** 2)
        profiled, free = (*old.profiled, place), np.append(old.free, True)
        self._enter(replace(old, theta=theta, free=free, profiled=profiled, inverse=inverse, hessian_rows=[]))
        self._report(self.progress, f"Estimating {self._model.latent_name(*place)} as a parameter")
        return True

    def _release(self) -> bool:
        """Integrate the profiled values out again, if they were skewed only on the way. It is tried once."""
        old, count = self.progress, len(self.progress.profiled)
        if not count or old.released:
            return False
        old.released, theta = True, old.theta[:-count]
        plain = Laplace(replace(self._model, profiled=())).evaluate(theta, old.u)
        if plain is None or plain.skew.max() > _HARMLESS_SKEW:
            return False
        inverse = None if old.inverse is None else old.inverse[:-count, :-count]
        self._enter(replace(old, theta=theta, free=old.free[:-count], profiled=(), inverse=inverse, hessian_rows=[]))
        return True

    def _restart_the_mode(self) -> bool:
        """Start the inner optimization cold, once. Returns whether that found a better mode than the warm starts."""
        progress = self.progress
        if progress.restarted:
            return False
        progress.restarted = True
        fresh = self._laplace.evaluate(progress.theta, starts.latent_start(self._model)[self._model.present])
        if fresh is None or fresh.mode.point.value > self.best.mode.point.value - _NEAR_ENOUGH:
            return False
        self.best, progress.u = fresh, fresh.mode.point.u
        return True

    def _advance(self) -> bool:
        """Make the first move that is open. A step that fails may have met a spike, so that is tried again after it."""
        return (
            self._profile_the_most_skewed()
            or self._step(_NEAR_ENOUGH)
            or self._profile_the_most_skewed()
            or self._release()
            or self._restart_the_mode()
        )

    def _hessian(self) -> np.ndarray:
        """The outer Hessian among the free parameters, by forward differences of the exact gradient."""
        point, rows = self.best.outer_point(self.progress.free), self.progress.hessian_rows
        for move in np.diag(_DIFFERENCE * self._rough_errors)[len(rows) :]:
            rows.append((self._objective(point.x + move)[1] - point.gradient) / move.sum())
            self._report(self.progress, f"Hessian: {len(rows)} of {len(point.x)} parameters")
        hessian = np.reshape(rows, (len(rows), len(rows)))
        return (hessian + hessian.T) / 2

    def run(self) -> np.ndarray:
        """Search, and return the Hessian. It is taken within 0.05 standard errors of the end."""
        if not self.progress.free.any():
            return self._hessian()
        for _ in range(_HESSIANS):
            while not self.progress.hessian_rows and self.progress.steps < _MOST_STEPS and self._advance():
                pass
            hessian, before = self._hessian(), self.best.value
            self.progress.inverse = inverse_at(self.region, self.best.outer_point(self.progress.free), hessian)
            limit = self.progress.steps + 20
            while before - self.best.value < _SAME_PLACE and self.progress.steps < limit and self._step(0.0):
                pass
            if before - self.best.value < _SAME_PLACE:
                return hessian
        return self._hessian()
