"""The native settings and parameters of each data series: weights, likelihoods, catchability and extra variance."""

from instar._gmacs.reading import GmacsFiles
from instar._gmacs.reading.dimensions import Dimensions
from instar._gmacs.reading.forms import IGNORED, ZERO
from instar._gmacs.reading.parameters import Parameter
from instar._gmacs.reading.series import Composition, IndexSeries
from instar._gmacs.translation.indices import index_rates
from instar._gmacs.translation.names import Names, native_group
from instar._gmacs.translation.placement import Options, Placement
from instar._gmacs.translation.refusals import unsupported
from instar._stock.declarations import extra_cv_name, own_q_name, sample_size_name
from instar._stock.series.parts import part_names


def series_settings(files: GmacsFiles, names: Names) -> dict[str, Options]:
    """By name, the settings of each series that has any."""
    settings = {name: _weights(series.emphasis) for name, series in zip(names.catches, files.catches, strict=True)}
    for name, index in zip(names.indices, files.indices, strict=True):
        extra_cv = {"extra_cv": True} if index.extra_cv else {}
        settings[name] = _weights(index.emphasis, index.weight) | {"own_q": True} | extra_cv
        settings[name] |= index_rates(files, index)
    for name, series in zip(names.compositions, files.compositions, strict=True):
        if name:
            settings[name] = _composition(files.dimensions, series) | _floor(files, series) | _by_part(names, series)
    return {name: options for name, options in settings.items() if name and options}


def _weights(weight: float, precision: float = 1.0) -> Options:
    return {key: value for key, value in (("weight", weight), ("precision", precision)) if value != 1}


def _composition(dims: Dimensions, series: Composition) -> Options:
    is_fitted = series.likelihood != IGNORED
    settings = _weights(series.emphasis * is_fitted, series.weight) | {"likelihood": series.likelihood.native}
    settings["predicted_from"] = "catch per unit f" if series.parts[0].catch_like else "selected numbers"
    if is_fitted and (series.multiplier.estimated or series.multiplier.start != 1):
        settings["sample_size_parameter"] = True
    if any(len(row.values) < (dims.last_class[-1] if row.sex == "female" else dims.classes) for row in series.rows):
        settings["plus_group"] = True
    return settings


def _floor(files: GmacsFiles, series: Composition) -> Options:
    """GMACS adds 1e-8 to the share released. That cancels in the proportions unless there is a retention curve."""
    fleets = {row.fleet for row in series.rows if row.fate == "discarded"}
    has_curve = any(curve.form != ZERO for k in fleets for curve in files.fleets[k].retention)
    return {"discard_floor": 1e-8} if has_curve else {}


def _by_part(names: Names, series: Composition) -> Options:
    """The tail compression and the q of a composition's parts."""
    firsts = [part.rows[0] for part in series.parts]
    stages = ["_".join(word for word in (row.maturity, row.shell) if word != "both") or "all" for row in firsts]
    samples = [(native_group(row.sex), stage, row.fate) for row, stage in zip(firsts, stages, strict=True)]
    parts = dict(zip(part_names(samples), series.parts, strict=True))
    settings: Options = {}
    if tails := {name: part.tail for name, part in parts.items() if part.tail is not None}:
        is_alike = len({part.tail for part in series.parts}) == 1
        settings["tail_compression"] = series.parts[0].tail if is_alike else tails
    if q_of := {name: names.indices[part.q_of] for name, part in parts.items() if part.q_of is not None}:
        settings["q_of"] = q_of
    return settings


def _place_extra_cv(placement: Placement, name: str, index: IndexSeries) -> None:
    """Add the extra CV of an index. A row may name that of another index, which then holds in its year."""
    files, by_year = placement.files, dict[int, Parameter]()
    for row in index.rows:
        named = (index if row.extra_cv_of is None else files.indices[row.extra_cv_of]).extra_cv
        assert named is not None
        if by_year.setdefault(row.year, named) is not named:
            option = "an index with two extra CVs in one year"
            raise unsupported(files.run.data_file, row.line, option, "Give these rows series of their own")
    first = by_year[min(by_year)]
    # A year without a row continues the one before it, which keeps the blocks few.
    years, others, named = placement.dims.years_and_next, {}, first
    for year in years:
        if (named := by_year.get(year, named)) is not first:
            others[year] = named.in_year(year)
    placement.place(extra_cv_name(name), [first], years=years, overrides=others)


def place_series(placement: Placement) -> None:
    """Add each index's catchability and extra CV, and each composition's multiplier of its sample sizes."""
    files, names = placement.files, placement.names
    for name, index in zip(names.indices, files.indices, strict=True):
        if name:
            placement.place(own_q_name(name), [index.q], years=placement.dims.years_and_next)
        if name and index.extra_cv:
            _place_extra_cv(placement, name, index)
    for name, series in zip(names.compositions, files.compositions, strict=True):
        if placement.layout.settings.series_options(name).has_sample_size_factor:
            placement.place(sample_size_name(name), [series.multiplier])
