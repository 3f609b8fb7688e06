"""A fit and its advice in words, for the terminal and the report alike."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

from instar._report.main_tables import WordedTable
from instar._wording import exact_percent, number, percent, spawning_biomass

if TYPE_CHECKING:
    from instar._advice.advice import Advice
    from instar._advice.maximin.result import Maximin
    from instar._estimation.results import Results

#: The terms that a summary explains.
MEANINGS = {
    "Biomass": "The weight of the crab in the sea. It is estimated by a model, from surveys and catches.",
    "Reference level, B_ref": "The biomass that management aims to keep. Status is biomass as a share of it.",
    "Overfished, MSST": "A stock at or under this minimum size is overfished, whatever made it small.",
    "Overfishing level, OFL": "The most that all fisheries together may kill in a year, with discards and bycatch.",
    "Acceptable biological catch, ABC": "The OFL less a buffer for uncertainty. It is a ceiling, and not the quota.",
    "Year": "It starts with that year's survey, and holds the fishery that follows it.",
    "F and M": "How fast crab die from fishing, and from natural causes.",
}
_STEMS = {
    "numbers": "Numbers",
    "recruits": "Recruits",
    "m": "Natural mortality",
    "f": "Fishing mortality",
}


def quantity_heading(quantity: str, spawning_shares: Mapping[str, float] | None = None) -> str:
    """A yearly quantity's name in words. That of mmb names the sexes that it counts, if their shares are given."""
    if quantity == "mmb":
        return (spawning_biomass(spawning_shares) if spawning_shares else "mature biomass").capitalize()
    stem, _, detail = quantity.partition("_")
    return _STEMS[stem] + (f": {detail.replace('_', ' ')}" if detail else "")


def group_name(sex: str, stage: str) -> str:
    """Such as "mature males", or "females" for all stages."""
    return f"{stage.replace('_', ' ')} {sex}s".removeprefix("all ")


def biomass_name(advice: "Advice") -> str:
    """What the biomass is called in the advice's currency."""
    kinds = {"morphometric": "mature", "vulnerable": "vulnerable", "ogive": "functionally mature"}
    if advice.currency in kinds:
        return spawning_biomass(advice.spawning_shares, kinds[advice.currency])
    if advice.spawning_shares == {"male": 1}:
        return f"biomass of mature males from {advice.currency}"
    return f"{spawning_biomass(advice.spawning_shares)} from {advice.currency}"


def overfished_or_not(advice: "Advice") -> str:
    return "overfished" if advice.overfished else "not overfished"


def status_in_words(advice: "Advice", concerns: Sequence[str]) -> str:
    """Whether the stock is overfished, as a sentence without its period that claims no more than the concerns allow."""
    state = overfished_or_not(advice)
    return f"By this fit, which is in doubt, the stock is {state}" if concerns else f"The stock is {state}"


def reference_name(advice: "Advice", letter: str = "B") -> str:
    """What the reference biomass is called, such as B35% or B_ref; or with the letter F, the reference F."""
    return f"{letter}_ref" if advice.target is None else f"{letter}{advice.target * 100:g}%"


def projected_timing(advice: "Advice") -> str:
    """When the projected biomass is taken."""
    phrases = {"before": "before the fishery", "during": "part way through fishing at F_OFL"}
    return phrases.get(advice.mmb_timing, "after fishing at F_OFL")


def advice_rows(advice: "Advice") -> list[tuple[str, ...]]:
    """The rows of the table of advice: the label, value, standard error and unit of each quantity that it has."""
    b_ref, f_ref = reference_name(advice), reference_name(advice, "F")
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
    absent = {"ofl_killed", *(key for key, _, _ in rows if getattr(advice, key) is None)} if advice.tier == 5 else ()
    return [
        (label, number(getattr(advice, key), 3 if not unit else 4), number(advice.se.get(key)), unit)
        for key, label, unit in rows
        if key not in absent
    ]


def maximin_table(maximin: "Maximin") -> WordedTable:
    """The maximin target of each group of hypotheses, with its lowest relative yield.

    One F comes with the biomass per recruit that it leaves, and one share with the F that the hypotheses need for it.
    """
    solutions = maximin.solutions.to_numpy()
    if maximin.criterion == "f":
        rows = [(group, number(f), *(percent(share, 1) for share in shares)) for group, f, *shares in solutions]
        currencies = [name.removesuffix("_share").capitalize() for name in maximin.solutions.columns[3:]]
        return WordedTable(
            ("Hypotheses", "F", "Lowest relative yield", *currencies), rows, "<>>" + ">" * len(currencies)
        )
    rows = [
        (group, currency, percent(share, 1), percent(kept, 1), number(low), number(high), "binds" if binds else "")
        for group, currency, share, kept, low, high, binds in solutions
    ]
    header = ("Hypotheses", "Currency", "Share", "Lowest relative yield", "Lowest F", "Highest F", "Limit on F")
    return WordedTable(header, rows, "<<>>>><")


def free_parameters(results: "Results") -> int:
    """The number of free parameters: those estimated, less one for each sum that is held exactly."""
    return len(results.estimate.inputs.parameters.free) - len(results.estimate.coordinates.region.sums)


def fit_state(estimated: bool, converged: bool) -> str:
    """The convergence of a fit in a word or two."""
    return ("Converged" if converged else "Not converged") if estimated else "Not estimated"


def verdict_line(results: "Results") -> str:
    """The convergence of a fit in a sentence, with its largest gradient and the state of its Hessian."""
    verdict = results.verdict
    if results.estimated:
        opening = "The fit converged" if verdict.converged else "The fit did NOT converge"
    else:
        opening = (
            f"The parameters were given, not estimated, and are {'' if verdict.converged else 'not '}at an optimum"
        )
    return f"{opening}: the largest gradient is {verdict.max_gradient:.1e}, and the Hessian is {verdict.hessian}."
