"""The size bins of a stock, and the placing of measured crab in them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from instar._formats.table import Table
from instar._population.forms.entry import SizeGrid
from instar._samples.ledger import Ledger
from instar._samples.options import SEXES, check_positive, check_unused, pair
from instar._stock.checked import checked_layout
from instar._stock.settings import Population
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
        return SizeGrid(self.edges).midpoints[:, 0]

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
            ledger.note(
                f"The last bin also holds {who} of {self.edges[-1]:g} mm and over: {counted(larger, 'row')}, "
                f"up to {most:g} mm."
            )
        return crab


class Grid(NamedTuple):
    """The options that define size bins, in mm, as the same keys do in a stock's [population]."""

    sizes: Sequence[float] | None
    bin_width: float | None
    size_edges: Sequence[float] | None
    largest_female_size: float | None = None


def size_bins(grid: Grid, observed: pd.Series, ledger: Ledger) -> Bins:
    """The bins that `grid` defines. By default they span the sizes `observed`."""
    sizes, bin_width, size_edges, largest_female_size = grid
    check_positive(bin_width=bin_width, largest_female_size=largest_female_size)
    width = float(bin_width or Population.model_fields["bin_width"].default)
    if size_edges is not None:
        check_unused("beside --size-edges", bin_width=bin_width, sizes=sizes)
    elif sizes is None:
        first, last = np.floor(observed.agg(["min", "max"]) / width)
        sizes = [(first + 0.5) * width, (max(last, first + 1) + 0.5) * width]
        ledger.note(
            f"The bins span the data: {width:g} mm wide, with midpoints from {sizes[0]:g} to {sizes[1]:g}. "
            "--sizes gives those of a stock."
        )
    population = {
        "years": [1, 3],
        "sexes": list(SEXES),
        "sizes": None if sizes is None else list(pair("sizes", sizes, "the first and last midpoint")),
        **({"bin_width": width} if size_edges is None else {"size_edges": [float(edge) for edge in size_edges]}),
        "largest_female_size": largest_female_size and float(largest_female_size),
    }
    # The least stock with these bins, so that they are laid out and checked by the stock's own rules.
    raw = {"name": "", "population": population, "year": {"fishery_time": 0.5}, "recruitment": {"bins": 1}}
    layout = checked_layout(raw | {"surveys": {"survey": {}}}, "size bins")
    return Bins(layout.edges, layout.bins("female"))
