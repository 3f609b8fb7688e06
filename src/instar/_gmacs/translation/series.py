"""The native settings and parameters of each data series: weights, likelihoods, catchability and extra variance."""

from instar._gmacs.reading import GmacsFiles
from instar._gmacs.reading.dimensions import Dimensions
from instar._gmacs.reading.forms import IGNORED
from instar._gmacs.reading.series import Composition
from instar._gmacs.translation.names import Names
from instar._gmacs.translation.placement import Options, Placement
from instar._stock.declarations import extra_cv_name, own_q_name, sample_size_name


def series_settings(files: GmacsFiles, names: Names) -> dict[str, Options]:
    """By name, the settings of each series that has any."""
    settings = {name: _weights(series.emphasis) for name, series in zip(names.catches, files.catches, strict=True)}
    for name, index in zip(names.indices, files.indices, strict=True):
        extra_cv = {"extra_cv": True} if index.extra_cv else {}
        settings[name] = _weights(index.emphasis, index.weight) | {"own_q": True} | extra_cv
    for name, series in zip(names.compositions, files.compositions, strict=True):
        settings[name] = _composition(files.dimensions, series) if name else {}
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


def place_series(placement: Placement) -> None:
    """Add each index's catchability and extra CV, and each composition's multiplier of its sample sizes."""
    files, names = placement.files, placement.names
    for name, index in zip(names.indices, files.indices, strict=True):
        if name:
            placement.place(own_q_name(name), [index.q], years=placement.dims.years_and_next)
        if name and index.extra_cv:
            placement.place(extra_cv_name(name), [index.extra_cv])
    for name, series in zip(names.compositions, files.compositions, strict=True):
        if placement.layout.settings.series_options(name).has_sample_size_factor:
            placement.place(sample_size_name(name), [series.multiplier])
