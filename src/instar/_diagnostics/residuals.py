"""Residuals that are standard normal if the model is right, and what each observation costs the fit."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy import special, stats

from instar._analysis import Analysis
from instar._diagnostics.verdicts import FALSE_ALARMS, Sentences
from instar._errors import listing
from instar._estimation import objective
from instar._estimation.fit import Estimate
from instar._estimation.results import Results
from instar._model.state import State
from instar._stock.observations import SAMPLE, Composition

_MIXTURE_POINTS = 200
_TAIL = 1e-9
_SIGNIFICANCE = 0.01  # at most, for each test
_TOO_WIDE = 1.25  # a residual sd above this, if also significant, is a misfit
_LISTED = 15


def _binomial_below(x: np.ndarray, n: np.ndarray, p: np.ndarray) -> np.ndarray:
    """P(X <= x) for a binomial, continued smoothly to counts that are not whole."""
    inside = special.betainc(np.maximum(n - x, 1e-12), np.maximum(x + 1, 1e-12), 1 - p)
    return np.where(x <= -1 + 1e-9, 0.0, np.where(x >= n - 1e-9, 1.0, inside))


def one_step_ahead(
    counts: np.ndarray, predicted: np.ndarray, rng: np.random.Generator, concentration: np.ndarray | None = None
) -> np.ndarray:
    """One-step-ahead (OSA) residuals: randomized quantile residuals of each cell given those before it, (cell, year).

    Given those, a multinomial count is binomial, and with a Dirichlet's total `concentration`, (1, year),
    beta-binomial. A cell has none if no crab are left to fall in it, or it alone can hold them.
    """
    left, room = (np.cumsum(x[::-1], axis=0)[::-1] for x in (counts, predicted))
    share = np.clip(predicted / np.maximum(room, 1e-300), 0, 1)[..., None]
    if concentration is not None:
        cell, rest = (np.maximum(concentration * x, 1e-10)[..., None] for x in (predicted, room - predicted))
        share = special.betaincinv(cell, rest, (np.arange(_MIXTURE_POINTS) + 0.5) / _MIXTURE_POINTS)
    below, at = (_binomial_below(x[..., None], left[..., None], share).mean(axis=-1) for x in (counts - 1, counts))
    residual = special.ndtri(np.clip(below + rng.random(counts.shape) * (at - below), _TAIL, 1 - _TAIL))
    informative = (left > 1e-9) & (np.arange(len(counts)) < len(counts) - 1)[:, None] & ((predicted > 0) | (counts > 0))
    return np.where(informative, residual, np.nan)


def dirichlet_one_step_ahead(observed: np.ndarray, alpha: np.ndarray) -> np.ndarray:
    """One-step-ahead residuals of Dirichlet proportions with concentrations `alpha`, all (cell, year).

    A cell's share of what the cells before it leave is beta. It has none if nothing is left, or it alone can hold that.
    """
    left, room = (np.cumsum(x[::-1], axis=0)[::-1] for x in (observed, alpha))
    later = np.vstack([room[1:], np.zeros_like(room[:1])])
    informative = (left > 0) & (later > 0) & (alpha > 0)
    share = np.divide(observed, left, out=np.zeros(left.shape), where=informative)
    below = special.betainc(np.where(informative, alpha, 1), np.where(informative, later, 1), np.minimum(share, 1))
    return np.where(informative, special.ndtri(np.clip(below, _TAIL, 1 - _TAIL)), np.nan)


def _series_residuals(state: State, series: Composition, rng: np.random.Generator) -> np.ndarray:
    size, concentration = objective.sampling(state, series, objective.weight_as_precision(state.inputs, series.name))
    observed, predicted = series.compressed(series.observed), series.compressed(state.composition(series))
    if size is None:
        return dirichlet_one_step_ahead(observed, predicted * concentration)
    residuals = one_step_ahead(observed * size, predicted, rng, concentration)
    if tails := series.tails:  # the last cell that is left holds whatever the others do not
        residuals[-series.parts[-1].bins :][tails.upper_limit[-series.parts[-1].bins :] > 0] = np.nan
    return residuals


def _weighted(estimate: Estimate, fits: pd.DataFrame) -> pd.DataFrame:
    """`fits`, with residuals in units of the error that each series' weight implies."""
    weights = {name: objective.weight_as_precision(estimate.inputs, name) for name in fits.series.unique()}
    return fits.assign(residual=fits.residual * np.sqrt(fits.series.map(weights)))


