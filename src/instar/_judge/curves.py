"""Fitted curves that no fishery can have."""

from collections.abc import Iterator

import numpy as np

from instar._estimation.results import Results
from instar._judge.concern import Concern, unusable

_MOST_LANDED = 1.001  # a curve that is scaled at a size on its plateau passes 1 by less


def retention_over_one(results: Results) -> Iterator[Concern]:
    """A fishery that lands more crab of some size than it catches."""
    state = results.estimate.state
    for fleet, fishery in state.rates.fisheries.items():
        for sex, gear in fishery.gear.items():
            highest = np.max(gear.retention[: state.layout.bins(sex)], axis=1)
            if highest.max() > _MOST_LANDED:
                yield unusable(
                    f"The retention of {fleet} reaches {highest.max():.3f} for {sex}s of "
                    f"{state.layout.sizes[highest.argmax()]:g} mm, so it lands more than it catches and its discards "
                    "are negative. Scale the curve to 1 only where it is highest, and keep its shares at most 1."
                )
                break
