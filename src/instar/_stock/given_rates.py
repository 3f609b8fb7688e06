"""Tables of given rates, checked and laid out on the model's sizes and years."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from instar._errors import Fault, Faults, listing, suggest
from instar._formats.table import Table
from instar._phrases import TRANSPOSED
from instar._population.forms.growth import FAVORS_WIDE_BINS, GROWTH, are_uneven
from instar._population.rates import Group
from instar._stock.axes import SHARE_TOLERANCE, from_size
from instar._stock.fleet_curves import stated_curves
from instar._stock.layout import Layout
from instar._stock.rows import Rows
from instar._stock.units import CRAB_PER_UNIT, KG_PER_UNIT

#: The fix for a growth table that is transposed.
SWAP_SIZES = "Swap from_size and to_size"


@dataclass
class GivenRates:
    """The rates that a stock's tables give, in place of estimating them.

    Arrays are (size, year), or (size, 1) if constant. The last year repeats the one before it
    where a table stops there: nothing that happens after the last survey is used.

    growth: for each sex, one (size after, size before) matrix, or one for each year.
    weight: units of biomass for each unit of numbers. maturity: the share of males counted as mature.
    female_maturity: that of females, if the table has rows for them.
    m_shares: (season, year). selectivity_priors: rows of bin, mean and sd, by survey and sex.
    curves: the curves that are tables, by fleet, "capture" or "retention", and sex.
    notes: on a table that counts for less than it may seem to. doubts: what is legal, but suspect.
    """

    m_shares: np.ndarray
    growth: dict[str, list[np.ndarray]] = field(default_factory=dict)
    molt_probability: dict[str, np.ndarray] = field(default_factory=dict)
    terminal_molt: dict[str, np.ndarray] = field(default_factory=dict)
    weight: dict[Group, np.ndarray] | None = None
    maturity: np.ndarray | None = None
    female_maturity: np.ndarray | None = None
    selectivity_priors: dict[tuple[str, str], pd.DataFrame] = field(default_factory=dict)
    curves: dict[tuple[str, str, str], np.ndarray] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    doubts: list[Fault] = field(default_factory=list)

    def maturity_of(self, sex: str) -> np.ndarray:
        """The share of a sex that is mature, (size, 1), which the stock must give."""
        share = self.maturity if sex == "male" else self.female_maturity
        assert share is not None
        return share


def given_rates(layout: Layout, tables: Mapping[str, Table], faults: Faults) -> GivenRates:
    """The rates in `tables`. Rows with a fault are left out."""
    settings, sexes = layout.settings, layout.calendar.sexes
    given = GivenRates(np.array(layout.m_shares or ())[:, None])
    for model in {settings.growth_of(sex).model for sex in sexes} & GROWTH.having(FAVORS_WIDE_BINS).keys():
        if are_uneven(layout.edges):
            given.notes.append(f"As in GMACS, {model} growth weights each bin by its width, and so favors wide bins.")
    if "season_shares" in tables:
        given.m_shares = _season_shares(layout, Rows(tables["season_shares"], faults))
    if "growth" in tables:
        tabled = [sex for sex in sexes if settings.growth_of(sex).model == "table"]
        given.growth, given.doubts = growth_tables(layout, Rows(tables["growth"], faults), tabled)
    if "molt" in tables:
        tabled = [sex for sex in sexes if settings.growth_of(sex).molt_probability == "table"]
        given.molt_probability = _probabilities(layout, Rows(tables["molt"], faults), tabled)
    if "terminal_molt" in tables:
        tabled = [sex for sex in sexes if settings.growth_of(sex).terminal_molt == "table"]
        given.terminal_molt = _probabilities(layout, Rows(tables["terminal_molt"], faults), tabled)
    if "weight" in tables:
        given.weight = _weight(layout, Rows(tables["weight"], faults))
    if "maturity" in tables:
        table = Rows(tables["maturity"], faults)
        if settings.population.mature_size is not None:
            table.fault(None, "population.mature_size also says which crab are mature", "Keep one of the two")
        if "mature" in layout.calendar.stages and settings.advice.currency != "ogive":
            given.notes.append(f'{table.file} counts only in the currency "ogive", since the stock has a mature stage.')
        table.rows["year"] = np.nan
        table.rows["sex"] = table.rows.sex.replace("", "male")
        table.check_sexes(layout)
        table.bin_sizes(layout)
        given.maturity = _by_size(layout, _of_sex(table, "male"), "proportion", "male")
        if len((of_females := _of_sex(table, "female")).rows):
            given.female_maturity = _by_size(layout, of_females, "proportion", "female")
    elif settings.population.mature_size is not None:
        given.maturity = from_size(layout.edges, settings.population.mature_size)
    if "survey_selectivity" in tables:
        given.selectivity_priors = _selectivity_priors(layout, Rows(tables["survey_selectivity"], faults))
    if "fleet_curves" in tables:
        given.curves = _fleet_curves(layout, Rows(tables["fleet_curves"], faults))
    return given


def _by_year(layout: Layout, table: Rows, whose: str, *, need_last: bool = False) -> list[pd.DataFrame]:
    """The rows of each model year, or one set of rows if the table has no years.

    whose: for messages. need_last: the last year must have rows, and does not repeat the one before.
    """
    if table.rows.year.isna().all():
        return [table.rows]
    of_year = dict(list(table.rows.groupby("year")))
    if not need_last and layout.years[-2] in of_year:
        of_year.setdefault(layout.years[-1], of_year[layout.years[-2]])
    missing = [year for year in (layout.years if need_last else layout.years[:-1]) if year not in of_year]
    if missing and table.whole:
        fix = "Add rows for them, with an average if they were not observed"
        table.fault(None, f"there are no rows{whose} for {listing(missing)}", fix)
    return [of_year[year] for year in layout.years if year in of_year] or [table.rows]


def _whose(layout: Layout, sex: str) -> str:
    return f" of {sex}s" if len(layout.calendar.sexes) > 1 else ""


def _when(rows: pd.DataFrame) -> str:
    return "" if rows.year.isna().all() else f" in {rows.year.iloc[0]:.0f}"


def _by_size(
    layout: Layout, table: Rows, column: str, sex: str, *, need_last: bool = False, of: str = ""
) -> np.ndarray:
    """(size, year) or (size, 1): the values of `column` in the rows of one sex, with 0 past its largest size.

    of: for messages, words that tell these rows from others of the table.
    """
    table.reject_repeats(["year", "bin"], "size {size:g}")
    parts = _by_year(layout, table, _whose(layout, sex) + of, need_last=need_last)
    values = np.full((len(layout.sizes), len(parts)), np.nan)
    for j, part in enumerate(parts):
        values[part["bin"].to_numpy(), j] = part[column].to_numpy()
        missing = layout.sizes[: layout.bins(sex)][np.isnan(values[: layout.bins(sex), j])]
        if len(missing) and table.whole:
            cause = f"there is no {column}{_whose(layout, sex)}{of} for size {listing(missing)}{_when(part)}"
            table.fault(part.index[0] if len(part) else None, cause, "Add a row for every size")
    return np.nan_to_num(values)


def _of_sex(table: Rows, sex: str) -> Rows:
    return table.where(table.rows.sex.isin([sex, "all"]))


def _probabilities(layout: Layout, table: Rows, sexes: list[str]) -> dict[str, np.ndarray]:
    """For each sex, the probability by size and year of a molt, or of a molt being terminal."""
    table.check_sexes(layout)
    table.bin_sizes(layout)
    return {sex: _by_size(layout, _of_sex(table, sex), "probability", sex) for sex in sexes}


def _weight(layout: Layout, table: Rows) -> dict[Group, np.ndarray]:
    """For each group of crab, its weight by size and year, in units of biomass for each unit of numbers."""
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
    table.rows = _along_power_curves(layout, table.rows)
    table.bin_sizes(layout)
    weight = {}
    for group in layout.calendar.groups:
        of_stage = table.where(table.rows.maturity.isin(["", "all", group.maturity]))
        weight[group] = _by_size(layout, _of_sex(of_stage, group.sex), "weight", group.sex, need_last=True)
    return weight


def _along_power_curves(layout: Layout, rows: pd.DataFrame) -> pd.DataFrame:
    """The rows of weights, where one with an exponent stands for every size z: its weight times (z / size)^exponent."""
    curves = rows[rows.exponent.notna()]
    if curves.empty:
        return rows
    at_sizes = [
        curves.assign(size=z, weight=curves.weight * (z / curves["size"]) ** curves.exponent) for z in layout.sizes
    ]
    return pd.concat([rows[rows.exponent.isna()], *at_sizes]).sort_index(kind="stable")


def growth_tables(layout: Layout, table: Rows, sexes: list[str]) -> tuple[dict[str, list[np.ndarray]], list[Fault]]:
    """For each of `sexes`, one (size after, size before) size-transition matrix, or one for each year; and doubts.

    A matrix that looks transposed is refused, unless it sums to 1 as it is. Then the first such is the one doubt.
    """
    table.check_sexes(layout)
    table.bin_sizes(layout, "from_size", "before")
    table.bin_sizes(layout, "to_size", "after")
    matrices, doubts = dict[str, list[np.ndarray]](), []
    for sex in sexes:
        of_sex, bins, matrices[sex] = _of_sex(table, sex), layout.bins(sex), []
        of_sex.reject_repeats(["year", "before", "after"], "growth from {from_size:g} to {to_size:g}")
        past = (of_sex.rows.after >= bins) & (of_sex.rows.before < bins) & (of_sex.rows.probability > 0)
        of_sex.reject(past, f"{sex}s grow to {{to_size:g}}, past their largest size", "Raise largest_female_size")
        for rows in _by_year(layout, of_sex, _whose(layout, sex)):
            matrices[sex].append(matrix := np.zeros((len(layout.sizes),) * 2))
            matrix[rows.after.to_numpy(), rows.before.to_numpy()] = rows.probability.to_numpy()
            doubts += _check_transition(layout, of_sex, rows, sex, matrix)
    return matrices, doubts[:1]


def _check_transition(layout: Layout, table: Rows, rows: pd.DataFrame, sex: str, matrix: np.ndarray) -> list[Fault]:
    """Report the faults of the matrix that `rows` give, and return any doubt that is no fault."""
    sums = matrix.sum(axis=0)[: layout.bins(sex)]
    wrong = np.flatnonzero(np.abs(sums - 1) > SHARE_TOLERANCE)
    shrinking, growing = np.triu(matrix, 1).sum(), np.tril(matrix, -1).sum()
    whose, when = _whose(layout, sex), _when(rows)
    if shrinking > growing:
        cause = f"more crab{whose} shrink than grow at a molt{when}, {TRANSPOSED}"
        if not len(wrong):
            fix = f"{SWAP_SIZES} in the original table, before any rescaling"
            return [Fault(table.file, int(rows.index[0]), cause, fix)]
        table.fault(rows.index[0], cause, SWAP_SIZES)
        return []
    for j in wrong:
        lines = rows.index[rows.before == j]
        # A row that was set aside for another fault would explain the gap.
        if table.whole or (len(lines) and (sums[j] > 1 or _unbroken(lines, table.rows.index))):
            cause = f"the probabilities from size {layout.sizes[j]:g}{whose}{when} sum to {sums[j]:.4g}, not 1"
            fix = "Correct them; crab that would grow past the last bin stay in it"
            table.fault(lines[0] if len(lines) else None, cause, fix)
    return []


def _unbroken(lines: pd.Index, kept: pd.Index) -> bool:
    """Whether no row among or next to `lines` was set aside."""
    return all(row in kept for row in range(max(lines[0] - 1, kept[0]), min(lines[-1] + 1, kept[-1]) + 1))


def _season_shares(layout: Layout, table: Rows) -> np.ndarray:
    """(season, year): the share of the year's natural mortality in each season."""
    seasons = layout.calendar.seasons
    cause = f"there is no season {{season:.0f}}: the year has {len(seasons)}"
    table.reject(table.rows.season > len(seasons), cause, "Correct it")
    pulses = [j + 1 for j, season in enumerate(seasons) if season.pulse]
    cause = "season {season:.0f} is a pulse, which takes no time, but has natural mortality"
    table.reject(table.rows.season.isin(pulses) & (table.rows.share > 0), cause, "Move that share to another")
    table.reject_repeats(["year", "season"], "season {season:.0f} of {year:.0f}")
    parts = _by_year(layout, table, "")
    shares = np.zeros((len(seasons), len(parts)))
    for j, part in enumerate(parts):
        shares[part.season.to_numpy() - 1, j] = part.share.to_numpy()
        if abs(shares[:, j].sum() - 1) > SHARE_TOLERANCE and table.whole:
            cause = f"the shares{_when(part)} sum to {shares[:, j].sum():.4g}"
            table.fault(part.index[0] if len(part) else None, cause, "Make them sum to 1")
    return shares


