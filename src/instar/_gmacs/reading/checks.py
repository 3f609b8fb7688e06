"""Checks that need the .dat and the .ctl together: what cannot be fitted, and what looks unintended."""

from instar._errors import listing
from instar._gmacs.reading.control import Model
from instar._gmacs.reading.data import CatchRow, Observation
from instar._gmacs.reading.dimensions import Dimensions
from instar._gmacs.reading.forms import IGNORED, ONE, ZERO
from instar._gmacs.reading.parameters import Control
from instar._gmacs.reading.selectivity import Curve
from instar._gmacs.reading.series import CatchSeries, Composition
from instar._gmacs.reading.tokens import Tokens
from instar._gmacs.reading.versions import check_version
from instar._phrases import EMPTY_SPLICE, NO_PERIOD


def check(model: Model, ctl: Control) -> None:
    """Refuse and warn through the tokens of the two files, as their readers do."""
    dims, dat = ctl.dims, ctl.dat.tokens
    _check_catches(model, dims, dat)
    for composition in model.compositions:
        _check_composition(composition, ctl, dat)
    _check_curves(model, dims, dat)
    _check_parameters(model, ctl)
    check_version(model, ctl)


def _check_catches(model: Model, dims: Dimensions, dat: Tokens) -> None:
    first_rows: dict[tuple[int, int], CatchRow] = {}
    for series in model.catches:
        for row in (row for row in series.outside_rows if not dims.is_peeled(row.year)):
            cause = f"year {row.year} is outside the model, so the catch is not fitted"
            dat.warn(cause, "Correct or remove the row", row.line)
        for row in series.rows:
            first = first_rows.setdefault((row.fleet, row.year), row)
            if row.handling_mortality != first.handling_mortality:
                cause = f"the same fleet and year have another handling mortality on line {first.line}"
                dat.reject(cause, "Make them equal", row.line)
            share = dims.season_shares[row.year - dims.first_year, row.season - 1]
            if share and not dims.continuous[row.season - 1]:
                cause = f"this catch is in an instantaneous season that holds {share:g} of natural mortality"
                dat.reject(cause, "Move that share to another season, or make this one continuous", row.line)
            if not row.value and not row.effort:
                cause = "with neither catch nor effort the row is not fitted, but the fleet still fishes"
                dat.warn(cause, "Remove the row if the fleet did not fish", row.line)
        _check_effort(series, dat)


def _check_effort(series: CatchSeries, dat: Tokens) -> None:
    effort_only = next((row for row in series.rows if row.effort and not row.value), None)
    if effort_only is None:
        return
    if not any(row.effort and row.value for row in series.rows):
        cause = "no row of this series has both catch and effort, so F is fitted to the effort itself"
        dat.warn(cause, "Give the effort of years with a known catch", effort_only.line)


def _check_composition(composition: Composition, ctl: Control, dat: Tokens) -> None:
    parts = [part.rows for part in composition.parts]
    longest = max(parts, key=len)
    for rows in parts:
        odd = [row for row, other in zip(rows, longest, strict=False) if row.year != other.year]
        if unmatched := [*odd, *longest[len(rows) :]]:
            cause = f"the series spliced with this one has no row for {unmatched[0].year} in the same place"
            dat.reject(cause, "Give spliced series the same years in the same order", unmatched[0].line)
            return
    if composition.likelihood == IGNORED or not composition.emphasis:
        return
    without_size = []
    for joined in zip(*parts, strict=True):
        sizes = {row.sample_size for row in joined}
        if sizes == {0}:
            dat.reject("the sample size is 0", "Remove the row and lower the count", joined[0].line)
        elif 0 in sizes and ctl.layout.splice_rule != "taken as written":
            without_size += [row for row in joined if not row.sample_size]
    if without_size:
        cause = (
            f"this part of splice {composition.number} has crab but a sample size of 0, in"
            f" {listing(sorted({row.year for row in without_size}))}, {EMPTY_SPLICE}."
            " GMACS does the same from version 2.20.15; until then a 0 was the usual way to write a later part"
        )
        dat.warn(cause, "Share each year's sample size equally among the parts", without_size[0].line)
    for part in composition.parts:
        for row in part.rows:
            if part.catch_like and row.year > ctl.dims.last_year:
                cause = "a catch-like composition cannot be predicted after the last year"
                dat.reject(cause, "Remove the row, or make the series survey-like", row.line)


