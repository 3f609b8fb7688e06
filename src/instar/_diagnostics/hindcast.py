"""The hindcast: whether the model forecasts each index a year ahead as well as repeating its last value does."""

import numpy as np
import pandas as pd
from scipy import special

from instar._analysis import Analysis
from instar._diagnostics.headline import Headline
from instar._diagnostics.peels import fit_peels
from instar._diagnostics.verdicts import FALSE_ALARMS, Sentences, joined
from instar._errors import listing
from instar._estimation.fit import Estimate
from instar._refits.batch import Workers
from instar._refits.job import Result
from instar._wording import counted


def mase(forecasts: pd.DataFrame) -> pd.DataFrame:
    """The mean absolute scaled error (MASE) of each series: its mean log error over that of repeating the last value.

    worse_p: the chance of so large a ratio of their squared errors if the two were equally good, by the F test. It errs
    on the high side, since both errors share the noise of the observation.
    """
    errors = pd.DataFrame({key: np.log(forecasts.observed / forecasts[key]).abs() for key in ("predicted", "naive")})
    grouped, squares = (table.groupby(forecasts.series, sort=False) for table in (errors, errors**2))
    table = grouped.mean().set_axis(["error", "naive_error"], axis=1).assign(forecasts=grouped.size())
    chance = special.fdtrc(table.forecasts, table.forecasts, squares.predicted.sum() / squares.naive.sum())
    return table.assign(mase=table.error / table.naive_error, worse_p=chance).reset_index()


def _unscored(converged: dict[int, Result], count: int, last_year: int) -> dict[str, list[int]]:
    """The years that `count` peels should have forecast but that have no score, by the reason."""
    years: dict[str, list[int]] = {}
    for peel in range(count, 0, -1):
        if peel not in converged:
            reason = "the peel before it failed"
        elif converged[peel]["forecasts"] is None:
            reason = "the peel before it leaves the stock undetermined"
        elif not converged[peel]["forecasts"]:
            reason = "no index that the peel knows was observed"
        else:
            continue
        years.setdefault(reason, []).append(last_year - peel + 1)
    return years


def _on_scores(scores: pd.DataFrame, has_ofl: bool) -> Sentences:
    if scores.empty:
        return Sentences(["No forecast could be scored, so the hindcast shows nothing. Try more peels."])
    listed = "MASE: " + listing(f"{row.series} {row.mase:.2f}" for row in scores.itertuples())
    poor = scores[~(scores.mase < 1)]
    if poor.empty:
        better = f"A year ahead, the model forecasts every index better than repeating its last value does ({listed})."
        return Sentences(remarks=[better])
    worse = poor[poor.worse_p < FALSE_ALARMS]
    if worse.empty:
        level = (
            f"A year ahead, no index is forecast significantly worse than by repeating its last value ({listed}). "
            f"With {counted(poor.forecasts.max(), 'forecast')}, chance can explain the MASE of {listing(poor.series)}."
        )
        return Sentences(remarks=[level])
    stake = " The OFL rests on a forecast of the same kind." * has_ofl
    finding = (
        f"A year ahead, the model forecasts {listing(worse.series)} no better than repeating the last value does, and "
        f"worse by more than chance explains ({listed}).{stake} Look for a recent change in M, recruitment or "
        "catchability that the forecasts leave out."
    )
    return Sentences([finding])


def hindcast(estimate: Estimate, count: int, workers: Workers) -> Analysis:
    """Forecast each index a year ahead from each of `count` peels, and score the forecasts by their MASE."""
    peels = fit_peels(estimate, count, workers)
    rows = [row | {"peel": peel} for peel, fit in peels.converged.items() for row in fit["forecasts"] or ()]
    forecasts = pd.DataFrame(rows, columns=["series", "sex", "stage", "peel", "year", "observed", "predicted", "naive"])
    forecasts = forecasts.astype(dict.fromkeys(("observed", "predicted", "naive"), float))
    scores, unscored = mase(forecasts), _unscored(peels.converged, count, estimate.inputs.layout.last_year)
    gaps = Sentences(remarks=[f"Not scored, since {reason}: {listing(years)}." for reason, years in unscored.items()])
    said = joined(_on_scores(scores, Headline(estimate).is_ofl), gaps, peels.sentences)
    failed = count - len(peels.converged)
    summary = {"mase": scores.set_index("series").mase.to_dict(), "peels": count, "failed": failed}
    summary |= {"unscored": sorted(year for years in unscored.values() for year in years), "notes": peels.notes}
    return Analysis("hindcast", said.passed, said.verdict, summary, {"mase": scores, "forecasts": forecasts})
