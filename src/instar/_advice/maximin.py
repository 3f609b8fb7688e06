"""The F that gives up least yield under the worst of several hypotheses (after Clark 1991)."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from instar._advice.average_year import AverageYear, Currency
from instar._advice.hypotheses import every_combination
from instar._advice.yields import PerRecruit, per_recruit
from instar._errors import Faults, listing, refuse, suggest
from instar._population.forms.recruitment import beverton_holt

CURRENCIES = ("morphometric", "functional", "vulnerable")
AXES = ("driver", "steepness", "natural_mortality", "growth", "selectivity", "discard_mortality")

_MOST_POINTS = 5_000_000
#: Under this factor on M, survival may round to 1, and an unfished stock then has no equilibrium.
_LEAST_M_FACTOR = 1e-12
_UNCHANGED = {"natural_mortality": 1.0, "growth": 1.0, "selectivity": 0.0, "discard_mortality": math.nan}
_RANGES: dict[str, tuple[Callable[[float], bool], str]] = {
    "steepness": (lambda x: 0.2 < x <= 1, "above 0.2 and at most 1"),
    "natural_mortality": (lambda x: 0 < x < 100, "a factor above 0"),
    "growth": (lambda x: 0 < x < 100, "a factor above 0"),
    "selectivity": (math.isfinite, "a shift in mm"),
    "discard_mortality": (lambda x: 0 <= x <= 1, "from 0 to 1"),
}


class Units(NamedTuple):
    """The units of biomass, and of biomass per recruit. factor: turns biomass per unit of numbers into the latter."""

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
        return {key: float(value) for key, value in self.solutions.iloc[-1].items() if key != "group"}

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


def varied_axes(maximin: Maximin) -> list[str]:
    """Those of AXES in which the hypotheses of a maximin differ."""
    return [axis for axis in AXES if maximin.hypotheses[axis].nunique() > 1]


def check_axes(axes: Mapping[str, Sequence[Any]], group_by: str, f_step: float, f_max: float) -> None:
    """Refuse hypotheses, or a grid of F, that cannot be used. axes: the values of each of AXES."""
    faults = Faults()
    for name, values in axes.items():
        if not len(values) and name != "discard_mortality":
            faults.add("maximin", None, f"{name} has no values", "Give at least one")
        for value in values:
            if name == "driver" and value not in CURRENCIES:
                faults.add("maximin", None, f"the driver {value!r} is unknown", suggest(str(value), CURRENCIES))
            elif name != "driver" and not _RANGES[name][0](value):
                faults.add("maximin", None, f"{name} is {value:g}, but must be {_RANGES[name][1]}", "Correct it")
            elif name == "natural_mortality" and value < _LEAST_M_FACTOR:
                cause = f"natural_mortality is {value}, at which unfished crab would never die"
                faults.add("maximin", None, cause, "Give a factor on M, such as 0.8 or 1.2")
    if group_by not in AXES:
        faults.add("maximin", None, f"there is no axis {group_by!r} to group by", suggest(group_by, AXES))
    if not 0 < f_step <= f_max / 2 < math.inf:
        cause = f"F runs to {f_max:g} in steps of {f_step:g}"
        faults.add("maximin", None, cause, "Give a step above 0, and at most half the highest F")
    elif math.prod(max(1, len(values)) for values in axes.values()) * f_max / f_step > _MOST_POINTS:
        cause = f"the hypotheses times the values of F come to over {_MOST_POINTS:,}"
        faults.add("maximin", None, cause, "Use fewer hypotheses, or a wider step with refinement")
    faults.raise_any()


class _Equilibrium(NamedTuple):
    """Equilibria under Beverton-Holt recruitment, (hypothesis, F), with unfished recruitment at 1.

    biomass: (currency, hypothesis, F).
    """

    recruitment: np.ndarray
    yield_per_recruit: np.ndarray
    yields: np.ndarray
    biomass: np.ndarray


class _Hypotheses:
    """Every scenario with every driver and steepness. table: a row for each."""

    def __init__(self, year: AverageYear, axes: Mapping[str, Sequence[Any]], functional_size: float) -> None:
        self.year = year
        self.currencies: list[Currency] = ["morphometric", functional_size, "vulnerable"]
        levels = {name: list(dict.fromkeys(axes[name])) or [math.nan] for name in AXES}
        self.scenarios = every_combination([levels[name] for name in _UNCHANGED])
        as_given = [levels[name] if len(levels[name]) == 1 else [same] for name, same in _UNCHANGED.items()]
        self.base = every_combination(as_given)
        drivers = [CURRENCIES.index(driver) for driver in levels["driver"]]
        grids = np.meshgrid(drivers, levels["steepness"], np.arange(len(self.scenarios.growth)), indexing="ij")
        self.driver, self.steepness, self.scenario = (grid.ravel() for grid in grids)
        columns = {"hypothesis": np.arange(len(self.driver)) + 1, "driver": np.array(CURRENCIES)[self.driver]}
        self.table = pd.DataFrame(columns | {"steepness": self.steepness} | asdict(self.scenarios[self.scenario]))

    def as_given(self, f: np.ndarray) -> PerRecruit:
        """Yield and biomass per recruit at `f`, (F,), with the life history as given for the one scenario."""
        return per_recruit(self.year, self.base, f[None, :], self.currencies)

    def at(self, which: np.ndarray, f: np.ndarray) -> _Equilibrium:
        """The equilibria of the hypotheses `which`. f: (1, F) for all of them, or (hypothesis, 1)."""
        if len(f) == 1:
            distinct, back = np.unique(self.scenario[which], return_inverse=True)
        else:
            distinct, back = self.scenario[which], np.arange(len(which))
        f = np.broadcast_to(f, (len(distinct), f.shape[1]))
        curves = per_recruit(self.year, self.scenarios[distinct], f, self.currencies)
        recruitment = beverton_holt(curves.share[self.driver[which], back], self.steepness[which, None])
        landed = curves.landed[back]
        return _Equilibrium(recruitment, landed, recruitment * landed, recruitment * curves.biomass[:, back])


def _refined_peaks(hypotheses: _Hypotheses, f: np.ndarray, best: np.ndarray) -> np.ndarray:
    """Each hypothesis's F_MSY between the neighbors of its best point of the grid."""
    from scipy.optimize import elementwise  # slow to import, and only refinement needs it

    inside = np.flatnonzero((best > 0) & (best < len(f) - 1))
    peaks = f[best]
    if len(inside):
        bracket = tuple(f[best[inside] + shift] for shift in (-1, 0, 1))
        search = elementwise.find_minimum(
            lambda trial, which: -hypotheses.at(which, trial[:, None]).yields[:, 0],
            bracket,
            args=(inside,),
            tolerances={"xrtol": 1e-5},
        )
        peaks[inside] = np.where(search.success, search.x, peaks[inside])
    return peaks


