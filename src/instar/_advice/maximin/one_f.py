"""The maximin F: the one fishing mortality at which the lowest relative yield is highest."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from instar._advice.maximin.curves import Solved, YieldCurves
from instar._errors import listing


def _relative_yields(curves: YieldCurves, which: np.ndarray, f: float) -> np.ndarray:
    """The relative yield of the hypotheses `which` at one F, (hypothesis,)."""
    return curves.hypotheses.at(which, np.array([[f]])).yields[:, 0] / curves.msy[which]


def _best_f(curves: YieldCurves, which: np.ndarray, refine: bool) -> dict[str, float]:
    """The maximin `f` of the hypotheses `which`, and their lowest `relative_yield` there."""
    f, lowest = curves.f, curves.relative[which].min(axis=0)
    best = int(lowest.argmax())
    if refine:
        from scipy.optimize import minimize_scalar

        search = minimize_scalar(
            lambda trial: -_relative_yields(curves, which, trial).min(),
            bounds=(f[max(best - 1, 0)], f[min(best + 1, len(f) - 1)]),
            options={"xatol": 1e-7},
        )
        if -search.fun > lowest[best]:
            return {"f": search.x, "relative_yield": -search.fun}
    return {"f": f[best], "relative_yield": lowest[best]}


def solve_one_f(curves: YieldCurves, groups: Mapping[str, np.ndarray], refine: bool) -> Solved:
    """The maximin F of each group of hypotheses, with the share of unfished biomass per recruit that it leaves."""
    hypotheses, grid = curves.hypotheses, curves.f
    solutions = pd.DataFrame([{"group": name} | _best_f(curves, which, refine) for name, which in groups.items()])
    shares = hypotheses.as_given(solutions.f.to_numpy()).share[:, 0]
    solutions, joint = solutions.assign(**hypotheses.by_currency("{}_share", shares)), solutions.f.iloc[-1]
    messages = []
    if len(edge := solutions.group[solutions.f >= grid[-1] * (1 - 1e-6)]):
        messages.append(f"The solution lies at the highest F tried for: {listing(edge)}. Raise that limit to find it.")
    if len(coarse := solutions.group[solutions.f <= grid[1]]):
        messages.append(f"The solution lies within the first step of F for: {listing(coarse)}. Use a finer step.")
    relative = _relative_yields(curves, hypotheses.everyone, joint)
    f = np.full(len(relative), joint)
    return Solved(solutions, f, relative, curves.f_msy < joint, curves.f_msy > joint, messages)
