"""Writes settings.md from the schema. Run it after changing a setting: python docs/make_settings.py"""

import inspect
from pathlib import Path

from pydantic import BaseModel

from instar._spatial.inputs import settings as spatial
from instar._stock import settings as schema
from instar._stock.climate import settings as climate
from instar._stock.write import describe, inline

PAGE = Path(__file__).with_name("settings.md")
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
    "[compositions]": schema.CompositionSettings,
    "Each entry of [series]": schema.SeriesSettings,
    "Each entry of [parameters]": schema.ParameterSettings,
    "A prior, step_prior or sum_prior": schema.Prior,
    "[objective]": schema.ObjectiveSettings,
    "[advice]": schema.AdviceSettings,
    "climate.toml: top level": climate.ClimateSettings,
    "climate.toml: [covariates.NAME]": climate.Covariate,
    "climate.toml: [processes.NAME]": climate.Process,
    "climate.toml: [projection]": climate.Projection,
    "climate.toml: each covariate of a future": climate.Future,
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


def page() -> str:
    lines = [
        "# Settings",
        "",
        "Every key of `stock.toml`, `climate.toml` and `spatial.toml`. An unknown key is an error.",
        "[Stocks](stocks.md), [Climate](climate.md) and [Space](spatial.md) show how they fit together.",
        "This page is generated from the schema by `docs/make_settings.py`.",
    ]
    return "\n".join(lines + [line for title, section in SECTIONS.items() for line in _section(title, section)]) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8", newline="\n")