def runs_test(residuals: np.ndarray) -> float:
    """The Wald-Wolfowitz runs test: the chance of so few runs of one sign in a random order (normal approximation)."""
    positive, count = int(np.sum(residuals > 0)), len(residuals)
    pairs = 2 * positive * (count - positive)
    if count < 8 or pairs <= count:
        return np.nan
    runs = 1 + np.sum(np.diff(residuals > 0))
    sd = np.sqrt(pairs * (pairs - count) / (count**2 * (count - 1)))
    return float(special.ndtr((runs + 0.5 - 1 - pairs / count) / sd))


def mean_test(residuals: np.ndarray) -> float:
    """The chance of a mean so far from 0: by a z test with an sd of 1, or by a t test if the residuals' is larger."""
    count = len(residuals)
    if not count:
        return np.nan
    distance, sd = abs(residuals.mean()) * np.sqrt(count), residuals.std(ddof=1) if count > 1 else 0.0
    return float(2 * (stats.t.sf(distance / sd, count - 1) if sd > 1 else stats.norm.sf(distance)))


def sign_test(residuals: np.ndarray) -> float:
    """The two-sided sign test: the chance of so uneven a split of signs."""
    above, below = int(np.sum(residuals > 0)), int(np.sum(residuals < 0))
    return float(min(1, 2 * stats.binom.cdf(min(above, below), above + below, 0.5)))


# A catch is often fitted so closely that the signs of its residuals mean nothing.
_TESTS = {"index": {"runs_p": runs_test, "mean_p": mean_test, "sign_p": sign_test}, "catch": {"mean_p": mean_test}}


def _chances(rows: pd.DataFrame) -> dict[str, float]:
    """Each test's least p over the sexes and stages of a series, times their number.

    They are tested apart, since opposite patterns would hide each other.
    """
    ordered = rows.dropna(subset="residual").sort_values(["year", "season"])
    samples, least = [sample.to_numpy() for _, sample in ordered.groupby(SAMPLE).residual], {}
    for column, test in _TESTS[rows.kind.iloc[0]].items():
        if chances := [chance for chance in map(test, samples) if not np.isnan(chance)]:
            least[column] = min(1.0, min(chances) * len(chances))
    return least


def _excess(estimate: Estimate, fits: pd.DataFrame, compositions: pd.DataFrame) -> pd.DataFrame:
    """Each observation's part in the objective, and how far that is above a perfect fit to it."""
    settings, state = estimate.inputs.settings, estimate.state
    frames = [fits.assign(excess=fits.residual**2 / 2)[fits.fitted][["series", "year", "sex", "objective", "excess"]]]
    for series in estimate.inputs.data.compositions:
        options, rows = settings.series_options(series.name), compositions[compositions.series == series.name]
        counted = rows.fitted.to_numpy().reshape(series.observed.shape, order="F")
        likelihood, factor = options.likelihood_form, objective.sample_size_factor(state, series)
        observed = series.compressed(series.observed)
        prepared = likelihood.prepare(observed, series.sample_size[None, :] * options.precision, counted)
        perfect = options.weight * likelihood.evaluate(*prepared, observed, factor)[0]
        yearly = rows.drop_duplicates("year")[["series", "year", "objective"]]
        frames.append(yearly.assign(sex="", excess=yearly.objective - perfect)[counted.any(axis=0)])
    return pd.concat(frames).sort_values("excess", ascending=False, kind="stable", ignore_index=True)


