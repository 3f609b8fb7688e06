"""An objective that another program stated for some parameters, beside instar's at the same parameters."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields
from typing import Any, NamedTuple


@dataclass(frozen=True)
class StatedObjective:
    """file: the name of the file that states it. tolerance: the gap that the file's rounding can account for.

    version: of the program, if the file names it. components: by name, the "stated" and "computed" values of those
    that differ, largest gap first. cause: sentences on what has been found of the reason for a gap.
    """

    file: str
    stated: float
    computed: float
    tolerance: float
    version: str | None
    components: Mapping[str, Mapping[str, float]]
    cause: str

    @property
    def difference(self) -> float:
        return self.computed - self.stated

    @property
    def agrees(self) -> bool:
        return abs(self.difference) <= self.tolerance

    @property
    def source(self) -> str:
        """The file, with the version that wrote it."""
        return self.file + (f" (GMACS {self.version})" if self.version else "")

    @property
    def in_words(self) -> str:
        """Both values, in one sentence."""
        verdict = "which agrees" if self.agrees else f"a gap of {self.difference:+.4f}"
        return (
            f"{self.source} states an objective of {self.stated:.4f}. At its parameters instar gets "
            f"{self.computed:.4f} from the GMACS files, {verdict}."
        )

    def to_dict(self) -> dict[str, Any]:
        return asdict(self) | {"difference": self.difference, "agrees": self.agrees}

    @classmethod
    def from_dict(cls, entries: Mapping[str, Any]) -> "StatedObjective":
        return cls(**{field.name: entries[field.name] for field in fields(cls)})


class Proofs(NamedTuple):
    """objectives: one for each file that could be compared. notes: why any other could not."""

    objectives: tuple[StatedObjective, ...] = ()
    notes: tuple[str, ...] = ()
