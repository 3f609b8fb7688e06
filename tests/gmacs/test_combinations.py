"""Combinations of GMACS's options, against a plain evaluation that shares no code with instar."""

import random

import numpy as np
import pytest
from helpers.gmacs_cases import ADVICE, check_export, copy_case
from helpers.plain_gmacs import files, objective, options
from helpers.plain_gmacs.files import Parameter, Record, Row
from helpers.plain_gmacs.population import Population, reference_points

import instar
from instar._advice.advice import advise
from instar._api.gmacs_proof import components_at
from instar._estimation.fit import Estimate, prepare
from instar._gmacs.translation.translate import translate
from instar._judge.priors import prior_center


@pytest.fixture
def bases(shared):
    return shared / "gmacs" / "options"


def _check(run, folder, *, imported=False):
    """instar gives the plain objective, history and reference points at the pin. Returns the stock's inputs."""
    files.write(run, folder)
    population, translation = Population(run), translate(folder, needs_pin=True)
    inputs = translation.inputs
    if imported:
        instar.import_gmacs(folder, folder.with_name("native"))
        inputs = instar.read_stock(folder.with_name("native"))._inputs
    values = translation.read_values(folder / "gmacs.pin", inputs.parameters)[0]
    plain = objective.components(population)
    ours = dict.fromkeys(plain, 0) | components_at(inputs, values)
    assert ours == pytest.approx(plain, abs=1e-4, rel=1e-7)
    if limits := not run.peel and reference_points(population):
        start = prepare(inputs, np.where(np.isnan(values), inputs.parameters.start, values)).start
        advice = advise(Estimate(inputs, start, np.zeros((0, 0))), inputs.settings.advice, errors=False)
        np.testing.assert_allclose(advice.history.biomass, population.mmb, rtol=1e-5)
        ours = {name: getattr(advice, field) for name, field in ADVICE.items()}
        # Where a closed fishery has no F at all, GMACS gives it 1e-10, which lands a few grams.
        assert ours.pop("OFL_retained") == pytest.approx(limits.pop("OFL_retained"), rel=2e-5, abs=1e-3)
        assert ours == pytest.approx(limits, rel=2e-5)
    return inputs


def test_the_plain_evaluation_gives_what_gmacs_computed(shared, bases, tmp_path):
    names = [path.name for path in bases.iterdir() if path.is_dir() and not path.name.startswith(("faulty", "word"))]
    assert len(names) > 50
    for name in names:
        expected = copy_case(shared, name, tmp_path / name)
        population = Population(files.read(tmp_path / name, nineteenth_setting=name == "version-32b"))
        assert objective.components(population) == pytest.approx(expected["components"], abs=2e-5), name
        np.testing.assert_allclose(population.mmb, expected["mmb"], rtol=1e-6, atol=1e-30, err_msg=name)
        if theirs := expected["reference_points"]:
            assert reference_points(population) == pytest.approx({key: theirs[key] for key in ADVICE}, rel=2e-5), name


@pytest.mark.parametrize("seed", [pytest.param(n, marks=pytest.mark.slow if n > 3 else ()) for n in range(60)])
def test_a_random_combination_gives_the_plain_results(bases, tmp_path, seed):
    run, _ = options.combine(bases, random.Random(seed), most=16)
    _check(run, tmp_path / "run", imported=seed % 3 == 0)


def _group(run, *blocks):
    run.block_groups.append(Record(blocks=[list(block) for block in blocks]))
    return len(run.block_groups)


def _logged(value):
    return Row(value, value / 4, value * 4, stored=np.log(value))


def _with_free_survey_curve(bases):
    run = files.read(bases / "base-king")
    run.penalties[8], curve = 2, run.capture[0][2]
    curve.kind, curve.parameters = 0, [Parameter(_logged(share)) for share in np.linspace(0.2, 0.9, 8).tolist()]
    return run, curve.parameters


def test_smoothing_counts_linked_years_that_have_the_same_covariate(bases, tmp_path):
    run, by_class = _with_free_survey_curve(bases)
    rows = [Record(number=1, year=year, value=year % 3) for year in range(2001, 2016)]
    run.environment = [Record(first=2001, last=2015, rows=rows)]
    run.treatments = [Record(terms=[Record(series=1, degree=1, first=2001, last=2015)])]
    by_class[1] = Parameter(
        by_class[1].base, link=1, treatment=1, walk_group=3, coefficients=[Row(0, -1, 1, stored=0.2)]
    )
    _check(run, tmp_path / "run")


def test_smoothing_counts_once_a_curve_that_returns_to_a_block(bases, tmp_path):
    run, by_class = _with_free_survey_curve(bases)
    by_class[0].group, by_class[0].blocks = 1, [_logged(0.4)]
    by_class[1].group, by_class[1].blocks = 2, [_logged(0.5), _logged(0.6)]
    _check(run, tmp_path / "run", imported=True)
    by_class[1].group = _group(run, (2003, 2012), (2005, 2006))
    files.write(run, tmp_path / "nested")
    with pytest.raises(instar.InputError, match="a block that lies inside another"):
        translate(tmp_path / "nested")


