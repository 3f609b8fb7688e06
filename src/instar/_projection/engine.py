"""Runs the model's own year into the future. A column is a replicate."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from instar._advice.advice import check_currency
from instar._advice.average_year import AverageYear, in_currency
from instar._advice.basis import BasisFunction, basis, check_needs
from instar._advice.reference_points import Rule, reference_points
from instar._estimation.fit import Estimate
from instar._estimation.verdict import POORLY_DETERMINED
from instar._population import ops
from instar._projection.density import Density
from instar._projection.links import MOLT, Link
from instar._stock.climate import DENSITIES, split_lag
from instar._stock.climate_settings import Projection

_LINK_REACH = 50.0  # keeps a smooth that runs far past its data finite
_STREAMS = {"fit": 101, "coefficients": 102, "residuals": 103, "unlinked": 104}


def generator(seed: int, stream: str, *keys: int) -> np.random.Generator:
    """Each source of chance has its own stream, which every scenario shares."""
    return np.random.default_rng([seed, _STREAMS[stream], *keys])


def parameter_draws(estimate: Estimate, count: int, rng: np.random.Generator) -> np.ndarray:
    """Coordinates from the normal approximation of the fit, (draw, coordinate).

    Poorly determined directions stay at the estimate: a normal is no guide to a log number that tends to zero.
    """
    spread = estimate.uncertainty
    root = spread.root[:, spread.curvature > POORLY_DETERMINED**-2]
    return np.array(
        [
            estimate.coordinates.region.nearest(x)
            for x in estimate.x + rng.standard_normal((count, root.shape[1])) @ root.T
        ]
    )


def _centered(draws: np.ndarray, estimate: np.ndarray) -> np.ndarray:
    """Draws, along the last axis, scaled so that their mean is the estimate.

    Errors on the log scale raise the mean of a rate, and so lower the survivors and B_ref. Uncertainty should
    spread a projection about the assessment, to whose estimates the links are fitted, and not move it.
    """
    counts = np.isfinite(draws).sum(axis=-1, keepdims=True)
    total = np.nansum(draws, axis=-1, keepdims=True)
    return draws * np.divide(estimate * counts, total, out=np.ones_like(total), where=total > 0)


class Start:
    """Where every scenario starts: the stock in its last year, its reference points, and its recent rates.

    recent: each process in each recent year, (year, replicate); for the terminal molt, by sex, (size, year).
    """

    def __init__(self, estimate: Estimate, settings: Projection, seed: int) -> None:
        inputs, layout = estimate.inputs, estimate.inputs.layout
        check_needs(inputs)
        advice = inputs.settings.advice
        self.advice = advice.model_copy(update={"tier": 4}) if advice.tier == 5 else advice
        self.layout, self.basis = layout, basis(estimate.state, self.advice)
        check_currency(inputs.file, self.basis.year, self.advice.currency)
        self.at_estimate, points = self.basis, estimate.x[None, :]
        if "fit" in settings.uncertainty:
            points = parameter_draws(estimate, settings.replicates, generator(seed, "fit"))
            own = BasisFunction(estimate.recording, self.advice)(points)
            self.basis = replace(
                own,
                next_numbers={g: _centered(x, self.basis.next_numbers[g]) for g, x in own.next_numbers.items()},
                last_biomass={g: _centered(x, self.basis.last_biomass[g]) for g, x in own.last_biomass.items()},
            )
        self.counted = self.basis.year.counted(self.advice.currency)
        drawn, estimated = (reference_points(own, self.advice)[1:3] for own in (self.basis, self.at_estimate))
        self.b_ref, self.f_ref = (_centered(np.atleast_1d(x), own) for x, own in zip(drawn, estimated, strict=True))
        self.fit_b_ref = estimated[0].item()
        self.status = in_currency(self.basis.last_biomass, self.counted) / self.b_ref
        count, rates = len(layout.years), estimate.recording.state.rates
        years = np.arange(count - 1)[-settings.recent_years :]
        yearly = {layout.name("m", sex=g.sex, stage=layout.mortality_group(g).stage): m for g, m in rates.m.items()}
        yearly |= {f"recruits {sex}": biology.recruits for sex, biology in rates.biology.items()}
        directed = [f["male"] for name in self.basis.year.directed for f in rates.fisheries[name].f.values()]
        yearly["f"] = ops.add_up(directed)
        outputs = estimate.recording.outputs([ops.spread(x, 1, count) for x in yearly.values()])
        values = np.array([outputs.values(x) for x in (estimate.x, *points)]).T.reshape(len(yearly), count, -1)[
            :, years
        ]
        self.recent = dict(zip(yearly, _centered(values[..., 1:], values[..., :1]), strict=True))
        self.recent_molt = {
            sex: np.broadcast_to(own.terminal_molt, (len(own.terminal_molt), count))[:, years]
            for sex, own in estimate.state.rates.biology.items()
        }
        self.mean_f = float(values[-1, :, 0].mean())


class Predictor:
    """A linked process as a function of its covariates, with the uncertainty that the settings ask for."""

    def __init__(self, link: Link, settings: Projection, seed: int, number: int, sizes: np.ndarray) -> None:
        self.link, self.gam, self.sizes = link, link.chosen.gam, sizes
        self.variables, self.noisy = link.variables(link.chosen.terms), "residuals" in settings.uncertainty
        crowding = [v for v in self.variables if split_lag(v)[0] in DENSITIES]
        self.held = {"all": self.variables, "density": crowding, "none": []}[settings.hold_in_range]
        self.coefficients = np.tile(self.gam._coefficients, (settings.replicates, 1))
        if "coefficients" in settings.uncertainty:
            rng = generator(seed, "coefficients", number)
            self.coefficients = rng.multivariate_normal(
                self.gam._coefficients, self.gam._covariance, settings.replicates, method="eigh"
            )
        if link.name == MOLT:
            # The terms add up, so the curve over sizes needs computing only once.
            rows = link.rows
            anywhere = {v: np.full(len(sizes), rows[v].iloc[0]) for v in self.variables}
            design = self.gam._design({"size": sizes, **anywhere})
            self.by_size = (design - design[0]) @ self.coefficients.T
            logits = [np.log(p / (1 - p)) for p in (np.clip(rows.response.to_numpy(), 1e-3, 1 - 1e-3), self.gam.fitted)]
            self.year_residuals = (logits[0] - logits[1]).reshape(-1, len(sizes)).T

    def __call__(self, values: Mapping[str, np.ndarray], rng: np.random.Generator) -> np.ndarray:
        """(1, replicate), or (size, replicate) for the terminal molt."""
        count = len(self.coefficients)
        columns = {v: np.clip(values[v], *self.gam._ranges[v]) if v in self.held else values[v] for v in self.variables}
        design = self.gam._design({"size": np.full(count, self.sizes[0]), **columns})
        link = np.einsum("rp,rp->r", design, self.coefficients)[None, :]
        if self.link.name == MOLT:  # a year's residuals at its sizes go together, so a whole year's are drawn
            link = link + self.by_size
            link += self.year_residuals[:, rng.integers(self.year_residuals.shape[1], size=count)] if self.noisy else 0
            return self.gam._inverse_link(np.clip(link, -_LINK_REACH, _LINK_REACH))
        mean = self.gam._inverse_link(np.clip(link, -_LINK_REACH, _LINK_REACH))
        return (self.gam._simulate(mean[0], rng)[None, :] if self.noisy else mean) / self.link.settings.scale


@dataclass(frozen=True)
class Step:
    """One projected year, with a value for each replicate. outside: by process and variable."""

    year: int
    quantities: dict[str, np.ndarray]
    closed: np.ndarray
    outside: dict[tuple[str, str], np.ndarray]


@dataclass(frozen=True)
class Scenario:
    """covariates: by year and replicate. past: each measure of density by year, for lags that reach back."""

    start: Start
    settings: Projection
    predictors: Sequence[Predictor]
    covariates: Mapping[str, pd.DataFrame]
    density: Density
    past: Mapping[str, pd.Series]
    seed: int

    def _unlinked(self, rng: np.random.Generator) -> tuple[dict[str, np.ndarray], dict[str, np.ndarray]]:
        """Rates, and the terminal molt by sex. A resampled year gives all of them together."""
        start, count = self.start, self.settings.replicates
        if self.settings.unlinked_from == "mean":
            rates = {name: x.mean(axis=0, keepdims=True) for name, x in start.recent.items()}
            return rates, {sex: x.mean(axis=1, keepdims=True) for sex, x in start.recent_molt.items()}
        picks = rng.integers(len(start.recent["f"]), size=count)
        rates = {name: x[picks, np.arange(count) % x.shape[1]][None, :] for name, x in start.recent.items()}
        return rates, {sex: x[:, picks] for sex, x in start.recent_molt.items()}

    def _year(
        self, linked: Mapping[str, np.ndarray], rng: np.random.Generator
    ) -> tuple[AverageYear, dict[str, np.ndarray]]:
        """The average year with this year's M, recruitment and terminal molt; and the first two by name."""
        layout, average = self.start.layout, self.start.basis.year
        rates, molts = self._unlinked(rng)
        recruits = {sex: rates.pop(f"recruits {sex}") for sex in layout.calendar.sexes}
        if "recruits" in linked:
            means = {sex: self.start.recent[f"recruits {sex}"].mean(axis=0) for sex in recruits}
            recruits = {sex: linked["recruits"] * mean / sum(means.values()) for sex, mean in means.items()}
        rates = {name: linked.get(name, x) for name, x in rates.items() if name != "f"}
        molts["male"] = linked.get(MOLT, molts["male"])
        m = {g: rates[layout.name("m", sex=g.sex, stage=layout.mortality_group(g).stage)] for g in average.rates.m}
        biology = {
            sex: replace(own, recruits=recruits[sex], terminal_molt=molts[sex])
            for sex, own in average.rates.biology.items()
        }
        year = replace(average, rates=replace(average.rates, m=m, biology=biology))
        return year, rates | {"recruits": ops.add_up(list(recruits.values()))}

    def steps(self, last_year: int, f: float | None, rule_share: float = 1.0) -> Iterator[Step]:
        """Each year in turn, at a constant directed `f`, or else at `rule_share` of that year's F_OFL.

        The rule is applied as an assessment would: to the true numbers, but with the average year's rates.
        """
        start, count = self.start, self.settings.replicates
        first, numbers = int(start.layout.years[-1]), start.basis.next_numbers
        rngs = {p.link.name: generator(self.seed, "residuals", *p.link.name.encode()) for p in self.predictors}
        unlinked, f_ref = generator(self.seed, "unlinked"), np.nan_to_num(start.f_ref, nan=start.advice.max_f)
        crowding = defaultdict[str, dict[int, np.ndarray]](dict)
        for name, own in self.past.items():
            crowding[name] |= {year: np.full(count, value) for year, value in own.items()}
        for year in range(first, last_year + 1):
            density = {name: np.broadcast_to(x, count) for name, x in self.density(numbers).items()}
            linked, outside = {}, {}
            for name, now in density.items():
                crowding[name][year] = now
            for predictor in self.predictors:
                values = {}
                for variable in predictor.variables:
                    name, lag = split_lag(variable)
                    own_values = (
                        crowding[name][year - lag]
                        if name in DENSITIES
                        else self.covariates[name].loc[year - lag].to_numpy()
                    )
                    low, high = predictor.gam._ranges[variable]
                    values[variable], outside[predictor.link.name, variable] = (
                        own_values,
                        (own_values < low) | (own_values > high),
                    )
                linked[predictor.link.name] = predictor(values, rngs[predictor.link.name])
            actual, rates = self._year(linked, unlinked)
            rule = Rule(replace(start.basis, next_numbers=numbers), start.counted, start.b_ref, start.advice)
            effort = rule_share * rule.f_ofl(f_ref) if f is None else np.full((1, 1), f)
            fished = actual.fished(effort, projected=True)
            path = fished.steps.advance(numbers)
            mmb = actual.biomass(path[actual.mmb_season], start.counted)
            landed = ops.add_up([actual.catch(fished, path, name, "retained") for name in actual.directed])
            found = {"mmb": mmb, "status": mmb / start.b_ref, "retained_biomass": landed, "f": effort, **rates}
            quantities = {name: np.broadcast_to(x, (1, count))[0] for name, x in found.items()}
            yield Step(year, quantities | density, np.broadcast_to(rule.closed, (1, count))[0], outside)
            numbers = path[-1]
