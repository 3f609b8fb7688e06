"""GMACS's types of selectivity in combinations, against curves that are worked out here."""

import re

import numpy as np
import pytest
from helpers.gmacs_cases import copy_case
from scipy.interpolate import CubicSpline
from scipy.special import expit

import instar
from instar._gmacs.reading import read_gmacs

_ROWS = """by_sex types female_types nested extra female_extra last female_last unit female_unit
ret_by_sex ret_types ret_female_types flags female_flags ret_extra ret_female_extra maximum female_maximum"""
_PLAIN = dict.fromkeys(_ROWS.split(), "0 0 0 0") | {"types": "2 2 2 2", "female_types": "2 2 2 2"}
_PLAIN |= {"ret_by_sex": "1 0 0 0", "ret_types": "2 5 5 5", "ret_female_types": "5 5 5 5", "flags": "1 0 0 0"}


def _king(shared, folder, rows, penalty=0, **options):
    """The king crab case with other curves. rows: the value of each, which is fixed; or its whole line."""
    copy_case(shared, "base-king", folder)
    (folder / "gmacs.pin").unlink()
    lines = [*(_PLAIN | options).values()]
    lines += [row if isinstance(row, str) else f"{row} {row / 2} {row * 2} 0 0 1 -1 0 0 0 0 0 0 0.3" for row in rows]
    text = (folder / "model.ctl").read_text()
    text = re.sub(r"# Capture, by fleet.*(?=# q:)", "\n".join([*lines, ""]), text, flags=re.DOTALL)
    (folder / "model.ctl").write_text(text.replace("100 0 0 0 0 0 3 0 0 0", f"100 0 0 0 0 0 3 0 {penalty} 0"))
    return folder


def _evaluated(folder):
    """The run at its starts, the midpoints, and the first curve of a fleet, by its place, and of a sex."""
    run = instar.fit(folder, estimate=False)
    fleets = run.curves.fleet[run.curves.curve != "molt"].unique()

    def curve(fleet, sex, role=("capture", "survey")):
        rows = run.curves[run.curves.curve.isin(role) & (run.curves.fleet == fleets[fleet]) & (run.curves.sex == sex)]
        return rows.estimate[rows.from_year == rows.from_year.min()].to_numpy()

    return run, read_gmacs(folder).dimensions.sizes, curve


def _same(ours, theirs):
    np.testing.assert_allclose(ours, theirs[: len(ours)], rtol=1e-9)


def test_mirrors_nesting_and_scaling_follow_the_order_of_the_fleets(shared, tmp_path):
    """The trawl's sexes share its mirror of the males. It is within a later fleet, and so not within that one's."""
    options = {"by_sex": "1 0 0 0", "types": "2 -1 2 -2", "female_types": "2 2 2 -1", "nested": "0 3 1 3"}
    options |= {"last": "1 0 0 0", "female_unit": "4 0 0 0"}
    _, z, curve = _evaluated(_king(shared, tmp_path / "run", [108, 8, 78, 9, 95, 12, 116, 3], **options))
    male, survey, female = (expit((z - l50) / width) for l50, width in ((108, 8), (78, 9), (95, 12)))
    male, female = male / male[-1], female / female[3]
    _same(curve(0, "female"), female)
    _same(curve(1, "male"), male * survey)
    _same(curve(1, "female"), male * survey)
    _same(curve(2, "female"), survey * female)
    _same(curve(3, "male"), male * survey * male)
    _same(curve(3, "female"), female * survey * female)


def test_penalty_9_counts_each_curve_of_classes_once_in_each_period(shared, tmp_path):
    """A shared curve counts once and a mirror not at all. A female curve counts past the females' last class."""
    free = [0.1, 0.2, 0.4, 0.5, 0.7, 0.8, 0.6, 0.3]
    in_blocks = ["0.2 0.1 1 0 0 1 -1 1 0 0 0 0 0 0.3", 0.5, 0.9, "0.3 0.1 1 0 0 1 -1 0"]
    options = {"by_sex": "0 0 1 0", "types": "2 1 2 -2", "female_types": "2 2 0 -2", "extra": "0 3 0 0"}
    rows = [108, 8, *in_blocks, 78, 9, *free, 116, 3]
    with_it, without = (
        instar.fit(_king(shared, tmp_path / str(weight), rows, weight, **options), estimate=False) for weight in (2, 0)
    )
    steps = np.diff(np.log([free, [0.2, 0.5, *[0.9] * 6], [0.3, 0.5, *[0.9] * 6]]))
    expected = 2 * np.sum(steps**2 + np.log(2 * np.pi)) / 2
    assert with_it.components["penalties"] - without.components["penalties"] == pytest.approx(expected, abs=1e-9)


