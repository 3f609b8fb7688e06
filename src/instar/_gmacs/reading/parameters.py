"""The parameter rows of the .ctl file in all their widths, and the blocks of years that they name."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Literal

from instar._gmacs.reading.data import DataFile
from instar._gmacs.reading.dimensions import YEAR_MARGIN, Years, read_year
from instar._gmacs.reading.environment import Term
from instar._gmacs.reading.layouts import FileLayout
from instar._gmacs.reading.tokens import LARGEST, Tokens, Words
from instar._population.special import HALF_LOG_2PI

How = Literal["add", "multiply", "multiply by exp"]
Prior = Literal["none", "uniform", "normal", "lognormal", "beta", "gamma"]

_PRIORS: dict[int, Prior] = {-1: "none", 0: "uniform", 1: "normal", 2: "lognormal", 3: "beta", 4: "gamma"}


@dataclass(frozen=True)
class Block:
    """Years in which a parameter is replaced by `parameter`, or if `relative` has its stored form multiplied.

    The factor is exp(`parameter`), or if that is `on_log_scale`, its value.
    Blocks may reach beyond the model's years. Only relative ones overlap, and then they act in turn.
    """

    years: Years
    parameter: "Parameter"
    relative: bool


@dataclass(frozen=True)
class Link:
    """An environmental link. In `spans`, the stored form of a parameter changes by the sum of a treatment's terms."""

    how: How
    terms: tuple[Term, ...]
    coefficients: tuple["Parameter", ...]  # by term, then power
    spans: tuple[Years, ...]


@dataclass(frozen=True)
class Walk:
    """Yearly deviations of the stored form of a parameter in `spans`, or if `is_running` their sum within each span."""

    how: How
    is_running: bool
    deviations: tuple["Parameter", ...]  # by span, then year
    spans: tuple[Years, ...]
    sd: float  # of their penalty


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
    link: Link | None = None
    walk: Walk | None = None
    is_pinned: bool = False  # `initial` is from gmacs.pin, and holds wherever it lies

    @property
    def estimated(self) -> bool:
        return self.phase > 0

    @property
    def varies(self) -> bool:
        """Whether it has blocks, a link or a walk."""
        return bool(self.blocks or self.link or self.walk)

    @property
    def has_prior(self) -> bool:
        """Whether it has a prior that depends on its value. A uniform one is only a constant."""
        return self.prior not in ("none", "uniform")

    @property
    def start(self) -> float:
        """Where GMACS starts it, or fixes it: midway between the bounds unless strictly inside them."""
        if self.is_pinned or self.lower < self.initial < self.upper:
            return self.initial
        return math.sqrt(self.lower * self.upper) if self.on_log_scale else (self.lower + self.upper) / 2

    def stored(self, value: float) -> float:
        """A value of the .ctl, on the scale of a parameter file."""
        return math.log(value) if self.on_log_scale else value

    def in_year(self, year: int) -> "Parameter":
        """This parameter, or the one that replaces it in `year`."""
        return next((b.parameter for b in self.blocks if not b.relative and b.years.covers(year)), self)


@dataclass(frozen=True)
class Style:
    """How one kind of parameter row is written and what GMACS does with it."""

    section: str  # of the parameter file
    phase_first: bool = False  # the phase comes before the prior, not after it
    on_log_scale: bool = False
    uniform_over: Literal["bounds", "log bounds", "p1 to p2"] = "bounds"
    odd_priors: tuple[Prior, ...] = ()  # those that GMACS does not apply as Parameter describes
    prior_at_zero: bool = False  # GMACS evaluates the prior at 0 and not at the value, which makes it a constant


