"""The records of what a stock is fitted to: series of indices, catches and size compositions."""

from dataclasses import dataclass, field
from typing import Any, ClassVar, NamedTuple

import numpy as np
import pandas as pd

from instar._population.ops import Array
from instar._population.tails import Tails, find_tails, pooled
from instar._stock.time_variation import Event


class Sample(NamedTuple):
    """The crab that a row is about. Sex and stage may be "all". A fate that a survey leaves empty is "total"."""

    fleet: str
    sex: str
    stage: str
    fate: str


SAMPLE = list(Sample._fields)


@dataclass(frozen=True)
class Totals:
    """A series of indices or catches.

    kind: "index" or "catch". rows: the columns of a Sample, year, season (from 0), unit, value, log_sd and use.
    A catch also has effort; where its value is NaN, effort stands in for it. An index also has timing: the share of
    its season's mortality that has passed.
    """

    name: str
    kind: str
    rows: pd.DataFrame

    @property
    def fleet(self) -> str:
        return self.rows.fleet.iloc[0]

    def timing(self, sample: Sample, season: int, years: np.ndarray) -> np.ndarray | None:
        """The timing of an index of one sample, (1, year), with its mean in years without a row; None if it is 0."""
        if not self.rows.timing.any():
            return None
        rows = self.rows[(self.rows[SAMPLE] == list(sample)).all(axis=1) & (self.rows.season == season)]
        return rows.set_index("year").timing.reindex(years, fill_value=rows.timing.mean()).to_numpy()[None, :]


class Part(NamedTuple):
    """One stretch of a composition: `bins` bins from the first, taken in `seasons`, one for each year.

    tail: the threshold of its tail compression. q_of: the index whose catchability multiplies its prediction.
    """

    sample: Sample
    bins: int
    seasons: np.ndarray
    tail: float | None = None
    q_of: str | None = None


@dataclass(frozen=True)
class Composition:
    """A series of size compositions. Several parts, such as the two sexes, may be spliced into one.

    observed: (cell, year) proportions; the cells are the parts' bins in turn, and each year sums to 1.
    rows: (cell, year), the row of the table that each came from. A wide row gives several.
    """

    kind: ClassVar[str] = "composition"

    name: str
    parts: list[Part]
    years: np.ndarray
    observed: np.ndarray
    sample_size: np.ndarray
    use: np.ndarray
    rows: np.ndarray

    @property
    def fleet(self) -> str:
        return self.parts[0].sample.fleet

    @property
    def is_compressed(self) -> bool:
        return any(part.tail is not None for part in self.parts)

    @property
    def tails(self) -> Tails | None:
        """The tails that the observed proportions give, if the series is compressed."""
        if not self.is_compressed:
            return None
        return find_tails(self.observed, [part.bins for part in self.parts], [part.tail for part in self.parts])

    def compressed(self, proportions: Array, tails: Tails | None = None) -> Array:
        """`proportions`, (cell, year), as the likelihood takes them. tails: in place of the series' own."""
        tails = tails or self.tails
        return pooled(proportions, [part.bins for part in self.parts], tails) if tails else proportions


class TagGroup(NamedTuple):
    """Tagged crab that were released in one bin, and recaptured by one fleet in one year after the same time.

    growth_year, molt_year: the years whose growth, and whose chances of molting and of the terminal molt, stand for
    those of every year at liberty; or None if each year has its own.
    """

    sex: str
    fleet: str
    year: int
    years_at_liberty: int
    release_bin: int
    growth_year: int | None
    molt_year: int | None


@dataclass(frozen=True)
class Tags:
    """The recaptures of tagged crab. counts: (size at recapture, group)."""

    groups: list[TagGroup]
    counts: np.ndarray


@dataclass
class Observations:
    """All that a stock is fitted to.

    increments: observed gains at a molt. fishing: the events in which each fishery is open.
    female_fishing: those with a catch of females. discard_mortality: (1, year) for each fishery.
    notes: on closures, and on tables and surveys that give the fit nothing.
    """

    totals: list[Totals] = field(default_factory=list)
    compositions: list[Composition] = field(default_factory=list)
    increments: pd.DataFrame | None = None
    fishing: dict[str, list[Event]] = field(default_factory=dict)
    female_fishing: dict[str, list[Event]] = field(default_factory=dict)
    discard_mortality: dict[str, np.ndarray] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    tags: Tags | None = None

    @property
    def by_name(self) -> dict[str, Totals | Composition]:
        """Every series by its name: the indices and catches, and then the compositions."""
        return {series.name: series for series in self.totals + self.compositions}

    @property
    def indices(self) -> list[Totals]:
        return [series for series in self.totals if series.kind == "index"]

    @property
    def catches(self) -> list[Totals]:
        return [series for series in self.totals if series.kind == "catch"]


def log_sd_of(cv: Any) -> Any:
    """The log-scale standard deviation of a lognormal with this coefficient of variation."""
    return np.sqrt(np.log1p(cv**2))
