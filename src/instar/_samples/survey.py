"""From a survey's hauls and crab to indices, size compositions and the haul table of the spatial model."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from instar._analysis import Analysis
from instar._errors import listing, refuse
from instar._formats.table import Table
from instar._samples.area_swept import check_strata, design_index, design_notes, stratified_totals
from instar._samples.bins import Bins
from instar._samples.ledger import Ledger
from instar._samples.options import one_of
from instar._samples.reading.hauls import HAUL_COLUMNS
from instar._samples.stages import Rule, mature_share
from instar._samples.survey_design import of_sex, strata_of
from instar._stock.units import CRAB_PER_UNIT, KG_PER_UNIT
from instar._wording import counted

_SERIES = ["year", "sex", "maturity"]
_AREA_CHANGE = 0.02
_MUCH_OUTSIDE = 0.5


@dataclass(frozen=True)
class Output:
    """How a stock's tables are written. unit: of the indices. sample_size: by default, the hauls with such crab."""

    fleet: str
    unit: str
    sample_size: float | None = None


def index_unit(unit: str, *, has_weights: bool) -> str:
    """The unit of the indices, checked. Only specimens have weights, and so can give biomass."""
    return one_of("unit", unit, [*CRAB_PER_UNIT, *(KG_PER_UNIT if has_weights else ())])


def _design_doubts(hauls: pd.DataFrame, strata: pd.DataFrame) -> Iterator[str]:
    """Warnings on strata with too few hauls, and on an area that changes among years."""
    yield from design_notes(hauls, strata)
    areas = strata.merge(hauls[["year", "stratum"]].drop_duplicates()).groupby("year").area_km2.sum()
    if areas.min() < (1 - _AREA_CHANGE) * areas.max():
        yield (
            f"The area surveyed runs from {areas.min():,.0f} km² in {areas.idxmin()} to {areas.max():,.0f} km² in "
            f"{areas.idxmax()}. Each year's estimate is for its own area."
        )


def _by_haul(hauls: pd.DataFrame, crab: pd.DataFrame, amounts: pd.Series) -> pd.DataFrame:
    """The hauls with the sum of their crab's amounts as `count`, which is 0 in an empty haul."""
    return hauls.assign(count=hauls.haul_id.map(amounts.groupby(crab.haul_id).sum()).fillna(0.0))


def _haul_table(hauls: pd.DataFrame, crab: Table, classes: Sequence[float], who: str, ledger: Ledger) -> pd.DataFrame:
    """The tidy haul table: crab caught in each haul and size class. `classes` are lower limits, in mm."""
    rows = crab.rows
    index = Bins(np.array([*classes, np.inf])).index(rows["size"])
    if smaller := int((index < 0).sum()):
        ledger.note(f"The haul table leaves out {who} under {classes[0]:g} mm: {counted(smaller, 'row')}.")
    ledger.note(f"The haul table counts {who}, in classes from {listing(map(float, classes), 30)} mm.")
    parts = [
        _by_haul(hauls, rows, rows.sampling_factor * (index == j)).assign(size_class=j + 1) for j in range(len(classes))
    ]
    return pd.concat(parts).sort_values(["year", "haul_id", "size_class"], ignore_index=True)[list(HAUL_COLUMNS)]


def _estimates(hauls: pd.DataFrame, strata: pd.DataFrame, crab: pd.DataFrame, caught: pd.Series) -> pd.DataFrame:
    """By year: numbers (crab) and biomass (t) with their CVs. A year in which a crab has no weight has no biomass."""
    counts, weights = _by_haul(hauls, crab, caught), _by_haul(hauls, crab, caught * crab.kg / KG_PER_UNIT["t"])
    numbers, biomass = (
        stratified_totals(by_haul, strata, [], "count").set_index("year") for by_haul in (counts, weights)
    )
    biomass.loc[biomass.index.isin(crab.year[crab.kg.isna() & (caught > 0)])] = np.nan
    columns = {
        "numbers": numbers.total,
        "numbers_cv": numbers.cv,
        "biomass_t": biomass.total,
        "biomass_cv": biomass.cv,
        "hauls": counts.groupby("year").size(),
        "hauls_with_crab": (counts["count"] > 0).groupby(counts.year).sum(),
    }
    return pd.DataFrame(columns).reset_index()


