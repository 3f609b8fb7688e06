"""Bad formulas and tables are refused, and each pitfall has a default and a message."""

import re

import numpy as np
import pandas as pd
import pytest

from instar import InputError
from instar._gam import fit_gam, parse_formula


@pytest.fixture
def table():
    rng = np.random.default_rng(0)
    columns = {"y": rng.gamma(4, size=60), "p": rng.beta(3, 3, 60), "x": rng.random(60), "z": rng.random(60)}
    return pd.DataFrame(columns | {"g": list("abc") * 20, "few": [1.0, 2, 3, 4] * 15}, index=range(2, 62))


def says(gam, words):
    return any(words in message for message in gam.messages)


def test_a_formula_lists_its_columns():
    formula = "m.imm ~ 1 + `sea ice` + s(x, by = g, k = 4) + te(x, z, k=c(3, 4)) + s(h, bs='re')"
    full, constant = parse_formula(formula), parse_formula("y~1")
    assert (full.response, full.covariates) == ("m.imm", ["sea ice", "x", "g", "z", "h"])
    assert (constant.response, constant.covariates) == ("y", [])


@pytest.mark.parametrize(("term", "size"), [("s(x)", 10), ("s(x, z)", 30), ("te(x, z)", 25), ("s(x, by=g)", 28)])
def test_default_basis_sizes_are_mgcvs(table, term, size):
    assert len(fit_gam(table, f"y ~ {term}")._model.coefficients) == size


@pytest.mark.parametrize(
    ("formula", "words"),
    [
        ("", "expected a column name"),
        ("y", "expected '~'"),
        ("y ~ x +", "found the end"),
        ("y ~ x * z", "found '*'"),
        ("y ~ x - 1", "found '-'"),
        ("y ~ log(x)", "log() is unknown"),
        ("y ~ s(x, fx=TRUE)", "no argument 'fx'"),
        ("y ~ s(x, bs='cc')", "no basis 'cc'"),
        ("y ~ s(x, k=4.5)", "a whole number"),
        ("y ~ s(x, k=2)", "too small"),
        ("y ~ s(x, k=4, k=5)", "k twice"),
        ("y ~ s(x, z, k=c(4, 5))", "2 values of k"),
        ("y ~ s(x, z, p)", "3 covariates"),
        ("y ~ s(x, x)", "a column twice"),
        ("y ~ s(x) + s(x, k=4)", "appears twice"),
        ("y ~ s(y)", "both the response"),
        ("y ~ s(g, bs='re', k=3)", "neither k nor by"),
        ("y ~ s(xx)", "Did you mean 'x'"),
        ("y ~ s(g)", "not a finite number"),
        ("y ~ s(x, by=z)", "to be a factor"),
        ("y ~ s(few, bs='re')", "to be a factor"),
        ("y ~ s(few)", "only 4 distinct values"),
        ("y ~ te(x, few)", "only 4 distinct values"),
        ("y ~ s(x, k=40) + s(z, k=40)", "too few"),
        ("y ~ x + s(x)", "rank deficient"),
    ],
)
def test_a_bad_model_is_refused(table, formula, words):
    with pytest.raises(InputError, match=re.escape(words)):
        fit_gam(table, formula)


@pytest.mark.parametrize("formula", ["y ~ {}", "y ~ s(x, k={})", "y ~ s({})", "{} ~ x", "y ~ `{}`"])
def test_a_formula_is_never_run(table, tmp_path, formula):
    with pytest.raises(InputError):
        fit_gam(table, formula.format(f"open({str(tmp_path / 'made')!r}, 'w')"))
    assert not (tmp_path / "made").exists()


