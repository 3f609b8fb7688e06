"""Prints an `Analysis`: a diagnostic, drivers, a projection or a preparation."""

from collections.abc import Sequence
from pathlib import Path

import instar
from instar._cli.summaries import finding
from instar._cli.terminal import finish, table
from instar._report.main_tables import main_table


def finish_analysis(
    analysis: "instar.Analysis", folder: Path | None, last_lines: Sequence[str], notes: Sequence[str], as_json: bool
) -> None:
    """Print an analysis's main table, its verdict, `last_lines` and `notes`. folder: where its files are."""
    main = main_table(analysis)
    levels = main_table(analysis, "harvest_levels") if analysis.kind == "projection" else None
    lines = [*((*table(*levels), "") if levels else ()), *(table(*main) if main else ())]
    lines += ["", finding(analysis), *last_lines]
    result = analysis.to_dict() | {"folder": folder and str(folder)}
    finish(as_json, result, lines, notes, converged=analysis.summary.get("converged", True))


def finish_kept(analysis: "instar.Analysis", run: Path, shelf: str, as_json: bool) -> None:
    """Print an analysis that is kept in the subfolder `shelf` of a run. The notes of a diagnostic are not shown."""
    folder, notes = run / shelf / analysis.name, analysis.summary["notes"] if shelf == "climate" else ()
    folders = [str(run / shelf / "harvest_levels")] * ("harvest_levels" in analysis.tables) + [str(folder)]
    places = " and ".join(dict.fromkeys(folders))
    finish_analysis(analysis, folder, [f"Tables: {places}. `instar report {run}` adds the figures."], notes, as_json)
