"""Reads the settings of the reference points from the .prj file."""

from collections.abc import Sequence
from dataclasses import dataclass

from instar._gmacs.reading.dimensions import Dimensions, Years
from instar._gmacs.reading.fleets import Fleet
from instar._gmacs.reading.tokens import Tokens


@dataclass(frozen=True)
class Projection:
    """The settings of the reference points: the years that each average spans, and the control rule."""

    directed: tuple[bool, ...]  # by fleet
    recruitment_years: Years
    fishing_years: Years
    mortality_years: Years
    season_share_years: Years
    growth_year: int
    selectivity_years: Years
    target: float
    tier: int
    alpha: float
    beta: float
    gamma: float
    abc_multiplier: float


def read_projection(tokens: Tokens, dims: Dimensions, fleets: Sequence[Fleet]) -> Projection:
    """Reads as far as the ABC multiplier. The rest is for yield curves and long projections."""
    first_year, last_year = dims.first_year, dims.last_year

    def year(what: str, earliest: int, shorthand: dict[int, int]) -> int:
        """Read a year, or a code of `shorthand` that stands for one."""
        for code, meaning in shorthand.items():
            if tokens.takes(code):
                return meaning
        return tokens.integer(what, earliest, last_year)

    def window(what: str, shorthand: dict[int, int]) -> Years:
        first = year(f"the first year for mean {what}", first_year, shorthand)
        return Years(first, year(f"the last year for mean {what}", first, {0: last_year}))

    tokens.flag("the MSY flag")  # acts only on yield curves with a stock-recruit curve
    directed = tuple(not tokens.flag(f"the flag for a fixed F of {fleet.name}") for fleet in fleets)
    if not any(fleet.fishes for fleet, is_on in zip(fleets, directed, strict=True) if is_on):
        tokens.warn("no fleet that has catches is directed", "Give the directed fishery the flag 0")
    recruitment = window("recruitment", {0: first_year, -1: first_year + 1})
    window("sex ratio", {0: first_year})  # reference points use the mean recruits of each sex
    fishing = window("F", {0: first_year})
    for fleet in fleets:
        years = [year for year, _ in fleet.f.times if fishing.covers(year)]
        if len(set(years)) < len(years):
            cause = f"{fleet.name} fishes in several seasons of a year, and GMACS averages only the last"
            tokens.warn(cause, "Make each season a fleet of its own")
    return Projection(
        directed,
        recruitment,
        fishing,
        mortality_years=window("natural mortality", {0: last_year}),
        season_share_years=window("season shares", {0: last_year}),
        growth_year=year("the year of growth", first_year, {0: last_year}),
        selectivity_years=window("selectivity", {0: last_year}),
        target=tokens.number("the target share of unfished biomass", 1e-6, 1),
        tier=tokens.integer("the tier", 3, 4),
        alpha=tokens.number("alpha of the control rule", 0, 1 - 1e-6),
        beta=tokens.number("beta of the control rule", 0, 1),
        gamma=tokens.positive("gamma, the multiplier of M in Tier 4"),
        abc_multiplier=tokens.number("the ABC multiplier", 1e-6, 1),
    )
