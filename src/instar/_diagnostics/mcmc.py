"""MCMC: samples the posterior by the No-U-Turn sampler (NUTS), and states the advice as a distribution."""

import importlib.util
import warnings
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from instar._advice.at_parameters import limits_at
from instar._analysis import Analysis
from instar._diagnostics.outputs import units
from instar._diagnostics.posterior import Unbounded, improper, tilt_of
from instar._diagnostics.verdicts import Sentences, joined, on_failures
from instar._errors import listing, missing_extra
from instar._estimation.fit import Estimate
from instar._refits.batch import Workers, numbered, run_batch
from instar._refits.job import Result
from instar._refits.refit import Refitter
from instar._wording import number

_RHAT_LIMIT = 1.05
_LEAST_EFFECTIVE = 100
_ADVICE = ("numbers", "mmb", "b_ref", "status", "f_ofl", "ofl")


def draw_chain(
    density: Unbounded, center: np.ndarray, matrix: np.ndarray, rng: np.random.Generator, options: Mapping[str, Any]
) -> tuple[np.ndarray, int]:
    """One chain of coordinates, (draw, coordinate), and its count of divergences.

    center, matrix: from `Unbounded.whitening`.
    """
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)  # ArviZ announces its next version on import
        import nutpie
        from nutpie.compiled_pyfunc import from_pyfunc

    def log_density(z: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = density(center + matrix @ z)
        return (-value, -gradient @ matrix) if np.isfinite(value + gradient.sum()) else (-np.inf, np.zeros(len(z)))

    def expander(*_: int) -> Callable[[np.ndarray], dict[str, np.ndarray]]:
        return lambda z: {"x": density.x_of(center + matrix @ z)}

    def start(seed: int) -> np.ndarray:
        return np.random.default_rng(seed).uniform(-1, 1, len(center))

    shape = (len(density.region.lower),)
    model = from_pyfunc(
        len(center), lambda: log_density, expander, [np.dtype(float)], [shape], ["x"], make_initial_point_fn=start
    )
    sampler = nutpie.sample(
        model,
        draws=options["draws"],
        tune=options["warmup"],
        chains=1,
        cores=1,
        seed=int(rng.integers(2**31)),
        target_accept=options["target_accept"],
        progress_bar=False,
        save_warmup=False,
        blocking=False,
    )
    try:
        trace = sampler.wait()
    except BaseException:  # left to itself, nutpie answers an interrupt with the part of a chain that it has
        sampler.cancel()
        raise
    return trace.posterior["x"].to_numpy()[0], int(trace.sample_stats["diverging"].sum())


class Chain:
    """The task of drawing one chain."""

    def __init__(self, estimate: Estimate, options: Mapping[str, Any]) -> None:
        refitter, self.options = Refitter(estimate), options
        coordinates = refitter.coordinates
        self.density = Unbounded(refitter.tape, refitter.region, tilt_of(coordinates), estimate.x)
        self.whitening = self.density.whitening(estimate.x, estimate.hessian if coordinates.random.any() else None)

    def __call__(self, key: str) -> Result:
        rng = np.random.default_rng([self.options["seed"], int(key)])
        draws, divergences = draw_chain(self.density, *self.whitening, rng, self.options)
        return {"converged": True, "draws": draws, "divergences": divergences}


def describe(draws: pd.DataFrame, chains: int) -> pd.DataFrame:
    """Quantiles, rank-normalized R-hat and effective sample sizes of each column, whose rows run chain by chain."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # a quantity that never varies has no R-hat
        import arviz

        dataset = arviz.convert_to_dataset(draws.to_numpy().reshape(chains, -1, draws.shape[1]))
        rhat = arviz.rhat(dataset)["x"].to_numpy() if chains > 1 else np.full(draws.shape[1], np.nan)
        bulk, tail = (arviz.ess(dataset, method=method)["x"].to_numpy() for method in ("bulk", "tail"))
    quantiles = draws.quantile([0.025, 0.5, 0.975]).set_axis(["lower", "median", "upper"]).T
    table = pd.DataFrame({"mean": draws.mean(), "sd": draws.std()}).join(quantiles)
    return table.assign(rhat=rhat, ess=bulk, ess_tail=tail).rename_axis("name").reset_index()


def _has_mixed(table: pd.DataFrame) -> bool:
    return bool(table.rhat.max() <= _RHAT_LIMIT and table.ess.min() >= _LEAST_EFFECTIVE)


def _improper(estimate: Estimate) -> list[str]:
    """The labels of the parameters that have no prior, and whose posterior only their bounds keep finite."""
    refitter, spread, parameters = Refitter(estimate), estimate.uncertainty, estimate.inputs.parameters
    along_flat = spread.undetermined & spread.is_minimum
    with np.errstate(all="ignore"):
        levels_off = improper(refitter.tape, refitter.region, estimate.x) | along_flat
    return [parameters.elements[j].label for j in parameters.free[levels_off] if j not in parameters.priors]


def sample(estimate: Estimate, chains: int, p_star: float, options: Mapping[str, Any], workers: Workers) -> Analysis:
    """Sample the posterior, and give the ABC at P*. options: draws and warmup of a chain, target_accept and seed."""
    if not all(map(importlib.util.find_spec, ("nutpie", "arviz"))):
        raise missing_extra("sample", '"nutpie>=0.16,<0.17" "arviz>=0.20,<1"')
    results = run_batch("sample", Chain, estimate, options, numbered(chains), workers)
    done = {k: result for k, result in enumerate(results, start=1) if "draws" in result}
    summary: dict[str, Any] = {**options, "chains": len(done), "p_star": p_star, **units(estimate.inputs)}
    failures = on_failures(results, "chains", 0, "Try another seed, or firmer priors.")
    if not done:
        return Analysis("sample", False, f"{failures.verdict} There are no draws.", summary | {"converged": False}, {})
    coordinates, points = estimate.coordinates, np.concatenate([result["draws"] for result in done.values()])
    values = pd.DataFrame(np.where(coordinates.logged, np.exp(points), points), columns=coordinates.labels)
    advice = limits_at(estimate, points)
    known = [name for name in _ADVICE if advice[name].notna().any()]
    parameters, limits = describe(values, len(done)), describe(advice[known], len(done))
    mixing = pd.concat([parameters, limits], ignore_index=True)
    divergences, unbounded = sum(result["divergences"] for result in done.values()), _improper(estimate)
    converged = _has_mixed(mixing) and len(done) == chains
    summary |= {"converged": converged, "max_rhat": mixing.rhat.max(), "min_ess": mixing.ess.min()}
    summary |= {"divergences": divergences, "improper": unbounded, **_risks(estimate, advice, p_star)}
    summary |= limits.set_index("name")[["mean", "sd", "lower", "median", "upper"]].to_dict("index")
    index = pd.DataFrame(
        {"chain": np.repeat(list(done), options["draws"]), "draw": np.tile(np.arange(options["draws"]) + 1, len(done))}
    )
    tables = {"advice": limits, "parameters": parameters, "draws": pd.concat([index, advice[known], values], axis=1)}
    said = joined(failures, _in_words(summary, mixing, len(points)))
    return Analysis("sample", said.passed, said.verdict, summary, tables)


def _risks(estimate: Estimate, advice: pd.DataFrame, p_star: float) -> dict[str, float | None]:
    """The chances of an overfished stock, a closure and no OFL; and the ABC, which exceeds the OFL with chance P*.

    A draw with no reachable target has no limit.
    """
    if advice.status.isna().all():
        return dict.fromkeys(("p_overfished", "p_closed", "p_no_ofl", "abc"))
    abc = float(np.quantile(advice.ofl.fillna(np.inf), p_star, method="inverted_cdf"))
    return {
        "p_overfished": float((advice.status <= estimate.inputs.settings.advice.msst_share).mean()),
        "p_closed": float(advice.closed.mean()),
        "p_no_ofl": float(advice.ofl.isna().mean()),
        "abc": abc if np.isfinite(abc) else None,
    }


def _findings(summary: Mapping[str, Any], mixing: pd.DataFrame, draws: int) -> Iterator[str]:
    if not _has_mixed(mixing):
        if mixing.rhat.max() > _RHAT_LIMIT:
            worst = f"R-hat is {mixing.rhat.max():.3f} for {mixing.name[mixing.rhat.idxmax()]}"
        elif mixing.rhat.notna().any() and mixing.ess.notna().any():
            worst = f"the effective sample size is {mixing.ess.min():.0f} for {mixing.name[mixing.ess.idxmin()]}"
        else:
            worst = "there is no R-hat"
        agree = _has_mixed(mixing[mixing.name.isin(_ADVICE)])
        doubt = "although they agree on the advice" if agree else "so do not rely on their figures"
        yield f"The chains have NOT converged: {worst}, {doubt}. Try more draws and a longer warmup."
    if summary["improper"]:
        yield (
            f"The posterior is improper but for the bounds of {listing(summary['improper'])}. Give these a prior or a "
            "smoothing."
        )
    if summary["divergences"]:
        yield (
            f"{summary['divergences']} of {draws} draws diverged, which can bias the posterior. Try a higher target "
            "acceptance, or firmer priors."
        )


def _in_words(summary: Mapping[str, Any], mixing: pd.DataFrame, draws: int) -> Sentences:
    sentences = []
    if summary["p_overfished"] is not None:
        sentences.append(f"The chance that the stock is overfished is {summary['p_overfished']:.0%}.")
    if "ofl" in summary:
        ofl, unit = summary["ofl"], summary["biomass_unit"]
        sentences.append(
            f"The OFL has a median of {number(ofl['median'])} {unit} and a 95% interval of {number(ofl['lower'])} to "
            f"{number(ofl['upper'])}. At P* = {summary['p_star']:g} the ABC is {number(summary['abc'])} {unit}."
        )
    if summary["p_no_ofl"]:
        sentences.append(f"In {summary['p_no_ofl']:.1%} of draws the target cannot be reached, and there is no OFL.")
    sentences.append(
        f"R-hat is at most {summary['max_rhat']:.3f}, and the least effective sample size is {summary['min_ess']:.0f}."
    )
    sentences += [f"None of {draws} draws diverged."] * (not summary["divergences"])
    return Sentences(list(_findings(summary, mixing, draws)), sentences)
