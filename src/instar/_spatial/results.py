"""A spatial fit as tidy tables. docs/spatial.md lists their columns."""

import numpy as np
import pandas as pd

from instar._estimation.uncertainty import interval
from instar._samples.area_swept import design_index
from instar._spatial import cold_pool, quantities
from instar._spatial.arrays import long_table, share_of
from instar._spatial.fit import Fit, WithError
from instar._spatial.inputs.reading import SpatialInputs
from instar._spatial.parameters import MEANINGS
from instar._spatial.residuals import residuals
from instar._spatial.spde import ranges
from instar._spatial.summaries import summary_tables

_RANGES = {"range": "km", "longest_range": "km", "shortest_range": "km", "bearing_of_longest": "degrees"}


def _with_interval(estimate: np.ndarray, se: np.ndarray) -> dict[str, np.ndarray]:
    """The columns of the standard error and the lognormal 95% interval."""
    lower, upper = interval(estimate, se)
    return {"se": se, "lower": lower, "upper": upper}


class _Tables:
    """Makes each table of a fit, from the derived quantities that they share."""

    def __init__(self, inputs: SpatialInputs, fit: Fit) -> None:
        self.inputs, self.fit, self.model, self.mesh = inputs, fit, fit.model, fit.model.mesh
        self.cells, self.totals = quantities.cells_at(fit.model, fit.z), quantities.Totals(fit, inputs.exploitable)
        self.groups = quantities.groups(self.model, self.cells, inputs.exploitable)
        self.recruits = quantities.Recruits(fit)
        self.by_year, self.by_knot = {"year": self.model.years}, {"knot": self.mesh.knot_labels}
        self.by_class = {"size_class": self.model.classes}
        hauls = (inputs.region.haul_positions, self.model.hauls.year, inputs.tows.bottom_temp.to_numpy())
        self.cold = cold_pool.cold_areas(inputs.region.footprint, self.mesh, *hauls, len(self.model.years))

    def located(self, positions: np.ndarray) -> dict[str, np.ndarray]:
        """The columns of (point, 2) positions, in degrees and in km."""
        degrees = self.inputs.region.projection.to_degrees(positions)
        lat, lon = np.where(np.isfinite(degrees), degrees, np.nan)
        return {"lat": lat, "lon": lon, "x_km": positions[:, 0], "y_km": positions[:, 1]}

    def yearly(self, key: quantities.Key, **columns: np.ndarray | float) -> pd.DataFrame:
        """A row for each year, of one quantity in one class."""
        quantity, size_class = key
        return long_table({"quantity": [quantity], "size_class": [size_class]} | self.by_year, **columns)

    def parameters(self, start: np.ndarray) -> pd.DataFrame:
        fit, on_bound = self.fit, np.zeros(len(self.fit.free), bool)
        on_bound[fit.free] = fit.region.on_bound(fit.point.x)
        return long_table(
            {"name": fit.layout.names},
            estimate=fit.theta,
            se=np.where(fit.free & ~on_bound, np.linalg.norm(fit.root, axis=1), np.nan),
            start=np.append(start, np.full(len(fit.theta) - len(start), np.nan)),
            gradient=np.where(fit.free, fit.best.gradient, np.nan),
            note=np.where(fit.free, np.where(on_bound, "on its bound", ""), "fixed"),
            meaning=np.array([MEANINGS[family] for family, names in fit.layout.families.items() for _ in names]),
        )

    def abundance(self) -> pd.DataFrame:
        model, inputs = self.model, self.inputs
        estimate, se = np.stack([self.totals.total(("abundance", name)) for name in model.classes], axis=2)
        table = long_table(
            self.by_year | self.by_class,
            abundance=estimate,
            **_with_interval(estimate, se),
            surveyed=model.surveyed[:, None],
            catch=model.catch.sum(axis=1),
            predicted_catch=self.cells.catch.sum(axis=1),
            survey_abundance=estimate * model.rates.selectivity,
        )
        if inputs.strata is None:
            return table.assign(design_abundance=np.nan, design_cv=np.nan)
        index = design_index(inputs.hauls, inputs.strata).set_index(["year", "size_class"]).add_prefix("design_")
        return table.join(index, on=["year", "size_class"])

    def timeseries(self) -> pd.DataFrame:
        series = {name: self.totals.total((name, "")) for name in self.groups} | {"recruits": self.recruits.total()}
        estimate, se = np.stack(list(series.values()), axis=1)
        axes = {"quantity": list(series)} | self.by_year
        return long_table(axes, estimate=estimate, **_with_interval(estimate, se), surveyed=self.model.surveyed)

    def exploitation(self) -> pd.DataFrame:
        """The exploitation rate and F of each fished class: stock-wide, and then among the knots."""
        parts, cells, areas = [], self.cells, self.mesh.areas
        for j in self.model.fished_classes:
            name, catch = self.model.classes[j], cells.catch[..., j]
            rate, se = self.totals.ratio(("catch", name), ("abundance", name))
            taken, taken_se = self.totals.ratio(("catch", name), ("at_fishery", name))
            local, total = catch / cells.abundance[..., j], catch.sum(axis=1)
            columns = {
                "rate": rate,
                "rate_se": se,
                "f": -np.log1p(-taken),
                "f_se": taken_se / (1 - taken),
                "mean_local_rate": local @ areas / areas.sum(),
                "catch_weighted_rate": share_of((local * catch).sum(axis=1), total),
                "highest_local_rate": local.max(axis=1),
                "highest_local_f": cells.f[..., j].max(axis=1),
                "highest_knot": np.where(total > 0, self.mesh.labels[local.argmax(axis=1)], np.nan),
                "fished_share_of_area": (catch > 0) @ areas / areas.sum(),
            }
            parts.append(long_table({"size_class": [name]} | self.by_year, **columns))
        return pd.concat(parts, ignore_index=True)

    def by_cell(self) -> pd.DataFrame:
        cells, size = self.cells, len(self.model.classes)
        log_f_se = np.full(cells.f.shape, np.nan)
        log_f_se[..., self.model.fished_classes] = self.fit.latent_se[..., self.model.states :]
        return long_table(
            self.model.axes,
            density=np.exp(self.fit.z[..., :size]),
            log_density_se=self.fit.latent_se[..., :size],
            abundance=cells.abundance,
            mature=cells.mature,
            process_error=self.fit.mode.point.errors[..., :size],
            f=cells.f,
            log_f_se=np.where(cells.f > 0, log_f_se, np.nan),
            exploitation_rate=cells.catch / cells.abundance,
            hauls=(self.model.sums.zeros + self.model.sums.positives).astype(int),
        )

    def by_knot_and_year(self) -> pd.DataFrame:
        in_core = cold_pool.core(self.groups["total"], self.mesh.areas)
        columns = self.groups | {"recruits": self.recruits.by_knot, "in_core": in_core, "cold_km2": self.cold}
        return long_table(self.by_year | self.by_knot, **columns)

    def centers(self) -> pd.DataFrame:
        """The center of gravity of each quantity in each year."""
        keys = [("abundance", name) for name in self.model.classes] + [(name, "") for name in self.groups]
        keys += [(quantity, name) for quantity in ("f", "catch") for name in self.model.fished_names]
        centers, recruits = {key: self.totals.center(key) for key in keys}, self.recruits.by_knot
        of_recruits = recruits @ self.mesh.positions / recruits.sum(axis=1, keepdims=True)
        centers["recruits", ""] = WithError(of_recruits, np.full(of_recruits.shape, np.nan))
        parts = [
            self.yearly(key, **self.located(km), x_se=se[:, 0], y_se=se[:, 1]) for key, (km, se) in centers.items()
        ]
        return pd.concat(parts, ignore_index=True)

    def correlations(self) -> pd.DataFrame:
        size, classes = len(self.model.classes), self.model.classes
        flat = self.fit.of_parameters(lambda theta: self.fit.layout.correlation(theta).ravel())
        estimate, se = np.reshape(flat, (2, size, size))
        return long_table(self.by_class | {"other_class": classes}, correlation=estimate, se=se * (1 - np.eye(size)))

    def field(self) -> pd.DataFrame:
        """The Matérn ranges, and the marginal standard deviation of each class's process error."""
        layout, classes = self.fit.layout, self.model.classes
        fitted = ranges(*layout.matern(self.fit.theta)).bearing

        def described(theta: np.ndarray) -> np.ndarray:
            *distances, bearing = ranges(*layout.matern(theta))
            bearing = fitted + (bearing - fitted + 90) % 180 - 90  # so that a difference does not jump at 180°
            return np.array([*distances, bearing, *np.sqrt(layout.covariance(theta).diagonal()[: len(classes)])])

        estimate, se = self.fit.of_parameters(described)
        labels = [(name, "", unit) for name, unit in _RANGES.items()] + [("process_sd", name, "") for name in classes]
        return pd.DataFrame(labels, columns=["quantity", "size_class", "unit"]).assign(estimate=estimate, se=se)

    def core_area(self) -> pd.DataFrame:
        """The core area of each quantity, and its overlap with the cold pool of the year before."""
        amounts = {("abundance", name): self.cells.abundance[..., j] for j, name in enumerate(self.model.classes)}
        amounts |= {(name, ""): crab for name, crab in self.groups.items()}
        before = np.vstack([np.full(self.mesh.knots, np.nan), self.cold[:-1]])
        index = self.inputs.cold_pool
        published = np.nan if index is None else index.set_index("year").area_le2c_km2.reindex(self.model.years - 1)
        parts = []
        for key, amount in amounts.items():
            core = cold_pool.core(amount, self.mesh.areas)
            area, overlap = core @ self.mesh.areas, (core * before).sum(axis=1)
            columns = {"core_km2": area, "overlap_km2": overlap, "overlap_share": overlap / area}
            columns |= {"cold_pool_before_km2": before.sum(axis=1), "cold_pool_index_before_km2": published}
            parts.append(self.yearly(key, **columns))
        return pd.concat(parts, ignore_index=True)

    def residuals(self, seed: int) -> dict[str, pd.DataFrame]:
        quantile, model = residuals(self.fit, seed), self.model
        survey = self.inputs.hauls[["year", "haul_id", "size_class"]].reset_index(drop=True)
        survey.insert(2, "knot", np.repeat(self.mesh.labels[model.hauls.knot], len(model.classes)))
        columns = {"density": model.hauls.density, "expected": quantile.expected, "residual": quantile.survey}
        survey = survey.assign(**{name: by_haul.ravel().round(5) for name, by_haul in columns.items()})
        catch = long_table(model.axes, catch=model.catch, expected=self.cells.catch, residual=quantile.catch)
        return {"survey_residuals": survey, "catch_residuals": catch[catch.catch > 0].reset_index(drop=True)}

    def places(self) -> dict[str, pd.DataFrame]:
        region, mesh = self.inputs.region, self.mesh
        x, y = region.haul_positions.round(3).T
        hauls = self.inputs.tows[["year", "haul_id", "bottom_temp"]].reset_index(drop=True)
        knots = long_table(self.by_knot, **self.located(mesh.positions), area_km2=mesh.areas)
        return {"knots": knots, "hauls": hauls.assign(knot=mesh.labels[self.model.hauls.knot], x_km=x, y_km=y)}


def result_tables(inputs: SpatialInputs, fit: Fit, start: np.ndarray, seed: int) -> dict[str, pd.DataFrame]:
    """Every table of a fit by name, but for the empty ones. start: where the search began. seed: of the residuals."""
    maker = _Tables(inputs, fit)
    tables = {
        "parameters": maker.parameters(start),
        "abundance": maker.abundance(),
        "timeseries": maker.timeseries(),
        "exploitation": maker.exploitation() if fit.model.catch.any() else None,
        "cells": maker.by_cell(),
        "knot_years": maker.by_knot_and_year(),
        "centers": maker.centers(),
        "correlations": maker.correlations(),
        "field": maker.field(),
        "core_area": maker.core_area(),
        "catch_moves": inputs.landings.moves,
        "catch_steps": inputs.landings.steps,
        **maker.residuals(seed),
        **maker.places(),
    }
    filled = {name: table for name, table in tables.items() if table is not None and len(table)}
    return filled | summary_tables(filled)
