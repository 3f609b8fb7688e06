"""Compares the links of each process, by AIC and by how they predict years that they have not seen."""

import pandas as pd

from instar._analysis import Analysis
from instar._errors import listing, refuse
from instar._estimation.results import Results
from instar._projection import cautions
from instar._projection.density import Density
from instar._projection.links import Link, Links
from instar._projection.processes import MOLT
from instar._stock.climate.inputs import DENSITIES, Climate, climate_files, split_lag


def _models(link: Link) -> pd.DataFrame:
    """A row for the GAM on each subset of a link's terms, the best by AIC first."""
    least_aic = min(candidate.gam.aic_uncorrected for candidate in link.subsets)
    rows = [
        {
            "process": link.name,
            "terms": " + ".join(candidate.terms) or "none",
            "years": len(link.years),
            "edf": candidate.gam.edf_total,
            "deviance_explained": candidate.gam.deviance_explained,
            "aic": candidate.gam.aic_uncorrected,
            "delta_aic": candidate.gam.aic_uncorrected - least_aic,
            "left_out_deviance": link.left_out_deviance(candidate),
            "skill": link.skill(candidate),
            "converged": candidate.gam.converged,
            "chosen": candidate is link.chosen,
        }
        for candidate in link.subsets
    ]
    return pd.DataFrame(rows).sort_values("aic", kind="stable")


def _fits(link: Link, seed: int) -> pd.DataFrame:
    """The chosen GAM's fitted values, left-out predictions and quantile residuals, beside the estimates."""
    gam, rows, scale = link.chosen.gam, link.rows, link.settings.scale
    columns = {"process": link.name, "year": rows.year, "size": rows["size"] if link.name == MOLT else float("nan")}
    columns |= {"estimate": rows.response / scale, "fitted": gam.fitted / scale}
    return pd.DataFrame(columns | {"left_out": link.chosen.left_out / scale, "residual": gam.quantile_residuals(seed)})


def variable_unit(variable: str, climate: Climate, density: Density) -> str:
    """The unit of a term's variable, such as ice_lag3, mature or size."""
    series, _ = split_lag(variable)
    if series in climate.settings.covariates:
        return climate.settings.covariates[series].unit
    return density.unit if series in DENSITIES else "mm" if series == "size" else ""


def _in_words(name: str, models: pd.DataFrame) -> str:
    """A sentence on the skill of a process's chosen link, and on any other that AIC or prediction prefers."""
    chosen, by_aic, by_skill = models[models.chosen].iloc[0], models.iloc[0], models.loc[models.skill.idxmax()]
    if chosen.terms == "none":
        return f"{name} is best left without a link."
    outcome = f"{abs(chosen.skill):.0%} {'better' if chosen.skill > 0 else 'WORSE'}"
    sentence = f"The link of {name} predicts left-out years {outcome} than no link does"
    others = [
        f"{how} prefers {row.terms.replace('none', 'no link')}"
        for how, row in (("AIC", by_aic), ("prediction", by_skill))
        if not row.chosen
    ]
    return sentence + (f" ({'; '.join(others)})." if others else ".")


def drivers(results: Results, climate: Climate, seed: int, shared: Links | None = None) -> Analysis:
    """Compare every subset of each link's terms. shared: the links, if a projection is to use them too."""
    if not climate.settings.processes:
        raise refuse(climate.file, None, "no process is linked to anything", "Give climate settings with [processes]")
    shared = shared or Links(results, climate)
    links, density = [shared[name] for name in climate.settings.processes], shared.density
    notes = [*climate.notes, *(note for link in links for note in link.notes)]
    notes += [message for link in links for message in link.messages]
    by_process = {link.name: _models(link) for link in links}
    models, shares = pd.concat(by_process.values(), ignore_index=True), shared.prior_shares(list(by_process))
    effects = pd.concat(
        [link.chosen.gam.partial_effects().assign(process=link.name) for link in links], ignore_index=True
    )
    for axis in "xz":
        effects[f"{axis}_unit"] = [variable_unit(name, climate, density) for name in effects[f"{axis}_name"]]
    tables = {
        "models": models,
        "effects": effects,
        "fits": pd.concat([_fits(link, seed) for link in links], ignore_index=True),
        "data": pd.concat([link.rows.assign(process=link.name) for link in links], ignore_index=True),
        "prior_shares": shares,
    }
    if len(failed := models[~models.converged]):
        notes.append(f"These GAMs did not converge: {listing(failed.process + ' on ' + failed.terms)}.")
    warnings = [*climate.warnings, *cautions.about_links(links, shares)]
    summary = {"models": models.to_dict("records"), "notes": notes, "large_size": density.large_size}
    summary |= {"density_unit": density.unit, "seed": seed, "warnings": warnings}
    sentences = [_in_words(name, table) for name, table in by_process.items()]
    verdict = " ".join([*sentences, *cautions.prior_shares_in_words(shares), *warnings])
    return Analysis("drivers", not warnings, verdict, summary, tables, settings_files(climate))


def settings_files(climate: Climate) -> dict[str, str]:
    """The text of the climate settings and their tables, by the path at which an analysis keeps each."""
    return {f"settings/{name}": text for name, text in climate_files(climate).items()}
