"""The report's sections on the data, the fit and the estimates."""

import numpy as np
import pandas as pd

from instar._errors import listing
from instar._model.quantities import main_quantities
from instar._report.content import Block, Content, Grid, Notes, Picture, Section, Text
from instar._report.fit import estimate_figures
from instar._report.fit import figures as fit_figures
from instar._report.wording import free_parameters, quantity_heading
from instar._wording import formatted, number, shown, span

_LAGS = (3, 5, 7)


def _data_tables(totals: pd.DataFrame, compositions: pd.DataFrame) -> list[Block]:
    fitted = pd.concat([totals, compositions])[lambda rows: rows.fitted]
    spans = [(name, own.min(), own.max(), own.nunique()) for name, own in fitted.groupby("series", sort=False).year]
    yearly = compositions[compositions.fitted].drop_duplicates(["series", "year"])
    alike = yearly[["series", "sample_size"]]
    sizes = [
        (own.series.iloc[0], span(own.year, str), number(own.sample_size.iloc[0]))
        for _, own in yearly.groupby((alike != alike.shift()).any(axis=1).cumsum())
    ]
    header = ("Series", "First year", "Last year", "Years with data")
    return [
        Grid("data-coverage", "The series that are fitted.", header, spans, "<>>>", folded=True),
        Grid(
            "sample-sizes",
            "The effective sample size of each year's size composition, as the fit uses it.",
            ("Series", "Years", "Sample size"),
            sizes,
            "<>>",
            folded=True,
        ),
    ]


def fits(content: Content) -> Section:
    tables, years = content.results.tables, content.results.estimate.inputs.layout.years
    totals, compositions = tables["fits"], tables["composition_fits"]
    blocks: list[Block] = [
        Picture(
            "data-coverage",
            "The years in which each series has data.",
            fit_figures.coverage(totals, compositions, years),
        )
    ]
    measures = pd.concat(series.rows.unit for series in content.results.estimate.inputs.data.totals)
    totals = totals.assign(measure=measures.to_numpy())
    blocks += _data_tables(totals, compositions)
    for kind, words in (("index", "Abundance indices"), ("catch", "Catches")):
        if (own := totals.kind == kind).any():
            caption = f"{words}, with the 95% intervals that the fit assumes. Lines break at years without data."
            caption += " Hollow points are not fitted." * int(not totals.fitted[own].all())
            from_effort = (totals.fitted & totals.observed.isna())[own].any()
            caption += " Where there is no point, the catch follows from effort." * int(from_effort)
            blocks.append(Picture(f"{kind}-fits", caption, fit_figures.totals(totals[own], years)))
    caption = "Size compositions, averaged over years by sample size."
    blocks.append(Picture("composition-fits", caption, fit_figures.mean_compositions(compositions)))
    for heading, svg in fit_figures.yearly_compositions(compositions):
        blocks.append(
            Picture(
                f"composition-fits-{heading}",
                f"Size composition by year: {heading.lower()}. Observed in gray, predicted in blue.",
                svg,
            )
        )
    return Section("Fit to the data", blocks)


def residuals(content: Content) -> Section:
    tables, years = content.results.tables, content.results.estimate.inputs.layout.years
    totals, compositions = tables["fits"], tables["composition_fits"]
    rows = [
        (name, len(own), number(own.residual.mean(), 2), number(np.sqrt((own.residual**2).mean()), 2))
        for name, own in totals[totals.fitted].groupby("series", sort=False)
    ]
    return Section(
        "Residuals",
        [
            Picture(
                "residuals",
                "Log residuals of indices and catches, in standard deviations. Positive: more was observed than "
                "predicted. If the assumed errors are right, 95% fall in the gray band, with no long runs on one side.",
                fit_figures.total_residuals(totals, years),
            ),
            Grid(
                "residuals",
                "Those residuals in summary. A root mean square well above 1 means that a series is noisier than "
                "assumed, or in conflict with others.",
                ("Series", "Observations", "Mean", "Root mean square"),
                rows,
                "<>>>",
            ),
            Picture(
                "pearson-residuals",
                "Pearson residuals of size compositions. Filled: more crab were observed than predicted. Area shows "
                "the size of the residual, up to 6.",
                fit_figures.composition_residuals(compositions, years),
            ),
        ],
    )


def _stock_and_recruits(content: Content) -> list[Block]:
    series, layout = content.results.tables["timeseries"], content.results.estimate.inputs.layout
    biomass, recruits = (series[series.quantity == name] for name in ("mmb", layout.name("recruits", sex="male")))
    lags = [lag for lag in _LAGS if lag + 2 < len(biomass)]
    if not lags:
        return []
    caption = (
        "Male recruits against mature male biomass some years before. The model knows no ages, so several lags are "
        "shown, and it assumes no relation between the two."
    )
    return [Picture("stock-and-recruits", caption, estimate_figures.stock_and_recruits(biomass, recruits, lags))]


def _curves_caption(curves: pd.DataFrame) -> str:
    lacking = curves[curves.se.isna() & (curves.estimate > 0)]
    names = (lacking.curve + " of " + lacking.fleet.fillna("")).str.removesuffix(" of ").unique()
    gaps = f" No band is drawn where the data do not determine a curve: {listing(names)}." * bool(len(names))
    return f"Curves over size, with 95% intervals.{gaps}"


