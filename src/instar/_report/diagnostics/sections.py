"""The section on diagnostics. Each kind has a function that yields its blocks, and an entry in `_KINDS`."""

from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

from instar._analysis import Analysis
from instar._report.blocks import Block, Finding, Grid, Picture, Text, section
from instar._report.content import Content
from instar._report.diagnostics import figures
from instar._report.fit.figures import composition_residuals
from instar._report.main_tables import main_table
from instar._wording import number, shown

_LONG = 20


def _main_grid(analysis: Analysis, caption: str) -> Iterator[Block]:
    """The diagnostic's `main_table`, with its units if it holds amounts."""
    if table := main_table(analysis):
        unit = ""
        if {"OFL", "Last numbers", "Median"} & set(table.header):
            biomass, numbers = analysis.summary.get("biomass_unit"), analysis.summary.get("numbers_unit")
            caption += f" Biomass is in {biomass}, and numbers in {numbers}."
            unit = f"biomass in {biomass}; numbers in {numbers}"
        yield Grid(f"diagnostic-{analysis.name}", caption, *table, folded=len(table.rows) > _LONG, unit=unit)


def _residuals(analysis: Analysis, content: Content) -> Iterator[Block]:
    cells = analysis.tables["compositions"].rename(columns={"one_step_ahead": "residual"})
    caption = "Standardized residuals of indices and catches, and one-step-ahead residuals of compositions."
    yield from _main_grid(analysis, caption)
    caption = (
        "One-step-ahead residuals of size compositions. Unlike Pearson residuals, they are independent and standard "
        "normal if the model is right. Filled: more crab were observed than predicted, given the smaller sizes."
    )
    yield Picture("one-step-ahead-residuals", caption, composition_residuals, cells, content.inputs.layout.years)
    caption = "Their quantiles. A slope under 1 means that the sample sizes are lower than the data warrant."
    yield Picture("one-step-ahead-quantiles", caption, figures.quantiles, cells)
    rows = [(row["series"], row["sex"], row["year"], number(row["excess"])) for row in analysis.summary["worst"]]
    header = ("Series", "Sex", "Year", "Objective above a perfect fit")
    yield Grid("worst-observations", "The observations that fit worst.", header, rows, "<<>", folded=True)


def _jitter(analysis: Analysis, content: Content) -> Iterator[Block]:
    runs, summary = analysis.tables["runs"], analysis.summary
    yield from _main_grid(analysis, f"The optima that {summary['runs']} refits reached.")
    if runs.converged.any():
        caption = "Each refit that converged. The gray line is the fit itself."
        yield Picture("diagnostic-jitter", caption, figures.jitter, analysis)
    if "starts" in analysis.tables:
        rows = [(name, number(move), number(steps, 2)) for name, move, steps in analysis.tables["starts"].to_numpy()]
        caption = (
            f"How far the starts lay from the estimates, as a root mean square; {summary['sd']:g} steps were asked "
            f"for. The last year's numbers started from {number(runs.start_numbers.min())} to "
            f"{number(runs.start_numbers.max())} {summary['numbers_unit']}."
        )
        yield Grid("jitter-starts", caption, ("Parameter", "On its own scale", "In steps"), rows, folded=True)


def _retro(analysis: Analysis, content: Content) -> Iterator[Block]:
    caption = (
        "Estimates with the last years removed. Mohn's rho is the mean relative distance of the dots from the black "
        "line. Each dot is the last estimate of its peel."
    )
    yield Picture("diagnostic-retro", caption, figures.retrospective, analysis, content.inputs.layout.years)
    yield from _main_grid(analysis, "Mohn's rho. Above 0, the peels overestimate.")
    terms = {row["peel"]: row["difference"] for row in analysis.summary["terms"]}
    rows = [
        (
            row.last_year,
            "" if not row.peel else shown("failed", None) if not row.converged else number(terms.get(row.peel), 2),
            *map(number, (row.mmb, row.status, row.ofl)),
        )
        for row in analysis.tables["advice"].itertuples()
    ]
    unit = analysis.summary["biomass_unit"]
    caption = f"Each peel's term of rho, and the advice that it would have given for its own last year, in {unit}."
    yield Grid("retro-advice", caption, ("Last year", "Term", "Biomass", "Status", "OFL"), rows, unit=unit)


