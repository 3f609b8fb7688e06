"""Renders a report's blocks as one self-contained HTML page, by the template page.html."""

import base64
import itertools
import math
import re

import jinja2
from markupsafe import Markup, escape

from instar._report.blocks import Grid, Page

_LONG_WORD = 17
_SUBSCRIPT = re.compile(r"\b([BF])(?:_(ref|OFL|MSY)\b|(\d+(?:\.\d+)?%))")


def _with_subscripts(text: object) -> Markup:
    """Escaped text, with the subscripts of such as B_ref, F_OFL and B35%."""
    return Markup(_SUBSCRIPT.sub(r"\1<sub>\2\3</sub>", str(escape(text))))


def _breakable(cell: Markup) -> Markup:
    """A cell with a long word, which may then break if its table would be too wide."""
    longest = max(map(len, cell.striptags().split()), default=0)
    return Markup('<span class="long">{}</span>').format(cell) if longest > _LONG_WORD else cell


def _least_width(grid: Grid) -> int:
    """About how many ems a table needs with its cells wrapped. The page makes a wider one's type smaller."""
    columns = (" ".join(map(str, cells)).split() for cells in zip(grid.header, *grid.rows, strict=True))
    letters = (max((len(word) if len(word) <= _LONG_WORD else 6 for word in words), default=0) for words in columns)
    return math.ceil(sum(0.68 * count + 1.2 for count in letters))


def _data_uri(svg: str) -> str:
    return "data:image/svg+xml;base64," + base64.b64encode(svg.encode()).decode()


def render(page: Page) -> str:
    """A page as HTML, with its figures embedded and its figures and tables numbered."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("instar._report", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "kind": lambda block: type(block).__name__,
        "rich": _with_subscripts,
        "breakable": _breakable,
        "least_width": _least_width,
        "data_uri": _data_uri,
    }
    counters = {"next_figure": itertools.count(1).__next__, "next_table": itertools.count(1).__next__}
    return environment.get_template("page.html").render(page=page, **counters)
