"""The six official runs, against their own output and an independent description of them."""

import functools
import json
import math
import re
from typing import NamedTuple

import numpy as np
import pytest

from instar._errors import InputError
from instar._gmacs.reading import read_gmacs, read_gmacs_parameters


class OfficialRun(NamedTuple):
    layout: str
    best_values: str  # the file that holds them
    estimated: int  # the number of such parameters


RUNS = {
    "snow-2023": OfficialRun("2023", "gmacs.par", 407),
    "snow-2023-refit": OfficialRun("January 2024", "gmacs.pin", 407),
    "snow-2024-v2.20.22": OfficialRun("2.20.22", "gmacs.par", 402),
    "snow-2024-v2.20.31": OfficialRun("2.20.31", "gmacs.par", 400),
    "bbrkc-2025": OfficialRun("2.20.32", "Gmacsall.out", 391),
    "smbkc-2024": OfficialRun("2.20.31", "gmacs.par", 159),
}
REPORTED = ["snow-2023", "snow-2024-v2.20.22", "bbrkc-2025", "smbkc-2024"]


@pytest.fixture(scope="module")
def load(shared):
    @functools.cache
    def run(name):
        folder = shared / "gmacs" / name
        files = read_gmacs(folder)
        reference = json.loads((folder / "reference-inputs.json").read_text())
        return files, read_gmacs_parameters(folder / RUNS[name].best_values, files), reference

    return run


def in_year(parameter, year, values):
    for block in parameter.blocks:
        if year in span(block.years):
            value = values[block.parameter.key]
            return values[parameter.key] * math.exp(value) if block.relative else value
    return values[parameter.key]


def span(years):
    return range(years.first, years.last + 1)


@pytest.mark.parametrize("name", RUNS)
def test_layout_and_number_of_estimated_parameters(load, name):
    files, estimates, _ = load(name)
    deviations, is_estimated = files.recruitment.deviations, {key: p.estimated for key, p in files.parameters.items()}
    for rate in (rate for fleet in files.fleets for rate in (fleet.f, fleet.female_f)):
        is_estimated |= dict.fromkeys(rate.deviation_keys, rate.log_mean.estimated)
    is_estimated |= dict.fromkeys(deviations.keys("rec_dev_est").values(), deviations.phase > 0)
    is_estimated |= dict.fromkeys(deviations.keys("logit_rec_prop_est").values(), deviations.sex_ratio_phase > 0)
    assert (files.layout.name, sum(is_estimated.values())) == (RUNS[name].layout, RUNS[name].estimated)
    # No warning means that every fixed parameter is stored at its start, and the others within bounds.
    assert estimates.warnings == ()
    assert estimates.values.keys() == is_estimated.keys()


@pytest.mark.parametrize("name", RUNS)
def test_settings_and_given_tables(load, name):
    files, _, reference = load(name)
    dims, prj = files.dimensions, files.projection
    assert [dims.first_year, dims.last_year] == reference["years"]
    assert dims.edges.tolist() == reference["size_breaks"]
    for role in ("growth", "recruitment", "mmb"):
        assert getattr(dims, f"{role}_season") == reference[f"season_{role}"]
    for setting in ("tier", "target", "alpha", "beta", "gamma", "abc_multiplier"):
        assert getattr(prj, setting) == reference[setting]
    assert list(prj.directed[: len(reference["fleets"])]) == reference["directed"]
    assert reference["windows"] == {
        "recruitment": list(prj.recruitment_years),
        "F": list(prj.fishing_years),
        "M": list(prj.mortality_years),
        "season_share": list(prj.season_share_years),
        "selectivity": list(prj.selectivity_years),
        "growth_year": prj.growth_year,
    }
    year = prj.growth_year - dims.first_year
    np.testing.assert_allclose(files.at_size.weight[:, :, year], reference["weight"])
    shares = dims.season_shares[np.array(span(prj.season_share_years)) - dims.first_year]
    np.testing.assert_allclose(shares.mean(axis=0), reference["season_share"])
    for sex, growth in enumerate(files.growth):
        for key, given in (("growth", growth.matrices), ("maturation", growth.maturation)):
            if given:
                np.testing.assert_allclose(given.values[given.period_of_year[year]], reference[key][sex])


