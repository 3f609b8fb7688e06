"""An OFL that rests on a parameter which the data do not determine, and its range along that direction.

Standard errors cannot show this where the objective is flat, so each loose parameter is moved in earnest. First the
others follow it as the covariance says, which is cheap and shows whether the OFL cares. If it does, they are refitted.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from instar._advice.advice import Advice
from instar._advice.at_parameters import gradients, ofl_at
from instar._advice.cautions import sources_of_variance
from instar._errors import listing
from instar._estimation.hopping import DISTINCT
from instar._estimation.results import Results
from instar._judge.concern import Concern, serious
from instar._judge.evidence import LOG_NUMBERS_AND_F, can_refit
from instar._refits.refit import Refitter
from instar._stock.settings import AdviceSettings
from instar._wording import number, percent, span

_RISE = 2.0  # in the objective: about the 95% limit of a profile likelihood
_LOOSE = 2.0  # a standard error of this many steps
_WIDE_CV = 0.45
_FOLLOWED, _MATERIAL = 1.25, 1.5  # the highest OFL over the lowest
_SHARES_OF_REACH = np.array([1 / 9, 1 / 3, 2 / 3, 1])
_MOST_PROFILES = 3


class _Profile(NamedTuple):
    """Fits with one coordinate held at other values. points: (fit, coordinate). rises: of the objective, (fit,)."""

    points: np.ndarray
    rises: np.ndarray


class Determination:
    """Checks whether the data determine an OFL. It keeps the fit's likelihood profiles, which hold for any advice."""

    def __init__(self, results: Results) -> None:
        self._results, self._estimate = results, results.estimate
        self._region = self._estimate.coordinates.region
        self._errors = self._estimate.uncertainty.sds
        self._profiles: dict[int, _Profile] = {}

    def _loose(self) -> np.ndarray:
        """The coordinates of curves, growth, M and q that are on a bound or have a wide error.

        Numbers, Fs and deviations are many, and one at next to no crab moves nothing. They are tried only if the OFL's
        error names them.
        """
        estimate, by_name = self._estimate, self._estimate.inputs.parameters.by_name
        numerous = (*LOG_NUMBERS_AND_F, *(name for name in by_name if by_name[name].declaration.deviates_from))
        is_structural = np.array([not name.startswith(numerous) for name in estimate.coordinates.names], bool)
        is_loose = estimate.uncertainty.on_bound | (self._errors > _LOOSE * self._region.step)
        return np.flatnonzero(is_structural & is_loose & ~estimate.coordinates.variances)

    def _walks(self, coordinate: int) -> list[np.ndarray]:
        """For each way that a coordinate can move, points ever further along it, (point, coordinate)."""
        estimate, region = self._estimate, self._region
        root, x = estimate.uncertainty.root, estimate.x
        if estimate.uncertainty.on_bound[coordinate]:
            pull = abs(self._results.tables["parameters"].gradient.iloc[estimate.coordinates.free[coordinate]])
            direction, reach = np.eye(len(x))[coordinate], _RISE / max(pull, 1e-9)
        else:
            direction, reach = root @ root[coordinate] / self._errors[coordinate] ** 2, 2.5 * self._errors[coordinate]
        rooms = (bound[coordinate] - x[coordinate] for bound in (region.lower, region.upper))
        ends = [math.copysign(min(abs(room), reach), room) for room in rooms]
        return [
            np.array([region.nearest(x + share * end * direction) for share in _SHARES_OF_REACH])
            for end in ends
            if abs(end) > 1e-3 * region.step[coordinate]
        ]

    def _profile(self, coordinate: int) -> _Profile:
        """Profile a coordinate each way until the objective is too high. Refits that stop early overstate the rise."""
        if coordinate not in self._profiles:
            estimate, held = self._estimate, np.arange(len(self._estimate.x)) == coordinate
            refitter, points, rises = Refitter(estimate), [estimate.x], [0.0]
            for walk in self._walks(coordinate):
                x = estimate.x
                for value in walk[:, coordinate]:
                    refit = refitter.refit(np.where(held, value, x), held=held, stop_early=True)
                    if not (rise := refit.objective - self._results.objective) <= _RISE:
                        break
                    x = refit.x
                    points.append(x)
                    rises.append(rise)
            self._profiles[coordinate] = _Profile(np.array(points), np.array(rises))
        return self._profiles[coordinate]

    def _ofls(self, settings: AdviceSettings, points: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            return ofl_at(self._estimate, settings, points)

    def _worth_a_profile(self, coordinates: list[int], settings: AdviceSettings, ofl: float) -> list[int]:
        """The coordinates along which the OFL moves most, when the others follow without a refit."""
        walks = {j: np.vstack(walk) for j in coordinates if (walk := self._walks(j))}
        if not walks:
            return []
        ends = np.cumsum([len(points) for points in walks.values()])[:-1]
        ofls = np.split(self._ofls(settings, np.vstack(list(walks.values()))), ends)
        spreads = {j: _spread(np.r_[ofl, along]) for j, along in zip(walks, ofls, strict=True)}
        return sorted((j for j in spreads if spreads[j] > _FOLLOWED), key=lambda j: -spreads[j])[:_MOST_PROFILES]

    def concerns(self, settings: AdviceSettings, advice: Advice) -> Iterator[Concern]:
        """An OFL that ranges widely along a profile, or else one whose standard error is missing or larger than it."""
        estimate = self._estimate
        if advice.tier == 5 or advice.ofl is None or not can_refit(self._results):
            return
        error, culprits = advice.se.get("ofl"), list[int]()
        if error is None or error > _WIDE_CV * advice.ofl:
            culprits = sources_of_variance(estimate, gradients(estimate, settings)["ofl"])[:4]
        suspects = [j for j in culprits if self._errors[j] > self._region.step[j]] + self._loose().tolist()
        for coordinate in self._worth_a_profile(list(dict.fromkeys(suspects)), settings, advice.ofl):
            profile = self._profile(coordinate)
            ofls = self._ofls(settings, profile.points)
            if _spread(ofls) > _MATERIAL:
                label, position = estimate.coordinates.labels[coordinate], estimate.coordinates.free[coordinate]
                values = np.array([estimate.coordinates.values(x)[position] for x in profile.points])
                fall = -profile.rises.min()
                better = f" One of those fits is better than this one, by {fall:.2f}: run `instar jitter`."
                yield serious(
                    f"The OFL rests on {label}, which the data do not determine. With it held at {span(values)} and "
                    f"all else refitted, the objective is at most {profile.rises.max():.2f} higher, and the OFL runs "
                    f"from {span(ofls[np.isfinite(ofls)])} {advice.unit}. Fix it or give it a prior, or add data that "
                    f"inform it.{better * int(fall > DISTINCT)}"
                )
                return
        through = listing(estimate.coordinates.labels[j] for j in culprits)
        if error is None and culprits:
            finding = f"The OFL has no standard error, since it moves with {through}, along which the objective is flat"
            yield serious(f"{finding}. Fix that or give it a prior.")
        elif error is not None and error > advice.ofl > 0:
            finding = (
                f"The standard error of the OFL is {number(error)} {advice.unit}, or {percent(error / advice.ofl)}"
            )
            yield serious(f"{finding} of it, mostly through {through}. Give that a prior, or add data.")


def _spread(ofls: np.ndarray) -> float:
    """The highest OFL over the lowest, of those that exist."""
    known = ofls[np.isfinite(ofls)]
    return float(known.max() / max(known.min(), 1e-300)) if known.size and known.max() > 0 else 1.0
