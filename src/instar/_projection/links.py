"""A process's estimates beside its covariates, and the GAMs that link them."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from instar._errors import InputError, listing, refuse, suggest
from instar._estimation.results import Results
from instar._gam import FittedModel, Gam, fit_model, parse_formula
from instar._projection.cohorts import YoungCohorts, young_cohorts
from instar._projection.density import Density, density_of
from instar._projection.processes import MOLT, built_in, fixed_years, linkable, prior_share_table
from instar._stock.climate.inputs import DENSITIES, Climate, split_lag

_MOST_SIZE_BASIS = 10


class _Responses(NamedTuple):
    """A process's estimates. rows: year and response, and size for the terminal molt. notes: on years left out."""

    rows: pd.DataFrame
    notes: list[str]


def _molt_rows(results: Results) -> _Responses:
    """The ogives of males in the years that have their own. A curve that repeats is a filled-in mean."""
    inputs = results.estimate.inputs
    years, sizes = inputs.layout.years, inputs.layout.sizes
    table = np.broadcast_to(results.estimate.state.rates.biology["male"].terminal_molt, (len(sizes), len(years)))
    ogives = pd.DataFrame(table.T, years, sizes)[:-1]
    repeated = ogives.duplicated(keep=False)
    if repeated.all():
        is_given = "male" in inputs.given.terminal_molt
        fix = "Give its table by year" if is_given else 'Give one of its parameters blocks = "yearly", with a prior'
        raise refuse(inputs.file, None, "the terminal molt does not vary from year to year", fix)
    note = f"{MOLT} leaves out {listing(ogives.index[repeated], 20)}, whose curves repeat and so are not observations."
    rows = ogives[~repeated].rename_axis(index="year", columns="size").stack().reset_index(name="response")
    return _Responses(rows, [note] if repeated.any() else [])


def _rate_rows(results: Results, name: str, keep_fixed: bool, undetermined: Sequence[int]) -> _Responses:
    """An M, or the recruits of both sexes, in the years that the fit estimates. undetermined: years to leave out."""
    series = results.tables["timeseries"]
    rates = series[series.quantity.str.startswith("recruits") if name == "recruits" else series.quantity == name]
    by_year = rates.groupby("year").agg(response=("estimate", "sum"), known=("se", lambda se: se.notna().all()))
    by_year["known"] &= ~by_year.index.isin(() if keep_fixed else fixed_years(results.estimate, name))
    by_year["known"] &= ~by_year.index.isin(undetermined)
    left_out = by_year.index[~by_year.known]
    note = f"{name} leaves out {listing(left_out)}, which the settings fix or the fit does not determine."
    if by_year.response[by_year.known].nunique() < 5:
        cause = f"{name} hardly varies from year to year in the fit, so there is nothing to link"
        raise refuse(results.estimate.inputs.file, None, cause, "Estimate it by year, or remove the process")
    return _Responses(by_year[by_year.known].drop(columns="known").reset_index(), [note] if len(left_out) else [])


@dataclass(frozen=True)
class Candidate:
    """A GAM on some of a process's terms. gam: the summary of `model`. years: of each of its rows."""

    terms: tuple[str, ...]
    model: FittedModel
    gam: Gam
    years: np.ndarray

    @cached_property
    def left_out(self) -> np.ndarray:
        """Leave-one-year-out cross-validation: each row's prediction by the model refitted without its year."""
        return self.model.cross_validated(self.years)


