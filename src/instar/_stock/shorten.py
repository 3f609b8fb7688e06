"""A peel of a retrospective analysis: the stock as it stood some years earlier, with its parameters matched up."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from instar._errors import Faults, listing, refuse
from instar._stock.declarations import declare
from instar._stock.effects.designs import declare_with_effects
from instar._stock.effects.extent import coefficient_names, within
from instar._stock.fleet_curves import stated_curves
from instar._stock.inputs import SETTINGS_FILE, Inputs, inputs_in_memory
from instar._stock.layout import Layout
from instar._stock.observations import Observations
from instar._stock.parameters import WHOLE_PARAMETER_ONLY, Element, Parameters, lay_out
from instar._stock.rows import seasons_of
from instar._stock.series.reading import read_observations
from instar._stock.settings import EffectSettings, ParameterSettings, Settings
from instar._stock.settings_checks import year_windows
from instar._stock.source import Source
from instar._stock.tables import SERIES_TABLES
from instar._stock.time_variation import process_names
from instar._stock.write import settings_text

_ANCHORED = 5  # an average that ends within this many years of the last is one "up to now"
_RECENT = 10  # and if it also starts within this many, it is one "of recent years"
_LONGEST_PIN = 2  # more fixed years than this at the end are about those years, and not about the end


def _yet_to_fish(inputs: Inputs, last: int) -> list[str]:
    """The fisheries that have no catch before the year `last`."""
    return [fleet for fleet, events in inputs.data.fishing.items() if all(year >= last for year, _ in events)]


def _series_labels(observed: Observations) -> dict[str, dict[int, str]]:
    """By table and row, what the column `series` must hold for the row's series to keep its name."""
    labels: dict[str, dict[int, str]] = {name: {} for name in SERIES_TABLES}
    for totals in observed.totals:
        table = "catch" if totals.kind == "catch" else "indices"
        labels[table] |= dict.fromkeys(totals.rows.index, totals.name.partition("_")[2])
    for series in observed.compositions:
        labels["compositions"] |= dict.fromkeys(series.rows.ravel().tolist(), series.name.partition("_")[2])
    return labels


def _tables(inputs: Inputs, last: int) -> dict[str, pd.DataFrame]:
    """The rows of each table up to the year `last`, of which only the surveys at its start remain."""
    tables, absent = {name: table.rows for name, table in inputs.tables.items()}, _yet_to_fish(inputs, last)
    for name in tables.keys() & SERIES_TABLES:
        rows = tables[name]
        if absent:  # the default name of a series depends on the number of fleets
            rows = rows.assign(series=rows.index.map(_series_labels(inputs.data)[name]).fillna("").astype(object))
        at_start = rows.fleet.isin(inputs.layout.surveys) & (seasons_of(inputs.layout, rows) == 0)
        if "timing" in rows:
            at_start &= ~(rows.timing > 0)
        tables[name] = rows[((rows.year < last) | ((rows.year == last) & at_start)) & ~rows.fleet.isin(absent)]
    if "tags" in tables:
        tags = tables["tags"]
        is_caught = (tags.year < last) | ((tags.year == last) & tags.fleet.isin(inputs.layout.surveys))
        is_later = (tags.growth_year >= last) | (tags.molt_year >= last)
        tables["tags"] = tags[is_caught & ~is_later & ~tags.fleet.isin(absent)]
    if "fleet_curves" in tables:
        tables["fleet_curves"] = tables["fleet_curves"][~tables["fleet_curves"].fleet.isin(absent)]
    return {name: rows for name, rows in tables.items() if len(rows) or name not in ("catch", "fleet_curves", "tags")}


def moved_window(window: list[int], first: int, end: int, peel: int) -> list[int]:
    """Averaging years after `peel` years are taken off a model whose fishery runs from `first` to `end`."""
    start, stop = window
    if stop > end - _ANCHORED:
        start, stop = start - peel * (start > end - _RECENT), stop - peel
    stop = max(first, min(stop, end - peel))
    return [max(first, min(start, stop)), stop]


