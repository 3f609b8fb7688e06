"""From raw samples to the tables of a stock.

Each function returns an `Analysis`. Its `tables` are named as a stock's files are, its `files` are figures and a
report, and its `summary` has `warnings`, `notes` and `left_out`. `out` is a folder to write all of them to.
`sizes`, `bin_width`, `size_edges` and `largest_female_size` are as in a stock's [population].
"""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from instar._analysis import Analysis
from instar._api.out_folder import PREPARATION, OutFolder, checked_folder
from instar._api.paths import StrPath, as_path, optional_path
from instar._api.stored_analysis import analysis_files
from instar._estimation.fit import one_thread
from instar._samples import survey_inputs
from instar._samples.bins import Grid
from instar._samples.growth import growth
from instar._samples.mature_shares import LEAST_CRAB
from instar._samples.maturity import maturity
from instar._samples.options import Choice, as_cutline, check_fleet, check_positive
from instar._samples.selectivity import selectivity
from instar._samples.stages import MaleMaturity
from instar._samples.survey import Output, index_unit


def _checked_folder(out: StrPath | None, overwrite: bool, *inputs: Path | None) -> OutFolder | None:
    """The folder `out`, if given. It is refused if to replace it would lose an input, or a file of the user's."""
    return checked_folder(optional_path(out, "out"), PREPARATION, overwrite, *inputs)


def _saved(prepared: Analysis, folder: OutFolder | None) -> Analysis:
    """The result with its figures and report as `files`, written to `folder` if there is one."""
    from instar._report.prepare.sections import prepared_files

    prepared = replace(prepared, files=prepared_files(prepared))
    if folder:
        folder.write(analysis_files(prepared))
    return prepared


def prepare_survey(
    hauls: StrPath,
    *,
    specimens: StrPath | None = None,
    strata: StrPath | None = None,
    sizes: Sequence[float] | None = None,
    bin_width: float | None = None,
    size_edges: Sequence[float] | None = None,
    largest_female_size: float | None = None,
    classes: Sequence[float] | None = None,
    sex: str | None = None,
    species: str | None = None,
    region: str | Sequence[str] | None = None,
    district: str | Sequence[str] | None = None,
    cutline: Sequence[float] | None = None,
    immature_below: float | None = None,
    maturity_table: StrPath | None = None,
    mature_size: float | None = None,
    female_maturity: str | float | None = None,
    female_retows: bool = False,
    fleet: str = "survey",
    unit: str = "crab",
    sample_size: float | None = None,
    out: StrPath | None = None,
    overwrite: bool = False,
) -> Analysis:
    """Area-swept indices, size compositions and a haul table.

    hauls: crabpack's haul export, with its `specimens`; or a tidy haul table, with its `strata`.
    sizes, bin_width, size_edges, largest_female_size: as in a stock's [population]. Default: 5 mm bins over the data.
    classes: the lower limit in mm of each class of the haul table. sex: male or female; by default both.
    cutline (intercept, slope), maturity_table or mature_size (mm): what parts males by maturity; by default nothing.
    female_maturity: "clutch" (the default), "none", or a size in mm.
    female_retows: for females, a re-tow replaces its station's first haul. Otherwise re-tows are left out.
    unit: of the indices: crab, thousands or millions, or for biomass kg, t or kt.
    sample_size: of every composition; by default the number of hauls with such crab.
    """
    hauls, maturity_table = as_path(hauls, "hauls"), optional_path(maturity_table, "maturity_table")
    specimens, strata = optional_path(specimens, "specimens"), optional_path(strata, "strata")
    survey_inputs.check_one_kind(hauls, specimens, strata)
    check_fleet(fleet)
    check_positive(immature_below=immature_below, mature_size=mature_size, sample_size=sample_size)
    output = Output(fleet, index_unit(unit, has_weights=strata is None), sample_size)
    folder = _checked_folder(out, overwrite, hauls, specimens, strata, maturity_table)
    grid, choice = Grid(sizes, bin_width, size_edges, largest_female_size), Choice(species, region, district)
    males = MaleMaturity(cutline, immature_below, maturity_table, mature_size)
    options = survey_inputs.SpecimenOptions(grid, classes, choice, males, female_maturity, female_retows)
    if strata is not None:
        return _saved(survey_inputs.from_tidy_hauls(hauls, strata, sex, options, output), folder)
    assert specimens is not None
    return _saved(survey_inputs.from_crabpack(hauls, specimens, sex, options, output), folder)