def test_splines_are_read_at_even_sizes_on_uneven_bins_and_retention_has_its_maximum(shared, tmp_path):
    knots, values = [85, 105, 125], [0.3, 0.9, 0.7]
    options = {"types": "2 9 12 2", "extra": "0 3 3 0", "ret_types": "14 5 5 5", "maximum": "1 0 0 0"}
    folder = _king(shared, tmp_path / "run", [108, 8, *knots, *values, *knots, *values, 96, 7, 9, 122, 0.8], **options)
    edges = " ".join(f"{edge:g}" for edge in read_gmacs(folder).dimensions.edges)
    (folder / "model.dat").write_text((folder / "model.dat").read_text().replace(edges, f"{edges[:-3]}170"))
    _, z, curve = _evaluated(folder)
    even, spline = np.linspace(z[0], z[-1], len(z)), CubicSpline(knots, np.log(values), bc_type="clamped")
    assert not np.allclose(even, z)
    _same(curve(1, "male"), np.exp(spline(even)))
    _same(curve(2, "male"), np.exp(spline(even.clip(85, 125))))
    above = expit(5 * (z - 122))
    _same(curve(0, "male", ["retention"]), 0.8 * (above + (1 - above) * np.exp(-((z - 122) ** 2) / (2 * 9**2))))


@pytest.mark.parametrize(
    ("words", "options", "rows"),
    [
        ("does not come earlier", {"types": "2 -3 2 2"}, [108, 8] * 4),
        ("miscounts", {"ret_types": "1 5 5 5", "ret_extra": "3 0 0 0"}, []),
        ("third row", {"ret_types": "10 5 5 5", "maximum": "1 0 0 0"}, []),
        ("number of knots", {"types": "2 9 2 2"}, []),
        ("rising sizes", {"types": "2 9 2 2", "extra": "0 2 0 0"}, [108, 8, 120, 90, 0.5, 0.5, *[108, 8] * 3]),
        (
            "knot that is estimated",
            {"types": "2 9 2 2", "extra": "0 2 0 0"},
            [108, 8, "90 50 100 0 0 1 2 0 0 0 0 0 0 0.3", 120, 0.5, 0.5, *[108, 8] * 3],
        ),
    ],
)
def test_what_gmacs_gets_wrong_is_refused(shared, tmp_path, words, options, rows):
    with pytest.raises(instar.InputError, match=rf"model.ctl, line \d+: .*{words}"):
        read_gmacs(_king(shared, tmp_path / "run", rows, **options))


@pytest.mark.parametrize(
    ("case", "words"),
    [
        ("faulty-selectivity-plateau", "line 82: .*selectivity type 7"),
        ("faulty-log-scale-priors", "line 125: .*beta prior"),
        ("faulty-log-scale-priors", "line 158: .*normal prior"),
    ],
)
def test_the_faulty_cases_are_refused_at_their_line(shared, tmp_path, case, words):
    copy_case(shared, case, tmp_path / "run")
    with pytest.raises(instar.InputError, match=words):
        read_gmacs(tmp_path / "run")


@pytest.mark.slow
def test_snow_crab_model_23_2_with_its_mirrors_and_mixed_series_has_the_stated_objective(shared):
    folder = shared / "gmacs" / "wild" / "snow-2023-model-23.2"
    run = instar.fit(folder, parameters=folder / "gmacs.par", estimate=False)
    assert run.objective == pytest.approx(-25638.679231, abs=1e-5)
    assert [f"index_{j}" for j in range(1, 7)] == [name for name in run.components if name.startswith("index")]


@pytest.mark.slow
@pytest.mark.parametrize(("kind", "knots"), [(1, []), (12, [80, 130])])
def test_penalty_9_counts_each_year_of_a_walk_as_a_period(shared, tmp_path, kind, knots):
    """The deviations start at 0, so every period has the same level curve, and adds only its constants."""
    rows = [108, 8, *knots, "0.5 0.1 1 0 0 1 2 0 0 0 0 2 1 0.3", 0.5, *[78, 9] * 2, 116, 3]
    options = {"types": f"2 {kind} 2 2", "extra": "0 2 0 0"}
    folders = [_king(shared, tmp_path / str(weight), rows, weight, **options) for weight in (1, 0)]
    with_it, without = (instar.fit(folder, estimate=False) for folder in folders)
    trawl = with_it.curves.query("fleet == 'trawl' and curve == 'capture'")
    walked = trawl.from_year[trawl.from_year >= 2009].nunique()
    assert walked > 2
    periods = (with_it.objective - without.objective) / (7 * np.log(2 * np.pi) / 2)
    assert periods == pytest.approx(1 + walked, abs=1e-9)
