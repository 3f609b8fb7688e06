"""The native settings of a GMACS run, apart from its parameters."""

from typing import Any

import numpy as np

from instar._errors import refuse
from instar._gmacs.reading.records import Curve, Fleet, GmacsFiles, Growth
from instar._gmacs.translation.placement import in_year
from instar._gmacs.translation.tables import Tables

_FORMS = {"free": "free", "logistic": "logistic width", "logistic 50-95": "logistic l95", "one": "all", "zero": "none"}
_LIKELIHOODS = {"multinomial": "multinomial lgamma", "Dirichlet-multinomial": "dirichlet-multinomial"}
_ZERO = Curve("zero")


def retention_of(fleet: Fleet) -> tuple[Curve, ...]:
    """By sex, the retention that acts on mortality."""
    return tuple(curve if retains else _ZERO for curve, retains in zip(fleet.retention, fleet.retains, strict=True))


def structure(files: GmacsFiles, tables: Tables, notes: list[str]) -> dict[str, Any]:
    dimensions, run = files.dimensions, files.run
    fleets = {name: _fleet(files, tables, k) for k, name in enumerate(tables.fleets)}
    fishes = {name: bool(fleet.fishing.times) for name, fleet in zip(tables.fleets, files.fleets, strict=True)}
    fisheries = {name: fleet for name, fleet in fleets.items() if fishes[name]}
    female = {"female": _growth(files.growth[1])} if len(files.growth) > 1 else {}
    growth = _growth(files.growth[0])
    constant = "season_shares" not in tables.frames
    seasons = [
        ({"natural_mortality": float(dimensions.season_shares[0, j])} if constant else {})
        | {"fishing": "continuous" if continuous else "pulse"}
        | ({"molt": True} if j + 1 == dimensions.growth_season else {})
        | ({"recruitment": True} if j + 1 == dimensions.recruitment_season else {})
        for j, continuous in enumerate(dimensions.continuous)
    ]
    return {
        "name": (run.stock_name or run.data_file.resolve().parent.name).replace("_", " "),
        "description": f"From the GMACS files {run.data_file.name} and {run.control_file.name}. Results are in "
        "the model's own units, which those files do not state reliably.",
        "population": _population(files, tables),
        "units": {"numbers": "unstated", "biomass": "unstated"},
        "year": {"seasons": seasons},
        "growth": growth | (female if female.get("female") != growth else {}),
        "recruitment": _recruitment(files),
        "fisheries": fisheries,
        "surveys": {name: fleet for name, fleet in fleets.items() if not fishes[name]},
        "series": _series(files, tables),
        "advice": _advice(files, tables, fisheries, notes),
    }


def _population(files: GmacsFiles, tables: Tables) -> dict[str, Any]:
    dimensions = files.dimensions
    edges, widths = dimensions.edges.tolist(), np.diff(dimensions.edges)
    if dimensions.last_class[0] < dimensions.classes:
        cause = "instar does not support males that stop short of the last size class"
        raise refuse(files.run.data_file, None, cause, "Set their last class to the number of classes")
    grid: dict[str, Any] = {"size_edges": edges}
    if np.ptp(widths) == 0:
        grid = {"sizes": tables.sizes[[0, -1]].tolist(), "bin_width": float(widths[0])}
    stages = (
        ["immature", "mature"]
        if len(dimensions.maturities) > 1
        else ["new", "old"]
        if len(dimensions.shells) > 1
        else ["all"]
    )
    population = {"years": [dimensions.first_year, dimensions.last_year + 1], **grid, "sexes": list(dimensions.sexes)}
    if dimensions.last_class[-1] < dimensions.classes:
        population["largest_female_size"] = float(tables.sizes[dimensions.last_class[-1] - 1])
    return population | {"stages": stages, "first_year": "scaled" if files.initial_numbers.log_total else "free"}


def _growth(growth: Growth) -> dict[str, str]:
    molt = {"molt_probability": {"always": "always", "logistic": "logistic cv", "given": "table"}[growth.molt]}
    if growth.form == "given":
        return {"model": "table"} | molt
    return {"model": growth.form, "increment": "linear" if growth.increment == "linear" else "by size"} | molt


def _recruitment(files: GmacsFiles) -> dict[str, Any]:
    own = files.recruitment
    found: dict[str, Any] = {"bins": own.last_class[0], "sizes": "gamma", "deviations": True}
    if own.last_class[-1] != own.last_class[0]:
        found["female_bins"] = own.last_class[-1]
    if files.penalties.sex_ratio and len(files.dimensions.sexes) > 1:
        found["sex_balance"] = files.penalties.sex_ratio
    if own.residuals_are_zero:
        return found | {"deviation_penalty": False}
    first, later = own.bias_correction
    return found | {"bias_correction": later} | ({"first_bias_correction": first} if first != later else {})


def _curves(files: GmacsFiles, tables: Tables, key: str, by_sex: tuple[Curve, ...]) -> dict[str, Any]:
    found: dict[str, Any] = {key: _FORMS[by_sex[0].form]}
    if by_sex[-1] != by_sex[0]:
        found[f"female_{key}"] = _FORMS[by_sex[-1].form]
    divided = {curve.divided_by_last_class for curve in by_sex if curve.parameters}
    if len(divided) > 1:
        cause = "instar does not support scaling the curve of one sex to 1 and not that of the other"
        raise refuse(files.run.control_file, by_sex[-1].parameters[0].line, cause, "Scale both, or neither")
    return found | ({f"{key}_one_at": float(tables.sizes[-1])} if True in divided else {})


