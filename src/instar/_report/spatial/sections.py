"""The report of a spatial fit."""

import numpy as np
import pandas as pd

from instar._report import drawing
from instar._report.content import Block, Card, Cards, Grid, Notes, Picture, Section, Text
from instar._report.page import Page
from instar._report.spatial import figures as spatial_figures
from instar._report.spatial import maps as spatial_maps
from instar._report.spatial.content import SpatialContent
from instar._wording import formatted, number, percent, shown

_GROUPS = {"exploitable": "Exploitable", "mature": "Mature", "immature": "Immature", "recruits": "Recruits"}
_FIELD = {
    "range": "Range, km",
    "longest_range": "Longest range, km",
    "shortest_range": "Shortest range, km",
    "bearing_of_longest": "Bearing of the longest, degrees east of the map's north",
    "process_sd": "Standard deviation of log density: ",
}
_BY_RULE = " The catch was spread by a rule, so this shows that rule, and not where the fleet fished."


def _summary(c: SpatialContent) -> Section:
    record, model, series = c.record, c.record["model"], c.tables["timeseries"]
    exploitable, field = series[series.quantity == "exploitable"], c.tables["field"].iloc[0]
    last = exploitable.iloc[-1]
    state = "Not estimated" if not record["estimated"] else "Converged" if record["converged"] else "Not converged"
    known = f"95%: {number(last.lower / 1e6)} to {number(last.upper / 1e6)}" if np.isfinite(last.se) else "no interval"
    cards = [
        Card("Fit", state, f"largest gradient {record['max_gradient']:.1g}", "good" if record["converged"] else "bad"),
        Card(f"Exploitable crab in {c.years[last.year]}", number(last.estimate / 1e6), known, unit="million"),
        Card("Range", number(field.estimate), "over which good and bad years are shared", unit="km"),
    ]
    text = (
        f"The model follows {len(model['classes'])} size classes at {model['knots']} places (knots), from "
        f"{model['hauls']:,} survey hauls. In {last.year} exploitable crab were at "
        f"{percent(last.estimate / exploitable.estimate.median())} of their median since {model['years'][0]}."
    )
    if c.fished_class is not None:
        rates = c.tables["exploitation"]
        rates = rates[(rates.size_class == c.fished_class) & (rates.rate > 0)].iloc[-1]
        detail = f"{c.short(c.fished_class)}, stock-wide"
        cards.insert(2, Card(f"Share caught in {rates.year}", percent(rates.rate), detail))
        if not model["catch_by_rule"]:
            text += (
                f" The fishery after the {rates.year} survey took {percent(rates.rate)} of its main class overall, and "
                f"{percent(rates.highest_local_rate)} at the knot where it fished hardest."
            )
    warnings = Notes([*record["verdict"]["messages"], *record["warnings"]], warning=True)
    return Section("Summary", [Cards(cards), Text(text), warnings])


def _design_index(c: SpatialContent, table: pd.DataFrame) -> list[Block]:
    if table.design_abundance.isna().all():
        return [Text("There is no design-based index to compare with, since it needs strata.")]
    scale = table.survey_abundance / table.abundance
    seen = table.assign(estimate=table.survey_abundance, lower=table.lower * scale, upper=table.upper * scale)
    rows = []
    for heading, own in seen[seen.design_abundance > 0].groupby("heading", sort=False):
        logs = np.log(own[["estimate", "design_abundance"]])
        figures = (own.estimate / own.design_abundance).median(), logs.corr().iloc[0, 1]
        errors = (own.se / own.abundance).median(), own.design_cv.median()
        rows.append([heading, *(formatted(x, "z.2f") for x in (*figures, *errors))])
    header = ["Class", "Model / index", "Correlation of logs", "Model's CV", "Index's CV"]
    return [
        Picture(
            "design-index",
            "Abundance times selectivity, beside the stratified area-swept index.",
            spatial_figures.crab_by_year(seen, with_index=True),
        ),
        Grid(
            "design-index",
            "The model against the design-based index. Ratios and CVs are medians over years.",
            header,
            rows,
            "<>>>>",
        ),
    ]


