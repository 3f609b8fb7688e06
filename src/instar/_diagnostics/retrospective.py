"""The retrospective analysis, with Mohn's rho: whether estimates are revised in one direction as years are added."""

import pandas as pd

from instar._advice.advice import limits_at_estimate
from instar._analysis import Analysis
from instar._diagnostics.headline import Headline
from instar._diagnostics.outputs import units
from instar._diagnostics.peels import fit_peels
from instar._diagnostics.verdicts import Sentences, joined
from instar._errors import listing
from instar._estimation.fit import Estimate
from instar._model.quantities import main_quantities
from instar._refits.batch import Workers
from instar._wording import counted, spawning_biomass

_RHO_LIMIT = 0.2


def mohn_terms(series: pd.DataFrame) -> pd.DataFrame:
    """The terms of Mohn's rho: each peel's last estimate of each quantity, relative to the full fit's for that year.

    The full fit is peel 0. A year in which the full fit has 0, such as F in a closure, has no term.
    """
    full = series[series.peel == 0][["quantity", "year", "estimate"]].rename(columns={"estimate": "full"})
    last = series[series.peel > 0].sort_values("year", kind="stable").groupby(["quantity", "peel"]).tail(1)
    terms = last.merge(full).sort_values(["quantity", "peel"], ignore_index=True)
    return terms.assign(difference=terms.estimate / terms.full.where(terms.full > 0) - 1)


def _on_rho(terms: pd.DataFrame, words: str, advised: str) -> Sentences:
    """The verdict on Mohn's rho, from the `terms` of the quantity called `words`. advised: such as "the OFL is"."""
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
    if abs(rho) <= _RHO_LIMIT:
        return Sentences(remarks=[main, *remarks])
    outlook = (
        f"If the pattern holds, {advised} too {'high' if rho > 0 else 'low'}. Look for a recent change in M, "
        "catchability or selectivity that the model holds constant, and for catch that is missing."
    )
    return Sentences([f"{main} {outlook}"], remarks)


def retrospective(estimate: Estimate, timeseries: pd.DataFrame, count: int, workers: Workers) -> Analysis:
    """Fit `count` peels, and compare their main quantities with the full fit's `timeseries`."""
    peels, names = fit_peels(estimate, count, workers), main_quantities(timeseries.quantity.unique())
    frames = [timeseries[["quantity", "year", "estimate"]].assign(peel=0)]
    frames += [pd.DataFrame(fit["timeseries"]).assign(peel=peel) for peel, fit in peels.converged.items()]
    series = pd.concat(frames, ignore_index=True)
    series = series[series.quantity.isin(names)]
    series = series.assign(unit=series.quantity.map(timeseries.groupby("quantity").unit.first()))
    terms = mohn_terms(series)
    rho = terms.groupby("quantity").difference.mean().reindex(names)
    advice_of = {0: limits_at_estimate(estimate)} | {peel: fit["advice"] for peel, fit in peels.converged.items()}
    last_year = estimate.inputs.layout.last_year
    advice = pd.DataFrame(
        {"peel": peel, "last_year": last_year - peel, "converged": peel in advice_of, **advice_of.get(peel, {})}
        for peel in range(count + 1)
    )
    biomass = spawning_biomass(estimate.inputs.layout.spawning_shares)
    quantity, words = ("mmb", biomass) if "mmb" in names else ("numbers", "total numbers")
    advised = "the OFL is" if Headline(estimate).is_ofl else "the latest numbers are"
    main_terms = terms[terms.quantity == quantity][["peel", "year", "difference"]]
    said = joined(_on_rho(main_terms, words, advised), peels.sentences)
    summary = {"rho": rho.to_dict(), "peels": count, "failed": count - len(peels.converged), **units(estimate.inputs)}
    summary |= {"terms": main_terms.to_dict("records"), "notes": peels.notes}
    tables = {"rho": rho.rename("rho").reset_index(), "terms": terms, "advice": advice, "timeseries": series}
    return Analysis("retro", said.passed, said.verdict, summary, tables)
