"""Reads all the observations of a stock, and checks that the settings suit the series that they make."""

from collections.abc import Iterator, Mapping

import pandas as pd

from instar._errors import Faults, listing, suggest
from instar._formats.table import Table
from instar._phrases import NOT_FITTED
from instar._population.forms.growth import AT_ANY_SIZE, GROWTH, INCREMENTS, OWN_MEAN
from instar._stock.layout import Layout
from instar._stock.observations import Composition, Observations
from instar._stock.rows import Rows
from instar._stock.series.compositions import composition_series
from instar._stock.series.indices import check_maturity, check_timing, index_faults
from instar._stock.series.naming import in_series
from instar._stock.series.parts import part_faults
from instar._stock.series.tags import read_tags
from instar._stock.series.totals import discard_mortality, fishing_events, set_closures_aside, total_series
from instar._stock.source import Source

_INDEX_OPTIONS = ("own_q", "extra_cv", "curves_of", "mortality_of")
_COMPOSITION_OPTIONS = (
    "likelihood",
    "sample_size_parameter",
    "predicted_from",
    "plus_group",
    "tail_compression",
    "discard_floor",
    "q_of",
)


def read_observations(layout: Layout, tables: Mapping[str, Table], faults: Faults) -> Observations:
    """The series and increments in `tables`, and when each fishery is open. Rows with a fault are left out."""
    observed, catch_is_whole = Observations(), False
    for fleet in layout.fisheries:
        observed.fishing[fleet], observed.female_fishing[fleet] = [], []
    if "indices" in tables:
        table = in_series(layout, Rows(tables["indices"], faults), "index")
        observed.notes += check_timing(layout, table) + check_maturity(layout, table, tables.get("maturity"))
        observed.totals += total_series(table, "index", has_weights="weight" in tables)
    if "catch" in tables:
        table = in_series(layout, Rows(tables["catch"], faults), "catch")
        observed.notes += set_closures_aside(table)
        for fleet in layout.fisheries:
            catch = table.rows[table.rows.fleet == fleet]
            if catch.empty and table.whole:
                table.fault(None, f"{fleet!r} has no catch", "Add its catches, or remove the fishery from the settings")
            observed.fishing[fleet] = fishing_events(catch)
            observed.female_fishing[fleet] = fishing_events(catch[catch.sex == "female"])
            observed.discard_mortality[fleet] = discard_mortality(layout, table, fleet)
        observed.totals += total_series(table, "catch", has_weights="weight" in tables)
        catch_is_whole = table.whole
    if "compositions" in tables:
        table = in_series(layout, Rows(tables["compositions"], faults), "composition")
        observed.compositions = composition_series(layout, table, observed.fishing if catch_is_whole else {})
    if "increments" in tables:
        observed.increments = _increments(layout, Rows(tables["increments"], faults))
        observed.notes += _gamma_notes(layout, tables["increments"].file, observed.increments)
    if "tags" in tables:
        observed.tags = read_tags(layout, Rows(tables["tags"], faults))
    observed.notes += _idle_notes(layout, tables, observed)
    return observed


def _increments(layout: Layout, table: Rows) -> pd.DataFrame:
    table.check_sexes(layout)
    growth = {sex: layout.settings.growth_of(sex) for sex in layout.calendar.sexes}
    at_any_size, around_a_mean = INCREMENTS.having(AT_ANY_SIZE), GROWTH.keys() - GROWTH.having(OWN_MEAN).keys()
    informed = [sex for sex, forms in growth.items() if forms.model in around_a_mean and forms.increment in at_any_size]
    cause = "increments inform a growth line, and sex {sex!r} has none"
    fix = "Choose another growth.model, or remove the rows"
    table.reject(~table.rows.sex.isin(informed), cause, fix, once_per=["sex"])
    if layout.settings.growth.increment_likelihood == "lognormal":
        fix = 'Give the sd of the log of each gain, or set growth.increment_likelihood = "gamma"'
        table.reject(table.rows.log_sd.isna(), "this molt has no log_sd", fix, once_per=["sex"])
    return table.rows