def _abundance(c: SpatialContent) -> Section:
    table, series = c.titled(c.tables["abundance"]), c.tables["timeseries"]
    series = series.assign(heading=series.quantity.map(_GROUPS)).dropna(subset="heading")
    cells, knots = c.tables["cells"].groupby("size_class", sort=False), c.tables["knot_years"]
    by_class = {c.short(name): c.at_knots(own, "density") for name, own in cells}
    areas = c.tables["knots"].area_km2.to_numpy()
    by_group = {heading: c.at_knots(knots, name) / areas for name, heading in _GROUPS.items() if name in knots}
    shares = zip(c.headings, c.record["model"]["exploitable"], strict=True)
    exploitable = " and ".join(f"{percent(x)} of " * (x < 1) + c.short(name).lower() for name, x in shares if x)
    by_year = table.pivot(index="year", columns="size_class", values="abundance")[list(c.headings)]
    rows = [
        [shown(c.years[year], year, surveyed=bool(c.surveyed[year])), *(number(x / 1e6) for x in own)]
        for year, own in by_year.iterrows()
    ]
    return Section(
        "Abundance",
        [
            Picture(
                "abundance",
                "Crab at the survey, by class.",
                spatial_figures.crab_by_year(table.assign(estimate=table.abundance)),
            ),
            Picture(
                "density-by-class", "Density by class.", spatial_maps.densities(c.chart, by_class, c.mapped_years())
            ),
            Picture(
                "abundance-by-kind",
                f"What counts as exploitable: {exploitable}. Recruits are the smallest class, less the crab that "
                "stayed in it from the year before. In the first year they are all of it.",
                spatial_figures.crab_by_year(series),
            ),
            Picture(
                "density-by-kind",
                "Density by kind. Small crab that move to a knot count among its recruits.",
                spatial_maps.densities(c.chart, by_group, c.mapped_years()),
            ),
            *_design_index(c, table),
            Grid(
                "abundance",
                "Millions of crab at the survey.",
                ["Year", *c.headings.values()],
                rows,
                "<" + ">" * len(c.headings),
                True,
            ),
        ],
    )


def _moves(c: SpatialContent) -> list[Block]:
    if (moves := c.tables.get("catch_moves")) is None:
        return []
    rows = [
        [
            own.year,
            c.short(own.size_class),
            *map(number, (own.catch / 1e6, own.shift_x_km, own.shift_y_km)),
            percent(own.outside_share, 1),
        ]
        for own in moves.itertuples()
    ]
    header = ["Year", "Class", "Million crab", "Moved east, km", "Moved north, km", "Outside the footprint"]
    return [
        Grid(
            "catch-moves",
            "How catch by area was moved to the crab's positions at the survey.",
            header,
            rows,
            "<<>>>>",
            True,
        )
    ]


