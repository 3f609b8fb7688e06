"""Maps of chosen years from a spatial run."""

from collections.abc import Iterable, Sequence
from numbers import Real
from pathlib import Path

from instar._api.paths import StrPath, as_path
from instar._api.spatial_run import SpatialRun, read_spatial_run, spatial_state
from instar._errors import listing, refuse
from instar._report.files import check_page, write_page
from instar._report.spatial.year_sections import maps_page


def _chosen_years(years: float | Iterable[float], modeled: Sequence[int]) -> list[int]:
    """The years asked for, in order and each once. Any that is not among the `modeled` ones is refused."""
    asked = list(years) if isinstance(years, Iterable) and not isinstance(years, str) else [years]
    choices = f"Choose among the run's years, {modeled[0]} to {modeled[-1]}"
    if not asked:
        raise refuse("years", None, "no year is given", choices)
    if texts := [repr(year) for year in asked if not isinstance(year, Real)]:
        raise refuse("years", None, f"a year must be a number, and not {listing(texts)}", choices)
    if absent := [year for year in asked if year not in modeled]:
        raise refuse("years", None, f"there is no map of {listing(absent)}", choices)
    return [year for year in modeled if year in asked]


def write_spatial_maps(run: SpatialRun | StrPath, years: float | Iterable[float], path: StrPath = "maps.html") -> Path:
    """Write a page of maps of any `years` of a spatial run or its folder, without fitting, and return its path.

    It shows density, fishing, core areas and how the catch was moved. Beside NAME.html, the folder NAME-files gets
    each figure as an SVG and each table as a CSV.
    """
    page = as_path(path, "path")
    if page.suffix.lower() not in (".html", ".htm"):
        raise refuse(page, None, "the maps are written as an HTML page", "Give a name that ends in .html")
    content = spatial_state(run if isinstance(run, SpatialRun) else read_spatial_run(run)).content()
    chosen = _chosen_years(years, list(content.year_titles))
    check_page(page)
    write_page(page, maps_page(content, chosen))
    return page
