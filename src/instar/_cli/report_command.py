"""The command that reports on a run, or compares several."""

from pathlib import Path
from typing import Annotated

from instar._api.paths import optional_path
from instar._cli.options import Json, argument, is_sound, listed, option, words
from instar._cli.terminal import finish, working
from instar._errors import refuse
from instar._wording import counted


def report(
    runs: Annotated[list[Path], argument("RUN...", "One run, or several to compare with the first.")],
    out: Annotated[Path | None, option("FILE", "Default: report.html in the run, or comparison.html here.")] = None,
    names: Annotated[str | None, listed("What to call the runs compared. Default: their folders.", "A,B")] = None,
    as_json: Json = False,
) -> None:
    """Write a run's report or compare several runs, with each table as a CSV and each figure as an SVG."""
    with working("Drawing the report", as_json):
        from instar._api.report import open_run, report_on
        from instar._formats.folders.report_record import folder_of

        labels = words(names)
        if labels is not None and not len(set(labels)) == len(labels) == len(runs) > 1:
            cause = f"{names!r} does not name the {counted(len(runs), 'run')} of a comparison"
            raise refuse("--names", None, cause, "Give two or more runs, and a different name for each")
        opened = [open_run(run) for run in runs]
        out = out or (Path("comparison.html") if len(runs) > 1 else None)
        source = dict(zip(labels, opened, strict=True)) if labels else opened
        path, concerns = report_on(source, optional_path(out, "path"))
    unsound = [folder for folder, run in zip(runs, opened, strict=True) if not is_sound(run)]
    notes = [f"The fit in {folder} did not converge." for folder in unsound]
    lines = [f"Report: {path}", f"Tables and figures: {folder_of(path)}"]
    result = {"report": str(path), "files": str(folder_of(path)), "concerns": concerns}
    finish(as_json, result, lines, notes, converged=not unsound)
