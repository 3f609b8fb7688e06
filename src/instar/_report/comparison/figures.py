"""The figure of several runs' trajectories."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from instar._report import drawing
from instar._report.style import marked_look


def trajectories(table: pd.DataFrame, labels: Sequence[str]) -> Figure:
    """A panel for each quantity and unit, with a line for each run. labels: of the runs, in order."""
    by_quantity = table.iloc[table.quantity.factorize()[0].argsort(kind="stable")]
    columns = int(np.clip(110 // (max(map(len, labels)) + 8), 1, 5))
    groups = by_quantity.groupby(["quantity", "unit"], sort=False)
    figure, panels = drawing.facets(groups, height=2.8, legend=-(-len(labels) // columns))
    for axes, (quantity, unit), rows in panels:
        scale, label = drawing.in_multiples(rows.estimate.max(), unit)
        for run, line in rows.groupby("run", sort=False):
            j = labels.index(run)
            axes.plot(line.year, line.estimate / scale, **marked_look(j), lw=1.3, ms=3.5, markevery=(j % 5, 5))
        axes.set(title=quantity, ylabel=label, ylim=(0, 1.08 * rows.estimate.max() / scale or 1))
        drawing.year_axis(axes, table.year)
    handles = [Line2D([], [], **marked_look(j), ms=4) for j in range(len(labels))]
    figure.legend(handles, labels, loc="upper center", ncols=columns, borderaxespad=0.1, handlelength=3.5)
    return figure
