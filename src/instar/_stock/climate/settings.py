"""The schema of climate.toml: covariates, the links of processes to them, and the scenarios to project."""

from typing import Annotated, Literal

from pydantic import Field

from instar._limits import MAX_LEVELS
from instar._stock.settings import Count, Name, NotNegative, Positive, Section, YearPair, key

_YEARS_AHEAD = 30

Levels = Annotated[list[NotNegative], Field(min_length=1, max_length=MAX_LEVELS)]
Month = Annotated[int, Field(ge=1, le=12)]


class Covariate(Section):
    """A yearly series. Terms use it by its name, or as NAME_lag3 for its value 3 years earlier."""

    file: str = key("A table with a column year, relative to this file; or NOAA's monthly layout")
    column: str | None = key("Its column. Default: the covariate's name", None)
    months: list[Month] | None = key("Average these months. In [12, 1, 2], December is of the year before", None)
    scale: Positive = key("Multiply it by this", 1.0)
    unit: str = key("Its unit after that, for figures", "")


class Process(Section):
    """How a process depends on covariates and density. It is recruits, terminal_molt, or an M such as m_mature."""

    terms: Annotated[list[str], Field(min_length=1, max_length=6)] = key('Terms of a GAM, such as "s(ice, k=4)"')
    family: Literal["gamma", "tweedie", "negative_binomial", "beta"] | None = key(
        "Default: gamma, or beta for terminal_molt", None
    )
    scale: Positive = key("Multiply the response by this for the GAM; the negative binomial depends on its unit", 1.0)
    years: YearPair | None = key("Use only these years", None)
    keep_fixed_years: bool = key("Whether a year whose deviation is fixed counts as an estimate", False)
    select: Literal["all", "aic", "prediction"] = key("Project with all terms, or with the best subset by this", "all")


class Future(Section):
    """The course of one covariate in the years after its last observation."""

    kind: Literal["resample", "trend", "table"] = key("Past years at random, a line with noise, or a table", "resample")
    years: YearPair | None = key("The past years to resample, or from which a trend is taken. Default: all", None)
    start: float | Literal["min", "median", "max"] | None = key(
        "Trend: its value in the first unobserved year. Default: on the line fitted to the past", None
    )
    end: float | Literal["min", "median", "max"] | None = key(
        "Trend: its value in end_year, which it then keeps. Default: it follows that line", None
    )
    end_year: int | None = key("Default: last_year as this file has it", None)
    sd: NotNegative | None = key("Trend: sd of the noise added. Default: that around the fitted line", None)
    cv: NotNegative | None = key("Trend: in place of that, the sd of a normal factor about 1", None)
    file: str | None = key("Table: with the columns year, the covariate's, and optionally member", None)
    column: str | None = key(
        "Table: its column, in the unit of the covariate's file. Default: the covariate's name", None
    )


class Projection(Section):
    """The scenarios are every future with every set of links."""

    last_year: int | None = key("Default: 30 years after the model's last", None)
    replicates: Annotated[int, Field(ge=1, le=100_000)] = key("For each scenario", 1000)
    harvest: Literal["none", "constant", "rule"] = key(
        "No directed fishing, a constant F, or F_OFL each year", "constant"
    )
    f: NotNegative | None = key("That constant F. Default: the mean of the recent years", None)
    recent_years: Count = key("How many of the last years count as recent", 15)
    unlinked: Literal["mean", "resample"] | None = key(
        "Processes without a link take their recent mean, or a recent year. Default: a year if residuals are drawn",
        None,
    )
    links: list[list[Name]] | None = key("Sets of linked processes. Default: all of them together", None)
    uncertainty: list[Literal["fit", "coefficients", "residuals"]] = key(
        "What to draw besides the climate. With [] the GAMs give their means", ["fit", "coefficients", "residuals"]
    )
    hold_in_range: Literal["density", "all", "none"] = key(
        "Which covariates stop at the edge of the fitted range. Beyond it a smooth goes on as a line", "density"
    )
    resample_together: bool = key("Whether resampled covariates come from one and the same past year", True)
    recruit_age: NotNegative = key("Age of recruits in years, which is part of the generation time", 0.0)
    tmax: Literal["generation", "reduced f", "twice"] = key("How Tmax is set when Tmin is over 10 years", "generation")
    futures: dict[Name, dict[Name, Future]] = Field(
        {}, description="For each future, the course of each covariate. One that is not named is resampled"
    )

    def horizon(self, first_year: int) -> int:
        return first_year + _YEARS_AHEAD if self.last_year is None else self.last_year

    @property
    def unlinked_from(self) -> str:
        return self.unlinked or ("resample" if "residuals" in self.uncertainty else "mean")


class HarvestLevels(Section):
    """A projection of the estimates at each of some levels of F, with every year's OFL and ABC. It has no links."""

    f: Levels | None = key("The levels, each a directed F", None)
    f_multiples: Levels | None = key("In place of f: each a multiple of the mean directed F of the advice", None)
    f_of_each_fleet: bool = key("Whether every directed fleet has that f, in place of its share of it", False)
    last_year: int | None = key("Default: the tenth projected year", None)
    cap_at_abc: bool = key("Whether directed F is lowered in a year whose dead catch would exceed the ABC", False)
    bycatch: bool = key("Whether the other fleets go on at their mean F. The OFL counts them either way", True)
    b_ref: Positive | None = key("Report status against this biomass. Default: the B_ref of the advice", None)
    recruits_drawn_from: YearPair | None = key("Each year's recruits are those of one of these years, at random", None)
    replicates: Annotated[int, Field(ge=1, le=100_000)] = key("For each level, if recruits are drawn", 1000)
    recruits: NotNegative | None = key(
        "In place of draws: this many each year, of both sexes together. Default: the mean of recruitment_years", None
    )
    sex_ratio_years: YearPair | None = key(
        "Years of the mean share of males, by which that number is split. Default: recruitment_years", None
    )
    recruitment_years: YearPair | None = key(
        "Years of the mean recruitment that each year's OFL expects. Default: as in [advice]", None
    )
    natural_mortality_years: YearPair | None = key("Years of mean M. Default: as in [advice]", None)
    growth_years: YearPair | None = key("Years of mean growth, molting and weight. Default: as in [advice]", None)
    season_years: YearPair | None = key("Years of the seasons' mean shares of M. Default: as in [advice]", None)
    selectivity_years: YearPair | None = key("Years of mean selectivity. Default: as in [advice]", None)

    @property
    def windows(self) -> dict[str, list[int]]:
        """Each span of past years that is given, by its key."""
        return {name: years for name, years in self if years and name.endswith(("_years", "_drawn_from"))}


class ClimateSettings(Section):
    """Links and projections of a stock."""

    format: Literal[1] = key("Version of this file's format", 1)
    large_size: Positive | None = key(
        "Mature males count as large from this size. Default: where half are landed", None
    )
    covariates: dict[Name, Covariate] = Field(default_factory=dict)
    processes: dict[Name, Process] = Field(default_factory=dict)
    projection: Projection = Projection.model_validate({})
    harvest_levels: HarvestLevels | None = None

    @property
    def has_only_levels(self) -> bool:
        """Whether [harvest_levels] is all that they ask for."""
        return self.model_fields_set - {"format"} == {"harvest_levels"}
