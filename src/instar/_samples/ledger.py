"""The account that a preparation gives of itself: what it did, what it left out, and what is doubtful."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import pandas as pd

from instar._analysis import Analysis
from instar._errors import listing, refuse, suggest
from instar._formats.table import Table
from instar._wording import counted


@dataclass
class Ledger:
    """notes: how the result was made. warnings: why it may be wrong. left_out: a record for each reason."""

    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    left_out: list[dict[str, Any]] = field(default_factory=list)

    def without(self, table: Table, drop: pd.Series, reason: str) -> Table:
        """The table less the rows marked `drop`. `reason` names them, as in "crab without a size"."""
        gone = table.rows[drop]
        if len(gone):
            file = Path(table.file).name
            caught = float(gone.sampling_factor.sum()) if "sampling_factor" in gone else 0.0
            record = {"file": file, "reason": reason, "rows": len(gone), "first_row": int(gone.index[0])}
            self.left_out.append(record | {"crab_caught": caught or None})
            raised = f", standing for {caught:,.0f} crab caught" if caught > len(gone) else ""
            self.notes.append(f"Left out {reason}: {counted(len(gone), 'row')} of {file}{raised}.")
        return replace(table, rows=table.rows[~drop])

    def choose(self, table: Table, column: str, wanted: Sequence[str] | None, *, may_mix: bool = False) -> Table:
        """The rows whose label in `column` is wanted. With no choice, a mixture is refused unless it `may_mix`."""
        labels = table.rows[column]
        found = sorted(set(labels) - {""})
        if wanted is None:
            if len(found) > 1 and not may_mix:
                cause = f"there is more than one {column}: {listing(found)}"
                raise refuse(table.file, None, cause, f"Choose with --{column}")
            if len(found) > 1:
                self.notes.append(f"Each {column} is included: {listing(found)}. --{column} chooses among them.")
            return table
        chosen = [word.strip().lower() for word in wanted]
        for word in chosen:
            if word not in found:
                fix = suggest(word, found) if found else f"Leave out --{column}"
                raise refuse(table.file, None, f"no row has the {column} {word!r}", fix)
        return self.without(table, ~labels.isin(chosen), f"every {column} but {listing(chosen)}")

    def close(
        self, name: str, verdict: str, summary: Mapping[str, Any], tables: Mapping[str, pd.DataFrame]
    ) -> Analysis:
        """The result, which has passed if there is no warning."""
        notes, warnings = (list(dict.fromkeys(items)) for items in (self.notes, self.warnings))
        account = {"warnings": warnings, "notes": notes, "left_out": self.left_out}
        return Analysis(name, not warnings, verdict, {**summary, **account}, tables)
