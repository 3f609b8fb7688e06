"""The native names of a GMACS run's fleets and data series."""

import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from instar._gmacs.reading import GmacsFiles
from instar._gmacs.reading.data import Observation


class Names(NamedTuple):
    """Each list is in GMACS's order. A series without a row in the model's years has the name ""."""

    fleets: list[str]
    catches: list[str]
    indices: list[str]
    compositions: list[str]


def native_names(files: GmacsFiles) -> Names:
    words = [re.sub(r"[^a-z0-9]+", "_", fleet.name.lower()).strip("_") for fleet in files.fleets]
    fleets = _distinct(word if word[:1].isalpha() else f"fleet_{word}" for word in words)

    def name(kind: str, rows: Sequence[Observation], *traits: str) -> str:
        """Name a series by its fleet, and by those of `traits` that all its rows share and that tell it apart."""
        if not rows:
            return ""
        k = rows[0].fleet
        tells = {"sex": files.dimensions.has_females, "fate": files.fleets[k].fishes}
        values = [{getattr(row, trait) for row in rows} for trait in traits if tells.get(trait, True)]
        return "_".join([kind, fleets[k], *(value for value, *others in values if not others and value != "both")])

    return Names(
        fleets,
        _distinct(name("catch", series.rows, "sex", "fate") for series in files.catches),
        _distinct(name("index", series.rows, "sex", "maturity") for series in files.indices),
        _distinct(
            name("composition", series.rows, "sex", "maturity", "shell", "fate") for series in files.compositions
        ),
    )


def native_group(label: str) -> str:
    """A sex or a maturity as a stock writes it."""
    return "all" if label == "both" else label


def _distinct(names: Iterable[str]) -> list[str]:
    """The names, with _2, _3 and so on added to those that are taken."""
    taken: list[str] = []
    for name in names:
        candidates = (name, *(f"{name}_{n}" for n in range(2, len(taken) + 3)))
        taken.append(name and next(candidate for candidate in candidates if candidate not in taken))
    return taken
