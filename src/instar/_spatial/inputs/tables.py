"""The tables that a spatial model may have, and their columns."""

from instar._formats.table import Column
from instar._samples.reading.hauls import HAUL_COLUMNS, STRATUM_COLUMNS

_INTEGER, _LABEL = Column("integer"), Column("label")
_NUMBER, _AMOUNT = Column("number"), Column("number", least=0)
_SHARE = Column("number", least=0, most=1).extra
_M = Column("number", least=0, most=10).extra
_SELECTIVITY = Column("number", positive=True, most=10).extra
_RATES = {"natural_mortality": _M, "mature_natural_mortality": _M, "survey_selectivity": _SELECTIVITY}
_POSITION = {"lat": _NUMBER, "lon": _NUMBER}
_CATCH = {"size_class": _LABEL, "retained": _AMOUNT, "discarded": _AMOUNT.extra}

COLUMNS = {
    "hauls": HAUL_COLUMNS,
    "haul_sizes": {"haul_id": _LABEL, "year": _INTEGER},
    "size_classes": {
        "size_class": _LABEL,
        "min_mm": _AMOUNT,
        "max_mm": _NUMBER.extra,
        **_RATES,
        "recruit_share": _SHARE,
        "exploitable_share": _SHARE,
    },
    "yearly_rates": {"year": _INTEGER, "size_class": _LABEL, **_RATES},
    "growth": {"from_class": _LABEL, "to_class": _LABEL, "prob": Column("number", least=0, most=1)},
    "maturity": {"year": _INTEGER, "size_class": _LABEL, "prop_mature": _SHARE, "prob_terminal_molt": _SHARE},
    "footprint": {**_POSITION, "area_km2": _AMOUNT},
    "coastline": {**_POSITION, "part": _LABEL.extra},
    "strata": STRATUM_COLUMNS,
    "cold_pool": {"year": _INTEGER, "area_le2c_km2": _AMOUNT},
    "catch_knot": {"year": _INTEGER, "knot": _INTEGER, "size_class": _LABEL, "catch": _AMOUNT},
    "catch_area": {"year": _INTEGER, "area": _LABEL, **_CATCH},
    "catch_annual": {"year": _INTEGER, **_CATCH},
    "areas": {"area": _LABEL, **_POSITION},
    "knots": {"knot": _INTEGER, "x_km": _NUMBER, "y_km": _NUMBER, "area_km2": _AMOUNT},
    "triangles": dict.fromkeys(("v0", "v1", "v2"), _INTEGER),
    "haul_knot": {"haul_id": _LABEL, "year": Column("integer", optional=True), "knot": _INTEGER},
}
