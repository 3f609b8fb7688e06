"""A stock as plain settings and rows, with the true value of every parameter."""

import copy
import csv
import io
import re
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

import tomlkit

import instar

CRAB_PER_UNIT = {"crab": 1.0, "thousands": 1e3, "millions": 1e6, "unstated": 1e4}
KG_PER_UNIT = {"kg": 1.0, "t": 1e3, "kt": 1e6, "unstated": 453.6}


class Element(NamedTuple):
    """One number of a parameter. The base of a parameter with blocks has no year."""

    name: str
    year: int | None = None
    season: int | None = None
    size: float | None = None


@dataclass
class Draft:
    """settings: as in stock.toml. tables: the rows of each CSV file, by its stem.

    values: of every element. Those of one parameter are in the order that a list in the settings takes.
    fishing: for each fishery, the true F of males by (year, season from 1).
    block_steps: the parameters that may vary in time, each with a plausible change.
    weak: the parameters that the data may not determine, each with the sd of a prior that would.
    penalized: the objective may have terms that are not lowest at the truth, and so pull the estimates off it.
    aliases: the names under which fleets are written. wide: whether compositions are written a year to a row.
    """

    seed: int
    settings: dict = field(default_factory=dict)
    tables: dict[str, list[dict]] = field(default_factory=dict)
    values: dict[Element, float] = field(default_factory=dict)
    fishing: dict[str, dict[tuple[int, int], float]] = field(default_factory=dict)
    block_steps: dict[str, float] = field(default_factory=dict)
    weak: dict[str, float] = field(default_factory=dict)
    penalized: bool = False
    aliases: dict[str, str] = field(default_factory=dict)
    wide: bool = False

    def copy(self):
        tables = {name: [dict(row) for row in rows] for name, rows in self.tables.items()}
        rest = {key: copy.copy(x) for key, x in vars(self).items()}
        return Draft(**rest | {"settings": copy.deepcopy(self.settings), "tables": tables})

    def section(self, *keys):
        """A table of the settings, which is made if it is absent."""
        found = self.settings
        for key in keys:
            found = found.setdefault(key, {})
        return found

    def rows(self, table):
        return self.tables.setdefault(table, [])

    @property
    def years(self):
        first, last = self.settings["population"]["years"]
        return list(range(first, last + 1))

    @property
    def observed_years(self):
        """The years that may have data. A stock that starts empty first needs some crab of every stage."""
        return self.years[3 * (self.settings["population"].get("first_year") == "empty") :]

    @property
    def sexes(self):
        return self.settings["population"].get("sexes", ["male"])

    @property
    def stages(self):
        return self.settings["population"].get("stages", ["all"])

    @property
    def group_stages(self):
        """The stage of each group of one sex. With maturity and shell together it is such as "mature_old"."""
        stages = self.stages
        return [f"{maturity}_{shell}" for maturity in stages[:2] for shell in stages[2:]] or stages

    @property
    def edges(self):
        population = self.settings["population"]
        if "size_edges" in population:
            return population["size_edges"]
        (first, last), width = population["sizes"], population.get("bin_width", 5)
        return [first + width * (j - 0.5) for j in range(round((last - first) / width) + 2)]

    def sizes(self, sex="male"):
        """The midpoints of the bins that a sex reaches."""
        largest = self.settings["population"].get("largest_female_size") if sex == "female" else None
        midpoints = [(lower + upper) / 2 for lower, upper in pairwise(self.edges)]
        return [size for size in midpoints if largest is None or size <= largest]

    def size_at(self, share, sex="male"):
        """The size that lies a share of the way through a sex's bins."""
        edges = self.edges
        return edges[0] + share * (edges[len(self.sizes(sex))] - edges[0])

    @property
    def span(self):
        return self.edges[-1] - self.edges[0]

    @property
    def pulses(self):
        """For each season, whether it is a pulse."""
        year = self.settings["year"]
        if "seasons" in year:
            return [season.get("fishing") == "pulse" for season in year["seasons"]]
        return [False, *(event == "fishery" for event in year.get("order", ["fishery", "molt"])), False]

    @property
    def fisheries(self):
        return self.section("fisheries")

    @property
    def surveys(self):
        return self.section("surveys")

    @property
    def directed(self):
        return [name for name, fleet in self.fisheries.items() if fleet.get("directed", True)]

    @property
    def advises_by_female_ratio(self):
        """Whether the settings ask that advice leave out the deviations of female F, as GMACS does."""
        like_gmacs = self.section("objective").get("constants") == "gmacs"
        return self.section("advice").get("female_f", "ratio" if like_gmacs else "mean") == "ratio"

    @property
    def crab_per_unit(self):
        return CRAB_PER_UNIT[self.section("units").get("numbers", "crab")]

    @property
    def kg_per_unit(self):
        return KG_PER_UNIT[self.section("units").get("biomass", "t")]

    def name(self, stem, fleet="", sex="", stage="all"):
        """A parameter's name, by the rule of the manual."""
        several = len(self.fisheries if fleet in self.fisheries else self.surveys) > 1
        parts = (stem, fleet * several, sex * (len(self.sexes) > 1), stage * (stage != "all"))
        return "_".join(part for part in parts if part)

    def elements(self, name):
        return [element for element in self.values if element.name == name]

    def label(self, element):
        """The key of one element under [parameters]."""
        is_base = element.year is None and "blocks" in self.options(element.name)
        parts = ["base" if is_base else element.year, element.season and f"s{element.season}"]
        parts.append(element.size and f"{element.size:g}")
        inside = ",".join(str(part) for part in parts if part is not None)
        return f"{element.name}[{inside}]" if inside else element.name

    def options(self, name):
        return self.section("parameters").get(name, {})

    def is_plain(self, name):
        """Whether the settings say nothing of a parameter or its elements, and link no other to it."""
        links = [x.get("tied_to") or x.get("relative_to") or "" for x in self.section("parameters").values()]
        links += [effect["parameter"] for effect in self.settings.get("effects", {}).values()]
        return all(key.split("[")[0] != name for key in [*self.section("parameters"), *links])

    def set_options(self, key, **options):
        self.section("parameters", key).update(options)

    def add(self, name, value, *, block_step=None, weak=None, **options):
        """A parameter with its true value, or with a dict of them by year, by size or by (year, season)."""
        if not isinstance(value, dict):
            self.values[Element(name)] = value
        elif isinstance(next(iter(value)), tuple):
            twice_a_year = len({year for year, _ in value}) < len(value)
            self.values |= {Element(name, y, s if twice_a_year else None): x for (y, s), x in value.items()}
        else:
            self.values |= {
                Element(name, k) if isinstance(k, int) else Element(name, size=k): x for k, x in value.items()
            }
        if block_step:
            self.block_steps[name] = block_step
        if weak:
            self.weak[name] = weak
        if options:
            self.set_options(name, **options)

    def remove(self, name):
        """Take a parameter out, and return its values in order."""
        self.section("parameters").pop(name, None)
        return [self.values.pop(element) for element in self.elements(name)]

    def stage_of(self, row):
        """The stage of a row of observations, as a run's tables give it."""
        return "_".join(row[key] for key in ("maturity", "shell") if row.get(key, "all") != "all") or "all"

    def season_of(self, row):
        """The season, from 1, of a row of observations."""
        fleet = (self.fisheries | self.surveys)[row["fleet"]]
        is_first = row["fleet"] in self.surveys or len(self.pulses) == 1
        return row.get("season") or fleet.get("season") or (1 if is_first else self.pulses.index(True) + 1)

    def with_all_fixed(self):
        """The same stock with every parameter held at its value. It needs no derivatives, and so is quick."""
        fixed = self.copy()
        fixed.settings["parameters"] = {}
        for name in dict.fromkeys(element.name for element in self.values):
            kept = {key: x for key, x in self.options(name).items() if key in ("blocks", "relative_to")}
            fixed.set_options(name, fixed=[self.values[element] for element in self.elements(name)], **kept)
        return fixed

    def files(self):
        """The text of each file by its path: the stock, and its values as values.csv."""
        settings = {key: x for key, x in self.settings.items() if x != {}}
        files = {"stock.toml": self._aliased(tomlkit.dumps(settings))}
        files["values.csv"] = self._csv([element._asdict() | {"estimate": x} for element, x in self.values.items()])
        for name, rows in self.tables.items():
            if rows:
                is_wide = self.wide and name == "compositions"
                files[f"{settings.get('data', '.')}/{name}.csv"] = self._csv(_wide(rows) if is_wide else rows)
        return files

    def write(self, folder):
        (folder / self.settings.get("data", ".")).mkdir(parents=True)
        for path, text in self.files().items():
            (folder / path).write_text(text, encoding="utf-8")
        return folder

    def evaluate(self, folder):
        """The run at the draft's values, without a fit."""
        return instar.fit(self.write(folder), parameters=folder / "values.csv", estimate=False)

    def _aliased(self, text):
        if not self.aliases:
            return text
        return re.sub(rf"(?<![a-z])({'|'.join(self.aliases)})(?![a-z])", lambda m: self.aliases[m[1]], text)

    def _csv(self, rows):
        text = io.StringIO()
        writer = csv.DictWriter(text, list(dict.fromkeys(key for row in rows for key in row)), lineterminator="\n")
        writer.writeheader()
        writer.writerows(
            row | {key: self._aliased(row[key]) for key in ("fleet", "name") if key in row} for row in rows
        )
        return text.getvalue()


def _wide(rows):
    samples = {}
    for row in rows:
        sample = {key: x for key, x in row.items() if key not in ("size", "value")}
        samples.setdefault(frozenset(sample.items()), sample)[f"{row['size']:g}"] = row["value"]
    return list(samples.values())
