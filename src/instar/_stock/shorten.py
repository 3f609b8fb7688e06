"""The stock as it stood some years earlier."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from instar._errors import Faults, listing, refuse
from instar._stock.declarations import Declaration, declare
from instar._stock.inputs import Inputs, inputs_from_text
from instar._stock.layout import Layout
from instar._stock.observations import Observations, observations
from instar._stock.parameters import WHOLE_PARAMETER_ONLY, Element, Parameters, lay_out
from instar._stock.settings import Settings
from instar._stock.source import Source
from instar._stock.time_variation import process_names
from instar._stock.write import stock_files

_ANCHORED = 5  # an average that ends within this many years of the last is one "up to now"
_RECENT = 10  # and if it also starts within this many, it is one "of recent years"
_LONGEST_PIN = 2  # more fixed years than this at the end are about those years, and not about the end


def _yet_to_fish(inputs: Inputs, last: int) -> list[str]:
    return [fleet for fleet, events in inputs.data.fishing.items() if all(year >= last for year, _ in events)]


def _series_labels(data: Observations) -> dict[str, dict[int, str]]:
    """By table and row, what the column `series` must hold for the row's series to keep its name."""
    labels: dict[str, dict[int, str]] = {"indices": {}, "catch": {}, "compositions": {}}
    for totals in data.totals:
        table = "catch" if totals.kind == "catch" else "indices"
        labels[table] |= dict.fromkeys(totals.rows.index, totals.name.partition("_")[2])
    for series in data.compositions:
        labels["compositions"] |= dict.fromkeys(series.rows.ravel().tolist(), series.name.partition("_")[2])
    return labels


def _tables(inputs: Inputs, last: int) -> dict[str, pd.DataFrame]:
    """Of the last year, only the surveys at its start remain: its fishery had not yet happened."""
    tables, absent = {name: table.rows for name, table in inputs.tables.items()}, _yet_to_fish(inputs, last)
    for name in tables.keys() & {"indices", "catch", "compositions"}:
        rows = tables[name]
        if absent:  # the default name of a series depends on the number of fleets
            rows = rows.assign(series=rows.index.map(_series_labels(inputs.data)[name]).fillna(""))
        season = (rows.season - 1).fillna(rows.fleet.map(inputs.layout.default_season).astype(float))
        at_start = rows.fleet.isin(list(inputs.settings.surveys)) & (season == 0)
        tables[name] = rows[((rows.year < last) | ((rows.year == last) & at_start)) & ~rows.fleet.isin(absent)]
    return {name: rows for name, rows in tables.items() if len(rows) or name != "catch"}


def moved_window(window: list[int], first: int, end: int, peel: int) -> list[int]:
    """Averaging years after `peel` years are taken off a model whose fishery runs from `first` to `end`."""
    start, stop = window
    if stop > end - _ANCHORED:
        start, stop = start - peel * (start > end - _RECENT), stop - peel
    stop = max(first, min(stop, end - peel))
    return [max(first, min(start, stop)), stop]


def _blocks(blocks: Any, declaration: Declaration) -> Any:
    if not isinstance(blocks, list) or declaration.years is None:
        return blocks
    return [block for block in blocks if np.min(block) <= declaration.years[-1]]


@dataclass(frozen=True)
class _NamedLike(Layout):
    """A layout that forms names as another does."""

    other: Layout

    def name(self, stem: str, *, fleet: str = "", sex: str = "", stage: str = "") -> str:
        return self.other.name(stem, fleet=fleet, sex=sex, stage=stage)


def names_in(longer: Layout, shorter: Layout, data: Observations) -> dict[str, str]:
    """What a longer stock calls each parameter of a shorter one. A lone fishery's are without its name."""
    bare = replace(shorter, settings=shorter.settings.model_copy(update={"parameters": {}}))
    alike = _NamedLike(bare.settings, bare.years, bare.edges, bare.calendar, bare.m_shares, longer)
    names = {}
    for short, long in zip(declare(bare, data), declare(alike, data), strict=True):
        names[short.name] = long.name
        if short.deviates_from:
            names.update(zip(process_names(short.name), process_names(long.name), strict=True))
    return names