def _with_empty_years(estimates: pd.DataFrame, hauls: pd.DataFrame) -> pd.DataFrame:
    """With an estimate of 0 for each year of `hauls`, whose districts have no area since they caught no crab."""
    if hauls.empty:
        return estimates
    empty = hauls.groupby("year").size().rename("hauls").reset_index()
    empty = empty.assign(numbers=0.0, biomass_t=0.0, hauls_with_crab=0)
    return pd.concat([estimates, empty]).sort_values("year", ignore_index=True)


def _at_size(hauls: pd.DataFrame, crab: pd.DataFrame, caught: pd.Series, bins: Bins) -> pd.DataFrame:
    """Columns year, size and value: crab in the whole area, in every bin of each year that has any."""
    sampled = hauls.groupby(["year", "stratum"]).haul_id.transform("size") * hauls.area_swept_km2
    raised = caught * crab.haul_id.map((hauls.area_km2 / sampled).set_axis(hauls.haul_id))
    sums = raised.groupby([crab.year, crab["bin"]]).sum()
    years = sorted(set(crab.year[caught > 0]))
    grid = pd.MultiIndex.from_product([years, range(len(bins.sizes))], names=["year", "bin"])
    at_size = sums.reindex(grid, fill_value=0.0).rename("value").reset_index()
    return at_size.assign(size=bins.sizes[at_size["bin"].to_numpy(int)])


def _stages(crab: Table, rule: Rule | None, who: str, bins: Bins, ledger: Ledger) -> dict[str, pd.Series]:
    """For each stage, the crab caught that each row stands for."""
    factor = crab.rows.sampling_factor
    if rule is None:
        how = "--cutline, --maturity-table or --mature-size" if who == "males" else "--female-maturity"
        ledger.note(f"{who.capitalize()} are not parted by maturity. {how} parts them.")
        return {"all": factor}
    share = mature_share(crab, rule, who, bins, ledger)
    return {"immature": factor * (1 - share), "mature": factor * share}


def _indices(estimates: pd.DataFrame, output: Output, file: str, ledger: Ledger) -> pd.DataFrame:
    """A stock's indices table, in the unit of `output`, without the years that a lognormal index cannot hold."""
    if output.unit in CRAB_PER_UNIT:
        kind, value = "numbers", estimates.numbers / CRAB_PER_UNIT[output.unit]
    else:
        kind, value = "biomass", estimates.biomass_t * KG_PER_UNIT["t"] / KG_PER_UNIT[output.unit]
    table = estimates.assign(fleet=output.fleet, value=value, cv=estimates[f"{kind}_cv"], unit=kind)
    gaps = {
        "a crab has no CALCULATED_WEIGHT": table.value.isna(),
        "no such crab were caught, and a lognormal index cannot be 0": table.value == 0,
        "the hauls do not vary, and a CV cannot be 0": table.cv < 1e-12,
    }
    for reason, which in gaps.items():
        if which.any():
            names = listing(f"{row.year} {row.sex} {row.maturity}" for row in table[which].itertuples())
            ledger.warn(f"indices.csv has no row where {reason}: {which.sum()} ({names}).")
    table = table[table.cv >= 1e-12]
    if table.empty:
        reasons = "; or ".join(reason for reason, which in gaps.items() if which.any())
        raise refuse(file, None, f"no year has an index in {kind}, since {reasons}", "Check the table and --unit")
    weights = ", and it needs a weight.csv" if kind == "biomass" else ""
    ledger.note(f'The indices need {kind} = "{output.unit}" in the stock\'s [units]{weights}.')
    return table[["year", "fleet", "sex", "maturity", "value", "cv", "unit"]].reset_index(drop=True)


def _close(tables: Mapping[str, pd.DataFrame], hauls: pd.DataFrame, what: str, ledger: Ledger) -> Analysis:
    tows = hauls.drop_duplicates(["year", "haul_id"])
    years = sorted(set(tows.year))
    summary: dict[str, Any] = {"years": years, "hauls": len(tows), "estimates": tables["estimates"].to_dict("records")}
    when = f"{years[0]}" + f" to {years[-1]}" * (len(years) > 1)
    verdict = f"Area-swept estimates from {counted(len(tows), 'haul')} of {when}{what}."
    return ledger.close("survey", verdict, summary, tables)


