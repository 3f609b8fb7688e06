"""Reads the settings of the reference points from the .prj file."""

from collections.abc import Sequence
from dataclasses import dataclass

from instar._errors import InputError
from instar._gmacs.reading.dimensions import Dimensions, Years
from instar._gmacs.reading.fleets import Fleet
from instar._gmacs.reading.misfit import Misfit, no_layout_fits
from instar._gmacs.reading.tokens import Tokens, as_number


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
    has_economics: bool = False  # the layout of July 2026: a flag after the MSY flag, and prices and costs at the end


def read_projection(tokens: Tokens, dims: Dimensions, fleets: Sequence[Fleet]) -> Projection:
    """Reads as far as the ABC multiplier, in the layout that fits.

    One repeated line can fit that with economics, which is therefore taken only on a further sign of it.
    """
    misfits, is_in_line = [], _has_flags_in_line(tokens.copy(), len(fleets))
    for has_economics in (False, True):
        trial = tokens.copy()
        try:
            _read(trial, dims, fleets, has_economics)
        except InputError as error:
            misfits += [Misfit.of(None, error, trial)] * (is_in_line or not has_economics)
            continue
        if not has_economics or is_in_line or _ends_in_economics(trial, dims):
            return _read(tokens, dims, fleets, has_economics)
    raise no_layout_fits(misfits)


def _ends_in_economics(tokens: Tokens, dims: Dimensions) -> bool:
    """Whether as many values follow the ABC multiplier as the layout with economics calls for."""
    levels = max(int(as_number(tokens.peek(3)) or 0), 0)
    of_the_state_rule = max(int(as_number(tokens.peek(30 + levels)) or 0), 0)
    economics = dims.classes + 2 * len(dims.fleet_names) + 1
    return as_number(tokens.peek(33 + levels + of_the_state_rule + economics)) == 9999


def _has_flags_in_line(tokens: Tokens, fleets: int) -> bool:
    """Whether the values that follow the first two fill a line with a flag for each fleet."""
    lines = []
    for _ in range(min(fleets + 3, tokens.left)):
        tokens.word("a flag")
        lines.append(tokens.line)
    return len(lines) == fleets + 3 and lines[1] < lines[2] == lines[-2] < lines[-1]


def _read(tokens: Tokens, dims: Dimensions, fleets: Sequence[Fleet], has_economics: bool) -> Projection:
    """Reads as far as the ABC multiplier. `read_levels` reads the rest."""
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
    if has_economics:
        tokens.flag("the flag for economic yield")  # has no bearing on the OFL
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
        has_economics=has_economics,
    )
