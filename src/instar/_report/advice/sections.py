"""The section on catch advice: reference points and the OFL, also under other tiers, currencies and targets."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from instar._advice.advice import Advice
from instar._report.advice import figures, history_tables
from instar._report.blocks import Block, Grid, Notes, Picture, Text, section
from instar._report.content import AdviceContent
from instar._report.wording import advice_rows
from instar._stock.settings import AdviceSettings
from instar._wording import exact_percent, number, percent, shown, span, spawners

_AVERAGES = {
    "recruitment": "recruitment",
    "biomass": "biomass",
    "catch": "catch",
    "natural_mortality": "natural mortality",
    "growth": "growth, molting and weight",
    "season": "season lengths",
    "f": "bycatch F and fleet shares",
    "selectivity": "selectivity",
}


def _f_ref(advice: Advice) -> str:
    if advice.tier == 3 and advice.f_ref is None:
        return shown(f"unreachable; least {percent(advice.lowest_share)}", None, least_share=advice.lowest_share)
    return number(advice.f_ref)


def _advice_by(setting: str, caption: str, variants: Sequence[Advice], label: Callable[..., str] = str) -> Grid:
    """A row for each of the `variants`, which differ in the attribute `setting`. label: words its value."""
    header = [setting.capitalize(), "Biomass", "B_ref", "Status", "Projected status", "F_ref", "F_OFL"]
    header += ["OFL", "SE of OFL", "ABC", "Large males removed"]
    rows = [
        (
            label(getattr(advice, setting)),
            *map(number, (advice.mmb, advice.b_ref)),
            *(number(status, 2) for status in (advice.status, advice.projected_status)),
            _f_ref(advice),
            shown("closed", advice.f_ofl) if advice.closed else number(advice.f_ofl),
            *map(number, (advice.ofl, advice.se.get("ofl"), advice.abc)),
            percent(advice.large_males_removed),
        )
        for advice in variants
    ]
    unit = variants[0].unit
    return Grid(f"advice-by-{setting}", f"{caption} Biomass and catch are in {unit}.", header, rows, unit=unit)


def _method(advice: Advice, settings: AdviceSettings) -> Text:
    averages = "; ".join(f"{_AVERAGES[name]} over {span(np.array(years), str)}" for name, years in advice.years.items())
    rule = (
        f"F_OFL is F_ref where projected biomass is above B_ref. Under it F falls along a line that would reach 0 at "
        f"{exact_percent(settings.alpha)} of B_ref, and the directed fishery closes at "
        f"{exact_percent(settings.beta)}. "
    )
    method = {
        3: f"Tier 3: F_ref leaves {exact_percent(advice.target)} of unfished biomass per recruit, and B_ref is that "
        f"share of unfished biomass ({number(advice.b0)} {advice.unit}) at mean recruitment. {rule}",
        4: f"Tier 4: F_ref is {settings.gamma:g} × M, with M = {number(advice.m)}, and B_ref is mean biomass. {rule}",
        5: "Tier 5: the OFL is the mean past dead catch. ",
    }[advice.tier]
    return Text(f"{method}Averages are taken of {averages}.")


def _currencies(currencies: Sequence[Advice], large_size: float | None) -> Iterator[Block]:
    """The advice in each currency. The first is set against that of large males, or else against the second."""
    yield Text(
        "A currency says which males count as the breeding stock. Morphometric biomass counts every mature male. "
        "A size counts the mature males from that size up. Vulnerable biomass counts the males that the fishery "
        "can land. If many mature males are too small to be landed, the first can stay near its target while the "
        "large males are nearly all caught."
    )
    if (shares := currencies[0].spawning_shares) != {"male": 1}:
        yield Text(f"For this stock every currency counts {spawners(shares)} in that way, in place of males alone.")
    yield _advice_by("currency", "Advice in each currency.", currencies)
    caption = "Biomass against its reference levels in each currency."
    yield Picture("biomass-by-currency", caption, figures.status_by_currency, currencies)
    yield history_tables.by_currency(currencies)
    first, *others = currencies
    caption = "Status by year under one currency against another. Dashed lines mark B_ref, and dotted ones the MSST."
    if others:
        second = next((advice for advice in others if advice.currency == f"{large_size:g} mm"), others[0])
        yield Picture("status-by-currency", caption, figures.status_against_status, first, second)


def _targets(main: Advice, others: Sequence[Advice]) -> Iterator[Block]:
    """The advice for `others`, and biomass against the MSST of each of them and of the stock's own target."""
    yield _advice_by("target", "Advice for other targets.", others, exact_percent)
    by_target = {advice.target: advice for advice in (main, *others) if advice.target and advice.msst is not None}
    if targets := [by_target[target] for target in sorted(by_target)]:
        caption = (
            "Biomass against the MSST of each target. The legend counts the years at or under it, by today's "
            "reference points and not by those adopted at the time."
        )
        yield Picture("biomass-by-target", caption, figures.status_by_target, targets)
        yield history_tables.by_target(targets)


@section("Catch advice")
def catch_advice(content: AdviceContent, settings: AdviceSettings) -> Iterator[Block]:
    advice = content.main
    yield _method(advice, settings)
    caption = (
        "Reference points and catch limits. The OFL follows the official equation. Where discards survive a "
        "continuous fishery, it is less than the biomass that F_OFL kills."
    )
    if settings.pulse_ofl == "with recapture":
        caption += " Where they survive a pulse it is more, as advice.pulse_ofl asks."
    yield Grid("advice", caption, ("Quantity", "Estimate", "SE", "Unit"), advice_rows(advice), "<>><")
    if len(advice.by_fleet) > 1:
        rows = [(fleet, *map(number, values)) for fleet, *values in advice.by_fleet.to_numpy()]
        header = ("Fleet", "F_ref", "F_OFL", "OFL", "Retained", "Killed")
        caption = f"The OFL by fleet, in {advice.unit}. Bycatch stays at its mean F."
        yield Grid("ofl-by-fleet", caption, header, rows, unit=advice.unit)
    caption = "Advice under each tier."
    if advice.large_size:
        caption += f" Large males are those of {advice.large_size:g} mm and more; the share is of their number."
    yield _advice_by("tier", caption, content.tiers)
    if content.currencies:
        yield from _currencies(content.currencies, advice.large_size)
    if content.targets:
        yield from _targets(advice, content.targets)
    yield Notes(content.skipped)
