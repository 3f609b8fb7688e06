"""The parts of the .ctl file on how each data series is fitted: catchability, likelihoods and emphases."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from typing import NamedTuple, TypeVar

from instar._gmacs.reading.data import CatchRow, CompositionRow, IndexRow
from instar._gmacs.reading.forms import IGNORED, LIKELIHOODS, Likelihood
from instar._gmacs.reading.parameters import Control, Parameter, Prior, Style
from instar._gmacs.reading.variation import Variation, check_links, read_changes, read_variation

T = TypeVar("T")

# GMACS takes the logarithms of p1 and p2 and applies the prior to the multiplier's logarithm.
_ODD_PRIORS: tuple[Prior, ...] = ("normal", "lognormal", "beta", "gamma")
_MULTIPLIER = Style("multiplier", on_log_scale=True, uniform_over="log bounds", odd_priors=_ODD_PRIORS)
_EXTRA_CV = Style("extra_cv", on_log_scale=True, odd_priors=("beta",))


@dataclass(frozen=True)
class CatchSeries:
    rows: tuple[CatchRow, ...]
    emphasis: float
    outside_rows: tuple[CatchRow, ...]  # not in the model's years: each adds only ln(2π)/2 + ln(sd)
    split_from: int | None = None  # in a translation: the series, from 0, of which this is a further piece


@dataclass(frozen=True)
class IndexSeries:
    """An index of abundance. Series that mirror one another hold the same Parameter."""

    rows: tuple[IndexRow, ...]
    q: Parameter
    extra_cv: Parameter | None  # None is switched off
    weight: float  # lambda, which divides ln(1 + cv²)
    emphasis: float
    split_from: int | None = None  # as for a catch


@dataclass(frozen=True)
class CompositionPart:
    rows: tuple[CompositionRow, ...]
    catch_like: bool  # the prediction is multiplied by (1 - exp(-Z)) / Z, with the mature Z
    tail: float | None = None  # the threshold of its tail compression
    q_of: int | None = None  # the index, from 0, whose q multiplies the prediction


@dataclass(frozen=True)
class Composition:
    """One likelihood component: one series, or several spliced side by side, row by row.

    The parts have the same years in the same order. Each observed part is scaled by the layout's
    splice rule, the joined row is normalized, and the sample sizes add up.
    """

    number: int  # of the splice, which may skip some
    parts: tuple[CompositionPart, ...]
    likelihood: Likelihood
    multiplier: Parameter  # of the sample size; for the Dirichlet-multinomial, θ
    weight: float  # lambda, which multiplies the sample size
    emphasis: float

    @property
    def rows(self) -> list[CompositionRow]:
        """The rows of all its parts."""
        return [row for part in self.parts for row in part.rows]


class _Options(NamedTuple):
    """A row of options for a catchability or an extra CV. mirror: the earlier index that it shares, from 1, or 0."""

    mirror: int
    variation: Variation


def _index_weights(ctl: Control, number: int) -> tuple[float, float]:
    """Read the lambda and the emphasis of an index."""
    ctl.switched_off("analytic catchability")
    weight = ctl.positive(f"the lambda of index {number}")
    return weight, ctl.number(f"the emphasis of index {number}", 0)


def _options(ctl: Control, name: str, number: int) -> _Options:
    key = f"{name}.index_{number}"
    mirror = ctl.integer(f"the earlier index that {key} mirrors", 0, number - 1)
    variation = read_variation(ctl, key, name, has_function=False)
    if variation.link and name != "q":
        raise ctl.stop("an environmental link on the extra CV", "Use blocks, or [effects] in an imported stock")
    if variation.walk and mirror:
        ctl.unsupported(f"a walk on {key}, which mirrors another", "Set it to 0")
    return _Options(mirror, variation)


def _parameters(ctl: Control, by_index: list[_Options], style: Style) -> list[Parameter]:
    """Read the parameter of each index that does not mirror another."""
    parameters: list[Parameter] = []
    for mirror, options in by_index:
        parameters.append(
            parameters[mirror - 1] if mirror else read_changes(ctl, ctl.row(options.key, style), options, style)
        )
    check_links(ctl, parameters)
    return parameters


def read_indices(ctl: Control) -> tuple[IndexSeries, ...]:
    """Read each index's catchability and extra CV in the 2.20 layouts."""
    numbers = range(1, len(ctl.dat.indices) + 1)
    weights, q_options = [], []
    for number in numbers:
        weights.append(_index_weights(ctl, number))
        q_options.append(_options(ctl, "q", number))
    qs = _parameters(ctl, q_options, Style("q"))
    cvs = _parameters(
        ctl, [_options(ctl, "extra_cv", number) for number in numbers], replace(_EXTRA_CV, prior_at_zero=True)
    )
    return tuple(IndexSeries(tuple(rows), qs[i], cvs[i], *weights[i]) for i, rows in enumerate(ctl.dat.indices))


