"""From raw samples to the tables of a stock.

Each function returns an `Analysis`. Its `tables` are named as a stock's files are, its `files` are figures and a
report, and its `summary` has `warnings`, `notes` and `left_out`. `out` is a folder to write all of them to.
`sizes`, `bin_width`, `size_edges` and `largest_female_size` are as in a stock's [population].
"""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from instar._analysis import Analysis
from instar._api import prepare_options as options
from instar._api.paths import StrPath, as_path, optional_path
from instar._api.prepare_folder import check_folder, saved
from instar._errors import Faults, refuse
from instar._estimation.fit import one_thread
from instar._formats.table import Table, read_table
from instar._limits import MAX_BINS, MAX_YEARS
from instar._samples import stages, survey_design
from instar._samples.growth import complete_molts, growth
from instar._samples.ledger import Ledger
from instar._samples.mature_shares import LEAST_CRAB, usable_chelae
from instar._samples.maturity import maturity
from instar._samples.reading import crabpack
from instar._samples.reading import tables as samples
from instar._samples.reading.hauls import STRATUM_COLUMNS, read_hauls
from instar._samples.selectivity import catch_ratios, selectivity
from instar._samples.survey import Output, survey_of_hauls, survey_of_specimens
from instar._stock.units import CRAB_PER_UNIT, KG_PER_UNIT


def _male_rule(
    cutline: Sequence[float] | None,
    immature_below: float | None,
    table: Path | None,
    size: float | None,
    ledger: Ledger,
) -> stages.Rule | None:
    if sum(rule is not None for rule in (cutline, table, size)) > 1:
        fix = "Give one of --cutline, --maturity-table and --mature-size"
        raise refuse("survey", None, "males have more than one rule of maturity", fix)
    if (line := options.as_cutline(cutline)) is not None:
        return stages.by_cutline(line, immature_below)
    options.check_unused("without --cutline", immature_below=immature_below)
    if table is not None:
        shares, column = samples.read_male_maturity(table)
        ledger.notes += shares.notes
        return stages.by_table(shares, column)
    return None if size is None else stages.by_size(size, "males")


def _female_rule(rule: str | float | None) -> stages.Rule | None:
    if rule is None or isinstance(rule, str):
        by_clutch = options.one_of("female_maturity", rule or "clutch", ("clutch", "none")) == "clutch"
        return stages.by_clutch if by_clutch else None
    options.check_positive(female_maturity=rule)
    return stages.by_size(rule, "females")


def _classes(limits: Sequence[float] | None) -> list[float]:
    found = np.array([0] if limits is None else limits, dtype=float)
    if not (0 < len(found) <= MAX_BINS and np.isfinite(found).all() and found[0] >= 0 and (np.diff(found) > 0).all()):
        fix = f"Give the lower limit of each of up to {MAX_BINS} classes, such as 0,41,78,102"
        raise refuse("--classes", None, "these are not rising sizes", fix)
    return found.tolist()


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
    if (specimens is None) == (strata is None):
        fix = "Give --specimens with crabpack's haul export, or --strata with a tidy haul table"
        with crabpack.naming_older_exports(hauls, specimens):
            raise refuse("survey", None, "the hauls need one other table", fix)
    options.check_fleet(fleet)
    options.check_positive(immature_below=immature_below, mature_size=mature_size, sample_size=sample_size)
    units = [*CRAB_PER_UNIT, *(KG_PER_UNIT if strata is None else ())]
    output = Output(fleet, options.one_of("unit", unit, units), sample_size)
    check_folder(out, (hauls, specimens, strata, maturity_table), overwrite)
    ledger, faults = Ledger(), Faults()
    of_males: dict[str, object] = {"cutline": cutline, "immature_below": immature_below}
    of_males |= {"maturity_table": maturity_table, "mature_size": mature_size}
    of_females: dict[str, object] = {"female_maturity": female_maturity, "female_retows": female_retows}
    of_females |= {"largest_female_size": largest_female_size}
    if strata is not None:
        others: dict[str, object] = {
            "sizes": sizes,
            "bin_width": bin_width,
            "size_edges": size_edges,
            "classes": classes,
        }
        others |= {"species": species, "region": region, "district": district, "sample_size": sample_size}
        options.check_unused("on a tidy haul table", **others, **of_males, **of_females)
        with crabpack.naming_older_exports(hauls):
            tidy, areas = read_hauls(hauls), read_table(strata, STRATUM_COLUMNS, faults)
        faults.raise_any()
        ledger.notes += [*tidy.notes, *areas.notes]
        found = survey_of_hauls(tidy, areas, options.stated_sex(sex, tidy.file, ledger), output, ledger)
        return saved(found, out, overwrite)
    assert specimens is not None
    limits = _classes(classes)
    rules = {
        "male": _male_rule(cutline, immature_below, maturity_table, mature_size, ledger),
        "female": _female_rule(female_maturity),
    }
    with crabpack.naming_older_exports(hauls, specimens):
        tows = crabpack.read_haul_export(hauls, faults)
        crab = crabpack.read_specimen_export(specimens, faults)
        faults.raise_any()
    ledger.notes += crabpack.unusual_notes(tows) + crabpack.unusual_notes(crab)
    region, district = options.as_labels(region), options.as_labels(district)
    tows, crab = survey_design.select(
        tows, crab, ledger, species=species, region=region, district=district, female_retows=female_retows
    )
    crab = options.choose_sex(crab, sex, ledger)
    for absent in set(rules) - set(crab.rows.sex):
        options.check_unused(f"without {absent}s", **(of_males if absent == "male" else of_females))
        del rules[absent]
    bins = options.size_bins(sizes, bin_width, size_edges, largest_female_size, crab.rows["size"], ledger)
    return saved(survey_of_specimens(tows.rows, crab, rules, bins, limits, output, ledger), out, overwrite)


