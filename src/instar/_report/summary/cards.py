"""The headline figures at the top of a stock's report."""

from collections.abc import Sequence

from instar._advice.advice import Advice
from instar._judge.concern import bar_use
from instar._report.blocks import Card, Cards
from instar._report.content import Content
from instar._report.units import in_pounds
from instar._report.wording import fit_state, overfished_or_not
from instar._wording import counted, exact_percent, number, percent


def status_card(advice: Advice, concerns: Sequence[str]) -> Card:
    """The stock's status: green only if the advice has no concern, and the stock stays above the MSST next year."""
    label, detail = f"Status in {advice.year - 1}", f"{percent(advice.status)} of the reference level"
    state = overfished_or_not(advice).capitalize()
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
    state = fit_state(results.estimated, results.verdict.converged)
    if not concerns:
        given = "" if results.estimated else "The parameters were given. "
        return Card("Fit", state, f"{given}No concern about the fit or the catch limits", "good")
    detail = f"{counted(len(concerns), 'concern')}, listed above"
    if bar_use(concerns):
        return Card("Fit", state, f"Do not rely on these figures: {detail}", "bad")
    return Card("Fit", state, f"With {detail}", "doubtful")


def _limit_cards(advice: Advice, concerns: Sequence[str]) -> list[Card]:
    """The OFL and the ABC."""
    if advice.ofl is None:
        return [Card(f"Overfishing level, {advice.year}", "None", "The target cannot be reached", "bad")]
    barred, closed = bar_use(concerns), bool(advice.closed)

    def card(label: str, limit: float | None, detail: str, *, bad: bool) -> Card:
        details = "; ".join(filter(None, (in_pounds(limit, advice.unit), detail, "not to be used" * barred)))
        return Card(f"{label}, {advice.year}", number(limit), details, "bad" if bad else "plain", advice.unit)

    return [
        card("Overfishing level", advice.ofl, "closed, bycatch only" * closed, bad=barred or closed),
        card("Acceptable catch", advice.abc, f"{exact_percent(advice.buffer)} buffer", bad=barred),
    ]


def headline_cards(content: Content) -> Cards:
    """Status, the catch limits and the fit; and the projection, if it needs attention."""
    cards = []
    if content.advice:
        if content.advice.main.status is not None:
            cards.append(status_card(content.advice.main, content.concerns))
        cards += _limit_cards(content.advice.main, content.concerns)
    cards.append(_fit_card(content))
    if any(not content.climate[name].passed for name in content.climate.keys() & {"projection", "harvests"}):
        cards.append(Card("Projection", "Needs attention", "Its section says why", "doubtful"))
    return Cards(cards)
