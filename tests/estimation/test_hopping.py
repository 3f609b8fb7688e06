"""The hops among optima, on a function whose optima are known, and what a fit says of those that it met."""

from dataclasses import replace

import numpy as np
import pytest

import instar
from instar._api.example import simulated_example
from instar._api.run import run_state
from instar._diagnostics.near_optima import near_optima_notes
from instar._estimation.hopping import Landscape
from instar._estimation.optimizer import Point, Region
from instar._judge.analyses import Findings
from instar._judge.judge import Judge

SEEN = np.array([[0.0], [0.0], [0.0], [7.0], [7.0]])
REGION = Region(np.full(4, -20.0), np.full(4, 20.0), np.full(4, 3.0), np.empty((0, 4)), np.empty(0))


class RobustMeans:
    """Each coordinate is a robust mean of `SEEN`. It has its best optimum at 0, and one that is ln 101 higher at 7."""

    def __init__(self):
        self.factors = [1.0]

    def __call__(self, x):
        precision = self.factors[-1]
        near = np.exp(-precision * (x - SEEN) ** 2 / 2)
        return -np.log(near + 0.01).sum(), (precision * (x - SEEN) * near / (near + 0.01)).sum(axis=0)

    def explore(self, *starts):
        points = [np.array(start, dtype=float) for start in starts]
        return Landscape(self, self.factors.append, REGION, Point(points[0], *self(points[0]))).explore(points)


def test_searches_that_each_give_up_on_other_data_lead_to_the_best_of_all():
    function = RobustMeans()
    ends = function.explore([7, 0, 0, 7], [0, 7, 7, 7])
    assert ends[0].x == pytest.approx(np.zeros(4), abs=0.05)
    assert ends[0].value == pytest.approx(4 * (2 * np.log(100) - 3 * np.log(1.01)), abs=0.005)
    assert ends[-1].value - ends[0].value == pytest.approx(3 * np.log(101), abs=0.005)
    assert function.factors[-1] == 1
    assert [end.value for end in function.explore([7, 0, 0, 7], [0, 7, 7, 7])] == [end.value for end in ends]


def test_searches_that_agree_are_followed_by_no_hop():
    assert len(RobustMeans().explore([0.1, 0, 0, 0], [0, -0.5, 0.5, 0])) == 2


@pytest.fixture(scope="module")
def fitted():
    return run_state(instar.fit(instar.Stock(simulated_example(1, 24, 10)[0]))).results


def with_other_end(fitted, gap, factor):
    """The fit as if a search had ended `gap` higher, with `factor` times the crab. That multiplies the OFL as well."""
    estimate = fitted.estimate
    scales = np.array([name.startswith(("log_n0", "log_recruits")) for name in estimate.coordinates.names])
    end = Point(estimate.x + np.log(factor) * scales, fitted.objective + gap, np.zeros(len(scales)))
    results = replace(fitted, other_ends=(end,))
    return replace(results, notes=tuple(near_optima_notes(results)))


@pytest.mark.parametrize(("factor", "is_concern"), [(1.04, False), (1.06, True), (0.9, True)])
def test_a_near_optimum_is_a_note_and_a_concern_if_it_moves_the_ofl_by_over_5_percent(fitted, factor, is_concern):
    results = with_other_end(fitted, 1.9, factor)
    (note,) = results.notes
    there, here = (float(words.split()[0].replace(",", "")) for words in note.split("OFL is ")[1].split("in place of"))
    assert there / here == pytest.approx(factor, rel=0.01)
    assert (note in Judge(results).of_the_fit(Findings({}, {}, ()))) == is_concern


@pytest.mark.parametrize("gap", [0.005, 2.1])
def test_nothing_is_said_of_the_same_optimum_or_a_far_one(fitted, gap):
    assert with_other_end(fitted, gap, 1.5).notes == ()
