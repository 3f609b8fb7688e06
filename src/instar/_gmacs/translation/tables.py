"""The native tables of a GMACS run."""

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from instar._errors import refuse
from instar._gmacs.reading.records import CompositionPart, Fate, Given, GmacsFiles


def fleet_names(files: GmacsFiles) -> list[str]:
    names: list[str] = []
    for fleet in files.fleets:
        name = re.sub(r"[^a-z0-9]+", "_", fleet.name.lower()).strip("_")
        names.append(_unused(name if name[:1].isalpha() else f"fleet_{name}", names))
    return names


def _unused(name: str, taken: Sequence[str]) -> str:
    return next(own for own in (name, *(f"{name}_{n}" for n in range(2, len(taken) + 3))) if own not in taken)


def _word(label: str) -> str:
    return "all" if label == "both" else label


@dataclass
class Tables:
    """frames: by name; those of observations are indexed by their line in the .dat file.

    catches, indices, compositions: each series' name, in GMACS's order.
    """

    files: GmacsFiles
    frames: dict[str, pd.DataFrame] = field(default_factory=dict)
    catches: list[str] = field(default_factory=list)
    indices: list[str] = field(default_factory=list)
    compositions: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        edges = self.files.dimensions.edges
        self.fleets, self.sizes = fleet_names(self.files), (edges[:-1] + edges[1:]) / 2
        rows = sorted((row for series in self.files.catches for row in series.rows), key=lambda row: row.year)
        self.handling_mortality = {row.fleet: row.handling_mortality for row in rows}  # each fleet's latest
        self._observations("catch", self._catch())
        self._observations("indices", self._indices())
        self._observations("compositions", self._compositions())
        self._observations("increments", self._increments())
        self._rates()

    def _observations(self, name: str, rows: Iterable[dict[str, Any]]) -> None:
        if len(frame := pd.DataFrame(rows)):
            self.frames[name] = frame.set_index("line")

    def _label(self, kind: str, names: list[str], rows: Sequence[Any], *keys: str) -> str:
        """Name a series by its fleet and by whatever else all its rows share."""
        words = [self.fleets[rows[0].fleet]]
        for key in keys:
            values = {getattr(row, key) for row in rows}
            plain = key == "sex" and len(self.files.dimensions.sexes) == 1
            plain |= key == "fate" and not self.files.fleets[rows[0].fleet].fishing.times
            words += [] if plain or len(values) > 1 or "both" in values else list(values)
        if other := next((row for row in rows if row.fleet != rows[0].fleet), None):
            cause = f"instar does not support one {kind} series that holds several fleets"
            raise refuse(self.files.run.data_file, other.line, cause, "Give each fleet a series of its own")
        names.append(_unused(f"{kind}_{'_'.join(words)}", names))
        return names[-1].removeprefix(f"{kind}_")

    def _who(self, row: Any, fate: Fate) -> dict[str, Any]:
        """Year, fleet, sex and fate. A survey has no retention, so its fate must amount to all that it sees."""
        fleet = self.files.fleets[row.fleet]
        sexes = [x for x, sex in enumerate(self.files.dimensions.sexes) if row.sex in ("both", sex)]
        forms = {fleet.retention[x].form for x in sexes}
        if not fleet.fishing.times and fate != "total" and forms != {"zero" if fate == "discarded" else "one"}:
            cause = f"instar does not support {fate} crab of a fleet that has a retention curve but no catch"
            raise refuse(self.files.run.data_file, row.line, cause, "Give the rows the type 0, total")
        unused = [x for x in sexes if not fleet.retains[x] and fleet.retention[x].form != "zero"]
        if fleet.fishing.times and fate != "total" and unused:
            cause = f"instar does not support {fate} crab under a retention curve whose flag is off"
            raise refuse(self.files.run.data_file, row.line, cause, "Set the flag, or make the curve 0")
        who = {"line": row.line, "year": row.year, "season": row.season, "fleet": self.fleets[row.fleet]}
        return who | {"sex": _word(row.sex), "fate": fate if fleet.fishing.times else ""}

    def _catch(self) -> Iterable[dict[str, Any]]:
        for series in self.files.catches:
            if not series.rows:
                self.catches.append("")
                continue
            label = self._label("catch", self.catches, series.rows, "sex", "fate")
            for row in series.rows:
                yield self._who(row, row.fate) | {
                    "value": row.value or math.nan,
                    "cv": row.cv,
                    "unit": row.units,
                    "effort": row.effort or math.nan,
                    "discard_mortality": math.nan
                    if row.handling_mortality == self.handling_mortality[row.fleet]
                    else row.handling_mortality,
                    "series": label,
                    "use": bool(row.value or row.effort),
                }

    def _indices(self) -> Iterable[dict[str, Any]]:
        for series in self.files.indices:
            if not series.rows:
                self.indices.append("")
                continue
            label = self._label("index", self.indices, series.rows, "sex", "maturity")
            for row in series.rows:
                own = {"maturity": _word(row.maturity), "value": row.value, "cv": row.cv, "unit": row.units}
                yield self._who(row, series.fate) | own | {"series": label}

    def _check_part(self, part: CompositionPart, first: CompositionPart) -> None:
        def kind(row: Any) -> tuple[object, ...]:
            return row.sex, row.fate, row.shell, row.maturity

        odd = next((row for row in part.rows if kind(row) != kind(part.rows[0])), None)
        if odd or part.catch_like != first.catch_like:
            what = (
                "a series that changes its sex, type, shell or maturity"
                if odd
                else "splicing catch-like and survey-like series"
            )
            line = (odd or part.rows[0]).line
            raise refuse(self.files.run.data_file, line, f"instar does not support {what}", "Keep them apart")

    def _compositions(self) -> Iterable[dict[str, Any]]:
        for series in self.files.compositions:
            rows = [row for part in series.parts for row in part.rows]
            if not rows:
                self.compositions.append("")
                continue
            label = self._label("composition", self.compositions, rows, "sex", "maturity", "shell", "fate")
            sample_sizes = np.sum([[row.sample_size for row in part.rows] for part in series.parts], axis=0)
            for part in series.parts:
                self._check_part(part, series.parts[0])
                for row, sample_size in zip(part.rows, sample_sizes, strict=True):
                    who = self._who(row, row.fate) | {"maturity": _word(row.maturity), "series": label}
                    who |= {
                        "shell": "" if row.shell == "both" else row.shell,
                        "sample_size": float(f"{sample_size:.14g}"),
                    }
                    weight = row.sample_size if len(series.parts) > 1 else 1.0
                    for size, value in zip(self.sizes, row.values, strict=False):
                        yield who | {"size": size, "value": float(f"{value * weight:.14g}")}

    def _increments(self) -> Iterable[dict[str, Any]]:
        emphasis = self.files.increment_emphasis
        for row in self.files.increments if emphasis else ():
            own = {"size": row.size, "increment": row.increment, "log_sd": row.cv / math.sqrt(emphasis)}
            yield {"line": row.line, "sex": row.sex, **own}

    def _by_year(self, given: Given) -> Iterable[tuple[dict[str, int], np.ndarray]]:
        years = self.files.dimensions.years
        return (({"year": year}, given.values[j]) for year, j in zip(years, given.period_of_year, strict=True))

    def _add(self, name: str, rows: list[dict[str, Any]]) -> None:
        """Keep a table of rates, without its years if they are all alike."""
        if not rows:
            return
        frame = pd.DataFrame(rows)
        constant = frame.drop(columns="year").drop_duplicates()
        self.frames[name] = constant if len(constant) * frame.year.nunique() == len(frame) else frame

    def _rates(self) -> None:
        files, dimensions, sizes = self.files, self.files.dimensions, self.sizes
        growth, molt, terminal, weight = (list[dict[str, Any]]() for _ in range(4))
        for x, (sex, own) in enumerate(zip(dimensions.sexes, files.growth, strict=True)):
            bins = dimensions.last_class[x]
            for when, matrix in self._by_year(own.matrices) if own.matrices else ():
                growth += [
                    when | {"sex": sex, "from_size": sizes[i], "to_size": sizes[j], "probability": matrix[i, j]}
                    for i, j in zip(*np.nonzero(matrix[:bins]), strict=True)
                ]
            for rows, given in ((molt, own.molt_table), (terminal, own.maturation)):
                for when, values in self._by_year(given) if given else ():
                    rows += [
                        when | {"sex": sex, "size": z, "probability": p} for z, p in zip(sizes, values, strict=True)
                    ]
            for maturity, by_year in zip(dimensions.maturities, files.weight_at_size[x], strict=True):
                for year, values in enumerate(by_year, start=dimensions.first_year):
                    who = {"year": year, "sex": sex, "maturity": _word(maturity)}
                    weight += [who | {"size": z, "weight": w} for z, w in zip(sizes, values, strict=True)]
        for name, rows in (("growth", growth), ("molt", molt), ("terminal_molt", terminal), ("weight", weight)):
            self._add(name, rows)
        if files.mmb_uses_proportion_mature:
            self.frames["maturity"] = pd.DataFrame({"size": sizes, "proportion": files.proportion_mature[0]})
        if np.ptp(dimensions.season_shares, axis=0).any():
            shares = pd.DataFrame(dimensions.season_shares, dimensions.years, np.arange(len(dimensions.continuous)) + 1)
            self.frames["season_shares"] = (
                shares.rename_axis(index="year", columns="season").stack().reset_index(name="share")
            )
