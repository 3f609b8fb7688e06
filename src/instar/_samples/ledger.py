"""The account that a preparation gives of itself: what it did, what it left out, and what is doubtful."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from instar._analysis import Analysis
from instar._errors import listing, refuse, suggest
from instar._formats.table import Table
from instar._wording import counted

Labels = str | Sequence[str] | None


class Ledger:
    """Drops a table's rows and accounts for each, so that no crab is left out unseen. `close` gives the result.

    It opens with `notes`, such as those on how the table was read.
    """

    def __init__(self, *notes: str) -> None:
        self._notes = list(notes)
        self._warnings: list[str] = []
        self._left_out: list[dict[str, Any]] = []

    def note(self, *notes: str) -> None:
        """Say how the result was made."""
        self._notes += notes

    def warn(self, *warnings: str) -> None:
        """Say why the result may be wrong."""
        self._warnings += warnings

    def without(self, table: Table, drop: pd.Series, reason: str) -> Table:
        """The table less the rows marked `drop`. `reason` names them, as in "crab without a size"."""
        gone = table.rows[drop]
        if len(gone):
            file = Path(table.file).name
            caught = float(gone.sampling_factor.sum()) if "sampling_factor" in gone else 0.0
            record = {"file": file, "reason": reason, "rows": len(gone), "first_row": int(gone.index[0])}
            self._left_out.append(record | {"crab_caught": caught or None})
            raised = f", standing for {caught:,.0f} crab caught" if caught > len(gone) else ""
            self.note(f"Left out {reason}: {counted(len(gone), 'row')} of {file}{raised}.")
        return replace(table, rows=table.rows[~drop])

    def choose(self, table: Table, column: str, wanted: Labels, *, may_mix: bool = False) -> Table:
        """The rows whose label in `column` is wanted. With no choice, a mixture is refused unless it `may_mix`."""
        labels = table.rows[column]
        present = sorted(set(labels) - {""})
        if wanted is None:
            if len(present) > 1 and not may_mix:
                cause = f"there is more than one {column}: {listing(present)}"
                raise refuse(table.file, None, cause, f"Choose with --{column}")
            if len(present) > 1:
                self.note(f"Each {column} is included: {listing(present)}. --{column} chooses among them.")
            return table
        chosen = [word.strip().lower() for word in ([wanted] if isinstance(wanted, str) else wanted)]
        for word in chosen:
            if word not in present:
                fix = suggest(word, present) if present else f"Leave out --{column}"
                raise refuse(table.file, None, f"no row has the {column} {word!r}", fix)
        return self.without(table, ~labels.isin(chosen), f"every {column} but {listing(chosen)}")

    def close(
        self, name: str, verdict: str, summary: Mapping[str, Any], tables: Mapping[str, pd.DataFrame]
    ) -> Analysis:
        """The result, which has passed if there is no warning."""
        notes, warnings = list(dict.fromkeys(self._notes)), list(dict.fromkeys(self._warnings))
        account = {"warnings": warnings, "notes": notes, "left_out": self._left_out}
        return Analysis(name, not warnings, verdict, {**summary, **account}, tables)
