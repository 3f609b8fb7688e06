"""Size-structured stock assessment for animals that grow by molting.

The names listed here are the whole public API. Modules that start with an underscore may change.
"""

import importlib
from typing import TYPE_CHECKING, Any

from instar._errors import Fault, InputError
from instar._version import __version__

if TYPE_CHECKING:
    from instar._advice.advice import Advice
    from instar._advice.maximin.result import Maximin
    from instar._analysis import Analysis
    from instar._api.advice import advice_table, advise
    from instar._api.assess import Assessment, assess
    from instar._api.climate import compare_stocks, drivers, gam, project
    from instar._api.diagnostics import hindcast, jitter, profile, residuals, retrospective, reweight, sample, selftest
    from instar._api.gmacs_export import GmacsExport, export_gmacs
    from instar._api.maximin import maximin
    from instar._api.prepare import prepare_growth, prepare_maturity, prepare_selectivity, prepare_survey
    from instar._api.report import write_report
    from instar._api.run import Run, fit, read_run
    from instar._api.spatial import fit_spatial, write_spatial_example
    from instar._api.spatial_maps import write_spatial_maps
    from instar._api.spatial_run import SpatialRun, read_spatial_run
    from instar._api.stock import Stock, example_stock, import_gmacs, read_stock
    from instar._estimation.verdict import Verdict
    from instar._gam import Gam

__all__ = [
    "Advice",
    "Analysis",
    "Assessment",
    "Fault",
    "Gam",
    "GmacsExport",
    "InputError",
    "Maximin",
    "Run",
    "SpatialRun",
    "Stock",
    "Verdict",
    "__version__",
    "advice_table",
    "advise",
    "assess",
    "compare_stocks",
    "drivers",
    "example_stock",
    "export_gmacs",
    "fit",
    "fit_spatial",
    "gam",
    "hindcast",
    "import_gmacs",
    "jitter",
    "maximin",
    "prepare_growth",
    "prepare_maturity",
    "prepare_selectivity",
    "prepare_survey",
    "profile",
    "project",
    "read_run",
    "read_spatial_run",
    "read_stock",
    "residuals",
    "retrospective",
    "reweight",
    "sample",
    "selftest",
    "write_report",
    "write_spatial_example",
    "write_spatial_maps",
]

# Searched in this order on first use, so that a command loads only the libraries that it needs.
_HOMES = (
    "_api.stock",
    "_api.run",
    "_api.diagnostics",
    "_api.advice",
    "_api.climate",
    "_api.report",
    "_api.assess",
    "_api.gmacs_export",
    "_gam",
    "_api.prepare",
    "_api.spatial_run",
    "_api.spatial_maps",
    "_api.spatial",
)
# These need none of those modules: the maximin of a life-history table fits nothing.
_APART = dict.fromkeys(("maximin", "Maximin"), ("_api.maximin",))


def __getattr__(name: str) -> Any:
    """Import a public name when it is first used."""
    if name in __all__:
        for home in _APART.get(name, _HOMES):
            module = importlib.import_module(f"instar.{home}")
            if hasattr(module, name):
                return getattr(module, name)
    raise AttributeError(f"module 'instar' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted(__all__)