class Control(Tokens):
    """A .ctl file as it is being read: its values, and its block groups and parameters so far.

    stored_order: the keys in each section of a parameter file. idle: the keys of parameters that are in no prediction.
    """

    def __init__(self, file: Words, layout: FileLayout, dat: DataFile, last_phase: int | None) -> None:
        super().__init__(file)
        self.layout, self.dat, self.dims, self.last_phase = layout, dat, dat.dimensions, last_phase
        self.block_groups: list[list[Years]] = []
        self.treatments: list[tuple[Term, ...]] = []
        self.walk_phase = -1
        self.parameters: dict[str, Parameter] = {}
        self.stored_order: dict[str, list[str]] = defaultdict(list)
        self.idle: set[str] = set()
        self.pinned: Mapping[str, float] = {}  # by key, the values of gmacs.pin

    def phase(self, what: str, *, quietly: bool = False) -> int:
        """Read a phase. One that is past the run's last phase is negated, with a warning unless `quietly`."""
        phase = self.integer(f"the phase of {what}", -9999, 1000)
        if self.last_phase is not None and phase > max(self.last_phase, 0):
            cause = f"{what} stays fixed, as its phase {phase} is after the last phase, {self.last_phase}"
            if not quietly:
                self.warn(cause, "Raise the last phase if it should be estimated")
            return -phase
        return phase

    def bounds(self, what: str, lowest: float = -LARGEST) -> tuple[float, float]:
        lower = self.number(f"the lower bound of {what}", lowest)
        return lower, self.number(f"the upper bound of {what}", lower)

    def row(self, key: str, style: Style) -> Parameter:
        """Read seven values: initial, lower, upper, and the phase and the prior in either order."""
        lowest = 0 if style.on_log_scale else -LARGEST
        initial, line = self.number(f"the initial value of {key}", lowest), self.line
        lower, upper = self.bounds(key, lowest)
        phase = self.phase(key) if style.phase_first else 0
        prior = self.code(f"the prior of {key}", _PRIORS)
        p1, p2 = (self.number(f"{name} of the prior of {key}") for name in ("p1", "p2"))
        phase = phase if style.phase_first else self.phase(key)
        return self.add(Parameter(key, initial, lower, upper, prior, p1, p2, phase, line), style)

    def add(self, parameter: Parameter, style: Style) -> Parameter:
        """Check a parameter and give it the next place in its section of the parameter file."""
        parameter = replace(parameter, on_log_scale=style.on_log_scale)
        if parameter.key in self.pinned:
            parameter = replace(parameter, initial=self.pinned[parameter.key], is_pinned=True)
        if style.on_log_scale and parameter.start <= 0:
            cause = f"{parameter.key} is kept as a logarithm but would start at 0"
            raise self.error(cause, "Put the initial value between positive bounds", parameter.line)
        if parameter.estimated:
            self._check_estimable(parameter, style)
            if parameter.prior == "uniform":
                parameter = replace(parameter, prior_constant=self._uniform_constant(parameter, style))
            elif style.prior_at_zero:
                parameter = self._without_prior(parameter)
        self.stored_order[style.section].append(parameter.key)
        return self._keep(parameter)

    def _without_prior(self, parameter: Parameter) -> Parameter:
        """The parameter with the constant that its prior amounts to at 0, in place of that prior."""
        cause = f"the {parameter.prior} prior of {parameter.key} has no effect in GMACS, and so has none here"
        self.warn(cause, "For one that acts, import the stock and give it under [parameters]", parameter.line)
        is_normal = parameter.prior == "normal"
        return replace(
            parameter, prior="none", prior_constant=normal_term(parameter.p1, parameter.p2) if is_normal else 0
        )

    def fix(self, parameter: Parameter) -> Parameter:
        """Hold a parameter at its start whatever its phase, as GMACS does with some that have no use."""
        return self._keep(replace(parameter, phase=-abs(parameter.phase), prior_constant=0.0))

    def _keep(self, parameter: Parameter) -> Parameter:
        self.parameters[parameter.key] = parameter
        return parameter

    def _check_estimable(self, parameter: Parameter, style: Style) -> None:
        key, prior, line = parameter.key, parameter.prior, parameter.line
        if parameter.lower == parameter.upper or (style.on_log_scale and parameter.lower == 0):
            cause = f"{key} cannot be estimated between {parameter.lower:g} and {parameter.upper:g}"
            fix = "Use two different bounds" + (" above 0" if style.on_log_scale else "")
            raise self.error(cause, f"{fix}, or a negative phase", line)
        if prior in style.odd_priors:
            self.unsupported(f"a {prior} prior on {key}", "Use another prior", line)
        elif parameter.has_prior and (parameter.p2 <= 0 or (prior != "normal" and parameter.p1 <= 0)):
            cause = f"the {prior} prior of {key} cannot have p1 {parameter.p1:g} and p2 {parameter.p2:g}"
            raise self.error(cause, "Correct them, and check the order of the columns", line)

    def _uniform_constant(self, parameter: Parameter, style: Style) -> float:
        width = parameter.upper - parameter.lower
        if style.uniform_over == "log bounds":
            width = math.log(parameter.upper) - math.log(parameter.lower)
        elif style.uniform_over == "p1 to p2":
            width = parameter.p2 - parameter.p1
        if width <= 0:
            cause = f"the uniform prior of {parameter.key} has no width over its {style.uniform_over}"
            raise self.error(cause, "Make the second value the larger", parameter.line)
        return math.log(width)

    def ascending_years(self, what: str, count: int, earliest: int) -> list[int]:
        """Read `count` years, each later than the one before."""
        years: list[int] = []
        for _ in range(count):
            years.append(self.integer(what, years[-1] + 1 if years else earliest, self.dims.last_year + YEAR_MARGIN))
        return years

    def read_block_groups(self) -> None:
        dims = self.dims
        sizes = [self.count("blocks", each=2) for _ in range(self.count("block groups"))]
        self.need(2 * sum(sizes), f"{sum(sizes)} blocks")
        for size in sizes:
            self.block_groups.append([])
            for _ in range(size):
                first = read_year(self, dims, "the first year of a block")
                last = dims.last_year if self.takes(0) else read_year(self, dims, "the last year of a block")
                if last + dims.peeled * (last == dims.last_year) < first:  # peeling may leave a block empty
                    raise self.unexpected("the last year of a block", f"{first} or later")
                self.block_groups[-1].append(Years(first, last))

    def block_group(self, what: str, *, may_overlap: bool = False) -> list[Years]:
        """Read the number of a block group and return its blocks."""
        number = self.integer(f"the block group of {what}", 0, len(self.block_groups))
        spans = self.block_groups[number - 1] if number else []
        if overlap(spans) and not may_overlap:
            raise self.stop(f"overlapping blocks for {what}, as in group {number}", "Give each year to one block")
        return spans

    def no_link(self, what: str) -> None:
        """Read the code of an environmental link, which must be 0."""
        if self.integer(f"the environmental link of {what}", 0, 9):
            raise self.stop(f"an environmental link in this layout, here on {what}", "Use that of 2.20.32 or later")

    def parameter_set(self, keys: Sequence[str], style: Style) -> tuple[Parameter, ...]:
        """Read the wide rows of one curve of growth, molting or selectivity, and then those of its blocks and links."""
        from instar._gmacs.reading.variation import read_set  # it builds on this module

        return read_set(self, keys, style)

    def block(self, key: str, span: Years, style: Style, *, relative: bool) -> Block:
        """Read the row of seven values of one block of the parameter `key`."""
        return Block(span, self.row(block_key(key, span.first), style), relative)

    def with_blocks(
        self, base: Parameter, blocks: Sequence[Block], link: Link | None = None, walk: Walk | None = None
    ) -> Parameter:
        return self._keep(replace(base, blocks=tuple(blocks), link=link, walk=walk))


def normal_term(error: float, sd: float) -> float:
    """The negative log density of a normal distribution."""
    return HALF_LOG_2PI + math.log(sd) + 0.5 * (error / sd) ** 2


def block_key(key: str, first_year: int) -> str:
    return f"{key}.from_{first_year}"


def overlap(spans: list[Years]) -> bool:
    return any(later.first <= earlier.last for earlier, later in pairwise(sorted(spans)))


def position(number: int) -> int | None:
    """The position, from 0, of what a file counts from 1 with 0 for none."""
    return number - 1 if number else None
