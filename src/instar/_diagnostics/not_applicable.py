"""The error for a diagnostic that does not apply."""

from instar._errors import Fault, InputError


class NotApplicableError(InputError):
    """A diagnostic cannot be made of this stock or fit. Only for this may a set of diagnostics go on without it."""


def not_applicable(place: object, cause: str, fix: str) -> NotApplicableError:
    return NotApplicableError(Fault(str(place), None, cause, fix))