def test_a_walk_on_a_curve_that_nothing_uses_keeps_its_penalty(bases, tmp_path):
    run = files.read(bases / "base-king")
    walking = Parameter(_logged(110), walk=2, walk_group=2, sd=0.1, deviations=[Row(stored=0.05) for _ in range(5)])
    run.penalties[12], run.retention[0][3].by_sex = 1.5, 1
    run.retention[0][3].kind, run.retention[0][3].parameters = 2, [walking, Parameter(_logged(4))]
    _check(run, tmp_path / "run")


@pytest.mark.parametrize("base", ["base-king", "base-smbkc"])
def test_tier_4_follows_an_estimated_base_m_that_no_year_has(bases, tmp_path, base):
    run = files.read(bases / base)
    run.tier, time = 4, run.mortality[0].time
    time.base.phase, time.group = 4, _group(run, (run.first, 2007), (2008, 0))
    time.blocks = [Row(m, 0.05, 1, stored=m) for m in (0.25, 0.3)]
    assert _check(run, tmp_path / "run").settings.advice.m is None


@pytest.mark.parametrize(
    ("prior", "p1", "p2", "mode"),
    [(1, 0.6, 0.1, 0.6), (2, 0.7, 0.5, 0.7 / np.exp(0.25)), (3, 3, 2, 0.2 + 0.8 * 2 / 3), (4, 5, 8, 0.5)],
)
def test_the_prior_of_a_parameter_without_effect_is_a_constant(bases, tmp_path, prior, p1, p2, mode):
    run = files.read(bases / "base-king")
    run.leading[8].base = steepness = Row(0.75, 0.2, 1, prior, p1, p2, stored=0.9)
    assert "taken at recruitment.steepness = 0.9." in " ".join(_check(run, tmp_path / "run").notes)
    pin = (tmp_path / "run" / "gmacs.pin").rename(tmp_path / "moved.pin")
    steepness.stored, translation = mode, translate(tmp_path / "run")
    at_mode = components_at(translation.inputs, translation.read_values(pin, translation.inputs.parameters)[0])
    assert at_mode["priors"] == pytest.approx(objective.components(Population(run))["priors"], abs=1e-8)


@pytest.mark.slow
@pytest.mark.parametrize(("prior", "p1", "p2", "center"), [(2, 0.03, 0.5, 0.03), (3, 2, 3, 0.04), (4, 4, 100, 0.04)])
def test_the_slope_of_growth_takes_any_prior(bases, tmp_path, prior, p1, p2, center):
    run = files.read(bases / "base-king")
    run.sexes[0].growth[1].base = Row(0.03, 0, 0.1, prior, p1, p2, stored=0.035)
    parameters = _check(run, tmp_path / "run", imported=True).parameters
    [position] = [j for j, given in parameters.priors.items() if given.on == "complement"]
    assert prior_center(parameters, position) == pytest.approx(1 - center)


@pytest.mark.slow
def test_options_that_gmacs_ignores_or_a_stock_says_otherwise_go_through_a_whole_run(bases, tmp_path):
    run, rng = files.read(bases / "base-snow"), random.Random(1)
    run.start, run.leading[0].base.phase = 0, 1
    del run.leading[10:]
    run.leading[2].group, run.leading[2].blocks = 3, [_logged(5e5)]
    options.females_copy_growth(run, rng)
    run.sexes[0].growth[1].base = Row(0.03, 0, 0.1, 4, 4, 100, stored=0.035)
    run.retention[0][0].kind = 4
    run.retention[0][0].parameters = [Parameter(_logged(value)) for value in (8, 125, 60)]
    notes = " ".join(_check(run, tmp_path / "run").notes)
    assert all(words in notes for words in ("ln R0 takes its place", "stay at their starts", "can reach 1"))
    fitted = instar.fit(tmp_path / "run", estimate=False)
    assert fitted.objective == pytest.approx(sum(objective.components(Population(run)).values()), abs=1e-4)
    check_export(fitted, tmp_path / "export")


def test_a_scaled_first_year_takes_priors_beside_its_penalty(bases, tmp_path):
    run = files.read(bases / "base-smbkc")
    run.start, run.leading[1].base = 3, Row(15.8, 5, 20, stored=15.8)
    run.leading[8:] = [
        Parameter(Row(-0.5, -5, 5, 1, -0.4, 0.2, stored=-0.6)),
        Parameter(Row(-0.8, -5, 5, phase=-1, stored=-0.8)),
    ]
    _check(run, tmp_path / "run", imported=True)
