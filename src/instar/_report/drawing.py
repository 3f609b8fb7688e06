"""The look that all figures share. The colors are Okabe and Ito's, which color-blind readers can tell apart."""

import io
import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator, NullLocator

BLUE, ORANGE, GREEN, PURPLE, SKY, YELLOW = "#0072B2", "#D55E00", "#009E73", "#CC79A7", "#56B4E9", "#E69F00"
INK, GRAY, PALE = "#222222", "#777777", "#cccccc"
COLORS = (BLUE, ORANGE, GREEN, PURPLE, YELLOW, SKY)
DASHES = ("-", "--", "-.", ":")
MARKERS = ("o", "s", "^", "D", "v")
WIDTH = 9.4  # inches

_STYLE: Any = {
    "font.size": 9,
    "font.family": "sans-serif",
    "axes.titlesize": 9.5,
    "axes.titlelocation": "left",
    "axes.titley": 1.0,  # or else Matplotlib lays out every axis once more, to see whether a title must move
    "axes.titleweight": "bold",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": GRAY,
    "axes.formatter.useoffset": False,
    "legend.frameon": False,
    "legend.fontsize": 8.5,
    "lines.linewidth": 1.5,
    "svg.hashsalt": "instar",
    "text.parse_math": False,
}
_LETTER_WIDTH = 0.62  # of a bold heading, over its font size
_MULTIPLES = ((1e9, "billions"), (1e6, "millions"), (1e3, "thousands"))


@contextmanager
def style() -> Iterator[None]:
    """Draw in the report's style, whatever the user's own Matplotlib settings."""
    defaults: Any = {key: value for key, value in mpl.rcParamsDefault.items() if key != "backend"}
    with mpl.rc_context(defaults | _STYLE):
        yield


def panels(
    count: int, columns: int | None = None, height: float = 2.6, *, legend: int = 0
) -> tuple[Figure, list[Axes]]:
    """A figure of `count` panels, each `height` inches high, with room on top for `legend` lines.

    By default it has two columns, or three if it would otherwise be too tall to print.
    """
    columns = min(columns or (2 if count <= 8 else 3), count)
    rows, top = math.ceil(count / columns), 0.1 * bool(legend) + 0.2 * legend
    figure = Figure(figsize=(WIDTH, rows * height + top))
    width, total = WIDTH / columns, rows * height + top
    axes = []
    for j in range(count):
        left, bottom = (j % columns) * width + 0.72, (rows - 1 - j // columns) * height + 0.48
        axes.append(figure.add_axes((left / WIDTH, bottom / total, (width - 0.88) / WIDTH, (height - 0.8) / total)))
    return figure, axes


def top_legend(figure: Figure, axes: Axes, columns: int = 6) -> None:
    handles, labels = axes.get_legend_handles_labels()
    figure.legend(handles, labels, loc="upper center", ncols=min(len(labels), columns), borderaxespad=0.1)


def look(j: int) -> dict[str, Any]:
    """The color, dash and marker of line `j`. The first twenty differ without their colors."""
    return {"color": COLORS[j % len(COLORS)], "ls": DASHES[j % len(DASHES)], "marker": MARKERS[j % len(MARKERS)]}


def _fit_titles(figure: Figure) -> None:
    """Make smaller any heading that would run past its panel."""
    for axes in figure.axes:
        heading, room = axes.get_title("left"), 72 * (axes.get_position().width * figure.get_figwidth() + 0.14)
        if heading and (size := room / (_LETTER_WIDTH * len(heading))) < _STYLE["axes.titlesize"]:
            axes.set_title(heading, fontsize=size)


def _pin_empty_labels(figure: Figure) -> None:
    """Matplotlib lays out an axis's ticks twice more to place its label, even one without text."""
    for axis in (axis for axes in figure.axes for axis in (axes.xaxis, axes.yaxis)):
        if not axis.get_label_text():
            axis.set_label_coords(0, 0)


def svg(figure: Figure) -> str:
    _fit_titles(figure)
    _pin_empty_labels(figure)
    out = io.StringIO()
    figure.savefig(out, format="svg", metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")))
    return out.getvalue()


def in_multiples(largest: float, unit: str) -> tuple[float, str]:
    """A divisor that keeps tick labels short, and the axis label that goes with it."""
    own = next((size for size, word in _MULTIPLES if unit == f"{word} of crab"), 1.0)
    if own > 1 and largest >= 2e3:
        size, label = in_multiples(largest * own, "crab")
        return size / own, label
    for size, word in _MULTIPLES:
        if largest < 2 * size:
            continue
        if unit == "crab":
            return size, f"{word} of crab"
        return size, f"{size:,.0f} {unit}" if len(unit) < 3 else f"{unit} ({word})"
    return 1.0, unit


def plain_logarithms(axis: Any) -> None:
    """Labels such as 0.1 and 1,000 on a logarithmic axis or color bar, whose own need the parser of mathematics."""
    decades = np.ptp(np.log10(axis.get_view_interval()))
    axis.set_major_locator(
        LogLocator(subs=(1, 2, 5) if decades < 1.5 else (1, 3) if decades < 2.5 else (1,), numticks=6)
    )
    axis.set_major_formatter(lambda x, _: f"{x:,.0f}" if x >= 1 else f"{x:g}")
    axis.set_minor_locator(NullLocator())


def year_axis(axes: Axes, years: np.ndarray, ticks: int = 7) -> None:
    axes.set_xlim(years[0] - 1, years[-1] + 1)
    ticks = ticks if axes.get_position().width > 0.3 else min(ticks, 5)
    axes.xaxis.set_major_locator(MaxNLocator(ticks, integer=True, steps=[1, 2, 5, 10]))


def broken(years: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The series with a NaN in each gap between years, so that no line joins across it."""
    gaps = np.flatnonzero(np.diff(years) > 1) + 1
    return np.insert(years.astype(float), gaps, np.nan), np.insert(values.astype(float), gaps, np.nan)


def ceiling(estimate: np.ndarray, upper: np.ndarray) -> float:
    """The top of an axis: high enough for the intervals, unless a wild one would flatten the rest."""
    highest = np.nanmax(estimate, initial=0)
    return 1.05 * float(np.clip(np.nanmax(upper, initial=0), highest, 2 * highest)) or 1.0


def title(name: str) -> str:
    """A series' name as a heading. It stays in lower case, since a fleet's name may be an acronym."""
    return name.replace("_", " ")
