"""The projection of the .prj file as the native settings [harvest_levels]."""

from instar._gmacs.reading import GmacsFiles
from instar._gmacs.reading.dimensions import Years
from instar._gmacs.translation.placement import Options
from instar._phrases import PRJ_REFUSED
from instar._stock.climate.inputs import Climate
from instar._stock.climate.settings import ClimateSettings


def projection_settings(files: GmacsFiles) -> Climate | None:
    """None unless the .prj file asks for a projection that instar can follow."""
    if (asked := files.levels.levels) is None:
        return None
    settings: Options = {"f_multiples" if asked.are_multiples else "f": list(asked.levels)}
    settings |= {"last_year": asked.last_year, "cap_at_abc": asked.is_capped, "bycatch": asked.has_bycatch}
    settings |= {} if asked.are_multiples else {"f_of_each_fleet": True}
    settings |= {"b_ref": asked.b_ref} if asked.b_ref else {}
    settings |= {key: list(years) for key, years in asked.windows.items()}
    if isinstance(asked.recruits, Years):
        settings["recruits_drawn_from"] = list(asked.recruits)
        del settings["sex_ratio_years"]
    else:
        settings["recruits"] = asked.recruits
    return Climate(str(files.run.projection_file), ClimateSettings.model_validate({"harvest_levels": settings}), {}, {})


def projection_notes(files: GmacsFiles) -> list[str]:
    """Why the projection is refused, or where it can differ from GMACS's."""
    (asked, refusal), dims = files.levels, files.dimensions
    if refusal:
        line = f"line {refusal.row}: " if refusal.row else ""
        return [f"{refusal.file}: {PRJ_REFUSED} {line}{refusal.cause}. {refusal.fix}."]
    if not (asked and files.projection) or asked.windows["recruitment_years"] == files.projection.recruitment_years:
        return []
    seasons = [season for fleet in files.fleets for _, season in fleet.f.times]
    if dims.recruitment_season >= max(dims.mmb_season, *seasons):
        return []
    return [
        f"{files.run.projection_file} has two sets of years for mean recruitment, and recruits arrive in time to count "
        "in a year's OFL. Projected OFLs here use the second set. GMACS uses the first when the stock is under B_ref."
    ]
