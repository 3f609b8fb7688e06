"""The schema of stock.toml. A field's description is its comment in written stocks and in the manual."""

from fnmatch import fnmatchcase
from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

from instar._population.forms.curves import CURVES, MOLT, RETENTION, SELECTIVITY
from instar._population.forms.growth import GROWTH, INCREMENTS
from instar._population.forms.likelihoods import LIKELIHOODS, Likelihood
from instar._population.forms.recruitment import RECRUIT_SIZES, STOCK_RECRUIT
from instar._population.forms.terminal_molt import TERMINAL_MOLTS

FORMAT_VERSION = 1

Share = Annotated[float, Field(ge=0, le=1)]
Positive = Annotated[float, Field(gt=0)]
NotNegative = Annotated[float, Field(ge=0)]
ShareUnderOne = Annotated[float, Field(ge=0, lt=1)]
Tail = Annotated[float, Field(ge=0, lt=0.5)]
Target = Annotated[float, Field(gt=0, lt=1)]
Currency = Literal["morphometric", "vulnerable", "ogive"] | Positive
Count = Annotated[int, Field(ge=1)]
Pair = Annotated[list[float], Field(min_length=2, max_length=2)]
YearPair = Annotated[list[int], Field(min_length=2, max_length=2)]
Name = Annotated[str, Field(pattern=r"^[a-z][a-z0-9_]*$")]
SelectivityForm: Any = Literal[*CURVES.having(SELECTIVITY), "table"]
RetentionForm: Any = Literal[*CURVES.having(RETENTION), "table"]
MoltForm: Any = Literal["always", "table", *CURVES.having(MOLT)]
GrowthForm: Any = Literal["table", *GROWTH]
IncrementForm: Any = Literal[*INCREMENTS]
TerminalMoltForm: Any = Literal["table", *TERMINAL_MOLTS]
RecruitSizesForm: Any = Literal[*RECRUIT_SIZES]
StockRecruitForm: Any = Literal["none", *STOCK_RECRUIT]
LikelihoodForm: Any = Literal[*LIKELIHOODS]


def key(description: str, default: Any = ...) -> Any:
    """A setting, which is required unless it has a default."""
    return Field(default, description=description)


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False, defer_build=True)


class Population(Section):
    """The years, sizes, sexes and stages of the model."""

    years: YearPair = key("First and last year. The last has only its start, where the last survey is")
    sizes: Pair | None = key("Midpoints of the first and last size bin, in mm", None)
    bin_width: Positive = key("Width of every bin, in mm", 5.0)
    size_edges: list[NotNegative] | None = key("All bin edges, in place of sizes, for uneven bins", None)
    sexes: list[Literal["male", "female"]] = key('["male"] or ["male", "female"]', ["male"])
    stages: list[Literal["all", "immature", "mature", "new", "old"]] = key(
        '["all"]; ["immature", "mature"] for a terminal molt; ["new", "old"] for shell condition; or those four',
        ["all"],
    )
    molts_when_mature: bool = key("Whether the mature stage goes on molting, with the same chance and growth", False)
    largest_female_size: Positive | None = key("Midpoint of the last bin that females reach", None)
    mature_size: Positive | None = key(
        "Without a mature stage: males are mature in bins that start at this size or more; or give maturity.csv", None
    )
    spawning_shares: dict[Literal["male", "female"], Share] | None = key(
        "Share of each sex that counts in mmb, in every currency of advice and in a stock-recruit curve, such as "
        "{ male = 0.7, female = 0.3 }. Default: males alone",
        None,
    )
    first_year: Literal["free", "scaled", "unfished equilibrium", "empty"] = key(
        "First-year numbers are exp(log_n0); shares of exp(log_n0_total) in that proportion; the equilibrium of mean "
        "recruitment without fishing; or 0",
        "free",
    )
    equilibrium_factor: Positive = key("Multiplies the numbers of a first year in equilibrium", 1.0)


class Units(Section):
    """The units of the tables, which the results keep."""

    numbers: Literal["crab", "thousands", "millions", "unstated"] = key("Unit of numbers", "crab")
    biomass: Literal["kg", "t", "kt", "unstated"] = key("Unit of biomass", "t")


