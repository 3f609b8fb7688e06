"""The size bins of a stock, and the placing of measured crab in them."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from instar._formats.table import Table
from instar._samples.ledger import Ledger
from instar._wording import counted

#: Absorbs rounding in edges such as 0.1 + 0.2, so that a crab on an edge is in the bin above it.
_SLACK = 1e-9


@dataclass(frozen=True)
class Bins:
    """A bin holds its lower edge, in mm, and the last holds all larger crab too."""

    edges: np.ndarray
    female_count: int | None = None

    @property
    def sizes(self) -> np.ndarray:
        return (self.edges[:-1] + self.edges[1:]) / 2

    def of(self, sex: str) -> "Bins":
        """The bins that a sex reaches."""
        return Bins(self.edges[: self.female_count + 1]) if sex == "female" and self.female_count else self

    def index(self, size: pd.Series) -> np.ndarray:
        """Each size's bin from 0, or -1 under the first."""
        return np.searchsorted(self.edges[:-1], size.to_numpy() + _SLACK, side="right") - 1

    def place(self, crab: Table, who: str, ledger: Ledger) -> Table:
        """The crab with their `bin`, less those under the first. `who` names them, as in "males"."""
        crab = replace(crab, rows=crab.rows.assign(bin=self.index(crab.rows["size"])))
        crab = ledger.without(crab, crab.rows["bin"] < 0, f"{who} under {self.edges[0]:g} mm, the first bin's edge")
        if larger := int((crab.rows["size"] >= self.edges[-1]).sum()):
            most = crab.rows["size"].max()
            ledger.notes.append(
                f"The last bin also holds {who} of {self.edges[-1]:g} mm and over: {counted(larger, 'row')}, "
                f"up to {most:g} mm."
            )
        return crab
