"""The error for a file that fits none of the known layouts."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple, Self

from instar._errors import Fault, InputError
from instar._gmacs.reading.layouts import LAYOUTS
from instar._gmacs.reading.tokens import Tokens

# A wrong mixture can pass over so many values by luck, so it must get further than this to displace a known layout.
_DRIFT = 100
_KNOWN = [layout.name for layout in reversed(LAYOUTS)]
_UNKNOWN_VERSION = (
    "the files may be of a GMACS version that instar does not know. "
    f"It knows the layouts of {', '.join(_KNOWN[:-1])} and {_KNOWN[-1]}, and mixtures of them"
)


class Misfit(NamedTuple):
    """A reading that did not reach the end.

    layout: its name, or None if it has none. reach: how many values it read of each file. refusals: the options that
    it refused on the way, one of which may have put the file out of step. last: the fault that ended it.
    """

    layout: str | None
    reach: tuple[int, ...]
    refusals: list[Fault]
    last: Fault

    @classmethod
    def of(cls, layout: str | None, error: InputError, *files: Tokens) -> Self:
        refusals = [fault for file in files for fault in file.refusals]
        return cls(layout, tuple(file.position for file in files), refusals, error.faults[-1])


def no_layout_fits(misfits: Sequence[Misfit]) -> InputError:
    """The faults of the reading that got furthest, naming its layouts unless many would say the same."""

    def merit(misfit: Misfit) -> tuple[int, int]:
        return len(misfit.reach), misfit.reach[-1] + (_DRIFT if misfit.layout else 0)

    best = max(misfits, key=merit)
    last = best.last
    names = list(dict.fromkeys(misfit.layout for misfit in misfits if misfit.layout and misfit.last == last))
    if 0 < len(names) <= 3 and f"the {names[0]} layout" not in last.cause:
        last = replace(last, cause=f"{last.cause}, reading the files as layout {' or '.join(names)}")
    doubt = "If the line is not meant to ask for this" if best.last in best.refusals else "If nothing is amiss"
    earlier = dict.fromkeys(fault for fault in best.refusals if fault != best.last)
    return InputError(*earlier, replace(last, fix=f"{last.fix}. {doubt}, {_UNKNOWN_VERSION}"))
