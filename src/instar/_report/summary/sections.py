"""The summary of a stock's report in plain words, and the list of what a full chapter would add."""

from collections.abc import Iterator, Sequence

from instar._advice.advice import Advice
from instar._judge.concern import not_among
from instar._report import histories, wording
from instar._report.advice import figures
from instar._report.blocks import Block, Concerns, Notes, Picture, Terms, Text, section
from instar._report.content import AdviceContent, Content
from instar._report.diagnostics.sections import overview
from instar._report.summary.cards import headline_cards
from instar._report.units import chapter_factors, in_pounds
from instar._wording import exact_percent, number, percent

_TREND_YEARS = 5
_CLOSED = "The stock is so low that the rule closes the directed fishery, and allows only bycatch. "


def _amount(biomass: float | None, unit: str) -> str:
    return f"{number(biomass)} {unit}" + (f" ({pounds})" if (pounds := in_pounds(biomass, unit)) else "")


def _stock_in_words(advice: Advice, concerns: Sequence[str]) -> str:
    if advice.status is None:
        return ""
    text = (
        f"{wording.status_in_words(advice, concerns)}. Its {wording.biomass_name(advice)} in "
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
    text = _CLOSED if advice.closed else ""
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
    """How uncertain the OFL is: its standard error, and its values in other currencies and under Tier 4."""
    advice, sentences = content.main, []
    if advice.ofl and (se := advice.se.get("ofl")):
        sentences.append(
            f"The overfishing level is an estimate, with a standard error of {percent(se / advice.ofl)} if the model "
            "is right."
        )
    limits = [other.ofl for other in content.currencies if other.ofl is not None]
    if len(set(map(number, limits))) > 1:
        sentences.append(
            "The limit depends on which males are counted as the breeding stock: the choices compared below give "
            f"{number(min(limits))} to {number(max(limits))} {advice.unit}"
            f"{', or no limit at all' * (len(limits) < len(content.currencies))}."
        )
    for fallback in content.fallbacks:
        state = wording.overfished_or_not(fallback)
        sentences.append(
            f"By the simpler Tier 4 rule the stock is {state}, at {percent(fallback.status)} of that rule's reference "
            f"level, and the overfishing level is {number(fallback.ofl)} {advice.unit}"
            f"{', with the directed fishery closed' * bool(fallback.closed)}."
        )
    return " ".join(sentences)


def _biomass(content: Content, advice: Advice) -> Picture:
    series, has_interval = content.results.tables["timeseries"], advice.currency == "morphometric"
    caption = f"{wording.biomass_name(advice).capitalize()}{', with its 95% interval' * has_interval}. "
    caption += f"It is taken {histories.biomass_time(content.inputs)}."
    if advice.b_ref is not None:
        caption += (
            f" The dashed line is the reference level, {wording.reference_name(advice)}. Under the dotted line the "
            "stock is overfished."
        )
    interval = series[series.quantity == "mmb"] if has_interval else None
    return Picture("biomass", caption, figures.status, advice, interval)


@section("Summary")
def summary(content: Content) -> Iterator[Block]:
    """The concerns, the headline figures, and status and catch limits in plain words."""
    results, verdict, advice = content.results, content.results.verdict, content.advice
    yield Concerns(content.concerns)
    yield headline_cards(content)
    if not verdict.converged:
        yield Notes([wording.verdict_line(results)], warning=True)
    if advice:
        if not chapter_factors(advice.main.unit):
            yield Text("The stock's files do not state a unit of weight, so amounts are in the model's own units.")
        stock = _stock_in_words(advice.main, content.concerns)
        yield from map(Text, filter(None, (stock, _catch_in_words(advice.main), _doubt_in_words(advice))))
    if harvests := content.climate.get("harvests"):
        yield Text(harvests.verdict)
    if content.diagnostics:
        yield overview(content.diagnostics)
    yield Notes(not_among(content.concerns, content.messages), warning=True)
    if advice:
        if len(advice.main.history):
            yield _biomass(content, advice.main)
        yield Terms(wording.MEANINGS)
    if verdict.converged:
        yield Text(wording.verdict_line(results))
    yield from (Text(objective.in_words) for objective in results.stated if objective.agrees)
    yield Notes(verdict.messages, warning=not verdict.converged)
    projection = content.climate.get("projection")
    if projection and (len(projection.tables["outside"]) or not harvests):
        yield Text(f"Projection. {projection.verdict}")


@section("Not in this report")
def left_to_the_author(content: Content) -> Iterator[Block]:
    """What a full assessment chapter holds and this report does not."""
    absent = {
        "Diagnostics: instar assess --diagnostics adds them.": not content.diagnostics,
        "Projections under several harvests: instar assess --diagnostics adds them.": "harvests" not in content.climate,
        "The distributions of status and the OFL: instar sample adds them.": "sample" not in content.diagnostics,
        "Other models and earlier assessments: instar report RUN RUN compares their runs.": True,
        "What only its authors know: the limits and buffers of past years, changes since the last assessment, replies "
        "to reviewers, the risk table, the reasons for the buffer, any rebuilding plan, and gaps in the data.": True,
    }
    yield Text("A full assessment chapter also holds these.")
    yield Notes([part for part, is_absent in absent.items() if is_absent])
