"""What a GMACS run says, in the same words for every file layout.

T is the last fishery year. Ranges of years include both ends. Seasons and size classes are
counted from 1, as in the files. Fleets and groups are referred to by their position, from 0.
Sizes, weights and numbers are in the run's own units. Arrays are read-only.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np

from instar._errors import Fault

Layout = Literal["2.20.32", "2.20.31", "2.20.22", "January 2024", "2023"]
Sex = Literal["male", "female", "both"]
Maturity = Literal["mature", "immature", "both"]
Shell = Literal["new", "old", "both"]
Fate = Literal["total", "retained", "discarded"]
Units = Literal["biomass", "numbers"]
Prior = Literal["none", "uniform", "normal", "lognormal", "beta", "gamma"]
CurveForm = Literal["free", "logistic", "logistic 50-95", "one", "zero"]
GrowthForm = Literal["given", "gamma increment", "gamma size"]
Likelihood = Literal["ignored", "multinomial", "robust multinomial", "Dirichlet-multinomial"]
Years = tuple[int, int]


@dataclass(frozen=True)
class Block:
    """Years in which a parameter is replaced by `parameter`, or multiplied by exp(`parameter`).

    The blocks of one parameter do not overlap. They may reach beyond the model's years.
    """

    first_year: int
    last_year: int
    parameter: "Parameter"
    combine: Literal["replace", "multiply by exp"]


@dataclass(frozen=True)
class Parameter:
    """One parameter row of the .ctl, on the scale on which it is written there.

    A prior acts on that scale, without a Jacobian, and only if the parameter is estimated. p1 and
    p2 are: normal, mean and sd; lognormal, median and sd of the log; beta, the two shapes of
    (value - lower) / (upper - lower); gamma, shape and rate.
    """

    key: str
    initial: float
    lower: float
    upper: float
    prior: Prior
    p1: float
    p2: float
    phase: int  # estimated from this phase on if positive; negated if it is past the run's last phase
    line: int
    on_log_scale: bool = False  # GMACS estimates and stores its logarithm
    prior_constant: float = 0.0  # what a uniform prior adds to the objective; 0 if fixed or not uniform
    blocks: tuple[Block, ...] = ()

    @property
    def estimated(self) -> bool:
        return self.phase > 0

    @property
    def start(self) -> float:
        """Where GMACS starts it, or fixes it: midway between the bounds unless strictly inside them."""
        if self.lower < self.initial < self.upper:
            return self.initial
        return math.sqrt(self.lower * self.upper) if self.on_log_scale else (self.lower + self.upper) / 2


@dataclass(frozen=True, eq=False)
class Dimensions:
    """The model's axes. Two maturity stages mean a terminal molt, and come with one shell condition."""

    first_year: int
    last_year: int
    sexes: tuple[Sex, ...]  # ("male",) or ("male", "female")
    maturities: tuple[Maturity, ...]  # ("both",) or ("mature", "immature")
    shells: tuple[Shell, ...]  # ("both",) or ("new", "old")
    edges: np.ndarray  # (class + 1,)
    last_class: tuple[int, ...]  # by sex: the class beyond which it does not grow
    fleet_names: tuple[str, ...]  # fisheries and surveys
    continuous: tuple[bool, ...]  # by season; False is an instantaneous season
    season_shares: np.ndarray  # (year to T, season): share of the year's M
    recruitment_season: int
    growth_season: int
    mmb_season: int
    output_season: int  # only where GMACS prints numbers at size

    @property
    def years(self) -> range:
        return range(self.first_year, self.last_year + 1)

    @property
    def classes(self) -> int:
        return len(self.edges) - 1


@dataclass(frozen=True)
class CatchRow:
    """One catch. The fleet fishes in this year and season, also if value and effort are both 0.

    With value 0 and effort above 0 the effort is fitted. With both 0 the residual is 0, so that
    the row adds only ln(2π)/2 + ln(sd) to its series.
    """

    line: int
    year: int
    season: int
    fleet: int
    sex: Sex
    value: float  # already multiplied by the file's multiplier
    cv: float
    fate: Fate
    units: Units
    effort: float
    handling_mortality: float  # the same in all rows of a fleet and year


@dataclass(frozen=True)
class CatchSeries:
    rows: tuple[CatchRow, ...]
    emphasis: float
    outside_rows: tuple[CatchRow, ...]  # not in the model's years: each adds only ln(2π)/2 + ln(sd)


@dataclass(frozen=True)
class IndexRow:
    """An index at the start of a season. Year T + 1 has season 1 only."""

    line: int
    year: int
    season: int
    fleet: int
    sex: Sex
    maturity: Maturity
    value: float
    cv: float
    units: Units


