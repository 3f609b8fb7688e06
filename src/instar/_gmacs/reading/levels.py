"""Reads the projection with which the .prj file ends. Nothing in it can stop a fit or the advice."""

from dataclasses import dataclass
from typing import NamedTuple

from instar._errors import Fault, InputError
from instar._gmacs.reading.dimensions import Dimensions, Years
from instar._gmacs.reading.layouts import FileLayout
from instar._gmacs.reading.tokens import Tokens
from instar._limits import MAX_LEVELS, MAX_YEARS_AHEAD

_RECRUITS = {1: "drawn", 2: "Ricker", 3: "Beverton-Holt", 4: "constant"}
_BY_SETTINGS = "To project it otherwise, give `instar project` settings with [harvest_levels]"


@dataclass(frozen=True)
class Levels:
    """A projection at each of some levels: the F of every directed fleet, or if `are_multiples` of its mean F.

    windows: by the name of the native setting, the years of the averages that make each projected year.
    recruits: the years from which they are drawn, or their constant number, of both sexes together.
    """

    last_year: int
    levels: tuple[float, ...]
    are_multiples: bool
    has_bycatch: bool
    b_ref: float | None
    windows: dict[str, Years]
    recruits: Years | float
    is_capped: bool


class LevelsRead(NamedTuple):
    """levels: None if the file asks for no projection, or for one that is refused. refusal: why it is."""

    levels: Levels | None = None
    refusal: Fault | None = None


def read_levels(tokens: Tokens, dims: Dimensions, layout: FileLayout, *, has_economics: bool) -> LevelsRead:
    """Read on from the ABC multiplier."""
    if tokens.left == 1 and tokens.takes(9999):
        return LevelsRead()
    obstacles = {
        "GMACS projects no retrospective run": dims.peeled,
        "instar does not support that of the 2023 layout": layout.run_controls_in_ctl,
        "instar does not support that of the layout with prices and costs": has_economics,
    }
    for cause in (cause for cause, applies in obstacles.items() if applies):
        return LevelsRead(refusal=Fault(str(tokens.path), None, cause, _BY_SETTINGS))
    tail = tokens.copy()
    try:
        levels = _levels(tail, dims)
    except InputError as error:
        fix = "It may be cut short, or in the layout of an unknown version"
        return LevelsRead(refusal=Fault(str(tail.path), error.faults[0].row, error.faults[0].cause, fix))
    return LevelsRead(refusal=tail.refusals[0]) if tail.refusals else LevelsRead(levels)


def _window(tokens: Tokens, dims: Dimensions, what: str) -> Years:
    low, high = dims.first_year, dims.last_year
    first = low if tokens.takes(0) else tokens.integer(f"the first year for {what}", low, high)
    return Years(first, high if tokens.takes(0) else tokens.integer(f"the last year for {what}", first, high))


def _windows(tokens: Tokens, dims: Dimensions) -> dict[str, Years]:
    windows = {f"{name}_years": _window(tokens, dims, f"projected {name}") for name in ("recruitment", "sex_ratio")}
    tokens.skip("the years for projected F", 2)  # GMACS takes mean F from the years of the reference points
    windows["natural_mortality_years"] = _window(tokens, dims, "projected natural mortality")
    windows["season_years"] = _window(tokens, dims, "projected season shares")
    year = dims.last_year
    year = year if tokens.takes(0) else tokens.integer("the year of projected growth", dims.first_year, year)
    windows["growth_years"] = Years(year, year)
    return windows | {"selectivity_years": _window(tokens, dims, "projected selectivity")}


def _recruits(tokens: Tokens, dims: Dimensions) -> Years | float:
    kind = tokens.code("the option for projected recruits", _RECRUITS)
    if kind not in ("drawn", "constant"):
        tokens.unsupported(f"recruits from a {kind} curve", "Use option 1 to draw past years, or 4 for a constant")
    tokens.skip("the lag of recruitment")
    recruits: Years | float
    if kind == "drawn":
        first = tokens.integer("the first year to draw recruits from", dims.first_year, dims.last_year)
        recruits = Years(first, tokens.integer("the last year to draw recruits from", first, dims.last_year))
        tokens.skip("the mean of recruits")
    else:
        tokens.skip("the years to draw recruits from", 2)
        recruits = tokens.number("the mean of recruits", 0)
    tokens.skip("the sd, the autocorrelation and the first residual of recruits", 3)  # only for the curves
    return recruits


def _levels(tokens: Tokens, dims: Dimensions) -> Levels | None:
    tokens.skip("the yield-curve flag")
    last_year = tokens.integer("the last year of the projection", 0, dims.last_year + 1 + MAX_YEARS_AHEAD)
    if last_year <= dims.last_year:
        return None
    are_multiples = tokens.code("the type of projection", {1: "F", 2: "multiples of mean F"}) != "F"
    levels = tokens.array("the levels of F", (tokens.integer("the number of levels of F", 0, MAX_LEVELS),))
    if not len(levels):
        return None
    has_bycatch = tokens.flag("the flag for projected bycatch")
    if are_multiples and not has_bycatch:
        cause = "for multiples of mean F without bycatch, GMACS leaves the mean F of the directed fleets unset"
        tokens.reject(cause, "Switch bycatch on, or give levels of F")
    tokens.skip("the replicates of each MCMC draw")
    b_ref = tokens.number("the fixed B_ref")
    windows, recruits = _windows(tokens, dims), _recruits(tokens, dims)
    is_capped = tokens.flag("the flag for the cap at the ABC") and not are_multiples
    if tokens.flag("the flag for the state's harvest rule"):
        option = "the state's harvest rule, which GMACS has for St Matthew alone"
        tokens.unsupported(option, "Set its flag to 0 to project without it")
    tokens.skip("the parameters of the state's rule", tokens.count("parameters of the state's rule"))
    tokens.skip("the last draw and the diagnostics flag", 2)
    tokens.close()
    distinct = tuple(dict.fromkeys(levels.tolist()))
    return Levels(
        last_year, distinct, are_multiples, has_bycatch, b_ref if b_ref > 0 else None, windows, recruits, is_capped
    )
