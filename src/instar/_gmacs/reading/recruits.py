"""The leading parameters and general controls of the .ctl file: recruitment, and the numbers in the first year."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from itertools import product
from typing import Literal

from instar._gmacs.reading.dimensions import Dimensions, Years, group_name
from instar._gmacs.reading.parameters import Control, Parameter
from instar._gmacs.reading.tokens import as_number

FirstYear = Literal["unfished equilibrium", "free", "scaled", "empty"]

_FIRST_YEARS: dict[int, FirstYear] = {0: "unfished equilibrium", 2: "free", 3: "scaled", 5: "empty"}


@dataclass(frozen=True)
class Deviations:
    """The yearly deviations of log recruitment, and the logits of the male share of recruits.

    Both exist in `years`, and are 0 in other years. Deviations start at 0, within ±12. Estimated logits sum to zero.
    """

    years: Years
    phase: int
    sex_ratio_phase: int  # negative with one sex
    initial_male_share: float
    molts_when_mature: bool  # two stages without a terminal molt; its flag stands among these settings

    def keys(self, section: str) -> dict[int, str]:
        """By year, the keys of their stored values. `section` is rec_dev_est or logit_rec_prop_est."""
        return {year: f"{section}.{year}" for year in range(self.years.first, self.years.last + 1)}


@dataclass(frozen=True)
class Spawning:
    """MMB is male_weight × the mature biomass of males + (1 - male_weight) × that of females.

    has_curve: recruitment residuals are taken from a Beverton-Holt curve of the MMB of the year before.
    """

    male_weight: float
    has_curve: bool


@dataclass(frozen=True)
class Recruitment:
    """Recruits of each sex average exp(log_mean + deviation).

    The residual is a year's deviation, less autocorrelation × that of the year before, plus
    bias_correction × sigma²/2, in all years to T. The size and scale of females are the males' × exp(offset).
    """

    leading: Mapping[str, Parameter]  # by the names of `leading_names`
    deviations: Deviations
    last_class: tuple[int, ...]  # by sex: the last class that gets recruits
    # In the first year, and in every later year. None if the likelihood is evaluated with every residual at 0.
    bias_correction: tuple[float, float] | None
    spawning: Spawning
    has_tanner_sizes: bool = False  # recruit sizes follow a gamma density, of which size_mean is in fact the variance


@dataclass(frozen=True)
class InitialNumbers:
    """Numbers at the start of the first year: exp(value), rescaled to exp(log_total) if there is one.

    When they are rescaled, the squares of the estimated values are added to the objective. A first year that is
    unfished or empty has no values. If it is unfished, log_unfished stands for log_mean in every year.
    """

    first_year: FirstYear
    log_numbers: tuple[tuple[Parameter | None, ...], ...]  # (sex × maturity × shell, class); None is 0
    log_total: Parameter | None


def read_deviations(ctl: Control) -> Deviations:
    """Read the six settings with which the general controls of every layout begin."""
    dims = ctl.dims
    is_zero = as_number(ctl.peek()) == 0
    low, high = (0, 0) if is_zero else (dims.first_year, dims.last_year)
    first = ctl.integer("the first year of recruitment deviations", low, high) or dims.first_year
    last = ctl.integer("the last year of recruitment deviations", first + dims.peeled, dims.written_years[-2])
    last -= dims.peeled
    if ctl.takes(2):
        raise ctl.stop("a terminal molt whose chance depends on the size before it (flag 2)", "Use flag 1")
    is_terminal = ctl.flag("the terminal-molt flag")
    if is_terminal and not dims.has_stages:
        raise ctl.error("a terminal molt needs two maturity stages", "Set the flag to 0")
    molts_when_mature = dims.has_stages and not is_terminal
    if dims.has_stages and not ctl.layout.is_2_20 and (molts_when_mature or len(dims.shells) > 1):
        option = "two maturity stages without a terminal molt, or with two shell conditions,"
        ctl.unsupported(f"{option} in the {ctl.layout.name} layout", "Convert the files to a 2.20 layout")
    elif molts_when_mature and len(dims.shells) > 1:
        option = "two shell conditions and two stages without a terminal molt, where GMACS adds each recruit twice"
        ctl.unsupported(option, "Use one shell condition, or a terminal molt")
    phase = ctl.phase("the recruitment deviations")
    sex_ratio_phase = ctl.phase("the sex ratio of recruits")
    share = ctl.number("the initial share of males among recruits", 1e-9, 1 - 1e-9)
    return Deviations(Years(first, last), phase, sex_ratio_phase if dims.has_females else -1, share, molts_when_mature)


def read_first_year(ctl: Control) -> FirstYear:
    """Read the option for the numbers in the first year."""
    if ctl.takes(1):
        option = "a start from a fished equilibrium (option 1), for which GMACS reads the initial F and ignores it"
        raise ctl.stop(option, "Use option 0 for an unfished start, or 2 or 3 with a row for each size class")
    return ctl.code("the option for the first year", _FIRST_YEARS)


def read_spawning_options(ctl: Control, first_year: FirstYear) -> Spawning:
    """Read the weight of males in mature biomass, and the flag of the stock-recruit curve."""
    dims, male_weight = ctl.dims, ctl.number("the weight of males in mature biomass", -1, 1)
    if male_weight < 0:
        option = "a negative weight of males in mature biomass, for which GMACS has no meaningful reference points"
        ctl.unsupported(
            option, "Use 0.5, which counts half of each sex and gives the same F and status as both in full"
        )
    elif male_weight == 0 and not dims.has_females:
        ctl.reject("mature biomass counts no males, and the model has no females", "Give males the weight 1")
    has_curve = ctl.flag("the flag for a stock-recruit curve")
    if has_curve and dims.has_stages:
        ctl.unsupported("a stock-recruit curve with two maturity stages, which GMACS never sets up", "Set it to 0")
    elif has_curve and first_year == "empty":
        ctl.unsupported("a stock-recruit curve after a first year without crab", "Set it to 0, or use another start")
    return Spawning(male_weight, has_curve)


def read_equilibrium_options(ctl: Control) -> None:
    ctl.flag("the flag for the mean sex ratio")  # acts only with a stock-recruit curve
    if ctl.integer("the number of years to equilibrium", 1, 10**6) < 100:
        cause = "GMACS may not reach equilibrium in so few years, while instar solves for it"
        ctl.warn(cause, "Expect other reference points and another unfished start, or raise it to 200")


def read_bias_correction(ctl: Control) -> tuple[float, float]:
    """Read the four years of the ramp. Returns its height in the first and second year, which is all GMACS uses."""
    start, full, last_full, end = (ctl.integer("a year of the bias-correction ramp", -9999, 9999) for _ in range(4))

    def height(year: int) -> float:
        if year <= start:
            return 0.0
        if year <= full:
            return (year - start) / (full - start)
        if year <= last_full:
            return 1.0
        return (end - year) / (end - last_full) if year <= end else 0.0

    return height(ctl.dims.first_year), height(ctl.dims.first_year + 1)


def leading_names(dims: Dimensions) -> list[str]:
    """The leading parameters of recruitment, in the order of their rows."""
    female = ["female_size_mean_offset", "female_size_scale_offset"] if dims.has_females else []
    sizes = ["size_mean", "size_scale", *female]
    return ["log_unfished", "log_initial", "log_mean", *sizes, "log_sigma", "steepness", "autocorrelation"]


def initial_keys(dims: Dimensions) -> list[str]:
    """The keys of the log numbers in the first year: by sex, maturity and shell, and within each by class."""
    groups = product(dims.sexes, dims.maturities, dims.shells)
    return [f"initial.{group_name(*group)}.class_{size}" for group in groups for size in range(1, dims.classes + 1)]


def read_leading(
    ctl: Control, row: Callable[[str], Parameter], first_year: FirstYear, reference: int, *, has_curve: bool = False
) -> tuple[dict[str, Parameter], InitialNumbers]:
    """Read the parameters of recruitment and the numbers in the first year, each by `row` from its key.

    `reference` counts through all groups, from 1, to the class held at 0 in a scaled first year.
    """
    dims = ctl.dims
    leading = {name: row(f"recruitment.{name}") for name in leading_names(dims)}
    is_scaled, keys = first_year == "scaled", initial_keys(dims) if first_year in ("free", "scaled") else []
    cells = tuple(None if is_scaled and number == reference else row(key) for number, key in enumerate(keys, 1))
    by_group = tuple(cells[start : start + dims.classes] for start in range(0, len(cells), dims.classes))
    is_unfished = first_year == "unfished equilibrium"
    acts = {"log_unfished": is_unfished or has_curve, "log_initial": is_scaled, "log_mean": not is_unfished}
    ctl.idle |= {leading[name].key for name, is_used in (acts | {"steepness": has_curve}).items() if not is_used}
    return leading, InitialNumbers(first_year, by_group, leading["log_initial"] if is_scaled else None)


def read_recruit_classes(ctl: Control) -> tuple[int, ...]:
    return tuple(ctl.integer(f"the last size class of {sex} recruits", 1, ctl.dims.classes) for sex in ctl.dims.sexes)
