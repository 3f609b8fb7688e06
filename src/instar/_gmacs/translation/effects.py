"""A GMACS parameter's relative blocks, environmental link and random walk, as native [effects]."""

from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import pandas as pd

from instar._errors import listing
from instar._gmacs.reading.dimensions import Years
from instar._gmacs.reading.parameters import Block, Link, Parameter, Walk
from instar._stock.effects.extent import coefficient_names
from instar._stock.parameters import Element
from instar._stock.settings import EffectSettings

if TYPE_CHECKING:
    from instar._gmacs.translation.placement import Placement


class Target(NamedTuple):
    """The native parameter that an effect changes. years: those in which it acts.

    on: the scale on which it is what GMACS stores, if there is one. size: the one bin that changes, if only one does.
    """

    name: str
    years: Sequence[int]
    on: str | None
    size: int | None = None

    def within(self, span: Years) -> list[int]:
        """The first and last of its years in a span, or none."""
        years = [year for year in self.years if span.covers(year)]
        return years and [years[0], years[-1]]

    def spans(self, spans: Iterable[Years]) -> list[list[int]]:
        return list(filter(None, map(self.within, spans)))


def add_effect(placement: "Placement", target: Target, word: str, how: str, **settings: Any) -> list[str]:
    """Add an effect that is named for its target and a `word`. Returns the names of its coefficients."""
    on, sizes = target.on, placement.layout.sizes.tolist()
    if on is None:
        raise placement.refuse(None, f"a {word} on {target.name}")
    if (how, on) == ("multiply by exp", "exp"):
        how, on = "add", "value"
    stem = f"{target.name}{'' if target.size is None else f'_class_{target.size + 1}'}_{word}"
    name = next(name for n in range(1, 1000) if (name := stem + f"_{n}" * (n > 1)) not in placement.effects)
    settings |= {} if target.size is None else {"sizes": [sizes[target.size]] * 2}
    placement.effects[name] = {"parameter": target.name, **settings, "how": how, "on": on}
    return coefficient_names(name, EffectSettings.model_validate(placement.effects[name]))


def place_blocks(
    placement: "Placement", target: Target, blocks: Sequence[Block], how: str, scale: Any = "same"
) -> None:
    """Add blocks as effects, in their order. One effect takes as many as follow each other by their first years."""
    runs: list[dict[int, Block]] = []
    for block in (block for block in blocks if target.within(block.years)):
        first = target.within(block.years)[0]
        if not runs or first <= max(runs[-1]):
            runs.append({})
        runs[-1][first] = block
    for run in runs:
        (name,) = add_effect(placement, target, "blocks", how, blocks=target.spans(b.years for b in run.values()))
        placement.place_elements({Element(name, first): block.parameter for first, block in run.items()}, scale)


def _place_link(placement: "Placement", target: Target, link: Link) -> None:
    if not (spans := target.spans(link.spans)):
        return
    covariates: list[dict[str, Any]] = []
    for series, degree, reference in link.terms:
        repeats = sum(earlier["name"].removesuffix("_again") == series.name for earlier in covariates)
        name = series.name + "_again" * repeats  # an effect has each covariate once
        covariates.append({"name": name, "standardize": list(reference)} | ({"degree": degree} if degree > 1 else {}))
        years = {year for first, last in (*spans, reference) for year in range(first, last + 1)}
        placement.environment[name] |= series.values | dict.fromkeys(years - series.values.keys(), float("nan"))
    names = add_effect(placement, target, "link", link.how, covariates=covariates, years=spans)
    for name, row in zip(names, link.coefficients, strict=True):
        placement.place_elements({Element(name): row}, "log" if row.on_log_scale else "same")


def _place_walk(placement: "Placement", target: Target, walk: Walk) -> None:
    years = (year for span in walk.spans for year in range(span.first, span.last + 1))
    acting = {year: row for year, row in zip(years, walk.deviations, strict=True) if year in target.years}
    weight = placement.files.penalties.walks
    if not acting:
        return
    kind = "walk" if walk.is_running else "independent"
    (name,) = add_effect(placement, target, "walk", walk.how, deviations=kind, years=target.spans(walk.spans))
    prior = {"mean": 0, "sd": walk.sd, "weight": weight} if weight else None
    placement.place_elements({Element(name, year): row for year, row in acting.items()}, prior=prior)
    placement.terms["penalties"].append(f"prior_{name}")


def place_changes(placement: "Placement", target: Target, parameter: Parameter) -> None:
    """Add the effects of a parameter in GMACS's order. Blocks that replace it are not among them."""
    relative = [block for block in parameter.blocks if block.relative]
    as_factor = any(block.parameter.on_log_scale for block in relative)
    place_blocks(placement, target, relative, "multiply" if as_factor else "multiply by exp")
    if parameter.link:
        _place_link(placement, target, parameter.link)
    if parameter.walk:
        _place_walk(placement, target, parameter.walk)


def environment_table(placement: "Placement") -> dict[str, pd.DataFrame]:
    """The table of the effects' covariates, by its name, if there are any. GMACS has 0 for a lacking year."""
    rows = [(year, name, x) for name, by_year in placement.environment.items() for year, x in sorted(by_year.items())]
    return {"environment": pd.DataFrame(rows, columns=["year", "covariate", "value"]).fillna(0.0)} if rows else {}


def notes_on_environment(placement: "Placement") -> Iterator[str]:
    """A note on each series that a link needs in years for which it has no row."""
    for name, by_year in placement.environment.items():
        if lacking := sorted(year for year, x in by_year.items() if pd.isna(x)):
            yield f"The environmental series {name} has no value for {listing(lacking)}. As in GMACS, it is 0 there."
