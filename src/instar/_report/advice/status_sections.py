"""The tables of status and of the OFL's basis, as an assessment's chapter has them, and what it still needs."""

import math

import pandas as pd

from instar._advice.advice import Advice
from instar._advice.average_year import AverageYear
from instar._advice.basis import average_year
from instar._advice.removals import removals
from instar._report import histories
from instar._report.advice import figures as advice_figures
from instar._report.content import Block, Content, Grid, Notes, Picture, Section, Text
from instar._report.units import chapter_factors
from instar._report.wording import biomass_name, projected_timing
from instar._wording import number, shown

_RECENT = 5
_ENDINGS = {"1,000 t": "tonnes", "million lb": "pounds"}


def _times(factor: float, *amounts: float | None) -> list[str]:
    return [number(None if x is None else factor * x) for x in amounts]


def _status(advice: Advice, taken: pd.DataFrame, unit: str, factor: float) -> Grid:
    catch, biomass = taken.groupby("year")[["retained", "dead"]].sum(), advice.history.set_index("year").biomass
    past = [
        (year, advice.msst if year == advice.year - 1 else None, biomass.get(year), *own, None, None)
        for year, *own in catch.tail(_RECENT).itertuples()
    ]
    ahead = (advice.year, None, advice.projected_mmb, None, None, advice.ofl, advice.abc)
    return Grid(
        f"status-{_ENDINGS.get(unit, unit)}",
        f"Status and catch limits, in {unit}. Biomass is {biomass_name(advice)} as this run estimates it; that of "
        f"{advice.year} is {projected_timing(advice)}. Total catch counts the discards and bycatch that die.",
        ("Year", "MSST", "Biomass", "Retained catch", "Total catch", "OFL", "ABC"),
        [(year, *_times(factor, *amounts)) for year, *amounts in (*past, ahead)],
        "<>>>>>>",
        unit=unit,
    )


def _basis(content: Content, rows: list[Advice], year: AverageYear, unit: str, factor: float) -> Grid:
    inputs = content.results.estimate.inputs
    mean_m = year.rates.m[histories.adult_males(inputs.layout)].item()
    cells = []
    for advice in rows:
        first, last = advice.years[{3: "recruitment", 4: "biomass", 5: "catch"}[advice.tier]]
        cells.append(
            (
                advice.year,
                shown(
                    f"{advice.tier}" + ", fallback" * (advice is not rows[0]),
                    advice.tier,
                    fallback=advice is not rows[0],
                ),
                *_times(factor, advice.b_ref, advice.projected_mmb),
                *map(number, (advice.projected_status, advice.f_ofl)),
                shown(f"{first} to {last}", first, to=last),
                number(mean_m if advice.tier == 3 else advice.m),
                number(inputs.settings.advice.gamma if advice.tier == 4 else None),
                *_times(factor, advice.ofl, advice.abc),
            )
        )
    return Grid(
        f"ofl-basis-{_ENDINGS.get(unit, unit)}",
        f"The basis of the OFL, in {unit}. B_ref stands for B_MSY, and biomass is {projected_timing(rows[0])}. The "
        "years are those of mean recruitment in Tier 3, of mean biomass in Tier 4, and of mean catch in Tier 5. M is "
        "that of mature males: its mean in Tier 3, and the value that sets F_ref in Tier 4.",
        ("Year", "Tier", "B_ref", "Biomass", "Biomass / B_ref", "F_OFL", "Years", "M", "Gamma", "OFL", "ABC"),
        cells,
        "<<" + ">" * 9,
        unit=unit,
    )


def _control_rule(content: Content, rows: list[Advice], year: AverageYear) -> list[Block]:
    rows = [advice for advice in rows if advice.f_ref is not None]
    if not rows:
        return [Text("There is no figure of the control rule, since this advice has no F_ref.")]
    per_unit = sum(f["male"].item() for name in year.directed for f in year.projected_f[name].values())
    caption = (
        "Directed F on fully selected males against biomass, with today's control rule. Past years had other "
        "reference points and may have had other selectivity, so a point above the line does not show overfishing."
    )
    if not math.isclose(per_unit, 1):
        caption += (
            f" The stock applies F_OFL by season, so the rule is drawn for a whole year, at {per_unit:.3g} times it."
        )
    f, settings = histories.directed_f(content.results), content.results.estimate.inputs.settings.advice
    return [Picture("control-rule", caption, advice_figures.f_against_biomass(rows, f, settings, per_unit))]


def _catch(taken: pd.DataFrame, unit: str) -> Grid:
    columns: dict[str, pd.Series] = {}
    for fleet, own in taken.set_index("year").groupby("fleet", sort=False):
        parts = {"retained": own.retained, "dead discards": own.dead - own.retained}
        columns |= {f"{fleet}, {fate}": x for fate, x in parts.items() if x.any()}
    totals = taken.groupby("year")[["dead", "unobserved"]].sum()
    columns |= {"Total": totals.dead} | ({"Not observed": totals.unobserved} if totals.unobserved.any() else {})
    table = pd.DataFrame(columns)
    rows = [(year, *map(number, amounts)) for year, *amounts in table.itertuples()]
    caption = f"Catch and bycatch by fleet, in {unit}."
    caption += " The last column is the part of the total that the model supplies." * bool(totals.unobserved.any())
    return Grid("catch", caption, ("Year", *table), rows, "<" + ">" * table.shape[1], folded=True, unit=unit)


def sections(content: Content) -> list[Section]:
    if not content.advice:
        return []
    advice, state = content.advice.main, content.results.estimate.state
    rows = [advice, *(row for row in content.advice.tiers if row.tier == 4 and advice.tier == 3)]
    taken, year = removals(state), average_year(state, state.inputs.settings.advice)
    notes = [
        "One run cannot know the TAC, OFL, ABC and MSST that were adopted in past years, so they are not shown, and "
        "nothing here says whether overfishing occurred. Take them from the assessments of those years.",
        "The catches are those observed. The model supplies mean weights, and any part that was not observed or whose "
        "row has use = false; the table of catch by fleet says how much. A year without a row counts as closed.",
    ]
    factors = chapter_factors(advice.unit)
    if not factors:
        notes.append(
            "The stock does not state its unit of biomass, so nothing is converted to tonnes or pounds. State it under "
            "[units] in stock.toml, which the command instar import gmacs writes for a GMACS stock."
        )
        factors = {advice.unit: 1.0}
    blocks: list[Block] = [_status(advice, taken, *own) for own in factors.items()]
    blocks += [Notes(notes), *(_basis(content, rows, year, *own) for own in factors.items())]
    blocks += [*_control_rule(content, rows, year), _catch(taken, advice.unit)]
    return [Section("Status and catch limits", blocks)]


def left_to_the_author(content: Content) -> Section:
    absent = {
        "Diagnostics: instar assess --diagnostics adds them.": not content.diagnostics,
        "Projections under several harvests: instar assess --diagnostics adds them.": "harvests" not in content.climate,
        "The distributions of status and the OFL: instar sample adds them.": "sample" not in content.diagnostics,
        "Other models and earlier assessments: instar report RUN RUN compares their runs.": True,
        "What only its authors know: the limits and buffers of past years, changes since the last assessment, replies "
        "to reviewers, the risk table, the reasons for the buffer, any rebuilding plan, and gaps in the data.": True,
    }
    items = [item for item, is_absent in absent.items() if is_absent]
    return Section("Not in this report", [Text("A full assessment chapter also holds these."), Notes(items)])
