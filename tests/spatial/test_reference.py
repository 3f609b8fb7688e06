"""Against the authors' TMB program on the real hauls. The whole fits take minutes: run them with `-m long`."""

import json

import numpy as np
import pandas as pd
import pytest
from helpers.common import ROOT, command

import instar
from instar._api.spatial import read_spatial_inputs
from instar._spatial.catch import allocate


def settings(folder, shared, *changes, name="spatial-50"):
    text = (ROOT / "validation" / f"{name}.toml").read_text(encoding="utf-8")
    for old, new in (("../../shared", shared.as_posix()), *changes):
        assert old in text
        text = text.replace(old, new)
    (folder / "spatial.toml").write_text(text, encoding="utf-8")
    return folder


def published(shared, name, knots=50):
    path = shared / "spatial" / "reference-fit" / f"knots{knots}" / name
    return json.loads(path.read_text(encoding="utf-8")) if name.endswith(".json") else pd.read_csv(path)


def assert_objective(run, reference, tolerance=1e-5):
    assert run["objective"] == pytest.approx(reference["marginal_nll"], abs=tolerance)
    terms = {name: run["components"][name] for name in reference["terms_at_mode"]}
    assert terms == pytest.approx(reference["terms_at_mode"], abs=tolerance)


@pytest.mark.slow
def test_the_start(shared, tmp_path):
    done = command(
        "spatial", "fit", ROOT / "validation" / "spatial-50.toml", "--no-estimate", "--out", tmp_path, "--json"
    )
    assert (done.status, done.json["converged"]) == (0, False)
    assert_objective(done.json, published(shared, "objective.json")["start"])
    ours, theirs = pd.read_csv(tmp_path / "parameters.csv"), published(shared, "parameters.csv")
    assert ours.name.tolist() == theirs.name.tolist()
    assert ours.gradient.to_numpy() == pytest.approx(theirs.gradient_at_start, abs=1e-5)
    abundance, core = (
        pd.read_csv(tmp_path / "abundance.csv"),
        pd.read_csv(tmp_path / "core_area.csv").dropna(subset="overlap_km2"),
    )
    assert abundance.design_abundance.to_numpy() == pytest.approx(
        pd.read_csv(shared / "spatial" / "design_index.csv").abundance, abs=1
    )
    assert np.median(np.abs(core.cold_pool_before_km2 / core.cold_pool_index_before_km2 - 1)) < 0.05


@pytest.mark.slow
@pytest.mark.parametrize(
    ("knots", "prefix", "point"), [(50, "", "estimate"), (50, "gamma_", "estimate"), (100, "", "at_value")]
)
def test_the_stored_points(shared, tmp_path, knots, prefix, point):
    changes = [("knots50", f"knots{knots}"), ('"lognormal"', '"gamma"' if prefix else '"lognormal"')]
    table = shared / "spatial" / "reference-fit" / f"knots{knots}" / f"{prefix}parameters.csv"
    run = instar.fit_spatial(settings(tmp_path, shared, *changes), parameters=table, estimate=False)
    assert_objective(run.to_dict(), published(shared, f"{prefix}objective.json", knots)[point])
    assert run.tables["parameters"].gradient.to_numpy() == pytest.approx(pd.read_csv(table).iloc[:, -1], abs=1e-5)
    if not prefix:
        with_cold_pool = run.tables["cold_pool_correlations"].query("size_class == '1'").set_index("series").correlation
        expected = {"median": 0.40, "total": {50: 0.04, 100: -0.05}[knots]}
        assert with_cold_pool.to_dict() == pytest.approx(expected, abs=0.005)
    if knots == 50:
        ours, theirs = run.tables["abundance"], published(shared, f"{prefix}abundance.csv")
        columns = ["abundance", "predicted_catch"]
        assert ours[columns].to_numpy() == pytest.approx(theirs[columns].to_numpy(), rel=1e-6)


@pytest.mark.slow
def test_the_rule_gives_the_reference_allocation(shared):
    model = read_spatial_inputs(ROOT / "validation" / "spatial-50.toml").model
    assert allocate(model.catch.sum(axis=1), model.hauls, model.mesh) == pytest.approx(model.catch, rel=1e-4)


@pytest.mark.slow
def test_narrow_bins_are_grouped_into_the_classes_asked_for(shared, tmp_path):
    (tmp_path / "classes.csv").write_text("size_class,min_mm\nsmall,30\nlarge,80\n", encoding="utf-8")
    instar.fit(ROOT / "validation" / "ebs-snow.toml").save(tmp_path / "run")
    classes = (tmp_path / "classes.csv").as_posix()
    tables = f'[tables]\nhaul_sizes = "hauls_5mm.csv"\nsize_classes = "{classes}"\ncatch_annual = false\n[mesh]'
    changes = [("[mesh]", tables), ("fishery_time = 0.62", 'run = "run"'), ("classes = [3, 4]", "")]
    inputs = read_spatial_inputs(settings(tmp_path, shared, *changes, name="spatial-own-mesh"))
    bins = pd.read_csv(shared / "spatial" / "hauls_5mm.csv")
    expected = [bins.loc[:, "n_30_35":"n_75_80"].sum().sum(), bins.loc[:, "n_80_85":].sum().sum()]
    assert inputs.hauls.groupby("size_class", sort=False)["count"].sum().tolist() == pytest.approx(expected)
    assert any("hauls of 2018 have no row" in warning for warning in inputs.warnings)
    assert any("under 30 mm" in note for note in inputs.notes)
    assert inputs.model.rates.fishery_time == pytest.approx(0.59)


@pytest.mark.long
def test_the_lognormal_fit(shared):
    run = instar.fit_spatial(ROOT / "validation" / "spatial-50.toml")
    assert run.converged
    assert_objective(run.to_dict(), published(shared, "objective.json")["estimate"], 0.01)
    ours, theirs = run.tables["abundance"], published(shared, "abundance.csv")
    assert ours.abundance.to_numpy() == pytest.approx(theirs.abundance, rel=0.005)
    assert ours.se.to_numpy() == pytest.approx(theirs.se, rel=0.03)
    assert run.tables["parameters"].se.to_numpy() == pytest.approx(published(shared, "parameters.csv").se, rel=0.03)


@pytest.mark.long
def test_the_gamma_fit(shared, tmp_path):
    run = instar.fit_spatial(settings(tmp_path, shared, ('"lognormal"', '"gamma"')))
    assert run.converged
    assert_objective(run.to_dict(), published(shared, "gamma_objective.json")["estimate"], 0.01)
    assert run.tables["abundance"].abundance.to_numpy() == pytest.approx(
        published(shared, "gamma_abundance.csv").abundance, rel=0.005
    )


@pytest.mark.long
def test_the_fit_that_stalled_converges(shared, tmp_path):
    run = instar.fit_spatial(settings(tmp_path, shared, ("knots50", "knots100")))
    assert run.converged
    assert any("log_F[year 1989 knot 17 class 4]" in warning for warning in run.warnings)


@pytest.mark.long
@pytest.mark.parametrize("name", ["spatial-own-mesh", "spatial-own-mesh-100"])
def test_our_own_mesh_converges(shared, tmp_path, name):
    assert instar.fit_spatial(settings(tmp_path, shared, name=name)).converged
