"""Puts sections together as one HTML page."""

import base64
import itertools
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

import jinja2
from markupsafe import Markup, escape

from instar._advice.maximin import Maximin
from instar._analysis import Analysis
from instar._report import drawing, summary
from instar._report.advice import sections as advice_sections
from instar._report.advice import status_sections
from instar._report.climate import sections as climate_sections
from instar._report.content import Concerns, Content, Grid, Section
from instar._report.diagnostics import sections as diagnostic_sections
from instar._report.fit import sections as fit_sections
from instar._report.prepare import sections as prepare_sections

_LONG_WORD = 17
_SUBSCRIPT = re.compile(r"\b([BF])(?:_(ref|OFL|MSY)\b|(\d+(?:\.\d+)?%))")


def _with_subscripts(text: object) -> Markup:
    return Markup(_SUBSCRIPT.sub(lambda m: f"{m[1]}<sub>{m[2] or m[3]}</sub>", str(escape(text))))


def _breakable(cell: Markup) -> Markup:
    """A cell with a long word, which may then break if its table would be too wide."""
    longest = max(map(len, cell.striptags().split()), default=0)
    return Markup('<span class="long">{}</span>').format(cell) if longest > _LONG_WORD else cell


def _least_width(grid: Grid) -> int:
    """About how many ems a table needs with its cells wrapped. The page makes a wider one's type smaller."""
    words = (
        (word for cell in column for word in str(cell).split()) for column in zip(grid.header, *grid.rows, strict=True)
    )
    letters = (max((len(word) if len(word) <= _LONG_WORD else 6 for word in own), default=0) for own in words)
    return math.ceil(sum(0.68 * count + 1.2 for count in letters))


def _data_uri(svg: str) -> str:
    return "data:image/svg+xml;base64," + base64.b64encode(svg.encode()).decode()


@dataclass(frozen=True)
class Page:
    title: str
    subtitle: str
    sections: Sequence[Section]
    simulated: bool = False


def render(page: Page) -> str:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("instar._report", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "rich": _with_subscripts,
        "breakable": _breakable,
        "least_width": _least_width,
        "data_uri": _data_uri,
    }
    counters = {"next_figure": itertools.count(1).__next__, "next_table": itertools.count(1).__next__}
    template = environment.get_template("page.html")
    return template.render(**vars(page), **counters)


def run_page(content: Content) -> Page:
    settings = content.results.estimate.inputs.settings
    with drawing.style():
        sections = [summary.summary(content), *status_sections.sections(content)]
        sections += [part(content) for part in (fit_sections.fits, fit_sections.residuals, fit_sections.estimates)]
        if content.advice:
            sections.append(advice_sections.catch_advice(content))
            if content.advice.yields:
                sections.append(advice_sections.yield_analysis(content.advice.yields))
        sections += climate_sections.sections(content.climate)
        if content.diagnostics:
            sections.append(diagnostic_sections.diagnostics(content))
        sections.append(fit_sections.model(content))
        sections.append(status_sections.left_to_the_author(content))
    return Page(settings.name, settings.description, sections, simulated=settings.simulated)


def prepared_files(found: Analysis) -> dict[str, str]:
    """The figures of a preparation and its report, by file name."""
    with drawing.style():
        drawn = prepare_sections.pictures(found)
    page = render(Page(prepare_sections.TITLES[found.name], "", prepare_sections.sections(found, drawn)))
    return {f"{name}.svg": picture.svg for name, picture in drawn.items()} | {"report.html": page}


def maximin_page(found: Maximin) -> Page:
    with drawing.style():
        section = advice_sections.yield_analysis(found)
    section = Section(section.title, [Concerns(found.concerns), *section.blocks])
    return Page("Reference points under several uncertainties", "", [section])


def stocks_page(found: Analysis) -> Page:
    with drawing.style():
        return Page("Natural mortality across stocks", "", [climate_sections.stocks(found)])
