"""What lies behind a `Run`: its fit, the analyses kept with it, and the folder that holds them."""

from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from instar._analysis import Analysis
from instar._api import run_folder
from instar._api.out_folder import ANALYSIS, RECORD, RUN, OutFolder, under, with_record
from instar._api.stored_analysis import analysis_files, analysis_folders, read_analysis
from instar._api.stored_fit import fit_files
from instar._api.stored_tables import with_units
from instar._errors import InputError, refuse
from instar._estimation.results import Results
from instar._stock.climate.inputs import Climate


class RunState:
    """The state of a `Run`, which is a read-only view of it. Other modules get it from `run.run_state`.

    origin: the provenance of the fit. climate: the stock's climate settings, if any. folder: where the run was last
    saved or read. sources: the files that it was fitted from, which saving it must not replace. kept: the analyses
    that were run through this object, by shelf and name. The folder may hold more. gmacs_files: the texts of
    the GMACS input files that its stock came from, by name.
    """

    def __init__(self, results: Results, origin: Mapping[str, Any], climate: Climate | None) -> None:
        self.results, self.estimate, self.origin, self.climate = results, results.estimate, origin, climate
        self.inputs = results.estimate.inputs
        self.folder: Path | None = None
        self.sources: tuple[Path, ...] = ()
        self.gmacs_files: Mapping[str, str] = {}
        self.kept: dict[str, dict[str, Analysis]] = {shelf: {} for shelf in run_folder.SHELVES}

    @property
    def _digest(self) -> str:
        return run_folder.fit_digest(self.origin["input_hashes"], self.results.objective)

    def checked_folder(self) -> Path | None:
        """The run's folder, if it has one. It is refused if another fit has since replaced this one there."""
        if self.folder and not run_folder.holds(self.folder, self._digest):
            fix = "Open the folder again, or save this run elsewhere"
            raise refuse(self.folder, None, "the folder no longer holds this fit", fix)
        return self.folder

    def analyses(self, shelf: str) -> dict[str, Analysis]:
        """The latest result of each analysis on a shelf, by name. One in the folder replaces one in memory."""
        folder = self.checked_folder()
        stored = analysis_folders(folder / shelf) if folder else []
        return self.kept[shelf] | {path.name: read_analysis(path, self._digest) for path in stored}

    def check_room(self, shelf: str, name: str, *inputs: Path | None) -> None:
        """Before the work of an analysis: refuse if to keep it would lose one of its inputs, or a user's file."""
        if folder := self.checked_folder():
            OutFolder(folder / shelf / name, ANALYSIS, overwrite=True, inputs=inputs).check()

    def _files_of(self, analysis: Analysis) -> dict[str, str]:
        return analysis_files(with_units(analysis, self.results), self._digest)

    def keep(self, shelf: str, analysis: Analysis) -> Analysis:
        """Keep and return an analysis, in place of the last of its name. The saved replicates of that one stay."""
        if folder := self.checked_folder():
            OutFolder(folder / shelf / analysis.name, ANALYSIS, overwrite=True).write(self._files_of(analysis))
        self.kept[shelf][analysis.name] = analysis
        return analysis

    def inherit(self, folder: Path) -> bool:
        """Whether `folder` holds this very fit, by the same release. If so, take on the analyses missing here."""
        hashes, release = self.origin["input_hashes"], self.origin["versions"]["instar"]
        is_same = run_folder.repeats(folder, hashes, release) and run_folder.holds(folder, self._digest)
        if not is_same or not (folder / RECORD).is_file():  # only an earlier release wrote runs without a record
            return False
        for shelf, kept in self.kept.items():
            for subfolder in analysis_folders(folder / shelf):
                with suppress(InputError):  # one that is damaged is not kept
                    kept.setdefault(subfolder.name, read_analysis(subfolder, self._digest))
        return True

    def save(self, folder: Path, parts: Mapping[str, str], overwrite: bool) -> None:
        """Write the run folder with its analyses, all or nothing. parts: the report and advice, with their records."""
        if self.folder and not run_folder.holds(self.folder, self._digest):
            self.folder = None
        is_same_fit, parts = overwrite and self.inherit(folder), dict(parts)
        for shelf in self.kept:
            for name, analysis in self.analyses(shelf).items():
                parts |= under(f"{shelf}/{name}", with_record(ANALYSIS, self._files_of(analysis)))
        files = fit_files(self.results, self.origin, self.climate, self.gmacs_files)
        out = OutFolder(folder, RUN, overwrite, self.sources)
        out.write(files, parts, keep=run_folder.REPLICATES if is_same_fit else None)
        self.folder = folder.resolve()
