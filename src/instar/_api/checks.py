"""Checks of the options that several functions take. Each returns the option in plain Python types."""

import math
from collections.abc import Iterable
from numbers import Integral, Real
from typing import Any

from instar._errors import refuse

_MOST = 100_000


def is_number(value: Any) -> bool:
    """Whether `value` is a finite number of Python or NumPy. True, False and text are not."""
    if isinstance(value, bool):
        return False
    return isinstance(value, Integral) or (isinstance(value, Real) and math.isfinite(value))


def check_range(name: str, value: Any, least: float, most: float = _MOST, *, whole: bool = True) -> Any:
    """The option `name` as an int if `whole`, and otherwise a float. It is refused unless from `least` to `most`.

    3.0 is whole, since R passes every number in that way.
    """
    if not is_number(value) or not least <= value <= most or (whole and value != int(value)):
        kind, given = "a whole number" if whole else "a number", repr(value) if isinstance(value, str) else value
        raise refuse(name, None, f"it is {given}", f"Give {kind} from {least:g} to {most:g}")
    return int(value) if whole else float(value)


def check_seed(seed: Any) -> int:
    return check_range("seed", seed, 0, 2**63)


def check_workers(workers: Any) -> int | None:
    return None if workers is None else check_range("workers", workers, 1, 1024)


def as_list(given: Any) -> list[Any]:
    """The elements of a list, array or series. Anything else is one element, as R passes a vector of one."""
    plain = given.tolist() if hasattr(given, "tolist") else given
    return list(plain) if isinstance(plain, Iterable) and not isinstance(plain, str) else [plain]


def axis_values(given: Any) -> list[Any]:
    """The values of an option that takes None, one value or several."""
    return [] if given is None else as_list(given)
