"""The tables of a stock: their columns, and which ones the settings call for."""

from dataclasses import replace

from instar._formats.table import Column
from instar._stock.fleet_curves import stated_curves
from instar._stock.layout import Layout

_YEAR = Column("integer")
_SEASON = Column("integer", least=1)
_SIZE = Column("number", positive=True)
_POSITIVE = Column("number", positive=True)
_AMOUNT = Column("number", least=0)
_SHARE = Column("number", least=0, most=1)
_SEX = Column("label", choices=("male", "female", "all"))
_MATURITY = Column("label", choices=("immature", "mature", "all"))
_FATE = Column("label", choices=("retained", "discarded", "total"))
_NOTE = {"note": Column("text").extra}
_WHO = {"year": _YEAR, "fleet": Column("label"), "sex": _SEX}
_SHELL = {"shell": Column("label", choices=("new", "old", "all")).extra}
_SERIES = {"season": _SEASON.extra, "series": Column("label").extra, "use": Column("flag").extra}
_ERROR = {
    "cv": _POSITIVE.extra,
    "log_sd": _POSITIVE.extra,
    "unit": Column("label", choices=("numbers", "biomass")).extra,
}
_RATE_KEYS = {"year": replace(_YEAR, optional=True), "sex": replace(_SEX, optional=True)}

COLUMNS: dict[str, dict[str, Column]] = {
    name: columns | _NOTE
    for name, columns in {
        "indices": {**_WHO, "maturity": _MATURITY, "value": _POSITIVE, **_ERROR, "fate": _FATE.extra}
        | {"timing": _AMOUNT.extra}
        | _SHELL
        | _SERIES,
        "catch": {**_WHO, "fate": _FATE, "value": replace(_AMOUNT, blank=True), **_ERROR}
        | {"effort": _POSITIVE.extra, "discard_mortality": _SHARE.extra}
        | _SERIES,
        "compositions": {**_WHO, "maturity": _MATURITY, "fate": replace(_FATE, blank=True)}
        | {"size": replace(_SIZE, heads="value"), "value": _AMOUNT, "sample_size": _POSITIVE}
        | _SHELL
        | _SERIES,
        "increments": {"sex": _SEX, "size": _SIZE, "increment": _POSITIVE, "log_sd": _POSITIVE.extra},
        "tags": {**_WHO, "release_size": _SIZE, "recapture_size": _SIZE}
        | {"years_at_liberty": Column("integer", least=1, most=100), "count": _AMOUNT}
        | {"growth_year": _YEAR.extra, "molt_year": _YEAR.extra},
        "growth": {**_RATE_KEYS, "from_size": replace(_SIZE, corner=True)}
        | {"to_size": replace(_SIZE, heads="probability"), "probability": _SHARE},
        "molt": {**_RATE_KEYS, "size": _SIZE, "probability": _SHARE},
        "terminal_molt": {**_RATE_KEYS, "size": _SIZE, "probability": _SHARE},
        "maturity": {"sex": _RATE_KEYS["sex"], "size": _SIZE, "proportion": _SHARE},
        "weight": {**_RATE_KEYS, "maturity": replace(_MATURITY, optional=True), "size": _SIZE}
        | {"kg": replace(_AMOUNT, optional=True), "weight": replace(_AMOUNT, optional=True)}
        | {"exponent": Column("number", positive=True, most=10).extra},
        "environment": {"year": _YEAR, "covariate": Column("label"), "value": Column("number")},
        "season_shares": {"year": _YEAR, "season": _SEASON, "share": _SHARE},
        "survey_selectivity": {"fleet": Column("label", optional=True), "sex": _RATE_KEYS["sex"], "size": _SIZE}
        | {"mean": _AMOUNT, "sd": _POSITIVE},
        "fleet_curves": {"fleet": Column("label"), "curve": Column("label", choices=("selectivity", "retention"))}
        | {**_RATE_KEYS, "size": _SIZE, "value": _SHARE},
    }.items()
}

#: Tables whose rows are observations by a fleet, and make up named series.
SERIES_TABLES = ("indices", "catch", "compositions")
#: Tables that are used whenever they are there.
OPTIONAL = (*SERIES_TABLES, "increments", "tags", "maturity", "weight")

#: What makes a stock need each table that is not optional.
READ_WHEN = {
    "indices": "the stock has a survey",
    "catch": "the stock has a fishery",
    "compositions": "a size-structured model is fitted to size compositions",
    "growth": 'growth.model is "table"',
    "molt": 'growth.molt_probability is "table"',
    "terminal_molt": 'the stock has a mature stage, and growth.terminal_molt is "table"',
    "environment": "an effect has covariates",
    "season_shares": "no season has a natural_mortality",
    "survey_selectivity": "a survey has selectivity_prior = true",
    "fleet_curves": 'the selectivity or retention of a fleet is "table"',
}


def required(layout: Layout) -> dict[str, str]:
    """The tables that the settings call for, each with the reason."""
    settings = layout.settings
    growth = [settings.growth_of(sex) for sex in layout.calendar.sexes]
    is_needed = {
        "indices": bool(settings.surveys),
        "catch": bool(settings.fisheries),
        "compositions": True,
        "growth": any(forms.model == "table" for forms in growth),
        "molt": any(forms.molt_probability == "table" for forms in growth),
        "terminal_molt": "mature" in layout.calendar.stages and any(forms.terminal_molt == "table" for forms in growth),
        "environment": any(effect.covariates for effect in settings.effects.values()),
        "season_shares": layout.m_shares is None,
        "survey_selectivity": any(survey.selectivity_prior for survey in settings.surveys.values()),
        "fleet_curves": any(curve.is_table for _, curve in stated_curves(layout)),
    }
    return {name: reason for name, reason in READ_WHEN.items() if is_needed[name]}
