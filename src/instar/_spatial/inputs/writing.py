"""Writes a spatial model as settings and tables that give that very model, with nothing left to work out."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from instar._formats.table import table_text
from instar._spatial.arrays import long_table
from instar._spatial.inputs.reading import SpatialInputs
from instar._spatial.inputs.settings import SETTINGS_FILE, SpatialSettings
from instar._stock.write import settings_text

_HEADING = "The model as it was fitted: with its mesh, its catch at each knot, and its rates by class."


def spatial_files(settings: dict[str, Any], tables: Mapping[str, pd.DataFrame | None], heading: str) -> dict[str, str]:
    """The text of spatial.toml, under a `heading`, and of each table that is not None, by the name of its file."""
    files = {f"{name}.csv": table_text(table) for name, table in tables.items() if table is not None}
    return {SETTINGS_FILE: settings_text(SpatialSettings.model_validate(settings), heading)} | files


def _settings(inputs: SpatialInputs) -> dict[str, Any]:
    """The given settings, with what reading worked out in place of those that told it how."""
    model, given = inputs.model, inputs.settings.model_dump(exclude={"data", "tables"})
    population = {key: given["population"][key] for key in ("maturity", "recruit_sd")}
    catch = {"by_rule": inputs.landings.by_rule} if model.catch.any() else {}
    return given | {
        "warnings": list(inputs.lasting_warnings),
        "years": [int(model.years[0]), int(model.years[-1])],
        "mesh": {"crs": inputs.region.projection.crs},
        "population": population | {"fishery_time": model.rates.fishery_time},
        "catch": {"sd": model.catch_sd, "gaps": model.gaps, "year_effects": model.year_effects} | catch,
    }


def _rate_tables(inputs: SpatialInputs) -> dict[str, pd.DataFrame]:
    model, rates = inputs.model, inputs.model.rates
    yearly = {"year": model.years, "size_class": model.classes}
    m = dict(zip(("natural_mortality", "mature_natural_mortality"), rates.m.swapaxes(0, 1), strict=False))
    terminal = {"prob_terminal_molt": rates.terminal_molt} if rates.stages == 2 else {}
    classes = inputs.classes[["size_class", "min_mm"]]
    return {
        "size_classes": classes.assign(recruit_share=rates.recruit_shares, exploitable_share=inputs.exploitable),
        "yearly_rates": long_table(yearly, **m, survey_selectivity=rates.selectivity),
        "growth": long_table({"from_class": model.classes, "to_class": model.classes}, prob=rates.growth.T),
        "maturity": long_table(yearly, prop_mature=rates.mature_share, **terminal),
    }


def resolved_files(inputs: SpatialInputs) -> dict[str, str]:
    """The files of a run's inputs/ by name: the model with its mesh, its rates and its catch by knot written out."""
    model, region, mesh = inputs.model, inputs.region, inputs.model.mesh
    lat, lon = region.projection.to_degrees(region.footprint.positions)
    areas = np.pad(mesh.areas, (0, len(mesh.points) - mesh.knots))
    catch = long_table(model.axes, catch=model.catch)
    catch = catch[(catch.catch > 0) | ~catch.duplicated(["year", "size_class"])]
    tables = _rate_tables(inputs) | {
        "hauls": inputs.hauls,
        "haul_knot": inputs.tows[["year", "haul_id"]].assign(knot=mesh.labels[model.hauls.knot]),
        "knots": long_table({"knot": mesh.labels}, x_km=mesh.points[:, 0], y_km=mesh.points[:, 1], area_km2=areas),
        "triangles": pd.DataFrame(mesh.labels[mesh.triangles], columns=["v0", "v1", "v2"]),
        "footprint": pd.DataFrame({"lat": lat.round(6), "lon": lon.round(6), "area_km2": region.footprint.areas}),
        "catch_knot": catch if model.catch.any() else None,
        "coastline": region.coastline,
        "strata": inputs.strata,
        "cold_pool": inputs.cold_pool,
    }
    return spatial_files(_settings(inputs), tables, _HEADING)
