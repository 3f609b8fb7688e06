"""The F that gives up least yield under the worst of several hypotheses (after Clark 1991)."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from instar._advice.average_year import AverageYear, Currency
from instar._advice.hypotheses import Scenarios, product
from instar._advice.yields import beverton_holt, per_recruit, recruits
from instar._errors import Faults, listing, refuse, suggest

CURRENCIES = ("morphometric", "functional", "vulnerable")
AXES = ("driver", "steepness", "natural_mortality", "growth", "selectivity", "discard_mortality")

_MOST_POINTS = 5_000_000
_BIOLOGY = AXES[2:]
_UNCHANGED = (1.0, 1.0, 0.0, math.nan)
_RANGES: dict[str, tuple[Callable[[float], bool], str]] = {
    "steepness": (lambda x: 0.2 < x <= 1, "above 0.2 and at most 1"),
    "natural_mortality": (lambda x: 0 < x < 100, "a factor above 0"),
    "growth": (lambda x: 0 < x < 100, "a factor above 0"),
    "selectivity": (math.isfinite, "a shift in mm"),
    "discard_mortality": (lambda x: 0 <= x <= 1, "from 0 to 1"),
}


class Units(NamedTuple):
    """factor: turns biomass per unit of numbers into the unit `per_recruit`."""

    biomass: str
    per_recruit: str
    factor: float = 1.0


@dataclass(frozen=True)
class Maximin:
    """Yield curves under several hypotheses, and the F at which the lowest relative yield is highest.

    solutions: a row for each group of hypotheses, and a last one, "joint", for all. A share is biomass
        per recruit over its unfished level, under the life history as given.
    hypotheses: a row for each, with F_MSY, MSY, B_MSY, and what it gives up at the joint F. `binds`
        marks the lowest curve on each side: the joint F is "too high" for one and "too low" for the other.
    curves: equilibrium yield and biomass for each hypothesis and F.
    per_recruit: yield and biomass per recruit against F, under the life history as given.
    unit, per_recruit_unit: of biomass and yield. With a life-history table, unfished recruitment is 1.
    concerns: what stands against the fit behind it, worst first.
    """

    solutions: pd.DataFrame = field(repr=False)
    hypotheses: pd.DataFrame = field(repr=False)
    curves: pd.DataFrame = field(repr=False)
    per_recruit: pd.DataFrame = field(repr=False)
    functional_size: float
    unit: str
    per_recruit_unit: str
    messages: tuple[str, ...]
    concerns: tuple[str, ...] = ()

    @property
    def joint(self) -> dict[str, float]:
        """F, the lowest relative yield there, and each currency's share, for all hypotheses together."""
        return {key: float(x) for key, x in self.solutions.iloc[-1].items() if key != "group"}

    def to_dict(self) -> dict[str, Any]:
        """The solutions and the hypotheses that bind, as plain values that JSON can hold."""
        groups = self.solutions[:-1].set_index("group").to_dict("index")
        binding = self.hypotheses[self.hypotheses.binds != ""].astype(object)
        return {
            "joint": self.joint,
            "groups": groups,
            "binding": binding.where(binding.notna(), None).to_dict("records"),
            "hypotheses": len(self.hypotheses),
            "functional_size": self.functional_size,
            "unit": self.unit,
            "messages": list(self.messages),
            "concerns": list(self.concerns),
        }


def check_axes(axes: Mapping[str, Sequence[Any]], group_by: str, f_step: float, f_max: float) -> None:
    faults = Faults()
    for name, values in axes.items():
        if not len(values) and name != "discard_mortality":
            faults.add("maximin", None, f"{name} has no values", "Give at least one")
        for value in values:
            if name == "driver" and value not in CURRENCIES:
                faults.add("maximin", None, f"the driver {value!r} is unknown", suggest(str(value), CURRENCIES))
            elif name != "driver" and not _RANGES[name][0](value):
                faults.add("maximin", None, f"{name} is {value:g}, but must be {_RANGES[name][1]}", "Correct it")
    if group_by not in AXES:
        faults.add("maximin", None, f"there is no axis {group_by!r} to group by", suggest(group_by, AXES))
    if not 0 < f_step <= f_max / 2 < math.inf:
        cause = f"F runs to {f_max:g} in steps of {f_step:g}"
        faults.add("maximin", None, cause, "Give a step above 0, and at most half the highest F")
    elif math.prod(max(1, len(values)) for values in axes.values()) * f_max / f_step > _MOST_POINTS:
        cause = f"the hypotheses times the values of F come to over {_MOST_POINTS:,}"
        faults.add("maximin", None, cause, "Use fewer hypotheses, or a wider step with refinement")
    faults.raise_any()


