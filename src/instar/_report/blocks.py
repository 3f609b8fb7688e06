"""The blocks that a report is made of, whatever its format."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial, wraps
from typing import ParamSpec, TypeVar

from matplotlib.figure import Figure

from instar._report.style import as_svg, report_style

P = ParamSpec("P")
BlockKind = TypeVar("BlockKind")


@dataclass(frozen=True)
class Text:
    """A paragraph."""

    text: str


@dataclass(frozen=True)
class Notes:
    """A list in a box, which stands out if it is a `warning`."""

    items: Sequence[str]
    warning: bool = False


@dataclass(frozen=True)
class Concerns:
    """The judge's list, word for word and in its order."""

    items: Sequence[str]


@dataclass(frozen=True)
class Card:
    """A headline figure. tone: "good", "doubtful", "bad" or "plain"."""

    label: str
    value: str
    detail: str
    tone: str = "plain"
    unit: str = ""


@dataclass(frozen=True)
class Cards:
    """A row of headline figures."""

    cards: Sequence[Card]


class Picture:
    """A figure with its caption. name: that of its file, which users' scripts and documents rely on.

    The figure is `draw(*args, **kwargs)`. It is drawn only when asked for, so that listing a page's blocks is cheap.
    """

    def __init__(self, name: str, caption: str, draw: Callable[P, Figure], *args: P.args, **kwargs: P.kwargs) -> None:
        self.name, self.caption, self._draw = name, caption, partial(draw, *args, **kwargs)

    @cached_property
    def svg(self) -> str:
        with report_style():
            return as_svg(self._draw())


@dataclass(frozen=True)
class Grid:
    """A table. Give each number as a number or as `_wording.Shown`, so that its CSV holds it in full.

    name: that of its file. align: "<" or ">" for each column; the last holds for any further columns.
    folded: shown on request, because it is long. unit: that of its amounts, if the header does not give it. The CSV
    states it in a last column.
    """

    name: str
    caption: str
    header: Sequence[str]
    rows: Sequence[Sequence[object]]
    align: str = "<>"
    folded: bool = False
    unit: str = ""

    @property
    def set_right(self) -> list[bool]:
        """For each column, whether it is aligned to the right."""
        return [side == ">" for side in self.align.ljust(len(self.header), self.align[-1])]


@dataclass(frozen=True)
class Finding:
    """A diagnostic's heading and verdict."""

    title: str
    passed: bool
    verdict: str


@dataclass(frozen=True)
class Terms:
    """Words, each with its meaning."""

    meanings: Mapping[str, str]


Block = Concerns | Terms | Finding | Text | Notes | Cards | Picture | Grid


@dataclass(frozen=True)
class Section:
    """Blocks under a heading."""

    title: str
    blocks: Sequence[Block]


@dataclass(frozen=True)
class Page:
    """A whole report. simulated: it says at the top that its data describe no real stock."""

    title: str
    subtitle: str
    sections: Sequence[Section]
    simulated: bool = False

    def blocks_of(self, kind: type[BlockKind]) -> list[BlockKind]:
        """The blocks of one kind, such as `Grid`, in their order on the page."""
        return [block for section in self.sections for block in section.blocks if isinstance(block, kind)]


def _is_empty(block: Block) -> bool:
    return not block.rows if isinstance(block, Grid) else isinstance(block, Notes | Concerns) and not block.items


def section(title: str) -> Callable[[Callable[P, Iterable[Block]]], Callable[P, Section]]:
    """Make a function that yields blocks return them as a `Section`, without the tables and lists that are empty."""

    def decorate(blocks: Callable[P, Iterable[Block]]) -> Callable[P, Section]:
        @wraps(blocks)
        def make(*args: P.args, **kwargs: P.kwargs) -> Section:
            return Section(title, [block for block in blocks(*args, **kwargs) if not _is_empty(block)])

        return make

    return decorate
