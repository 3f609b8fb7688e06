"""GMACS's types of curve, growth, molting and likelihood, by their codes in the .ctl file.

To read a type that instar's model has, add its entry. The reader, its messages and the translation follow.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Literal


@dataclass(frozen=True)
class Form:
    """A type of curve, growth or molting.

    native: the word for it in a stock's settings.
    parameters: names for its rows in the .ctl, in their order there, which is also that of the native form.
    by_class: the parameter has a row for each size class.
    """

    native: str
    parameters: tuple[str, ...] = ()
    by_class: bool = False

    def keys(self, stem: str, classes: int) -> list[str]:
        """The key of each of its rows in the .ctl."""
        endings = [f"_{size}" for size in range(1, classes + 1)] if self.by_class else [""]
        return [f"{stem}.{name}{ending}" for name in self.parameters for ending in endings]


@dataclass(frozen=True)
class Likelihood:
    """A likelihood of size compositions. name: for messages. native: its setting."""

    name: str
    native: str

    def __str__(self) -> str:
        return self.name


@dataclass(frozen=True)
class CurveForm(Form):
    """A type of selectivity or retention.

    stems: the native name of each of its `parameters`.
    counted: what the curve's "extra" count is of. These have their rows after the `parameters`.
    at_one: the native values that put it at 1 for every size, or None if there are none.
    is_smoothed: penalty 9 acts on it.
    """

    stems: tuple[str, ...] = ()
    counted: Literal["classes", "knots"] | None = None
    at_one: tuple[tuple[str, float], ...] | None = None
    is_smoothed: bool = False


def _curve(native: str, rows: dict[str, str], at_one: dict[str, float] | None = None, **traits: Any) -> CurveForm:
    """rows: the name of each row in the .ctl, with its native name."""
    values = None if at_one is None else tuple(at_one.items())
    return CurveForm(native, tuple(rows), stems=tuple(rows.values()), at_one=values, **traits)


FREE = _curve("free", {}, {"at_size": 1.0}, by_class=True, is_smoothed=True)
ONE, ZERO, PRESPECIFIED = _curve("all", {}, {}), _curve("none", {}), _curve("table", {})
LOGISTIC = _curve("logistic width", {"size_50": "l50", "width": "width"}, {"l50": -1000.0, "width": 1.0})
_RISE = {"rise_width": "rise_sd", "peak": "peak"}
CURVES = {
    0: FREE,
    1: _curve("free", {}, {"at_size": 1.0}, counted="classes", is_smoothed=True),
    2: LOGISTIC,
    3: _curve("logistic l95", {"size_50": "l50", "size_95": "l95"}, {"l50": -1000.0, "l95": -999.0}),
    4: _curve("double normal", _RISE | {"fall_width": "fall_sd"}, {"peak": 1e4, "rise_sd": 1e12, "fall_sd": 1e12}),
    5: ZERO,
    6: ONE,
    8: _curve(
        "falling logistic",
        {"size_50": "l50", "slope": "slope"},
        {"l50": 1e4, "slope": 1.0, "at_size": 1.0},
        counted="classes",
    ),
    9: _curve("extended spline", {}, counted="knots", is_smoothed=True),
    10: _curve("anchored logistic", {"slope": "slope"}),
    11: PRESPECIFIED,
    12: _curve("spline", {}, counted="knots", is_smoothed=True),
    13: _curve(
        "logistic mixture width",
        {"weight": "mix", "size_50": "l50", "width": "width", "second_size_50": "l50_2", "second_width": "width_2"},
    ),
    14: _curve("ascending normal", _RISE),
}

GIVEN = Form("table")
NORMAL = Form("normal increment")
#: A form that has parameters of its own has no increment. Type 2 is a matrix that takes in the chance of molting.
GROWTH = {
    1: GIVEN,
    2: GIVEN,
    3: Form("gamma increment"),
    4: Form("gamma size"),
    5: Form("von bertalanffy k", ("linf", "k", "k_sigma")),
    6: Form("von bertalanffy linf", ("linf", "k", "linf_sigma")),
    7: Form("von bertalanffy both", ("linf", "k", "linf_sigma", "k_sigma")),
    8: NORMAL,
}

LINEAR = Form("linear", ("a", "b"))  # a - b × size
POWER = Form("power", ("a", "b"))  # with it, the scale is given as its logarithm
TWO_POINTS = Form("power two points", ("small_before", "small_after", "large_before", "large_after"))
INCREMENTS = {
    1: LINEAR,
    **dict.fromkeys((2, 3), Form("by size", ("increment",), by_class=True)),
    4: POWER,
    5: TWO_POINTS,
}

FREE_MATURATION = Form("free", ("class",), by_class=True)
ALWAYS = Form("always")
MOLTS = {0: GIVEN, 1: ALWAYS, 2: Form("logistic cv", ("mu", "cv"))}

IGNORED = Likelihood("ignored", "robust multinomial")  # with a weight of 0
LIKELIHOODS = {
    0: IGNORED,
    1: Likelihood("multinomial", "multinomial lgamma"),
    2: Likelihood("robust multinomial", "robust multinomial"),
    5: Likelihood("Dirichlet", "dirichlet"),
    6: Likelihood("Dirichlet-multinomial", "dirichlet-multinomial"),
}


def choices(codes: Iterable[int]) -> str:
    """Codes as a message offers them: "1, 3 or 4"."""
    return " or ".join(", ".join(map(str, codes)).rsplit(", ", 1))