def survey_of_specimens(
    hauls: pd.DataFrame,
    crab: Table,
    rules: Mapping[str, Rule | None],
    bins: Bins,
    classes: Sequence[float],
    output: Output,
    ledger: Ledger,
) -> Analysis:
    """Area-swept indices and size compositions by sex and maturity, from measured crab.

    `rules` has each sex to estimate. The haul table counts the first of them, in `classes` by their lower limits.
    """
    strata, by_series, compositions = strata_of(hauls), [], []
    tables: dict[str, pd.DataFrame] = {}
    for sex, rule in rules.items():
        who, reached = f"{sex}s", bins.of(sex)
        tows, sexed = of_sex(hauls, crab, sex, ledger)
        ledger.warn(*_design_doubts(tows, strata))
        if not tables:
            tables = {"hauls": _haul_table(tows, sexed, classes, who, ledger), "strata": strata}
        without_area = tows[(tows.area_km2 == 0).groupby(tows.year).transform("all")]
        tows = tows[tows.stratum != ""]
        sexed = ledger.without(sexed, ~sexed.rows.haul_id.isin(tows.haul_id), f"{who} in hauls without a stratum")
        caught = sexed.rows.sampling_factor.sum()
        sexed = reached.place(sexed, who, ledger)
        if sexed.rows.empty:
            raise refuse(crab.file, None, f"no {who} are in the size bins", "Check --sizes, or choose with --sex")
        if (kept := sexed.rows.sampling_factor.sum() / caught) < _MUCH_OUTSIDE:
            ledger.warn(f"Only {kept:.0%} of the {who} caught are in the size bins.")
        for stage, amounts in _stages(sexed, rule, who, reached, ledger).items():
            by_year = _with_empty_years(_estimates(tows, strata, sexed.rows, amounts), without_area)
            by_series.append(by_year.assign(sex=sex, maturity=stage))
            compositions.append(_at_size(tows, sexed.rows, amounts, reached).assign(sex=sex, maturity=stage))
    estimates = pd.concat(by_series, ignore_index=True)
    estimates = estimates[[*_SERIES, *estimates.columns.drop(_SERIES)]]
    at_size = pd.concat(compositions).merge(estimates[[*_SERIES, "hauls_with_crab"]], on=_SERIES)
    at_size = at_size.assign(fleet=output.fleet, fate="", sample_size=output.sample_size or at_size.hauls_with_crab)
    if output.sample_size is None:
        ledger.note("A composition's sample size is the number of hauls with such crab. --sample-size sets one.")
    if output.unit in CRAB_PER_UNIT and (weightless := sorted(set(estimates.year[estimates.biomass_t.isna()]))):
        ledger.note(f"Biomass is left empty where a crab has no CALCULATED_WEIGHT: {listing(weightless)}.")
    tables = {
        "indices": _indices(estimates, output, crab.file, ledger),
        "compositions": at_size[["year", "fleet", "sex", "maturity", "fate", "size", "value", "sample_size"]],
        "estimates": estimates,
        **tables,
        "size_classes": pd.DataFrame({"size_class": range(1, len(classes) + 1), "min_mm": classes}),
        "design_index": design_index(tables["hauls"], strata),
    }
    empty = (~hauls.haul_id.isin(crab.rows.haul_id)).sum()
    return _close(tables, hauls, f", {empty:,} of them without such crab", ledger)


def survey_of_hauls(hauls: Table, strata: Table, sex: str, output: Output, ledger: Ledger) -> Analysis:
    """The index of each class of a tidy haul table, and of all its classes together."""
    check_strata(hauls.rows, strata.rows, (hauls.file, strata.file))
    ledger.warn(*_design_doubts(hauls.rows, strata.rows))
    placed = ledger.without(hauls, hauls.rows.stratum == "", "hauls without a stratum").rows
    if placed.empty:
        raise refuse(hauls.file, None, "no haul has a stratum", "Fill in the column 'stratum'")
    keys = ["year", "haul_id", "stratum", "area_swept_km2"]
    tows = placed.groupby(keys, as_index=False)["count"].sum()
    tows["haul_id"] = tows.index  # a tidy table may use a haul_id again in another year
    estimates = _estimates(tows, strata.rows, tows.assign(kg=np.nan), tows["count"])
    estimates[["biomass_t", "biomass_cv"]] = np.nan
    estimates.insert(1, "sex", sex)
    estimates.insert(2, "maturity", "all")
    ledger.note("indices.csv sums every class, so a stock that reads it must cover the same sizes.")
    tables = {
        "indices": _indices(estimates, output, hauls.file, ledger),
        "estimates": estimates,
        "design_index": design_index(placed, strata.rows),
    }
    return _close(tables, placed, "", ledger)
