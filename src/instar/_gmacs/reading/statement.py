"""What a gmacs.par or Gmacsall.out says of its own objective, and how many digits it keeps."""

import math
import re
from collections.abc import Mapping
from decimal import Decimal
from pathlib import Path
from typing import NamedTuple

from instar._formats.text import read_text
from instar._gmacs.reading.tokens import as_number

_OF_A_PAR_FILE = re.compile(r"Objective function value\s*=\s*(\S+)")
_VERSION = re.compile(r"GMACS Version\s+([\w.]+)")
#: The headings in Gmacsall.out of the components that have a value for each series.
_BY_SERIES = {"catches": "catch", "index": "index", "size composition": "size"}
#: The labels of the other components in its first table.
_TOTALS = {
    "stock recruitment": "recruitment",
    "tagging data": "growth",
    "growth data": "growth",
    "penalties": "penalties",
    "priors": "priors",
    "initial size structure": "initial_numbers",
}
#: The components of a translated stock that Gmacsall.out reports under another.
REPORTED_UNDER = {"sex_ratio": "recruitment", "tagging": "growth"}
_REPORT_ROUNDING = 5e-9  # it has eight decimals
_LEAST_DIGITS = 6


class Statement(NamedTuple):
    """The objective that a file states, with half a unit in its last place.

    version, components: of a Gmacsall.out, by the names of a translated stock. digits: the significant digits of the
    parameters in a par file, or None for a Gmacsall.out.
    """

    objective: float
    objective_rounding: float
    version: str | None
    components: Mapping[str, float]
    digits: int | None

    def rounding(self, stored: float) -> float:
        """The most by which the file's number `stored` can differ from the value that GMACS had."""
        if self.digits is None:
            return _REPORT_ROUNDING
        return 0.5 * 10.0 ** (math.floor(math.log10(abs(stored))) + 1 - self.digits) if stored else 0.0


def read_statement(path: Path) -> Statement | None:
    """None if the file states no objective."""
    text = read_text(path, only_ascii_matters=True)
    head, is_report, _ = text.partition("Parameter_count")
    if is_report:
        return _of_a_report(head)
    word = found[1] if (found := _OF_A_PAR_FILE.search(text)) else ""
    if (objective := as_number(word)) is None:
        return None
    numbers = [number for number in re.sub("#.*", "", text).split() if as_number(number)]
    digits = max([_LEAST_DIGITS, *(len(Decimal(number).as_tuple().digits) for number in numbers)])
    last_place = int(Decimal(word).as_tuple().exponent)
    return Statement(objective, 0.5 * 10.0 ** min(last_place, 30), None, {}, digits)


def _of_a_report(head: str) -> Statement | None:
    """head: the part of a Gmacsall.out that comes before the parameters."""
    components, total, series = dict[str, float](), None, None
    for line in head.split("\n"):
        label, _, rest = line.partition(":")
        label = re.sub(r"[-_\s]+", " ", label).strip().lower()
        numbers = [number for number in map(as_number, rest.split()) if number is not None]
        if label in _BY_SERIES:
            series = _BY_SERIES[label]
        elif label == "net likelihood" and series:
            components |= {f"{series}_{place}": value for place, value in enumerate(numbers, start=1)}
            series = None
        elif numbers and total is None and label in _TOTALS:
            components[_TOTALS[label]] = components.get(_TOTALS[label], 0.0) + numbers[-1]
        elif numbers and total is None and label == "total":
            total = numbers[-1]
    version = found[1] if (found := _VERSION.search(head)) else None
    return None if total is None else Statement(total, _REPORT_ROUNDING, version, components, None)
