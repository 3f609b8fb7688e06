"""[effects] that are legal, and do more than their author is likely to mean."""

from collections.abc import Iterator

import numpy as np

from instar._errors import listing
from instar._estimation.results import Results
from instar._estimation.suspects import TAME_THE_EFFECT, impossible_effects
from instar._judge.concern import Concern, doubtful, serious
from instar._stock.effects.extent import spans_of
from instar._stock.inputs import Inputs
from instar._stock.parameters import Parameter, Parameters

#: How the names begin of the parameters on which an unfished equilibrium depends.
_OF_BIOLOGY = ("log_m", "log_recruit", "recruit_", "growth_", "molt_", "terminal_molt_")
_UNUSUAL_SDS = 0.5
_FEW_FREE_YEARS = 4  # which are events, as blocks would be


def unusual_first_year(inputs: Inputs) -> Iterator[Concern]:
    """A covariate that is far from its mean in the first year, whose rates an unfished equilibrium takes for ever.

    The fit can hide this by shrinking the coefficient, so the estimates cannot be asked.
    """
    settings, years = inputs.settings, inputs.layout.years
    if settings.population.first_year != "unfished equilibrium" and settings.recruitment.curve == "none":
        return
    biology = [parameter for name, parameter in inputs.parameters.by_name.items() if name.startswith(_OF_BIOLOGY)]
    for effect in (effect for parameter in biology for effect in parameter.effects if effect.kind == "covariates"):
        ((design, acts),) = effect.layers
        if not acts[:, 0].any():
            continue
        terms = design[:, np.flatnonzero(acts[:, :-1].sum(axis=0))]
        sds = np.max(
            np.abs(terms[:, 0] - terms.mean(axis=1)) / np.where(terms.std(axis=1) > 0, terms.std(axis=1), np.inf)
        )
        if sds > _UNUSUAL_SDS:
            yield serious(
                f"The unfished equilibrium takes the rates of {years[0]} as if they had always held, but a covariate "
                f"of the effect {effect.name} was then {sds:.1f} sds from its mean. That can bias the effect and the "
                f"unfished level. Compare a fit in which the effect's years start in {years[1]}, so that "
                f"{years[0]} has the rates of a standardized covariate's mean."
            )


def _unrestrained_years(parameters: Parameters, deviations: Parameter) -> int:
    """How many yearly values are estimated with no prior or penalty of any kind."""
    given = deviations.settings
    if given.step_prior or given.smoothing or given.shrinkage or given.random:
        return 0
    return sum(bool(parameters.estimated[j]) and j not in parameters.priors for j in deviations.positions.tolist())


def unrestrained(inputs: Inputs) -> Iterator[Concern]:
    """Yearly values without a prior, and a spline that is carried on beyond its knots."""
    parameters = inputs.parameters
    for name, effect in inputs.settings.effects.items():
        if effect.deviations:
            if (count := _unrestrained_years(parameters, parameters.by_name[f"effect_{name}"])) > _FEW_FREE_YEARS:
                yield doubtful(
                    f"The effect {name} changes {effect.parameter} freely in each of {count} years, so it can follow "
                    f"the noise in the data. Give effect_{name} a prior, whose sd is that of a year's change."
                )
        elif effect.knots:
            years = parameters.by_name[effect.parameter].declaration.years
            assert years is not None
            acting = np.concatenate(spans_of(effect, years))
            if len(beyond := acting[(acting < effect.knots[0] - 1) | (acting > effect.knots[-1] + 1)]):
                yield serious(
                    f"The spline {name} acts on {effect.parameter} beyond its knots, in {listing(beyond)}. Its cubic "
                    f"goes on there, and turns back ever faster. Put its outer knots in {acting[0]} and {acting[-1]}."
                )


def impossible_values(results: Results) -> Iterator[Concern]:
    """Effects that take a parameter where it cannot be, though the objective has a value."""
    for cause in impossible_effects(results.estimate.state):
        yield serious(f"In this fit, {cause}. {TAME_THE_EFFECT}.")
