"""The opening of a stock's report, for readers who are not scientists."""

from collections.abc import Sequence

from instar._advice.advice import Advice
from instar._judge.concern import bar_use, not_among
from instar._report import histories
from instar._report.advice import figures as advice_figures
from instar._report.content import (
    AdviceContent,
    Block,
    Card,
    Cards,
    Concerns,
    Content,
    Notes,
    Picture,
    Section,
    Terms,
    Text,
)
from instar._report.diagnostics.sections import overview
from instar._report.units import chapter_factors
from instar._report.wording import biomass_name, fit_state, reference_names, status_in_words, verdict_line
from instar._wording import counted, exact_percent, number, percent

_TREND_YEARS = 5
MEANINGS = {
    "Biomass": "The weight of the crab in the sea. It is estimated by a model, from surveys and catches.",
    "Reference level, B_ref": "The biomass that management aims to keep. Status is biomass as a share of it.",
    "Overfished, MSST": "A stock at or under this minimum size is overfished, whatever made it small.",
    "Overfishing level, OFL": "The most that all fisheries together may kill in a year, with discards and bycatch.",
    "Acceptable biological catch, ABC": "The OFL less a buffer for uncertainty. It is a ceiling, and not the quota.",
    "Year": "It starts with that year's survey, and holds the fishery that follows it.",
    "F and M": "How fast crab die from fishing, and from natural causes.",
}


def _pounds(x: float | None, unit: str) -> str:
    factors = chapter_factors(unit)
    return f"{number(x * factors['million lb'])} million lb" if factors and x is not None else ""


def _amount(x: float | None, unit: str) -> str:
    return f"{number(x)} {unit}" + (f" ({pounds})" if (pounds := _pounds(x, unit)) else "")


def _status_card(advice: Advice, concerns: Sequence[str]) -> Card:
    """It is green only if nothing is held against the advice, and the stock stays above the MSST next year."""
    label, detail = f"Status in {advice.year - 1}", f"{percent(advice.status)} of the reference level"
    state = "Overfished" if advice.overfished else "Not overfished"
    if bar_use(concerns):
        return Card(label, "Not known", f"By this fit {detail}, but see the concerns", "bad")
    if advice.overfished:
        return Card(label, state, detail, "bad")
    if concerns:
        return Card(label, state, f"{detail}, but see the concerns", "doubtful")
    if advice.projected_mmb is not None and advice.msst is not None and advice.projected_mmb <= advice.msst:
        return Card(label, state, f"{detail}, and projected to be overfished in {advice.year}", "doubtful")
    return Card(label, state, detail, "good")


def _fit_card(content: Content) -> Card:
    results, concerns = content.results, content.concerns
    if not concerns:
        given = "" if results.estimated else "The parameters were given. "
        return Card("Fit", fit_state(results), f"{given}No concern about the fit or the catch limits", "good")
    detail = f"{counted(len(concerns), 'concern')}, listed above"
    if bar_use(concerns):
        return Card("Fit", fit_state(results), f"Do not rely on these figures: {detail}", "bad")
    return Card("Fit", fit_state(results), f"With {detail}", "doubtful")


def _cards(advice: Advice, concerns: Sequence[str]) -> list[Card]:
    cards = [] if advice.status is None else [_status_card(advice, concerns)]
    if advice.ofl is None:
        return [*cards, Card(f"Overfishing level, {advice.year}", "None", "The target cannot be reached", "bad")]
    for label, x, detail, tone in (
        (
            "Overfishing level",
            advice.ofl,
            "closed, bycatch only" * bool(advice.closed),
            "bad" if advice.closed else "plain",
        ),
        ("Acceptable catch", advice.abc, f"{exact_percent(advice.buffer)} buffer", "plain"),
    ):
        details = "; ".join(filter(None, (_pounds(x, advice.unit), detail, "not to be used" * bar_use(concerns))))
        tone = "bad" if bar_use(concerns) else tone
        cards.append(Card(f"{label}, {advice.year}", number(x), details, tone, advice.unit))
    return cards


def _stock_in_words(advice: Advice, concerns: Sequence[str]) -> str:
    if advice.status is None:
        return ""
    text = (
        f"{status_in_words(advice, concerns)}. Its {biomass_name(advice)} in "
        f"{advice.year - 1} is estimated at {_amount(advice.mmb, advice.unit)}, which is {percent(advice.status)} of "
        f"the reference level of {number(advice.b_ref)} {advice.unit}. It counts as overfished at "
        f"{number(advice.msst)} {advice.unit} or less."
    )
    if len(advice.history) > _TREND_YEARS:
        then = advice.history.iloc[-1 - _TREND_YEARS]
        text += f" In {then.year} it stood at {percent(then.status)} of the reference level."
    return text


