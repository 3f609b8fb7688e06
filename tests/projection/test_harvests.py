"""The projections under several harvests that an assessment adds."""

import pytest
from helpers.common import series

import instar
from instar._projection.harvests import harvests
from instar._stock.climate.inputs import no_climate


def test_each_harvest_is_the_projection_of_that_name(example_run):
    climate = no_climate()
    climate = type(climate)("", climate.settings.model_validate({"projection": {"replicates": 20}}), {}, {})
    projection = harvests(example_run._results, climate, 1)
    last = projection.tables["years"].query("year == 2034")
    f = series(example_run, "f").estimate[-15:].mean()
    plain = type(example_run)(example_run._results, example_run._origin)
    for (_, row), options in zip(
        last.iterrows(), ({"f": 0.0}, {"f": f / 2}, {"f": f}, {"harvest": "rule"}), strict=True
    ):
        alone = instar.project(plain, last_year=2034, replicates=20, **options).tables["scenarios"].iloc[0]
        assert (row.status, row.p_overfished) == pytest.approx((alone.status_last, alone.p_overfished_last))
