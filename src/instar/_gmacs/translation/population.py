"""The native settings of the size bins, the stages and the seasons, and the numbers in the first year."""

import math
from itertools import product

import numpy as np

from instar._gmacs.reading import GmacsFiles
from instar._gmacs.reading.dimensions import Dimensions
from instar._gmacs.reading.parameters import normal_term
from instar._gmacs.translation.placement import Options, Placement, smoothing
from instar._gmacs.translation.refusals import unsupported
from instar._population.rates import MATURITIES, SHELLS

_NO_CRAB = -30.0  # log numbers


def _stages(dims: Dimensions) -> list[str]:
    """The native stage of each group of one sex, in GMACS's order."""
    pairs = product(dims.maturities, dims.shells)
    return ["_".join(word for word in pair if word != "both") or "all" for pair in pairs]


def population_settings(files: GmacsFiles) -> Options:
    dims = files.dimensions
    if dims.last_class[0] < dims.classes:
        option = "males that stop short of the last size class"
        raise unsupported(files.run.data_file, None, option, "Set their last class to the number of classes")
    settings: Options = {"years": [dims.first_year, dims.last_year + 1], "sexes": list(dims.sexes)}
    if np.ptp(widths := np.diff(dims.edges)) == 0:
        settings |= {"sizes": dims.sizes[[0, -1]].tolist(), "bin_width": float(widths[0])}
    else:
        settings["size_edges"] = dims.edges.tolist()
    if dims.last_class[-1] < dims.classes:
        settings["largest_female_size"] = float(dims.sizes[dims.last_class[-1] - 1])
    first_year = files.initial_numbers.first_year
    if first_year == "unfished equilibrium" and dims.has_females:
        settings["equilibrium_factor"] = 0.5  # GMACS's equilibrium has R0 recruits in all, and its years R0 of each sex
    if (male_weight := files.recruitment.spawning.male_weight) != 1:
        settings["spawning_shares"] = dict(zip(dims.sexes, (male_weight, round(1 - male_weight, 15)), strict=False))
    if files.recruitment.deviations.molts_when_mature:
        settings["molts_when_mature"] = True
    stages: list[str] = [stage for stage in (*MATURITIES, *SHELLS) if stage in (*dims.maturities, *dims.shells)]
    return settings | {"stages": stages or ["all"], "first_year": first_year}


def season_settings(dims: Dimensions) -> list[Options]:
    """The settings of each season. Shares of M that differ among years are in a table instead."""
    seasons: list[Options] = [{"fishing": "continuous" if continuous else "pulse"} for continuous in dims.continuous]
    seasons[dims.growth_season - 1]["molt"] = seasons[dims.recruitment_season - 1]["recruitment"] = True
    if not dims.shares_vary:
        for season, share in zip(seasons, dims.season_shares[0].tolist(), strict=True):
            season["natural_mortality"] = share
    return seasons


def place_first_year(placement: Placement) -> None:
    """Add the log numbers at size of each group, and their total if they are scaled to one."""
    initial, weight = placement.files.initial_numbers, placement.files.penalties.initial_numbers_smoothing
    groups = product(placement.dims.sexes, _stages(placement.dims))
    if initial.log_total:
        placement.place("log_n0_total", [initial.log_total])
    if not initial.log_numbers:  # GMACS still smooths its constant log numbers
        steps = len(list(groups)) * (placement.dims.classes - 1)
        placement.offsets["penalty_constants"] += weight * steps * normal_term(0, 1)
        return
    for (sex, stage), row in zip(groups, initial.log_numbers, strict=True):
        name, bins = placement.layout.name("log_n0", sex=sex, stage=stage), placement.layout.bins(sex)
        for extra in row[bins:]:
            if weight or extra is None or extra.estimated or extra.start > _NO_CRAB:
                raise placement.refuse(extra, f"{sex}s past their last class in the first year, or smoothing across it")
        options = smoothing(weight)
        slots = [slot for slot in row[:bins] if slot]
        if initial.log_total and any(slot.estimated and slot.has_prior for slot in slots):
            options["shrinkage"] = 1.0  # which unlike GMACS's penalty also counts the fixed elements
            placement.offsets[f"fixed_{name}"] -= sum(slot.start**2 for slot in slots if not slot.estimated)
            placement.terms["initial_numbers"] += [f"prior_{name}_shrinkage", f"fixed_{name}"]
        elif initial.log_total:
            options["prior"] = {"mean": 0, "sd": math.sqrt(0.5), "constants": False}
            placement.terms["initial_numbers"].append(f"prior_{name}")
        placement.place(name, [slot or 0.0 for slot in row[:bins]], by_size=True, **options)
