"""Checks that need the .dat and the .ctl together: what cannot be fitted, and what looks unintended."""

from collections.abc import Iterator

from instar._errors import Fault, listing
from instar._gmacs.reading.records import (
    CatchRow,
    CatchSeries,
    Composition,
    CompositionRow,
    Curve,
    Fate,
    GmacsFiles,
    IndexRow,
)
from instar._gmacs.reading.tokens import Tokens
from instar._phrases import NO_PERIOD

Row = CatchRow | IndexRow | CompositionRow


def check(files: GmacsFiles, dat: Tokens, ctl: Tokens) -> None:
    """Add refusals and warnings to the two files' tokens."""
    _check_catches(files, dat)
    for composition in files.compositions:
        _check_composition(files, composition, dat)
    for row in files.increments:
        if files.growth[files.dimensions.sexes.index(row.sex)].increment != "linear":
            option = "increment data for a sex whose increments are not linear"
            dat.unsupported(option, "Remove the row, or use increment type 1", row.line)
    _check_curves(files, dat)
    _check_parameters(files, ctl)


def _reject(tokens: Tokens, line: int, cause: str, fix: str) -> None:
    tokens.refusals.append(Fault(str(tokens.path), line, cause, fix))


def _check_catches(files: GmacsFiles, dat: Tokens) -> None:
    dims = files.dimensions
    first_rows: dict[tuple[int, int], CatchRow] = {}
    for series in files.catches:
        for row in series.outside_rows:
            cause = f"year {row.year} is outside the model, so the catch is not fitted"
            dat.warn(cause, "Correct or remove the row", row.line)
        for row in series.rows:
            first = first_rows.setdefault((row.fleet, row.year), row)
            if row.handling_mortality != first.handling_mortality:
                cause = f"the same fleet and year have another handling mortality on line {first.line}"
                _reject(dat, row.line, cause, "Make them equal")
            share = dims.season_shares[row.year - dims.first_year, row.season - 1]
            if share and not dims.continuous[row.season - 1]:
                cause = f"this catch is in an instantaneous season that holds {share:g} of natural mortality"
                _reject(dat, row.line, cause, "Move that share to another season, or make this one continuous")
            if not row.value and not row.effort:
                cause = "with neither catch nor effort the row is not fitted, but the fleet still fishes"
                dat.warn(cause, "Remove the row if the fleet did not fish", row.line)
        _check_effort(files, series, dat)


def _check_effort(files: GmacsFiles, series: CatchSeries, dat: Tokens) -> None:
    effort_only = next((row for row in series.rows if row.effort and not row.value), None)
    if effort_only is None:
        return
    paired = [row for row in series.rows if row.effort and row.value]
    if not paired:
        cause = "no row of this series has both catch and effort, so F is fitted to the effort itself"
        dat.warn(cause, "Give the effort of years with a known catch", effort_only.line)
    for row in paired:
        fishing = files.fleets[row.fleet].fishing
        offset = fishing.log_female_offset
        if row.sex == "both" and (offset.estimated or abs(offset.start) > 1e-9):
            # GMACS then compares effort with a mean of the two Fs, weighted by catch.
            option = "effort for both sexes together in a fleet whose female F differs from the male"
            dat.unsupported(option, "Give the catches by sex", row.line)


def _check_composition(files: GmacsFiles, composition: Composition, dat: Tokens) -> None:
    parts = [part.rows for part in composition.parts]
    longest = max(parts, key=len)
    for rows in parts:
        odd = [row for row, other in zip(rows, longest, strict=False) if row.year != other.year]
        if unmatched := [*odd, *longest[len(rows) :]]:
            cause = f"the series spliced with this one has no row for {unmatched[0].year} in the same place"
            _reject(dat, unmatched[0].line, cause, "Give spliced series the same years in the same order")
            return
    if composition.likelihood == "ignored" or not composition.emphasis:
        return
    for joined in zip(*parts, strict=True):
        sizes = {row.sample_size for row in joined}
        if sizes == {0}:
            _reject(dat, joined[0].line, "the sample size is 0", "Remove the row and lower the count")
        if len(sizes) > 1 and not files.layout.startswith("2.20"):
            # The 2023 version joins the parts without weighting them by sample size.
            option = f"spliced compositions of unequal sample sizes in the {files.layout} layout"
            dat.unsupported(option, "Give the parts equal sample sizes with the same sum", joined[0].line)
    for part in composition.parts:
        for row in part.rows:
            if part.catch_like and row.year > files.dimensions.last_year:
                cause = "a catch-like composition cannot be predicted after the last year"
                _reject(dat, row.line, cause, "Remove the row, or make the series survey-like")