@pytest.mark.parametrize("name", RUNS)
def test_mean_rates_follow_from_the_records(load, name):
    files, estimates, reference = load(name)
    prj, values, edges = files.projection, estimates.values, files.dimensions.edges
    sizes = (edges[1:] + edges[:-1]) / 2

    def at_size(curve, year):
        p = [in_year(parameter, year, values) for parameter in curve.parameters]
        if curve.form.native.startswith("logistic"):
            width = p[1] if curve.form.native == "logistic width" else (p[1] - p[0]) / math.log(19)
            p = 1 / (1 + np.exp((p[0] - sizes) / width))
        shape = np.array(p) if curve.parameters else np.full(len(sizes), float(curve.form.native == "all"))
        return shape / shape[-1] if curve.one_in_class else shape

    def base(group):
        value = values[group.parameter.key]
        return value if group.relative_to is None else base(files.mortality[group.relative_to]) * math.exp(value)

    def mortality(group, year):
        if group.follows is not None:
            followed = files.mortality[group.follows]
            return base(group) * mortality(followed, year) / base(followed)
        return in_year(group.parameter, year, {**values, group.parameter.key: base(group)})

    means = [np.mean([mortality(g, year) for year in span(prj.mortality_years)]) for g in files.mortality]
    np.testing.assert_allclose(means, np.ravel(reference["M"]), rtol=1e-7)
    for k, fleet in enumerate(files.fleets[: len(reference["fleets"])]):
        by_time = zip(fleet.f.times, fleet.f.deviation_keys, strict=True)
        keys = [key for (year, _), key in by_time if year in span(prj.fishing_years)]
        rates = [values[fleet.f.log_mean.key] + values[key] for key in keys]
        assert np.exp(rates).sum() / len(span(prj.fishing_years)) == pytest.approx(reference["mean_F"][k])
        for key in ("capture", "retention"):
            for sex, curve in enumerate(getattr(fleet, key)):
                mean = np.mean([at_size(curve, year) for year in span(prj.selectivity_years)], axis=0)
                np.testing.assert_allclose(mean, reference[key][k][sex], atol=1e-7)


@pytest.mark.parametrize("name", REPORTED)
def test_priors_add_up_to_the_reported_total(load, shared, name):
    files, estimates, _ = load(name)
    total = 0
    for key, p in files.parameters.items():
        value = estimates.values[key]
        total += p.prior_constant
        if p.estimated and p.prior in ("normal", "lognormal"):
            error = value - p.p1 if p.prior == "normal" else math.log(value / p.p1)
            total += math.log(math.sqrt(2 * math.pi) * p.p2) + (error / p.p2) ** 2 / 2
            total += math.log(value) if p.prior == "lognormal" else 0
    report = (shared / "gmacs" / name / "Gmacsall.out").read_text(errors="replace")
    assert total == pytest.approx(float(re.search(r"^Priors\s*:\s*(\S+)", report, re.M)[1]), abs=1e-5)


@pytest.mark.parametrize("name", ["snow-2023", "snow-2024-v2.20.22", "smbkc-2024"])
def test_the_report_agrees_with_the_par_file(load, shared, name):
    files, par, _ = load(name)
    report = read_gmacs_parameters(shared / "gmacs" / name / "Gmacsall.out", files)
    recovered = {w.cause.split()[0] for w in report.warnings}
    assert len(recovered) == (2 if files.layout.name == "2023" else 0)
    assert report.values.keys() == par.values.keys()
    for key, value in par.values.items():
        rel = 1e-8 if key in files.parameters else 0  # the others are deviations
        assert report.values[key] == pytest.approx(value, rel=rel, abs=2e-5 if key in recovered else 1e-8)
    assert report.objective == pytest.approx(par.objective, abs=1e-7)


def test_quirks_of_the_2023_version(load):
    files, _, _ = load("snow-2023")
    assert files.recruitment.bias_correction is None
    assert files.fleets[0].retention[0].one_in_class
    assert files.fleets[3].capture[0].uncovered_years == (2023,)
    assert ["covers 2023" in warning.cause for warning in files.warnings] == [True]
    assert all(index.extra_cv is None for index in files.indices)
    assert [block.years for block in files.mortality[1].parameter.blocks] == [(2018, 2018), (2019, 2019)]
    penalties = files.penalties
    assert penalties.selectivity_smoothing == 3 * 2  # counted once for each sex
    assert (len(penalties.mortality_deviation_parameters), penalties.mortality_deviation_sd) == (12, 2)
    assert load("snow-2023-refit")[0].warnings == ()


def test_king_crab_features(load):
    red, blue = load("bbrkc-2025")[0], load("smbkc-2024")[0]
    assert [len(composition.parts) for composition in red.compositions] == [1, 1, 1, 2, 2, 2, 2, 2]
    assert (red.dimensions.last_class, red.fleets[4].nested_in) == ((20, 16), 5)
    assert red.initial_numbers.log_numbers[0][0] is None
    assert [len(growth.parameters[0].blocks) for growth in red.growth] == [0, 2]
    assert (red.penalties.sex_ratio, red.penalties.mean_f_deviation[0]) == (10, 10000)
    assert (red.recruitment.bias_correction, blue.recruitment.bias_correction) == ((1, 1), (0, 1))
    assert not blue.mortality[0].parameter.blocks[0].relative
    assert blue.run.stock_name == "St_Matthew_Island_blue_king_crab"


@pytest.mark.parametrize("name", RUNS)
@pytest.mark.parametrize("other", ["snow-2023", "snow-2024-v2.20.22", "smbkc-2024"])
@pytest.mark.parametrize("file", ["gmacs.par", "Gmacsall.out"])
def test_parameters_of_another_model_are_refused(load, shared, name, other, file):
    if name[:9] != other[:9]:
        with pytest.raises(InputError, match="input files call for"):
            read_gmacs_parameters(shared / "gmacs" / other / file, load(name)[0])
