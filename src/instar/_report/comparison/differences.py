"""How the settings and data of runs differ, and whether their objectives can be compared."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from instar._errors import listing
from instar._formats.table import table_text
from instar._report.comparison.content import Compared, Runs
from instar._stock.declarations import extra_cv_name, sample_size_name
from instar._stock.inputs import Inputs
from instar._stock.tables import COLUMNS
from instar._stock.time_variation import process_names

_LABELS = ("name", "description", "data", "format")
_OBSERVATIONS = ("indices", "catch", "compositions", "survey_selectivity", "increments", "tags")
_BLANKS = {"unit": "numbers", "shell": "all"}
#: By what they change, the settings that make an objective another function of the same predictions.
_OF_THE_OBJECTIVE = {
    "years, sizes, sexes or units": r"units\.|population\.(years|sizes|bin_width|size_edges|sexes|largest_female_size)",
    "weights or likelihoods": r"series\.(?!.*\.(own_q|predicted_from|curves_of|mortality_of|discard_floor"
    r"|q_of(\.\w+)?)$)|.*\.min_proportion$",
    "constants": r"objective\.(constants|offsets)",
    "priors or penalties": r"parameters\..*(prior\.\w+|\.smoothing|\.random)$|.*\.(selectivity_prior|step_weight)$"
    r"|.*mean_f_penalty|.*\.shrinkage$"
    r"|recruitment\.(deviation|sex_balance|.*bias_correction)",
}


class TableChange(NamedTuple):
    """How an input table differs between two runs. A changed row counts as one removed and one added.

    years: those of such rows.
    """

    table: str
    added: int
    removed: int
    years: list[int]


def _flat(settings: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """The dotted key and the value of each of the nested settings that is not None."""
    for key, value in settings.items():
        if key == "seasons" and value:
            value = {str(j): season for j, season in enumerate(value, start=1)}
        if isinstance(value, Mapping):
            yield from _flat(value, f"{prefix}{key}.")
        elif value is not None:
            yield prefix + key, value


def _bare_parameters(inputs: Inputs) -> dict[str, str]:
    """The parameters that the settings name without any option, which frees one that is fixed by default."""
    named = inputs.settings.parameters
    return {f"parameters.{name}": "{}" for name in named if not named[name].model_fields_set}


def _settings(inputs: Inputs) -> dict[str, Any]:
    """A stock's settings by dotted key, with their defaults, so that to state a default is no difference."""
    given = inputs.settings.model_dump(exclude=set(_LABELS))
    names = [series.name for series in inputs.data.totals] + [series.name for series in inputs.data.compositions]
    given["series"] = {name: inputs.settings.series_options(name).model_dump() for name in names}
    return dict(_flat(given)) | _bare_parameters(inputs)


def differing_settings(runs: Runs) -> dict[str, list[Any]]:
    """Each setting that some run states and that is not the same in all, with its value in each run, or None."""
    flat = [_settings(run.inputs) for run in runs]
    stated = {key for run in runs for key, _ in _flat(run.inputs.settings.model_dump(exclude_unset=True))}
    stated |= {key for run in runs for key in _bare_parameters(run.inputs)}
    values = {key: [settings.get(key) for settings in flat] for keys in flat for key in keys if key in stated}
    return {key: by_run for key, by_run in values.items() if any(value != by_run[0] for value in by_run)}


def _rows(inputs: Inputs, name: str) -> Counter[tuple[int | None, str]]:
    """Each row's year and text, whatever its place in the table."""
    if name not in inputs.tables:
        return Counter()
    rows = inputs.tables[name].rows.reindex(columns=[key for key in COLUMNS[name] if key != "note"])
    rows = rows.assign(**{key: rows[key].replace("", meant) for key, meant in _BLANKS.items() if key in rows})
    years = [int(year) if year > 0 else None for year in rows.reindex(columns=["year"]).year.astype(float)]
    return Counter(zip(years, table_text(rows).split("\n")[1:-1], strict=True))


def changed_tables(first: Inputs, other: Inputs) -> list[TableChange]:
    """The input tables of `other` that differ from those of `first`, whatever the order of their rows."""
    changes = []
    for name in COLUMNS:
        before, after = _rows(first, name), _rows(other, name)
        added, removed = after - before, before - after
        if added or removed:
            years = sorted({year for year, _ in added + removed if year is not None})
            changes.append(TableChange(name, added.total(), removed.total(), years))
    return changes


def _priors(inputs: Inputs) -> dict[str, object]:
    """The prior of each estimated element of a parameter, with the element's bounds if they scale it."""
    parameters, labels, free = inputs.parameters, inputs.parameters.labels, set(inputs.parameters.free)
    return {
        labels[j]: (prior, prior.distribution in ("uniform", "beta") and (parameters.lower[j], parameters.upper[j]))
        for j, prior in parameters.priors.items()
        if j in free
    }


def _fixed_spreads(run: Compared) -> dict[str, float]:
    """The fixed parameters that act as weights, by element."""
    parameters, observed = run.inputs.parameters, run.inputs.data
    names = {sd_name for sd_name, _ in map(process_names, parameters.by_name)}
    names |= {extra_cv_name(series.name) for series in observed.indices}
    names |= {sample_size_name(series.name) for series in observed.compositions}
    elements = zip(parameters.elements, parameters.labels, run.results.estimate.values, parameters.fixed, strict=True)
    return {label: value for element, label, value, fixed in elements if fixed and element.name in names}


def _left_out(run: Compared) -> set[tuple[Any, ...]]:
    """The cells of compositions that are not fitted. Growth and molting decide some: those that no crab can reach."""
    cells = run.results.tables["composition_fits"]
    return set(cells.loc[~cells.fitted, ["series", "year", "sex", "stage", "size"]].itertuples(index=False, name=None))


def why_not_comparable(first: Compared, other: Compared) -> list[str]:
    """What makes the two objectives different functions. If nothing does, the lower one fits better."""
    tables = [change.table for change in changed_tables(first.inputs, other.inputs) if change.table in _OBSERVATIONS]
    keys = differing_settings([first, other])
    reasons = [f"data ({listing(tables)})"] if tables else []
    reasons += [what for what, pattern in _OF_THE_OBJECTIVE.items() if any(re.match(pattern, key) for key in keys)]
    terms = [set(run.results.tables["objective"].term) for run in (first, other)]
    reasons += ["priors or penalties"] * (_priors(first.inputs) != _priors(other.inputs))
    reasons += ["weights or likelihoods"] * (_fixed_spreads(first) != _fixed_spreads(other))
    if not reasons and _left_out(first) != _left_out(other):
        reasons.append("the observed sizes that the model cannot produce, and so leaves out")
    return list(dict.fromkeys(reasons + ["terms of the objective"] * (terms[0] != terms[1])))