class SeasonSettings(Section):
    """One season: mortality, then the molt, then recruitment. Seasons are numbered from 1."""

    natural_mortality: Share | None = key("Share of the year's M; or give season_shares.csv for all", None)
    fishing: Literal["continuous", "pulse"] = key("Beside natural mortality, or in an instant", "continuous")
    molt: bool = key("Whether the season ends with the molt", False)
    recruitment: bool = key("Whether recruits arrive at its end", False)


class YearSettings(Section):
    """The order of events. A year runs from one survey to the next. Give fishery_time or seasons."""

    fishery_time: Share | None = key("Share of the year that passes before a pulse fishery and the molt", None)
    order: list[Literal["fishery", "molt"]] = key("Which of those two comes first", ["fishery", "molt"])
    seasons: list[SeasonSettings] | None = key("The year as a list of seasons", None)


class SexGrowth(Section):
    """How females molt and grow, where it differs in form from males."""

    model: GrowthForm = key("growth.csv, or a distribution around the mean size after the molt", "table")
    increment: IncrementForm = key(
        "That mean is a line or a power curve in the size before, or has a free increment for each size", "linear"
    )
    molt_probability: MoltForm = key("Every year; from molt.csv; or falling with size", "always")
    terminal_molt: TerminalMoltForm = key("With a mature stage: from terminal_molt.csv, or estimated", "table")
    log_spread: bool = key(
        "The parameter is the logarithm of the spread, growth_log_scale or growth_log_sd, for priors and links", False
    )


class Growth(SexGrowth):
    """How crab molt and grow."""

    female: SexGrowth | None = key("Other forms for females", None)
    females_as_males: bool = key(
        "Females have the males' forms and parameters of growth and molting, and a terminal molt of their own", False
    )
    increment_likelihood: Literal["lognormal", "gamma"] = key(
        "Of increments.csv: with each row's log_sd, or with the spread of growth as its scale", "lognormal"
    )


class TagSettings(Section):
    """How the recaptures of tags.csv are fitted."""

    weight: NotNegative = key("Multiplies their negative log likelihood", 1.0)
    terminal_molt: bool = key("With a mature stage: crab are released immature, and stop at the terminal molt", True)


class NaturalMortality(Section):
    """M = exp(log_m + m_dev) per year, for each sex and maturity stage."""

    deviations: bool = key("Whether there is an m_dev for every year", False)


class Recruitment(Section):
    """Crab that join the first size bins each year."""

    bins: Count = key("Number of bins that recruits enter", 3)
    female_bins: Count | None = key("That number for females, if it differs", None)
    sizes: RecruitSizesForm = key("Free ratios to the first bin, or a distribution over the bins", "ratios")
    can_mature: bool = key("Whether recruits face the terminal molt on arrival", False)
    deviations: bool = key(
        "One log_recruits with a penalized recruit_dev each year, in place of a free log_recruits each year",
        False,
    )
    bias_correction: NotNegative = key("Share h of the correction: recruit_dev has the mean -h sd^2 / 2", 1.0)
    first_bias_correction: NotNegative | None = key("That share in the first year, if it differs", None)
    deviation_penalty: bool = key("Whether recruit_dev has its normal penalty", True)
    autocorrelation_of: Literal["deviations", "recruits"] = key(
        "What carries over from the year before, by recruit_dev_rho: its deviation, or its log recruits less this "
        "year's mean, as in GMACS. They differ only where the mean changes",
        "deviations",
    )
    curve: StockRecruitForm = key(
        "A stock-recruit curve, on which the penalty of recruit_dev is centered. log_recruits is then the unfished "
        "level. Advice and projections do not use it",
        "none",
    )
    curve_lag: Count | None = key("Years from mature biomass to the recruits that it gives. A curve needs it", None)
    curve_convention: Literal["standard", "gmacs"] = key(
        "GMACS's curve has its own unfished level and biomass per recruit, and no first residual", "standard"
    )
    sex_balance: NotNegative = key("Weight on ln^2(all female recruits / all male recruits)", 0.0)


