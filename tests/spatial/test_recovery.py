"""Fits to simulated stocks give back what was put in."""

import numpy as np
import pandas as pd
import pytest
from helpers.common import command, edit_table
from helpers.spatial_world import CORRELATIONS, KM_PER_DEGREE, RANGE, simulate
from scipy import stats

import instar
from instar._spatial.example import HOT_SPOT, simulated_example


def stations_of(run, world):
    """The station of each knot."""
    knots = run.tables["knots"]
    positions = np.column_stack([knots.lon + 30, knots.lat]) * KM_PER_DEGREE
    return np.linalg.norm(positions[:, None] - world.stations, axis=2).argmin(axis=1)


@pytest.fixture(scope="module")
def recovered(tmp_path_factory):
    world = simulate(tmp_path_factory.mktemp("recovery"), shape=(7, 5), years=15, tows=6)
    edit_table(world.folder / "hauls.csv", lambda table: table[table.year != 2009])
    return world, instar.fit_spatial(world.folder, progress=False)


def test_range_correlations_and_abundance_are_recovered(recovered):
    world, run = recovered
    assert run.converged
    assert run.warnings == []
    field, pairs, abundance = run.tables["field"].iloc[0], run.tables["correlations"], run.tables["abundance"]
    assert abs(field.estimate - RANGE) < 2.5 * field.se < 0.2 * RANGE
    assert np.all(np.abs(pairs.correlation - CORRELATIONS.ravel()) <= 2.5 * pairs.se + 1e-12)
    assert pairs.se.max() < 0.08
    truth, seen = world.abundance.sum(axis=1).ravel(), abundance.surveyed
    assert abundance.abundance[seen].to_numpy() == pytest.approx(truth[seen], rel=0.12)
    assert ((abundance.lower < truth) & (truth < abundance.upper)).mean() > 0.85
    assert abundance.year[~seen].unique().tolist() == [2009]
    cv = abundance.se / abundance.abundance
    assert cv[~seen].mean() > 1.5 * cv[seen].mean()


def test_the_hot_spot_is_found(recovered):
    world, run = recovered
    cells, station = run.tables["cells"].query("size_class == '3'"), stations_of(run, world)
    ours, truth = cells.f.to_numpy().reshape(15, -1), world.f[:, station, 2]
    assert set(station[np.argsort(ours.mean(axis=0))[-4:]]) == set(np.flatnonzero(world.hot))
    for place in (world.hot[station], ~world.hot[station]):
        assert ours[:, place].mean() == pytest.approx(truth[:, place].mean(), rel=0.2)
    assert np.mean(np.abs(np.log(ours / truth)).ravel() < 1.96 * cells.log_f_se) == pytest.approx(0.95, abs=0.05)
    rates = run.tables["exploitation"]
    assert (rates.highest_local_f > 2.5 * rates.f).all()
    crab = world.abundance[..., 2]
    assert rates.f.to_numpy() == pytest.approx(-np.log((crab * np.exp(-world.f[..., 2])).sum(1) / crab.sum(1)), rel=0.2)


def test_residuals_of_the_right_model_are_standard_normal(recovered):
    for name in ("survey_residuals", "catch_residuals"):
        assert stats.kstest(recovered[1].tables[name].residual, "norm").pvalue > 0.01


def test_centers_core_area_and_cold_pool(recovered):
    world, run = recovered
    tables, crab = run.tables, world.abundance[..., 1]
    centers = tables["centers"].query("quantity == 'abundance' and size_class == '2' and year != 2009")
    north = np.delete(crab @ world.stations[:, 1] / crab.sum(axis=1), 8)
    assert np.abs((centers.lat - 0.01) * KM_PER_DEGREE - north).max() < 3.5 * centers.y_se.max() < 10
    knots, core = (
        tables["knot_years"].query("year == 2005"),
        tables["core_area"].query("quantity == 'total'").set_index("year"),
    )
    inside = knots.total[knots.in_core]
    assert inside.sum() >= 0.95 * knots.total.sum() > inside.sum() - inside.min()
    assert inside.min() > knots.total[~knots.in_core].max()
    is_cold = world.stations[stations_of(run, world), 1] >= 0
    assert core.loc[2005, ["cold_pool_before_km2", "overlap_km2"]].tolist() == [
        21 * 2500,
        (is_cold & knots.in_core).sum() * 2500,
    ]
    assert core.index[core.overlap_km2.isna()].tolist() == [2001, 2010]


@pytest.mark.slow
def test_two_stages_follow_the_mature_crab(tmp_path):
    world = simulate(tmp_path, shape=(4, 3), years=8, tows=8, stages=2)
    run = instar.fit_spatial(tmp_path, progress=False)
    assert run.converged
    series = run.tables["timeseries"].pivot(index="year", columns="quantity", values="estimate")
    assert series.mature.to_numpy() == pytest.approx(world.mature.sum(axis=(1, 2)), rel=0.15)
    assert (series.mature + series.immature).to_numpy() == pytest.approx(series.total)
    last = run.tables["cells"].query("year == 2008").groupby("size_class")[["mature", "abundance"]].sum()
    truth = world.mature[-1].sum(axis=0) / world.abundance[-1].sum(axis=0)
    assert (last.mature / last.abundance).to_numpy() == pytest.approx(truth, abs=0.03)
    edit_table(tmp_path / "maturity.csv", lambda t: t.assign(prob_terminal_molt=t.prob_terminal_molt / 20))
    assert "far from prop_mature" in instar.fit_spatial(tmp_path, progress=False).warnings[-1]


@pytest.mark.slow
def test_the_bundled_example_shows_its_hot_spot(tmp_path):
    assert command("spatial", "new", tmp_path / "model").status == 0
    done = command("spatial", "fit", tmp_path / "model", "--out", tmp_path / "run", "--json")
    assert (done.status, done.json["converged"], done.json["warnings"]) == (0, True, [])
    assert "These data are simulated" in (tmp_path / "run" / "report.html").read_text(encoding="utf-8")
    cells, knots, abundance = (
        pd.read_csv(tmp_path / "run" / f"{name}.csv") for name in ("cells", "knots", "abundance")
    )
    hottest = knots.loc[cells.groupby("knot").f.mean().idxmax(), ["x_km", "y_km"]]
    assert np.linalg.norm(hottest - HOT_SPOT) < 60
    error = abundance.abundance / simulated_example(1).abundance.ravel() - 1
    assert error[abundance.surveyed].abs().mean() < 0.07
