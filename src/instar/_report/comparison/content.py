"""What a comparison is about: its runs, and the units that they are shown in."""

from collections.abc import Sequence
from dataclasses import dataclass

from instar._advice.advice import Advice
from instar._estimation.results import Results
from instar._model.quantities import unit_label
from instar._report.wording import fit_state
from instar._stock.inputs import Inputs
from instar._stock.units import CRAB_PER_UNIT, KG_PER_UNIT


@dataclass(frozen=True)
class Compared:
    """One run of a comparison. messages: those of the advice, or why there is none. concerns: the judge's."""

    name: str
    results: Results
    advice: Advice | None
    messages: tuple[str, ...]
    concerns: tuple[str, ...] = ()

    @property
    def inputs(self) -> Inputs:
        return self.results.estimate.inputs

    @property
    def label(self) -> str:
        """Its name, with a warning that follows it into every table and figure."""
        sound = self.results.verdict.converged
        return self.name if sound else f"{self.name} ({fit_state(self.results.estimated, sound).lower()})"


Runs = Sequence[Compared]


def common_unit(runs: Runs, run: Compared, kind: str) -> tuple[float, str]:
    """The factor that takes a run's "biomass" or "numbers" to the first unit that `runs` state, and its name."""
    sizes = KG_PER_UNIT if kind == "biomass" else CRAB_PER_UNIT
    unit = getattr(run.inputs.settings.units, kind)
    if unit not in sizes:
        return 1.0, unit_label(run.inputs.layout, kind)
    first = next(other.inputs for other in runs if getattr(other.inputs.settings.units, kind) in sizes)
    return sizes[unit] / sizes[getattr(first.settings.units, kind)], unit_label(first.layout, kind)
