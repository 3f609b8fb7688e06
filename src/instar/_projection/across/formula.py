"""The terms of a comparison of stocks: for each group alone, and for all of them pooled."""

from collections.abc import Sequence
from typing import NamedTuple

from instar._errors import refuse
from instar._formats.table import header_name
from instar._gam import TermSpec, parse_formula

RESPONSE = "died"
#: The covariates that come from each stock's fit, and not from a table.
FROM_THE_FIT = ("abundance", "mean_size")

_SEPARATE = "s(temperature, k=3) + s(abundance, k=4) + s(mean_size, k=3)"
_POOLED = "s(temperature, k=4) + s(abundance, k=4) + s(mean_size, k=3)"


class Terms(NamedTuple):
    """The terms of each group's own GAM, and of the pooled one, in which size is relative to each group's mean."""

    separate: tuple[TermSpec, ...]
    pooled: tuple[TermSpec, ...]

    @property
    def variables(self) -> list[str]:
        return list(dict.fromkeys(name for term in self.separate for name in term.covariates))


def is_from_the_fit(term: TermSpec) -> bool:
    """Whether a term uses density or size, which are estimated together with M."""
    return not {*FROM_THE_FIT, "relative_size"}.isdisjoint(term.covariates)


def formula_of(terms: Sequence[TermSpec], *, pooled: bool = False) -> str:
    """The formula of a GAM on these terms. A pooled one has a random intercept for each group."""
    return f"{RESPONSE} ~ " + (" + ".join([*(term.text for term in terms), *['s(group, bs="re")'] * pooled]) or "1")


def _parsed(formula: str) -> tuple[TermSpec, ...]:
    """The terms of a formula that may lack its response, with their columns named as a table's header is read."""
    place = f"formula {formula!r}"
    response, _, right = formula.rpartition("~")
    if response.strip() not in ("", RESPONSE):
        cause = f"the response is {response.strip()!r}, but it is always {RESPONSE}, the share that M kills in a year"
        raise refuse(place, None, cause, f"Give only the terms, such as {_SEPARATE}")
    terms = parse_formula(f"{RESPONSE} ~ {right.strip()}").terms
    if not terms:
        raise refuse(place, None, "there is no term to judge", f"Give one or more, such as {_SEPARATE}")
    for term in terms:
        if term.by or term.basis == "re":
            cause = f"{term.label} uses a factor, but each group has a GAM of its own"
            raise refuse(place, None, cause, 'Leave out by and bs="re": the pooled GAM gets its intercepts anyway')
    return tuple(term.renamed(header_name) for term in terms)


def read_terms(formula: str | None) -> Terms:
    """The terms of a user's formula, or by default smooths of temperature, density and mean size."""
    separate, pooled = (_parsed(default if formula is None else formula) for default in (_SEPARATE, _POOLED))
    relative = {"mean_size": "relative_size"}
    return Terms(separate, tuple(term.renamed(lambda name: relative.get(name, name)) for term in pooled))