def _model_years(years: Sequence[int] | None, males: Table) -> tuple[int, int]:
    """A stock's first and last year. By default they are those of the first and last survey."""
    if years is None:
        first, last = int(males.rows.year.min()), int(males.rows.year.max())
        if last - first >= MAX_YEARS:
            raise refuse(males.file, None, f"the years run from {first} to {last}", "Correct the one that is wrong")
        return first, last
    start, end = options.pair("years", years, "the stock's first and last year")
    if start % 1 or end % 1 or not 0 < end - start < MAX_YEARS:
        raise refuse("--years", None, f"{start:g} to {end:g} is no span of years", "Give the stock's first and last")
    return int(start), int(end)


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
    options.check_positive(immature_below=immature_below, least_crab=least_crab)
    line = options.as_cutline(cutline)
    chelae = as_path(chelae, "chelae")
    check_folder(out, [chelae], overwrite)
    with crabpack.naming_older_exports(chelae):
        crab, notes = samples.read_chelae(chelae)
    ledger = Ledger(notes)
    crab = ledger.choose(crab, "species", options.as_labels(species))
    crab = ledger.choose(crab, "region", options.as_labels(region))
    crab = ledger.choose(crab, "district", options.as_labels(district), may_mix=True)
    if (crab.rows.sex != "").any():
        crab = ledger.without(crab, crab.rows.sex != "male", "crab that are not male")
    males = usable_chelae(crab, ledger)
    span = _model_years(years, males)
    bins = options.size_bins(sizes, bin_width, size_edges, None, males.rows["size"], ledger)
    found = maturity(
        males, bins, ledger, cutline=line, years=span, least_crab=least_crab, immature_below=immature_below
    )
    return saved(found, out, overwrite)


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
    options.check_positive(sd=sd)
    molts = as_path(molts, "molts")
    check_folder(out, [molts], overwrite)
    table = samples.read_molts(molts)
    ledger = Ledger(list(table.notes))
    table = options.choose_sex(ledger.choose(table, "species", options.as_labels(species)), sex, ledger)
    table = complete_molts(table, ledger)
    observed = table.rows[["premolt_mm", "postmolt_mm"]].stack()
    bins = options.size_bins(sizes, bin_width, size_edges, largest_female_size, observed, ledger)
    return saved(growth(table, bins, sd, ledger), out, overwrite)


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
    options.check_fleet(fleet)
    tows = as_path(tows, "tows")
    check_folder(out, [tows], overwrite)
    table = samples.read_side_by_side(tows)
    ledger = Ledger(list(table.notes))
    table = options.choose_sex(ledger.choose(table, "species", options.as_labels(species)), sex, ledger)
    sexes = [own for own in options.SEXES if own in set(table.rows.sex)]
    ratios = catch_ratios(table, reference, ledger)
    if sizes is None and size_edges is None:
        options.check_unused("without --sizes", bin_width=bin_width, largest_female_size=largest_female_size)
        wanted = dict.fromkeys(sexes, np.unique(table.rows["size"]))
    else:
        bins = options.size_bins(sizes, bin_width, size_edges, largest_female_size, table.rows["size"], ledger)
        wanted = {own: bins.of(own).sizes for own in sexes}
    with one_thread():
        found = selectivity(ratios, wanted, k, fleet, ledger)
    return saved(found, out, overwrite)
