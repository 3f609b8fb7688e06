"""The native settings of the reference points and the control rule, from the .prj file."""

from typing import NamedTuple

from instar._gmacs.reading import GmacsFiles
from instar._gmacs.reading.forms import ZERO
from instar._gmacs.translation.mortality import tier_4_mortality
from instar._gmacs.translation.names import Names
from instar._gmacs.translation.placement import Options


class Advice(NamedTuple):
    """settings: the stock's [advice]. roles: by fishery, its settings for advice. notes: where GMACS would differ."""

    settings: Options
    roles: dict[str, Options]
    notes: list[str]


def advice_settings(files: GmacsFiles, names: Names) -> Advice:
    dims, projection = files.dimensions, files.projection
    settings: Options = {"mmb_season": dims.mmb_season}
    if dims.has_females:
        settings["female_f"] = "ratio"
    if files.functional_maturity and dims.has_stages:
        settings["currency"] = "ogive"
    if (m := tier_4_mortality(files)) is not None:
        settings["m"] = m
    if any(group.size_breaks for group in files.mortality):
        settings["m_by_size"] = "base"
    fisheries = {name: fleet for name, fleet in zip(names.fleets, files.fleets, strict=True) if fleet.fishes}
    if projection is None:
        landing = {name: {"directed": fleet.acting_retention[0].form != ZERO} for name, fleet in fisheries.items()}
        note = "There is no .prj file, so advice has instar's default settings, and fleets that land crab are directed."
        return Advice(settings, landing, [note])
    year = projection.growth_year
    settings |= {key: getattr(projection, key) for key in ("tier", "target", "alpha", "beta", "gamma")} | {
        "buffer": round(1 - projection.abc_multiplier, 12),
        "recruitment_years": list(projection.recruitment_years),
        "natural_mortality_years": list(projection.mortality_years),
        "growth_years": [year, year],
        "season_years": list(projection.season_share_years),
        "f_years": list(projection.fishing_years),
        "selectivity_years": list(projection.selectivity_years),
    }
    directed = [
        name for name, flag in zip(names.fleets, projection.directed, strict=True) if flag and name in fisheries
    ]
    # GMACS fishes its equilibrium in the seasons of the growth year.
    seasons = {name: [season for when, season in fleet.f.times if when == year] for name, fleet in fisheries.items()}
    roles: dict[str, Options] = {name: {"directed": name in directed} for name in fisheries}
    notes = []
    if closed := bool(directed) and not any(seasons[name] for name in directed):
        notes.append(
            f"The directed fishery was closed in {year}, the growth year of the .prj file, so GMACS has no Tier 3 "
            "solution. Here the equilibrium is fished in the seasons of other years."
        )
    for name, fleet in fisheries.items():
        ever = sorted({season for _, season in fleet.f.times})
        in_equilibrium = ever if closed and name in directed else seasons[name]
        if len(ever) > 1 or in_equilibrium != ever:
            roles[name] |= {"equilibrium_seasons": in_equilibrium, "projection_seasons": ever}
        if not all(dims.continuous[season - 1] for season in ever):
            settings["pulse_ofl"] = "with recapture"
            notes.append(
                f"{name} fishes in an instantaneous season. Its OFL is computed as in GMACS: where discards survive, "
                "that is more than the biomass that F_OFL kills, which is ofl_killed."
            )
    return Advice(settings, roles, notes)
