"""The look of every figure: its colors, dashes, markers and type, and its form as SVG.

The colors are Okabe and Ito's, which color-blind readers can tell apart.
"""

import io
from contextlib import AbstractContextManager
from typing import Any

import matplotlib as mpl
from matplotlib.figure import Figure

BLUE, ORANGE, GREEN, PURPLE, SKY, YELLOW = "#0072B2", "#D55E00", "#009E73", "#CC79A7", "#56B4E9", "#E69F00"
INK, GRAY, PALE = "#222222", "#777777", "#cccccc"
_COLORS = (BLUE, ORANGE, GREEN, PURPLE, YELLOW, SKY)
_DASHES = ("-", "--", "-.", ":")
_MARKERS = ("o", "s", "^", "D", "v")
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


def report_style() -> AbstractContextManager[None]:
    """A context in which figures have the report's style, whatever the user's Matplotlib settings."""
    defaults: Any = {key: value for key, value in mpl.rcParamsDefault.items() if key != "backend"}
    return mpl.rc_context(defaults | _STYLE)


def series_color(j: int) -> str:
    return _COLORS[j % len(_COLORS)]


def line_look(j: int) -> dict[str, Any]:
    """The color and dash of series `j`, as arguments of `plot`."""
    return {"color": series_color(j), "ls": _DASHES[j % len(_DASHES)]}


def marked_look(j: int) -> dict[str, Any]:
    """The color, dash and marker of series `j`. The first twenty differ without their colors."""
    return line_look(j) | {"marker": _MARKERS[j % len(_MARKERS)]}


def point_look(j: int) -> dict[str, Any]:
    """The color and marker of series `j`, with no line."""
    return marked_look(j) | {"ls": "none"}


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


def as_svg(figure: Figure) -> str:
    """A figure as SVG text, which is the same on every call."""
    _fit_titles(figure)
    _pin_empty_labels(figure)
    out = io.StringIO()
    figure.savefig(out, format="svg", metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")))
    return out.getvalue()
