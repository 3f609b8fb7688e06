"""Fits and judges the GAMs of mortality of several stocks, and gathers the results."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from instar._analysis import Analysis
from instar._errors import refuse
from instar._estimation.results import Results
from instar._gam import FittedModel, Gam
from instar._projection.across import verdict
from instar._projection.across.covariates import read_covariates
from instar._projection.across.evidence import (
    LEAST_AIC_GAIN,
    LEVEL,
    LEVEL_FROM_THE_FIT,
    POOLED,
    MortalityGams,
    gams_of,
    weigh,
)
from instar._projection.across.formula import FROM_THE_FIT, formula_of, read_terms
from instar._projection.across.groups import groups_of
from instar._projection.cautions import prior_shares_in_words


def _contrasts(model: FittedModel) -> dict[str, float]:
    """The change in the logit as temperature, density and size each go from their 10th to their 90th percentile.

    Each has its standard error, and is NaN if the formula lacks it.
    """
    covariates, contrasts = model.rows.covariates, dict[str, float]()
    for name in ("temperature", *FROM_THE_FIT):
        column = "relative_size" if name == "mean_size" and name not in covariates else name
        change = se = np.array(np.nan)
        if column in covariates:
            ends = {key: np.repeat(values[:1], 2) for key, values in covariates.items()}
            ends[column] = np.quantile(covariates[column], [0.1, 0.9])
            change, se = model.link_with_errors(np.diff(model.design.matrix(ends), axis=0))
        contrasts |= {name: change.item(), f"{name}_se": se.item()}
    return contrasts


def _model_record(gams: MortalityGams, gam: Gam) -> dict[str, Any]:
    record = {"group": gams.name, "years": len(gams.rows), "deviance_explained": gam.deviance_explained}
    return record | {"converged": gam.converged} | _contrasts(gams.full)


def _partial_residuals(gams: MortalityGams) -> Iterator[pd.DataFrame]:
    """For each term, by year: its covariates, and its effect plus the residual of the logit."""
    model, rows = gams.full, gams.rows
    residuals = model.family.link(model.rows.y) - model.rows.matrix @ model.coefficients
    for term in gams.terms:
        part, (x_name, z_name) = gams.coefficients_of(term), (*term.covariates, "")[:2]
        columns = {"group": gams.name, "term": term.label, "year": rows.year, "x_name": x_name, "x": rows[x_name]}
        columns |= {"z_name": z_name, "z": rows[z_name] if z_name else np.nan}
        effect = model.rows.matrix[:, part] @ model.coefficients[part]
        yield pd.DataFrame(columns | {"partial_residual": effect + residuals})


def compare_stocks(
    runs: Mapping[str, Results], temperatures: Path, formula: str | None, other_tables: Sequence[Path], seed: int
) -> Analysis:
    """Fit a GAM of natural mortality to each stock and stage, and one to them all, and judge each term of each."""
    if POOLED in runs:
        raise refuse("drivers", None, f"{POOLED!r} stands for all the stocks together", "Give the run another name")
    terms = read_terms(formula)
    covariates = read_covariates(terms.variables, temperatures, other_tables)
    groups = [group for name, fit in runs.items() for group in groups_of(name, fit, covariates, terms.variables)]
    rows = pd.concat([group.rows for group in groups], ignore_index=True)
    fitted = {gams: Gam(gams.full) for gams in gams_of(rows, terms)}
    evidence = weigh(list(fitted), seed)

    notes = list(dict.fromkeys(note for covariate in covariates.values() for note in covariate.table.notes))
    notes += [note for group in groups for note in group.notes]
    notes += [f"{gams.name}: {message}" for gams, gam in fitted.items() for message in gam.messages]
    models, judged = [_model_record(*pair) for pair in fitted.items()], list(map(verdict.record, evidence))
    effects = pd.concat([gam.partial_effects().assign(group=gams.name) for gams, gam in fitted.items()])
    tables = {
        "models": pd.DataFrame(models),
        "terms": pd.DataFrame([term | {"rests_on": " and ".join(map(str, term["rests_on"]))} for term in judged]),
        "effects": effects[effects.x_name != "group"].reset_index(drop=True),
        "partial_residuals": pd.concat(
            [part for gams in fitted for part in _partial_residuals(gams)], ignore_index=True
        ),
        "data": rows,
    }
    warnings = [warning for group in groups for warning in group.warnings]
    sentences = [*warnings, *verdict.in_words(evidence), *prior_shares_in_words(rows.assign(process=rows.group))]
    summary: dict[str, Any] = {
        "models": models,
        "notes": notes,
        "terms": judged,
        "formula": formula_of(terms.separate),
        "seed": seed,
    }
    summary["thresholds"] = {"aic_gain": LEAST_AIC_GAIN, "p": LEVEL, "p_from_the_fit": LEVEL_FROM_THE_FIT}
    passed = not warnings and all(each.converged for each in evidence)
    return Analysis("stocks", passed, " ".join(sentences), summary, tables)