class CurveSettings(Section):
    """A curve with options, in place of the word for its form: capture = { form = "spline", knots = [60, 90, 120] }."""

    form: SelectivityForm | None = key("Its form", None)
    knots: list[Positive] | None = key("Spline: the rising sizes, in mm, at which it has a value each", None)
    even_sizes: bool = key("Spline: read it at evenly spaced sizes though the bins are uneven, as GMACS does", False)
    free_to: Positive | None = key("Bins up to this midpoint have a value each, at_size, in place of the form's", None)
    one_at: Positive | None = key("Divide this curve by its value at this size", None)
    maximum: bool = key("Retention: multiply it by a parameter, retention_maximum", False)
    step_weight: NotNegative = key(
        "Weight on half the sum of the squared steps in its logarithm from bin to bin, in each period", 0.0
    )
    same_as: Name | None = key("In place of all these: another fleet, whose curve it is, before any `within`", None)
    same_as_sex: Literal["male", "female"] | None = key("The sex whose curve that is. Default: the same sex", None)


def _curve_options(stated: Any) -> Any:
    """Check a curve's options first, so that a fault names its own key. A flat form alone becomes its word."""
    if not isinstance(stated, dict):
        return stated
    options = CurveSettings.model_validate(stated)
    is_flat = options.form in ("all", "none") and not any(value for name, value in options if name != "form")
    return options.form if is_flat else options


_OPTIONS_FIRST = BeforeValidator(_curve_options)
Selectivity: Any = Annotated[SelectivityForm | CurveSettings, _OPTIONS_FIRST]
Retention: Any = Annotated[RetentionForm | CurveSettings, _OPTIONS_FIRST]


class Fleet(Section):
    season: Count | None = key("Season of rows that name none. Default: the pulse, or 1 for a survey", None)
    min_proportion: ShareUnderOne = key("The multinomial leaves out observed proportions at or under this", 0.0)
    within: Name | list[Name] | None = key(
        "Another fleet, whose selectivity multiplies this one's; or a list of fleets, each for its own curve alone",
        None,
    )

    @property
    def outer_fleets(self) -> list[str]:
        """The fleets that it is `within`."""
        return [self.within] if isinstance(self.within, str) else self.within or []


class MeanFPenalty(Section):
    """A normal penalty on the log of a fishery's mean F in each of its seasons. Closed years count as 0."""

    f: Positive = key("The mean F at which it is lowest")
    log_sd: Positive = key("The sd of the logarithm")
    weight: NotNegative = key("Multiplies it", 1.0)


class Fishery(Fleet):
    """A fleet that kills crab. It fishes in the years and seasons for which it has a catch."""

    directed: bool = key(
        "Whether advice sets its F. Bycatch stays at its mean F. False by default if it lands nothing", True
    )
    capture: Selectivity = key("Form of selectivity", "logistic")
    retention: Retention = key(
        'Form of the share of the catch that is landed. "none" by default if all its rows are of discards', "logistic"
    )
    female_capture: Selectivity | None = key("A curve of their own for females", None)
    female_retention: Retention | None = key("A curve of their own for females", None)
    capture_one_at: Positive | None = key("Divide selectivity by its value at this size", None)
    retention_one_at: Positive | None = key("Divide retention by its value at this size", None)
    discard_mortality: Share | None = key("Share of released crab that die. Needed if any are released", None)
    closed_discard_mortality: Share | None = key(
        "That share in years without a catch, for the averages of advice", None
    )
    discards_observed: Literal["all", "dead"] = key("What the rows of discards count", "all")
    effort_follows: Literal["male f", "mean f"] = key(
        "The F that effort stands for in a catch of both sexes. Their mean is weighted by the crab open to each",
        "male f",
    )
    f_deviations: bool = key("One log_f with an f_dev each year, in place of a free log_f each year", False)
    female_f_deviations: bool = key("A female_f_dev for each year that has a catch of females", False)
    mean_f_penalty: MeanFPenalty | None = key("Draws the mean F of males toward a value", None)
    female_mean_f_penalty: MeanFPenalty | None = key("The same for females", None)
    equilibrium_seasons: list[Count] | None = key(
        "Seasons that each get its mean F in reference points, taken from its last season of each year. Default: "
        "each season's own mean",
        None,
    )
    projection_seasons: list[Count] | None = key("The same, for the year of the OFL", None)


