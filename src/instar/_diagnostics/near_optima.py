"""What the other optima that a fit met on its way would mean for the advice."""

import numpy as np

from instar._advice.at_parameters import limits_at
from instar._diagnostics.headline import ALMOST_AS_GOOD, Headline
from instar._estimation.hopping import DISTINCT
from instar._estimation.results import Results
from instar._phrases import ANOTHER_ANSWER


def near_optima_notes(results: Results) -> list[str]:
    """A note of the OFL where other searches ended a little higher than the fit, if any did.

    Its wording makes it a concern if they differ from the fit's as much as would fail a jitter.
    """
    estimate = results.estimate
    near = [end.x for end in results.other_ends if DISTINCT <= end.value - results.objective < ALMOST_AS_GOOD]
    if not near:
        return []
    headline = Headline(estimate)
    values = limits_at(estimate, np.array(near))[headline.column]
    finding = (
        f"{len(near)} of the other searches ended within {ALMOST_AS_GOOD:g} of the fit's "
        f"objective, where {headline.change_to(values)}"
    )
    if headline.differs(values):
        return [f"{ANOTHER_ANSWER}: {finding}. `instar jitter` names the parameters that set the optima apart."]
    return [f"Nearby optima give much the same answer: {finding}."]