@dataclass(frozen=True)
class IndexSeries:
    """Series that mirror one another hold the same Parameter."""

    rows: tuple[IndexRow, ...]
    fate: Literal["total", "retained"]  # capture, or capture × retention
    q: Parameter
    extra_cv: Parameter | None  # None is switched off
    weight: float  # lambda, which divides ln(1 + cv²)
    emphasis: float


@dataclass(frozen=True)
class CompositionRow:
    """Numbers or proportions as written, from class 1. The last value includes all larger classes.

    Maturity and shell are "both" wherever GMACS takes no notice of the file's code.
    """

    line: int
    year: int
    season: int
    fleet: int
    sex: Sex
    fate: Fate
    shell: Shell
    maturity: Maturity
    sample_size: float
    values: tuple[float, ...]


@dataclass(frozen=True)
class CompositionPart:
    rows: tuple[CompositionRow, ...]
    catch_like: bool  # the prediction is multiplied by (1 - exp(-Z)) / Z, with the mature Z


@dataclass(frozen=True)
class Composition:
    """One likelihood component: one series, or several spliced side by side, row by row.

    The parts have the same years in the same order. Each observed part is multiplied by its own
    sample size, the joined row is normalized, and the sample sizes add up.
    """

    parts: tuple[CompositionPart, ...]
    likelihood: Likelihood
    multiplier: Parameter  # of the sample size; for the Dirichlet-multinomial, θ
    weight: float  # lambda, which multiplies the sample size
    emphasis: float


@dataclass(frozen=True)
class IncrementRow:
    """A measured molt. It is fitted with the first year's linear increment, `cv` being the sd of the log."""

    line: int
    size: float
    sex: Sex
    increment: float
    cv: float


@dataclass(frozen=True, eq=False)
class Given:
    """Values given by period. Classes past a sex's last class hold 0."""

    values: np.ndarray  # (period, class), or (period, from, to) for growth
    period_of_year: tuple[int, ...]  # (year to T,): position in `values`


@dataclass(frozen=True, eq=False)
class Growth:
    """Molting, growth and maturation of one sex."""

    form: GrowthForm
    increment: Literal["linear", "by class"] | None  # a given matrix needs none, and does not use one
    increments: tuple[Parameter, ...]  # (A, B) of A - B × size, or one for each class
    scale: Parameter | None  # of the gamma distribution
    matrices: Given | None  # conditional on molting; rows as written, not rescaled
    molt: Literal["always", "logistic", "given"]  # with two stages, of the immatures only
    molt_parameters: tuple[Parameter, ...]  # (μ, cv) of the falling logistic
    molt_table: Given | None
    maturation: Given | None  # with two stages: chance that a molt is terminal, at the size after it


@dataclass(frozen=True)
class Mortality:
    """M of one sex and maturity stage, per year. Its blocks are those of `parameter`.

    The base M is `parameter`, or the base M of group `relative_to` × exp(`parameter`), or without
    a parameter that base M itself. Another group's blocks are not inherited, unless `follows` names
    it: then M / base M is in every year that of the group followed. Both point to earlier groups.
    """

    sex: Sex
    maturity: Maturity
    parameter: Parameter | None
    relative_to: int | None
    follows: int | None = None


@dataclass(frozen=True)
class Recruitment:
    """Recruits of each sex average exp(log_mean + deviation).

    Deviations start at 0, within ±12. They and the logits of the male share exist in
    `deviation_years` and are 0 in other years. The residual is a year's deviation, less
    autocorrelation × that of the year before, plus bias_correction × sigma²/2, in all years to T.
    """

    log_mean: Parameter
    log_sigma: Parameter
    autocorrelation: Parameter
    size_mean: Parameter  # of males
    size_scale: Parameter
    female_size_offsets: tuple[Parameter, ...]  # (mean, scale): female = male × exp(offset)
    last_class: tuple[int, ...]  # by sex: the last class that gets recruits
    deviation_years: Years
    deviation_phase: int
    sex_ratio_phase: int  # negative with one sex; estimated logits sum to zero
    initial_male_share: float
    bias_correction: tuple[float, float]  # in the first year, and in every later year
    residuals_are_zero: bool  # the likelihood is evaluated with every residual at 0


@dataclass(frozen=True)
class InitialNumbers:
    """Numbers at the start of the first year: exp(value), rescaled to exp(log_total) if there is one.

    When they are rescaled, the squares of the estimated values are added to the objective.
    """

    log_numbers: tuple[tuple[Parameter | None, ...], ...]  # (sex × maturity × shell, class); None is 0
    log_total: Parameter | None