class Link:
    """The link of one process to covariates and density: a GAM for each subset of its terms, fitted on demand.

    rows: year, response and each variable of the terms, for the years in which all are known. Every subset is fitted
        to these same rows. The response is times the process's scale.
    notes: on the years that are left out. built_in: the fit's effects that shaped the response.
    """

    def __init__(self, name: str, results: Results, climate: Climate, density: Density, unseen: Sequence[int]) -> None:
        """unseen: the years whose recruits the data have not seen."""
        self.name, self.settings, self._file = name, climate.settings.processes[name], climate.file
        if name not in (known := linkable(results.estimate.state)):
            raise refuse(self._file, None, f"the stock has no process {name!r}", suggest(name, known))
        self.built_in = built_in(results.estimate.inputs.parameters, name)
        rows, self.notes = (
            _molt_rows(results)
            if name == MOLT
            else _rate_rows(results, name, self.settings.keep_fixed_years, unseen if name == "recruits" else ())
        )
        rows = rows[rows.year.between(*self.settings.years)] if self.settings.years else rows
        series = density.past(results.estimate.state) | dict(climate.observed)
        for variable in self.variables(self.settings.terms):
            rows = rows.assign(**{variable: self._lagged(variable, series, rows.year)})
            if len(missing := rows.year[rows[variable].isna()].unique()):
                self.notes.append(f"{name} leaves out {listing(missing)}, for which {variable} is not known.")
                rows = rows[rows[variable].notna()]
            if rows.empty:
                cause = f"{variable} is not known in any year of {name}"
                raise refuse(self._file, None, cause, "Shorten the lag, or give the covariate's earlier years")
        self.rows = rows.assign(response=rows.response * self.settings.scale).reset_index(drop=True)
        self._fitted: dict[tuple[str, ...], Candidate] = {}

    @property
    def years(self) -> list[int]:
        return self.rows.year.unique().tolist()

    def variables(self, terms: Sequence[str]) -> list[str]:
        """The covariates, with their lags, that some terms use."""
        try:
            return parse_formula("response ~ " + (" + ".join(terms) or "1")).covariates
        except InputError as error:
            raise self._blamed(error) from None

    def _blamed(self, error: InputError) -> InputError:
        """A fault of the GAM, as a fault of this link in the climate settings."""
        return refuse(self._file, None, f"in the link of {self.name}, {error.faults[0].cause}", error.faults[0].fix)

    def _lagged(self, variable: str, known: dict[str, pd.Series], years: pd.Series) -> np.ndarray:
        """A variable, such as ice_lag3, in each of `years`, or NaN where it is not known."""
        series, lag = split_lag(variable)
        if series not in known:
            fix = "Say which males are mature, and set large_size" if series in DENSITIES else suggest(series, known)
            fix = "Leave size out: covariates move a whole curve, and not its shape" if series == "size" else fix
            raise refuse(self._file, None, f"the link of {self.name} uses {series!r}, which is not known", fix)
        return known[series].reindex(years - lag).to_numpy()

    def candidate(self, terms: tuple[str, ...]) -> Candidate:
        """The GAM on these terms. That of the terminal molt also has a smooth of size."""
        if terms not in self._fitted:
            by_size = [f"s(size, k={min(_MOST_SIZE_BASIS, self.rows['size'].nunique())})"] if self.name == MOLT else []
            formula = "response ~ " + (" + ".join([*by_size, *terms]) or "1")
            family = self.settings.family or ("beta" if self.name == MOLT else "gamma")
            try:
                model = fit_model(self.rows, formula, family=family)
            except InputError as error:
                raise self._blamed(error) from None
            self._fitted[terms] = Candidate(terms, model, Gam(model), self.rows.year.to_numpy())
        return self._fitted[terms]

    @property
    def full(self) -> Candidate:
        return self.candidate(tuple(self.settings.terms))

    @property
    def subsets(self) -> list[Candidate]:
        """The GAM on each subset of the terms, from the one without any to the full one."""
        terms = self.settings.terms
        subsets = (itertools.combinations(terms, count) for count in range(len(terms) + 1))
        return [self.candidate(subset) for subset in itertools.chain(*subsets)]

    def left_out_deviance(self, candidate: Candidate) -> float:
        """The mean deviance of a GAM's predictions of left-out years, all measured by the full model's family."""
        return float(np.mean(self.full.model.deviance(self.rows.response.to_numpy(), candidate.left_out)))

    def skill(self, candidate: Candidate) -> float:
        """The share by which a GAM cuts the deviance of left-out years, against no link."""
        return 1 - self.left_out_deviance(candidate) / self.left_out_deviance(self.candidate(()))

    def recent_level(self, years: int) -> float:
        """The chosen model's mean over the last years, as a multiple of the estimates' mean."""
        recent = (self.rows.year > self.rows.year.max() - years).to_numpy()
        return float(self.chosen.gam.fitted[recent].mean() / self.rows.response[recent].mean())

    @cached_property
    def chosen(self) -> Candidate:
        """The model that projections use."""
        if self.settings.select == "all":
            return self.full
        if self.settings.select == "aic":
            return min(self.subsets, key=lambda candidate: candidate.gam.aic_uncorrected)
        return min(self.subsets, key=self.left_out_deviance)

    @property
    def messages(self) -> list[str]:
        """The messages of the chosen GAM, each after the name of the process."""
        return [f"{self.name}: {message}" for message in self.chosen.gam.messages]


class Links:
    """The links of a fit under one set of climate settings, each fitted when it is first asked for.

    The drivers and the projection of one assessment share them.
    """

    def __init__(self, results: Results, climate: Climate) -> None:
        self._results, self._climate = results, climate
        self._links: dict[str, Link] = {}
        self._prior_shares: dict[tuple[str, ...], pd.DataFrame] = {}

    @cached_property
    def density(self) -> Density:
        return density_of(self._results.estimate.state, self._climate)

    @cached_property
    def cohorts(self) -> YoungCohorts:
        return young_cohorts(self._results.estimate)

    @property
    def unseen_years(self) -> list[int]:
        """The years whose recruits the data have not seen."""
        years = self._results.estimate.inputs.layout.years
        return sorted(int(years[cohort.column]) for cohort in self.cohorts.unseen)

    def __getitem__(self, name: str) -> Link:
        if name not in self._links:
            self._links[name] = Link(name, self._results, self._climate, self.density, self.unseen_years)
        return self._links[name]

    def prior_shares(self, names: Sequence[str]) -> pd.DataFrame:
        """The priors' share in each yearly estimate to which the named links are fitted. The molt is not estimated."""
        if (key := tuple(names)) not in self._prior_shares:
            years = {name: self[name].years for name in names if name != MOLT}
            self._prior_shares[key] = prior_share_table(self._results.estimate, years)
        return self._prior_shares[key]
