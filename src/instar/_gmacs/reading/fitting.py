"""The parts of the .ctl on how the data are fitted: catchability, F, compositions and weights."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from typing import TypeVar

from instar._gmacs.reading.records import (
    CatchSeries,
    Composition,
    CompositionPart,
    Fishing,
    IndexSeries,
    Likelihood,
    Parameter,
)
from instar._gmacs.reading.rows import Control, Style

T = TypeVar("T")

_LIKELIHOODS: dict[int, str] = {
    0: "ignored",
    1: "multinomial",
    2: "robust multinomial",
    5: "Dirichlet",
    6: "Dirichlet-multinomial",
}
_SUPPORTED: tuple[Likelihood, ...] = ("multinomial", "robust multinomial", "Dirichlet-multinomial")
# GMACS takes the logarithms of p1 and p2 and applies the prior to the multiplier's logarithm.
_MULTIPLIER = Style(
    "multiplier",
    on_log_scale=True,
    uniform_over="log bounds",
    odd_priors=("normal", "lognormal", "beta", "gamma"),
)
_EXTRA_CV = Style("extra_cv", on_log_scale=True, odd_priors=("beta",))


@dataclass(frozen=True)
class Weights:
    """The emphases at the end of the file, put where they act."""

    catches: tuple[CatchSeries, ...]
    fishing: list[Fishing]
    penalties: dict[int, float]  # by number, from 1
    lines: dict[int, int]


def _index_weights(ctl: Control, number: int) -> tuple[float, float]:
    ctl.tokens.switched_off("analytic catchability")
    weight = ctl.tokens.positive(f"the lambda of index {number}")
    return weight, ctl.tokens.number(f"the emphasis of index {number}", 0)


def _index_series(
    ctl: Control, qs: list[Parameter], cvs: Sequence[Parameter | None], weights: list[tuple[float, float]]
) -> tuple[IndexSeries, ...]:
    data = ctl.data
    return tuple(
        IndexSeries(tuple(rows), data.index_fates[i], qs[i], cvs[i], *weights[i]) for i, rows in enumerate(data.indices)
    )


def read_indices(ctl: Control) -> tuple[IndexSeries, ...]:
    """Catchability and extra CV in the 2.20 layouts."""
    weights: list[tuple[float, float]] = []

    def mirrored(name: str, style: Style) -> list[Parameter]:
        options = []
        for number in range(1, len(ctl.data.indices) + 1):
            key = f"{name}.index_{number}"
            if name == "q":
                weights.append(_index_weights(ctl, number))
            mirror = ctl.tokens.integer(f"the earlier index that {key} mirrors", 0, number - 1)
            spans = ctl.block_group(key)
            if spans and not mirror and name != "q":
                ctl.tokens.unsupported("blocks on the extra CV", "Split the index into two series")
            ctl.no_links_or_walks(key)
            options.append((key, mirror, spans))
        found: list[Parameter] = []
        for key, mirror, spans in options:
            if mirror:
                found.append(found[mirror - 1])
            else:
                base = ctl.row(key, style)
                found.append(ctl.with_blocks(base, [ctl.block(key, s, style, relative=False) for s in spans]))
        return found

    return _index_series(ctl, mirrored("q", Style("q")), mirrored("extra_cv", _EXTRA_CV), weights)


def read_linked_indices(ctl: Control) -> tuple[IndexSeries, ...]:
    """Catchability and extra CV in the layouts before 2.20."""
    numbers = range(1, len(ctl.data.indices) + 1)
    qs, weights = [], []
    for number in numbers:
        qs.append(ctl.row(f"q.index_{number}", Style("q", phase_first=True, odd_priors=("beta",))))
        weights.append(_index_weights(ctl, number))
    cvs = [ctl.row(f"extra_cv.index_{number}", replace(_EXTRA_CV, phase_first=True)) for number in numbers]
    links = [ctl.tokens.integer(f"the extra CV that index {n} uses", 0, len(numbers)) for n in numbers]
    for i, link in enumerate(links):
        if not link:  # GMACS then fixes the index's own row, even if another index uses it
            cvs[i] = ctl.update(replace(cvs[i], phase=-abs(cvs[i].phase), prior_constant=0.0))
        if i + 1 not in links:
            ctl.idle.append(cvs[i])
    return _index_series(ctl, qs, [cvs[link - 1] if link else None for link in links], weights)


def read_fishing(ctl: Control) -> list[Fishing]:
    """The table of F options. The penalty weights are filled in by `read_weights`."""
    tokens = ctl.tokens
    rows = [row for series in ctl.data.catches for row in series if row.year in ctl.dims.years]
    found = []
    for fleet, name in enumerate(ctl.dims.fleet_names):
        mean, line = math.log(tokens.number(f"the initial F of {name}", 0) + 1e-14), tokens.line
        offset = math.log(tokens.number(f"the initial ratio of female to male F of {name}", 0) + 1e-14)
        tokens.skip(f"the two penalty sds of {name}", 2)  # only for penalty 2, which is refused
        phases = ctl.phase(f"the F of {name}"), ctl.phase(f"the female F of {name}")
        bounds = [ctl.bounds(f"{what} of {name}") for what in ("ln F", "the F deviations", "the female offset")]
        if not ctl.layout.startswith("2.20"):  # these versions leave the ratio unused
            offset = sum(bounds[2]) / 2
        stem = f"fishing.fleet_{fleet + 1}"
        log_mean = Parameter(f"{stem}.log_mean", mean, *bounds[0], "none", 0, 0, phases[0], line)
        log_offset = Parameter(f"{stem}.log_female_offset", offset, *bounds[2], "none", 0, 0, phases[1], line)
        own = [row for row in rows if row.fleet == fleet]
        found.append(
            Fishing(
                ctl.add(log_mean, Style("log_fbar")),
                ctl.add(log_offset, Style("log_foff")),
                bounds[1],
                tuple(sorted({(row.year, row.season) for row in own})),
                tuple(sorted({(row.year, row.season) for row in own if row.sex == "female"})),
                0.0,
                0.0,
            )
        )
    return found


def read_compositions(ctl: Control, indices: Sequence[IndexSeries]) -> tuple[Composition, ...]:
    tokens, count = ctl.tokens, len(ctl.data.compositions)
    is_recent = ctl.layout.startswith("2.20")
    lines = {}

    def row(what: str, read: Callable[[str], T]) -> list[T]:
        values = [read(f"the {what} of composition {number}") for number in range(1, count + 1)]
        lines[what] = tokens.line
        return values

    likelihoods = row("likelihood", lambda what: tokens.code(what, _LIKELIHOODS))
    compressed = row("tail compression", lambda what: tokens.number(what, 0, 1))
    # The third row is the threshold of tail compression in 2.20, and the multiplier before it.
    starts = row("threshold", tokens.number) if is_recent else row("multiplier", tokens.positive)
    phases = [] if is_recent else row("estimated multiplier", ctl.phase)
    splices = row("splice number", lambda what: tokens.integer(what, 1, count))
    members = [[i for i, _ in run] for _, run in groupby(enumerate(splices), key=lambda pair: pair[1])]
    members.sort(key=lambda parts: splices[parts[0]])
    if [splices[parts[0]] for parts in members] != list(range(1, len(members) + 1)):
        fix = "Number them from 1 without gaps, and keep the series of one splice next to each other"
        raise tokens.error("the splice numbers do not form runs", fix)
    kinds = row("kind, 1 for catch-like and 2 for survey-like,", lambda what: tokens.integer(what, 1, 2))
    weights = row("lambda", tokens.positive)
    emphases = row("emphasis", lambda what: tokens.number(what, 0))
    scaled_by = row("index for q", lambda what: tokens.integer(what, 0, len(indices))) if is_recent else []

    found = []
    for number, parts in enumerate(members, 1):
        key, last = f"composition_{number}.multiplier", parts[-1]
        if is_recent:
            multiplier = ctl.row(key, _MULTIPLIER)
        else:
            bounds = math.exp(-10), math.exp(10)
            start = Parameter(key, starts[last], *bounds, "none", 0, 0, phases[last], lines["multiplier"])
            multiplier = ctl.add(start, _MULTIPLIER)
        if len({likelihoods[i] for i in parts}) > 1:
            cause = f"the series of splice {number} have different likelihoods"
            raise tokens.error(cause, "Give them the same one", lines["likelihood"])
        if len({(weights[i], emphases[i]) for i in parts}) > 1:
            cause = f"splice {number} takes its lambda and emphasis from its last series only"
            tokens.warn(cause, "Give all its series the same values", lines["lambda"])
        likelihood = next((name for name in _SUPPORTED if name == likelihoods[last]), None)
        is_fitted = likelihoods[last] != "ignored" and emphases[last] > 0
        if is_fitted and likelihood is None:
            tokens.unsupported("the Dirichlet likelihood (type 5)", "Use 1, 2 or 6", lines["likelihood"])
        if is_fitted and any(compressed[i] == 1 for i in parts):
            tokens.unsupported("tail compression", "Set its flag to 0", lines["tail compression"])
        # A q that all parts share cancels when the row is normalized.
        qs = {indices[scaled_by[i] - 1].q.key if scaled_by and scaled_by[i] else None for i in parts}
        if is_fitted and len(qs) > 1:
            option = "spliced compositions that are scaled by different catchabilities"
            tokens.unsupported(option, "Name the same index for them, or 0", lines["index for q"])
        series = tuple(CompositionPart(tuple(ctl.data.compositions[i]), kinds[i] == 1) for i in parts)
        found.append(Composition(series, likelihood or "ignored", multiplier, weights[last], emphases[last]))
    return tuple(found)


def read_increment_emphasis(ctl: Control) -> float:
    emphasis = ctl.tokens.number("the emphasis of tagging and growth data", 0)
    if emphasis and ctl.data.tagging_line:
        ctl.data.tokens.unsupported("tagging data", "Remove them, or give them emphasis 0", ctl.data.tagging_line)
    return emphasis


def read_weights(ctl: Control, fishing: list[Fishing]) -> Weights:
    """Read the catch emphases, fleet weights and penalty weights, and close the file."""
    tokens, years = ctl.tokens, ctl.dims.years
    catches = tuple(
        CatchSeries(
            tuple(row for row in rows if row.year in years),
            tokens.number(f"the emphasis of catch series {number}", 0),
            tuple(row for row in rows if row.year not in years),
        )
        for number, rows in enumerate(ctl.data.catches, 1)
    )
    by_fleet = tokens.array("the four penalty weights of each fleet", (len(fishing), 4)).tolist()
    penalties, lines = {}, {}
    for number in range(1, 14):
        penalties[number], lines[number] = tokens.number(f"the weight of penalty {number}", 0), tokens.line
    tokens.close()
    # Penalties 4, 5, 8 and 13 are 0 unless an option that is refused is switched on.
    pairs = list(zip(fishing, by_fleet, strict=True))
    for number, name, acts in (
        (2, "mean F", True),
        (11, "the size of F deviations", any(f.times and weights[2] for f, weights in pairs)),
        (12, "the size of female F deviations", any(f.female_times and weights[3] for f, weights in pairs)),
    ):
        if penalties[number] and acts:
            tokens.unsupported(f"penalty {number}, on {name}", "Set its weight to 0", lines[number])
    weighted = [
        replace(
            f,
            mean_deviation_weight=penalties[1] * weights[0] if f.times else 0.0,
            female_mean_deviation_weight=penalties[1] * weights[1] if f.female_times else 0.0,
        )
        for f, weights in pairs
    ]
    return Weights(catches, weighted, penalties, lines)
