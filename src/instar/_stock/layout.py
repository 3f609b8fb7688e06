"""A stock's axes together with its settings, which is what every later step and layer is given."""

from dataclasses import dataclass

from instar._stock.axes import Axes, fleets_of, recruit_bins_of
from instar._stock.settings import Fishery, Settings, Survey
from instar._stock.settings_checks import checked_axes
from instar._stock.source import Source


@dataclass(frozen=True)
class Layout(Axes):
    """The axes of a stock and its settings. For a stock with tables, these state the role of every fishery."""

    settings: Settings

    @property
    def fleets(self) -> dict[str, Fishery | Survey]:
        """The settings of each fleet by its name, with the fisheries first."""
        return fleets_of(self.settings)

    def recruit_bins(self, sex: str) -> int:
        """How many size bins the recruits of a sex enter."""
        return recruit_bins_of(self.settings, sex)


def make_layout(settings: Settings, source: Source) -> Layout | None:
    """The layout of settings that come without tables, or None if they disagree. Faults go to `source`."""
    axes = checked_axes(settings, source)
    return Layout(**vars(axes), settings=settings) if axes else None
