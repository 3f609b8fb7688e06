"""Reads spatial.toml and its tables into a model."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from instar._errors import listing, refuse
from instar._estimation.results import Results
from instar._formats.table import Table
from instar._limits import MAX_SPATIAL_BYTES
from instar._samples.area_swept import check_strata, design_notes
from instar._spatial.inputs.landings import Landings, read_landings
from instar._spatial.inputs.rates import by_class, read_rates
from instar._spatial.inputs.reader import Reader
from instar._spatial.inputs.region import Region, read_region
from instar._spatial.inputs.settings import SpatialSettings
from instar._spatial.inputs.survey import read_classes, read_survey
from instar._spatial.inputs.values import given_values
from instar._spatial.model import Model

_FACTORS_AT_ONCE = 3


@dataclass(frozen=True)
class SpatialInputs:
    """A checked spatial model.

    start, free: the parameters, and which are estimated. exploitable: (class,) the share of each that the
    fishery is after. hauls: a row for each haul and class, in the order of the model's.
    lasting_warnings: those of the `warnings` that a run's inputs must carry. hashes: of each file that was read.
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


def _strata(reader: Reader, hauls: Table, area: float) -> pd.DataFrame | None:
    """The strata of the design-based index, if there are any. area: the km² of the knots, which they should match."""
    if (hauls.rows.stratum == "").all():
        reader.note_unused(["strata"], "no haul has a stratum")
    elif strata := reader.optional("strata"):
        check_strata(hauls.rows, strata.rows, (hauls.file, strata.file))
        reader.note(*design_notes(hauls.rows, strata.rows))
        total = strata.rows[strata.rows.year.isin(hauls.rows.year)].groupby("year").area_km2.sum().max()
        if not 0.8 < total / area < 1.25:
            reader.warn(
                f"{strata.file}: the strata cover {total:,.0f} km², and the knots {area:,.0f}, so the model and the "
                "design-based index are of different areas. Check the footprint, and that both are in km²."
            )
        return strata.rows
    return None


def _check_cover(reader: Reader, model: Model, region: Region) -> None:
    """Note the years without hauls, and warn of those in which the survey missed much of the area."""
    years, areas = model.years, model.mesh.areas
    if not model.surveyed.all():
        reader.note(f"There are no hauls in {listing(years[~model.surveyed])}. Results there are predictions.")
    if (shares := region.missed @ areas / areas.sum()).any():
        reader.warn(
            f"The survey missed up to {shares.max():.0%} of the area in {listing(years[shares > 0])}. The model "
            "predicts the crab there, and a design-based index may leave them out."
        )


def _check_size(reader: Reader, model: Model) -> None:
    """Refuse a model whose Cholesky factors, of two dense blocks a year, would not fit in memory."""
    widths = model.present.sum(axis=(1, 2))
    if (size := _FACTORS_AT_ONCE * 2 * 8 * int(np.square(widths).sum())) > MAX_SPATIAL_BYTES:
        cause = f"this model would need {size / 1e9:,.0f} GB of memory, and the limit is {MAX_SPATIAL_BYTES / 1e9:g}"
        reader.refuse_setting(("mesh", "knots"), cause, "Use fewer knots, classes or years")


def read_inputs(path: Path, open_run: Callable[[Path], Results]) -> SpatialInputs:
    """Read and check a settings file, or a folder's spatial.toml. open_run: opens the run that it may name."""
    reader = Reader(path)
    settings, classes = reader.settings, read_classes(reader)
    survey = read_survey(reader, classes)
    region = read_region(reader, survey)
    landings = read_landings(reader, survey, region)
    rates = read_rates(reader, classes, survey.years, bool(landings.by_knot.any()), open_run)
    arrays = (survey.years, tuple(survey.classes), region.mesh, rates, region.hauls, landings.by_knot)
    options = (settings.catch.sd, settings.survey.distribution, settings.catch.gaps, settings.population.recruit_sd)
    model = Model(*arrays, *options, settings.catch.year_effects)
    _check_size(reader, model)
    _check_cover(reader, model, region)
    if (exploitable := by_class(reader, classes, "exploitable_share")) is None:
        exploitable = np.eye(len(survey.classes))[-1]
    elif not exploitable.any():
        fix = "Give one a share, or remove the column"
        raise refuse(classes.file, None, "exploitable_share is 0 for every class", fix)
    strata, cold_pool = _strata(reader, survey.hauls, region.mesh.areas.sum()), reader.optional("cold_pool")
    if cold_pool:
        reader.refuse_repeats(cold_pool, "year")
    return SpatialInputs(
        reader.source.file,
        settings,
        model,
        region,
        landings,
        *given_values(reader, model, classes),
        exploitable,
        classes.rows,
        survey.hauls.rows,
        strata,
        cold_pool.rows if cold_pool else None,
        reader.notes,
        reader.warnings,
        reader.lasting_warnings,
        reader.hashes,
    )