def _maximin_row(
    hypotheses: _Hypotheses, which: np.ndarray, f: np.ndarray, relative: np.ndarray, msy: np.ndarray, refine: bool
) -> dict[str, float]:
    """The maximin `f` of the hypotheses `which`, and their lowest `relative_yield` there."""
    lowest = relative[which].min(axis=0)
    best = int(lowest.argmax())
    if refine:
        from scipy.optimize import minimize_scalar

        search = minimize_scalar(
            lambda trial: -(hypotheses.at(which, np.array([[trial]])).yields[:, 0] / msy[which]).min(),
            bounds=(f[max(best - 1, 0)], f[min(best + 1, len(f) - 1)]),
            options={"xatol": 1e-7},
        )
        if -search.fun > lowest[best]:
            return {"f": search.x, "relative_yield": -search.fun}
    return {"f": f[best], "relative_yield": lowest[best]}


def _binding(f_msy: np.ndarray, relative: np.ndarray, f: float) -> np.ndarray:
    """Marks the hypothesis with the lowest relative yield among those for which `f` is too high, and too low."""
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
    """Yield curves under every hypothesis, and the maximin F of each group of them and of all.

    axes: the values of each of AXES. f: the grid, from 0. refine: whether to search between its points.
    The mean recruits of all sexes stand for unfished recruitment.
    """
    hypotheses, unfished_recruits = _Hypotheses(year, axes, functional_size), year.rates.recruits.item()
    table, everyone = hypotheses.table, np.arange(len(hypotheses.table))
    on_grid = hypotheses.at(everyone, f[None, :])
    if len(barren := np.flatnonzero(~(on_grid.yields.max(axis=1) > 0))):
        described = ", ".join(f"{name} {level}" for name, level in table.iloc[barren[0]][list(AXES)].dropna().items())
        cause = f"no F of the grid gives a yield under {described}"
        raise refuse("maximin", None, cause, "Use a finer step, or drop it")
    best = on_grid.yields.argmax(axis=1)
    f_msy = _refined_peaks(hypotheses, f, best) if refine else f[best]
    at_peak = hypotheses.at(everyone, f_msy[:, None])
    msy, relative = at_peak.yields[:, 0], on_grid.yields / at_peak.yields

    groups = {
        level if group_by == "driver" else f"{group_by} {level:g}": np.flatnonzero(table[group_by] == level)
        for level in table[group_by].dropna().unique()
    } | {"joint": everyone}
    solutions = pd.DataFrame([_maximin_row(hypotheses, which, f, relative, msy, refine) for which in groups.values()])
    solutions.insert(0, "group", list(groups))
    best_f = solutions.f.to_numpy()
    solutions = solutions.assign(**_by_currency("{}_share", hypotheses.as_given(best_f).share[:, 0]))

    at_joint = hypotheses.at(everyone, best_f[-1:, None]).yields[:, 0] / msy
    table = table.assign(f_msy=f_msy, peak_at_last_f=best == len(f) - 1, msy=msy * unfished_recruits)
    table = table.assign(**_by_currency("b_msy_{}", at_peak.biomass[:, :, 0] * unfished_recruits))
    table = table.assign(relative_yield=at_joint, given_up=1 - at_joint, binds=_binding(f_msy, at_joint, best_f[-1]))
    curves = {"hypothesis": np.repeat(table.hypothesis.to_numpy(), len(f)), "f": np.tile(f, len(table))}
    curves |= {"yield": on_grid.yields * unfished_recruits, "relative_yield": relative}
    curves |= {"yield_per_recruit": on_grid.yield_per_recruit * units.factor}
    curves |= {"relative_recruitment": on_grid.recruitment} | _by_currency("{}", on_grid.biomass * unfished_recruits)
    base = hypotheses.as_given(f)
    as_given = {"f": f, "yield": base.landed[0] * units.factor} | _by_currency("{}", base.biomass[:, 0] * units.factor)
    return Maximin(
        solutions,
        table,
        pd.DataFrame({name: values.ravel() for name, values in curves.items()}),
        pd.DataFrame(as_given | _by_currency("{}_share", base.share[:, 0])),
        functional_size,
        units.biomass,
        units.per_recruit,
        tuple(_messages(table, solutions, f)),
    )


def _by_currency(pattern: str, values: np.ndarray) -> dict[str, np.ndarray]:
    """Columns from an array whose first axis is the currency, named by putting each currency in `pattern`."""
    return dict(zip(map(pattern.format, CURRENCIES), values, strict=True))


def _messages(hypotheses: pd.DataFrame, solutions: pd.DataFrame, f: np.ndarray) -> list[str]:
    """Messages on peaks and solutions at either end of the grid of F."""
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
