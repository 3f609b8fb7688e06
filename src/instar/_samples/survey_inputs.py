"""From a survey's files and options to the tables, bins and rules of maturity on which it is estimated."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from instar._analysis import Analysis
from instar._errors import Faults, refuse
from instar._formats.table import read_table
from instar._limits import MAX_BINS
from instar._samples.bins import Grid, size_bins
from instar._samples.ledger import Ledger
from instar._samples.options import Choice, check_unused, choose_sex, stated_sex
from instar._samples.reading import crabpack
from instar._samples.reading.hauls import STRATUM_COLUMNS, read_hauls
from instar._samples.stages import MaleMaturity, female_rule, male_rule
from instar._samples.survey import Output, survey_of_hauls, survey_of_specimens
from instar._samples.survey_design import select


class SpecimenOptions(NamedTuple):
    """The options that act only on measured crab. classes: lower limits, in mm, of those of the haul table."""

    grid: Grid
    classes: Sequence[float] | None
    choice: Choice
    males: MaleMaturity
    female_maturity: str | float | None
    female_retows: bool

    def of_sex(self, sex: str) -> dict[str, object]:
        """By name, the options that act on this sex alone."""
        if sex == "male":
            return self.males._asdict()
        females = {"female_maturity": self.female_maturity, "female_retows": self.female_retows}
        return {**females, "largest_female_size": self.grid.largest_female_size}


def check_one_kind(hauls: Path, specimens: Path | None, strata: Path | None) -> None:
    """Refuse hauls that come with both specimens and strata, or with neither."""
    if (specimens is None) == (strata is None):
        fix = "Give --specimens with crabpack's haul export, or --strata with a tidy haul table"
        with crabpack.naming_older_exports(hauls, specimens):
            raise refuse("survey", None, "the hauls need one other table", fix)


def from_tidy_hauls(hauls: Path, strata: Path, sex: str | None, options: SpecimenOptions, output: Output) -> Analysis:
    """The survey in a tidy haul table. It has no specimens, so any of `options` that is given is refused."""
    reason, grid, faults = "on a tidy haul table", options.grid, Faults()
    check_unused(reason, sizes=grid.sizes, bin_width=grid.bin_width, size_edges=grid.size_edges)
    check_unused(reason, classes=options.classes, **options.choice._asdict(), sample_size=output.sample_size)
    check_unused(reason, **options.of_sex("male"), **options.of_sex("female"))
    with crabpack.naming_older_exports(hauls):
        tows, areas = read_hauls(hauls), read_table(strata, STRATUM_COLUMNS, faults)
    faults.raise_any()
    ledger = Ledger(*tows.notes, *areas.notes)
    return survey_of_hauls(tows, areas, stated_sex(sex, tows.file, ledger), output, ledger)


def from_crabpack(hauls: Path, specimens: Path, sex: str | None, options: SpecimenOptions, output: Output) -> Analysis:
    """The survey in crabpack's exports of hauls and specimens."""
    classes, ledger, faults = _classes(options.classes), Ledger(), Faults()
    rules = {"male": male_rule(options.males, ledger), "female": female_rule(options.female_maturity)}
    with crabpack.naming_older_exports(hauls, specimens):
        tows, crab = crabpack.read_haul_export(hauls, faults), crabpack.read_specimen_export(specimens, faults)
        faults.raise_any()
    ledger.note(*crabpack.unusual_notes(tows), *crabpack.unusual_notes(crab))
    tows, crab = select(tows, crab, options.choice, ledger, female_retows=options.female_retows)
    crab = choose_sex(crab, sex, ledger)
    for absent in set(rules) - set(crab.rows.sex):
        check_unused(f"without {absent}s", **options.of_sex(absent))
        del rules[absent]
    bins = size_bins(options.grid, crab.rows["size"], ledger)
    return survey_of_specimens(tows.rows, crab, rules, bins, classes, output, ledger)


def _classes(given: Sequence[float] | None) -> list[float]:
    """The lower limits in mm of the haul table's classes. By default one class holds all crab."""
    lower = np.array([0] if given is None else given, dtype=float)
    if not (0 < len(lower) <= MAX_BINS and np.isfinite(lower).all() and lower[0] >= 0 and (np.diff(lower) > 0).all()):
        fix = f"Give the lower limit of each of up to {MAX_BINS} classes, such as 0,41,78,102"
        raise refuse("--classes", None, "these are not rising sizes", fix)
    return lower.tolist()
