"""Where every scenario starts: the stock in its last year, its reference points, and its recent rates."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from instar._advice.average_year import in_currency
from instar._advice.basis import BasisFunction, basis, check_needs
from instar._advice.options import check_currency
from instar._advice.reference_points import reference_points
from instar._estimation.fit import Estimate
from instar._model.state import state_at
from instar._population import ops
from instar._population.rates import Group, Numbers
from instar._projection.cohorts import YoungCohorts
from instar._projection.density import Density
from instar._projection.draws import centered, generator, parameter_draws
from instar._projection.processes import yearly_rates
from instar._stock.climate.settings import Projection


def _recruits_of(sex: str) -> str:
    """The key of one sex's recruits among the yearly rates."""
    return f"recruits {sex}"


class Start:
    """The state and the recent rates from which each replicate starts.

    The last axis of an array has a column for each replicate, or a single one if the fit is not drawn. Each drawn
    quantity has the estimate as its median.
    at_estimate: the basis of the advice. basis: that of each draw, with any unseen cohorts drawn into its numbers.
    recent_years: those of `recent_m` and `recent_recruits`, each (year, replicate), by process and by sex; and of
    `recent_molt`, (size, year), by sex. mean_m, mean_recruits: their means over those years, (1, replicate).
    mean_f: the fit's mean over them of the F of males, summed over directed fleets and seasons.
    """

    def __init__(
        self, estimate: Estimate, settings: Projection, density: Density, cohorts: YoungCohorts, seed: int
    ) -> None:
        inputs, layout = estimate.inputs, estimate.inputs.layout
        check_needs(inputs)
        advice = inputs.settings.advice
        self.advice = advice.model_copy(update={"tier": 4}) if advice.tier == 5 else advice
        self.layout, self.at_estimate = layout, basis(estimate.state, self.advice)
        check_currency(inputs.file, self.at_estimate.year, self.advice.currency)
        seen = state_at(inputs, cohorts.without_unseen) if cohorts.unseen else estimate.state
        numbers, self.basis, points = seen.last_numbers, self.at_estimate, estimate.x[None, :]
        if "fit" in settings.uncertainty:
            center = estimate.coordinates.of(cohorts.without_unseen)
            points = parameter_draws(estimate, center, settings.replicates, generator(seed, "fit"))
            drawn = BasisFunction(estimate.recording, self.advice)(points)
            numbers = _each_centered(drawn.next_numbers, numbers)
            self.basis = replace(drawn, last_biomass=_each_centered(drawn.last_biomass, self.basis.last_biomass))
        self._reference_points()
        self._history = self._yearly(estimate, density, points)
        self._recent_rates(estimate, settings, cohorts)
        self.basis = replace(self.basis, next_numbers=self._with_unseen(numbers, settings, cohorts, seed))

    def _reference_points(self) -> None:
        """Set B_ref at the estimate, and each draw's B_ref, F_ref and status in the last assessed year."""
        estimated = reference_points(self.at_estimate, self.advice)
        drawn = estimated if self.basis is self.at_estimate else reference_points(self.basis, self.advice)
        self.fit_b_ref = estimated.b_ref.item()
        self.b_ref, self.f_ref = centered(drawn.b_ref, estimated.b_ref), centered(drawn.f_ref, estimated.f_ref)
        self.counted = self.basis.year.counted(self.advice.currency)
        self.status = in_currency(self.basis.last_biomass, self.counted) / self.b_ref

    def _yearly(self, estimate: Estimate, density: Density, points: np.ndarray) -> dict[str, np.ndarray]:
        """Rates and density in every model year, (year, column): the estimate, and then each draw."""
        state, count = estimate.recording.state, len(self.layout.years)
        yearly = yearly_rates(state) | density.rows(state.numbers[0])
        yearly |= {_recruits_of(sex): biology.recruits for sex, biology in state.rates.biology.items()}
        outputs = estimate.recording.outputs([ops.spread(row, 1, count) for row in yearly.values()])
        values = np.array([outputs.values(point) for point in (estimate.x, *points)])
        return dict(zip(yearly, values.T.reshape(len(yearly), count, -1), strict=True))

    def _recent_rates(self, estimate: Estimate, settings: Projection, cohorts: YoungCohorts) -> None:
        """Set the recent rates and their means. An unseen cohort takes the mean recruits of the recent seen ones."""
        count, rates = len(self.layout.years), estimate.state.rates
        columns = np.arange(count - 1)[-settings.recent_years :]
        seen = np.setdiff1d(np.arange(count - 1), [cohort.column for cohort in cohorts.unseen])
        pool = np.intersect1d(columns, seen) if seen[-1] >= columns[0] else seen[-len(columns) :]
        self.recent_years = self.layout.years[columns]
        m = {name: self._history[name][columns] for name in yearly_rates(estimate.state) if name != "recruits"}
        self._seen_recruits = {sex: self._history[_recruits_of(sex)][pool] for sex in rates.biology}
        is_seen = np.isin(columns, seen)[:, None]
        recruits = {
            sex: np.where(is_seen, self._history[_recruits_of(sex)][columns], pooled.mean(axis=0))
            for sex, pooled in self._seen_recruits.items()
        }
        self.recent_m, self.recent_recruits = _about_estimate(m), _about_estimate(recruits)
        self.mean_m, self.mean_recruits = (
            _about_estimate({name: by_year.mean(axis=0, keepdims=True) for name, by_year in recent.items()})
            for recent in (m, recruits)
        )
        self.recent_molt = {
            sex: np.broadcast_to(biology.terminal_molt, (len(biology.terminal_molt), count))[:, columns]
            for sex, biology in rates.biology.items()
        }
        directed = [f["male"] for name in self.basis.year.directed for f in rates.fisheries[name].f.values()]
        self.mean_f = float(ops.add_up(directed)[0, columns].mean())

    def _with_unseen(self, numbers: Numbers, settings: Projection, cohorts: YoungCohorts, seed: int) -> Numbers:
        """`numbers` with what is left of each unseen cohort: a recent year's recruits, or without chance their mean."""
        if not cohorts.unseen:
            return numbers
        shape, resampled = (len(cohorts.unseen), settings.replicates), settings.unlinked_from == "resample"
        recruits = {sex: np.broadcast_to(mean, shape) for sex, mean in self.mean_recruits.items()}
        if resampled or "fit" in settings.uncertainty:
            pools = _about_estimate(self._seen_recruits)
            picks = generator(seed, "cohorts").integers(len(pools["male"]), size=shape)
            recruits = {sex: pool[picks, np.arange(shape[1]) % pool.shape[1]] for sex, pool in pools.items()}
        if not resampled:  # the middle of the draws is then the projection without them
            recruits = {
                sex: drawn * np.median(self.mean_recruits[sex]) / np.median(drawn.mean(axis=0))
                for sex, drawn in recruits.items()
            }
        return {
            group: seen + np.hstack([cohort.survivors[group] for cohort in cohorts.unseen]) @ recruits[group.sex]
            for group, seen in numbers.items()
        }

    def level(self, name: str, years: Sequence[int]) -> np.ndarray:
        """Each draw's mean of a rate or a measure of density over some years, over the estimates', (replicate,)."""
        means = self._history[name][np.isin(self.layout.years, years)].mean(axis=0)
        return centered(means[1:], np.ones(1))


def _each_centered(draws: Mapping[Group, np.ndarray], estimates: Mapping[Group, np.ndarray]) -> Numbers:
    """Each group's draws at size, scaled so that their median is its estimate."""
    return {group: centered(draws[group], estimates[group]) for group in draws}


def _about_estimate(values: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    """The draws in arrays whose first column is the estimate, scaled so that their median is that estimate."""
    return {name: centered(columns[:, 1:], columns[:, :1]) for name, columns in values.items()}
