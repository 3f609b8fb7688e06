"""Where the results of compared runs differ in meaning, or cannot be trusted."""

from collections.abc import Callable, Iterator

from instar._errors import listing
from instar._report import histories
from instar._report.comparison.content import Compared, Runs
from instar._stock.inputs import Inputs
from instar._wording import span, spawners

#: By its caution, each property that changes the meaning of a run's figures. It is None where it does not apply.
_BASES: dict[str, Callable[[Compared], object]] = {
    "The stocks have different names": lambda run: run.inputs.settings.name,
    "The runs end in different years, so their status and limits are for different years": lambda run: (
        run.inputs.layout.years[-1]
    ),
    "The runs cover different sizes, so their numbers and recruits are not the same crab": lambda run: span(
        run.inputs.layout.edges, "{:g} mm".format
    ),
    "The advice counts different males, so biomass and status differ in meaning": lambda run: (
        run.advice and run.advice.currency
    ),
    "Biomass counts different sexes, so it and status differ in meaning": lambda run: spawners(
        run.inputs.layout.spawning_shares
    ),
    "The targets differ, so the reference levels differ in meaning": lambda run: run.advice and run.advice.target,
    "The overfished thresholds are different shares of B_ref": lambda run: run.inputs.settings.advice.msst_share,
    "The advice is under different tiers": lambda run: run.advice and run.advice.tier,
    "Males are mature from different sizes, so mature biomass differs in meaning": lambda run: _maturity(run.inputs),
    "Biomass is taken at different times": lambda run: histories.biomass_time(run.inputs),
}


def _maturity(inputs: Inputs) -> str | None:
    if "mature" in inputs.layout.calendar.stages:
        return "at their molt to maturity" if inputs.layout.calendar.molts_when_mature else "at their terminal molt"
    if (size := inputs.settings.population.mature_size) is not None:
        return f"{size:g} mm"
    return None if inputs.given.maturity is None else "by maturity.csv"


def cautions(runs: Runs) -> Iterator[str]:
    """A sentence for each reason not to set the runs' figures side by side."""
    for run in runs:
        if not run.results.verdict.converged:
            yield f"{run.name} is not a converged fit, so its figures cannot be trusted."
    for words, basis in _BASES.items():
        having: dict[object, list[str]] = {}
        for run in runs:
            if (value := basis(run)) is not None:
                having.setdefault(value, []).append(run.name)
        if len(having) > 1:
            groups = (f"{value} in {listing(names, len(names))}" for value, names in having.items())
            yield f"{words}: {'; '.join(groups)}."
    for kind in ("biomass", "numbers"):
        if names := [run.name for run in runs if getattr(run.inputs.settings.units, kind) == "unstated"]:
            yield (
                f"No unit of {kind} is stated in {listing(names)}. Amounts in model units are not converted, and can "
                "be compared only if you know that the unit is the same."
            )
    simulated = [run.name for run in runs if run.inputs.settings.simulated]
    if 0 < len(simulated) < len(runs):
        yield f"The data of {listing(simulated)} are simulated."
