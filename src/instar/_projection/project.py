"""Projects every scenario, and sums the replicates up."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from instar._advice.average_year import currency_name
from instar._advice.cautions import HIGH_F
from instar._analysis import Analysis
from instar._errors import listing, refuse
from instar._estimation.results import Results
from instar._limits import MAX_YEARS_AHEAD
from instar._model.quantities import unit_label
from instar._projection import cautions
from instar._projection.density import Density
from instar._projection.drivers import settings_files
from instar._projection.engine import Scenario, Step
from instar._projection.futures import draw_covariates
from instar._projection.links import Links
from instar._projection.predictor import Predictor
from instar._projection.processes import prior_share_table
from instar._projection.rebuilding import generation_time, rebuilding_times, years_to_rebuild
from instar._projection.start import Start
from instar._projection.tables import (
    highest_risk,
    history_table,
    outside_table,
    past_table,
    risks_table,
    trajectories_table,
)
from instar._stock.climate.inputs import DENSITIES, Climate, split_lag
from instar._wording import number, percent, span


class _Fishing(NamedTuple):
    """The harvest of a projection, and what to say of it. f: the constant directed F, or None for the control rule."""

    f: float | None
    notes: list[str]
    warnings: list[str]


def _last_year(climate: Climate, first: int) -> int:
    """The last year to project, refused if it is before the `first` or too far after it."""
    last = climate.settings.projection.horizon(first)
    if not first <= last <= first + MAX_YEARS_AHEAD:
        fix = f"Give a year from {first} to {first + MAX_YEARS_AHEAD}"
        raise refuse(climate.file, None, f"the projection ends in {last}", fix)
    return last


def _link_sets(climate: Climate) -> list[list[str]]:
    """The sets of processes that the settings ask to link."""
    asked = climate.settings.projection.links
    return [list(climate.settings.processes)] if asked is None else asked or [[]]


def _first_years(predictors: Iterable[Predictor], first: int) -> dict[str, int]:
    """The earliest year in which each covariate is needed."""
    earliest: dict[str, int] = {}
    for name, lag in (split_lag(variable) for predictor in predictors for variable in predictor.variables):
        if name not in DENSITIES:
            earliest[name] = min(first - lag, earliest.get(name, first))
    return earliest


def _scenarios(
    results: Results, climate: Climate, start: Start, density: Density, predictors: Mapping[str, Predictor], seed: int
) -> Iterator[tuple[dict[str, str], Scenario]]:
    """Each future with each set of links: its labels in the tables, "future" and "links", and the scenario."""
    settings, first = climate.settings.projection, start.layout.last_year
    sets = [tuple(name for name in dict.fromkeys(names) if name in predictors) for names in _link_sets(climate)]
    needed, past = _first_years(predictors.values(), first), density.past(results.estimate.state)
    for title in settings.futures or ["history"]:
        covariates = draw_covariates(climate, title, needed, settings.horizon(first), settings.replicates, seed)
        for names in dict.fromkeys(sets):
            labels, used = {"future": title, "links": " + ".join(names) or "none"}, [predictors[name] for name in names]
            yield labels, Scenario(start, settings, used, covariates, density, past, seed)


def _fishing(start: Start, climate: Climate) -> _Fishing:
    """The harvest that the settings ask for. Refuses the control rule if most replicates have no F_ref."""
    settings, notes, warnings = climate.settings.projection, [], []
    if settings.harvest != "rule":
        f = 0.0 if settings.harvest == "none" else start.mean_f if settings.f is None else settings.f
        return _Fishing(f, [], [])
    if (unreachable := np.isnan(start.f_ref).mean()) > 0.5:
        raise refuse(climate.file, None, "no F reaches the stock's target, so it has no rule", "Choose another harvest")
    if unreachable:
        notes.append(f"In {unreachable:.1%} of replicates no F reaches the target, and max_f stands for F_ref.")
    fleets = start.layout.settings.fisheries
    if repeated := [name for name, fleet in fleets.items() if len(fleet.projection_seasons or ()) > 1]:
        notes.append(f"As in the OFL, the rule applies the F of {listing(repeated)} in each of its projection_seasons.")
    if (f_ref := np.nanmedian(start.f_ref)) > HIGH_F:
        warnings.append(
            f"The rule fishes at up to F = {number(f_ref)}, which does not protect the large males. Compare with a "
            "constant F, or count larger males in the advice's currency."
        )
    return _Fishing(None, notes, warnings)


def _prior_shares(results: Results, climate: Climate, start: Start, links: Links, names: Sequence[str]) -> pd.DataFrame:
    """The priors' share in the years of each link, and in the recent years of each other M if those are resampled."""
    tables = [links.prior_shares(names)]
    if climate.settings.projection.unlinked_from == "resample":
        years = {name: start.recent_years.tolist() for name in start.recent_m if name not in names}
        tables.append(prior_share_table(results.estimate, years))
    return pd.concat([table for table in tables if len(table)] or tables[:1], ignore_index=True)


def _outcome(scenario: Scenario, steps: Sequence[Step], risks: pd.DataFrame, generation: float) -> dict[str, float]:
    """Where a scenario ends, and how long it takes to rebuild."""
    end = {f"{name}_last": np.median(steps[-1].quantities[name]) for name in ("mmb", "status")}
    end |= {f"{name}_last": risks[name].iloc[-1] for name in ("p_overfished", "p_closed", "p_rebuilt")}
    end["share_outside_data"] = risks.p_outside_data.mean()
    times: dict[str, float | None] = {"years_to_rebuild": years_to_rebuild(scenario.start.status, steps)}
    times |= rebuilding_times(scenario, steps[-1].year, generation)
    return end | {name: np.nan if years is None else years for name, years in times.items()}


