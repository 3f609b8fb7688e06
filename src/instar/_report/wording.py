"""Results in words, for the terminal and the report alike."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

from instar._wording import exact_percent, formatted, number, percent

if TYPE_CHECKING:
    from instar._advice.advice import Advice
    from instar._advice.maximin import Maximin
    from instar._analysis import Analysis
    from instar._estimation.results import Results

_STEMS = {
    "mmb": "Mature male biomass",
    "numbers": "Numbers",
    "recruits": "Recruits",
    "m": "Natural mortality",
    "f": "Fishing mortality",
}


def quantity_heading(quantity: str) -> str:
    """A yearly quantity's name in words."""
    stem, _, detail = quantity.partition("_")
    return _STEMS[stem] + (f": {detail.replace('_', ' ')}" if detail else "")


def biomass_name(advice: "Advice") -> str:
    names = {
        "morphometric": "mature male biomass",
        "vulnerable": "vulnerable male biomass",
        "ogive": "functionally mature male biomass",
    }
    return names.get(advice.currency, f"biomass of mature males from {advice.currency}")


def status_in_words(advice: "Advice", concerns: Sequence[str]) -> str:
    """A sentence without its period, which claims no more than the concerns allow."""
    state = "overfished" if advice.overfished else "not overfished"
    return f"By this fit, which is in doubt, the stock is {state}" if concerns else f"The stock is {state}"


def reference_names(advice: "Advice") -> tuple[str, str]:
    """What B_ref and F_ref are called."""
    return ("B_ref", "F_ref") if advice.target is None else (f"B{advice.target * 100:g}%", f"F{advice.target * 100:g}%")


def projected_timing(advice: "Advice") -> str:
    """When the projected biomass is taken."""
    phrases = {"before": "before the fishery", "during": "part way through fishing at F_OFL"}
    return phrases.get(advice.mmb_timing, "after fishing at F_OFL")


def advice_rows(advice: "Advice") -> list[tuple[str, str, str, str]]:
    """Label, value, standard error and unit of each quantity that the advice has."""
    b_ref, f_ref = reference_names(advice)
    rows = [
        ("mmb", f"{biomass_name(advice).capitalize()} in {advice.year - 1}", advice.unit),
        ("b_ref", f"Reference biomass, {b_ref}", advice.unit),
        ("msst", "Overfished threshold, MSST", advice.unit),
        ("status", f"Status in {advice.year - 1}, biomass / {b_ref}", ""),
        ("projected_status", f"Status in {advice.year}, {projected_timing(advice)}", ""),
        ("f_ref", f"Reference fishing mortality, {f_ref}", "per year"),
        ("f_ofl", "F_OFL", "per year"),
        ("ofl", f"Overfishing level for {advice.year}, OFL", advice.unit),
        ("ofl_retained", "Retained part of the OFL", advice.unit),
        ("ofl_killed", "Biomass that F_OFL kills", advice.unit),
        ("abc", f"Acceptable biological catch, ABC ({exact_percent(advice.buffer)} buffer)", advice.unit),
    ]
    absent_by_design = {key for key, _, _ in rows if getattr(advice, key) is None} if advice.tier == 5 else set()
    return [
        (label, number(getattr(advice, key), 3 if not unit else 4), number(advice.se.get(key)), unit)
        for key, label, unit in rows
        if key not in absent_by_design and not (advice.tier == 5 and key == "ofl_killed")
    ]


def maximin_table(found: "Maximin") -> tuple[tuple[str, ...], list[tuple[str, ...]], str]:
    """The header, rows and alignment of the solutions."""
    rows = [(group, number(f), *(percent(x, 1) for x in shares)) for group, f, *shares in found.solutions.to_numpy()]
    return ("Hypotheses", "F", "Lowest relative yield", "Morphometric", "Functional", "Vulnerable"), rows, "<>>>>>"


def free_parameters(results: "Results") -> int:
    """Each exact sum takes one away."""
    return len(results.estimate.inputs.parameters.free) - len(results.estimate.coordinates.region.sums)


def fit_state(results: "Results") -> str:
    return ("Converged" if results.verdict.converged else "Not converged") if results.estimated else "Not estimated"


def verdict_line(results: "Results") -> str:
    verdict = results.verdict
    if results.estimated:
        opening = "The fit converged" if verdict.converged else "The fit did NOT converge"
    else:
        opening = (
            f"The parameters were given, not estimated, and are {'' if verdict.converged else 'not '}at an optimum"
        )
    return f"{opening}: the largest gradient is {verdict.max_gradient:.1e}, and the Hessian is {verdict.hessian}."


def _fixed(decimals: int, sign: str = "") -> Callable[[float], str]:
    return lambda x: formatted(x, f"{sign},.{decimals}f")


def _signed_percent(x: float) -> str:
    return formatted(x, "+.1%")


_ADVICE: dict[str, tuple[str, Callable[[Any], str]]] = {
    "numbers": ("Last numbers", number),
    "mmb": ("Biomass", number),
    "status": ("Status", number),
    "ofl": ("OFL", number),
}
#: For each kind of diagnostic, its main table, with the heading and form of each column to show.
_MAIN_TABLES: dict[str, tuple[str, dict[str, tuple[str, Callable[[Any], str]]]]] = {
    "jitter": (
        "optima",
        {
            "objective": ("Objective", _fixed(3)),
            "count": ("Runs", _fixed(0)),
            **_ADVICE,
            "separated_by": ("Differs from the best most in", str),
        },
    ),
    "retro": ("rho", {"quantity": ("Quantity", str), "rho": ("Mohn's rho", _fixed(3, "+"))}),
    "hindcast": (
        "mase",
        {"series": ("Index", str), "forecasts": ("Forecasts", _fixed(0)), "mase": ("MASE", _fixed(2))},
    ),
    "profile": (
        "profile",
        {"value": ("Value", lambda x: number(x, 4)), "rise": ("Rise in the objective", _fixed(2)), **_ADVICE},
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
            "status_last": ("Last status", lambda x: number(x, 2)),
            "p_overfished_last": ("Overfished", percent),
            "p_closed_last": ("Closed", percent),
            "p_rebuilt_last": ("Has rebuilt", percent),
            "share_outside_data": ("Beyond the data", percent),
            "tmin": ("Tmin", _fixed(0)),
            "tmax": ("Tmax", _fixed(0)),
        },
    ),
    "stocks": (
        "models",
        {
            "group": ("Group", str),
            "years": ("Years", _fixed(0)),
            "deviance_explained": ("Deviance explained", percent),
            **{
                key: form
                for name, label in (("temperature", "Temperature"), ("abundance", "Density"), ("mean_size", "Size"))
                for key, form in ((name, (label, _fixed(2, "+"))), (f"{name}_se", ("SE", _fixed(2))))
            },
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


def main_table(diagnostic: "Analysis") -> tuple[list[str], list[list[str]], str] | None:
    """The header, rows and alignment of a diagnostic's main table, without the columns that are empty."""
    name, columns = _MAIN_TABLES[diagnostic.kind]
    table = diagnostic.tables.get(name)
    if table is None or table.empty:
        return None
    shown = {key: form for key, form in columns.items() if (table[key].notna() & (table[key] != "")).any()}
    rows = [[form(row[key]) for key, (_, form) in shown.items()] for row in table.to_dict("records")]
    return (
        [label for label, _ in shown.values()],
        rows,
        "".join("<" if form is str else ">" for _, form in shown.values()),
    )