@pytest.mark.parametrize(
    ("column", "value", "family", "words"),
    [
        ("x", np.nan, "gaussian", "x is missing"),
        ("g", None, "gaussian", "g is missing"),
        ("g", " ", "gaussian", "g is missing"),
        ("x", np.inf, "gaussian", "x is inf"),
        ("x", "0,5", "gaussian", "x is '0,5'"),
        ("z", 0.0, "gaussian", "the weight z is 0"),
        ("p", 0.0, "gamma", "p is 0"),
        ("p", -1.0, "tweedie", "p is -1"),
        ("p", -1.0, "negative_binomial", "p is -1"),
        ("p", 1.5, "beta", "p is 1.5"),
        ("p", 3.0, "binomial", "p is 3"),
    ],
)
def test_a_bad_value_is_named_by_row(table, column, value, family, words):
    table[column] = [value if row == 7 else old for row, old in table[column].items()]
    with pytest.raises(InputError, match=f"data.csv, row 7: {words}"):
        fit_gam(table, "p ~ x + g", family=family, weights="z", file="data.csv")


def test_tables_that_say_too_little_are_refused(table):
    for bad, words in (
        (table.assign(x=2), "x is constant"),
        (table.assign(y=2), "y is constant"),
        (table[:2], "too few"),
    ):
        with pytest.raises(InputError, match=words):
            fit_gam(bad, "y ~ x")
    with pytest.raises(InputError, match="too few"):
        fit_gam(table[:0], "y ~ x")


def test_an_unknown_level_is_refused(table):
    gam = fit_gam(table, "y ~ g")
    with pytest.raises(InputError, match="line 9: the fit has no g 'd'"):
        gam.predict(pd.DataFrame({"g": ["a", "d"]}, index=[8, 9]))
    with pytest.raises(InputError, match="the fit has no g 'd'"):
        gam._model.design.matrix({"g": np.array(["d"])})
    with pytest.raises(InputError, match="rank deficient"):
        gam._model.predict_left_out((table["g"] == "b").to_numpy())


def test_families_take_mgcvs_spellings(table):
    families = [fit_gam(table, "p ~ 1", family=name).family for name in ("Gamma", "tw()", "NB", "betar")]
    assert families == ["gamma", "tweedie", "negative_binomial", "beta"]
    with pytest.raises(InputError, match="Did you mean 'tweedie'"):
        fit_gam(table, "p ~ 1", family="tweedy")


def test_an_ordinary_fit_has_no_messages(table):
    assert fit_gam(table, "y ~ g + s(x)", family="gamma").messages == ()


@pytest.mark.parametrize("unit", [10, 1e9])
def test_a_fractional_negative_binomial_is_fitted_and_drawn_as_continuous(table, unit):
    gam = fit_gam(table.assign(y=table["y"] * unit), "y ~ s(x)", family="nb")
    assert gam.converged and says(gam, "depend on the response's unit")
    draws = gam._model.simulate(np.full(100_000, 5.0), np.random.default_rng(0))
    assert draws.min() > 0 and len(np.unique(draws)) == len(draws)
    variance = 5 + 25 / gam.to_dict()["family_parameters"]["theta"]
    assert (draws.mean(), draws.var()) == pytest.approx((5, variance), rel=0.03)


def test_beta_clips_zeros_and_ones(table):
    table.loc[[2, 3], "p"] = [0, 1]
    gam = fit_gam(table, "p ~ s(x)", family="beta")
    clipped = fit_gam(table.assign(p=table["p"].clip(0.001, 0.999)), "p ~ s(x)", family="beta")
    assert says(gam, "2 of 60 values were clipped") and not clipped.messages
    assert gam.aic_uncorrected == pytest.approx(clipped.aic_uncorrected)


@pytest.mark.parametrize(
    ("formula", "options", "words"),
    [
        ("y ~ s(few, k=3)", {}, "s(few) has 4"),
        ("y ~ s(x, z)", {}, "Use te(x,z)"),
        ("y ~ s(x, by=g)", {}, "Add the term g"),
        ("skewed ~ x", {"family": "tweedie"}, "upper bound"),
        ("p ~ x", {"family": "binomial"}, "whole number of successes"),
        ("p ~ x", {"family": "beta", "weights": "few"}, "count as 150"),
        ("line ~ s(x)", {}, "fits the response exactly"),
        ("split ~ x", {"family": "binomial"}, "edge of the response's range"),
    ],
)
def test_a_pitfall_has_a_message(table, formula, options, words):
    table = table.assign(skewed=np.exp(table["y"] / 2), line=2 * table["x"], split=(table["x"] > 0.5) * 1.0)
    assert says(fit_gam(table, formula, **options), words)