class _Family:
    """The hypotheses: every scenario with every driver and steepness."""

    def __init__(self, year: AverageYear, axes: Mapping[str, Sequence[Any]], functional_size: float) -> None:
        self.year = year
        self.currencies: list[Currency] = ["morphometric", functional_size, "vulnerable"]
        levels = {name: list(dict.fromkeys(axes[name])) or [math.nan] for name in AXES}
        self.scenarios = product([levels[name] for name in _BIOLOGY])
        drivers = [CURRENCIES.index(driver) for driver in levels["driver"]]
        grids = np.meshgrid(drivers, levels["steepness"], np.arange(len(self.scenarios.growth)), indexing="ij")
        self.driver, self.steepness, self.scenario = (grid.ravel() for grid in grids)
        single = [
            levels[name] if len(levels[name]) == 1 else [same] for name, same in zip(_BIOLOGY, _UNCHANGED, strict=True)
        ]
        self.base = product(single)

    @property
    def table(self) -> pd.DataFrame:
        own = self.scenarios[self.scenario]
        columns = {"hypothesis": np.arange(len(self.driver)) + 1, "driver": np.array(CURRENCIES)[self.driver]}
        return pd.DataFrame(columns | {"steepness": self.steepness} | {name: getattr(own, name) for name in _BIOLOGY})

    def _per_recruit(self, scenarios: Scenarios, f: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        found = per_recruit(self.year, scenarios, f, self.currencies)
        return found.landed, found.biomass, found.share

    def as_given(self, f: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Per recruit under the life history as given: yield (F,), and biomass and its share, (currency, F)."""
        landed, biomass, share = self._per_recruit(self.base, f[None, :])
        return landed[0], biomass[:, 0], share[:, 0]

    def at(self, which: np.ndarray, f: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Recruitment over its unfished level, yield per recruit, and biomass per recruit by currency.

        f: (1, F) for all the hypotheses `which`, or (hypothesis, 1). Results end in (hypothesis, F).
        """
        if len(f) == 1:
            distinct, back = np.unique(self.scenario[which], return_inverse=True)
        else:
            distinct, back = self.scenario[which], np.arange(len(which))
        landed, biomass, share = self._per_recruit(
            self.scenarios[distinct], np.broadcast_to(f, (len(distinct), f.shape[1]))
        )
        recruitment = beverton_holt(share[self.driver[which], back], self.steepness[which, None])
        return recruitment, landed[back], biomass[:, back]

    def yield_at(self, which: np.ndarray, f: np.ndarray) -> np.ndarray:
        recruitment, landed, _ = self.at(which, f)
        return (recruitment * landed)[:, 0]


def _refined_peaks(family: _Family, f: np.ndarray, best: np.ndarray) -> np.ndarray:
    """Each hypothesis's F_MSY between the neighbors of its best point of the grid."""
    from scipy.optimize import elementwise  # slow to import, and only refinement needs it

    inside = np.flatnonzero((best > 0) & (best < len(f) - 1))
    peaks = f[best]
    if len(inside):
        bracket = tuple(f[best[inside] + shift] for shift in (-1, 0, 1))
        found = elementwise.find_minimum(
            lambda x, which: -family.yield_at(which, x[:, None]),
            bracket,
            args=(inside,),
            tolerances={"xrtol": 1e-5},
        )
        peaks[inside] = np.where(found.success, found.x, peaks[inside])
    return peaks


def _solve(
    family: _Family, which: np.ndarray, f: np.ndarray, relative: np.ndarray, msy: np.ndarray, refine: bool
) -> tuple[float, float]:
    """The maximin F of the hypotheses `which`, and their lowest relative yield there."""
    lowest = relative[which].min(axis=0)
    best = int(lowest.argmax())
    if not refine:
        return float(f[best]), float(lowest[best])
    from scipy.optimize import minimize_scalar

    found = minimize_scalar(
        lambda x: -(family.yield_at(which, np.array([[x]])) / msy[which]).min(),
        bounds=(f[max(best - 1, 0)], f[min(best + 1, len(f) - 1)]),
        options={"xatol": 1e-7},
    )
    return (float(found.x), float(-found.fun)) if -found.fun > lowest[best] else (float(f[best]), float(lowest[best]))


def _binding(f_msy: np.ndarray, relative: np.ndarray, f: float) -> np.ndarray:
    binds = np.full(len(f_msy), "", dtype=object)
    for word, side in (("too high", f_msy < f), ("too low", f_msy > f)):
        if side.any():
            binds[np.flatnonzero(side)[relative[side].argmin()]] = word
    return binds


def solve_maximin(
    year: AverageYear,
    axes: Mapping[str, Sequence[Any]],
    functional_size: float,
    f: np.ndarray,
    *,
    group_by: str,
    refine: bool,
    units: Units,
) -> Maximin:
    """axes: the values of each of AXES. f: the grid, from 0."""
    family, unfished_recruits = _Family(year, axes, functional_size), recruits(year)
    table, everyone = family.table, np.arange(len(family.driver))
    recruitment, landed, biomass = family.at(everyone, f[None, :])
    yields = recruitment * landed
    if len(barren := np.flatnonzero(~(yields.max(axis=1) > 0))):
        described = ", ".join(f"{name} {x}" for name, x in table.iloc[barren[0]][list(AXES)].dropna().items())
        raise refuse(
            "maximin",
            None,
            f"no F of the grid gives a yield under {described}",
            "Use a finer step, or drop it",
        )
    best = yields.argmax(axis=1)
    f_msy = _refined_peaks(family, f, best) if refine else f[best]
    at_peak = family.at(everyone, f_msy[:, None])
    msy, b_msy = (at_peak[0] * at_peak[1])[:, 0], (at_peak[0] * at_peak[2])[:, :, 0]
    relative = yields / msy[:, None]

    groups = {
        level if group_by == "driver" else f"{group_by} {level:g}": np.flatnonzero(table[group_by] == level)
        for level in table[group_by].dropna().unique()
    } | {"joint": everyone}
    best_f, lowest = np.array([_solve(family, which, f, relative, msy, refine) for which in groups.values()]).T
    shares = dict(zip((f"{name}_share" for name in CURRENCIES), family.as_given(best_f)[2], strict=True))
    solutions = pd.DataFrame({"group": list(groups), "f": best_f, "relative_yield": lowest} | shares)

    at_joint = family.yield_at(everyone, best_f[-1:, None]) / msy
    table = table.assign(f_msy=f_msy, peak_at_last_f=best == len(f) - 1, msy=msy * unfished_recruits)
    table = table.assign(**{f"b_msy_{name}": b * unfished_recruits for name, b in zip(CURRENCIES, b_msy, strict=True)})
    table = table.assign(relative_yield=at_joint, given_up=1 - at_joint, binds=_binding(f_msy, at_joint, best_f[-1]))
    curves = {"hypothesis": np.repeat(table.hypothesis.to_numpy(), len(f)), "f": np.tile(f, len(table))}
    by_f = {"yield": yields * unfished_recruits, "relative_yield": relative, "yield_per_recruit": landed * units.factor}
    by_f |= {"relative_recruitment": recruitment}
    by_f |= {name: b * recruitment * unfished_recruits for name, b in zip(CURRENCIES, biomass, strict=True)}
    base_landed, base_biomass, base_share = family.as_given(f)
    as_given = {"f": f, "yield": base_landed * units.factor}
    as_given |= dict(zip(CURRENCIES, base_biomass * units.factor, strict=True))
    as_given |= dict(zip(shares, base_share, strict=True))
    return Maximin(
        solutions,
        table,
        pd.DataFrame(curves | {name: x.ravel() for name, x in by_f.items()}),
        pd.DataFrame(as_given),
        functional_size,
        units.biomass,
        units.per_recruit,
        tuple(_messages(table, solutions, f)),
    )


def _messages(hypotheses: pd.DataFrame, solutions: pd.DataFrame, f: np.ndarray) -> list[str]:
    messages = []
    if rising := int(hypotheses.peak_at_last_f.sum()):
        messages.append(
            f"Under {rising} of {len(hypotheses)} hypotheses yield still rises at F = {f[-1]:g}, the highest "
            "tried. Their F_MSY is given as that F, and their yield is relative to the yield there."
        )
    if len(edge := solutions.group[solutions.f >= f[-1] * (1 - 1e-6)]):
        messages.append(f"The solution lies at the highest F tried for: {listing(edge)}. Raise that limit to find it.")
    if len(coarse := solutions.group[solutions.f <= f[1]]):
        messages.append(f"The solution lies within the first step of F for: {listing(coarse)}. Use a finer step.")
    return messages
