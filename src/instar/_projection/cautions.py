"""Notes and warnings on links and projections, in sentences with their evidence and what to try."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np
import pandas as pd

from instar._errors import listing
from instar._estimation.results import Results
from instar._projection.links import Link
from instar._projection.processes import circular_link
from instar._stock.climate.inputs import Climate
from instar._stock.declarations import LOG_NUMBERS
from instar._stock.settings import Settings
from instar._wording import number, percent, span

_MUCH_PRIOR = 0.25  # a link is then too flat by a quarter
_SOME_PRIOR = 0.005
_OFTEN_OUTSIDE = 0.1
_OTHER_LEVEL = 1.25


def prior_shares_in_words(shares: pd.DataFrame) -> list[str]:
    """A sentence on how much of the yearly estimates comes from priors, if any does. shares: by process and year."""
    parts = [
        f"{percent(rows.prior_share.mean())} for {process} ({span(rows.prior_share, percent)} by year)"
        for process, rows in shares.groupby("process", sort=False)
        if process != "recruits" or rows.prior_share.max() > _SOME_PRIOR
    ]
    opening = "The share of each yearly estimate that comes from its prior, and not from the data, is"
    return [f"{opening} {'; '.join(parts)}."] if parts else []


def about_links(links: Sequence[Link], shares: pd.DataFrame) -> Iterator[str]:
    """Warnings on links that did not converge, are circular, are shrunk by priors, or have no skill, worst first.

    shares: the priors' share, by process and year.
    """
    if failed := [link.name for link in links if not link.chosen.gam.converged]:
        yield f"The GAM of {listing(failed)} did not converge. Lower k, drop a term, or try another family."
    yield from (circular_link(link.name, link.built_in) for link in links if link.built_in and link.chosen.terms)
    means = shares.groupby("process", sort=False).prior_share.mean()
    if len(shrunk := means[means.index.isin([link.name for link in links]) & (means >= _MUCH_PRIOR)]):
        yield (
            "The links are likely too flat, so the risk is not known: priors take "
            f"{span(shrunk, percent)} off the yearly changes in {listing(shrunk.index)}, and about as much off any "
            "effect of climate on them. The intervals leave that out. Refit with a wider prior on the yearly "
            "deviations, and compare."
        )
    skills = {link.name: link.skill(link.chosen) for link in links if link.chosen.terms}
    if unskilled := [f"{name} ({skill:+.0%})" for name, skill in skills.items() if not skill > 0]:
        yield (
            f"The link has no skill in left-out years for {listing(unskilled)}, so what is projected with it is a "
            'scenario and not a forecast. Try other terms, or select = "prediction".'
        )


def about_levels(links: Sequence[Link], recent_years: int) -> Iterator[str]:
    """Warnings on links that start a projection from another level than the recent one."""
    for link in links:
        if abs(np.log(level := link.recent_level(recent_years))) > np.log(_OTHER_LEVEL):
            yield (
                f"Over the last {recent_years} years the link of {link.name} gives {number(level, 2)} times the fit's "
                "estimates, so linking it changes its level for reasons that its covariates do not explain. Shorten "
                "its record with the setting years, or compare with a projection without it."
            )


def about_ranges(scenarios: pd.DataFrame, outside: pd.DataFrame) -> Iterator[str]:
    """A warning if links are often extrapolated beyond their data."""
    if scenarios.share_outside_data.max() > _OFTEN_OUTSIDE:
        worst = outside.loc[outside.share_outside.idxmax()]
        yield (
            f"The projection often leaves the data of its links, above all {worst.variable} for {worst.process}, in "
            f'{percent(worst.share_outside)} of the years of the future "{worst.future}". Compare with another '
            "hold_in_range, or end the projection earlier."
        )


def link_notes(links: Sequence[Link], climate: Climate, covariates: Iterable[str]) -> Iterator[str]:
    """Notes on each projected link, and on futures that change nothing. covariates: those that the links use."""
    for link in links:
        yield from link.notes
        if link.chosen.terms:
            yield from link.messages
        else:
            yield f"{link.name} is best left without a link, so it is projected as unlinked."
    named = {name for courses in climate.settings.projection.futures.values() for name in courses}
    if unused := sorted(named.difference(covariates)):
        yield f"No projected link uses {listing(unused)}, whose futures therefore change nothing."


def not_carried_on(settings: Settings) -> Iterator[str]:
    """A note on the fit's effects of covariates, which know nothing of the futures."""
    if names := [name for name, effect in settings.effects.items() if effect.covariates]:
        yield (
            f"No future acts through the fit's [effects] of covariates ({listing(names)}). They are in the past rates, "
            "from which the projection takes its own."
        )


def not_drawn(results: Results) -> Iterator[str]:
    """A note on the poorly determined parameters, but for numbers of crab, which are then next to none."""
    labels = [label for group in results.verdict.poorly_determined for label in group]
    if held := [label for label in labels if not label.startswith(LOG_NUMBERS)]:
        yield f"The limits may leave out the uncertainty of {listing(held)}: what is poorly determined is not drawn."
