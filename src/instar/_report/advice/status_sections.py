"""The section on status and catch limits, with the tables that an assessment's chapter has."""

import math
from collections.abc import Iterator, Sequence

import pandas as pd

from instar._advice.advice import Advice
from instar._advice.average_year import AverageYear
from instar._advice.basis import average_year
from instar._advice.removals import removals
from instar._model.quantities import over_mature_males
from instar._model.state import State
from instar._report import histories
from instar._report.advice import figures
from instar._report.blocks import Block, Grid, Notes, Picture, Text, section
from instar._report.content import AdviceContent, Content
from instar._report.units import chapter_factors, converted
from instar._report.wording import biomass_name, projected_timing
from instar._wording import number, shown

_RECENT = 5
_ENDINGS = {"1,000 t": "tonnes", "million lb": "pounds"}


def _status(advice: Advice, taken: pd.DataFrame, unit: str, factor: float) -> Grid:
    """Biomass and catch in recent years, and the next year's limits. factor: converts amounts to `unit`."""
    catch, biomass = taken.groupby("year")[["retained", "dead"]].sum(), advice.history.set_index("year").biomass
    past = [
        (year, advice.msst if year == advice.year - 1 else None, biomass.get(year), retained, dead, None, None)
        for year, retained, dead in catch.tail(_RECENT).itertuples()
    ]
    ahead = (advice.year, None, advice.projected_mmb, None, None, advice.ofl, advice.abc)
    return Grid(
        f"status-{_ENDINGS.get(unit, unit)}",
        f"Status and catch limits, in {unit}. Biomass is {biomass_name(advice)} as this run estimates it; that of "
        f"{advice.year} is {projected_timing(advice)}. Total catch counts the discards and bycatch that die.",
        ("Year", "MSST", "Biomass", "Retained catch", "Total catch", "OFL", "ABC"),
        [(year, *converted(factor, *amounts)) for year, *amounts in (*past, ahead)],
        unit=unit,
    )


def _ofl_basis(state: State, tiers: Sequence[Advice], year: AverageYear, unit: str, factor: float) -> Grid:
    """What the OFL rests on. tiers: the main advice, and then its fallbacks. factor: converts amounts to `unit`."""
    mean_m = over_mature_males(state, year.rates.m[state.layout.groups("male")[-1]]).item()
    rows = []
    for j, advice in enumerate(tiers):
        first, last = advice.years[{3: "recruitment", 4: "biomass", 5: "catch"}[advice.tier]]
        rows.append(
            (
                advice.year,
                shown(f"{advice.tier}" + ", fallback" * (j > 0), advice.tier, fallback=j > 0),
                *converted(factor, advice.b_ref, advice.projected_mmb),
                *map(number, (advice.projected_status, advice.f_ofl)),
                shown(f"{first} to {last}", first, to=last),
                number(mean_m if advice.tier == 3 else advice.m),
                number(state.inputs.settings.advice.gamma if advice.tier == 4 else None),
                *converted(factor, advice.ofl, advice.abc),
            )
        )
    caption = (
        f"The basis of the OFL, in {unit}. B_ref stands for B_MSY, and biomass is {projected_timing(tiers[0])}. The "
        "years are those of mean recruitment in Tier 3, of mean biomass in Tier 4, and of mean catch in Tier 5. M is "
        "that of mature males: its mean in Tier 3, and the value that sets F_ref in Tier 4."
    )
    header = ("Year", "Tier", "B_ref", "Biomass", "Biomass / B_ref", "F_OFL", "Years", "M", "Gamma", "OFL", "ABC")
    return Grid(f"ofl-basis-{_ENDINGS.get(unit, unit)}", caption, header, rows, "<<>", unit=unit)


def _control_rule(content: Content, tiers: Sequence[Advice], year: AverageYear) -> Block:
    tiers = [advice for advice in tiers if advice.f_ref is not None]
    if not tiers:
        return Text("There is no figure of the control rule, since this advice has no F_ref.")
    per_unit = sum(f["male"].item() for name in year.directed for f in year.projected_f[name].values())
    caption = (
        "Directed F on fully selected males against biomass, with today's control rule. Past years had other "
        "reference points and may have had other selectivity, so a point above the line does not show overfishing."
    )
    if not math.isclose(per_unit, 1):
        caption += (
            f" The stock applies F_OFL by season, so the rule is drawn for a whole year, at {per_unit:.3g} times it."
        )
    f, settings = histories.directed_f(content.results), content.inputs.settings.advice
    return Picture("control-rule", caption, figures.f_against_biomass, tiers, f, settings, per_unit)


def _catch_by_fleet(taken: pd.DataFrame, unit: str) -> Grid:
    columns: dict[str, pd.Series] = {}
    for fleet, catch in taken.set_index("year").groupby("fleet", sort=False):
        fates = {"retained": catch.retained, "dead discards": catch.dead - catch.retained}
        columns |= {f"{fleet}, {fate}": amounts for fate, amounts in fates.items() if amounts.any()}
    totals = taken.groupby("year")[["dead", "unobserved"]].sum()
    columns["Total"], caption = totals.dead, f"Catch and bycatch by fleet, in {unit}."
    if totals.unobserved.any():
        columns["Not observed"] = totals.unobserved
        caption += " The last column is the part of the total that the model supplies."
    rows = [(year, *map(number, amounts)) for year, *amounts in pd.DataFrame(columns).itertuples()]
    return Grid("catch", caption, ("Year", *columns), rows, folded=True, unit=unit)


@section("Status and catch limits")
def status_and_limits(content: Content, advice: AdviceContent) -> Iterator[Block]:
    """Status and the basis of the OFL in tonnes and in pounds, the control rule, and the catch of each fleet."""
    main, state = advice.main, content.results.estimate.state
    tiers = [main, *advice.fallbacks]
    taken, year = removals(state), average_year(state, state.inputs.settings.advice)
    notes = [
        "One run cannot know the TAC, OFL, ABC and MSST that were adopted in past years, so they are not shown, and "
        "nothing here says whether overfishing occurred. Take them from the assessments of those years.",
        "The catches are those observed. The model supplies mean weights, and any part that was not observed or whose "
        "row has use = false; the table of catch by fleet says how much. A year without a row counts as closed.",
    ]
    factors = chapter_factors(main.unit)
    if not factors:
        notes.append(
            "The stock does not state its unit of biomass, so nothing is converted to tonnes or pounds. State it under "
            "[units] in stock.toml, which the command instar import gmacs writes for a GMACS stock."
        )
        factors = {main.unit: 1.0}
    yield from (_status(main, taken, unit, factor) for unit, factor in factors.items())
    yield Notes(notes)
    yield from (_ofl_basis(state, tiers, year, unit, factor) for unit, factor in factors.items())
    yield _control_rule(content, tiers, year)
    yield _catch_by_fleet(taken, main.unit)
