"""The main table of each kind of analysis, for the terminal and the report alike."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

from instar._wording import formatted, number, percent

if TYPE_CHECKING:
    from instar._analysis import Analysis

#: By a table's column, its heading and the function that words its values. Text, worded by `str`, is set to the left.
_Columns = dict[str, tuple[str, Callable[[Any], str]]]


class WordedTable(NamedTuple):
    """A table of text. align: "<" or ">" for each column."""

    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    align: str


def _fixed(decimals: int, sign: str = "") -> Callable[[float], str]:
    return lambda value: formatted(value, f"{sign},.{decimals}f")


def _signed_percent(share: float) -> str:
    return formatted(share, "+.1%")


_ADVICE: _Columns = {
    "numbers": ("Last numbers", number),
    "mmb": ("Biomass", number),
    "status": ("Status", number),
    "ofl": ("OFL", number),
}
#: For each kind of analysis, the name of its main table and the columns to show.
_MAIN_TABLES: dict[str, tuple[str, _Columns]] = {
    "jitter": (
        "optima",
        {
            "objective": ("Objective", _fixed(3)),
            "count": ("Runs", _fixed(0)),
            **_ADVICE,
            "separated_by": ("Differs from the best most in", str),
        },
    ),
    "harvest_levels": (
        "harvest_levels",
        {
            "harvest_level": ("Level", "{:g}".format),
            "year": ("Year", str),
            "f": ("F", number),
            "mmb": ("Biomass", number),
            "status": ("Status", number),
            "retained": ("Retained catch", number),
            "dead": ("Dead catch", number),
            "ofl": ("OFL", number),
            "abc": ("ABC", number),
        },
    ),
    "retro": ("rho", {"quantity": ("Quantity", str), "rho": ("Mohn's rho", _fixed(3, "+"))}),
    "hindcast": (
        "mase",
        {"series": ("Index", str), "forecasts": ("Forecasts", _fixed(0)), "mase": ("MASE", _fixed(2))},
    ),
    "profile": (
        "profile",
        {"value": ("Value", lambda value: number(value, 4)), "rise": ("Rise in the objective", _fixed(2)), **_ADVICE},
    ),
    "selftest": (
        "recovery",
        {
            "level": ("Index and catch CV", str),
            "quantity": ("Quantity", str),
            "correlation": ("Correlation", _fixed(2)),
            "bias": ("Bias", _signed_percent),
            "coverage": ("Coverage", percent),
        },
    ),
    "residuals": (
        "series",
        {
            "series": ("Series", str),
            "count": ("Residuals", _fixed(0)),
            "mean": ("Mean", _fixed(2, "+")),
            "rms": ("Root mean square", _fixed(2)),
            "mean_p": ("Mean, p", _fixed(3)),
            "sign_p": ("Signs, p", _fixed(3)),
            "runs_p": ("Runs test, p", _fixed(3)),
            "finding": ("Finding", str),
        },
    ),
    "drivers": (
        "models",
        {
            "process": ("Process", str),
            "terms": ("Terms", str),
            "deviance_explained": ("Deviance explained", percent),
            "delta_aic": ("AIC over the least", _fixed(1)),
            "skill": ("Skill in left-out years", _signed_percent),
            "chosen": ("Projected", lambda chosen: "yes" if chosen else ""),
        },
    ),
    "projection": (
        "scenarios",
        {
            "future": ("Future", str),
            "links": ("Linked", str),
            "status_last": ("Last status", lambda status: number(status, 2)),
            "p_overfished_last": ("Overfished", percent),
            "p_closed_last": ("Closed", percent),
            "p_rebuilt_last": ("Has rebuilt", percent),
            "share_outside_data": ("Beyond the data", percent),
            "tmin": ("Tmin", _fixed(0)),
            "tmax": ("Tmax", _fixed(0)),
        },
    ),
    "stocks": (
        "terms",
        {
            "group": ("Group", str),
            "term": ("Term", str),
            "shape": ("Curve", str),
            "change": ("Range", _fixed(2)),
            "change_se": ("SE", _fixed(2)),
            "aic_gain": ("AIC gain", _fixed(1, "+z")),
            "skill": ("Skill", _signed_percent),
            "p": ("p", _fixed(4)),
            "finding": ("Finding", str),
            "rests_on": ("Rests on", str),
        },
    ),
    "contrasts": (
        "models",
        {
            "group": ("Group", str),
            "years": ("Years", _fixed(0)),
            "deviance_explained": ("Deviance explained", percent),
            "temperature": ("Temperature", _fixed(2, "+")),
            "temperature_se": ("SE", _fixed(2)),
            "abundance": ("Density", _fixed(2, "+")),
            "abundance_se": ("SE", _fixed(2)),
            "mean_size": ("Size", _fixed(2, "+")),
            "mean_size_se": ("SE", _fixed(2)),
        },
    ),
    "survey": (
        "estimates",
        {
            "year": ("Year", str),
            "sex": ("Sex", str),
            "maturity": ("Maturity", str),
            "numbers": ("Crab", number),
            "numbers_cv": ("CV", number),
            "biomass_t": ("Biomass (t)", number),
            "biomass_cv": ("CV", number),
            "hauls": ("Hauls", _fixed(0)),
            "hauls_with_crab": ("With crab", _fixed(0)),
        },
    ),
    "maturity": (
        "surveys",
        {
            "year": ("Model year", str),
            "survey_year": ("Survey", str),
            "crab": ("Crab measured", _fixed(0)),
            "bins_observed": ("Bins observed", _fixed(0)),
        },
    ),
    "growth": (
        "lines",
        {
            "sex": ("Sex", str),
            "n": ("Molts", _fixed(0)),
            "intercept": ("Intercept", _fixed(3)),
            "intercept_se": ("SE", _fixed(3)),
            "slope": ("Slope", _fixed(4)),
            "slope_se": ("SE", _fixed(4)),
            "residual_sd": ("Residual SD", _fixed(2)),
            "sd": ("SD of the table", _fixed(2)),
        },
    ),
    "selectivity": (
        "survey_selectivity",
        {"sex": ("Sex", str), "size": ("Size", "{:g}".format), "mean": ("Mean", _fixed(3)), "sd": ("SD", _fixed(3))},
    ),
    "reweight": ("factors", {"series": ("Series", str), "factor": ("Factor on the sample sizes", number)}),
    "sample": (
        "advice",
        {
            "name": ("Quantity", str),
            **{key: (label, number) for key, label in (("lower", "2.5%"), ("median", "Median"), ("upper", "97.5%"))},
            "rhat": ("R-hat", _fixed(3)),
            "ess": ("Effective draws", _fixed(0)),
        },
    ),
}


def main_table(analysis: "Analysis", kind: str | None = None) -> WordedTable | None:
    """The main table of an analysis, without the columns that are empty; None if it has no rows.

    kind: that of another table to make of it.
    """
    name, columns = _MAIN_TABLES[kind or analysis.kind]
    table = analysis.tables.get(name)
    if table is None or table.empty:
        return None
    filled = {key: column for key, column in columns.items() if (table[key].notna() & (table[key] != "")).any()}
    rows = [[form(row[key]) for key, (_, form) in filled.items()] for row in table.to_dict("records")]
    align = "".join("<" if form is str else ">" for _, form in filled.values())
    return WordedTable([heading for heading, _ in filled.values()], rows, align)
