"""GMACS's types of curve, growth, molting and likelihood, by their codes in the .ctl file.

To read a type that instar's model has, add its entry. The reader, its messages and the translation follow.
"""

from collections.abc import Iterable
from dataclasses import dataclass


@dataclass(frozen=True)
class Form:
    """A type of curve, growth or molting.

    native: the word for it in a stock's settings.
    parameters: names for its rows in the .ctl, in their order there, which is also that of the native form.
    at_one: for a curve, the values of those parameters that put it at 1 for every size.
    by_class: the parameter has a row for each size class.
    """

    native: str
    parameters: tuple[str, ...] = ()
    at_one: tuple[float, ...] = ()
    by_class: bool = False

    def keys(self, stem: str, classes: int) -> list[str]:
        """The key of each of its rows in the .ctl."""
        endings = [f"_{size}" for size in range(1, classes + 1)] if self.by_class else [""]
        return [f"{stem}.{name}{ending}" for name in self.parameters for ending in endings]


@dataclass(frozen=True)
class Likelihood:
    """A likelihood of size compositions. name: for messages. native: its setting, or None if it is refused."""

    name: str
    native: str | None

    def __str__(self) -> str:
        return self.name


FREE, ONE, ZERO = Form("free", ("class",), (1.0,), by_class=True), Form("all"), Form("none")
LOGISTIC = Form("logistic width", ("size_50", "width"), (-1000.0, 1.0))
CURVES = {
    0: FREE,
    2: LOGISTIC,
    3: Form("logistic l95", ("size_50", "size_95"), (-1000.0, -999.0)),
    5: ZERO,
    6: ONE,
}

GIVEN = Form("table")
GROWTH = {1: GIVEN, 3: Form("gamma increment"), 4: Form("gamma size")}

LINEAR = Form("linear", ("a", "b"))  # a - b × size
INCREMENTS = {1: LINEAR, **dict.fromkeys((2, 3), Form("by size", ("increment",), by_class=True))}

ALWAYS = Form("always")
MOLTS = {0: GIVEN, 1: ALWAYS, 2: Form("logistic cv", ("mu", "cv"))}

IGNORED = Likelihood("ignored", "robust multinomial")  # with a weight of 0
LIKELIHOODS = {
    0: IGNORED,
    1: Likelihood("multinomial", "multinomial lgamma"),
    2: Likelihood("robust multinomial", "robust multinomial"),
    5: Likelihood("Dirichlet", None),
    6: Likelihood("Dirichlet-multinomial", "dirichlet-multinomial"),
}


def choices(codes: Iterable[int]) -> str:
    """Codes as a message offers them: "1, 3 or 4"."""
    return " or ".join(", ".join(map(str, codes)).rsplit(", ", 1))
