"""Years in turn. Each asks for its rates, given the stock so far, so that a rate can depend on the stock."""

from collections.abc import Callable, Iterator, Sequence
from itertools import islice
from typing import NamedTuple, Protocol, TypeAlias, TypeVar

from instar._population import ops
from instar._population.rates import Numbers, Rates, in_column, joined
from instar._population.year import Year


class StockSoFar(NamedTuple):
    """What is known at the start of a year.

    numbers: by group, (size, n). earlier: for each year before it, the numbers at the start of each season.
    """

    numbers: Numbers
    earlier: Sequence[list[Numbers]]


#: Takes one year's rates and the stock so far, and gives the rates that act: density dependence, a stock-recruit curve.
Feedback: TypeAlias = Callable[[Rates, StockSoFar], Rates]


class _Advancing(Protocol):
    def advance(self, numbers: Numbers) -> list[Numbers]: ...


_Year = TypeVar("_Year", bound=_Advancing)


def run_years(year_given: Callable[[StockSoFar], _Year], first: Numbers) -> Iterator[tuple[_Year, list[Numbers]]]:
    """Without end: the year that the stock so far calls for, and the numbers at each season's start and at its end."""
    stock = StockSoFar(first, ())
    while True:
        year = year_given(stock)
        path = year.advance(stock.numbers)
        yield year, path
        stock = StockSoFar(path[-1], (*stock.earlier, path))


class History(NamedTuple):
    """year: under the rates that acted, with a column for each year.

    numbers: at the start of each season and at the end of the year, each (size, year).
    """

    year: Year
    numbers: list[Numbers]


def history(year: Year, first: Numbers, count: int, feedback: Feedback | None = None) -> History:
    """Run `count` years from the numbers `first`, one for each column of the rates of `year`.

    Without `feedback` the survival of all years is worked out at once, which keeps a fit's recording short.
    """
    if feedback is None:
        steps = year.steps.by_column(count)
        paths = [path for _, path in islice(run_years(lambda _: next(steps), first), count)]
    else:
        calendar, rates = year.calendar, year.rates

        def with_feedback(stock: StockSoFar) -> Year:
            return Year(calendar, feedback(in_column(rates, len(stock.earlier)), stock))

        run = list(islice(run_years(with_feedback, first), count))
        year, paths = Year(calendar, joined([acted.rates for acted, _ in run])), [path for _, path in run]
    seasons = zip(*paths, strict=True)
    return History(year, [{group: ops.hstack(*(n[group] for n in by_year)) for group in first} for by_year in seasons])
