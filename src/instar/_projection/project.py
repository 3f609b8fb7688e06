"""Projects every scenario, and sums the replicates up."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from instar._advice.average_year import currency_name
from instar._advice.basis import past_biomass
from instar._advice.cautions import HIGH_F
from instar._analysis import Analysis
from instar._errors import listing, refuse
from instar._estimation.results import Results
from instar._model.quantities import unit_label
from instar._projection.density import Density, density_of
from instar._projection.drivers import variable_unit
from instar._projection.engine import Predictor, Scenario, Start, Step
from instar._projection.futures import draw_covariates
from instar._projection.links import Link
from instar._projection.rebuilding import generation_time, rebuilding_times, years_to_rebuild
from instar._stock.climate import DENSITIES, Climate, climate_files, split_lag
from instar._wording import number, percent, span

_FURTHEST = 300
_OFTEN_OUTSIDE = 0.1
_OTHER_LEVEL = 1.25


def _last_year(climate: Climate, first: int) -> int:
    last = climate.settings.projection.horizon(first)
    if not first <= last <= first + _FURTHEST:
        raise refuse(
            climate.file, None, f"the projection ends in {last}", f"Give a year from {first} to {first + _FURTHEST}"
        )
    return last


def _predictors(
    results: Results,
    climate: Climate,
    density: Density,
    used: set[str],
    seed: int,
    notes: list[str],
    warnings: list[str],
) -> dict[str, Predictor]:
    settings, found = climate.settings.projection, {}
    for j, name in enumerate(climate.settings.processes):
        if name not in used:
            continue
        link = Link(name, results, climate, density, notes)
        if not link.chosen.terms:
            notes.append(f"{name} is best left without a link, so it is projected as unlinked.")
            continue
        notes += [f"{name}: {message}" for message in link.chosen.gam.messages]
        if not link.chosen.gam.converged:
            warnings.append(f"The GAM of {name} did not converge.")
        if abs(np.log(level := link.recent_level(settings.recent_years))) > np.log(_OTHER_LEVEL):
            warnings.append(
                f"Over the last {settings.recent_years} years the link of {name} gives {number(level, 2)} times the "
                "fit's estimates, so linking it changes its level for reasons that its covariates do not explain."
            )
        found[name] = Predictor(link, settings, seed, j, results.estimate.inputs.layout.sizes)
    return found


def _scenarios(
    results: Results, climate: Climate, start: Start, last: int, seed: int, notes: list[str], warnings: list[str]
) -> Iterator[tuple[str, str, Scenario]]:
    """The name of each scenario's future and of its links, and the scenario."""
    settings, layout = climate.settings.projection, start.layout
    first, density = int(layout.years[-1]), density_of(results.estimate.state, climate)
    asked = [list(climate.settings.processes)] if settings.links is None else settings.links or [[]]
    predictors = _predictors(
        results, climate, density, {name for links in asked for name in links}, seed, notes, warnings
    )
    sets = [[name for name in dict.fromkeys(links) if name in predictors] for links in asked]
    first_years: dict[str, int] = {}
    for name, lag in (split_lag(variable) for own in predictors.values() for variable in own.variables):
        if name not in DENSITIES:
            first_years[name] = min(first - lag, first_years.get(name, first))
    if unused := sorted({name for courses in settings.futures.values() for name in courses} - set(first_years)):
        notes.append(f"No projected link uses {listing(unused)}, whose futures therefore change nothing.")
    past = density.past(results.estimate.state)
    for title in settings.futures or ["history"]:
        covariates = draw_covariates(climate, title, first_years, last, settings.replicates, seed)
        for links in dict.fromkeys(map(tuple, sets)):
            own = [predictors[name] for name in links]
            yield title, " + ".join(links) or "none", Scenario(start, settings, own, covariates, density, past, seed)


def _band(name: str, unit: str, years: Sequence[int], values: np.ndarray) -> pd.DataFrame:
    """values: (year, replicate)."""
    lower, quarter, median, three_quarters, upper = np.quantile(values, [0.025, 0.25, 0.5, 0.75, 0.975], axis=1)
    spread = {"lower": lower, "q25": quarter, "median": median, "q75": three_quarters, "upper": upper}
    return pd.DataFrame({"quantity": name, "year": years, "mean": values.mean(axis=1), **spread, "unit": unit})


def _trajectories(scenario: Scenario, steps: Sequence[Step], climate: Climate) -> pd.DataFrame:
    layout, years = scenario.start.layout, [step.year for step in steps]
    units = dict.fromkeys(("mmb", "retained_biomass"), unit_label(layout, "biomass"))
    units |= {"status": "", "recruits": unit_label(layout, "numbers")} | dict.fromkeys(DENSITIES, scenario.density.unit)
    bands = [
        _band(name, units.get(name, "per year"), years, np.array([step.quantities[name] for step in steps]))
        for name in steps[0].quantities
    ]
    for name, drawn in scenario.covariates.items():
        bands.append(_band(name, variable_unit(name, climate, scenario.density), years, drawn.loc[years].to_numpy()))
    return pd.concat(bands, ignore_index=True)


def _risks(scenario: Scenario, steps: Sequence[Step]) -> pd.DataFrame:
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


