"""The windows of the .prj file in a run whose last years gmacs.dat peels off."""

from dataclasses import replace

from instar._errors import Fault
from instar._gmacs.reading.dimensions import Dimensions, Years
from instar._gmacs.reading.folder import Run
from instar._gmacs.reading.projection import Projection


def unpeeled(dims: Dimensions) -> Dimensions:
    """The years as the .dat file gives them, for which the .prj is written."""
    return replace(dims, last_year=dims.last_year + dims.peeled, peeled=0)


def peel(projection: Projection, dims: Dimensions) -> Projection:
    """Move each year that is past the peeled model's last back by the retrospective years."""

    def moved(year: int) -> int:
        return year if year <= dims.last_year else max(year - dims.peeled, dims.first_year)

    def window(years: Years) -> Years:
        last = moved(years.last)
        return Years(years.first if years.first <= last else max(years.first - dims.peeled, dims.first_year), last)

    windows = {name: window(value) for name, value in vars(projection).items() if isinstance(value, Years)}
    return replace(projection, **windows, growth_year=moved(projection.growth_year))  # type: ignore[arg-type]


def retrospective_warning(run: Run, dims: Dimensions) -> Fault:
    cause = (
        f"this is a retrospective run: the last {dims.peeled} years are left out, and the fishery ends in"
        f" {dims.last_year}. GMACS gives no reference points for one. Here any year of the .prj file after"
        f" {dims.last_year} moves back by {dims.peeled}, and the advice is for {dims.last_year + 1}"
    )
    return Fault(str(run.index_file), None, cause, "For current advice, set the retrospective years to 0")
