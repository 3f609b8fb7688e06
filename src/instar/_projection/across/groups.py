"""The yearly natural mortality of each stock and stage, beside its covariates."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from instar._errors import listing, refuse
from instar._estimation.results import Results
from instar._population import ops
from instar._projection.across.covariates import Covariate
from instar._projection.processes import built_in, circular_link, fixed_years, prior_share_table

_LEAST_YEARS = 15


class Group(NamedTuple):
    """The males of one stock and stage. rows: one a year. notes: on the years that are left out.

    warnings: what stands against any finding from these rows.
    """

    name: str
    rows: pd.DataFrame
    notes: Sequence[str]
    warnings: Sequence[str]


def groups_of(
    stock: str, results: Results, covariates: Mapping[str, Covariate], variables: Sequence[str]
) -> Iterator[Group]:
    """For each stage: the share that M kills in a year, its weight, density, mean size and the covariates.

    variables: those of the formula. A year that lacks one is left out.
    """
    state, series = results.estimate.state, results.tables["timeseries"]
    layout, needed = state.layout, [name for name in variables if name in covariates]
    for stage in dict.fromkeys(layout.mortality_group(group).stage for group in layout.groups("male")):
        numbers = ops.add_up([state.numbers[0][group] for group in layout.groups("male", stage)])[:, :-1]
        quantity = layout.name("m", sex="male", stage=stage)
        m, total = series[series.quantity == quantity], numbers.sum(axis=0)
        name = stock if stage == "all" else f"{stock}, {stage}"
        rows = pd.DataFrame({"group": name, "year": m.year, "m": m.estimate, "log_m_se": m.se / m.estimate})
        given = {variable: covariate.in_years(rows.year, stock, stage) for variable, covariate in covariates.items()}
        rows["temperature"] = given.pop("temperature")
        rows = rows.assign(abundance=total / total.max(), mean_size=layout.sizes @ numbers / total)
        rows = rows.assign(died=-np.expm1(-rows.m), weight=1 / rows.log_m_se, **given)
        estimated = (rows.log_m_se > 0) & ~rows.year.isin(fixed_years(results.estimate, quantity))
        usable = estimated & rows[needed].notna().all(axis=1)
        lacking = [variable for variable in needed if rows[variable][estimated].isna().any()]
        too_few = f"{name} has under {_LEAST_YEARS} years with an estimate of its own M"
        if rows.m[estimated].nunique() < _LEAST_YEARS:
            raise refuse(state.inputs.file, None, too_few, "Estimate M by year, or leave the stock out")
        if rows.m[usable].nunique() < _LEAST_YEARS:
            cause = " and ".join([too_few, *(f"a value of {variable}" for variable in lacking)])
            fix = "Add the years that the tables lack, or leave the stock out"
            raise refuse(covariates[lacking[0]].table.file, None, cause, fix)
        gaps = {"M is not estimated": ~estimated}
        gaps |= {f"{variable} is not known": estimated & rows[variable].isna() for variable in lacking}
        notes = [
            f"{name} leaves out {listing(rows.year[gap])}, for which {why}." for why, gap in gaps.items() if gap.any()
        ]
        rows = rows[usable].reset_index(drop=True)
        shares = prior_share_table(results.estimate, {quantity: rows.year.tolist()}).set_index("year").prior_share
        rows.insert(list(rows).index("died"), "prior_share", rows.year.map(shares))
        rows.insert(list(rows).index("weight") + 1, "relative_size", rows.mean_size / rows.mean_size.mean())
        effects = built_in(state.inputs.parameters, quantity)
        yield Group(name, rows, notes, [circular_link(f"M of {name}", effects)] if effects else [])