def _outside(scenario: Scenario, steps: Sequence[Step]) -> pd.DataFrame:
    rows = [
        (
            own.link.name,
            v,
            *own.gam._ranges[v],
            np.mean([step.outside[own.link.name, v] for step in steps]),
            v in own.held,
        )
        for own in scenario.predictors
        for v in own.variables
    ]
    return pd.DataFrame(rows, columns=["process", "variable", "least", "most", "share_outside", "held_in_range"])


def _history(results: Results, start: Start) -> pd.DataFrame:
    """The fit's own biomass in the currency, for figures."""
    biomass, b_ref = (
        past_biomass(results.estimate.state, start.at_estimate.year, start.advice.currency),
        start.fit_b_ref,
    )
    return pd.DataFrame(
        {"year": start.layout.years[:-1], "mmb": biomass, "b_ref": b_ref, "msst": start.advice.msst_share * b_ref}
    )


def project(results: Results, climate: Climate, seed: int) -> Analysis:
    settings, notes, warnings = climate.settings.projection, list(climate.notes), list[str]()
    last = _last_year(climate, int(results.estimate.inputs.layout.years[-1]))
    start = Start(results.estimate, settings, seed)
    f = {"none": 0.0, "rule": None, "constant": start.mean_f if settings.f is None else settings.f}[settings.harvest]
    if f is None and (unreachable := np.isnan(start.f_ref).mean()):
        if unreachable > 0.5:
            raise refuse(
                climate.file, None, "no F reaches the stock's target, so it has no rule", "Choose another harvest"
            )
        notes.append(f"In {unreachable:.1%} of replicates no F reaches the target, and max_f stands for F_ref.")
    if f is None and (f_ref := np.nanmedian(start.f_ref)) > HIGH_F:
        warnings.append(f"The rule fishes at up to F = {number(f_ref)}, which does not protect the large males.")
    average = start.at_estimate.year
    generation = settings.recruit_age + generation_time(average, average.counted(start.advice.currency))
    frames: dict[str, list[pd.DataFrame]] = {"trajectories": [], "risks": [], "outside": []}
    rows = []
    for future, links, scenario in _scenarios(results, climate, start, last, seed, notes, warnings):
        steps, who = list(scenario.steps(last, f)), {"future": future, "links": links}
        own = {
            "trajectories": _trajectories(scenario, steps, climate),
            "risks": _risks(scenario, steps),
            "outside": _outside(scenario, steps),
        }
        for name, table in own.items():
            frames[name].append(table.assign(**who)[[*who, *table.columns]])
        end = {f"{name}_last": np.median(steps[-1].quantities[name]) for name in ("mmb", "status")}
        risks = {f"{name}_last": own["risks"][name].iloc[-1] for name in ("p_overfished", "p_closed", "p_rebuilt")}
        times = {"years_to_rebuild": years_to_rebuild(start.status, steps)} | rebuilding_times(
            scenario, last, generation
        )
        times = {name: np.nan if years is None else years for name, years in times.items()}
        rows.append(who | end | risks | {"share_outside_data": own["risks"].p_outside_data.mean()} | times)
    tables = {
        "scenarios": pd.DataFrame(rows),
        **{name: pd.concat(own, ignore_index=True) for name, own in frames.items()},
    }
    tables["history"] = _history(results, start)
    if tables["scenarios"].tmax_generation.notna().any() and not settings.recruit_age:
        notes.append("The generation time counts only the years since recruitment. Set recruit_age to add the rest.")
    summary = {
        "scenarios": rows,
        "last_year": last,
        "replicates": settings.replicates,
        "harvest": settings.harvest,
        "f": f,
    }
    summary |= {
        "uncertainty": settings.uncertainty,
        "unlinked": settings.unlinked_from,
        "recent_years": len(start.recent["f"]),
    }
    summary |= {
        "tier": start.advice.tier,
        "currency": currency_name(start.advice.currency),
        "generation_time": generation,
    }
    summary |= {"biomass_unit": unit_label(start.layout, "biomass"), "seed": seed, "notes": list(dict.fromkeys(notes))}
    files = {f"settings/{name}": text for name, text in climate_files(climate).items()}
    passed = bool(tables["scenarios"].share_outside_data.max() <= _OFTEN_OUTSIDE) and not warnings
    verdict = " ".join([_in_words(tables["scenarios"], summary), *warnings])
    return Analysis("projection", passed, verdict, summary, tables, files)


def _in_words(scenarios: pd.DataFrame, summary: Mapping[str, Any]) -> str:
    harvest = {
        "none": "Without directed fishing",
        "rule": "Fished at F_OFL",
        "constant": f"Fished at F = {number(summary['f'])}",
    }
    sentences = []
    for future, own in scenarios.groupby("future", sort=False):
        status, risk = (span(own[name], percent) for name in ("status_last", "p_overfished_last"))
        sentences.append(
            f'in the future "{future}", median biomass in {summary["last_year"]} is {status} of B_ref '
            f"and the chance of being overfished is {risk}"
        )
    verdict = f"{harvest[summary['harvest']]}: {'; '.join(sentences)}."
    if (outside := scenarios.share_outside_data).max() > 0:
        verdict += f" In {span(outside, percent)} of projected years a link is used beyond the range of its data."
    return verdict
