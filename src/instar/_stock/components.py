"""The names under which the terms of the objective are reported."""

from fnmatch import fnmatchcase

from instar._stock.settings import Settings


def component_of(settings: Settings, term: str) -> str:
    """The name under which a term of the objective is reported."""
    groups = settings.objective.components.items()
    return next((name for name, patterns in groups if any(fnmatchcase(term, p) for p in patterns)), term)