def read_indices_2023(ctl: Control) -> tuple[IndexSeries, ...]:
    """Read each index's catchability and extra CV in the layouts before 2.20."""
    numbers = range(1, len(ctl.dat.indices) + 1)
    qs, weights = [], []
    for number in numbers:
        qs.append(ctl.row(f"q.index_{number}", Style("q", phase_first=True, odd_priors=("beta",))))
        weights.append(_index_weights(ctl, number))
    cvs = [ctl.row(f"extra_cv.index_{number}", replace(_EXTRA_CV, phase_first=True)) for number in numbers]
    links = [ctl.integer(f"the extra CV that index {n} uses", 0, len(numbers)) for n in numbers]
    for i, link in enumerate(links):
        if not link:  # GMACS then fixes the index's own row, even if another index uses it
            cvs[i] = ctl.fix(cvs[i])
        if i + 1 not in links:
            ctl.idle.add(cvs[i].key)
    linked = [cvs[link - 1] if link else None for link in links]
    return tuple(IndexSeries(tuple(rows), qs[i], linked[i], *weights[i]) for i, rows in enumerate(ctl.dat.indices))


def _splices(ctl: Control, numbers: list[int]) -> dict[int, list[int]]:
    """By splice number, the positions of the series that have it."""
    runs = [(number, list(run)) for number, run in groupby(range(len(numbers)), key=lambda i: numbers[i])]
    if len(runs) > len(set(numbers)):
        raise ctl.error("the splice numbers do not form runs", "Keep the series of one splice next to each other")
    return dict(runs)


def _likelihood(ctl: Control, what: str) -> Likelihood:
    if ctl.takes(7):
        fix = "Use likelihood 1, which GMACS says differs from it only by a constant"
        ctl.unsupported("the multinomial of TCSAM02 (likelihood 7)", fix)
        return IGNORED
    return ctl.code(what, LIKELIHOODS)


def _kind(ctl: Control, what: str) -> int:
    for kind in (1, 2):
        if ctl.takes(-kind):
            ctl.unsupported(f"compositions that are not scaled by sample size (kind -{kind})", f"Use kind {kind}")
            return kind
    return ctl.integer(what, 1, 2)


def _pass_unused_multiplier(ctl: Control, key: str) -> None:
    """A number that no splice has still has a multiplier, with a row in the 2.20 layouts."""
    if ctl.layout.is_2_20:
        ctl.row(key, _MULTIPLIER)
    else:
        ctl.add(Parameter(key, 1, math.exp(-10), math.exp(10), "none", 0, 0, -1, ctl.line), _MULTIPLIER)
    ctl.idle.add(key)


