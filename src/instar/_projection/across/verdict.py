"""The evidence for each term, as a table's rows and in words."""

from collections.abc import Iterator, Sequence
from typing import Any

from instar._projection.across.evidence import Evidence
from instar._projection.across.formula import is_from_the_fit
from instar._wording import counted, number, percent

_IN_WORDS = {"abundance": "density", "mean_size": "mean size", "relative_size": "mean size"}
_SHAPES = {
    "rises": "rises with {}",
    "falls": "falls with {}",
    "peaks": "is highest at middling {}",
    "dips": "is lowest at middling {}",
    "varies": "varies with {}",
}


def record(evidence: Evidence) -> dict[str, Any]:
    """All the evidence for a term, as plain values."""
    dependence = evidence.dependence
    return {
        "group": evidence.gams.name,
        "term": evidence.term.label,
        **evidence.curve._asdict(),
        "aic_gain": evidence.aic_gain,
        "skill": evidence.skill,
        "p": evidence.p,
        "finding": evidence.finding,
        "rests_on": list(dependence.years),
        "aic_gain_without": dependence.aic_gain,
    }


def _subject(evidence: Evidence) -> str:
    return " and ".join(_IN_WORDS.get(name, name) for name in evidence.term.covariates)


def _effect(evidence: Evidence) -> Iterator[str]:
    """The sentences on one effect."""
    curve, dependence = evidence.curve, evidence.dependence
    where = "With the groups pooled" if evidence.gams.pooled else f"In {evidence.gams.name}"
    between = f"at {number(curve.highest_at)} than at {number(curve.lowest_at)}"
    yield (
        f"{where}, mortality {_SHAPES[curve.shape].format(_subject(evidence))}: the logit of the share that dies is "
        f"{curve.change:.2f} ± {curve.change_se:.2f} higher "
        f"{'at the top than at the bottom' if curve.shape == 'varies' else between}, AIC is "
        f"{evidence.aic_gain:.1f} lower with the term, and left-out years are predicted {percent(evidence.skill)} "
        f"better (p = {number(evidence.p, 2)})."
    )
    if dependence.years:
        years, them = " and ".join(map(str, dependence.years)), "them" if len(dependence.years) > 1 else "that year"
        yield f"This rests on {years}: without {them}, the other years show no such effect."


def in_words(evidence: Sequence[Evidence]) -> Iterator[str]:
    """The verdict: for each term in turn its effects, or that none is shown; and then what that cannot tell."""
    separate = [each for each in evidence if not each.gams.pooled]
    count = len({each.gams.name for each in separate})
    for subject in dict.fromkeys(map(_subject, evidence)):
        effects = [each for each in evidence if _subject(each) == subject and each.is_effect]
        for effect in effects:
            yield from _effect(effect)
        if any(is_from_the_fit(effect.term) for effect in effects):
            yield f"But {subject} and M come from one fit, so their link may be an artifact of it."
        if others := [each for each in separate if _subject(each) == subject and not each.is_effect]:
            groups = counted(len(others), "other group" if len(others) < count else "group").removeprefix("1 ")
            favored = sum(each.is_supported for each in others)
            doubt = f": the GAM favors the term in {favored}, but that could be chance" * bool(favored)
            yield f"No effect of {subject} is shown in the {groups}{doubt}."
    if failed := list(dict.fromkeys(each.gams.name for each in evidence if not each.converged)):
        yield f"Some terms could not be judged, since a GAM did not converge, in: {'; '.join(failed)}."
    if not all(each.is_effect for each in separate):
        yield "An effect that is not shown may still be there."