def counterparts(new: Parameters, old: Parameters, names: Mapping[str, str]) -> np.ndarray:
    """For each element of `new`, the position in `old` of the same one, or -1. `names` leads from `new` to `old`."""
    by_place = {(e.name, e.year, e.season, e.size): j for j, e in enumerate(old.elements)}
    by_year = {(e.name, e.year, e.size): j for j, e in enumerate(old.elements)}

    def find(e: Element) -> int:
        name = names.get(e.name, "")
        return by_place.get((name, e.year, e.season, e.size), by_year.get((name, e.year, e.size), -1))

    return np.array([find(element) for element in new.elements], dtype=int)


def _terminal_pin(inputs: Inputs, name: str) -> np.ndarray:
    """The last elements of yearly deviations, if those few are fixed at 0 and run to the model's end."""
    p = inputs.parameters
    own = p.by_name[name].positions
    years = np.array([p.elements[j].year or 0 for j in own])
    are_deviations = p.by_name[name].declaration.deviates_from is not None
    yearly = are_deviations and np.all(np.diff(years) == 1) and years[-1] >= inputs.layout.years[-2]
    pin = own[len(own) - int(np.argmin(p.fixed[own][::-1])) :]
    return pin if yearly and len(pin) <= _LONGEST_PIN and not p.start[pin].any() else own[:0]


def _pins_follow_the_end(new: Parameters, inputs: Inputs, same: np.ndarray) -> np.ndarray:
    """Whose settings each element takes: its own, except that a terminal pin moves to the new last years.

    It does so only where being free is the rule, and only onto years that are neither fixed at another value nor tied
    within their parameter. Otherwise the free years are events, which it would erase.
    """
    old, origin = inputs.parameters, same.copy()
    for parameter in new.by_name.values():
        kept = same[parameter.positions]
        name = old.elements[kept[0]].name
        pin = _terminal_pin(inputs, name)
        if not 0 < len(pin) < len(kept):
            continue
        before, onto = kept[: -len(pin)], kept[-len(pin) :]
        sources = old.source[old.by_name[name].positions]
        special = old.tied[onto] | (old.fixed[onto] & (old.start[onto] != 0)) | ((sources[:, None] == onto).sum(0) > 1)
        if np.isin(before, old.free).mean() > 0.5 and not special.any():
            origin[parameter.positions[-len(pin) :]] = pin
    return origin


def departures(short: Inputs, inputs: Inputs) -> list[str]:
    """Sentences on how a shortened stock differs from `inputs`, besides having fewer years."""
    new, old = short.parameters, inputs.parameters
    same = counterparts(new, old, names_in(inputs.layout, short.layout, short.data))
    origin = _pins_follow_the_end(new, inputs, same)
    notes = []
    for name in dict.fromkeys(old.elements[j].name for j in same[(origin != same) & ~old.fixed[same]]):
        pin = [old.labels[j] for j in _terminal_pin(inputs, name)]
        notes.append(f"The 0 fixed for {listing(pin)} moved back with the end of the peels.")
    for fleet in _yet_to_fish(inputs, int(short.layout.years[-1])):
        notes.append(
            f"Peels that end before the first catch of {fleet}, in {inputs.data.fishing[fleet][0][0]}, lack it."
        )
    return notes