def _ends_too_soon(curve: Curve, last_year: int) -> bool:
    """Whether a block ends in the last year and none takes over."""
    ends = ([block.years.last for block in parameter.blocks] for parameter in curve.parameters)
    return any(max(years, default=None) == last_year for years in ends)


def _check_curves(model: Model, dims: Dimensions, dat: Tokens) -> None:
    """Warn once for each fleet and cause, at the first row that it affects."""
    rows: list[Observation] = [row for series in model.catches for row in series.rows]
    rows += [row for index in model.indices for row in index.rows]
    rows += [row for series in model.compositions if series.likelihood != IGNORED for row in series.rows]
    first_lines: dict[tuple[str, str], int] = {}
    for row in rows:
        fleet, sexes, fate = model.fleets[row.fleet], dims.sexes_in(row.sex), row.fate
        captures, retentions = [fleet.capture[x] for x in sexes], [fleet.retention[x] for x in sexes]
        for name, curves in (("selectivity", captures), ("retention", retentions if fate == "retained" else [])):
            gaps = sorted({year for curve in curves for year in curve.uncovered_years})
            if row.year in gaps:
                cause = f"{NO_PERIOD.format(curve=name)} {fleet.name} covers {listing(gaps)}, so it is 1 at every size"
                first_lines.setdefault((cause, "Extend the period in the .ctl"), row.line)
            elif row.year > dims.last_year and any(_ends_too_soon(c, dims.last_year) for c in curves):
                cause = f"a {name} block of {fleet.name} ends just before {row.year}, which has the base curve"
                first_lines.setdefault((cause, "Extend the block in the .ctl"), row.line)
        empty = {"retained": ZERO, "discarded": ONE}.get(fate)
        if all(c.form == ZERO or r.form == empty for c, r in zip(captures, retentions, strict=True)):
            cause = f"the flat curves of {fleet.name} leave no {fate} crab to predict this row"
            first_lines.setdefault(
                (cause, "Check its types 5 and 6, whose meanings swapped after version 2.20.22"), row.line
            )
        if isinstance(row, CatchRow) and fate == "retained" and not any(fleet.retains[x] for x in sexes):
            cause = f"{fleet.name} has no retention flag, so its retained crab die only as discards do"
            first_lines.setdefault((cause, "Set the flag in the .ctl"), row.line)
    for (cause, fix), line in first_lines.items():
        dat.warn(cause, fix, line)


def _check_parameters(model: Model, ctl: Control) -> None:
    """Warn of parameters that are estimated to no effect, and of starts that GMACS moves."""
    dims, idle = ctl.dims, set(ctl.idle)
    for fleet in model.fleets:
        mean, offset = fleet.f.log_mean, fleet.female_f.log_mean
        if not fleet.fishes:
            idle |= {mean.key, offset.key}
        elif not mean.estimated:
            ctl.warn(f"{fleet.name} has catches but its F is fixed", "Give it a positive phase", mean.line)
        if not dims.has_females:
            idle.add(offset.key)
    for parameter in ctl.parameters.values():
        for block in parameter.blocks:
            if block.years.last < dims.first_year or block.years.first > dims.written_years[-1]:
                idle.add(block.parameter.key)
    for key, parameter in ctl.parameters.items():
        if key in idle:
            if parameter.estimated:
                ctl.warn(f"{key} is estimated but affects no prediction", "Make its phase negative", parameter.line)
        elif parameter.start != parameter.initial:
            cause = (
                f"{key} is given as {parameter.initial:g}, which is not strictly between {parameter.lower:g}"
                f" and {parameter.upper:g}, so GMACS {'starts' if parameter.estimated else 'fixes'} it"
                f" at {parameter.start:g}"
            )
            ctl.warn(cause, "Move the value or widen the bounds", parameter.line)
