"""A spatial stock simulated from the model's equations, with none of the package's code."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist
from scipy.special import k1

GROWTH = np.array([[0.3, 0, 0], [0.7, 0.5, 0], [0, 0.5, 1]])
MATURE, TERMINAL = np.array([0.05, 0.3, 0.7]), np.array([0.05, 0.4, 0.8])
SELECTIVITY = np.array([0.4, 0.6, 0.8])
CORRELATIONS = np.array([[1, 0.3, 0.1], [0.3, 1, 0.7], [0.1, 0.7, 1]])
M, BEFORE_FISHERY, SIDE, RANGE, FIRST_YEAR = 0.3, 0.6, 50.0, 200.0, 2001
KM_PER_DEGREE = 111.2


@dataclass
class World:
    """stations: (station, 2) in km. abundance, mature, f: (year, station, class). hot: marks the hot spot."""

    folder: object
    stations: np.ndarray
    abundance: np.ndarray
    mature: np.ndarray
    f: np.ndarray
    hot: np.ndarray


def degrees(positions, east):
    """On the equator, where a plain grid of degrees is true to scale."""
    return {
        "lat": positions[:, 1] / KM_PER_DEGREE + 0.01,
        "lon": (positions[:, 0] / KM_PER_DEGREE + east + 180) % 360 - 180,
    }


def _dynamics(random, stations, hot, years, stages):
    scaled = np.maximum(cdist(stations, stations), 1e-9) * np.sqrt(8) / RANGE
    field, among = np.linalg.cholesky(scaled * k1(scaled)), 0.5 * np.linalg.cholesky(CORRELATIONS)
    usual = np.log(np.where(hot, 0.9, 0.15))
    immature, mature = np.tile([400.0, 400, 250], (len(stations), 1)) * np.array([1 - MATURE, MATURE])[:, None]
    log_f, by_year = usual, []
    for _ in range(years):
        error = np.exp(field @ random.standard_normal((len(stations), 3)) @ among.T)
        immature, mature = immature * error, mature * error
        share = np.where([True, stages == 1, stages == 1], MATURE, mature / (immature + mature))
        immature, mature = (immature + mature) * (1 - share), (immature + mature) * share
        log_f = usual + 0.8 * (log_f - usual) + random.normal(0, 0.15, len(stations))
        f = np.outer(np.exp(log_f), [0, 0, 1])
        by_year.append((immature + mature, mature, f))
        grown, mature = (immature * np.exp(-M - f)) @ GROWTH.T, mature * np.exp(-M - f)
        immature, mature = grown * (1 - TERMINAL), mature + grown * TERMINAL
        immature[:, 0] += np.exp(random.normal(5.7, 0.5))
    return np.swapaxes(by_year, 0, 1)


def simulate(folder, *, seed=1, shape=(4, 3), years=6, tows=3, stages=1, east=-30.0, settings=""):
    """Writes a spatial.toml and its tables, with a knot and a statistical area for each station."""
    random = np.random.default_rng(seed)
    stations = SIDE * (np.indices(shape).reshape(2, -1).T - (np.array(shape) - 1) / 2)
    hot = (stations > np.array(stations.max(axis=0)) - 1.5 * SIDE).all(axis=1)
    density, mature, f = _dynamics(random, stations, hot, years, stages)
    calendar, count, places = FIRST_YEAR + np.arange(years), len(stations), degrees(stations, east)
    t, k, tow, j = np.indices((years, count, tows, 3)).reshape(4, -1)
    available = density[t, k, j] * SELECTIVITY[j]
    chance = 1 - np.exp(-available * np.exp(-4))
    caught = (random.random(len(t)) < chance) * random.gamma(4, available / chance / 4) * 0.05
    hauls = {
        "haul_id": (t * count + k) * tows + tow,
        "year": calendar[t],
        "lat": places["lat"][k],
        "lon": places["lon"][k],
    }
    hauls |= {"area_swept_km2": 0.05, "bottom_temp": 2 - stations[k, 1] / 100, "stratum": "all"}
    catch = (SIDE**2 * density * np.exp(-BEFORE_FISHERY * M) * (1 - np.exp(-f)))[..., 2]
    catch = catch * np.exp(random.normal(0, 0.05, catch.shape))
    cells = (stations[:, None] + SIDE / 4 * (2 * np.indices((2, 2)).reshape(2, -1).T - 1)).reshape(-1, 2)
    by_year = {"year": np.repeat(calendar, 3), "size_class": [1, 2, 3] * years}
    tables = {
        "hauls": hauls | {"size_class": j + 1, "count": caught},
        "size_classes": {"size_class": [1, 2, 3], "min_mm": [30, 60, 90], "natural_mortality": M}
        | {"survey_selectivity": SELECTIVITY, "recruit_share": [1, 0, 0]},
        "growth": {"from_class": np.repeat([1, 2, 3], 3), "to_class": [1, 2, 3] * 3, "prob": GROWTH.T.ravel()},
        "maturity": by_year | {"prop_mature": np.tile(MATURE, years), "prob_terminal_molt": np.tile(TERMINAL, years)},
        "footprint": degrees(cells, east) | {"area_km2": SIDE**2 / 4},
        "strata": {"year": calendar, "stratum": "all", "area_km2": count * SIDE**2},
        "areas": {"area": np.arange(count)} | places,
        "catch_area": {"year": np.repeat(calendar, count), "area": np.tile(np.arange(count), years)}
        | {"size_class": 3, "retained": catch.ravel()},
    }
    folder.mkdir(parents=True, exist_ok=True)
    for name, columns in tables.items():
        pd.DataFrame(columns).to_csv(folder / f"{name}.csv", index=False)
    lines = [
        'name = "Test"',
        f"mesh.knots = {count}",
        f"population.fishery_time = {BEFORE_FISHERY}",
        f'population.maturity = "{"share" if stages == 1 else "stages"}"',
        "catch.shift = false",
    ]
    (folder / "spatial.toml").write_text("\n".join([*lines, settings, ""]), encoding="utf-8")
    return World(folder, stations, density * SIDE**2, mature * SIDE**2, f, hot)
