"""Whether estimates are revised in one direction as years are added, and whether the model can forecast."""

import numpy as np
import pandas as pd

from instar._analysis import Analysis
from instar._diagnostics.batch import Workers
from instar._diagnostics.peels import fit_peels
from instar._diagnostics.refit import Headline, failures, units
from instar._errors import listing
from instar._estimation.fit import Estimate
from instar._model.quantities import main_quantities

RHO_LIMIT = 0.2


def mohn_terms(series: pd.DataFrame) -> pd.DataFrame:
    """Each peel's last estimate of each quantity against the full fit's, peel 0, for that year.

    A year in which the full fit has 0, such as F in a closure, has no term.
    """
    full = series[series.peel == 0][["quantity", "year", "estimate"]].rename(columns={"estimate": "full"})
    last = series[series.peel > 0].sort_values("year", kind="stable").groupby(["quantity", "peel"]).tail(1)
    terms = last.merge(full).sort_values(["quantity", "peel"], ignore_index=True)
    return terms.assign(difference=terms.estimate / terms.full.where(terms.full > 0) - 1)


def retrospective(estimate: Estimate, timeseries: pd.DataFrame, peels: int, workers: Workers) -> Analysis:
    found, headline = fit_peels(estimate, peels, workers), Headline(estimate)
    last, names = int(estimate.inputs.layout.years[-1]), main_quantities(timeseries.quantity.unique())
    frames = [timeseries[["quantity", "year", "estimate"]].assign(peel=0)]
    frames += [pd.DataFrame(r["timeseries"]).assign(peel=k) for k, r in enumerate(found, start=1) if r.get("converged")]
    series = pd.concat(frames, ignore_index=True)
    series = series[series.quantity.isin(names)].assign(
        unit=lambda t: t.quantity.map(timeseries.groupby("quantity").unit.first())
    )
    terms = mohn_terms(series)
    rho = terms.groupby("quantity").difference.mean().reindex(names)
    rows = [{"peel": 0, "last_year": last, "converged": True, **headline.base}]
    rows += [
        {
            "peel": k,
            "last_year": last - k,
            "converged": bool(r.get("converged")),
            **(r["advice"] if r.get("converged") else {}),
        }
        for k, r in enumerate(found, start=1)
    ]
    advice = pd.DataFrame(rows)
    key, words = ("mmb", "mature male biomass") if "mmb" in names else ("numbers", "total numbers")
    if np.isnan(rho[key]):
        passed, verdict = False, "No peel converged, so there is no retrospective."
    else:
        passed = abs(rho[key]) <= RHO_LIMIT and bool(advice.converged.all())
        side = "over" if rho[key] > 0 else "under"
        verdict = (
            f"Mohn's rho for {words} is {rho[key]:+.2f} over {terms.peel.nunique()} peels: past assessments would have "
            f"{side}estimated it by {abs(rho[key]):.0%} on average, against what is known now."
        )
        own = terms.difference[terms.quantity == key]
        verdict += f" The peels' terms run from {own.min():+.2f} to {own.max():+.2f}." * (len(own) > 1)
        if abs(rho[key]) > RHO_LIMIT:
            advised = "the OFL is" if headline.column == "ofl" else "the latest numbers are"
            verdict += f" If the pattern holds, {advised} too {'high' if rho[key] > 0 else 'low'}."
    summary = {"rho": rho.to_dict(), "peels": peels, "failed": int((~advice.converged).sum()), **units(estimate.inputs)}
    summary |= {"terms": terms[terms.quantity == key][["peel", "year", "difference"]].to_dict("records")}
    tables = {"rho": rho.rename("rho").reset_index(), "terms": terms, "advice": advice, "timeseries": series}
    return Analysis("retro", passed, verdict + failures(found, "peels"), summary, tables)


def mase(forecasts: pd.DataFrame) -> pd.DataFrame:
    """For each series, the mean absolute log error of the forecasts over that of repeating the last observation."""
    errors = pd.DataFrame({key: np.log(forecasts.observed / forecasts[key]).abs() for key in ("predicted", "naive")})
    grouped = errors.groupby(forecasts.series, sort=False)
    table = grouped.mean().set_axis(["error", "naive_error"], axis=1).assign(forecasts=grouped.size())
    return table.assign(mase=table.error / table.naive_error).reset_index()


def hindcast(estimate: Estimate, peels: int, workers: Workers) -> Analysis:
    found = fit_peels(estimate, peels, workers)
    rows = [row | {"peel": k} for k, r in enumerate(found, start=1) if r.get("converged") for row in r["forecasts"]]
    forecasts = pd.DataFrame(rows, columns=["series", "sex", "stage", "peel", "year", "observed", "predicted", "naive"])
    forecasts = forecasts.astype(dict.fromkeys(("observed", "predicted", "naive"), float))
    scores = mase(forecasts)
    poor = scores[~(scores.mase < 1)]
    described = listing(f"{row.series} {row.mase:.2f}" for row in scores.itertuples())
    if scores.empty:
        verdict = "No index was observed in the years that the peels forecast."
    elif poor.empty:
        verdict = (
            "A year ahead, the model forecasts every index better than repeating its last value does (MASE: "
            f"{described})."
        )
    else:
        verdict = (
            f"A year ahead, the model forecasts {listing(poor.series)} no better than repeating the last value does "
            f"(MASE: {described}). The OFL rests on a forecast of the same kind."
        )
    summary = {"mase": scores.set_index("series").mase.to_dict(), "peels": peels}
    summary["failed"] = sum(not result.get("converged") for result in found)
    passed = poor.empty and not scores.empty
    return Analysis(
        "hindcast", passed, verdict + failures(found, "peels"), summary, {"mase": scores, "forecasts": forecasts}
    )
