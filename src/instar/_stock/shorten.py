"""The stock as it stood some years earlier."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from instar._errors import Faults, refuse
from instar._stock.declarations import Declaration, declare
from instar._stock.inputs import Inputs, inputs_from_text
from instar._stock.layout import Layout
from instar._stock.observations import observations
from instar._stock.parameters import WHOLE_PARAMETER_ONLY, Element, Parameters, lay_out
from instar._stock.settings import Settings
from instar._stock.source import Source
from instar._stock.write import stock_files

_ANCHORED = 5  # an average that ends within this many years of the last is one "up to now"
_RECENT = 10  # and if it also starts within this many, it is one "of recent years"


def _tables(inputs: Inputs, last: int) -> dict[str, pd.DataFrame]:
    """Of the last year, only the surveys at its start remain: its fishery had not yet happened."""
    tables = {name: table.rows for name, table in inputs.tables.items()}
    for name in tables.keys() & {"indices", "catch", "compositions"}:
        rows = tables[name]
        season = (rows.season - 1).fillna(rows.fleet.map(inputs.layout.default_season).astype(float))
        at_start = rows.fleet.isin(list(inputs.settings.surveys)) & (season == 0)
        tables[name] = rows[(rows.year < last) | ((rows.year == last) & at_start)]
    return tables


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


def counterparts(new: Parameters, old: Parameters) -> np.ndarray:
    """For each element of `new`, the position in `old` of the same one, or -1."""
    by_place = {(e.name, e.year, e.season, e.size): j for j, e in enumerate(old.elements)}
    by_year = {(e.name, e.year, e.size): j for j, e in enumerate(old.elements)}

    def find(e: Element) -> int:
        return by_place.get((e.name, e.year, e.season, e.size), by_year.get((e.name, e.year, e.size), -1))

    return np.array([find(element) for element in new.elements], dtype=int)


def _pins_follow_the_end(new: Parameters, old: Parameters, same: np.ndarray) -> np.ndarray:
    """Whose settings each element takes. Where a yearly parameter ends in fixed years, the shorter one does too."""
    origin = same.copy()
    for name, parameter in new.by_name.items():
        before = old.by_name[name].positions
        yearly = len(before) > 2 and bool(np.all(np.diff([old.elements[j].year or 0 for j in before]) == 1))
        pinned = int(np.argmin(old.fixed[before][::-1])) if yearly else 0
        if 0 < pinned < len(parameter.positions):
            origin[parameter.positions[-pinned:]] = before[-pinned:]
    return origin


def _element_settings(new: Parameters, old: Parameters, values: np.ndarray) -> dict[str, dict[str, Any]]:
    """Each element's own settings, starting from its estimate."""
    same, labels = counterparts(new, old), new.labels
    label_of = dict(zip(same.tolist(), labels, strict=True))
    found: dict[str, dict[str, Any]] = {}
    for label, j in zip(labels, _pins_follow_the_end(new, old, same).tolist(), strict=True):
        root = int(old.source[j])
        if old.fixed[root]:
            found[label] = {"fixed": float(values[root])}
        elif label_of.setdefault(root, label) != label:  # if it was tied to a lost year, the first heir takes over
            found[label] = {"tied_to": label_of[root]}
        else:
            found[label] = {"start": float(values[root]), "bounds": [float(old.lower[root]), float(old.upper[root])]}
            found[label] |= {"prior": old.priors[root]} if root in old.priors else {}
    return found


def _relative_to(old: Parameters, name: str, labels: Mapping[int, str], file: str) -> str | None:
    link = old.by_name[name].relative_to
    if not isinstance(link, int):
        return link
    if link not in labels:
        raise refuse(file, None, f"{name} is relative to {old.labels[link]}, which a peel lacks", "Use fewer peels")
    return labels[link]


def shortened(inputs: Inputs, values: np.ndarray, peel: int) -> Inputs:
    """The stock without its last `peel` years, starting from `values`, one for each of its elements.

    Blocks that start later are dropped, and pinned last years and averaging years move with the end.
    """
    settings, layout, old = inputs.settings, inputs.layout, inputs.parameters
    first, last = int(layout.years[0]), int(layout.years[-1]) - peel
    tables, faults = _tables(inputs, last), Faults()
    shorter = replace(layout, years=layout.years[: len(layout.years) - peel])
    data = observations(
        shorter, {name: replace(inputs.tables[name], rows=rows) for name, rows in tables.items()}, faults
    )
    faults.raise_any()
    declarations = declare(shorter, data)
    raw = settings.model_dump(exclude_unset=True)
    whole = {
        d.name: {key: x for key, x in raw.get("parameters", {}).get(d.name, {}).items() if key in WHOLE_PARAMETER_ONLY}
        for d in declarations
    }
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
    labels = dict(zip(counterparts(new, old).tolist(), new.labels, strict=True))
    for name, options in whole.items():
        if "relative_to" in options:
            options["relative_to"] = _relative_to(old, name, labels, inputs.file)
    raw["parameters"] = {name: options for name, options in whole.items() if options}
    for label, options in _element_settings(new, old, values).items():
        raw["parameters"][label] = raw["parameters"].get(label, {}) | options
    return inputs_from_text(stock_files(Settings.model_validate(raw), tables), f"the peel to {last}")