def _fleet_curves(layout: Layout, table: Rows) -> dict[tuple[str, str, str], np.ndarray]:
    """Each curve that the settings call a "table", by fleet, role and sex."""
    tabled = [(curve.fleet, curve.role, sex) for sex, curve in stated_curves(layout) if curve.is_table]
    table.check_sexes(layout)
    table.bin_sizes(layout)
    table.rows["role"] = table.rows.curve.replace("selectivity", "capture")
    wanted = {(fleet, role, label) for fleet, role, sex in tabled for label in (sex, "all")}
    unwanted = pd.Series([key not in wanted for key in table.rows[["fleet", "role", "sex"]].itertuples(index=False)])
    cause = 'the settings do not make the {curve} of {fleet!r} a "table" for sex {sex}'
    fix = "Correct the row, or the fleet's settings"
    table.reject(unwanted.set_axis(table.rows.index).astype(bool), cause, fix, once_per=["fleet", "curve", "sex"])
    curves = {}
    for fleet, role, sex in tabled:
        rows = _of_sex(table.where((table.rows.fleet == fleet) & (table.rows.role == role)), sex)
        what = f"the {'selectivity' if role == 'capture' else role} of {fleet}"
        if rows.rows.empty:
            if table.whole:
                table.fault(None, f"there are no rows{_whose(layout, sex)} for {what}", "Add them, or give it a form")
            continue
        by_year = _by_size(layout, rows, "value", sex, need_last=True, of=f" for {what}")
        curves[fleet, role, sex] = by_year if np.ptp(by_year, axis=1).any() else by_year[:, :1]
    return curves


def _selectivity_priors(layout: Layout, table: Rows) -> dict[tuple[str, str], pd.DataFrame]:
    """The rows of the prior on q times selectivity, by survey and sex."""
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
