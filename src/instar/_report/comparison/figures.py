"""The figure of several runs' trajectories."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.lines import Line2D

from instar._report import drawing as d


def trajectories(table: pd.DataFrame, labels: Sequence[str]) -> str:
    """A panel for each quantity and unit, with a line for each run."""
    order = {name: j for j, name in enumerate(table.quantity.unique())}
    parts = sorted(table.groupby(["quantity", "unit"], sort=False), key=lambda part: order[part[0][0]])
    columns = int(np.clip(110 // (max(map(len, labels)) + 8), 1, 5))
    figure, all_axes = d.panels(len(parts), height=2.8, legend=-(-len(labels) // columns))
    for axes, ((quantity, unit), rows) in zip(all_axes, parts, strict=True):
        scale, label = d.in_multiples(rows.estimate.max(), unit)
        for run, own in rows.groupby("run", sort=False):
            j = labels.index(run)
            axes.plot(own.year, own.estimate / scale, **d.look(j), lw=1.3, ms=3.5, markevery=(j % 5, 5))
        axes.set(title=quantity, ylabel=label, ylim=(0, 1.08 * rows.estimate.max() / scale or 1))
        d.year_axis(axes, np.sort(table.year.unique()))
    handles = [Line2D([], [], **d.look(j), ms=4) for j in range(len(labels))]
    figure.legend(handles, labels, loc="upper center", ncols=columns, borderaxespad=0.1, handlelength=3.5)
    return d.svg(figure)