def _scores(name: str, kind: str, residuals: pd.Series, chances: dict[str, float]) -> dict[str, object]:
    values = residuals.dropna()
    squares = float(np.sum(values**2))
    return {
        "series": name,
        "kind": kind,
        "count": len(values),
        "mean": values.mean(),
        "rms": np.sqrt(squares / len(values)) if len(values) else np.nan,
        **dict.fromkeys(_TESTS["index"], np.nan),
        **chances,
        "wide_p": stats.chi2.sf(squares, len(values)),
    }


def _with_findings(scores: pd.DataFrame) -> pd.DataFrame:
    """`scores` with the column `finding`. By Bonferroni's correction, many series raise no more false alarms."""
    chances = scores[[*_TESTS["index"], "wide_p"]]
    low = chances < min(_SIGNIFICANCE, FALSE_ALARMS / max(1, chances.notna().to_numpy().sum()))
    flags = pd.DataFrame(
        {"too wide": low.wide_p & (scores.rms > _TOO_WIDE), "runs": low.runs_p, "off center": low.mean_p | low.sign_p}
    )
    return scores.assign(finding=[", ".join(flags.columns[row]) for row in flags.to_numpy()])


def _findings(scores: pd.DataFrame) -> Iterator[str]:
    def flagged(flag: str, evidence: str) -> str:
        rows = scores[scores.finding.str.contains(flag)].assign(p=lambda t: t[["mean_p", "sign_p"]].min(axis=1))
        return listing(f"{row['series']} ({evidence.format_map(row)})" for row in rows.to_dict("records"))

    if wide := flagged("too wide", "root mean square {rms:.2f}"):
        yield (
            f"The residuals of {wide} are wider than their assumed errors, which give 1. Find what the model misses in "
            "these data, or give them less weight, by an extra CV or by reweighting."
        )
    if off := flagged("off center", "mean {mean:+.2f}, p = {p:.1g}"):
        yield (
            f"The residuals of {off} do not center on zero, so the model misses the level of these data. Check their "
            "units, and any catchability or selectivity that is fixed."
        )
    if patterned := flagged("runs", "p = {runs_p:.1g}"):
        yield (
            f"The residuals of {patterned} run on one side for years, which the standard errors do not allow for. Look "
            "for a change in catchability or M in those years."
        )


def residuals(results: Results, seed: int) -> Analysis:
    """Test the residuals of every fitted series, and rank the observations by how badly they are fitted."""
    estimate, rng = results.estimate, np.random.default_rng(seed)
    fits, compositions = (_weighted(estimate, results.tables[name]) for name in ("fits", "composition_fits"))
    osa = [
        _series_residuals(estimate.state, series, rng).ravel(order="F") for series in estimate.inputs.data.compositions
    ]
    cells = compositions.rename(columns={"residual": "pearson"}).assign(one_step_ahead=np.concatenate(osa))
    totals = fits[fits.fitted].groupby("series", sort=False)
    rows = [_scores(name, series.kind.iloc[0], series.residual, _chances(series)) for name, series in totals]
    in_fitted_year = cells.fitted.groupby([cells.series, cells.year]).transform("any")
    for name, series in cells[in_fitted_year].groupby("series", sort=False):
        rows.append(_scores(name, "composition", series.one_step_ahead, {}))
    scores, costs = _with_findings(pd.DataFrame(rows)), _excess(estimate, fits, compositions)
    findings = list(_findings(scores))
    clear = "The tests find no series wider than its assumed errors, no index or catch off center, and no long runs."
    worst = f"The observation that fits worst is {costs.series[0]} in {costs.year[0]}."
    said = Sentences(findings, [worst] if findings else [clear, worst])
    summary = {"series": scores.to_dict("records"), "worst": costs[:_LISTED].to_dict("records"), "seed": seed}
    columns = ["series", "year", "sex", "stage", "fate", "size", "pearson", "one_step_ahead"]
    tables = {"series": scores, "compositions": cells[columns], "contributions": costs}
    return Analysis("residuals", said.passed, said.verdict, summary, tables)