@dataclass(frozen=True)
class Curve:
    """Capture or retention at size. Females that share the male curve hold an equal record.

    Parameters are: free, one for each class; logistic, (size at 50%, width); logistic 50-95, (size
    at 50%, size at 95%). In `uncovered_years` the curve is 1 at every size. If it is retention, the
    share discarded is then 1 too in compositions, though 0 in catches.
    """

    form: CurveForm
    parameters: tuple[Parameter, ...] = ()
    divided_by_last_class: bool = False  # by the model's last class, for both sexes
    uncovered_years: tuple[int, ...] = ()  # up to T + 1


@dataclass(frozen=True)
class Fishing:
    """ln F of males is log_mean + deviation; females add log_female_offset + their own deviation.

    Male deviations are estimated in the phase of `log_mean` and start midway between their bounds.
    Female ones go with `log_female_offset` and start at 0, within ±10.
    """

    log_mean: Parameter
    log_female_offset: Parameter
    deviation_bounds: tuple[float, float]
    times: tuple[tuple[int, int], ...]  # (year, season) of each male deviation, in time order
    female_times: tuple[tuple[int, int], ...]
    mean_deviation_weight: float  # on the squared mean of the deviations: penalty 1 × the fleet's weight
    female_mean_deviation_weight: float


@dataclass(frozen=True)
class Fleet:
    name: str
    capture: tuple[Curve, ...]  # by sex
    retention: tuple[Curve, ...]  # by sex
    retains: tuple[bool, ...]  # by sex. If False, retention is 0 in mortality, but not in predicted data
    nested_in: int | None  # capture is multiplied by that of this fleet, which is not itself nested
    fishing: Fishing  # without times for a survey


@dataclass(frozen=True)
class Penalties:
    """Weights of penalties, each 0 where it does not act. Δ is a first difference, with sd 1."""

    recruitment_smoothing: float  # no. 6, on Δ of the deviations of all years to T
    sex_ratio: float  # no. 7
    selectivity_smoothing: float  # no. 9, on Δ ln of each distinct free curve in each of its periods
    selectivity_smoothing_count: int  # how many times each such curve is counted
    initial_numbers_smoothing: float  # no. 10, on Δ of the log numbers within each group
    mortality_deviations: float = 0.0  # no. 3, normal about 0 on each of the following, fixed or not
    mortality_deviation_parameters: tuple[Parameter, ...] = ()
    mortality_deviation_sd: float = 1.0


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


@dataclass(frozen=True)
class Run:
    """The files of a run and what gmacs.dat says. The unit labels are often wrong."""

    data_file: Path
    control_file: Path
    projection_file: Path | None
    stock_name: str | None = None
    weight_unit: str | None = None
    numbers_unit: str | None = None
    last_phase: int | None = None  # already applied to every phase
    starts_from_pin: bool = False


@dataclass(frozen=True, eq=False)
class GmacsFiles:
    """Everything in the input files of one run that bears on its result."""

    layout: Layout
    run: Run
    dimensions: Dimensions
    catches: tuple[CatchSeries, ...]
    indices: tuple[IndexSeries, ...]
    compositions: tuple[Composition, ...]
    increments: tuple[IncrementRow, ...]
    increment_emphasis: float  # the file's tagging emphasis
    weight_at_size: np.ndarray  # (sex, maturity, year to T + 1, class)
    proportion_mature: np.ndarray  # (sex, class)
    proportion_legal: np.ndarray  # (sex, class); not used in the fit or the reference points
    mmb_uses_proportion_mature: bool  # always with one stage; with two, the functional-maturity flag
    recruitment: Recruitment
    initial_numbers: InitialNumbers
    growth: tuple[Growth, ...]  # by sex
    mortality: tuple[Mortality, ...]  # by sex, then maturity
    fleets: tuple[Fleet, ...]
    penalties: Penalties
    projection: Projection | None
    parameters: Mapping[str, Parameter]  # all by key, with those of blocks and the idle ones
    idle_parameters: tuple[Parameter, ...]  # in no prediction; an estimated one still adds its prior
    stored_order: Mapping[str, tuple[str, ...]]  # the keys in each section of a parameter file
    warnings: tuple[Fault, ...]


@dataclass(frozen=True)
class FishingEstimates:
    """The F parameters of one fleet. Deviations are by (year, season)."""

    log_fbar: float
    log_fdev: Mapping[tuple[int, int], float]
    log_foff: float
    log_fdov: Mapping[tuple[int, int], float]


@dataclass(frozen=True)
class GmacsEstimates:
    """The parameter values stored by a run."""

    values: Mapping[str, float]  # by Parameter.key, on the scale of the .ctl
    fishing: tuple[FishingEstimates, ...]  # by fleet
    recruitment_deviations: Mapping[int, float]  # by year
    sex_ratio_logits: Mapping[int, float]  # by year: logit of the male share
    objective: float | None
    warnings: tuple[Fault, ...]