def _fishing(c: SpatialContent) -> Section:
    if c.fished_class is None:
        return Section("Fishing", [Text("The model has no catch.")])
    table, caveat = c.titled(c.tables["exploitation"]), _BY_RULE * c.record["model"]["catch_by_rule"]
    table["surveyed"] = table.year.map(c.surveyed)
    cells, name = c.tables["cells"], c.short(c.fished_class).lower()
    cells = cells[cells.size_class == c.fished_class]
    rows = [
        [
            own.year,
            c.short(own.size_class),
            percent(own.rate, 1),
            number(own.f),
            number(own.f_se, 2),
            percent(own.catch_weighted_rate, 1),
            percent(own.highest_local_rate, 1),
            number(own.highest_local_f),
            number(own.highest_knot, 1),
        ]
        for own in table.itertuples()
    ]
    header = ["Year", "Class", "Rate", "F", "SE of F", "Rate where caught", "Highest rate", "Highest F", "At knot"]
    cut = f" These are the last {spatial_maps.MOST_YEARS} years." * (len(c.years) > spatial_maps.MOST_YEARS)
    maps = [
        Picture(
            f"map-{column}",
            f"{what} at each knot ({name}). Gray is unfished.{cut}{caveat}",
            spatial_maps.by_year(c.chart, c.at_knots(cells, column), c.years, label),
        )
        for what, column, label in (("F", "f", "F"), ("Exploitation rate", "exploitation_rate", "catch / crab"))
    ]
    caption = "Exploitation rate: stock-wide; as a mean over knots, weighted by their catch; and at the highest knot."
    return Section(
        "Fishing",
        [
            Picture("exploitation", caption + caveat, spatial_figures.exploitation(table)),
            *maps,
            Grid("exploitation", "Stock-wide and local exploitation." + caveat, header, rows, "<<>>>>>>>", True),
            *_moves(c),
        ],
    )


def _cold_pool(c: SpatialContent) -> list[Block]:
    core, abundance, name = c.tables["core_area"], c.tables["abundance"], next(iter(c.headings))
    core, smallest = core[core.quantity == "total"], abundance[abundance.size_class == name].abundance
    index = core.cold_pool_index_before_km2
    pool = index if index.notna().any() else core.cold_pool_before_km2
    caption = "The core area is the densest knots that hold 95% of all crab. The cold pool is water at 2 °C or less."
    if pool.nunique() > 2:
        r = pool.reset_index(drop=True).corr(smallest.reset_index(drop=True))
        caption += f" The correlation on the right is {r:z.2f}."
    blocks: list[Block] = [
        Picture(
            "core-area", caption, spatial_figures.core_area(core.assign(cold_pool=pool), smallest, c.headings[name])
        )
    ]
    years = c.mapped_years(core.year[core.overlap_km2.notna()].tolist())
    picture = spatial_maps.core_and_cold(
        c.chart, c.at_knots(c.tables["knot_years"], "in_core"), c.tables["hauls"], years
    )
    return [
        *blocks,
        Picture(
            "core-area-map", "The core area (darker), and the hauls of the year before that were cold (dots).", picture
        ),
    ]


def _distribution(c: SpatialContent) -> Section:
    centers = c.tables["centers"]
    classes = [
        (c.short(name), own) for name, own in centers[centers.quantity == "abundance"].groupby("size_class", sort=False)
    ]
    others = [(heading, centers[centers.quantity == name]) for name, heading in _GROUPS.items() if name != "immature"]
    others.append(("F", centers[(centers.quantity == "f") & (centers.size_class == c.fished_class)]))
    panels = {"Classes": classes, "Kinds": [own for own in others if len(own[1])]}
    by_year = pd.concat(own.assign(heading=heading) for heading, own in classes)
    return Section(
        "Distribution",
        [
            Picture(
                "centers-map", "Centers of gravity, with a point for each year.", spatial_maps.centers(c.chart, panels)
            ),
            Picture("centers", "Each class's center of gravity, with 95% intervals.", spatial_figures.centers(by_year)),
            *_cold_pool(c),
        ],
    )


