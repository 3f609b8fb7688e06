"""The same projection under several harvests, with no links to climate or density."""

from dataclasses import replace
from typing import Any

import pandas as pd

from instar._analysis import Analysis
from instar._errors import InputError
from instar._estimation.results import Results
from instar._projection import cautions
from instar._projection.links import Links
from instar._projection.project import project
from instar._projection.tables import FIRST_YEARS, highest_risk
from instar._stock.climate.inputs import Climate
from instar._wording import number, percent, span

_KEPT = ("last_year", "replicates", "recent_years", "tier", "currency", "biomass_unit", "seed", "unseen_cohorts")


def harvests(results: Results, climate: Climate, seed: int) -> Analysis:
    """Project ten years with no directed fishing, at half of the recent F, at the recent F, and at F_OFL."""
    first, shared = results.estimate.inputs.layout.last_year, Links(results, climate)

    def under(harvest: str, f: float | None = None) -> Analysis:
        options: dict[str, Any] = {"harvest": harvest, "f": f, "links": [[]], "futures": {}}
        projection = climate.settings.projection.model_copy(update=options | {"last_year": first + FIRST_YEARS - 1})
        settings = climate.settings.model_copy(update={"projection": projection})
        return project(results, replace(climate, settings=settings, notes=()), seed, shared)

    recent, notes = under("constant"), []
    by_harvest, f = {"No directed fishing": under("none")}, recent.summary["f"]
    if f > 0:
        by_harvest[f"Half of the recent F, {number(f / 2)}"] = under("constant", f / 2)
        by_harvest[f"Recent F, {number(f)}"] = recent
    try:
        by_harvest["F_OFL each year"] = under("rule")
    except InputError as error:
        notes.append(f"There is no projection at F_OFL, since {error.faults[0].cause}.")

    def stacked(name: str) -> pd.DataFrame:
        tables = [projection.tables[name].assign(harvest=label) for label, projection in by_harvest.items()]
        return pd.concat(tables, ignore_index=True).drop(columns=["future", "links"])

    trajectories = stacked("trajectories")
    medians = {
        name: trajectories["median"][trajectories.quantity == quantity].to_numpy()
        for name, quantity in (("status", "status"), ("retained", "retained_biomass"))
    }
    years = stacked("risks")[["harvest", "year", "p_overfished", "p_above_b_ref"]].assign(**medians)
    last = years[years.year == years.year.max()].set_index("harvest").status
    verdict = (
        f"If the next {FIRST_YEARS} years are like the last {recent.summary['recent_years']}, median biomass in "
        f"{recent.summary['last_year']} is {percent(last.iloc[0])} of the Tier {recent.summary['tier']} reference "
        "level with no directed fishing"
        + f", and {percent(recent.tables['scenarios'].status_last.iloc[0])} at the mean fishing rate of those years"
        * (f > 0)
        + "."
    )
    soon = years.p_overfished[years.year == first + 1]
    verdict += f" The chance of being overfished in {first + 1} is {span(soon, percent)} under the harvests tried."
    highest = [highest_risk(label, projection.tables["risks"]) for label, projection in by_harvest.items()]
    chances = pd.Series([risk["p_overfished"] for risk in highest])
    if round(chances.max(), 2) > round(soon.max(), 2):
        verdict += f" In the worst of the {FIRST_YEARS} years it is {span(chances, percent)}."
    summaries = [projection.summary for projection in by_harvest.values()]
    notes += dict.fromkeys(note for summary in summaries for note in summary["notes"])
    notes += cautions.prior_shares_in_words(recent.tables["prior_shares"])
    warnings = list(dict.fromkeys(warning for summary in summaries for warning in summary["warnings"]))
    summary = {key: recent.summary[key] for key in _KEPT} | {"first_year": first, "f": f, "notes": notes}
    summary |= {"warnings": warnings, "highest_risks": highest}
    tables = {"years": years, "trajectories": trajectories}
    tables |= {name: recent.tables[name] for name in ("history", "prior_shares")}
    return Analysis("harvests", not warnings, " ".join([verdict, *warnings]), summary, tables)