def _observations(files: GmacsFiles) -> Iterator[tuple[Row, Fate]]:
    for catches in files.catches:
        yield from ((row, row.fate) for row in catches.rows)
    for index in files.indices:
        yield from ((row, index.fate) for row in index.rows)
    for composition in files.compositions:
        for part in composition.parts if composition.likelihood != "ignored" else ():
            yield from ((row, row.fate) for row in part.rows)


def _ends_too_soon(curve: Curve, last_year: int) -> bool:
    """Whether a block ends in the last year and none takes over."""
    ends = ([block.last_year for block in parameter.blocks] for parameter in curve.parameters)
    return any(max(years, default=None) == last_year for years in ends)


def _check_curves(files: GmacsFiles, dat: Tokens) -> None:
    """Warn once for each fleet and cause, at the first row that it affects."""
    dims = files.dimensions
    found: dict[tuple[str, str], int] = {}
    for row, fate in _observations(files):
        fleet = files.fleets[row.fleet]
        sexes = [x for x, sex in enumerate(dims.sexes) if row.sex in (sex, "both")]
        captures, retentions = [fleet.capture[x] for x in sexes], [fleet.retention[x] for x in sexes]
        notes = []
        for name, curves in (
            ("selectivity", captures),
            ("retention", retentions if fate == "retained" else []),
        ):
            gaps = sorted({year for curve in curves for year in curve.uncovered_years})
            if row.year in gaps:
                cause = f"{NO_PERIOD.format(curve=name)} {fleet.name} covers {listing(gaps)}, so it is 1 at every size"
                notes.append((cause, "Extend the period in the .ctl"))
            elif row.year > dims.last_year and any(_ends_too_soon(c, dims.last_year) for c in curves):
                cause = f"a {name} block of {fleet.name} ends just before {row.year}, which has the base curve"
                notes.append((cause, "Extend the block in the .ctl"))
        empty = {"retained": "zero", "discarded": "one"}.get(fate)
        if all(c.form == "zero" or r.form == empty for c, r in zip(captures, retentions, strict=True)):
            cause = f"the flat curves of {fleet.name} leave no {fate} crab to predict this row"
            notes.append((cause, "Check its types 5 and 6, whose meanings swapped after version 2.20.22"))
        if isinstance(row, CatchRow) and fate == "retained" and not any(fleet.retains[x] for x in sexes):
            cause = f"{fleet.name} has no retention flag, so its retained crab die only as discards do"
            notes.append((cause, "Set the flag in the .ctl"))
        for note in notes:
            found.setdefault(note, row.line)
    for (cause, fix), line in found.items():
        dat.warn(cause, fix, line)


def _check_parameters(files: GmacsFiles, ctl: Tokens) -> None:
    dims = files.dimensions
    idle = {parameter.key for parameter in files.idle_parameters}
    for fleet in files.fleets:
        mean, offset = fleet.fishing.log_mean, fleet.fishing.log_female_offset
        if not fleet.fishing.times:
            idle |= {mean.key, offset.key}
        elif not mean.estimated:
            ctl.warn(f"{fleet.name} has catches but its F is fixed", "Give it a positive phase", mean.line)
        if len(dims.sexes) == 1:
            idle.add(offset.key)
    for parameter in files.parameters.values():
        for block in parameter.blocks:
            if block.last_year < dims.first_year or block.first_year > dims.last_year + 1:
                idle.add(block.parameter.key)
    for key, parameter in files.parameters.items():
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
