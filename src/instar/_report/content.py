"""What a report is about, and the blocks that it is made of."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar

from instar._advice.advice import Advice
from instar._advice.maximin import Maximin
from instar._analysis import Analysis
from instar._estimation.results import Results


@dataclass(frozen=True)
class AdviceContent:
    """main: by the stock's settings. The lists each vary one setting. skipped: why a part is absent."""

    main: Advice
    tiers: Sequence[Advice]
    currencies: Sequence[Advice]
    targets: Sequence[Advice]
    yields: Maximin | None
    skipped: Sequence[str]


@dataclass(frozen=True)
class Content:
    """messages: those of the advice, or why there is none."""

    results: Results
    origin: Mapping[str, Any]
    advice: AdviceContent | None
    messages: tuple[str, ...]
    diagnostics: Mapping[str, Analysis]
    climate: Mapping[str, Analysis]


@dataclass(frozen=True)
class Text:
    kind: ClassVar[str] = "text"
    text: str


@dataclass(frozen=True)
class Notes:
    kind: ClassVar[str] = "notes"
    items: Sequence[str]
    warning: bool = False


@dataclass(frozen=True)
class Card:
    """tone: "good", "bad" or "plain"."""

    label: str
    value: str
    detail: str
    tone: str = "plain"
    unit: str = ""


@dataclass(frozen=True)
class Cards:
    kind: ClassVar[str] = "cards"
    cards: Sequence[Card]


@dataclass(frozen=True)
class Picture:
    kind: ClassVar[str] = "picture"
    caption: str
    svg: str


@dataclass(frozen=True)
class Grid:
    """A table. align: "<" or ">" for each column. folded: shown on request, because it is long."""

    kind: ClassVar[str] = "grid"
    caption: str
    header: Sequence[str]
    rows: Sequence[Sequence[object]]
    align: str
    folded: bool = False


@dataclass(frozen=True)
class Finding:
    """A diagnostic's heading and verdict."""

    kind: ClassVar[str] = "finding"
    title: str
    passed: bool
    verdict: str


Block = Finding | Text | Notes | Cards | Picture | Grid


@dataclass(frozen=True)
class Section:
    title: str
    blocks: Sequence[Block] = field(default_factory=list)
