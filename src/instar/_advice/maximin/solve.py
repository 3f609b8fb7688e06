"""Solves a maximin by either criterion, and lays out its tables."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from instar._advice.average_year import AverageYear
from instar._advice.hypotheses import under
from instar._advice.maximin.axes import Question
from instar._advice.maximin.curves import Hypotheses, Solved, YieldCurves
from instar._advice.maximin.one_f import solve_one_f
from instar._advice.maximin.one_share import solve_one_share
from instar._advice.maximin.result import Maximin
from instar._population import ops
from instar._population.forms.entry import SizeGrid


class Units(NamedTuple):
    """The units of biomass, and of biomass per recruit. factor: turns biomass per unit of numbers into the latter."""

    biomass: str
    per_recruit: str
    factor: float = 1.0


def _groups(table: pd.DataFrame, axis: str) -> dict[str, np.ndarray]:
    """The rows of the hypotheses that have each value of an axis, and lastly, as "joint", all of them."""
    return {
        level if axis == "driver" else f"{axis} {level:g}": np.flatnonzero(table[axis] == level)
        for level in table[axis].dropna().unique()
    } | {"joint": np.arange(len(table))}


def _binding(solved: Solved) -> np.ndarray:
    """Marks the hypothesis with the lowest relative yield among those for which the target is too high, and too low."""
    binds = np.full(len(solved.f), "", dtype=object)
    for word, side in (("too high", solved.too_high), ("too low", solved.too_low)):
        if side.any():
            binds[np.flatnonzero(side)[solved.relative_yield[side].argmin()]] = word
    return binds


def _hypothesis_table(curves: YieldCurves, solved: Solved, recruits: float) -> pd.DataFrame:
    """Each hypothesis at its own peak and at the joint target. recruits: of the unfished stock."""
    return curves.hypotheses.table.assign(
        f_msy=curves.f_msy,
        peak_at_last_f=curves.still_rising,
        msy=curves.msy * recruits,
        **curves.hypotheses.by_currency("b_msy_{}", curves.at_peak.biomass[:, :, 0] * recruits),
        relative_yield=solved.relative_yield,
        given_up=1 - solved.relative_yield,
        binds=_binding(solved),
        f_at_target=solved.f,
    )


def _curve_table(curves: YieldCurves, recruits: float, units: Units) -> pd.DataFrame:
    """The equilibrium of each hypothesis at each F of the grid. recruits: of the unfished stock."""
    hypotheses, on_grid, f = curves.hypotheses, curves.on_grid, curves.f
    columns = {
        "hypothesis": np.repeat(hypotheses.table.hypothesis.to_numpy(), len(f)),
        "f": np.tile(f, len(hypotheses.table)),
        "yield": on_grid.yields * recruits,
        "relative_yield": curves.relative,
        "yield_per_recruit": on_grid.yield_per_recruit * units.factor,
        "relative_recruitment": on_grid.recruitment,
        **hypotheses.by_currency("{}", on_grid.biomass * recruits),
        **hypotheses.by_currency("{}_share", on_grid.share),
        **hypotheses.by_currency("relative_{}", on_grid.relative_biomass),
    }
    return pd.DataFrame({name: values.ravel() for name, values in columns.items()})


def _per_recruit_table(hypotheses: Hypotheses, f: np.ndarray, units: Units) -> pd.DataFrame:
    base = hypotheses.as_given(f)
    columns = {"f": f, "yield": base.landed[0] * units.factor}
    columns |= hypotheses.by_currency("{}", base.biomass[:, 0] * units.factor)
    return pd.DataFrame(columns | hypotheses.by_currency("{}_share", base.share[:, 0]))


def _life_history_table(hypotheses: Hypotheses, units: Units) -> pd.DataFrame:
    """The rates of males by size as given, and their unfished biomass per recruit in each currency.

    Capture and retention are of the directed fleets together. A stock without a terminal molt has no such column.
    """
    year = under(hypotheses.year, hypotheses.base)
    sizes, males = SizeGrid(year.edges).midpoints, year.rates.biology["male"]
    gears = [(year.rates.fisheries[name].gear["male"], share) for name, share in year.directed.items()]
    capture = ops.add_up([gear.capture * share for gear, share in gears])
    retention = ops.add_up([gear.retention * share for gear, share in gears])
    growth = males.growth[0]
    with np.errstate(invalid="ignore"):
        size_after_molt = growth.T @ sizes / growth.sum(axis=0)[:, None]
        retention = np.where(capture > 0, year.landed_share() / capture, retention)
    columns = {"size": sizes, "size_after_molt": size_after_molt, "molt_probability": males.molt_probability}
    columns |= {"terminal_molt": males.terminal_molt} if "mature" in year.calendar.stages else {}
    columns |= {"capture": capture, "retention": retention}
    numbers, per_recruit = year.unfished()[year.mmb_season], units.factor / year.rates.recruits.item()
    for name, currency in hypotheses.currencies.items():
        parts = [numbers[group] * year.weight[group] * share for group, share in year.counted(currency).items()]
        columns[name] = ops.add_up(parts) * per_recruit
    return pd.DataFrame({name: np.broadcast_to(values, sizes.shape)[:, 0] for name, values in columns.items()})


def solve_maximin(year: AverageYear, question: Question, functional_size: float, units: Units) -> Maximin:
    """Yield curves under every hypothesis, and the maximin target of each group of them and of all.

    The mean recruits of all sexes stand for unfished recruitment. One share is always solved between the grid's F.
    """
    hypotheses = Hypotheses(year, question.axes, question.currencies(functional_size))
    f, by_share, recruits = question.f, question.criterion == "biomass", year.rates.recruits.item()
    curves, groups = (
        YieldCurves(hypotheses, f, question.refine or by_share),
        _groups(hypotheses.table, question.group_by),
    )
    if by_share:
        solved = solve_one_share(curves, groups, question.currency)
    else:
        solved = solve_one_f(curves, groups, question.refine)
    messages = []
    if rising := int(curves.still_rising.sum()):
        messages.append(
            f"Under {rising} of {len(hypotheses.table)} hypotheses yield still rises at F = {f[-1]:g}, the highest "
            "tried. Their F_MSY is given as that F, and their yield is relative to the yield there."
        )
    return Maximin(
        solved.solutions,
        _hypothesis_table(curves, solved, recruits),
        _curve_table(curves, recruits, units),
        _per_recruit_table(hypotheses, f, units),
        functional_size,
        units.biomass,
        units.per_recruit,
        (*messages, *solved.messages),
        criterion=question.criterion,
        spawning_shares=dict(year.spawning_shares),
        life_history=_life_history_table(hypotheses, units),
    )
