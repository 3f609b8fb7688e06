"""What a self-test shows, in words."""

import numpy as np
import pandas as pd

from instar._diagnostics.headline import Headline
from instar._diagnostics.verdicts import FALSE_ALARMS, Sentences, joined
from instar._errors import listing
from instar._wording import percent, span

AS_FITTED = "as fitted"  # the name of the level at which each observation keeps its CV

_BIAS_LIMIT = 0.1
_COVERAGE_LIMIT = 0.85
_NAMED = 3  # priors and penalties


def _at(level: str) -> str:
    return f"with CVs {level}" if level == AS_FITTED else f"with CVs of {level}"


def _cause(row: pd.Series, pulls: pd.DataFrame) -> str:
    """Where the bias in a row of the advice comes from, by the refit to data without noise; and what to try."""
    terms = listing(pulls.term[pulls.level == row.level][:_NAMED])
    if np.isnan(row.without_noise):
        return "The refit to data without noise gave no value, so the cause is unknown. Run the jitter."
    if row.without_noise / row.bias > 0.5 and terms:
        return (
            f"Data without any noise give {row.without_noise:+z.0%}, so the cause is in the model and not in the "
            f"simulation: what is not simulated, as its priors and penalties, pulls it off the truth. The terms that "
            f"gain most are {terms}. Check that they agree with the data, or give them less weight."
        )
    return (
        f"Data without any noise give {row.without_noise:+z.0%}, so most of it comes from how the fit answers noise. "
        "Check the likelihoods and sample sizes, and give a prior to what is poorly determined."
    )


def _on_bias(rows: pd.DataFrame, pulls: pd.DataFrame, name: str) -> Sentences:
    """The verdict on the bias of the quantity called `name`. rows: its relative errors, by level."""
    rows = rows.assign(size=rows.bias.abs().fillna(np.inf)).sort_values("size", ascending=False, kind="stable")
    widest = rows.loc[(rows.upper - rows.lower).fillna(0).idxmax()]
    spread = f"Of its errors {_at(widest.level)}, 95% lie from {widest.lower:+z.0%} to {widest.upper:+z.0%}."
    if len(absent := rows[rows.bias.isna()]):
        finding = f"No refit to data simulated {_at(absent.level.iloc[0])} gives {name}."
        return Sentences([f"{finding} Check that fishing can reach the target."])

    def recovered(row: pd.Series) -> str:
        return f"In data simulated from the fit, {name} has a median error of {row.bias:+z.0%} {_at(row.level)}"

    large = rows[rows["size"] > _BIAS_LIMIT]
    is_real = (large.bias_p < FALSE_ALARMS / len(rows)) | (large.without_noise * np.sign(large.bias) > _BIAS_LIMIT)
    if len(biased := large[is_real & large.judged]):
        return Sentences([f"{recovered(biased.iloc[0])}. {_cause(biased.iloc[0], pulls)}"], [spread])
    worst = rows.iloc[0]
    main = recovered(worst) + ", the worst level" * (len(rows) > 1)
    if len(large) and worst.judged:
        main += "; chance can explain that in so few replicates"
    elif len(large):
        main += ", but those are noisier than the stock's own data"
    return Sentences(remarks=[f"{main}.", spread])


def _on_coverage(scores: pd.DataFrame) -> Sentences:
    """The verdict on how often the 95% intervals hold the truth."""
    scores = scores.dropna(subset="coverage")
    if scores.empty:
        return Sentences()
    overall = f"The 95% intervals hold the truth {span(scores.coverage, percent)} of the time"
    low = scores[scores.coverage < _COVERAGE_LIMIT]
    short = low[low.judged & (low.coverage_p < FALSE_ALARMS / max(1, scores.judged.sum()))]
    if short.empty:
        excuse = "; the lowest are within chance, or at levels noisier than the stock's own" * (len(low) > 0)
        return Sentences(remarks=[f"{overall}{excuse}."])
    least = short.groupby("quantity").coverage.min().sort_values(kind="stable")
    finding = (
        "In data simulated from the fit, the 95% intervals hold the truth too seldom for "
        f"{listing((f'{name} ({share:.0%})' for name, share in least.items()), 4)}. Take the standard errors of these "
        "as too small, and look in the self-test's pulls.csv for priors that hold them off the truth."
    )
    return Sentences([finding], [f"{overall}."])


def on_recovery(scores: pd.DataFrame, advice: pd.DataFrame, pulls: pd.DataFrame, headline: Headline) -> Sentences:
    """The verdict of a self-test, from its tables. An OFL of 0 has no relative error, so numbers then stand in."""
    column, name = (headline.column, headline.name) if headline.value > 0 else ("numbers", "the latest number of crab")
    return joined(_on_bias(advice[advice.quantity == column], pulls, name), _on_coverage(scores))