def _run(
    scenario: Scenario, climate: Climate, last: int, f: float | None, generation: float
) -> dict[str, pd.DataFrame]:
    """Run a scenario to the year `last`, and sum it up in tables. "scenarios" has one row, with its outcome."""
    steps = list(scenario.steps(last, f))
    risks = risks_table(scenario, steps)
    return {
        "scenarios": pd.DataFrame([_outcome(scenario, steps, risks, generation)]),
        "trajectories": trajectories_table(scenario, steps, climate),
        "risks": risks,
        "outside": outside_table(scenario, steps),
    }


def project(results: Results, climate: Climate, seed: int, shared: Links | None = None) -> Analysis:
    """Project a fit under each future and set of links.

    shared: the links of these results and settings, if the drivers or another projection use them too.
    """
    settings, first = climate.settings.projection, results.estimate.inputs.layout.last_year
    last, shared = _last_year(climate, first), shared or Links(results, climate)
    start = Start(results.estimate, settings, shared.density, shared.cohorts, seed)
    fishing, average = _fishing(start, climate), start.at_estimate.year
    generation = settings.recruit_age + generation_time(average, average.counted(start.advice.currency))
    processes = list(climate.settings.processes)
    asked = [name for name in processes if any(name in names for names in _link_sets(climate))]
    links = [shared[name] for name in asked]
    linked = [link for link in links if link.chosen.terms]
    predictors = {link.name: Predictor(link, start, settings, seed, processes.index(link.name)) for link in linked}
    frames = defaultdict(list)
    for labels, scenario in _scenarios(results, climate, start, shared.density, predictors, seed):
        for name, table in _run(scenario, climate, last, fishing.f, generation).items():
            frames[name].append(table.assign(**labels)[[*labels, *table.columns]])
    tables = {name: pd.concat(parts, ignore_index=True) for name, parts in frames.items()}
    tables["history"] = history_table(results, start)
    tables["past"] = past_table(results.estimate.state, shared.density)
    tables["prior_shares"] = shares = _prior_shares(results, climate, start, shared, asked)

    warnings = [
        *climate.warnings,
        *cautions.about_links(links, shares),
        *shared.cohorts.warnings,
        *cautions.about_levels(linked, settings.recent_years),
        *fishing.warnings,
        *cautions.about_ranges(tables["scenarios"], tables["outside"]),
    ]
    notes = [*climate.notes, *fishing.notes, *cautions.not_carried_on(results.estimate.inputs.settings)]
    notes += cautions.link_notes(links, climate, _first_years(predictors.values(), first))
    if shared.unseen_years:
        notes.append(
            f"The data have not yet seen the recruits of {listing(shared.unseen_years)}: a weak and a strong cohort "
            "fit them about equally well. The projection takes them from the other recent years instead."
        )
    if start.layout.settings.recruitment.curve != "none":
        notes.append("The projection does not use the fit's stock-recruit curve. Only a link ties recruits to density.")
    if "fit" in settings.uncertainty:
        notes += cautions.not_drawn(results)
    if tables["scenarios"].tmax_generation.notna().any() and not settings.recruit_age:
        notes.append("The generation time counts only the years since recruitment. Set recruit_age to add the rest.")
    summary = {
        "scenarios": tables["scenarios"].to_dict("records"),
        "last_year": last,
        "replicates": settings.replicates,
        "harvest": settings.harvest,
        "f": fishing.f,
        "uncertainty": settings.uncertainty,
        "unlinked": settings.unlinked_from,
        "recent_years": len(start.recent_years),
        "tier": start.advice.tier,
        "currency": currency_name(start.advice.currency),
        "generation_time": generation,
        "biomass_unit": unit_label(start.layout, "biomass"),
        "seed": seed,
        "notes": list(dict.fromkeys(notes)),
        "warnings": warnings,
        "unseen_cohorts": shared.unseen_years,
        "highest_risks": [
            highest_risk(_scenario_in_words(*labels), risks)
            for labels, risks in tables["risks"].groupby(["future", "links"], sort=False)
        ],
    }
    verdict = " ".join([_in_words(tables["scenarios"], summary), *cautions.prior_shares_in_words(shares), *warnings])
    return Analysis("projection", not warnings, verdict, summary, tables, settings_files(climate))


def _scenario_in_words(future: str, links: str) -> str:
    return f'the future "{future}" with ' + ("no links" if links == "none" else f"{links} linked")


def _in_words(scenarios: pd.DataFrame, summary: Mapping[str, Any]) -> str:
    """The verdict: status and risk at the end of each future, any higher risk before then, and extrapolation."""
    harvest = {
        "none": "Without directed fishing",
        "rule": "Fished at F_OFL",
        "constant": f"Fished at F = {number(summary['f'])}",
    }
    sentences = []
    for future, rows in scenarios.groupby("future", sort=False):
        status, risk = (span(rows[name], percent) for name in ("status_last", "p_overfished_last"))
        sentences.append(
            f'in the future "{future}", median biomass in {summary["last_year"]} is {status} of B_ref '
            f"and the chance of being overfished is {risk}"
        )
    verdict = f"{harvest[summary['harvest']]}: {'; '.join(sentences)}."
    worst = max(summary["highest_risks"], key=lambda risk: risk["p_overfished"])
    if round(worst["p_overfished"], 2) > round(scenarios.p_overfished_last.max(), 2):
        verdict += f" Before then that chance reaches {percent(worst['p_overfished'])}, in {worst['year']}."
    if (outside := scenarios.share_outside_data).max() > 0:
        verdict += f" In {span(outside, percent)} of projected years a link is used beyond the range of its data."
    return verdict
