"""The model's axes, with which the .dat file begins: years, seasons, sizes, groups and fleets."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from instar._gmacs.reading.tokens import Tokens, as_number, frozen, quoted
from instar._population.forms.entry import SizeGrid

Sex = Literal["male", "female", "both"]
Maturity = Literal["mature", "immature", "both"]
Shell = Literal["new", "old", "both"]

# A year this far outside the model is taken for a slip in the file.
YEAR_MARGIN = 200


class Years(NamedTuple):
    """A span of years, with both ends."""

    first: int
    last: int

    def covers(self, year: int) -> bool:
        return self.first <= year <= self.last


@dataclass(frozen=True, eq=False)
class Dimensions:
    """The model's axes."""

    first_year: int
    last_year: int
    sexes: tuple[Sex, ...]  # ("male",) or ("male", "female")
    maturities: tuple[Maturity, ...]  # ("both",) or ("mature", "immature")
    shells: tuple[Shell, ...]  # ("both",) or ("new", "old")
    edges: np.ndarray  # (class + 1,)
    last_class: tuple[int, ...]  # by sex: the class beyond which it does not grow
    fleet_names: tuple[str, ...]  # fisheries and surveys
    continuous: tuple[bool, ...]  # by season; False is an instantaneous season
    season_shares: np.ndarray  # (year to T, season): share of the year's M
    recruitment_season: int
    growth_season: int
    mmb_season: int
    output_season: int  # only where GMACS prints numbers at size
    peeled: int = 0  # the retrospective years of gmacs.dat, by which last_year lies before that of the .dat

    @property
    def years(self) -> range:
        return range(self.first_year, self.last_year + 1)

    @property
    def years_and_next(self) -> range:
        """The years to T + 1, of which the model holds the start."""
        return range(self.first_year, self.last_year + 2)

    @property
    def written_years(self) -> range:
        """The years for which the files have rows: to T + 1, with T as it is before any years are peeled."""
        return range(self.first_year, self.last_year + self.peeled + 2)

    def is_peeled(self, year: int) -> bool:
        """Whether a row of `year` that is not fitted owes that to the retrospective years."""
        return bool(self.peeled) and year in self.written_years

    @property
    def classes(self) -> int:
        return len(self.edges) - 1

    @property
    def sizes(self) -> np.ndarray:
        """(class,) midpoints."""
        return SizeGrid(self.edges).midpoints[:, 0]

    @property
    def has_females(self) -> bool:
        return len(self.sexes) == 2

    @property
    def has_stages(self) -> bool:
        return len(self.maturities) == 2

    @property
    def shares_vary(self) -> bool:
        """Whether the seasons' shares of M differ among years."""
        return bool(np.ptp(self.season_shares, axis=0).any())

    def sexes_in(self, sex: Sex) -> list[int]:
        """The positions of the sexes that an observation of `sex` covers."""
        return [x for x, name in enumerate(self.sexes) if sex in (name, "both")]


def group_name(sex: Sex, maturity: Maturity, shell: Shell = "both") -> str:
    """A group as it stands in the keys of parameters, such as "male.mature"."""
    return ".".join(part for part in (sex, maturity, f"{shell}_shell") if not part.startswith("both"))


def read_year(tokens: Tokens, dims: Dimensions, what: str) -> int:
    """Read a year in or near the model's years."""
    return tokens.integer(what, dims.first_year - YEAR_MARGIN, dims.last_year + YEAR_MARGIN)


def read_dimensions(tokens: Tokens, peeled: int) -> Dimensions:
    first = tokens.integer("the first year", 1, 3000)
    last = tokens.integer("the last year", first + 1, first + 499)
    if last - peeled <= first:
        tokens.reject(f"the {peeled} retrospective years of gmacs.dat leave under two years to fit", "Peel fewer")
        peeled = 0
    seasons = tokens.integer("the number of seasons", 1, 100)
    fleets = tokens.integer("the number of fleets", 1, 200)
    sexes = tokens.integer("the number of sexes", 1, 2)
    shells = tokens.integer("the number of shell conditions", 1, 2)
    stages = tokens.integer("the number of maturity stages", 1, 2)
    classes = tokens.integer("the number of size classes", 2, 200)
    recruitment, growth, mmb, output = [
        tokens.integer(f"the season of {role}", 1, seasons)
        for role in ("recruitment", "growth", "mature male biomass", "numbers output")
    ]
    last_class = tuple(tokens.integer("the last size class of a sex", 1, classes) for _ in range(sexes))
    if max(last_class) != classes:
        raise tokens.error(f"no sex reaches size class {classes}", "Correct the last class of each sex")
    edges = [tokens.number("the lowest size edge", 0, 1e6)]
    for _ in range(classes):
        edges.append(tokens.number("a size edge above the one before", edges[-1] + 1e-6, 1e6))
    shares = _season_shares(tokens, last - first + 1, seasons)
    names = _fleet_names(tokens, fleets)
    kinds = []
    for _ in range(seasons):
        kinds.append(tokens.integer("the kind of a season, 1 if continuous and 0 if instantaneous", 0, 3))
        if kinds[-1] == 2:
            tokens.unsupported("seasons with exploitation rates (kind 2)", "Use kind 0 or 1")
        if kinds[-1] == 3:
            tokens.unsupported("seasons whose rates are averaged as TCSAM02 does (kind 3)", "Use kind 1")
    return Dimensions(
        first,
        last - peeled,
        ("male", "female") if sexes == 2 else ("male",),
        ("mature", "immature") if stages == 2 else ("both",),
        ("new", "old") if shells == 2 else ("both",),
        frozen(edges),
        last_class,
        names,
        tuple(kind != 0 for kind in kinds),
        shares[: len(shares) - peeled],
        recruitment,
        growth,
        mmb,
        output,
        peeled,
    )


def _season_shares(tokens: Tokens, years: int, seasons: int) -> np.ndarray:
    by_year = tokens.integer("the form of the season shares, 1 for one row and 2 for one a year", 1, 2) == 2
    rows = []
    for _ in range(years if by_year else 1):
        rows.append(tokens.array("the season shares of natural mortality", (seasons,), 0, 1))
        if abs(rows[-1].sum() - 1) > 1e-5:
            raise tokens.error(f"the season shares of natural mortality sum to {rows[-1].sum():g}, not 1")
    return np.broadcast_to(frozen(rows), (years, seasons))


def _fleet_names(tokens: Tokens, count: int) -> tuple[str, ...]:
    names: list[str] = []
    for _ in range(count):
        name = tokens.word("the name of a fleet")
        if as_number(name) is not None:
            raise tokens.unexpected("the name of a fleet", "a word")
        if name in names:
            raise tokens.error(f"two fleets are named {quoted(name)}", "Give each fleet its own name")
        names.append(name)
    return tuple(names)
