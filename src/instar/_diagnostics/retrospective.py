"""Whether estimates are revised in one direction as years are added."""

import pandas as pd

from instar._advice.advice import limits_at_estimate
from instar._analysis import Analysis
from instar._diagnostics.peels import fit_peels, on_peels, peel_notes
from instar._diagnostics.verdicts import Sentences, joined
from instar._errors import listing
from instar._estimation.fit import Estimate
from instar._model.quantities import main_quantities
from instar._refits.batch import Workers
from instar._refits.refit import Headline, units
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


def _on_rho(terms: pd.DataFrame, words: str, advised: str) -> Sentences:
    """On the terms of one quantity, from the peels that converged."""
    differences, lacking = terms.difference.dropna(), terms.year[terms.difference.isna()]
    if terms.empty:
        return Sentences(["No peel converged, so there is no retrospective."])
    if differences.empty:
        return Sentences([f"No peel determines its last {words}, so there is no retrospective. Try more peels."])
    rho = differences.mean()
    size = f"{abs(rho):.0%}"
    error = "been within 1% of it" if size == "0%" else f"{'over' if rho > 0 else 'under'}estimated it by {size}"
    main = (
        f"Mohn's rho for {words} is {rho:+z.2f} over {counted(len(differences), 'peel')}: past assessments would have "
        f"{error} on average, against what is known now."
    )
    remarks = []
    if len(differences) > 1:
        remarks.append(f"The peels' terms run from {differences.min():+z.2f} to {differences.max():+z.2f}.")
    if len(lacking):
        remarks.append(f"There is no term for {listing(sorted(lacking))}, where a peel does not determine it.")
    if abs(rho) <= RHO_LIMIT:
        return Sentences(remarks=[main, *remarks])
    outlook = (
        f"If the pattern holds, {advised} too {'high' if rho > 0 else 'low'}. Look for a recent change in M, "
        "catchability or selectivity that the model holds constant, and for catch that is missing."
    )
    return Sentences([f"{main} {outlook}"], remarks)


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
    rows = [{"peel": 0, "last_year": last, "converged": True, **limits_at_estimate(estimate)}]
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
    advised = "the OFL is" if headline.column == "ofl" else "the latest numbers are"
    said = joined([_on_rho(terms[terms.quantity == key], words, advised), on_peels(found)])
    summary = {"rho": rho.to_dict(), "peels": peels, "failed": int((~advice.converged).sum()), **units(estimate.inputs)}
    summary |= {"terms": terms[terms.quantity == key][["peel", "year", "difference"]].to_dict("records")}
    summary["notes"] = peel_notes(found)
    tables = {"rho": rho.rename("rho").reset_index(), "terms": terms, "advice": advice, "timeseries": series}
    return Analysis("retro", said.passed, said.verdict, summary, tables)
