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
    subsets = link.subsets
    table = pd.DataFrame(
        {
            "process": link.name,
            "terms": [" + ".join(own.terms) or "none" for own in subsets],
            "years": link.rows.year.nunique(),
            "edf": [own.gam.edf_total for own in subsets],
            "deviance_explained": [own.gam.deviance_explained for own in subsets],
            "aic": [own.gam.aic_uncorrected for own in subsets],
            "left_out_deviance": [link.left_out_deviance(own) for own in subsets],
            "converged": [own.gam.converged for own in subsets],
            "chosen": [own is link.chosen for own in subsets],
        }
    )
    table.insert(6, "delta_aic", table.aic - table.aic.min())
    table.insert(8, "skill", [link.skill(candidate) for candidate in subsets])
    return table.sort_values("aic", kind="stable")


def _fits(link: Link, seed: int) -> pd.DataFrame:
    own, rows, scale = link.chosen, link.rows, link.settings.scale
    columns = {"process": link.name, "year": rows.year, "size": rows["size"] if link.name == MOLT else float("nan")}
    values = {"estimate": rows.response / scale, "fitted": own.gam.fitted / scale, "left_out": own.left_out / scale}
    return pd.DataFrame(columns | values | {"residual": own.gam.quantile_residuals(seed)})


def variable_unit(variable: str, climate: Climate, density: Density) -> str:
    series = split_lag(variable)[0]
    if series in climate.settings.covariates:
        return climate.settings.covariates[series].unit
    return density.unit if series in DENSITIES else "mm" if series == "size" else ""


def _in_words(name: str, models: pd.DataFrame) -> str:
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
    """shared: the links of these results and settings, if a projection is to use them too."""
    if not climate.settings.processes:
        raise refuse(climate.file, None, "no process is linked to anything", "Give climate settings with [processes]")
    shared = shared or Links(results, climate)
    links, density = [shared[name] for name in climate.settings.processes], shared.density
    notes = [*climate.notes, *(note for link in links for note in link.notes)]
    models = {link.name: _models(link) for link in links}
    effects = pd.concat(
        [link.chosen.gam.partial_effects().assign(process=link.name) for link in links], ignore_index=True
    )
    for axis in "xz":
        effects[f"{axis}_unit"] = [variable_unit(name, climate, density) for name in effects[f"{axis}_name"]]
    notes += [f"{link.name}: {message}" for link in links for message in link.chosen.gam.messages]
    tables = {
        "models": pd.concat(models.values(), ignore_index=True),
        "effects": effects,
        "fits": pd.concat([_fits(link, seed) for link in links], ignore_index=True),
        "data": pd.concat([link.rows.assign(process=link.name) for link in links], ignore_index=True),
        "prior_shares": shared.prior_shares(list(climate.settings.processes)),
    }
    if not tables["models"].converged.all():
        failed = tables["models"][~tables["models"].converged]
        notes.append(f"These GAMs did not converge: {listing(failed.process + ' on ' + failed.terms)}.")
    summary = {"models": tables["models"].to_dict("records"), "notes": notes, "large_size": density.large_size}
    warnings = [*climate.warnings, *cautions.about_links(links, tables["prior_shares"])]
    summary |= {"density_unit": density.unit, "seed": seed, "warnings": warnings}
    sentences = [_in_words(name, table) for name, table in models.items()]
    verdict = " ".join([*sentences, *cautions.prior_shares_in_words(tables["prior_shares"]), *warnings])
    files = {f"settings/{name}": text for name, text in climate_files(climate).items()}
    return Analysis("drivers", not warnings, verdict, summary, tables, files)
