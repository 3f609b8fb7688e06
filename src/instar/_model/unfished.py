"""The stock before any fishing: the equilibrium of the first year's biology at mean recruitment."""

from dataclasses import replace

from instar._model.values import Values
from instar._population import ops
from instar._population.rates import in_column
from instar._population.year import Year


def unfished_year(year: Year, values: Values) -> Year:
    """The first column of `year`, without fishing and without the deviation of its recruits."""
    first = in_column(replace(year.rates, fisheries={}), 0)
    to_mean = ops.exp(values.expected("log_recruits")[:, :1] - values.by_year("log_recruits")[:, :1])
    biology = {sex: replace(of_sex, recruits=of_sex.recruits * to_mean) for sex, of_sex in first.biology.items()}
    return Year(year.calendar, replace(first, biology=biology))
