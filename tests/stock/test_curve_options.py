"""The options of a fleet's curves, on the tutorial's stock."""

import numpy as np
import pandas as pd
import pytest
import tomlkit
from scipy.interpolate import CubicSpline
from scipy.special import expit

import instar
from instar._population.splines import clamped_spline
from instar._stock.inputs import read_inputs


def _set(folder, parameters=None, survey=None, **fishery):
    """Change the settings of the one fishery and the one survey."""
    settings = tomlkit.parse((folder / "stock.toml").read_text()).unwrap()
    next(iter(settings["fisheries"].values())).update({"discard_mortality": 0.3} | fishery)
    next(iter(settings["surveys"].values())).update(survey or {})
    settings["parameters"] = settings.get("parameters", {}) | (parameters or {})
    (folder / "stock.toml").write_text(tomlkit.dumps(settings))
    return folder


def _fixed(**values):
    return {name: {"fixed": value} for name, value in values.items()}


@pytest.mark.parametrize("knots", [[60.0, 100.0], [40.0, 55.0, 90.0, 97.0, 130.0]])
def test_the_spline_is_scipy_s_clamped_one_within_the_knots_and_beyond(knots):
    at, values = np.linspace(20, 150, 53), np.cos(knots)
    expected = CubicSpline(knots, values, bc_type="clamped")(at)
    np.testing.assert_allclose(clamped_spline(np.array(knots), at) @ values, expected, atol=1e-12)


def test_options_and_a_table_give_their_curves_and_survive_a_save(tutorial, tmp_path):
    layout = read_inputs(tutorial).layout
    z, years = layout.sizes, layout.years
    given = [(year, size, 0.5 if year < years[3] else size / 200) for year in years for size in z]
    table = pd.DataFrame(given, columns=["year", "size", "value"]).assign(fleet=layout.surveys[0], curve="selectivity")
    table.to_csv(tutorial / "fleet_curves.csv", index=False)
    values = _fixed(capture_l50=z[-2], capture_slope=0.1, capture_at_size=[0.1, 0.4])
    values |= _fixed(retention_slope=0.2, retention_maximum=0.7)
    capture = {"form": "falling logistic", "free_to": z[1], "one_at": z[2]}
    retention = {"form": "anchored logistic", "maximum": True}
    _set(tutorial, values, {"selectivity": "table"}, capture=capture, retention=retention)
    instar.fit(tutorial, estimate=False).save(tmp_path / "run")
    run = instar.fit(tmp_path / "run" / "stock", estimate=False)
    curves = dict(list(run.curves.groupby("curve")))
    dome = np.array([0.1, 0.4, *expit(-0.1 * (z[2:] - z[-2]))])
    np.testing.assert_allclose(curves["capture"].estimate, dome / dome[2], rtol=1e-12)
    landed = 0.7 / (1 + np.exp(0.2 * (z[-1] - z)) / 999)
    np.testing.assert_allclose(curves["retention"].estimate, landed, rtol=1e-12)
    survey = curves["survey"].pivot(index="size", columns="from_year", values="estimate")
    assert survey.columns.tolist() == [years[0], years[3]]
    np.testing.assert_allclose(survey[years[3]] / survey[years[0]], z / 100, rtol=1e-12)
    # Males are large from where half of the maximum is landed.
    assert instar.advise(run).large_size == layout.edges[np.argmax(landed >= 0.35)]


def test_a_retention_over_1_bars_the_use_of_the_results(tutorial):
    z = read_inputs(tutorial).layout.sizes
    values = _fixed(retention_l50=z[-3], retention_slope=0.1)
    for size, is_over in ((z[-3], True), (z[-1], False)):
        concerns = instar.fit(
            _set(tutorial, values, retention="logistic", retention_one_at=size), estimate=False
        ).concerns
        found = [concern for concern in concerns if "discards are negative" in concern]
        assert len(found) == is_over
        assert all(f"reaches {2 * expit(0.1 * (z[-1] - z[-3])):.3f}" in concern for concern in found)


@pytest.mark.parametrize(
    ("words", "fishery"),
    [
        ("without two or more rising knots", {"capture": "spline"}),
        ("to one side of the size bins", {"capture": {"form": "spline", "knots": [5, 9]}}),
        ("has no knots", {"capture": {"form": "logistic", "knots": [60, 90]}}),
        ("'knot'.* is unknown.*knots", {"capture": {"form": "spline", "knot": [60, 90]}}),
        (r"capture\.free_to is -1", {"capture": {"form": "free", "free_to": -1}}),
        ("not the midpoint", {"capture": {"form": "free", "free_to": 1}}),
        ("only retention", {"capture": {"form": "logistic", "maximum": True}}),
        ("neither a form nor same_as", {"capture": {}}),
        ("both same_as and form", {"capture": {"form": "logistic", "same_as": "survey"}}),
        ("not another fleet with such a curve", {"retention": {"same_as": "survey"}}),
        ("can reach 1", {"retention": {"form": "spline", "knots": [40, 60]}}),
        ("Add maximum", {"retention": {"form": "double normal"}}),
        ("Add maximum", {"retention": {"form": "ascending normal"}}),
        ("fleet_curves.csv.*no such file", {"retention": "table"}),
        ("within names 'elsewhere'", {"within": ["elsewhere"]}),
    ],
)
def test_a_faulty_curve_is_refused(tutorial, words, fishery):
    with pytest.raises(instar.InputError, match=words):
        read_inputs(_set(tutorial, **fishery))


@pytest.mark.parametrize(
    ("words", "spoil"),
    [
        ("no value for the retention of .* for size", lambda rows: rows[1:]),
        ("do not make the selectivity of", lambda rows: pd.concat([rows, rows.assign(curve="selectivity")])),
        ("no rows for the retention of .* for ", lambda rows: rows.assign(year=1900)),
    ],
)
def test_a_faulty_table_of_curves_is_refused(tutorial, words, spoil):
    layout = read_inputs(tutorial).layout
    rows = pd.DataFrame({"fleet": layout.fisheries[0], "curve": "retention", "size": layout.sizes, "value": 0.5})
    spoil(rows).to_csv(tutorial / "fleet_curves.csv", index=False)
    with pytest.raises(instar.InputError, match=words):
        read_inputs(_set(tutorial, retention="table"))
