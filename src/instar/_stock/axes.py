"""The axes of size and season: the size bins and the order of events in a year, as the settings define them."""

import numpy as np

from instar._limits import MAX_BINS, MAX_SEASONS
from instar._population.rates import Season
from instar._stock.settings import Population, YearSettings
from instar._stock.source import Source

#: How far from 1 the shares of a whole may sum, since they are typed with few digits.
SHARE_TOLERANCE = 0.01


def from_size(edges: np.ndarray, size: float) -> np.ndarray:
    """(size, 1): 1 in the bins whose lower edge is at least `size`, and 0 in the others."""
    return (edges[:-1, None] >= size - 1e-9).astype(float)


def landed_from(edges: np.ndarray, retention: np.ndarray) -> float:
    """The lower edge of the first bin in which `retention`, (size,), reaches half of its highest."""
    return float(edges[np.argmax(retention >= 0.5 * retention.max())])


def bin_edges(population: Population, source: Source) -> np.ndarray:
    """The bounds of the size bins, in mm. Faults go to `source`."""
    if (population.sizes is None) == (population.size_edges is None):
        source.fault(("population",), "the size bins need one definition", "Give either sizes or size_edges")
        return np.empty(0)
    if population.sizes is None:
        edges = np.array(population.size_edges)
        if not 2 < len(edges) <= MAX_BINS + 1 or np.any(np.diff(edges) <= 0):
            fix = f"Give the rising edges of 2 to {MAX_BINS} bins"
            source.fault(("population", "size_edges"), "size_edges is not a size grid", fix)
        return edges
    (first, last), width = population.sizes, population.bin_width
    steps = (last - first) / width
    if not 1 <= steps < MAX_BINS or abs(steps - round(steps)) > 1e-6 or first < width / 2:
        cause = f"{first:g} and {last:g} are not the first and last midpoints of 2 to {MAX_BINS} bins of {width:g} mm"
        source.fault(("population", "sizes"), cause, "Correct sizes or bin_width")
        return np.empty(0)
    return first + width * (np.arange(round(steps) + 2) - 0.5)


def year_seasons(year: YearSettings, source: Source) -> tuple[tuple[Season, ...], tuple[float, ...] | None]:
    """The seasons of a year, and the share of natural mortality in each; or None for shares that a table gives."""
    if year.seasons is None and year.fishery_time is not None:
        if sorted(year.order) != ["fishery", "molt"]:
            source.fault(("year", "order"), f"order is {year.order}", 'Name "fishery" and "molt" once each')
        events = {"fishery": Season(pulse=True), "molt": Season(molt=True, recruitment=True)}
        seasons = (Season(), *(events[event] for event in year.order), Season())
        return seasons, (year.fishery_time, 0.0, 0.0, 1 - year.fishery_time)
    if year.seasons is None or year.fishery_time is not None or "order" in year.model_fields_set:
        fix = "Give either fishery_time (and order) or seasons"
        source.fault(("year",), "the order of events needs one definition", fix)
        return (), None
    keys = ("year", "seasons")
    seasons = tuple(Season(s.fishing == "pulse", s.molt, s.recruitment) for s in year.seasons)
    if len(seasons) > MAX_SEASONS:
        source.fault(keys, f"there are {len(seasons)} seasons", f"Use at most {MAX_SEASONS}")
    for event in ("molt", "recruitment"):
        if (count := sum(getattr(season, event) for season in seasons)) != 1:
            source.fault(keys, f"{count} seasons have {event} = true", "Set it in exactly one")
    if all(season.natural_mortality is None for season in year.seasons):
        return seasons, (1.0,) if len(seasons) == 1 and not seasons[0].pulse else None
    shares = tuple(season.natural_mortality or 0.0 for season in year.seasons)
    if abs(sum(shares) - 1) > SHARE_TOLERANCE:
        source.fault(keys, f"the seasons' shares of natural mortality sum to {sum(shares):g}", "Make them sum to 1")
    for j, season in enumerate(seasons):
        if season.pulse and shares[j] > 0:
            cause = f"season {j + 1} is a pulse, which takes no time, but has natural mortality"
            source.fault((*keys, j), cause, "Move that share to the season before or after")
    return seasons, shares
