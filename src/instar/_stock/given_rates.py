"""Tables of given rates, checked and laid out on the model's sizes and years."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from instar._errors import Fault, Faults, listing, suggest
from instar._formats.table import Table
from instar._phrases import TRANSPOSED
from instar._population.rates import Group
from instar._stock.axes import SHARE_TOLERANCE, from_size
from instar._stock.layout import Layout
from instar._stock.rows import Rows
from instar._stock.units import CRAB_PER_UNIT, KG_PER_UNIT


@dataclass
class GivenRates:
    """Arrays are (size, year), or (size, 1) if constant. The last year repeats the one before it
    where a table stops there: nothing that happens after the last survey is used.

    growth: for each sex, one (size after, size before) matrix, or one for each year.
    weight: units of biomass for each unit of numbers. maturity: the share of males counted as mature.
    m_shares: (season, year). selectivity_priors: rows of bin, mean and sd, by survey and sex.
    doubts: what is legal, but suspect.
    """

    m_shares: np.ndarray
    growth: dict[str, list[np.ndarray]] = field(default_factory=dict)
    molt_probability: dict[str, np.ndarray] = field(default_factory=dict)
    terminal_molt: dict[str, np.ndarray] = field(default_factory=dict)
    weight: dict[Group, np.ndarray] | None = None
    maturity: np.ndarray | None = None
    selectivity_priors: dict[tuple[str, str], pd.DataFrame] = field(default_factory=dict)
    doubts: list[Fault] = field(default_factory=list)


def given_rates(layout: Layout, tables: Mapping[str, Table], faults: Faults) -> GivenRates:
    settings, sexes = layout.settings, layout.calendar.sexes
    given = GivenRates(np.array(layout.m_shares or ())[:, None])
    if "season_shares" in tables:
        given.m_shares = _season_shares(layout, Rows(tables["season_shares"], faults))
    if "growth" in tables:
        own = [sex for sex in sexes if settings.growth_of(sex).model == "table"]
        given.growth = growth_tables(layout, Rows(tables["growth"], faults), own, given.doubts)
    if "molt" in tables:
        own = [sex for sex in sexes if settings.growth_of(sex).molt_probability == "table"]
        given.molt_probability = _probabilities(layout, Rows(tables["molt"], faults), own)
    if "terminal_molt" in tables:
        given.terminal_molt = _probabilities(layout, Rows(tables["terminal_molt"], faults), list(sexes))
    if "weight" in tables:
        given.weight = _weight(layout, Rows(tables["weight"], faults))
    if "maturity" in tables:
        table = Rows(tables["maturity"], faults)
        if settings.population.mature_size is not None:
            table.fault(None, "population.mature_size also says which crab are mature", "Keep one of the two")
        table.rows["year"] = np.nan
        table.bin_sizes(layout)
        given.maturity = _by_size(layout, table, table.rows, "proportion", "male")
    elif settings.population.mature_size is not None:
        given.maturity = from_size(layout.edges, settings.population.mature_size)
    if "survey_selectivity" in tables:
        given.selectivity_priors = _selectivity_priors(layout, Rows(tables["survey_selectivity"], faults))
    return given


def _by_year(layout: Layout, table: Rows, rows: pd.DataFrame, whose: str, *, need_last: bool) -> list[pd.DataFrame]:
    """The rows of each model year, or one set of rows if the table has no years."""
    if rows.year.isna().all():
        return [rows]
    found = dict(list(rows.groupby("year")))
    if not need_last and layout.years[-2] in found:
        found.setdefault(layout.years[-1], found[layout.years[-2]])
    missing = [year for year in (layout.years if need_last else layout.years[:-1]) if year not in found]
    if missing and table.whole:
        fix = "Add rows for them, with an average if they were not observed"
        table.fault(None, f"there are no rows{whose} for {listing(missing)}", fix)
    return [found[year] for year in layout.years if year in found] or [rows]


def _whose(layout: Layout, sex: str) -> str:
    return f" of {sex}s" if len(layout.calendar.sexes) > 1 else ""


def _when(rows: pd.DataFrame) -> str:
    return "" if rows.year.isna().all() else f" in {rows.year.iloc[0]:.0f}"


def _by_size(
    layout: Layout, table: Rows, rows: pd.DataFrame, column: str, sex: str, *, need_last: bool = False
) -> np.ndarray:
    own = Rows(Table(table.file, rows, table.whole), table.faults)
    own.reject_repeats(["year", "bin"], "size {size:g}")
    parts = _by_year(layout, own, own.rows, _whose(layout, sex), need_last=need_last)
    values = np.full((len(layout.sizes), len(parts)), np.nan)
    for j, part in enumerate(parts):
        values[part["bin"].to_numpy(), j] = part[column].to_numpy()
        missing = layout.sizes[: layout.bins(sex)][np.isnan(values[: layout.bins(sex), j])]
        if len(missing) and own.whole:
            cause = f"there is no {column}{_whose(layout, sex)} for size {listing(missing)}{_when(part)}"
            own.fault(part.index[0] if len(part) else None, cause, "Add a row for every size")
    return np.nan_to_num(values)


def _of_sex(table: Rows, sex: str) -> pd.DataFrame:
    return table.rows[table.rows.sex.isin([sex, "all"])]


def _probabilities(layout: Layout, table: Rows, sexes: list[str]) -> dict[str, np.ndarray]:
    table.check_sexes(layout)
    table.bin_sizes(layout)
    return {sex: _by_size(layout, table, _of_sex(table, sex), "probability", sex) for sex in sexes}


def _weight(layout: Layout, table: Rows) -> dict[Group, np.ndarray]:
    units = layout.settings.units
    has_kg, has_weight = table.rows.kg.notna().any(), table.rows.weight.notna().any()
    if has_kg == has_weight:
        if table.whole:
            table.fault(1, "the table needs rows, and one of the columns 'kg' and 'weight'", "Give kg for each crab")
        return {}
    if has_kg and "unstated" in (units.numbers, units.biomass):
        fix = "State the units, or name the column 'weight' and give units of biomass per unit of numbers"
        table.fault(1, "kg cannot be converted to unstated units", fix)
        return {}
    if has_kg:
        table.rows["weight"] = table.rows.kg * CRAB_PER_UNIT[units.numbers] / KG_PER_UNIT[units.biomass]
    table.check_sexes(layout)
    table.bin_sizes(layout)
    weight = {}
    for group in layout.calendar.groups:
        rows = _of_sex(table, group.sex)
        rows = rows[rows.maturity.isin(["", "all", group.stage])]
        weight[group] = _by_size(layout, table, rows, "weight", group.sex, need_last=True)
    return weight


def growth_tables(
    layout: Layout, table: Rows, sexes: list[str], doubts: list[Fault] | None = None
) -> dict[str, list[np.ndarray]]:
    """A table that looks transposed is refused, unless its probabilities sum to 1 and `doubts` can take it."""
    table.check_sexes(layout)
    table.bin_sizes(layout, "from_size", "before")
    table.bin_sizes(layout, "to_size", "after")
    growth = {}
    for sex in sexes:
        own = Rows(Table(table.file, _of_sex(table, sex), table.whole), table.faults)
        own.reject_repeats(["year", "before", "after"], "growth from {from_size:g} to {to_size:g}")
        past = (own.rows.after >= layout.bins(sex)) & (own.rows.before < layout.bins(sex)) & (own.rows.probability > 0)
        own.reject(past, f"{sex}s grow to {{to_size:g}}, past their largest size", "Raise largest_female_size")
        parts = _by_year(layout, own, own.rows, _whose(layout, sex), need_last=False)
        growth[sex] = [_transition(layout, own, part, sex, doubts) for part in parts]
    return growth


def _transition(layout: Layout, table: Rows, rows: pd.DataFrame, sex: str, doubts: list[Fault] | None) -> np.ndarray:
    count = layout.bins(sex)
    matrix = np.zeros((len(layout.sizes),) * 2)
    matrix[rows.after.to_numpy(), rows.before.to_numpy()] = rows.probability.to_numpy()
    sums = matrix.sum(axis=0)[:count]
    wrong = np.flatnonzero(np.abs(sums - 1) > SHARE_TOLERANCE)
    shrinking, growing = np.triu(matrix, 1).sum(), np.tril(matrix, -1).sum()
    if shrinking > growing:
        cause = f"more crab{_whose(layout, sex)} shrink than grow at a molt{_when(rows)}, {TRANSPOSED}"
        if len(wrong) or doubts is None:
            table.fault(rows.index[0], cause, "Swap from_size and to_size")
        elif not doubts:  # once, though every year may have it
            fix = "Swap from_size and to_size in the original table, before any rescaling"
            doubts.append(Fault(table.file, int(rows.index[0]), cause, fix))
        return matrix
    for j in wrong:
        own = rows.index[rows.before == j]
        # A row that was set aside for another fault would explain the gap.
        if table.whole or (len(own) and sums[j] > 1) or _unbroken(own, table.rows.index):
            cause = (
                f"the probabilities from size {layout.sizes[j]:g}{_whose(layout, sex)}{_when(rows)} "
                f"sum to {sums[j]:.4g}, not 1"
            )
            fix = "Correct them; crab that would grow past the last bin stay in it"
            table.fault(own[0] if len(own) else None, cause, fix)
    return matrix


def _unbroken(own: pd.Index, kept: pd.Index) -> bool:
    """Whether no row among or next to `own` was set aside."""
    if not len(own):
        return False
    return all(row in kept for row in range(max(own[0] - 1, kept[0]), min(own[-1] + 1, kept[-1]) + 1))


def _season_shares(layout: Layout, table: Rows) -> np.ndarray:
    seasons = layout.calendar.seasons
    cause = f"there is no season {{season:.0f}}: the year has {len(seasons)}"
    table.reject(table.rows.season > len(seasons), cause, "Correct it")
    pulses = [j + 1 for j, season in enumerate(seasons) if season.pulse]
    cause = "season {season:.0f} is a pulse, which takes no time, but has natural mortality"
    table.reject(table.rows.season.isin(pulses) & (table.rows.share > 0), cause, "Move that share to another")
    table.reject_repeats(["year", "season"], "season {season:.0f} of {year:.0f}")
    parts = _by_year(layout, table, table.rows, "", need_last=False)
    shares = np.zeros((len(seasons), len(parts)))
    for j, part in enumerate(parts):
        shares[part.season.to_numpy() - 1, j] = part.share.to_numpy()
        if abs(shares[:, j].sum() - 1) > SHARE_TOLERANCE and table.whole:
            cause = f"the shares{_when(part)} sum to {shares[:, j].sum():.4g}"
            table.fault(part.index[0] if len(part) else None, cause, "Make them sum to 1")
    return shares


def _selectivity_priors(layout: Layout, table: Rows) -> dict[tuple[str, str], pd.DataFrame]:
    surveys = [name for name, survey in layout.settings.surveys.items() if survey.selectivity_prior]
    if len(surveys) == 1:
        table.rows["fleet"] = table.rows.fleet.replace("", surveys[0])
    for fleet in set(table.rows.fleet) - set(surveys):
        cause = "fleet {fleet!r} is not a survey with selectivity_prior = true"
        table.reject(table.rows.fleet == fleet, cause, suggest(fleet, surveys), once_per=["fleet"])
    table.check_sexes(layout)
    table.reject(table.rows.sex == "all", "a prior is for one sex", "Write male or female", once_per=["sex"])
    table.bin_sizes(layout)
    table.reject_repeats(["fleet", "sex", "bin"], "size {size:g}")
    for survey in surveys:
        if table.whole and survey not in set(table.rows.fleet):
            table.fault(None, f"there are no rows for {survey!r}", "Add them, or switch its selectivity_prior off")
    return dict(list(table.rows.groupby(["fleet", "sex"])))
