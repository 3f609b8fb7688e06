"""The report's sections on catch advice and yield."""

from collections.abc import Callable, Sequence

import numpy as np

from instar._advice.advice import Advice
from instar._advice.maximin import AXES, Maximin
from instar._report.advice import figures as advice_figures
from instar._report.content import (
    AdviceContent,
    Block,
    Content,
    Grid,
    Notes,
    Picture,
    Section,
    Text,
)
from instar._report.wording import advice_rows, maximin_table
from instar._wording import exact_percent, number, percent, shown, span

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


def _comparison(name: str, caption: str, first: str, label: Callable[[Advice], str], rows: Sequence[Advice]) -> Grid:
    def f_ofl(advice: Advice) -> str:
        return shown("closed", advice.f_ofl) if advice.closed else number(advice.f_ofl)

    def f_ref(advice: Advice) -> str:
        unreachable = advice.tier == 3 and advice.f_ref is None
        if unreachable:
            return shown(f"unreachable; least {percent(advice.lowest_share)}", None, least_share=advice.lowest_share)
        return number(advice.f_ref)

    unit = rows[0].unit
    header = (
        first,
        "Biomass",
        "B_ref",
        "Status",
        "Projected status",
        "F_ref",
        "F_OFL",
        "OFL",
        "SE of OFL",
        "ABC",
        "Large males removed",
    )
    cells = [
        (
            label(a),
            *(number(x) for x in (a.mmb, a.b_ref)),
            *(number(x, 2) for x in (a.status, a.projected_status)),
            f_ref(a),
            f_ofl(a),
            *(number(x) for x in (a.ofl, a.se.get("ofl"), a.abc)),
            percent(a.large_males_removed),
        )
        for a in rows
    ]
    return Grid(name, f"{caption} Biomass and catch are in {unit}.", header, cells, "<" + ">" * 10, unit=unit)


def catch_advice(content: Content) -> Section:
    assert content.advice is not None
    own, settings = content.advice, content.results.estimate.inputs.settings.advice
    advice = own.main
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
    blocks: list[Block] = [
        Text(f"{method}Averages are taken of {averages}."),
        Grid(
            "advice",
            "Reference points and catch limits. The OFL follows the official equation. Where discards survive a "
            "continuous fishery, it is less than the biomass that F_OFL kills.",
            ("Quantity", "Estimate", "SE", "Unit"),
            advice_rows(advice),
            "<>><",
        ),
    ]
    if len(advice.by_fleet) > 1:
        rows = [(fleet, *map(number, values)) for fleet, *values in advice.by_fleet.to_numpy()]
        header = ("Fleet", "F_ref", "F_OFL", "OFL", "Retained", "Killed")
        blocks.append(
            Grid(
                "ofl-by-fleet",
                f"The OFL by fleet, in {advice.unit}. Bycatch stays at its mean F.",
                header,
                rows,
                "<>>>>>",
                unit=advice.unit,
            )
        )
    large = (
        f" Large males are those of {advice.large_size:g} mm and more; the share is of their number."
        if advice.large_size
        else ""
    )
    blocks.append(
        _comparison("advice-by-tier", f"Advice under each tier.{large}", "Tier", lambda a: str(a.tier), own.tiers)
    )
    blocks += _currencies(own)
    if own.targets:
        blocks.append(
            _comparison(
                "advice-by-target",
                "Advice for other targets.",
                "Target",
                lambda a: exact_percent(a.target),
                own.targets,
            )
        )
    return Section("Catch advice", [*blocks, Notes(own.skipped)])


def _currencies(own: AdviceContent) -> list[Block]:
    rows = own.currencies
    if not rows:
        return []
    blocks: list[Block] = [
        Text(
            "A currency says which males count as the breeding stock. Morphometric biomass counts every mature male. "
            "A size counts the mature males from that size up. Vulnerable biomass counts the males that the fishery "
            "can land. If many mature males are too small to be landed, the first can stay near its target while the "
            "large males are nearly all caught."
        ),
        _comparison("advice-by-currency", "Advice in each currency.", "Currency", lambda a: a.currency, rows),
        Picture(
            "biomass-by-currency",
            "Biomass against its reference levels in each currency.",
            advice_figures.status_by_currency(rows),
        ),
    ]
    others = [row for row in rows[1:] if row.currency == f"{own.main.large_size:g} mm"] or rows[1:]
    if others:
        caption = (
            "Status by year under one currency against another. Dashed lines mark B_ref, and dotted ones the MSST."
        )
        blocks.append(Picture("status-by-currency", caption, advice_figures.status_against_status(rows[0], others[0])))
    return blocks


def yield_analysis(found: Maximin) -> Section:
    hypotheses, joint = found.hypotheses, found.joint
    varied = [axis for axis in AXES if hypotheses[axis].nunique() > 1] or ["driver"]
    names = [axis.replace("_", " ") for axis in varied]
    listed = [
        (
            *(row[axis] for axis in varied),
            shown(number(row.f_msy) + "+" * row.peak_at_last_f, row.f_msy, still_rising=bool(row.peak_at_last_f)),
            *(number(x) for x in (row.msy, row[f"b_msy_{row.driver}"])),
            percent(row.given_up, 1),
            f"F is {row.binds}" if row.binds else "",
        )
        for _, row in hypotheses.iterrows()
    ]
    return Section(
        "Yield and maximin",
        [
            Text(
                f"Long-run yield depends on things that the data cannot settle. Each of these {len(hypotheses)} "
                f"hypotheses differs in {' or '.join(names)}. The driver is the biomass on which recruitment depends, "
                "and steepness is the share of recruitment left when that biomass is at a fifth of its unfished "
                f"level. Functional males are mature and at least {found.functional_size:g} mm. Whichever hypothesis "
                f"is true, F = {number(joint['f'])} gives at least {percent(joint['relative_yield'])} of the best "
                f"possible yield. It leaves {percent(joint['functional_share'])} of functional and "
                f"{percent(joint['morphometric_share'])} of morphometric biomass per recruit."
            ),
            Notes(found.messages),
            Picture(
                "maximin",
                "Relative yield under each hypothesis. Darker lines have higher steepness.",
                advice_figures.maximin_curves(found),
            ),
            Grid(
                "maximin",
                "The maximin F of each group of hypotheses and of all together, with the share of unfished biomass per "
                "recruit that it leaves.",
                *maximin_table(found),
            ),
            Grid(
                "hypotheses",
                f"Each hypothesis, in {found.unit}. B_MSY is in the currency of the driver. A + marks yield that "
                "still rises at the highest F tried. The hypotheses that bind are those that give up most on either "
                "side.",
                (
                    *(name.capitalize() for name in names),
                    "F_MSY",
                    "MSY",
                    "B_MSY",
                    "Yield given up at the joint F",
                    "Binds",
                ),
                listed,
                "<" * len(varied) + ">>>><",
                folded=len(listed) > 24,
                unit=found.unit,
            ),
            Picture(
                "yield-curves",
                "Equilibrium yield of the directed fishery against F and against each currency.",
                advice_figures.yield_curves(found),
            ),
            Picture(
                "per-recruit",
                "Yield and biomass per recruit. The line and the ring mark the joint maximin F.",
                advice_figures.per_recruit(found),
            ),
        ],
    )
