"""A dictionary that is handed out as a copy, so that to change it would silently change nothing."""

from collections.abc import Mapping
from typing import Any, NoReturn, TypeVar

Value = TypeVar("Value")


class ReadOnly(dict[str, Value]):
    """Reads as a dict, and raises TypeError with `instead`, which says what to do, on any change. A copy is plain."""

    def __init__(self, entries: Mapping[str, Value], instead: str) -> None:
        super().__init__(entries)
        self._instead = instead

    def _refuse(self, *_: Any, **__: Any) -> NoReturn:
        raise TypeError(f"This dictionary is a copy, so a change to it would have no effect. {self._instead}.")

    __setitem__ = __delitem__ = __ior__ = clear = pop = popitem = setdefault = update = _refuse

    def __reduce__(self) -> tuple[Any, ...]:
        return dict, (dict(self),)