def _hindcast(analysis: Analysis, content: Content) -> Iterator[Block]:
    caption = "The mean absolute log error of the forecasts, over that of repeating the last value. Under 1 is better."
    yield from _main_grid(analysis, caption)
    if len(analysis.tables["forecasts"]):
        caption = "Each peel's forecast of the next index, given the catch in between and mean recruitment."
        yield Picture("diagnostic-hindcast", caption, figures.hindcast, analysis, content.results.tables["fits"])


def _profile(analysis: Analysis, content: Content) -> Iterator[Block]:
    if analysis.tables["profile"].converged.any():
        caption = "The objective and the components that change most. " + (
            "The horizontal line bounds the 95% interval."
            if analysis.summary.get("falling_at") is None
            else "The objective is still falling at the edge, so there is no interval."
        )
        yield Picture(f"diagnostic-{analysis.name}", caption, figures.profile, analysis)
    yield from _main_grid(analysis, "The refits along the profile.")


def _selftest(analysis: Analysis, content: Content) -> Iterator[Block]:
    caption = (
        f"Recovery in {analysis.summary['replicates']} simulations at each level: the median correlation with the "
        "truth over years, the median relative error, and the share of 95% intervals that hold the truth."
    )
    yield from _main_grid(analysis, caption)
    if (series := analysis.tables.get("timeseries")) is not None:
        level = series.level.iloc[-1]  # by default, the noisiest
        caption, rows = f"Refits to simulated data at the last level, {level}.", series[series.level == level]
        yield Picture("diagnostic-selftest", caption, figures.selftest, rows, content.inputs.layout.years)


def _reweight(analysis: Analysis, content: Content) -> Iterator[Block]:
    yield from _main_grid(analysis, "Francis weights. The rest of this report is of the fit without them.")


def _sample(analysis: Analysis, content: Content) -> Iterator[Block]:
    yield from _main_grid(analysis, "The posterior of the advice.")
    caption = "Posterior draws. The solid line is the ABC at P*; the dotted and dashed lines are the MSST and B_ref."
    if "draws" in analysis.tables:
        msst_share = content.inputs.settings.advice.msst_share
        yield Picture("diagnostic-sample", caption, figures.posterior, analysis, msst_share)


class _Kind(NamedTuple):
    """How a kind of diagnostic is shown. title: may name keys of its summary, in braces."""

    title: str
    blocks: Callable[[Analysis, Content], Iterator[Block]]


#: In the order of the report.
_KINDS = {
    "residuals": _Kind("Residuals", _residuals),
    "jitter": _Kind("Jitter", _jitter),
    "retro": _Kind("Retrospective", _retro),
    "hindcast": _Kind("Hindcast", _hindcast),
    "profile": _Kind("Profile of {parameter}", _profile),
    "selftest": _Kind("Self-test", _selftest),
    "reweight": _Kind("Reweighting", _reweight),
    "sample": _Kind("MCMC", _sample),
}


def _in_order(analyses: Mapping[str, Analysis]) -> list[Analysis]:
    return [analysis for kind in _KINDS for analysis in analyses.values() if analysis.kind == kind]


def _title(analysis: Analysis) -> str:
    return _KINDS[analysis.kind].title.format_map(analysis.summary)


def overview(analyses: Mapping[str, Analysis]) -> Text:
    """For the summary: how many diagnostics passed, and which did not."""
    failed = [_title(analysis) for analysis in _in_order(analyses) if not analysis.passed]
    text = f"The model passed {len(analyses) - len(failed)} of the {len(analyses)} checks that were run on it."
    return Text(text + f" These need attention, as Diagnostics explains: {'; '.join(failed)}." * bool(failed))


@section("Diagnostics")
def diagnostics(content: Content) -> Iterator[Block]:
    for analysis in _in_order(content.diagnostics):
        yield Finding(_title(analysis), analysis.passed, analysis.verdict)
        yield from _KINDS[analysis.kind].blocks(analysis, content)