class Survey(Fleet):
    """A fleet that counts crab, at the start of a season, and kills none."""

    selectivity: Selectivity = key("Form of selectivity", "logistic")
    female_selectivity: Selectivity | None = key("A curve of their own for females", None)
    selectivity_one_at: Positive | None = key("Divide selectivity by its value at this size", None)
    retention: Retention = key(
        "Form of the share of its crab that rows of retained crab count, as in a catch rate of legal males", "all"
    )
    female_retention: Retention | None = key("A curve of their own for females", None)
    retention_one_at: Positive | None = key("Divide retention by its value at this size", None)
    selectivity_prior: bool = key("A normal prior on q times selectivity, from survey_selectivity.csv", False)

    @property
    def has_retention(self) -> bool:
        """Whether it sorts its crab, so that its rows may be of retained or discarded ones."""
        return self.retention != "all" or self.female_retention not in (None, "all")


class CompositionSettings(Section):
    """How the table of size compositions is read."""

    absent_sizes: Literal["refuse", "zero"] = key("A size without a value, in a year that has other sizes", "refuse")


class SeriesSettings(Section):
    """Options for one data series, under the name that `instar check` lists."""

    weight: NotNegative = key("Multiplies its negative log likelihood", 1.0)
    precision: Positive = key("Divides its log-scale variances, or multiplies its sample sizes", 1.0)
    own_q: bool = key("Index: a catchability of its own, in place of the fleet's", False)
    extra_cv: bool = key("Index: a parameter for variance beyond the table's", False)
    curves_of: Literal["each sex", "females"] = key(
        "Index of both sexes: whose selectivity, retention and mortality until its timing apply", "each sex"
    )
    mortality_of: Literal["each stage", "mature"] = key(
        "Index with a timing: whose mortality applies until then", "each stage"
    )
    likelihood: LikelihoodForm = key("Composition: its likelihood", "multinomial")
    sample_size_parameter: bool = key("Composition: a parameter that multiplies the sample sizes", False)
    predicted_from: Literal["catch", "selected numbers", "catch per unit f"] | None = key(
        "Composition: what it samples. Default: a fishery's catch, or a survey's selected numbers", None
    )
    plus_group: bool = key("Composition: its last size also holds all larger crab", False)
    tail_compression: Tail | dict[str, Tail] | None = key(
        "Composition: each year, pool the sizes at either end up to the first at which their observed share is over "
        "this. One value, or one for each spliced part, as { male = 0.05, female = 0.02 }",
        None,
    )
    discard_floor: ShareUnderOne = key(
        "Composition of discards: added to the share that is released at each size. GMACS adds 1e-8", 0.0
    )
    q_of: dict[str, str] = key(
        'Spliced composition: the index whose catchability multiplies a part, as { female = "index_female" }', {}
    )

    @property
    def likelihood_form(self) -> Likelihood:
        return LIKELIHOODS[self.likelihood]

    @property
    def has_sample_size_factor(self) -> bool:
        return self.sample_size_parameter or self.likelihood_form.is_overdispersed


class Prior(Section):
    """A prior or penalty. No Jacobian is added for `on`."""

    distribution: Literal["normal", "lognormal", "beta", "gamma", "uniform"] = key("Its form", "normal")
    mean: float | None = key("Normal: the mean. Lognormal: the median", None)
    sd: Positive | None = key("Normal: the sd. Lognormal: the sd of the logarithm", None)
    shape: Annotated[list[Positive], Field(min_length=2, max_length=2)] | None = key(
        "Beta: the two shapes, between the bounds. Gamma: shape and rate", None
    )
    on: Literal["value", "exp", "log", "complement"] = key(
        "Applies to the value, its exponential, its logarithm or 1 minus it", "value"
    )
    weight: NotNegative = key("Multiplies it", 1.0)
    constants: bool = key("Whether it gets the constants that [objective] asks for", True)