def estimates(content: Content) -> Section:
    tables, layout = content.results.tables, content.results.estimate.inputs.layout
    series = tables["timeseries"]
    main, parts = (
        main_quantities(series.quantity.unique()),
        [q for q in series.quantity.unique() if q.startswith("numbers_")],
    )
    headings = {name: quantity_heading(name) for name in (*main, *parts)}
    cells = {
        (row.year, row.quantity): shown(
            number(row.estimate) + f" ({number(row.se)})" * (row.se > 0), row.estimate, SE=row.se
        )
        for row in series.itertuples()
    }
    units = series.groupby("quantity").unit.first()
    blocks: list[Block] = [
        Picture(
            "estimates",
            "Estimates with 95% intervals. Numbers are at the start of the year. Recruits are shown in the year in "
            "which they arrive, and are first surveyed in the next. F is that of fully selected males. A very wide "
            "interval runs off its panel.",
            estimate_figures.timeseries(series, headings, layout.years),
        ),
        *_stock_and_recruits(content),
        Picture("curves", _curves_caption(tables["curves"]), estimate_figures.curves(tables["curves"])),
        Picture(
            "numbers-at-size",
            "Numbers at size at the start of each year.",
            estimate_figures.numbers_at_size(tables["numbers"], layout.years),
        ),
        Grid(
            "estimates",
            "Yearly estimates, with standard errors in parentheses.",
            ["Year", *(f"{headings[name]}, {units[name]}" for name in main)],
            [[year, *(cells.get((year, name), "") for name in main)] for year in layout.years.tolist()],
            "<" + ">" * len(main),
            folded=True,
        ),
    ]
    return Section("Estimates", [block for block in blocks if not isinstance(block, Picture) or block.svg])


def _year_in_words(content: Content) -> list[tuple[int, str, str]]:
    inputs = content.results.estimate.inputs
    rows = []
    for j, season in enumerate(inputs.layout.calendar.seasons):
        surveys = {s.fleet for s in inputs.data.indices if (s.rows.season == j).any()}
        fleets = [name for name, events in inputs.data.fishing.items() if any(when == j for _, when in events)]
        events = [f"index of {', '.join(sorted(surveys))}"] * bool(surveys)
        events += [f"{'pulse' if season.pulse else 'continuous'} fishing by {', '.join(fleets)}"] * bool(fleets)
        events += ["molt"] * season.molt + ["recruitment"] * season.recruitment
        shares = inputs.given.m_shares[j]
        rows.append(
            (
                j + 1,
                span(shares, "{:.3g}".format),
                "; ".join(events),
            )
        )
    return rows


def model(content: Content) -> Section:
    results, origin = content.results, content.origin
    inputs, parameters = results.estimate.inputs, results.tables["parameters"]
    layout, free = inputs.layout, free_parameters(results)
    rows = [
        (
            label,
            number(row.estimate, 4),
            number(row.se),
            "" if np.isnan(row.lower) else span(np.array([row.lower, row.upper]), "{:.4g}".format),
            row.note,
        )
        for label, row in zip(inputs.parameters.labels, parameters.itertuples(), strict=True)
    ]
    few = (parameters.groupby("name").estimate.transform("size") <= 4).tolist()
    header = ("Parameter", "Estimate", "SE", "Bounds", "Note")
    components = [(name, formatted(value, ",.3f")) for name, value in results.components.items()]
    versions = ", ".join(f"{name} {version}" for name, version in origin["versions"].items())
    return Section(
        "The model",
        [
            Text(
                f"The model follows {' and '.join(f'{sex}s' for sex in layout.calendar.sexes)} from {layout.years[0]} "
                f"to {layout.years[-1]} in {len(layout.sizes)} size bins from {layout.edges[0]:g} to "
                f"{layout.edges[-1]:g} mm"
                + (f", as {' and '.join(layout.calendar.stages)} crab" if len(layout.calendar.stages) > 1 else "")
                + f". It has {free} free parameters. Standard errors come from the Hessian "
                "and the delta method. They take the model's structure and its fixed values as known, so the real "
                "uncertainty is larger."
            ),
            Notes(results.notes),
            Grid(
                "seasons",
                "The model's year.",
                ("Season", "Share of natural mortality", "Events, in order"),
                _year_in_words(content),
                "<<<",
            ),
            Grid(
                "likelihoods",
                "The objective by component.",
                ("Component", "Value"),
                [*components, ("Total", formatted(results.objective, ",.3f"))],
                "<>",
            ),
            Grid(
                "parameters",
                "Parameters that are constant, or vary by block.",
                header,
                [r for r, own in zip(rows, few, strict=True) if own],
                "<>>><",
            ),
            Grid(
                "other-parameters",
                "All other parameters.",
                header,
                [r for r, own in zip(rows, few, strict=True) if not own],
                "<>>><",
                folded=True,
            ),
            Grid(
                "input-files",
                "The input files.",
                ("File", "SHA-256"),
                list(origin["input_hashes"].items()),
                "<<",
                folded=True,
            ),
            Text(f"Fitted on {origin['created'][:10]} with {versions}."),
        ],
    )
