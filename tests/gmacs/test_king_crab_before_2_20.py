"""Models of one stage in the layouts before 2.20, against the same model in a 2.20 layout."""

import math

import pytest
from helpers.gmacs_writer import write_stock

import instar
from instar._gmacs.reading import read_gmacs, read_gmacs_parameters

KING = {"stages": 1, "molt": "logistic"}
UNFISHED = {"start": 0} | {f"initial {number}": "" for number in range(1, 7)}


def components(folder, layout, edits, **options):
    """At the starting values. Retention is 1 in the last class, so that it is the same whether scaled or not."""
    edits = edits | {("retention 2", 0 if layout.startswith("2.20") else 4): 0.6}
    return instar.fit(write_stock(folder, layout, edits=edits, **KING, **options), estimate=False).components


def test_males_from_an_unfished_start_have_the_objective_of_later_versions(tmp_path):
    """With the habits of the golden king crab files of May 2024: a token asymptote, and 8 for no rows of M."""
    habits = {"leading count": 9, "asymptotes": "1 1 1 2001 1e-06 0 1 -3", "m rows": 8}
    old = components(tmp_path / "old", "January 2024", UNFISHED | habits, sexes=1, blocks=False)
    assert old == pytest.approx(components(tmp_path / "new", "2.20.32", UNFISHED, sexes=1, blocks=False), abs=1e-6)
    assert "residuals" not in " ".join(warning.cause for warning in read_gmacs(tmp_path / "old").warnings)


def test_a_parameter_file_may_hold_the_token_asymptote(tmp_path):
    par = write_stock(tmp_path, "2023", edits={"asymptotes": "1 1 1 2001 1e-06 0 1 -3"}) / "gmacs.par"
    par.write_text(par.read_text().replace("# slx_env_pars", "# Asymret[1]:\n1e-06\n# slx_env_pars"))
    assert read_gmacs_parameters(par, read_gmacs(tmp_path)).warnings == ()


def test_a_mirrored_change_in_m_acts_as_the_one_that_it_names_and_is_penalized_at_its_own_value(tmp_path):
    edits = {"penalty 3": 1, "female mature M change 1": "1.5 -2 2 4 -1"}
    mirrored, own = components(tmp_path / "a", "2023", edits), components(tmp_path / "b", "2023", {"penalty 3": 1})
    own["penalties"] += (1.5**2 - 0.5**2) / (2 * 2**2)
    own["priors"] -= math.log(4)  # the mirror is not estimated
    assert mirrored == pytest.approx(own, abs=1e-9)


def test_a_second_period_of_molting_is_a_block(tmp_path):
    edits = {"maturation periods": "2 1 2004", ("male molt cv", 6): "1 70 40 200 3 0 40 200 0.2 0.01 1 -1 0 0.01 1"}
    males, females = read_gmacs(write_stock(tmp_path, "2023", edits=edits, **KING)).growth
    blocks = [(block.years, block.parameter.initial) for row in males.molt_parameters for block in row.blocks]
    assert blocks == [((2004, 2010), 70), ((2004, 2010), 0.2)]
    assert [(row.initial, row.blocks) for row in females.molt_parameters] == [(85, ()), (0.15, ())]


def test_periods_of_linear_growth_have_scales_of_their_own_from_january_2024(tmp_path):
    edits = {"growth periods": "1 2 2005", "relative scale": 1, ("female scale", 6): "5" + " 1 0 2 -1 0 0 0" * 3}
    *_, scale = read_gmacs(write_stock(tmp_path, "January 2024", edits=edits, **KING)).growth[1].parameters
    assert [(block.years.first, block.relative) for block in scale.blocks] == [(2005, False)]
