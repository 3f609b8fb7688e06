"""Reads spatial.toml and its tables into a model."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from instar._errors import listing, refuse
from instar._estimation.results import Results
from instar._formats.hashes import file_hash
from instar._formats.table import Table
from instar._limits import MAX_SPATIAL_BYTES
from instar._samples.area_swept import check_strata, design_notes
from instar._spatial.catch import missed_knots
from instar._spatial.inputs.landings import Landings, read_landings
from instar._spatial.inputs.rates import by_class, read_rates
from instar._spatial.inputs.region import Region, read_region
from instar._spatial.inputs.settings import SETTINGS_FILE, SpatialSettings
from instar._spatial.inputs.survey import HAUL, read_classes, read_survey
from instar._spatial.inputs.tables import COLUMNS, Shelf
from instar._spatial.inputs.values import given_values
from instar._spatial.model import Hauls, Model
from instar._stock.source import parse_toml, read_source, validate

_FACTORS_AT_ONCE = 3


@dataclass(frozen=True)
class SpatialInputs:
    """A checked spatial model.

    start, free: the parameters, and which are estimated. exploitable: (class,) the share of each that the
    fishery is after. hauls: a row for each haul and class, in the order of the model's.
    """

    file: str
    settings: SpatialSettings
    model: Model
    region: Region
    landings: Landings
    start: np.ndarray
    free: np.ndarray
    exploitable: np.ndarray
    classes: pd.DataFrame
    hauls: pd.DataFrame
    strata: pd.DataFrame | None
    cold_pool: pd.DataFrame | None
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    lasting_warnings: tuple[str, ...]
    hashes: Mapping[str, str]

    @property
    def tows(self) -> pd.DataFrame:
        """A row for each haul."""
        return self.hauls.iloc[:: len(self.classes)]


def _open(path: Path) -> Shelf:
    if path.is_dir() and not (path / SETTINGS_FILE).exists():
        fix = "Name the settings file, or start one with `instar spatial new`"
        raise refuse(path, None, f"the folder has no {SETTINGS_FILE}", fix)
    path = path / SETTINGS_FILE if path.is_dir() else path
    source = read_source(path)
    raw = parse_toml(source, ("data", "run", *COLUMNS))
    settings = validate(raw, source, SpatialSettings)
    source.faults.raise_any()
    assert settings is not None
    shelf = Shelf(
        settings, source, path.parent / settings.data, source.notes(raw), hashes={"settings": file_hash(path)}
    )
    shelf.check_names()
    for warning in settings.warnings:
        shelf.warn_for_good(warning)
    return shelf


def _strata(shelf: Shelf, hauls: Table, area: float) -> pd.DataFrame | None:
    if (hauls.rows.stratum == "").all():
        shelf.unused(["strata"], "no haul has a stratum")
    elif strata := shelf.optional("strata"):
        check_strata(hauls.rows, strata.rows, (hauls.file, strata.file))
        shelf.notes += design_notes(hauls.rows, strata.rows)
        total = strata.rows[strata.rows.year.isin(hauls.rows.year)].groupby("year").area_km2.sum().max()
        if not 0.8 < total / area < 1.25:
            shelf.warnings.append(
                f"{strata.file}: the strata cover {total:,.0f} km², and the knots {area:,.0f}, so the model and the "
                "design-based index are of different areas. Check the footprint, and that both are in km²."
            )
        return strata.rows
    return None


def _check_cover(shelf: Shelf, model: Model, region: Region) -> None:
    years, areas = model.years, model.mesh.areas
    if not model.surveyed.all():
        shelf.notes.append(f"There are no hauls in {listing(years[~model.surveyed])}. Results there are predictions.")
    if (shares := missed_knots(model.hauls, region.haul_positions, model.mesh, len(years)) @ areas / areas.sum()).any():
        shelf.warnings.append(
            f"The survey missed up to {shares.max():.0%} of the area in {listing(years[shares > 0])}. The model "
            "predicts the crab there, and a design-based index may leave them out."
        )


def _check_size(shelf: Shelf, model: Model) -> None:
    widths = model.present.sum(axis=(1, 2))
    if (size := _FACTORS_AT_ONCE * 2 * 8 * int(np.square(widths).sum())) > MAX_SPATIAL_BYTES:
        cause = f"this model would need {size / 1e9:,.0f} GB of memory, and the limit is {MAX_SPATIAL_BYTES / 1e9:g}"
        shelf.source.fault(("mesh", "knots"), cause, "Use fewer knots, classes or years")
        shelf.faults.raise_any()


def read_inputs(path: Path, open_run: Callable[[Path], Results]) -> SpatialInputs:
    """path: a settings file, or a folder with a spatial.toml. open_run: opens the run that the settings may name."""
    shelf = _open(path)
    settings, classes = shelf.settings, read_classes(shelf)
    names = classes.rows.size_class.tolist()
    survey, years = read_survey(shelf, classes)
    tows = Table(survey.file, survey.rows.drop_duplicates(HAUL))
    region = read_region(shelf, tows)
    density = (survey.rows["count"] / survey.rows.area_swept_km2).to_numpy().reshape(-1, len(names))
    hauls = Hauls(tows.rows.year.to_numpy() - years[0], region.haul_knots, density)
    landings = read_landings(shelf, tows, region, hauls, years, names)
    rates = read_rates(shelf, classes, years, bool(landings.by_knot.any()), open_run)
    options = (settings.catch.sd, settings.survey.distribution, settings.catch.gaps, settings.population.recruit_sd)
    model = Model(
        years, tuple(names), region.mesh, rates, hauls, landings.by_knot, *options, settings.catch.year_effects
    )
    _check_size(shelf, model)
    _check_cover(shelf, model, region)
    if (exploitable := by_class(shelf, classes, "exploitable_share")) is None:
        exploitable = np.eye(len(names))[-1]
    elif not exploitable.any():
        raise refuse(
            classes.file, None, "exploitable_share is 0 for every class", "Give one a share, or remove the column"
        )
    strata, cold_pool = _strata(shelf, survey, region.mesh.areas.sum()), shelf.optional("cold_pool")
    if cold_pool:
        shelf.once(cold_pool, ["year"])
    return SpatialInputs(
        shelf.source.file,
        settings,
        model,
        region,
        landings,
        *given_values(shelf, model, classes),
        exploitable,
        classes.rows,
        survey.rows,
        strata,
        cold_pool.rows if cold_pool else None,
        tuple(shelf.notes),
        tuple(shelf.warnings),
        tuple(shelf.lasting),
        shelf.hashes,
    )