class ParameterSettings(Section):
    """One parameter by its name, or one of its elements, such as "log_f[1990]"."""

    start: float | list[float] | None = key("Starting value, or one for each element. Default: from data", None)
    fixed: float | list[float] | None = key("Hold it at this value", None)
    bounds: Pair | None = key("Lower and upper bound", None)
    phase: Count | None = key("Parameters of later phases wait until those of earlier ones are fitted", None)
    tied_to: str | None = key("It equals this other parameter or element", None)
    relative_to: str | None = key("It is added to this other parameter or element", None)
    blocks: list[int | YearPair] | Literal["yearly"] | None = key(
        'It varies in time: first years of blocks, [first, last] spans, or "yearly"', None
    )
    prior: Prior | None = key("Prior on each estimated element", None)
    step_prior: Prior | None = key("Prior on the differences between neighboring elements", None)
    smoothing: NotNegative | None = key("Weight on the sum of squared second differences", None)
    shrinkage: NotNegative | None = key("Weight on the sum of its squared elements", None)
    random: Literal["independent", "ar1"] | None = key(
        "Yearly deviations only: integrate them out, and estimate their sd and any autocorrelation", None
    )
    sum: float | None = key("Its elements sum to exactly this", None)
    sum_prior: Prior | None = key("Prior on the sum of its elements", None)


class EffectCovariate(Section):
    """One covariate of an effect."""

    name: Name = key("Its name in environment.csv")
    degree: Annotated[int, Field(ge=1, le=9)] = key("Each power of it up to this has a coefficient", 1)
    lag: Annotated[int, Field(ge=0, le=100)] = key("A year takes the value of this many years before", 0)
    standardize: YearPair | None = key("First take away its mean, and divide by its sd, over these years", None)


class EffectSettings(Section):
    """A change u in a parameter, of one kind. Its coefficients are the parameters whose names begin effect_NAME."""

    parameter: str = key("The parameter that it changes")
    covariates: Annotated[list[EffectCovariate], Field(min_length=1)] | None = key(
        "u is the sum of each coefficient times its covariate", None
    )
    blocks: Annotated[list[YearPair], Field(min_length=1)] | None = key(
        "u has a coefficient in each of these [first, last] years. Blocks that overlap act in turn", None
    )
    deviations: Literal["independent", "walk"] | None = key(
        "u has a coefficient in each year, or is their running sum. Give them a prior", None
    )
    knots: Annotated[list[int], Field(min_length=2)] | None = key(
        "u is a cubic spline through a coefficient in each of these years, and level at the first and last", None
    )
    size_breaks: Annotated[list[Positive], Field(min_length=1)] | None = key(
        "u has a coefficient from each of these sizes up, and they act in turn", None
    )
    follows: str | None = key("u is all that the effects and deviations of this other parameter add to it", None)
    years: Annotated[list[YearPair], Field(min_length=1)] | None = key(
        "It acts only in these [first, last] years. A walk starts anew in each. Default: all", None
    )
    sizes: Pair | None = key("It acts only from the first of these midpoints to the second. Default: all", None)
    how: Literal["add", "multiply", "multiply by exp", "replace"] = key("What u does to the parameter", "add")
    on: Literal["value", "log", "exp", "complement"] | None = key(
        "It acts on the value, its logarithm, its exponential, or 1 less it. By default the value; but u is added to "
        "the logarithm of a positive quantity, and a factor on a logarithm such as log_m multiplies M",
        None,
    )


class ObjectiveSettings(Section):
    """How the objective is reported. Nothing here changes an estimate, but see advice.female_f."""

    constants: Literal["none", "gmacs"] = key("Normalizing constants: none, or those GMACS counts", "none")
    offsets: dict[Name, float] = key("Further constant terms, by name", {})
    components: dict[Name, list[str]] = key("Report terms summed under these names; * matches any text", {})

    def component_of(self, term: str) -> str:
        """The name under which a term of the objective is reported."""
        groups = self.components.items()
        return next((name for name, patterns in groups if any(fnmatchcase(term, p) for p in patterns)), term)