def _catch_in_words(advice: Advice) -> str:
    if advice.ofl is None:
        return ""
    text = "The stock is so low that the rule closes the directed fishery, and allows only bycatch. " * bool(
        advice.closed
    )
    text += (
        f"Killing more than {_amount(advice.ofl, advice.unit)} in {advice.year}, with discards and bycatch, would be "
        f"overfishing. To allow for uncertainty, the acceptable catch is {exact_percent(advice.buffer)} less: "
        f"{_amount(advice.abc, advice.unit)}. Managers set the quota, which may be lower."
    )
    if advice.projected_status is not None:
        share = f"{percent(advice.projected_status)} of the reference level"
        text += {
            "before": f" Before the fishery of {advice.year}, biomass is projected at {share}.",
            "during": f" Part way through fishing at the overfishing level, biomass would be {share}.",
            "after": f" Fishing at the overfishing level would leave {share}.",
        }[advice.mmb_timing]
    return text


def _doubt_in_words(content: AdviceContent) -> str:
    advice, sentences = content.main, []
    if advice.ofl and (se := advice.se.get("ofl")):
        sentences.append(
            f"The overfishing level is an estimate, with a standard error of {percent(se / advice.ofl)} if the model "
            "is right."
        )
    limits = [row.ofl for row in content.currencies if row.ofl is not None]
    if len(set(map(number, limits))) > 1:
        sentences.append(
            "The limit depends on which males are counted as the breeding stock: the choices compared below give "
            f"{number(min(limits))} to {number(max(limits))} {advice.unit}"
            f"{', or no limit at all' * (len(limits) < len(content.currencies))}."
        )
    for fallback in (row for row in content.tiers if row.tier == 4 and advice.tier == 3):
        state = "overfished" if fallback.overfished else "not overfished"
        sentences.append(
            f"By the simpler Tier 4 rule the stock is {state}, at {percent(fallback.status)} of that rule's reference "
            f"level, and the overfishing level is {number(fallback.ofl)} {advice.unit}"
            f"{', with the directed fishery closed' * bool(fallback.closed)}."
        )
    return " ".join(sentences)


def _biomass(content: Content) -> list[Block]:
    if not content.advice or not len((advice := content.advice.main).history):
        return []
    inputs, series = content.results.estimate.inputs, content.results.tables["timeseries"]
    same = advice.currency == "morphometric"
    caption = f"{biomass_name(advice).capitalize()}{', with its 95% interval' * same}. "
    caption += f"It is taken {histories.biomass_time(inputs)}."
    if advice.b_ref is not None:
        caption += (
            f" The dashed line is the reference level, {reference_names(advice)[0]}. Under the dotted line the stock "
            "is overfished."
        )
    return [
        Picture("biomass", caption, advice_figures.status(advice, series[series.quantity == "mmb"] if same else None))
    ]


def summary(content: Content) -> Section:
    results, verdict, own = content.results, content.results.verdict, content.advice
    cards = [*(_cards(own.main, content.concerns) if own else ()), _fit_card(content)]
    if any(not content.climate[name].passed for name in content.climate.keys() & {"projection", "harvests"}):
        cards.append(Card("Projection", "Needs attention", "Its section says why", "doubtful"))
    blocks: list[Block] = [Concerns(content.concerns), Cards(cards)]
    if not verdict.converged:
        blocks.append(Notes([verdict_line(results)], warning=True))
    if own and not chapter_factors(own.main.unit):
        blocks.append(Text("The stock's files do not state a unit of weight, so amounts are in the model's own units."))
    if own:
        paragraphs = (_stock_in_words(own.main, content.concerns), _catch_in_words(own.main), _doubt_in_words(own))
        blocks += map(Text, filter(None, paragraphs))
    blocks += [Text(content.climate["harvests"].verdict)] if "harvests" in content.climate else []
    blocks += overview(content.diagnostics)
    blocks += [
        Notes(not_among(content.concerns, content.messages), warning=True),
        *_biomass(content),
        *([Terms(MEANINGS)] if own else []),
    ]
    blocks += [Text(verdict_line(results))] * verdict.converged + [Notes(verdict.messages, not verdict.converged)]
    projection = content.climate.get("projection")
    if projection and (len(projection.tables["outside"]) or "harvests" not in content.climate):
        blocks.append(Text(f"Projection. {projection.verdict}"))
    return Section("Summary", blocks)
