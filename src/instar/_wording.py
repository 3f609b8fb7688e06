"""Numbers and results in words, for the terminal and the report alike."""

import math
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from instar._advice.advice import Advice
    from instar._estimation.results import Results

ABSENT = "–"


def number(x: float | None, digits: int = 3) -> str:
    """`digits` significant figures, but all the figures before the decimal point."""
    if x is None or not math.isfinite(x):
        return ABSENT
    if x == 0:
        return "0"
    power = math.floor(math.log10(abs(float(f"{x:.{digits}g}"))))
    return f"{x:,.{max(0, digits - 1 - power)}f}" if -5 <= power < 12 else f"{x:.{digits - 1}e}"


def percent(x: float | None, decimals: int = 0) -> str:
    return ABSENT if x is None or not math.isfinite(x) else f"{x:.{decimals}%}"


def biomass_name(advice: "Advice") -> str:
    names = {"morphometric": "mature male biomass", "vulnerable": "vulnerable male biomass"}
    return names.get(advice.currency, f"biomass of mature males from {advice.currency}")


def reference_names(advice: "Advice") -> tuple[str, str]:
    """What B_ref and F_ref are called."""
    return ("B_ref", "F_ref") if advice.target is None else (f"B{advice.target * 100:g}%", f"F{advice.target * 100:g}%")


def advice_rows(advice: "Advice") -> list[tuple[str, str, str, str]]:
    """Label, value, standard error and unit of each quantity that the advice has."""
    b_ref, f_ref = reference_names(advice)
    rows = [
        ("mmb", f"{biomass_name(advice).capitalize()} in {advice.year - 1}", advice.unit),
        ("b_ref", f"Reference biomass, {b_ref}", advice.unit),
        ("msst", "Overfished threshold, MSST", advice.unit),
        ("status", f"Status in {advice.year - 1}, biomass / {b_ref}", ""),
        ("projected_status", f"Status in {advice.year}, after fishing at F_OFL", ""),
        ("f_ref", f"Reference fishing mortality, {f_ref}", "per year"),
        ("f_ofl", "F_OFL", "per year"),
        ("ofl", f"Overfishing level for {advice.year}, OFL", advice.unit),
        ("ofl_retained", "Retained part of the OFL", advice.unit),
        ("ofl_killed", "Biomass that F_OFL kills", advice.unit),
        ("abc", f"Acceptable biological catch, ABC ({advice.buffer:.0%} buffer)", advice.unit),
    ]
    absent_by_design = {key for key, _, _ in rows if getattr(advice, key) is None} if advice.tier == 5 else set()
    return [
        (label, number(getattr(advice, key), 3 if not unit else 4), number(advice.se.get(key)), unit)
        for key, label, unit in rows
        if key not in absent_by_design and not (advice.tier == 5 and key == "ofl_killed")
    ]


def verdict_line(results: "Results") -> str:
    verdict = results.verdict
    if results.estimated:
        opening = "The fit converged" if verdict.converged else "The fit did NOT converge"
    else:
        opening = (
            f"The parameters were given, not estimated, and are {'' if verdict.converged else 'not '}at an optimum"
        )
    return f"{opening}: the largest gradient is {verdict.max_gradient:.1e}, and the Hessian is {verdict.hessian}."