def _element_settings(
    new: Parameters, inputs: Inputs, same: np.ndarray, values: np.ndarray
) -> dict[str, dict[str, Any]]:
    """Each element's own settings, starting from its value."""
    old, labels = inputs.parameters, new.labels
    label_of = dict(zip(same.tolist(), labels, strict=True))
    found: dict[str, dict[str, Any]] = {}
    for label, j in zip(labels, _pins_follow_the_end(new, inputs, same).tolist(), strict=True):
        root = int(old.source[j])
        if old.fixed[root]:
            found[label] = {"fixed": float(values[root])}
        elif label_of.setdefault(root, label) != label:  # if it was tied to a lost year, the first heir takes over
            found[label] = {"tied_to": label_of[root]}
        else:
            found[label] = {"bounds": [float(old.lower[root]), float(old.upper[root])]}
            found[label] |= {} if np.isnan(values[root]) else {"start": float(values[root])}
            found[label] |= {"prior": old.priors[root]} if root in old.priors else {}
    return found


def _relative_to(old: Parameters, name: str, targets: Mapping[int | str, str], file: str) -> str:
    """`targets`: what the peel calls the parameters, by name, and the elements, by position, that it keeps."""
    link = old.by_name[name].relative_to
    assert link is not None
    if link not in targets:
        target = old.labels[link] if isinstance(link, int) else link
        raise refuse(file, None, f"{name} is relative to {target}, which a peel lacks", "Use fewer peels")
    return targets[link]


def shortened(inputs: Inputs, values: np.ndarray, peel: int) -> Inputs:
    """The stock without its last `peel` years, starting from `values`, one for each of its elements.

    A value of NaN leaves the start to the data. Blocks and fisheries that start later are dropped, and terminal pins
    and averaging years move with the end.
    """
    settings, layout, old = inputs.settings, inputs.layout, inputs.parameters
    first, last = int(layout.years[0]), int(layout.years[-1]) - peel
    tables, faults = _tables(inputs, last), Faults()
    raw = settings.model_dump(exclude_unset=True)
    for absent in _yet_to_fish(inputs, last):
        del raw["fisheries"][absent]
    shorter = replace(layout, settings=Settings.model_validate(raw), years=layout.years[: len(layout.years) - peel])
    for fleet, own in shorter.fleets.items():
        if own.within and own.within not in shorter.fleets:
            raise refuse(inputs.file, None, f"{fleet} is within {own.within}, which a peel lacks", "Use fewer peels")
    data = observations(
        shorter, {name: replace(inputs.tables[name], rows=rows) for name, rows in tables.items()}, faults
    )
    faults.raise_any()
    names, given = names_in(layout, shorter, data), raw.get("parameters", {})
    whole = {
        name: {key: x for key, x in given.get(former, {}).items() if key in WHOLE_PARAMETER_ONLY}
        for name, former in names.items()
    }
    shorter = replace(shorter, settings=Settings.model_validate(raw | {"parameters": whole}))
    declarations = declare(shorter, data)
    whole = {d.name: whole[d.name] for d in declarations}
    for d in declarations:
        if "blocks" in whole[d.name]:
            whole[d.name]["blocks"] = _blocks(whole[d.name]["blocks"], d)
    raw["population"]["years"] = [first, last]
    kept = {series.name for series in data.totals} | {series.name for series in data.compositions}
    raw["series"] = {name: options for name, options in raw.get("series", {}).items() if name in kept}
    for key, window in raw.get("advice", {}).items():
        if key.endswith("_years") and window:
            raw["advice"][key] = moved_window(window, first, last + peel - 1, peel)
    blocked: Layout = replace(shorter, settings=Settings.model_validate(raw | {"parameters": whole}))
    new = lay_out(blocked, declarations, Source(inputs.file, "", faults))
    same = counterparts(new, old, names)
    targets: dict[int | str, str] = {names[name]: name for name in whole}
    targets.update(zip(same.tolist(), new.labels, strict=True))
    for name, options in whole.items():
        if options.get("relative_to"):
            options["relative_to"] = _relative_to(old, names[name], targets, inputs.file)
    raw["parameters"] = {name: options for name, options in whole.items() if options}
    for label, options in _element_settings(new, inputs, same, values).items():
        raw["parameters"][label] = raw["parameters"].get(label, {}) | options
    return inputs_from_text(stock_files(Settings.model_validate(raw), tables), f"the peel to {last}")