def names_in(longer: Layout, shorter: Layout, observed: Observations) -> dict[str, str]:
    """What a longer stock calls each parameter of a shorter one. A lone fishery's are without its name."""
    bare = _with_parameters(shorter, {})
    alike = replace(bare, fisheries=longer.fisheries)  # the same parameters, with names formed as in the longer stock
    names = {}
    for short, long in zip(declare(bare, observed), declare(alike, observed), strict=True):
        names[short.name] = long.name
        if short.deviates_from:
            names.update(zip(process_names(short.name), process_names(long.name), strict=True))
    effects = shorter.settings.effects.items()
    return names | {coefficient: coefficient for entry in effects for coefficient in coefficient_names(*entry)}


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
    positions = p.by_name[name].positions
    years = np.array([p.elements[j].year or 0 for j in positions])
    are_deviations = p.by_name[name].declaration.deviates_from is not None
    yearly = are_deviations and np.all(np.diff(years) == 1) and years[-1] >= inputs.layout.years[-2]
    pin = positions[len(positions) - int(np.argmin(p.fixed[positions][::-1])) :]
    return pin if yearly and len(pin) <= _LONGEST_PIN and not p.start[pin].any() else pin[:0]


def _pins_follow_the_end(new: Parameters, inputs: Inputs, same: np.ndarray) -> np.ndarray:
    """For each element of a peel, the element of `inputs` whose settings it takes.

    That is its counterpart in `same`, except that a terminal pin moves to the new last years. It does so only where
    being free is the rule, and only onto years that are neither fixed at another value nor tied within their
    parameter. Otherwise the free years are events, which it would erase.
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
    for fleet in _yet_to_fish(inputs, short.layout.last_year):
        first_year, _ = inputs.data.fishing[fleet][0]
        notes.append(f"Peels that end before the first catch of {fleet}, in {first_year}, lack it.")
    if inputs.data.tags and not short.data.tags:
        notes.append("Peels that end before the first recapture have no tags.")
    return notes


def _element_settings(new: Parameters, inputs: Inputs, same: np.ndarray, values: np.ndarray) -> dict[str, Any]:
    """The settings of each element of a peel by its label, with its value in `values` as the start."""
    old, labels = inputs.parameters, new.labels
    label_of = dict(zip(same.tolist(), labels, strict=True))
    entries: dict[str, dict[str, Any]] = {}
    for label, j in zip(labels, _pins_follow_the_end(new, inputs, same).tolist(), strict=True):
        root = int(old.source[j])
        if old.fixed[root]:
            entries[label] = {"fixed": float(values[root])}
        elif label_of.setdefault(root, label) != label:  # if it was tied to a lost year, the first heir takes over
            entries[label] = {"tied_to": label_of[root]}
        else:
            entries[label] = {"bounds": [float(old.lower[root]), float(old.upper[root])]}
            entries[label] |= {} if np.isnan(values[root]) else {"start": float(values[root])}
            entries[label] |= {"prior": old.priors[root]} if root in old.priors else {}
    return entries


def _relative_to(old: Parameters, name: str, targets: Mapping[int | str, str], file: str) -> str:
    """What a peel calls the parameter or element to which `name` is relative.

    targets: what it calls the parameters, by name, and the elements, by position, that it keeps.
    """
    link = old.by_name[name].relative_to
    assert link is not None
    if link not in targets:
        target = old.labels[link] if isinstance(link, int) else link
        raise refuse(file, None, f"{name} is relative to {target}, which a peel lacks", "Use fewer peels")
    return targets[link]


def _with_parameters(layout: Layout, entries: Mapping[str, Any]) -> Layout:
    """The layout with `entries` in place of its [parameters]."""
    parameters = {name: ParameterSettings.model_validate(entry) for name, entry in entries.items()}
    return replace(layout, settings=layout.settings.model_copy(update={"parameters": parameters}))


def _parameter_settings(inputs: Inputs, shorter: Layout, observed: Observations, values: np.ndarray) -> dict[str, Any]:
    """The [parameters] of a peel: what is set for whole parameters, less later blocks, and then each element."""
    old, names = inputs.parameters, names_in(inputs.layout, shorter, observed)
    given = {name: inputs.settings.parameters.get(former, ParameterSettings()) for name, former in names.items()}
    whole = {name: given[name].model_dump(include={*WHOLE_PARAMETER_ONLY}, exclude_unset=True) for name in given}
    declarations = declare_with_effects(_with_parameters(shorter, whole), observed)
    whole = {declared.name: whole[declared.name] for declared in declarations}
    for declared in declarations:
        if isinstance(blocks := whole[declared.name].get("blocks"), list) and declared.years is not None:
            whole[declared.name]["blocks"] = [block for block in blocks if np.min(block) <= declared.years[-1]]
    new = lay_out(_with_parameters(shorter, whole), declarations, Source(inputs.file))
    same = counterparts(new, old, names)
    targets: dict[int | str, str] = {names[name]: name for name in whole}
    targets.update(zip(same.tolist(), new.labels, strict=True))
    for name, options in whole.items():
        if options.get("relative_to"):
            options["relative_to"] = _relative_to(old, names[name], targets, inputs.file)
    entries = {name: options for name, options in whole.items() if options}
    for label, options in _element_settings(new, inputs, same, values).items():
        entries[label] = entries.get(label, {}) | options
    return entries


def _check_shared_q(peel: Observations, file: str) -> None:
    """Refuse a peel that lacks an index whose catchability a composition has."""
    for series in peel.compositions:
        for index in (part.q_of for part in series.parts if part.q_of and part.q_of not in peel.by_name):
            raise refuse(file, None, f"{series.name} has the q of {index}, which a peel lacks", "Use fewer peels")


def _check_shared_curves(peel: Layout, file: str) -> None:
    """Refuse a peel that lacks a fishery whose curve another fleet uses."""
    uses = [(name, "is within", outer) for name, fleet in peel.fleets.items() for outer in fleet.outer_fleets]
    uses += [(curve.fleet, "has a curve of", curve.options.same_as or curve.fleet) for _, curve in stated_curves(peel)]
    for name, how, other in uses:
        if other not in peel.fleets:
            raise refuse(file, None, f"{name} {how} {other}, which a peel lacks", "Use fewer peels")


def _effects(longer: Layout, shorter: Layout, observed: Observations) -> dict[str, EffectSettings]:
    """The effects that a peel keeps, with its own names for their parameters, and without their later years."""
    names, effects = names_in(longer, shorter, observed), {}
    kept = {names[declared.name]: declared for declared in declare(_with_parameters(shorter, {}), observed)}
    for name, effect in longer.settings.effects.items():
        if (target := kept.get(effect.parameter)) is None or target.years is None:
            continue
        if effect.follows and effect.follows not in kept:
            cause = f"the effect {name} follows {effect.follows}, which a peel lacks"
            raise refuse(SETTINGS_FILE, None, cause, "Use fewer peels")
        if earlier := within(effect, int(target.years[-1])):
            renamed = {"parameter": target.name} | ({"follows": kept[effect.follows].name} if effect.follows else {})
            effects[name] = earlier.model_copy(update=renamed)
    return effects


def shortened(inputs: Inputs, values: np.ndarray, peel: int) -> Inputs:
    """The stock without its last `peel` years, starting from `values`, one for each of its elements.

    A value of NaN leaves the start to the data. Blocks, effects and fisheries that start later are dropped, and
    terminal pins and averaging years move with the end.
    """
    first, last = int(inputs.layout.years[0]), inputs.layout.last_year - peel
    raw, frames, faults = inputs.settings.model_dump(exclude_unset=True), _tables(inputs, last), Faults()
    for absent in _yet_to_fish(inputs, last):
        del raw["fisheries"][absent]
    settings = Settings.model_validate(raw)
    shorter = replace(
        inputs.layout, settings=settings, years=np.arange(first, last + 1), fisheries=tuple(settings.fisheries)
    )
    _check_shared_curves(shorter, inputs.file)
    tables = {name: replace(inputs.tables[name], rows=rows) for name, rows in frames.items()}
    observed = read_observations(shorter, tables, faults)
    faults.raise_any()
    _check_shared_q(observed, inputs.file)
    raw["population"]["years"] = [first, last]
    raw["series"] = {name: options for name, options in raw.get("series", {}).items() if name in observed.by_name}
    for key, window in year_windows(settings.advice).items():
        raw["advice"][key] = moved_window(window, first, last + peel - 1, peel)
    if raw.get("effects"):
        effects = _effects(inputs.layout, shorter, observed)
        shorter = replace(shorter, settings=settings.model_copy(update={"effects": effects}))
        raw["effects"] = {name: effect.model_dump(exclude_unset=True) for name, effect in effects.items()}
    raw["parameters"] = _parameter_settings(inputs, shorter, observed, values)
    # Messages give the lines and rows that the peel's files would have.
    source = Source(str(Path(f"the peel to {last}", SETTINGS_FILE)), settings_text(Settings.model_validate(raw)))
    numbered = {f"{name}.csv": rows.set_axis(2 + np.arange(len(rows))) for name, rows in frames.items()}
    return inputs_in_memory(source, raw, numbered, hashes={})
