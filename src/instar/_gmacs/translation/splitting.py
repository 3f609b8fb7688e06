"""Splits each GMACS series that one native series cannot hold: that of several fleets, or with a year twice.

The pieces keep the weights and the parameters of the whole, and count towards its component. The first piece stays
in the place of the whole, since other records refer to indices by position, and the rest follow all the others.
"""

from collections import Counter, defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import replace
from operator import attrgetter
from typing import TypeVar

from instar._errors import Fault
from instar._gmacs.reading import GmacsFiles
from instar._gmacs.reading.data import Observation
from instar._gmacs.reading.series import CatchSeries, Composition, IndexSeries
from instar._gmacs.translation.refusals import unsupported

Totals = TypeVar("Totals", CatchSeries, IndexSeries)

_SAMPLE = attrgetter("fleet", "sex", "fate", "shell", "maturity")


def _pieces(kinds: Sequence[Hashable], times: Sequence[Hashable]) -> list[list[int]]:
    """The positions of rows, in as few groups as keep to one of the `kinds` and have none of the `times` twice."""
    seen, pieces = Counter[Hashable](), defaultdict(list)
    for position, (kind, time) in enumerate(zip(kinds, times, strict=True)):
        pieces[kind, seen[kind, time]].append(position)
        seen[kind, time] += 1
    return list(pieces.values()) or [[]]


def _observed(row: Observation) -> Hashable:
    """When a row was observed, and of which crab."""
    return (
        row.year,
        row.season,
        row.fleet,
        row.sex,
        row.fate,
        getattr(row, "maturity", None),
        getattr(row, "shell", None),
    )


def _split_totals(series: Sequence[Totals]) -> tuple[Totals, ...]:
    split = list(series)
    for position, whole in enumerate(series):
        pieces = _pieces([row.fleet for row in whole.rows], [_observed(row) for row in whole.rows])
        first, *rest = (tuple(whole.rows[i] for i in piece) for piece in pieces)
        split[position] = replace(whole, rows=first)
        split += [replace(whole, rows=rows, split_from=position) for rows in rest]  # type: ignore[arg-type]
    return tuple(split)


def _split_composition(whole: Composition) -> list[Composition]:
    joined = list(zip(*(part.rows for part in whole.parts), strict=True))
    pieces = _pieces([tuple(map(_SAMPLE, rows)) for rows in joined], [rows[0].year for rows in joined])
    return [
        replace(whole, parts=tuple(replace(part, rows=tuple(part.rows[i] for i in piece)) for part in whole.parts))
        for piece in pieces
    ]


def _repeats(files: GmacsFiles) -> list[Fault]:
    """A warning for each row that repeats the time and the crab of an earlier one in its series."""
    parts = [part for composition in files.compositions for part in composition.parts[:1]]
    warnings = []
    for rows in [series.rows for kind in (files.catches, files.indices, parts) for series in kind]:
        first_lines: dict[Hashable, int] = {}
        for row in rows:
            if _observed(row) in first_lines:
                cause = f"the series already has {row.year} on line {first_lines[_observed(row)]}, and both are fitted"
                warnings.append(Fault(str(files.run.data_file), row.line, cause, "Check that neither is a slip"))
            first_lines.setdefault(_observed(row), row.line)
    return warnings


def split_series(files: GmacsFiles) -> GmacsFiles:
    """The same run, in series that a stock can hold."""
    catches = _split_totals(files.catches)
    for whole in (files.catches[piece.split_from] for piece in catches if piece.split_from is not None):
        if row := next((row for row in whole.rows if row.effort and not row.value), None):
            option = "effort in place of a catch in a series that holds several fleets, or a year twice"
            raise unsupported(files.run.data_file, row.line, option, "Give each fleet a series, with each year once")
    return replace(
        files,
        catches=tuple(piece if piece.split_from is None else replace(piece, outside_rows=()) for piece in catches),
        indices=_split_totals(files.indices),
        compositions=tuple(piece for whole in files.compositions for piece in _split_composition(whole)),
        warnings=(*files.warnings, *_repeats(files)),
    )
