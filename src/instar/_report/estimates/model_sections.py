"""The section on the model: its structure, year, objective and parameters, and what it was fitted from."""

from collections.abc import Iterator

import numpy as np

from instar._report.blocks import Block, Grid, Notes, Text, section
from instar._report.content import Content
from instar._report.wording import free_parameters
from instar._stock.effects.extent import coefficient_names
from instar._stock.inputs import Inputs
from instar._stock.layout import Layout
from instar._stock.write import inline
from instar._wording import counted, formatted, number, span

_FEW_ELEMENTS = 4  # a parameter with more goes in the folded table


def _seasons(inputs: Inputs) -> Grid:
    rows = []
    for j, season in enumerate(inputs.layout.calendar.seasons):
        surveys = {index.fleet for index in inputs.data.indices if (index.rows.season == j).any()}
        fleets = [name for name, events in inputs.data.fishing.items() if any(when == j for _, when in events)]
        events = [f"index of {', '.join(sorted(surveys))}"] * bool(surveys)
        events += [f"{'pulse' if season.pulse else 'continuous'} fishing by {', '.join(fleets)}"] * bool(fleets)
        events += ["molt"] * season.molt + ["recruitment"] * season.recruitment
        rows.append((j + 1, span(inputs.given.m_shares[j], "{:.3g}".format), "; ".join(events)))
    return Grid("seasons", "The model's year.", ("Season", "Share of natural mortality", "Events, in order"), rows, "<")


def _effects(inputs: Inputs) -> Grid:
    rows = []
    for name, effect in inputs.settings.effects.items():
        given = effect.model_dump(exclude_unset=True, exclude={"parameter"})
        settings = ", ".join(f"{key} = {inline(value)}" for key, value in given.items())
        rows.append((name, effect.parameter, settings, ", ".join(coefficient_names(name, effect))))
    caption = "The effects on parameters, in the order in which they act. Their coefficients are among the parameters."
    return Grid("effects", caption, ("Effect", "On", "Settings", "Coefficients"), rows, "<")


def _parameters(content: Content) -> Iterator[Block]:
    table = content.results.tables["parameters"]
    elements = table.name.value_counts()
    few, many = list[tuple[str, ...]](), list[tuple[str, ...]]()
    for label, row in zip(content.inputs.parameters.labels, table.itertuples(), strict=True):
        bounds = "" if np.isnan(row.lower) else span(np.array([row.lower, row.upper]), "{:.4g}".format)
        rows = few if elements[row.name] <= _FEW_ELEMENTS else many
        rows.append((label, number(row.estimate, 4), number(row.se), bounds, row.note))
    header = ("Parameter", "Estimate", "SE", "Bounds", "Note")
    yield Grid("parameters", "Parameters that are constant, or vary by block.", header, few, "<>>><")
    yield Grid("other-parameters", "All other parameters.", header, many, "<>>><", folded=True)


def _stated_objectives(content: Content) -> Iterator[Block]:
    """The objectives that GMACS stated beside instar's, with the components that differ."""
    rows = []
    for objective in content.results.stated:
        total = {"stated": objective.stated, "computed": objective.computed}
        for name, pair in {"Total": total, **objective.components}.items():
            values = (pair["stated"], pair["computed"], pair["computed"] - pair["stated"])
            agrees = "yes" if objective.agrees else "no"
            rows.append((objective.source, name, *(formatted(value, ",.4f") for value in values), agrees))
    if rows:
        caption = "The objective that GMACS stated, and instar's from the same input files at the same parameters."
        header = ("File", "Component", "GMACS", "instar", "Difference", "Agrees")
        yield Grid("stated-objectives", caption, header, rows, "<<>")


def _assumptions(layout: Layout) -> list[str]:
    """A sentence on a first year that is not estimated, and one on any stock-recruit curve."""
    population, recruitment, first = layout.settings.population, layout.settings.recruitment, layout.years[0]
    level = "at" if population.equilibrium_factor == 1 else f"at {population.equilibrium_factor:g} times"
    starts = {
        "unfished equilibrium": f"The stock is taken to be {level} its unfished equilibrium in {first}.",
        "empty": f"The model starts with no crab in {first}, so its early years understate the stock.",
    }
    sentences = [starts[population.first_year]] if population.first_year in starts else []
    if recruitment.curve_lag:
        sentences.append(
            f"Recruits are drawn toward a {recruitment.curve.title()} curve of the biomass "
            f"{counted(recruitment.curve_lag, 'year')} before. Reference points and projections do not use that curve."
        )
    return sentences


@section("The model")
def model(content: Content) -> Iterator[Block]:
    results, origin, layout = content.results, content.origin, content.inputs.layout
    stages = f", as {' and '.join(layout.calendar.stages[:2])} crab" * (len(layout.calendar.stages) > 1)
    stages += " with new and old shells" * (len(layout.calendar.stages) > 2)
    stages += ". Mature crab go on molting" * layout.calendar.molts_when_mature
    yield Text(
        f"The model follows {' and '.join(f'{sex}s' for sex in layout.calendar.sexes)} from {layout.years[0]} to "
        f"{layout.years[-1]} in {len(layout.sizes)} size bins from {layout.edges[0]:g} to {layout.edges[-1]:g} mm"
        f"{stages}. It has {free_parameters(results)} free parameters. Standard errors come from the Hessian and the "
        "delta method. They take the model's structure and its fixed values as known, so the real uncertainty is "
        "larger."
    )
    if assumptions := _assumptions(layout):
        yield Text(" ".join(assumptions))
    yield Notes(results.notes)
    yield _seasons(content.inputs)
    yield _effects(content.inputs)
    components = [*results.components.items(), ("Total", results.objective)]
    rows = [(name, formatted(value, ",.3f")) for name, value in components]
    yield Grid("likelihoods", "The objective by component.", ("Component", "Value"), rows)
    yield from _stated_objectives(content)
    yield from _parameters(content)
    hashes = list(origin["input_hashes"].items())
    yield Grid("input-files", "The input files.", ("File", "SHA-256"), hashes, "<", folded=True)
    versions = ", ".join(f"{name} {version}" for name, version in origin["versions"].items())
    yield Text(f"Fitted on {origin['created'][:10]} with {versions}.")
