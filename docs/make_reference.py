"""Writes settings.md from the schema, and forms.md from the forms: python docs/make_reference.py"""

import inspect
import math
from pathlib import Path

import numpy as np
from pydantic import BaseModel

from instar._population.forms import curves, growth, likelihoods, recruitment, terminal_molt
from instar._population.forms.entry import SizeGrid
from instar._spatial.inputs import settings as spatial
from instar._stock import settings as schema
from instar._stock.climate import settings as climate
from instar._stock.write import describe, inline

SECTIONS = {
    "Top level": schema.Settings,
    "[population]": schema.Population,
    "[units]": schema.Units,
    "[year]": schema.YearSettings,
    "Each entry of year.seasons": schema.SeasonSettings,
    "[growth]": schema.Growth,
    "[natural_mortality]": schema.NaturalMortality,
    "[recruitment]": schema.Recruitment,
    "[fisheries.NAME]": schema.Fishery,
    "[surveys.NAME]": schema.Survey,
    "A curve with options": schema.CurveSettings,
    "[compositions]": schema.CompositionSettings,
    "[tags]": schema.TagSettings,
    "Each entry of [series]": schema.SeriesSettings,
    "[effects.NAME]": schema.EffectSettings,
    "Each of an effect's covariates": schema.EffectCovariate,
    "Each entry of [parameters]": schema.ParameterSettings,
    "A prior, step_prior or sum_prior": schema.Prior,
    "[objective]": schema.ObjectiveSettings,
    "[advice]": schema.AdviceSettings,
    "climate.toml: top level": climate.ClimateSettings,
    "climate.toml: [covariates.NAME]": climate.Covariate,
    "climate.toml: [processes.NAME]": climate.Process,
    "climate.toml: [projection]": climate.Projection,
    "climate.toml: each covariate of a future": climate.Future,
    "climate.toml: [harvest_levels]": climate.HarvestLevels,
    "spatial.toml: top level": spatial.SpatialSettings,
    "spatial.toml: [mesh]": spatial.MeshSettings,
    "spatial.toml: [population]": spatial.PopulationSettings,
    "spatial.toml: [survey]": spatial.SurveySettings,
    "spatial.toml: [catch]": spatial.CatchSettings,
}


def _section(title: str, section: type[BaseModel]) -> list[str]:
    lines = [
        "",
        f"## {title}",
        "",
        inspect.getdoc(section) or "",
        "",
        "| Key | Default | Meaning |",
        "| --- | --- | --- |",
    ]
    for key, field in section.model_fields.items():
        if field.description:
            default = (
                "required"
                if field.is_required()
                else ""
                if field.default in (None, {})
                else f"`{inline(field.default)}`"
            )
            lines.append(f"| `{key}` | {default} | {describe(field)} |")
    return lines


def settings_page() -> str:
    lines = [
        "# Settings",
        "",
        "Every key of `stock.toml`, `climate.toml` and `spatial.toml`. An unknown key is an error.",
        "[Stocks](stocks.md), [Climate](climate.md) and [Space](spatial.md) show how they fit together.",
        "This page is generated from the schema by `docs/make_reference.py`.",
    ]
    return "\n".join(lines + [line for title, section in SECTIONS.items() for line in _section(title, section)]) + "\n"


GRID = SizeGrid(np.arange(30.0, 135.0, 5))
#: By title: the forms, what the manual says of them all, the start of their parameters' names, and their size grid.
FORMS = {
    "Selectivity": (
        curves.CURVES.having(curves.SELECTIVITY),
        "A parameter's name starts with `capture_` for a fishery, and `survey_` for a survey.",
        "",
        GRID,
    ),
    "Retention": (curves.CURVES.having(curves.RETENTION), "The share of the catch that is landed.", "retention_", GRID),
    "Molting": (curves.CURVES.having(curves.MOLT), "The chance of molting is one minus the curve.", "molt_", GRID),
    "The mean gain of a molt": (growth.INCREMENTS, "The choices of `growth.increment`.", "growth_", GRID),
    "Size after a molt": (
        growth.GROWTH,
        "The choices of `growth.model`. Gamma probabilities are integrated numerically, to 1e-9 while a bin is under "
        "25 standard deviations wide.",
        "growth_",
        GRID,
    ),
    "The terminal molt": (
        terminal_molt.TERMINAL_MOLTS,
        "The choices of `growth.terminal_molt`: the chance that a molt to a size is the last.",
        "terminal_molt_",
        GRID,
    ),
    "Sizes of recruits": (
        recruitment.RECRUIT_SIZES,
        "The choices of `recruitment.sizes`, here for three bins.",
        "",
        SizeGrid(GRID.edges[:4]),
    ),
    "Stock-recruit curves": (
        recruitment.STOCK_RECRUIT,
        "The choices of `recruitment.curve`. Each gives recruits over their unfished level.",
        "",
        GRID,
    ),
}


def _formula(function) -> str:
    return " ".join(inspect.getdoc(function).split("\n\n")[0].split())


def _parameter(name: str, defaults) -> str:
    start = "from the data" if math.isnan(defaults.start) else f"{defaults.start:.3g}"
    step = f"×{math.exp(defaults.step):.2g}" if defaults.on_log_scale else f"{defaults.step:.3g}"
    return f"`{name}`: {defaults.lower:.3g} to {round(defaults.upper, 2):g}; step {step}; start {start}"


def forms_page() -> str:
    lines = [
        "# Forms",
        "",
        "The curves, growth, recruitment and likelihoods that the [settings](settings.md) choose among. z is a bin's",
        "midpoint in mm, and expit(u) = 1 / (1 + exp(−u)). Each parameter has its default bounds, its",
        "[step](model.md#the-search) and its start. Many follow the size grid.",
        "These are for 5 mm bins from 30 to 130 mm.",
        "This page is generated from the forms by `docs/make_reference.py`.",
    ]
    for title, (forms, remark, prefix, grid) in FORMS.items():
        lines += ["", f"## {title}", "", remark, "", "| Form | Is | Parameters |", "| --- | --- | --- |"]
        for name, form in forms.items():
            parameters = [_parameter(prefix + stem, defaults) for stem, defaults in form.defaults(grid).items()]
            lines.append(f"| {name} | {_formula(form.function)} | {'<br>'.join(parameters)} |")
    lines += [
        "",
        "## Likelihoods of size compositions",
        "",
        "o and p are the observed and predicted proportions, n is the sample size times `precision`, and K is the",
        "number of cells. A series' `sample_size_factor`, if it has one, multiplies n unless the form names it.",
        "",
        "| Form | Negative log likelihood | Parameter |",
        "| --- | --- | --- |",
    ]
    for name, form in likelihoods.LIKELIHOODS.items():
        factor = _parameter("sample_size_factor", form.factor) if form.informs_factor else ""
        lines.append(f"| {name} | {_formula(form.evaluate)} | {factor} |")
    return "\n".join(lines) + "\n"


PAGES = {Path(__file__).with_name("settings.md"): settings_page, Path(__file__).with_name("forms.md"): forms_page}

if __name__ == "__main__":
    for path, page in PAGES.items():
        path.write_text(page(), encoding="utf-8", newline="\n")