def prepare_maturity(
    chelae: StrPath,
    *,
    sizes: Sequence[float] | None = None,
    bin_width: float | None = None,
    size_edges: Sequence[float] | None = None,
    years: Sequence[int] | None = None,
    cutline: Sequence[float] | None = None,
    immature_below: float | None = None,
    least_crab: int = LEAST_CRAB,
    species: str | None = None,
    region: str | Sequence[str] | None = None,
    district: str | Sequence[str] | None = None,
    out: StrPath | None = None,
    overwrite: bool = False,
) -> Analysis:
    """The cutline of males' chela heights, and their terminal-molt probability by model year and size.

    chelae: year, carapace_width, chela_height, shell and sampling_factor; or crabpack's specimen export.
    sizes, bin_width, size_edges, years: as in a stock's [population]. By default they span the data.
    cutline: the intercept and slope of ln height on ln width, in place of those that the data give.
    immature_below: a width in mm under which no male is mature.
    least_crab: a year and size with fewer measured crab takes the average of the other years.
    """
    check_positive(immature_below=immature_below, least_crab=least_crab)
    line = as_cutline(cutline)
    chelae = as_path(chelae, "chelae")
    folder = _checked_folder(out, overwrite, chelae)
    grid, choice = Grid(sizes, bin_width, size_edges), Choice(species, region, district)
    prepared = maturity(
        chelae, grid, choice, cutline=line, years=years, least_crab=least_crab, immature_below=immature_below
    )
    return _saved(prepared, folder)


def prepare_growth(
    molts: StrPath,
    *,
    sizes: Sequence[float] | None = None,
    bin_width: float | None = None,
    size_edges: Sequence[float] | None = None,
    largest_female_size: float | None = None,
    sd: float | None = None,
    sex: str | None = None,
    species: str | None = None,
    out: StrPath | None = None,
    overwrite: bool = False,
) -> Analysis:
    """The line of size after a molt on size before, and the transition table, for each sex.

    molts: sex, premolt_mm, and postmolt_mm or increment_mm.
    sizes, bin_width, size_edges, largest_female_size: as in a stock's [population]. Default: 5 mm bins over the data.
    sd: of the size after a molt, in mm; by default each line's residual SD. sex: male or female; by default both.
    """
    check_positive(sd=sd)
    molts = as_path(molts, "molts")
    folder = _checked_folder(out, overwrite, molts)
    grid = Grid(sizes, bin_width, size_edges, largest_female_size)
    return _saved(growth(molts, grid, sd=sd, sex=sex, species=species), folder)


def prepare_selectivity(
    tows: StrPath,
    *,
    reference: str | None = None,
    sizes: Sequence[float] | None = None,
    bin_width: float | None = None,
    size_edges: Sequence[float] | None = None,
    largest_female_size: float | None = None,
    k: int = 10,
    sex: str | None = None,
    species: str | None = None,
    fleet: str | None = None,
    out: StrPath | None = None,
    overwrite: bool = False,
) -> Analysis:
    """A prior mean and sd of survey selectivity by size, from a GAM through the catch ratios of side-by-side tows.

    tows: year, gear, sex, size and value; or year, size and the ratio, as selectivity.
    reference: the gear that is taken to catch every crab.
    sizes, bin_width, size_edges, largest_female_size: as in a stock's [population]. Default: the table's own sizes.
    k: the size of the smooth's basis. sex: male or female; by default both.
    fleet: the survey's name, for a stock that has several with a prior.
    """
    check_fleet(fleet)
    tows = as_path(tows, "tows")
    folder = _checked_folder(out, overwrite, tows)
    grid = Grid(sizes, bin_width, size_edges, largest_female_size)
    with one_thread():
        prepared = selectivity(tows, grid, reference=reference, k=k, sex=sex, species=species, fleet=fleet)
    return _saved(prepared, folder)
