"""The sections on the fit to the data, and on its residuals."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from instar._errors import listing
from instar._report.blocks import Block, Grid, Picture, section
from instar._report.content import Content
from instar._report.fit import figures
from instar._wording import number, span


def _coverage(fitted: pd.DataFrame, years: np.ndarray) -> Iterator[Block]:
    yield Picture("data-coverage", "The years in which each series has data.", figures.coverage, fitted, years)
    spans = fitted.groupby("series", sort=False).year.agg(["min", "max", "nunique"])
    header = ("Series", "First year", "Last year", "Years with data")
    yield Grid("data-coverage", "The series that are fitted.", header, list(spans.itertuples()), folded=True)


def _sample_sizes(compositions: pd.DataFrame) -> Grid:
    """A row for each stretch of years in which a series has one sample size."""
    yearly = compositions[compositions.fitted].drop_duplicates(["series", "year"])
    alike = yearly[["series", "sample_size"]]
    rows = [
        (stretch.series.iloc[0], span(stretch.year, str), number(stretch.sample_size.iloc[0]))
        for _, stretch in yearly.groupby((alike != alike.shift()).any(axis=1).cumsum())
    ]
    caption = "The effective sample size of each year's size composition, as the fit uses it."
    return Grid("sample-sizes", caption, ("Series", "Years", "Sample size"), rows, folded=True)


@section("Fit to the data")
def fits(content: Content) -> Iterator[Block]:
    """Which data are fitted, and each index, catch and size composition beside its prediction."""
    totals, compositions = content.results.tables["fits"], content.results.tables["composition_fits"]
    years = content.inputs.layout.years
    yield from _coverage(pd.concat([totals, compositions])[lambda rows: rows.fitted], years)
    yield _sample_sizes(compositions)
    totals = totals.assign(measure=pd.concat(series.rows.unit for series in content.inputs.data.totals).to_numpy())
    for kind, words in (("index", "Abundance indices"), ("catch", "Catches")):
        if len(rows := totals[totals.kind == kind]):
            caption = f"{words}, with the 95% intervals that the fit assumes. Lines break at years without data."
            if not rows.fitted.all():
                caption += " Hollow points are not fitted."
            if (rows.fitted & rows.observed.isna()).any():
                caption += " Where there is no point, the catch follows from effort."
            yield Picture(f"{kind}-fits", caption, figures.totals, rows, years)
    caption = "Size compositions, averaged over years by sample size."
    if compressed := [series.name for series in content.inputs.data.compositions if series.is_compressed]:
        caption += f" Here and below, each year's tails of {listing(compressed)} are pooled, as they are fitted."
    yield Picture("composition-fits", caption, figures.mean_compositions, compositions)
    for heading, rows in figures.series_parts(compositions):
        caption = f"Size composition by year: {heading.lower()}. Observed in gray, predicted in blue."
        yield Picture(f"composition-fits-{heading}", caption, figures.yearly_compositions, rows)


@section("Residuals")
def residuals(content: Content) -> Iterator[Block]:
    """Standardized residuals of indices and catches, and Pearson residuals of size compositions."""
    totals, compositions = content.results.tables["fits"], content.results.tables["composition_fits"]
    years = content.inputs.layout.years
    caption = (
        "Log residuals of indices and catches, in standard deviations. Positive: more was observed than "
        "predicted. If the assumed errors are right, 95% fall in the gray band, with no long runs on one side."
    )
    yield Picture("residuals", caption, figures.total_residuals, totals, years)
    rows = [
        (name, len(values), number(values.mean(), 2), number(np.sqrt((values**2).mean()), 2))
        for name, values in totals[totals.fitted].groupby("series", sort=False).residual
    ]
    caption = (
        "Those residuals in summary. A root mean square well above 1 means that a series is noisier than "
        "assumed, or in conflict with others."
    )
    yield Grid("residuals", caption, ("Series", "Observations", "Mean", "Root mean square"), rows)
    caption = (
        "Pearson residuals of size compositions. Filled: more crab were observed than predicted. Area shows "
        "the size of the residual, up to 6."
    )
    yield Picture("pearson-residuals", caption, figures.composition_residuals, compositions, years)
