"""The figure and the table of a fit's curves over size, with their priors."""

from collections.abc import Iterator

import pandas as pd

from instar._errors import listing
from instar._estimation.results import Results
from instar._report.blocks import Block, Grid, Picture
from instar._report.estimates import curve_figure
from instar._report.estimates.curve_priors import CURVE, FROM_PARAMETERS, FROM_TABLE, curve_priors
from instar._wording import formatted

_PRIOR_CAPTIONS = {
    FROM_TABLE: " Circles and bars are the mean and 95% interval of the prior in survey_selectivity.csv.",
    FROM_PARAMETERS: " Squares are the curve at the centers of its parameters' priors, and their bars hold 95% of the "
    "curves that those priors give, cut at the bounds. A parameter without a prior is held at its estimate.",
}


def _caption(curves: pd.DataFrame, priors: pd.DataFrame) -> str:
    lacking = curves[curves.se.isna() & (curves.estimate > 0)]
    names = (lacking.curve + " of " + lacking.fleet.fillna("")).str.removesuffix(" of ").unique()
    gaps = f" No band is drawn where the data do not determine a curve: {listing(names)}." * bool(len(names))
    return f"Curves over size, with 95% intervals.{gaps}" + "".join(
        map(_PRIOR_CAPTIONS.__getitem__, priors.kind.unique())
    )


def _table(curves: pd.DataFrame, priors: pd.DataFrame) -> Grid:
    keys = [*CURVE, "size"]
    table = curves.set_index(keys)[["estimate", "lower", "upper"]].rename(columns=str.capitalize)
    for kind, prior in priors.groupby("kind"):
        names = {"center": kind, "lower": f"{kind}, lower", "upper": f"{kind}, upper"}
        table = table.join(prior.set_index(keys)[list(names)].rename(columns=names))
    rows = [
        (*line, formatted(size, "g"), *(formatted(value, ".3f") for value in values))
        for (*line, size), *values in table.itertuples()
    ]
    header = ("Curve", "Fleet", "Sex", "From year", "Size, mm", *table)
    caption = (
        "Those curves, with their 95% intervals and any priors. An interval is not cut here at 1, as a band may be."
    )
    return Grid("curves", caption, header, rows, "<<<>", folded=True)


def curve_blocks(results: Results) -> Iterator[Block]:
    """The curves that have a prior or are not flat, if there are any."""
    curves, inputs = results.tables["curves"].fillna({"fleet": ""}), results.estimate.inputs
    priors = curve_priors(results.estimate, curves)
    has_prior = (curves.curve + curves.fleet).isin(priors.curve + priors.fleet)
    drawn = curves[has_prior | (curves.groupby(["curve", "fleet"]).estimate.transform("nunique") > 1)]
    surveys = inputs.settings.surveys
    with_q = [fleet for fleet in surveys if inputs.layout.name("survey_q", fleet=fleet) in inputs.parameters.by_name]
    if len(drawn):
        yield Picture("curves", _caption(curves, priors), curve_figure.curves, drawn, priors, with_q)
        yield _table(drawn, priors)
