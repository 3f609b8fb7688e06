"""Whether estimates are revised in one direction as years are added, and whether the model can forecast."""

import numpy as np
import pandas as pd

from instar._advice.advice import own_advice
from instar._analysis import Analysis
from instar._diagnostics.batch import Workers
from instar._diagnostics.job import Result
from instar._diagnostics.peels import fit_peels
from instar._diagnostics.refit import Headline, failures, units
from instar._errors import listing
from instar._estimation.fit import Estimate
from instar._model.quantities import main_quantities
from instar._wording import counted

RHO_LIMIT = 0.2


def mohn_terms(series: pd.DataFrame) -> pd.DataFrame:
    """Each peel's last estimate of each quantity against the full fit's, peel 0, for that year.

    A year in which the full fit has 0, such as F in a closure, has no term.
    """
    full = series[series.peel == 0][["quantity", "year", "estimate"]].rename(columns={"estimate": "full"})
    last = series[series.peel > 0].sort_values("year", kind="stable").groupby(["quantity", "peel"]).tail(1)
    terms = last.merge(full).sort_values(["quantity", "peel"], ignore_index=True)
    return terms.assign(difference=terms.estimate / terms.full.where(terms.full > 0) - 1)


def _notes(found: list[Result]) -> list[str]:
    return list(dict.fromkeys(note for result in found for note in result.get("notes", ())))


def _closing(found: list[Result]) -> str:
    """Sentences on the peels that failed, and on how the others differ from the stock."""
    return failures(found, "peel" if len(found) == 1 else "peels") + "".join(f" {note}" for note in _notes(found))


def _on_rho(terms: pd.DataFrame, words: str, advised: str) -> str:
    """The verdict on the terms of one quantity, from the peels that converged."""
    own, lacking = terms.difference.dropna(), terms.year[terms.difference.isna()]
    if terms.empty:
        return "No peel converged, so there is no retrospective."
    if own.empty:
        return f"No peel determines its last {words}, so there is no retrospective."
    rho = own.mean()
    size = f"{abs(rho):.0%}"
    error = "been within 1% of it" if size == "0%" else f"{'over' if rho > 0 else 'under'}estimated it by {size}"
    verdict = (
        f"Mohn's rho for {words} is {rho:+z.2f} over {counted(len(own), 'peel')}: past assessments would have {error} "
        "on average, against what is known now."
    )
    if len(own) > 1:
        verdict += f" The peels' terms run from {own.min():+z.2f} to {own.max():+z.2f}."
    if len(lacking):
        verdict += f" There is no term for {listing(sorted(lacking))}, where a peel does not determine it."
    if abs(rho) > RHO_LIMIT:
        verdict += f" If the pattern holds, {advised} too {'high' if rho > 0 else 'low'}."
    return verdict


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
    rows = [{"peel": 0, "last_year": last, "converged": True, **own_advice(estimate)}]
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
    passed = bool(abs(rho[key]) <= RHO_LIMIT and advice.converged.all())
    advised = "the OFL is" if headline.column == "ofl" else "the latest numbers are"
    verdict = _on_rho(terms[terms.quantity == key], words, advised)
    summary = {"rho": rho.to_dict(), "peels": peels, "failed": int((~advice.converged).sum()), **units(estimate.inputs)}
    summary |= {"terms": terms[terms.quantity == key][["peel", "year", "difference"]].to_dict("records")}
    summary["notes"] = _notes(found)
    tables = {"rho": rho.rename("rho").reset_index(), "terms": terms, "advice": advice, "timeseries": series}
    return Analysis("retro", passed, verdict + _closing(found), summary, tables)


def mase(forecasts: pd.DataFrame) -> pd.DataFrame:
    """For each series, the mean absolute log error of the forecasts over that of repeating the last observation."""
    errors = pd.DataFrame({key: np.log(forecasts.observed / forecasts[key]).abs() for key in ("predicted", "naive")})
    grouped = errors.groupby(forecasts.series, sort=False)
    table = grouped.mean().set_axis(["error", "naive_error"], axis=1).assign(forecasts=grouped.size())
    return table.assign(mase=table.error / table.naive_error).reset_index()


def _unscored(found: list[Result], last: int) -> dict[str, list[int]]:
    """The years that a peel should have forecast but that have no score, by the reason."""
    years: dict[str, list[int]] = {}
    for year, result in enumerate(reversed(found), start=last - len(found) + 1):
        if not result.get("converged"):
            years.setdefault("the peel before it failed", []).append(year)
        elif result["forecasts"] is None:
            years.setdefault("the peel before it leaves the stock undetermined", []).append(year)
        elif not result["forecasts"]:
            years.setdefault("no index that the peel knows was observed", []).append(year)
    return years


def hindcast(estimate: Estimate, peels: int, workers: Workers) -> Analysis:
    found = fit_peels(estimate, peels, workers)
    made = {k: r["forecasts"] for k, r in enumerate(found, start=1) if r.get("converged") and r["forecasts"]}
    rows = [row | {"peel": k} for k, own in made.items() for row in own]
    forecasts = pd.DataFrame(rows, columns=["series", "sex", "stage", "peel", "year", "observed", "predicted", "naive"])
    forecasts = forecasts.astype(dict.fromkeys(("observed", "predicted", "naive"), float))
    scores = mase(forecasts)
    poor = scores[~(scores.mase < 1)]
    described = listing(f"{row.series} {row.mase:.2f}" for row in scores.itertuples())
    if scores.empty:
        verdict = "No forecast could be scored."
    elif poor.empty:
        verdict = (
            "A year ahead, the model forecasts every index better than repeating its last value does (MASE: "
            f"{described})."
        )
    else:
        verdict = (
            f"A year ahead, the model forecasts {listing(poor.series)} no better than repeating the last value does "
            f"(MASE: {described})."
        )
        verdict += " The OFL rests on a forecast of the same kind." * (Headline(estimate).column == "ofl")
    unscored = _unscored(found, int(estimate.inputs.layout.years[-1]))
    for reason, years in unscored.items():
        verdict += f" Not scored, since {reason}: {listing(years)}."
    failed = sum(not result.get("converged") for result in found)
    summary = {"mase": scores.set_index("series").mase.to_dict(), "peels": peels, "failed": failed}
    summary |= {"unscored": sorted(year for years in unscored.values() for year in years), "notes": _notes(found)}
    passed = poor.empty and not scores.empty and not failed
    return Analysis("hindcast", passed, verdict + _closing(found), summary, {"mase": scores, "forecasts": forecasts})
