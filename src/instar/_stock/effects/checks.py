"""The flaws of an effect's settings."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from instar._errors import listing
from instar._stock.conditional_parameters import unknown_parameter_fix
from instar._stock.declarations import Declaration
from instar._stock.effects.extent import KINDS, acts_at_size, coefficient_names, kind_of, sizes_of, spans_of
from instar._stock.layout import Layout
from instar._stock.settings import EffectSettings


class Flaw(NamedTuple):
    """What is wrong with an effect's settings. key: the setting to point to."""

    key: str
    cause: str
    fix: str


def _is_ascending(values: list) -> bool:
    return bool(np.all(np.diff(values) > 0))


def _flaws_of_target(name: str, effect: EffectSettings, declared: Mapping[str, Declaration]) -> Iterator[Flaw]:
    if sum(getattr(effect, kind) is not None for kind in KINDS) != 1:
        yield Flaw("parameter", f"the effect {name} is not of one kind", f"Give it exactly one of {listing(KINDS)}")
    for key in ("parameter", "follows"):
        if (named := getattr(effect, key)) is None:
            continue
        if named not in declared:
            yield Flaw(key, f"the stock has no parameter {named!r}", unknown_parameter_fix(named, declared))
        elif of := declared[named].deviates_from:
            yield Flaw(key, f"{named} holds deviations, which take no effect", f"Name {of}")
        elif declared[named].years is None:
            able = [other for other, d in declared.items() if d.years is not None and not d.deviates_from]
            yield Flaw(key, f"{named} cannot vary in time", f"Use one of: {listing(able, 30)}")


def _flaws_in_time(name: str, effect: EffectSettings, years: np.ndarray) -> Iterator[Flaw]:
    within = f"{years[0]} to {years[-1]}, in which {effect.parameter} acts"
    if effect.years and (effect.blocks or effect.size_breaks):
        yield Flaw("years", f"the effect {name} has years beside its {kind_of(effect)}", "Remove years")
    elif not all(len(span) for span in spans_of(effect, years)):
        key = "blocks" if effect.blocks else "years"
        yield Flaw(key, f"some {key} of the effect {name} lie outside {within}", "Give each as [first, last]")
    elif effect.years and not _is_ascending(np.concatenate(spans_of(effect, years)).tolist()):
        yield Flaw("years", f"the years of the effect {name} are {effect.years}", "List them in order, without overlap")
    elif effect.blocks and not _is_ascending([span[0] for span in spans_of(effect, years)]):
        yield Flaw("blocks", f"the blocks of the effect {name} are {effect.blocks}", "List them by rising first year")
    if effect.knots and not (
        _is_ascending(effect.knots) and effect.knots[0] < years[-1] and effect.knots[-1] > years[0]
    ):
        yield Flaw("knots", f"the knots of the effect {name} are {effect.knots}", f"Give rising years about {within}")
    if len(set(names := coefficient_names(name, effect))) < len(names):
        yield Flaw("covariates", f"the effect {name} has a covariate twice", "Put the second in an effect of its own")


def _flaws_by_size(name: str, effect: EffectSettings, sizes: np.ndarray | None) -> Iterator[Flaw]:
    for key in (key for key in ("sizes", "size_breaks") if getattr(effect, key)):
        if sizes is None:
            yield Flaw(key, f"{effect.parameter} cannot differ by size", f"Remove {key} from the effect {name}")
        elif key == "sizes" and not acts_at_size(effect, sizes).any():
            fix = f"Give [first, last] about some of the midpoints, which run from {sizes[0]:g} to {sizes[-1]:g}"
            yield Flaw(key, f"the effect {name} acts at no size", fix)
        elif key == "size_breaks" and not _is_ascending(
            [*np.searchsorted(sizes, effect.size_breaks or ()), len(sizes)]
        ):
            fix = f"Give rising sizes, at most one between two midpoints, and none past {sizes[-1]:g}"
            yield Flaw(key, f"the size breaks of the effect {name} are {effect.size_breaks}", fix)


def effect_flaws(layout: Layout, name: str, declared: Mapping[str, Declaration]) -> list[Flaw]:
    """What is wrong with the settings of one effect. declared: the stock's other parameters."""
    effects = layout.settings.effects
    effect = effects[name]
    if flaws := list(_flaws_of_target(name, effect, declared)):
        return flaws
    target = declared[effect.parameter]
    assert target.years is not None
    flaws = [*_flaws_in_time(name, effect, target.years), *_flaws_by_size(name, effect, sizes_of(layout, target))]
    if effect.follows is None:
        return flaws
    leader, followers = declared[effect.follows], {other.parameter for other in effects.values() if other.follows}
    if effect.follows in followers:
        flaws.append(Flaw("follows", f"{effect.follows} follows a parameter itself", "Follow that one"))
    if not np.array_equal(sizes_of(layout, leader), sizes_of(layout, target)):  # type: ignore[arg-type]
        flaws.append(Flaw("follows", f"{effect.follows} has other sizes than {target.name}", "Follow one of its kind"))
    if effect.how != "add":
        flaws.append(Flaw("how", f"the effect {name} follows another parameter, and so adds", "Remove how"))
    return flaws