def _fleet(files: GmacsFiles, tables: Tables, k: int) -> dict[str, Any]:
    fleet = files.fleets[k]
    within = {} if fleet.nested_in is None else {"within": tables.fleets[fleet.nested_in]}
    if not fleet.fishing.times:
        return _curves(files, tables, "selectivity", fleet.capture) | within
    found = _curves(files, tables, "capture", fleet.capture) | _curves(files, tables, "retention", retention_of(fleet))
    found |= within | {"discard_mortality": tables.handling_mortality[k], "closed_discard_mortality": 0.0}
    found["f_deviations"] = True
    has_own = fleet.fishing.female_times and fleet.fishing.log_female_offset.estimated
    return found | ({"female_f_deviations": True} if has_own and len(files.dimensions.sexes) > 1 else {})


def _weights(weight: float, precision: float = 1.0) -> dict[str, Any]:
    return {key: value for key, value in (("weight", weight), ("precision", precision)) if value != 1}


def _series(files: GmacsFiles, tables: Tables) -> dict[str, dict[str, Any]]:
    found = {name: _weights(series.emphasis) for name, series in zip(tables.catches, files.catches, strict=True)}
    for name, index in zip(tables.indices, files.indices, strict=True):
        found[name] = (
            {"own_q": True} | ({"extra_cv": True} if index.extra_cv else {}) | _weights(index.emphasis, index.weight)
        )
    for name, series in zip(tables.compositions, files.compositions, strict=True):
        if not name:
            continue
        own = {"likelihood": _LIKELIHOODS.get(series.likelihood, "robust multinomial")}
        own["predicted_from"] = "catch per unit f" if series.parts[0].catch_like else "selected numbers"
        found[name] = own | _weights(series.emphasis * (series.likelihood != "ignored"), series.weight)
        if series.likelihood != "ignored" and (series.multiplier.estimated or series.multiplier.start != 1):
            found[name]["sample_size_parameter"] = True
        reach = {"female": files.dimensions.last_class[-1]}
        if any(len(part.rows[0].values) < reach.get(part.rows[0].sex, len(tables.sizes)) for part in series.parts):
            found[name]["plus_group"] = True
    return {name: options for name, options in found.items() if name and options}


def _advice(
    files: GmacsFiles, tables: Tables, fisheries: dict[str, dict[str, Any]], notes: list[str]
) -> dict[str, Any]:
    """The [advice] settings. Each fishery's part in advice is added to `fisheries`."""
    projection, base_m = files.projection, files.mortality[0].parameter
    found: dict[str, Any] = {"mmb_season": files.dimensions.mmb_season}
    found |= {"female_f": "ratio"} if len(files.dimensions.sexes) > 1 else {}
    if files.mmb_uses_proportion_mature and len(files.dimensions.maturities) > 1:
        found["currency"] = "ogive"
    if base_m and all(in_year(base_m, year) is not base_m for year in files.dimensions.years):
        found["m"] = base_m.start  # no year has the base M, but Tier 4 still uses it
    fleets = {name: fleet for name, fleet in zip(tables.fleets, files.fleets, strict=True) if name in fisheries}
    if projection is None:
        for name, fleet in fleets.items():
            fisheries[name]["directed"] = retention_of(fleet)[0].form != "zero"
        notes.append(
            "There is no .prj file, so advice has instar's default settings, and fleets that land crab are directed."
        )
        return found
    directed = [name for name, flag in zip(tables.fleets, projection.directed, strict=True) if flag and name in fleets]
    year = projection.growth_year
    in_growth_year = {
        name: [season for when, season in fleet.fishing.times if when == year] for name, fleet in fleets.items()
    }
    closed = bool(directed) and not any(in_growth_year[name] for name in directed)
    if closed:
        notes.append(
            f"The directed fishery was closed in {year}, the growth year of the .prj file, so GMACS has no Tier 3 "
            "solution. Here the equilibrium is fished in the seasons of other years."
        )
    for name, fleet in fleets.items():
        ever = sorted({season for _, season in fleet.fishing.times})
        own = ever if closed and name in directed else in_growth_year[name]
        fisheries[name]["directed"] = name in directed
        if len(ever) > 1 or own != ever:
            fisheries[name] |= {"equilibrium_seasons": own, "projection_seasons": ever}
        if any(not files.dimensions.continuous[season - 1] for season in ever):
            notes.append(
                f"{name} fishes in an instantaneous season. Its OFL here is the biomass that F_OFL kills; where "
                "discards survive, GMACS gives more."
            )
    windows = {
        "recruitment": projection.recruitment_years,
        "natural_mortality": projection.mortality_years,
        "growth": (year, year),
        "season": projection.season_share_years,
        "f": projection.fishing_years,
        "selectivity": projection.selectivity_years,
    }
    rule = {key: getattr(projection, key) for key in ("tier", "target", "alpha", "beta", "gamma")}
    return (
        found
        | rule
        | {"buffer": round(1 - projection.abc_multiplier, 12)}
        | {f"{k}_years": list(x) for k, x in windows.items()}
    )
