"""Recaptures of tagged crab that cannot be right, or that the fit misses."""

from collections.abc import Iterator

import numpy as np

from instar._estimation.results import Results
from instar._judge.concern import Concern, serious
from instar._model.state import State
from instar._model.tags import recapture_shares
from instar._stock.inputs import Inputs

_FEWEST_CRAB, _FEWEST_GROUPS = 10, 5
_OVERDISPERSED = 4.0  # mean squared residual
_LARGEST_RESIDUAL = 6.0  # so that one mismeasured crab cannot decide


def shrinking(inputs: Inputs) -> Iterator[Concern]:
    """More crab are recaptured in a smaller bin than in a larger one."""
    if (tags := inputs.data.tags) is None:
        return
    gain = np.arange(len(tags.counts))[:, None] - [group.release_bin for group in tags.groups]
    smaller, larger = tags.counts[gain < 0].sum(), tags.counts[gain > 0].sum()
    if smaller > max(larger, _FEWEST_CRAB):
        yield serious(
            f"In tags.csv, {smaller:,.0f} crab are smaller at recapture than at release, and {larger:,.0f} are larger. "
            "Check that release_size and recapture_size are not swapped."
        )


def mean_size_residuals(state: State) -> np.ndarray:
    """Observed less predicted mean size at recapture, in standard errors at the tags' weight, (group,)."""
    tags, layout = state.inputs.data.tags, state.layout
    assert tags is not None
    shares, crab = recapture_shares(state, tags.groups), tags.counts.sum(axis=0)
    mean = layout.sizes @ shares
    variance = ((layout.sizes[:, None] - mean) ** 2 + np.diff(layout.edges)[:, None] ** 2 / 12) * shares
    precision = layout.settings.tags.weight * crab / np.maximum(variance.sum(axis=0), 1e-12)
    return (layout.sizes @ tags.counts / crab - mean) * np.sqrt(precision)


def missed(results: Results) -> Iterator[Concern]:
    """Sizes at recapture that lie far from the fit."""
    state = results.estimate.state
    if state.inputs.data.tags is None or len(state.inputs.data.tags.groups) < _FEWEST_GROUPS:
        return
    residuals = np.clip(mean_size_residuals(state), -_LARGEST_RESIDUAL, _LARGEST_RESIDUAL)
    if (ratio := np.mean(residuals**2)) > _OVERDISPERSED:
        yield serious(
            f"The fit misses the tags: the mean sizes at recapture have {ratio:.1f} times the variance that their "
            "counts allow. Check that years_at_liberty is in years, and look at growth and molting in the report. Then "
            "lower tags.weight, and compare the advice."
        )