def _residuals(c: SpatialContent) -> Section:
    survey, catch, knots = (
        c.titled(c.tables["survey_residuals"]),
        c.tables.get("catch_residuals"),
        c.tables["knots"].knot,
    )
    means = {
        c.short(name): own.groupby("knot").residual.mean().reindex(knots).to_numpy()
        for name, own in survey.groupby("size_class", sort=False)
    }
    blocks: list[Block] = [
        Text(
            "These are quantile residuals at one random draw of the densities and F. If the model is right they are "
            "standard normal."
        ),
        Picture("survey-residuals", "Survey residuals.", spatial_figures.residuals(survey, "crab per km²")),
        Picture(
            "survey-residuals-map",
            "The mean survey residual at each knot. Above 0 the hauls held more crab than expected.",
            spatial_maps.mean_residuals(c.chart, means),
        ),
    ]
    series = {"Survey": survey}
    if catch is not None:
        series["Catch"] = c.titled(catch)
        caption = "Catch residuals. Each catch has an F of its own, so these can show only gross faults."
        blocks.append(Picture("catch-residuals", caption, spatial_figures.residuals(series["Catch"], "catch")))
    rows = [
        [
            name,
            heading,
            formatted(len(own), ","),
            formatted(own.mean(), "z.2f"),
            number(own.std()),
            percent((own.abs() > 1.96).mean(), 1),
        ]
        for name, table in series.items()
        for heading, own in table.groupby("heading", sort=False).residual
    ]
    header = ["Data", "Class", "Residuals", "Mean", "SD", "Beyond 1.96"]
    return Section(
        "Residuals", [*blocks, Grid("residuals", "A right model gives 0, 1 and 5%.", header, rows, "<<>>>>")]
    )


def _model(c: SpatialContent) -> Section:
    record, model, tables = c.record, c.record["model"], c.tables
    field, names = tables["field"], [c.short(name) for name in c.headings]
    ranges = field[field.size_class == ""].set_index("quantity").estimate
    described = [
        [_FIELD[own.quantity] + c.short(own.size_class).lower(), number(own.estimate), number(own.se, 2)]
        for own in field.itertuples()
    ]
    correlations = [
        [
            c.short(name),
            *(
                shown(f"{x.correlation:z.2f} ({number(x.se, 1)})", x.correlation, SE=x.se)
                if x.other_class != name
                else "1"
                for x in own.itertuples()
            ),
        ]
        for name, own in tables["correlations"].groupby("size_class", sort=False)
    ]
    parameters = [
        [own.name, own.meaning, number(own.estimate, 4), number(own.se, 2), own.note]
        for own in tables["parameters"].itertuples()
    ]
    terms = [
        [name.replace("_", " "), formatted(x, "z,.3f")]
        for name, x in (record["components"] | {"total": record["objective"]}).items()
    ]
    maturity = "carried as two stages" if model["maturity"] == "stages" else "a given share of each class"
    text = (
        f"The knots lie about {model['knot_spacing_km']:,.0f} km apart, and cover {model['area_km2']:,.0f} km². Hauls "
        f"that hold crab are {model['distribution']}, and maturity is {maturity}. {model['random_effects']:,} random "
        f"effects are integrated out. Fitted by instar {record['versions']['instar']} on {record['created'][:10]}."
    )
    mesh = spatial_maps.mesh(c.chart, tables["inputs/knots"], tables["inputs/triangles"], tables["hauls"], ranges)
    return Section(
        "Model",
        [
            Text(text),
            Picture(
                "mesh",
                "The footprint is gray. On the ellipse, process errors have a correlation of 0.14 with those at its "
                "center.",
                mesh,
            ),
            Grid("process-error", "The process error.", ["Quantity", "Estimate", "SE"], described, "<>>"),
            Grid(
                "correlations",
                "Correlations of the process error among classes, with standard errors.",
                ["Class", *names],
                correlations,
                "<" + ">" * len(names),
            ),
            Grid("likelihoods", "The marginal negative log likelihood.", ["Term", "Value"], terms, "<>"),
            Grid("parameters", "Parameters.", ["Name", "Meaning", "Estimate", "SE", "Note"], parameters, "<<>><", True),
            Notes(record["notes"]),
        ],
    )


def spatial_page(content: SpatialContent) -> Page:
    with drawing.style():
        sections = [part(content) for part in (_summary, _abundance, _fishing, _distribution, _residuals, _model)]
    record = content.record
    return Page(record["stock"], record["description"], sections, simulated=record["simulated"])