def read_compositions(ctl: Control, indices: Sequence[IndexSeries]) -> tuple[Composition, ...]:
    """Read the table of composition options, which has a column for each series, and join the spliced series."""
    count, is_2_20 = len(ctl.dat.compositions), ctl.layout.is_2_20
    lines = {}

    def row(what: str, read: Callable[[str], T]) -> list[T]:
        values = [read(f"the {what} of composition {number}") for number in range(1, count + 1)]
        lines[what] = ctl.line
        return values

    likelihoods = row("likelihood", lambda what: _likelihood(ctl, what))
    compressed = row("tail compression", lambda what: ctl.number(what, 0, 1))
    has_eight_rows = ctl.layout.eight_composition_rows
    # The third row is the threshold of tail compression in the later 2.20 layouts, and the multiplier before 2.20.
    starts = row("threshold", ctl.number) if has_eight_rows else [] if is_2_20 else row("multiplier", ctl.positive)
    thresholds = starts if has_eight_rows else compressed
    is_compressed = [flag > 0 if is_2_20 and not has_eight_rows else flag == 1 for flag in compressed]
    phases = [] if is_2_20 else row("estimated multiplier", ctl.phase)
    members = _splices(ctl, row("splice number", lambda what: ctl.integer(what, 1, count + 99)))
    kinds = row("kind, 1 for catch-like and 2 for survey-like,", lambda what: _kind(ctl, what))
    weights = row("lambda", ctl.positive)
    emphases = row("emphasis", lambda what: ctl.number(what, 0))
    scaled_by = row("index for q", lambda what: ctl.integer(what, 0, len(indices))) if has_eight_rows else []

    compositions = []
    for number in range(1, max(members, default=0) + 1):
        key = f"composition_{number}.multiplier"
        if number not in members:
            _pass_unused_multiplier(ctl, key)
            continue
        parts, last = members[number], members[number][-1]
        if is_2_20:
            multiplier = ctl.row(key, _MULTIPLIER)
        else:
            bounds = math.exp(-10), math.exp(10)
            start = Parameter(key, starts[last], *bounds, "none", 0, 0, phases[last], lines["multiplier"])
            multiplier = ctl.add(start, _MULTIPLIER)
        if len({likelihoods[i] for i in parts}) > 1:
            cause = f"the series of splice {number} have different likelihoods"
            raise ctl.error(cause, "Give them the same one", lines["likelihood"])
        if len({(weights[i], emphases[i]) for i in parts}) > 1:
            cause = f"splice {number} takes its lambda and emphasis from its last series only"
            ctl.warn(cause, "Give all its series the same values", lines["lambda"])
        likelihood = likelihoods[last]
        is_fitted = likelihood != IGNORED and emphases[last] > 0
        tails = {i: thresholds[i] for i in parts if is_fitted and is_compressed[i]}
        _check_tails(ctl, likelihood, list(tails.values()), lines)
        # A q that all parts share cancels when the row is normalized.
        qs = {indices[scaled_by[i] - 1].q.key if scaled_by and scaled_by[i] else None for i in parts}
        q_of = {i: scaled_by[i] - 1 for i in parts if is_fitted and len(qs) > 1 and scaled_by[i]}
        if not all(indices[k].rows for k in q_of.values()):
            option = "a composition that is scaled by the catchability of an index without rows in the model's years"
            ctl.unsupported(option, "Name another index for it, or 0", lines["index for q"])
        series = tuple(
            CompositionPart(tuple(ctl.dat.compositions[i]), kinds[i] == 1, tails.get(i), q_of.get(i)) for i in parts
        )
        compositions.append(Composition(number, series, likelihood, multiplier, weights[last], emphases[last]))
    return tuple(compositions)


def _check_tails(ctl: Control, likelihood: Likelihood, thresholds: Sequence[float], lines: Mapping[str, int]) -> None:
    """Refuse tail compression that GMACS cannot compute. lines: of the rows of composition options, by name."""
    if not thresholds:
        return
    if not ctl.layout.eight_composition_rows:
        option = f"tail compression in the {ctl.layout.name} layout"
        ctl.unsupported(option, "Set it to 0, or use a layout from 2.20.22 on", lines["tail compression"])
    elif likelihood.native.startswith("dirichlet"):
        option = f"tail compression with the {likelihood} likelihood, as GMACS then has no finite objective"
        ctl.unsupported(option, "Set its flag to 0, or use likelihood 1 or 2", lines["tail compression"])
    elif odd := [threshold for threshold in thresholds if not 0 <= threshold < 0.5]:
        cause = f"the threshold of tail compression is {odd[0]:g}, which is not a share under a half"
        ctl.reject(cause, "Give the share of a sample that each tail may hold, such as 0.01", lines["threshold"])


def read_catches(ctl: Control) -> tuple[CatchSeries, ...]:
    """Read the emphasis of each catch series."""
    return tuple(
        CatchSeries(
            tuple(row for row in rows if row.year in ctl.dims.years),
            ctl.number(f"the emphasis of catch series {number}", 0),
            tuple(row for row in rows if row.year not in ctl.dims.years),
        )
        for number, rows in enumerate(ctl.dat.catches, 1)
    )
