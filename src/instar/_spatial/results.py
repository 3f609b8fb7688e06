"""A spatial fit as tidy tables. docs/spatial.md lists their columns."""

from functools import cached_property

import numpy as np
import pandas as pd

from instar._estimation.uncertainty import interval
from instar._samples.area_swept import design_index
from instar._spatial import cold_pool, quantities
from instar._spatial.field import ranges
from instar._spatial.fit import Fit
from instar._spatial.inputs.reading import SpatialInputs
from instar._spatial.parameters import MEANINGS
from instar._spatial.residuals import residuals
from instar._spatial.tidy import long_table

_RANGES = {"range": "km", "longest_range": "km", "shortest_range": "km", "bearing_of_longest": "degrees"}


def _with_interval(estimate: np.ndarray, se: np.ndarray) -> dict[str, np.ndarray]:
    lower, upper = interval(estimate, se)
    return {"se": se, "lower": lower, "upper": upper}


class _Tables:
    def __init__(self, inputs: SpatialInputs, fit: Fit) -> None:
        self.inputs, self.fit, self.model, self.mesh = inputs, fit, fit.model, fit.model.mesh
        self.cells, self.totals = quantities.cells(fit.model, fit.z), quantities.Totals(fit, inputs.exploitable)
        self.groups = quantities.groups(self.model, self.cells, inputs.exploitable)
        self.recruits = quantities.local_recruits(fit)
        self.by_year, self.by_knot = {"year": self.model.years}, {"knot": self.mesh.labels[: self.mesh.knots]}
        self.by_class = {"size_class": self.model.classes}

    def located(self, positions: np.ndarray) -> dict[str, np.ndarray]:
        lat, lon = self.inputs.region.projection.to_degrees(positions)
        lat, lon = (np.where(np.isfinite(own), own, np.nan) for own in (lat, lon))
        return {"lat": lat, "lon": lon, "x_km": positions[:, 0], "y_km": positions[:, 1]}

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
            meaning=np.array([MEANINGS[family] for family, own in fit.layout.families.items() for _ in own]),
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
        series = {name: self.totals.total((name, "")) for name in self.groups}
        series["recruits"] = self.recruits.sum(axis=1), quantities.recruit_errors(self.fit)
        estimate, se = np.stack(list(series.values()), axis=1)
        axes = {"quantity": list(series)} | self.by_year
        return long_table(axes, estimate=estimate, **_with_interval(estimate, se), surveyed=self.model.surveyed)

    def exploitation(self) -> pd.DataFrame:
        """Stock-wide, and then among the knots."""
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
                "catch_weighted_rate": (local * catch).sum(axis=1) / np.where(total > 0, total, 1),
                "highest_local_rate": local.max(axis=1),
                "highest_local_f": cells.f[..., j].max(axis=1),
                "highest_knot": np.where(total > 0, self.by_knot["knot"][local.argmax(axis=1)], np.nan),
                "fished_share_of_area": (catch > 0) @ areas / areas.sum(),
            }
            parts.append(long_table({"size_class": [name]} | self.by_year, **columns))
        return pd.concat(parts, ignore_index=True)

    def by_cell(self) -> pd.DataFrame:
        cells, size = self.cells, len(self.model.classes)
        log_f_se = np.full(cells.f.shape, np.nan)
        log_f_se[..., self.model.fished_classes] = self.fit.latent_se[..., self.model.states :]
        return long_table(
            self.by_year | self.by_knot | self.by_class,
            density=np.exp(self.fit.z[..., :size]),
            log_density_se=self.fit.latent_se[..., :size],
            abundance=cells.abundance,
            mature=cells.mature,
            process_error=self.fit.best.mode.state.errors[..., :size],
            f=cells.f,
            log_f_se=np.where(cells.f > 0, log_f_se, np.nan),
            exploitation_rate=cells.catch / cells.abundance,
            hauls=(self.model.sums.zeros + self.model.sums.positives).astype(int),
        )

    @cached_property
    def cold(self) -> np.ndarray:
        region, temperature = self.inputs.region, self.inputs.tows.bottom_temp.to_numpy()
        hauls = (region.haul_positions, self.model.hauls.year, temperature)
        return cold_pool.cold_areas(region.footprint, self.mesh, *hauls, len(self.model.years))

    def by_knot_and_year(self) -> pd.DataFrame:
        in_core = cold_pool.core(self.groups["total"], self.mesh)
        columns = self.groups | {"recruits": self.recruits, "in_core": in_core, "cold_km2": self.cold}
        return long_table(self.by_year | self.by_knot, **columns)

    def centers(self) -> pd.DataFrame:
        classes, fished = self.model.classes, [self.model.classes[j] for j in self.model.fished_classes]
        keys = [("abundance", name) for name in classes] + [(name, "") for name in self.groups]
        keys += [(quantity, name) for quantity in ("f", "catch") for name in fished]
        centers = {key: self.totals.center(key) for key in keys}
        of_recruits = self.recruits @ self.mesh.positions / self.recruits.sum(axis=1, keepdims=True)
        centers["recruits", ""] = of_recruits, np.full(of_recruits.shape, np.nan)
        parts = [
            long_table(
                {"quantity": [quantity], "size_class": [name]} | self.by_year,
                **self.located(center),
                x_se=se[:, 0],
                y_se=se[:, 1],
            )
            for (quantity, name), (center, se) in centers.items()
        ]
        return pd.concat(parts, ignore_index=True)

    def correlations(self) -> pd.DataFrame:
        size, classes = len(self.model.classes), self.model.classes
        found = self.fit.of_parameters(lambda theta: self.fit.layout.correlation(theta).ravel())
        estimate, se = (own.reshape(size, size) for own in found)
        return long_table(self.by_class | {"other_class": classes}, correlation=estimate, se=se * (1 - np.eye(size)))

    def field(self) -> pd.DataFrame:
        layout, classes = self.fit.layout, self.model.classes
        bearing = ranges(*self.fit.theta[:3])[3]

        def described(theta: np.ndarray) -> np.ndarray:
            own = ranges(*theta[:3])
            own[3] = bearing + (own[3] - bearing + 90) % 180 - 90
            return np.append(own, np.sqrt(layout.covariance(theta).diagonal()[: len(classes)]))

        estimate, se = self.fit.of_parameters(described)
        labels = [(name, "", unit) for name, unit in _RANGES.items()] + [("process_sd", own, "") for own in classes]
        return pd.DataFrame(labels, columns=["quantity", "size_class", "unit"]).assign(estimate=estimate, se=se)

    def core_area(self) -> pd.DataFrame:
        amounts = {("abundance", name): self.cells.abundance[..., j] for j, name in enumerate(self.model.classes)}
        amounts |= {(name, ""): own for name, own in self.groups.items()}
        before = np.vstack([np.full(self.mesh.knots, np.nan), self.cold[:-1]])
        index = self.inputs.cold_pool
        published = np.nan if index is None else index.set_index("year").area_le2c_km2.reindex(self.model.years - 1)
        parts = []
        for (quantity, name), amount in amounts.items():
            core = cold_pool.core(amount, self.mesh)
            area, overlap = core @ self.mesh.areas, (core * before).sum(axis=1)
            columns = {"core_km2": area, "overlap_km2": overlap, "overlap_share": overlap / area}
            columns |= {"cold_pool_before_km2": before.sum(axis=1), "cold_pool_index_before_km2": published}
            parts.append(long_table({"quantity": [quantity], "size_class": [name]} | self.by_year, **columns))
        return pd.concat(parts, ignore_index=True)

    def residuals(self, seed: int) -> dict[str, pd.DataFrame]:
        found, model = residuals(self.fit, seed), self.model
        survey = self.inputs.hauls[["year", "haul_id", "size_class"]].reset_index(drop=True)
        survey.insert(2, "knot", np.repeat(self.mesh.labels[model.hauls.knot], len(model.classes)))
        columns = {"density": model.hauls.density, "expected": found.expected, "residual": found.survey}
        survey = survey.assign(**{name: own.ravel().round(5) for name, own in columns.items()})
        axes = self.by_year | self.by_knot | self.by_class
        catch = long_table(axes, catch=model.catch, expected=self.cells.catch, residual=found.catch)
        return {"survey_residuals": survey, "catch_residuals": catch[catch.catch > 0].reset_index(drop=True)}

    def places(self) -> dict[str, pd.DataFrame]:
        region, mesh = self.inputs.region, self.mesh
        x, y = region.haul_positions.round(3).T
        hauls = self.inputs.tows[["year", "haul_id", "bottom_temp"]].reset_index(drop=True)
        knots = long_table(self.by_knot, **self.located(mesh.positions), area_km2=mesh.areas)
        return {"knots": knots, "hauls": hauls.assign(knot=mesh.labels[region.haul_knots], x_km=x, y_km=y)}


def result_tables(inputs: SpatialInputs, fit: Fit, start: np.ndarray, seed: int) -> dict[str, pd.DataFrame]:
    """start: the parameters that the search began with. seed: of the residuals. Empty tables are left out."""
    own = _Tables(inputs, fit)
    tables = {
        "parameters": own.parameters(start),
        "abundance": own.abundance(),
        "timeseries": own.timeseries(),
        "exploitation": own.exploitation() if fit.model.catch.any() else None,
        "cells": own.by_cell(),
        "knot_years": own.by_knot_and_year(),
        "centers": own.centers(),
        "correlations": own.correlations(),
        "field": own.field(),
        "core_area": own.core_area(),
        "catch_moves": inputs.landings.moves,
        **own.residuals(seed),
        **own.places(),
    }
    return {name: table for name, table in tables.items() if table is not None and len(table)}