def _gamma_notes(layout: Layout, file: str, molts: pd.DataFrame) -> Iterator[str]:
    """Notes on measured gains that are fitted as gamma."""
    if layout.settings.growth.increment_likelihood != "gamma":
        return
    if molts.log_sd.notna().any():
        yield f"The log_sd of {file} is not used, since growth.increment_likelihood is gamma."
    for model in sorted({layout.settings.growth_of(sex).model for sex in set(molts.sex)} - {"gamma increment"}):
        yield (
            f"The gains of {file} are fitted as gamma, with the spread of {model} growth as their scale. "
            'Only with model = "gamma increment" do the two have the same variance.'
        )


def _idle_notes(layout: Layout, tables: Mapping[str, Table], observed: Observations) -> Iterator[str]:
    """Notes on the tables and the surveys that give the fit nothing."""
    for name, table in tables.items():
        if (name in ("increments", "tags") and table.rows.empty) or ("use" in table.rows and not table.rows.use.any()):
            reason = "it has no rows" if table.rows.empty else "use is false in every row"
            yield f"{table.file} {NOT_FITTED} {reason}."
    fitted = {series.fleet for series in observed.indices if series.rows.use.any()}
    if fitted and (idle := [survey for survey in layout.surveys if survey not in fitted]):
        yield f"{tables['indices'].file} has no fitted index of the survey {listing(idle)}."


def check_some_index(tables: Mapping[str, Table], faults: Faults) -> None:
    """A table of indices with nothing to fit, as after a filter that matched nothing, leaves the scale to chance."""
    table = tables.get("indices")
    if table is None or not table.whole or table.rows.use.any():
        return
    if table.rows.empty:
        fix = "Add the indices; or for a stock without any, remove the table and the surveys"
        faults.add(table.file, None, "the table has no rows", fix)
    else:
        fix = "Set it to true in the rows to fit; or to fit no index on purpose, give each weight = 0 under [series]"
        faults.add(table.file, None, "use is false in every row, so the stock has no index", fix)


def check_series_options(layout: Layout, observed: Observations, source: Source) -> None:
    """Each entry of [series] must name a series that the tables have, with options for its kind."""
    settings, by_name, indices = layout.settings, observed.by_name, [index.name for index in observed.indices]
    for name, options in settings.series.items():
        if name not in by_name:
            source.fault(("series", name), f"the tables have no series {name!r}", suggest(name, by_name))
            continue
        series = by_name[name]
        survey = settings.surveys.get(series.fleet)
        for kind, keys in (("index", _INDEX_OPTIONS), ("composition", _COMPOSITION_OPTIONS)):
            for key in keys:
                if key in options.model_fields_set and series.kind != kind:
                    source.fault(("series", name, key), f"{key} does not apply to {name}", "Remove it")
        of_parts = part_faults(series.parts, options, indices) if isinstance(series, Composition) else ()
        for fault in index_faults(layout, options) if series.kind == "index" else of_parts:
            source.fault(("series", name, fault.key), fault.cause, fault.fix)
        if survey and survey.selectivity_prior and series.kind == "index" and options.own_q:
            cause = f"{series.fleet!r} has a prior on q times selectivity, which a q of the series' own would escape"
            source.fault(("series", name, "own_q"), cause, "Remove own_q, or the survey's selectivity_prior")
        if survey and series.kind == "composition" and options.predicted_from == "catch":
            source.fault(("series", name, "predicted_from"), "a survey has no catch", "Remove predicted_from")
        if options.sample_size_parameter and not options.likelihood_form.informs_factor:
            cause = f"the plain {options.likelihood} has no information on its sample size"
            fix = "Use the dirichlet-multinomial, or precision"
            source.fault(("series", name, "sample_size_parameter"), cause, fix)