class AdviceSettings(Section):
    """Reference points and catch limits. Years are [first, last], and end before the model's last year."""

    tier: Literal[3, 4, 5] = key("3: biomass per recruit. 4: gamma M and mean biomass. 5: mean catch", 3)
    target: Target = key("Tier 3: share of unfished biomass to keep", 0.35)
    currency: Currency = key(
        "Biomass of mature males, of males that can be landed, of mature males times maturity.csv, or of those from "
        "a size in mm",
        "morphometric",
    )
    gamma: Positive = key("Tier 4: F_ref over M", 1.0)
    m: Positive | None = key(
        "Tier 4: that M. Default: the base M of mature males, or its mean if blocks leave no base", None
    )
    m_by_size: Literal["mature males", "base"] = key(
        "Tier 4, if that M has size breaks: its mean over the biomass of mature males, or as in GMACS the value under "
        "the first break",
        "mature males",
    )
    alpha: ShareUnderOne = key("Status at which the sloped rule would reach 0", 0.1)
    beta: ShareUnderOne = key("Status at or under which the fishery closes", 0.25)
    buffer: ShareUnderOne = key("ABC = (1 - buffer) OFL", 0.2)
    msst_share: Share = key("MSST as a share of B_ref", 0.5)
    mmb_season: Count | None = key(
        "Biomass is taken at its start; one past the last is the year's end. Default: after the fishery", None
    )
    max_f: Positive = key("A target that this F does not reach is unreachable", 1e6)
    recruitment_years: YearPair | None = key("Years of mean recruitment. Default: all", None)
    biomass_years: YearPair | None = key("Tier 4: years of B_ref. Default: recruitment_years", None)
    catch_years: YearPair | None = key("Tier 5: years of mean catch. Default: all", None)
    natural_mortality_years: YearPair | None = key("Years of mean M. Default: all", None)
    growth_years: YearPair | None = key("Years of mean growth, molting and weight. Default: all", None)
    season_years: YearPair | None = key("Years of the seasons' mean shares of M. Default: the last 5", None)
    f_years: YearPair | None = key("Years of mean F. Default: the last 5", None)
    female_f: Literal["mean", "ratio"] | None = key(
        "F of females: its mean over f_years, or that of males times exp(log_f_female_ratio), as in GMACS. Default: "
        "the mean, unless [objective] has GMACS's constants",
        None,
    )
    pulse_ofl: Literal["killed", "with recapture"] = key(
        "The OFL of a pulse: the biomass that F_OFL kills; or, as in GMACS, the larger catch of a continuous fishery "
        "without M, in which released crab are caught again",
        "killed",
    )
    selectivity_years: YearPair | None = key("Years of mean selectivity. Default: the last 5", None)
    large_size: Positive | None = key("Males are large from this size. Default: where half are landed", None)
    compare_currencies: list[Currency] | None = key(
        "Rows of the report's table of currencies. Default: sizes around large_size", None
    )
    compare_targets: list[Target] = key("Rows of the report's table of targets", [0.35, 0.45, 0.55, 0.65, 0.75, 0.85])


class Settings(Section):
    """A stock."""

    format: Literal[1] = key("Version of this file's format", 1)
    name: str = key("The stock's name, for reports")
    description: str = key("Shown under the name: species, area, sources", "")
    simulated: bool = key("Whether the data are simulated, which every report then says", False)
    data: str = key("Folder of the tables, or a workbook with a sheet for each, relative to this file", ".")
    population: Population
    units: Units = Field(default_factory=Units)
    year: YearSettings
    growth: Growth = Field(default_factory=Growth)
    natural_mortality: NaturalMortality = Field(default_factory=NaturalMortality)
    recruitment: Recruitment = Field(default_factory=Recruitment)
    fisheries: dict[Name, Fishery] = {}
    surveys: dict[Name, Survey] = {}
    compositions: CompositionSettings = Field(default_factory=CompositionSettings)
    tags: TagSettings = Field(default_factory=TagSettings)
    series: dict[str, SeriesSettings] = {}
    effects: dict[Name, EffectSettings] = {}
    parameters: dict[str, ParameterSettings] = {}
    objective: ObjectiveSettings = Field(default_factory=ObjectiveSettings)
    advice: AdviceSettings = Field(default_factory=AdviceSettings)

    def growth_of(self, sex: str) -> SexGrowth:
        female = self.growth.female if sex == "female" else None
        if female and self.growth.females_as_males:
            return self.growth.model_copy(update={"terminal_molt": female.terminal_molt})
        return female or self.growth

    def series_options(self, name: str) -> SeriesSettings:
        return self.series.get(name) or SeriesSettings()
