"""What a report is about, and the blocks that it is made of."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar

from instar._advice.advice import Advice
from instar._advice.maximin import Maximin
from instar._analysis import Analysis
from instar._estimation.results import Results
from instar._report.wording import fit_state
from instar._stock.inputs import Inputs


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
    """messages: those of the advice, or why there is none. concerns: of the advice, or else of the fit."""

    results: Results
    origin: Mapping[str, Any]
    advice: AdviceContent | None
    messages: tuple[str, ...]
    diagnostics: Mapping[str, Analysis]
    climate: Mapping[str, Analysis]
    concerns: tuple[str, ...]


@dataclass(frozen=True)
class Compared:
    """One run of a comparison. messages: those of the advice, or why there is none. concerns: the judge's."""

    name: str
    results: Results
    advice: Advice | None
    messages: tuple[str, ...]
    concerns: tuple[str, ...] = ()

    @property
    def inputs(self) -> Inputs:
        return self.results.estimate.inputs

    @property
    def label(self) -> str:
        """Its name, with a warning that follows it into every table and figure."""
        sound = self.results.verdict.converged
        return self.name if sound else f"{self.name} ({fit_state(self.results).lower()})"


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
class Concerns:
    """The judge's list, word for word and in its order."""

    kind: ClassVar[str] = "concerns"
    items: Sequence[str]


@dataclass(frozen=True)
class Card:
    """tone: "good", "doubtful", "bad" or "plain"."""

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
    """name: that of its file, which users' scripts and documents rely on."""

    kind: ClassVar[str] = "picture"
    name: str
    caption: str
    svg: str


@dataclass(frozen=True)
class Grid:
    """A table. Give each number as a number or as `_wording.Shown`, so that its CSV holds it in full.

    name: that of its file. align: "<" or ">" for each column. folded: shown on request, because it is long.
    unit: that of its amounts, if the header does not give it. The CSV states it in a last column.
    """

    kind: ClassVar[str] = "grid"
    name: str
    caption: str
    header: Sequence[str]
    rows: Sequence[Sequence[object]]
    align: str
    folded: bool = False
    unit: str = ""


@dataclass(frozen=True)
class Finding:
    """A diagnostic's heading and verdict."""

    kind: ClassVar[str] = "finding"
    title: str
    passed: bool
    verdict: str


@dataclass(frozen=True)
class Terms:
    """Words, each with its meaning."""

    kind: ClassVar[str] = "terms"
    meanings: Mapping[str, str]


Block = Concerns | Terms | Finding | Text | Notes | Cards | Picture | Grid


@dataclass(frozen=True)
class Section:
    title: str
    blocks: Sequence[Block] = field(default_factory=list)
