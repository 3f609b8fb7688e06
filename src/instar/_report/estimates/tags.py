"""The fit to the recaptures of tagged crab: its table and its figure."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from instar._model.state import State
from instar._model.tags import recapture_shares
from instar._report import drawing
from instar._report.blocks import Block, Grid, Picture
from instar._report.style import BLUE, INK
from instar._stock.observations import Tags
from instar._wording import counted, formatted

_LEAST_SHOWN = 0.05  # predicted recaptures in a cell that has none observed
_CELL = ["sex", "years_at_liberty", "release_size", "recapture_size"]


def tag_fits(state: State, tags: Tags) -> pd.DataFrame:
    """Observed and predicted recaptures over all fleets and years, by sex, years at liberty and the two sizes."""
    sizes, groups = state.layout.sizes, pd.DataFrame(tags.groups)
    predicted = recapture_shares(state, tags.groups) * tags.counts.sum(axis=0)
    cells = groups.loc[groups.index.repeat(len(sizes))].assign(
        release_size=lambda rows: sizes[rows.release_bin],
        recapture_size=np.tile(sizes, len(groups)),
        observed=tags.counts.ravel(order="F"),
        predicted=predicted.ravel(order="F"),
    )
    return cells.groupby(_CELL, as_index=False)[["observed", "predicted"]].sum()


def recaptures(fits: pd.DataFrame) -> Figure:
    """For each sex and time at liberty, the numbers recaptured at each size."""
    by_time = list(fits.groupby(["sex", "years_at_liberty"]))
    figure, all_axes = drawing.panels(len(by_time), height=2.4)
    for axes, ((sex, years), cells) in zip(all_axes, by_time, strict=True):
        at_size = cells.groupby("recapture_size")[["observed", "predicted"]].sum()
        axes.plot(at_size.index, at_size.observed, "o", color=INK, ms=3, label="Observed")
        axes.plot(at_size.index, at_size.predicted, color=BLUE, label="Predicted")
        title = f"{sex.capitalize()}s: {counted(years, 'year')} at liberty"
        axes.set(title=title, xlabel="size at recapture, mm", ylabel="recaptures")
    all_axes[0].legend()
    return figure


def tag_blocks(state: State, tags: Tags) -> Iterator[Block]:
    fits = tag_fits(state, tags)
    caption = "Sizes of tagged crab at recapture, over all sizes at release, fleets and years."
    yield Picture(
        "tags", caption + " They have a weight of 0." * (not state.layout.settings.tags.weight), recaptures, fits
    )
    rows = [
        (
            row.sex,
            row.years_at_liberty,
            *(formatted(size, "g") for size in (row.release_size, row.recapture_size)),
            *(formatted(count, ".1f") for count in (row.observed, row.predicted)),
        )
        for row in fits[(fits.observed > 0) | (fits.predicted >= _LEAST_SHOWN)].itertuples()
    ]
    caption = f"Recaptures by size, in mm. Cells with none observed and under {_LEAST_SHOWN:g} predicted are left out."
    header = ("Sex", "Years at liberty", "Size at release", "Size at recapture", "Observed", "Predicted")
    yield Grid("tags", caption, header, rows, folded=True)
