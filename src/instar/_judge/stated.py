"""A gap between the objective that GMACS stated and the one that instar gets at the same parameters."""

from collections.abc import Iterator, Sequence

from instar._errors import listing
from instar._estimation.stated import StatedObjective
from instar._judge.concern import Concern, serious

_UNEXPLAINED = (
    "The file may be from before a change to the inputs, or that version of GMACS may compute something else. Run "
    "GMACS on these very files and compare again; if the gap stays, the results here are not GMACS's."
)


def objective_gaps(objectives: Sequence[StatedObjective]) -> Iterator[Concern]:
    """A par file or Gmacsall.out whose objective the GMACS input files do not give."""
    for objective in objectives:
        if not objective.agrees:
            gaps = [f"{name} ({x['computed'] - x['stated']:+.4f})" for name, x in objective.components.items()]
            where = f"It lies in {listing(gaps, 12)}." if gaps else ""
            yield serious(" ".join(filter(None, (objective.in_words, where, objective.cause or _UNEXPLAINED))))
