"""A scenario's replicates, summed up as tables."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from instar._advice.basis import past_biomass
from instar._estimation.results import Results
from instar._model.quantities import unit_label
from instar._model.state import State
from instar._projection.density import Density
from instar._projection.drivers import variable_unit
from instar._projection.engine import Scenario, Step
from instar._projection.processes import MOLT, mean_terminal_molt, yearly_rates
from instar._projection.start import Start
from instar._stock.climate.inputs import DENSITIES, Climate
from instar._stock.layout import Layout

FIRST_YEARS = 10


def _band(name: str, unit: str, years: Sequence[int], values: np.ndarray) -> pd.DataFrame:
    """The mean, median, quartiles and 95% limits of a quantity in each year. values: (year, replicate)."""
    lower, quarter, median, three_quarters, upper = np.quantile(values, [0.025, 0.25, 0.5, 0.75, 0.975], axis=1)
    spread = {"lower": lower, "q25": quarter, "median": median, "q75": three_quarters, "upper": upper}
    return pd.DataFrame({"quantity": name, "year": years, "mean": values.mean(axis=1), **spread, "unit": unit})


def _unit(quantity: str, layout: Layout, density: Density) -> str:
    units = dict.fromkeys(("mmb", "retained_biomass", "dead_biomass"), unit_label(layout, "biomass"))
    units |= {"status": "", "recruits": unit_label(layout, "numbers"), MOLT: "mean over sizes"}
    return density.unit if quantity in DENSITIES else units.get(quantity, "per year")


def trajectories_table(scenario: Scenario, steps: Sequence[Step], climate: Climate) -> pd.DataFrame:
    """The spread over replicates of each projected quantity and covariate, by year."""
    layout, years = scenario.start.layout, [step.year for step in steps]
    bands = [
        _band(name, _unit(name, layout, scenario.density), years, np.array([step.quantities[name] for step in steps]))
        for name in steps[0].quantities
    ]
    for name, drawn in scenario.covariates.items():
        bands.append(_band(name, variable_unit(name, climate, scenario.density), years, drawn.loc[years].to_numpy()))
    return pd.concat(bands, ignore_index=True)


def risks_table(scenario: Scenario, steps: Sequence[Step]) -> pd.DataFrame:
    """By year, the share of replicates that are overfished, closed, above B_ref, rebuilt, or beyond a link's data."""
    status = np.array([step.quantities["status"] for step in steps])
    rebuilt = np.logical_or.accumulate(status >= 1, axis=0) | (scenario.start.status >= 1)
    outside = [np.any([np.zeros(status.shape[1], bool), *step.outside.values()], axis=0).mean() for step in steps]
    return pd.DataFrame(
        {
            "year": [step.year for step in steps],
            "p_overfished": (status <= scenario.start.advice.msst_share).mean(axis=1),
            "p_closed": [step.closed.mean() for step in steps],
            "p_above_b_ref": (status >= 1).mean(axis=1),
            "p_rebuilt": rebuilt.mean(axis=1),
            "p_outside_data": outside,
        }
    )


def highest_risk(scenario: str, risks: pd.DataFrame) -> dict[str, Any]:
    """The highest yearly chance of being overfished in the first years of a scenario's `risks`, and its year."""
    worst = risks.loc[risks.p_overfished.head(FIRST_YEARS).idxmax()]
    return {"scenario": scenario, "p_overfished": float(worst.p_overfished), "year": int(worst.year)}


def outside_table(scenario: Scenario, steps: Sequence[Step]) -> pd.DataFrame:
    """For each variable of each link: the range of its data, and the share of projected years outside that."""
    rows = []
    for predictor in scenario.predictors:
        for variable in predictor.variables:
            process, (least, most) = predictor.link.name, predictor.model.ranges[variable]
            share = np.mean([step.outside[process, variable] for step in steps])
            rows.append((process, variable, least, most, share, variable in predictor.held))
    return pd.DataFrame(rows, columns=["process", "variable", "least", "most", "share_outside", "held_in_range"])


def history_table(results: Results, start: Start) -> pd.DataFrame:
    """The fit's past biomass in the currency of the advice, against B_ref and the MSST, for figures."""
    biomass = past_biomass(results.estimate.state, start.at_estimate.year, start.advice.currency)
    msst = start.advice.msst_share * start.fit_b_ref
    return pd.DataFrame({"year": start.layout.years[:-1], "mmb": biomass, "b_ref": start.fit_b_ref, "msst": msst})


def past_table(state: State, density: Density) -> pd.DataFrame:
    """The fit's density, recruits, each M and terminal molt by year, counted as a projection counts them."""
    layout = state.layout
    yearly = density.rows(state.numbers[0]) | yearly_rates(state) | mean_terminal_molt(layout, state.rates.biology)
    tables = []
    for name, row in yearly.items():
        estimates = np.broadcast_to(row, (1, len(layout.years)))[0, :-1]
        columns = {"quantity": name, "year": layout.years[:-1], "estimate": estimates}
        tables.append(pd.DataFrame(columns | {"unit": _unit(name, layout, density)}))
    return pd.concat(tables, ignore_index=True)
