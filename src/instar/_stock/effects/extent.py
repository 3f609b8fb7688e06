"""What the settings of an effect amount to: its kind, its coefficients, and the years and sizes at which it acts."""

import numpy as np

from instar._stock.declarations import Declaration
from instar._stock.layout import Layout
from instar._stock.settings import EffectSettings

KINDS = ("covariates", "blocks", "deviations", "knots", "size_breaks", "follows")


def kind_of(effect: EffectSettings) -> str:
    """Which of KINDS a sound effect is."""
    return next(kind for kind in KINDS if getattr(effect, kind) is not None)


def coefficient_names(name: str, effect: EffectSettings) -> list[str]:
    """The parameters that hold an effect's coefficients: one for each power of each covariate, or else just one."""
    if effect.covariates is None:
        return [] if effect.follows else [f"effect_{name}"]
    powers = ((term.name, power) for term in effect.covariates for power in range(1, term.degree + 1))
    return [f"effect_{name}_{covariate}{f'_{power}' * (power > 1)}" for covariate, power in powers]


def spans_of(effect: EffectSettings, years: np.ndarray) -> list[np.ndarray]:
    """The years of each block or span of an effect, among the `years` in which its parameter acts."""
    spans = effect.blocks or effect.years or [years[[0, -1]].tolist()]
    return [years[(years >= first) & (years <= last)] for first, last in spans]


def sizes_of(layout: Layout, target: Declaration) -> np.ndarray | None:
    """The midpoints at which an effect can tell a parameter's values apart, if there are any."""
    return layout.sizes if target.can_vary_by_size else target.sizes


def acts_at_size(effect: EffectSettings, sizes: np.ndarray | None) -> np.ndarray:
    """Where an effect acts, (size, 1), or (1, 1) if it does at all sizes."""
    if effect.sizes is None or sizes is None:
        return np.ones((1, 1))
    return ((sizes >= effect.sizes[0] - 1e-9) & (sizes <= effect.sizes[1] + 1e-9)).astype(float)[:, None]


def within(effect: EffectSettings, last_year: int) -> EffectSettings | None:
    """An effect as it is in a stock whose parameter acts up to `last_year`, or None if it starts later.

    A spline keeps its knots up to the first that is not before that year.
    """
    changes: dict[str, list] = {}
    for key in (key for key in ("blocks", "years") if getattr(effect, key)):
        changes[key] = [span for span in getattr(effect, key) if span[0] <= last_year]
    if effect.knots:
        earlier = sum(knot < last_year for knot in effect.knots)
        changes["knots"] = effect.knots[: earlier + 1] if earlier else []
    return effect.model_copy(update=changes) if all(changes.values()) else None
