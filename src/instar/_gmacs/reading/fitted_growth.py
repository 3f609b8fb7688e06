"""Which of the .dat file's growth data GMACS fits under the .ctl, and with what weight."""

from collections.abc import Sequence
from dataclasses import replace

from instar._gmacs.reading.forms import LINEAR, POWER, TWO_POINTS
from instar._gmacs.reading.growth import Growth
from instar._gmacs.reading.growth_data import GrowthData, TagRow
from instar._gmacs.reading.parameters import Control


def read_fitted_growth(ctl: Control, growth: Sequence[Growth]) -> GrowthData:
    """Read the tagging emphasis. Returns the rows that are fitted, with their weight."""
    observed, emphasis = ctl.dat.growth, ctl.number("the emphasis of tagging data", 0)
    if observed.tags and emphasis:
        _check_tags(ctl, growth, observed.tags)
        return replace(observed, weight=emphasis)
    if not observed.increments or not _are_fitted(ctl, growth, observed):
        return GrowthData()
    if observed.are_gamma or not ctl.layout.emphasis_weighs_increments or emphasis == 1:
        return observed
    if ctl.layout.is_2_20:
        cause = (
            f"the growth increments have this weight of {emphasis:g}, as in version 2.20.22; "
            "from 2.20.25 at the latest GMACS gives them a weight of 1"
        )
        ctl.warn(cause, "Set it to 1 if the files are for a later version")
    return replace(observed, weight=emphasis) if emphasis else GrowthData()


def _are_fitted(ctl: Control, growth: Sequence[Growth], observed: GrowthData) -> bool:
    """The males' type of increment decides whether the rows of both sexes are fitted, and by which formula."""
    dat, line = ctl.dat.tokens, observed.increments[0].line
    if observed.are_gamma and not ctl.layout.is_2_20:
        dat.unsupported(f"gamma increment data in the {ctl.layout.name} layout", "Use a 2.20 layout", line)
    if growth[0].increment not in ((LINEAR, POWER, TWO_POINTS) if observed.are_gamma else (LINEAR,)):
        kinds, codes = ("linear or a power law", "1, 4 or 5") if observed.are_gamma else ("linear", "1")
        cause = f"the growth increments are not fitted, as male increments are not {kinds}"
        dat.warn(cause, f"Remove them, or use increment type {codes}", line)
        return False
    for sex, of_sex in zip(ctl.dims.sexes, growth, strict=True):
        row = next((row for row in observed.increments if row.sex == sex), None)
        if row and of_sex.increment != growth[0].increment:
            option = "increment data for a sex whose increments are not of the males' type, whose formula GMACS applies"
            dat.unsupported(option, "Remove the females' rows, or give both sexes one increment type", row.line)
    return True


def _check_tags(ctl: Control, growth: Sequence[Growth], rows: Sequence[TagRow]) -> None:
    dat, dims = ctl.dat.tokens, ctl.dims
    if dims.has_stages and not ctl.layout.is_2_20:
        # These versions would take the chance of the terminal molt for that of molting.
        dat.unsupported(
            f"tagging data with two stages in the {ctl.layout.name} layout", "Give them emphasis 0", rows[0].line
        )
        return
    periods = [max(of_sex.period_of_year(dims.years)) + 1 for of_sex in growth]
    for row in rows:
        x = dims.sexes.index(row.sex)
        if not all(0 <= size < dims.last_class[x] for size in (row.release_class, row.recapture_class)):
            cause = f"this tagged crab is outside the {dims.last_class[x]} size classes of {row.sex}s"
            dat.reject(cause, "Give it the nearest class, or remove the row", row.line)
        if not row.years_at_liberty:
            dat.reject("a tagged crab needs at least 1 year at liberty", "Remove the row", row.line)
        if not 0 <= row.period < periods[x]:
            cause = f"the growth period of this tagged crab is {row.period + 1}, and {row.sex}s have {periods[x]}"
            dat.reject(cause, "Count the periods from 1, in the order of their first years", row.line)
        if row.year not in dims.years_and_next:
            peeled = " as the retrospective years leave it" * dims.is_peeled(row.year)
            cause = f"the recapture year {row.year} is outside the model{peeled}, which has no selectivity for it"
            dat.reject(cause, "Give a year of the model, or remove the row", row.line)
