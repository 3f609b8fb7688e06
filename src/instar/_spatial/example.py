"""A small simulated stock with a survey, and a fishery that takes far more in one hot spot."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special
from scipy.spatial.distance import cdist

from instar._spatial.arrays import long_table
from instar._spatial.cell import pass_year, poisson_link
from instar._spatial.geography import Projection
from instar._spatial.inputs.writing import spatial_files
from instar._spatial.model import ClassRates

HEADING = "A simulated stock, which describes no real crab. Replace the tables and settings with your own."

YEARS = np.arange(2005, 2021)
CLASSES = ("small", "medium", "large")
RANGE = 350.0  # km
CORRELATIONS = np.array([[1, 0.4, 0.2], [0.4, 1, 0.7], [0.2, 0.7, 1]])
HOT_SPOT = np.array([90.0, -70.0])  # km

_PROJECTION = "+proj=laea +lat_0=50 +lon_0=-150 +datum=WGS84"  # open ocean, where no such stock lives
_UNSURVEYED, _CLOSED = 2016, 2012
_SIDE = 30.0  # km, of a statistical area
_SD = np.array([0.7, 0.45, 0.45])
_OMEGA, _CV, _SWEPT = -4.0, 0.7, 0.05
_MATURE, _TERMINAL = np.array([0.05, 0.35, 0.8]), np.array([0.02, 0.3, 0.7])
_RATES = ClassRates(
    m=np.full((1, 1, 3), 0.3),
    growth=np.array([[0.35, 0, 0], [0.65, 0.5, 0], [0, 0.5, 1]]),
    recruit_shares=np.array([1.0, 0, 0]),
    mature_share=_MATURE[None],
    terminal_molt=_TERMINAL[None],
    selectivity=np.array([[0.4, 0.6, 0.8]]),
    fishery_time=0.6,
)


class Example(NamedTuple):
    """A simulated model. files: the text of each, by name. abundance: (year, class), the true numbers of crab."""

    files: dict[str, str]
    abundance: np.ndarray


def _lattice(side: float) -> np.ndarray:
    """The centers of the squares in the survey's ellipse."""
    steps = side * (np.arange(-round(450 / side), round(450 / side)) + 0.5)
    points = np.stack(np.meshgrid(steps, steps), axis=2).reshape(-1, 2)
    return points[np.square(points / [270, 180]).sum(axis=1) < 1]


def _population(centers: np.ndarray, random: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Log density and catch per km², each (year, area, class). The field is an exact Matérn."""
    scaled = np.maximum(cdist(centers, centers), 1e-9) * np.sqrt(8) / RANGE
    root = np.linalg.cholesky(scaled * special.k1(scaled))
    among = np.linalg.cholesky(CORRELATIONS * np.outer(_SD, _SD))
    pattern = 0.12 + 0.9 * np.exp(-np.square(centers - HOT_SPOT).sum(axis=1) / (2 * 55**2))
    effort = np.exp(random.normal(0, 0.25, len(YEARS))) * (YEARS != _CLOSED)
    f = np.outer(effort, pattern) * np.exp(random.normal(0, 0.4, (len(YEARS), len(centers))))
    expected, states, catches = np.array([[6.0], [6.0], [5.5]]), [], []
    for f_by_area in f:
        states.append(expected + among @ random.standard_normal((3, len(centers))) @ root.T)
        by_class, recruits = np.outer([0, 0, 1], f_by_area), random.normal(5.6, 0.6, (1, 1))
        expected, catch, _ = pass_year(_RATES, states[-1], by_class, _RATES.m[0].T, _MATURE[:, None], recruits)
        catches.append(catch)
    return np.swapaxes(states, 1, 2), np.swapaxes(catches, 1, 2)


def _in_degrees(positions: np.ndarray) -> dict[str, np.ndarray]:
    lat, lon = Projection(_PROJECTION).to_degrees(positions)
    return {"lat": lat.round(4), "lon": lon.round(4)}


def _hauls(centers: np.ndarray, log_density: np.ndarray, random: np.random.Generator) -> pd.DataFrame:
    """One haul a year in each statistical area."""
    tables = []
    for year, by_area in zip(YEARS, log_density, strict=True):
        positions = centers + random.uniform(-3, 3, centers.shape)
        encounter = poisson_link(by_area + np.log(_RATES.selectivity), _OMEGA)
        positive = random.random(by_area.shape) < np.exp(encounter.log_chance)
        count = positive * random.gamma(_CV**-2, _CV**2 * np.exp(encounter.log_level)) * _SWEPT
        temperature = 2.8 + random.normal(0, 0.7) - positions @ [0.002, 0.009] + random.normal(0, 0.2, len(centers))
        of_haul = _in_degrees(positions) | {"bottom_temp": temperature.round(1)}
        axes = {"year": [year], "haul_id": 1000 * year + np.arange(len(centers)), "size_class": CLASSES}
        table = long_table(axes, **{name: x[:, None] for name, x in of_haul.items()}, count=count.round(3))
        tables += [table.assign(area_swept_km2=_SWEPT, stratum="all")] * int(year != _UNSURVEYED)
    return pd.concat(tables)


def simulated_example(seed: int) -> Example:
    """The model that `instar spatial new` writes."""
    random, centers = np.random.default_rng(seed), _lattice(_SIDE)
    log_density, catch = _population(centers, random)
    areas = np.arange(len(centers))
    retained = (catch[..., 2:] * _SIDE**2 * np.exp(random.normal(0, 0.05, (len(YEARS), len(areas), 1)))).round()
    cells = (centers[:, None] + _SIDE / 3 * (np.mgrid[:3, :3].reshape(2, -1).T - 1)).reshape(-1, 2)
    classes = {"min_mm": np.array([30, 60, 95]), "recruit_share": _RATES.recruit_shares}
    classes |= {"natural_mortality": _RATES.m[0, 0], "survey_selectivity": _RATES.selectivity[0]}
    maturity = {"prop_mature": _MATURE, "prob_terminal_molt": _TERMINAL}
    tables = {
        "hauls": _hauls(centers, log_density, random),
        "size_classes": long_table({"size_class": CLASSES}, **classes),
        "growth": long_table({"from_class": CLASSES, "to_class": CLASSES}, prob=_RATES.growth.T),
        "maturity": long_table({"year": YEARS, "size_class": CLASSES}, **maturity),
        "footprint": pd.DataFrame(_in_degrees(cells) | {"area_km2": (_SIDE / 3) ** 2}),
        "strata": long_table({"year": YEARS, "stratum": ["all"]}, area_km2=len(centers) * _SIDE**2),
        "areas": long_table({"area": areas}, **_in_degrees(centers)),
        "catch_area": long_table({"year": YEARS, "area": areas, "size_class": CLASSES[2:]}, retained=retained),
    }
    settings = {
        "name": "Simulated crab in space",
        "simulated": True,
        "mesh": {"knots": 25},
        "population": {"maturity": "share", "fishery_time": _RATES.fishery_time},
        "survey": {"distribution": "gamma"},
        "catch": {"sd": 0.05, "gaps": "bridge", "year_effects": True, "shift": False},
    }
    return Example(spatial_files(settings, tables, HEADING), np.exp(log_density).sum(axis=1) * _SIDE**2)
