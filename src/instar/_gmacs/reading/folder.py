"""Finds the files of a GMACS run, and reads gmacs.dat."""

from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path

from instar._errors import Fault, InputError, listing, refuse
from instar._formats.text import read_text
from instar._gmacs import INDEX_FILE, PIN_FILE, RESULT_FILES
from instar._gmacs.reading.misfit import Misfit, no_layout_fits
from instar._gmacs.reading.tokens import Tokens, as_number, quoted, read_words

# GMACS writes these copies of its input beside the originals.
_ECHOES = ("gmacs_in", "gmacs_files_in", "gmacs_out")


@dataclass(frozen=True)
class Run:
    """The files of a run, and what gmacs.dat says of it.

    index_file: gmacs.dat. pin_file: gmacs.pin, if it is there. asks_for_pin: the flag for it, which GMACS ignores.
    """

    data_file: Path
    control_file: Path
    projection_file: Path | None
    index_file: Path | None = None
    pin_file: Path | None = None
    stock_name: str | None = None
    last_phase: int | None = None
    retrospective_years: int = 0
    asks_for_pin: bool = False

    @property
    def input_files(self) -> list[Path]:
        return list(filter(None, (self.index_file, self.data_file, self.control_file, self.projection_file)))


def is_gmacs_folder(folder: Path) -> bool:
    """Whether `folder` holds a gmacs.dat, or both a .dat and a .ctl file."""
    try:
        files = _files(folder)
    except InputError:
        return False
    return {".dat", ".ctl"} <= {file.suffix.lower() for file in files} or bool(_named(files, INDEX_FILE))


def find_run(folder: Path) -> tuple[Run, list[Fault]]:
    """The run in `folder`, and the warnings about it."""
    files = _files(folder)
    index = _only(folder, _named(files, INDEX_FILE), INDEX_FILE, "Keep one of them")
    if index:
        return _read_index(Tokens(read_words(index)), files)
    data, control, projection = (_by_extension(folder, files, end) for end in (".dat", ".ctl", ".prj"))
    if data is None or control is None:
        cause = f"the folder has no gmacs.dat and no {'.ctl' if data else '.dat'} file"
        raise refuse(folder, None, cause, "Give the folder that holds the GMACS input files")
    return Run(data, control, projection, pin_file=_pin(files)), []


def result_files(folder: Path) -> list[Path]:
    """Those files in `folder` in which GMACS states its objective."""
    files = _files(folder)
    return [file for name in RESULT_FILES for file in _named(files, name)]


def input_texts(folder: Path) -> dict[str, str]:
    """The text of each input file of the run in `folder`, and of its pin, by name."""
    run, _ = find_run(folder)
    texts = {path.name: read_text(path, only_ascii_matters=True) for path in run.input_files}
    with suppress(InputError):  # a pin that cannot be read is not used either
        texts |= {run.pin_file.name: read_text(run.pin_file, only_ascii_matters=True)} if run.pin_file else {}
    return texts


def _pin(files: list[Path]) -> Path | None:
    return next(iter(_named(files, PIN_FILE)), None)


def _files(folder: Path) -> list[Path]:
    try:
        return sorted(path for path in folder.iterdir() if path.is_file() and not path.name.startswith("."))
    except OSError as error:
        cause = f"this cannot be opened as a folder ({error.strerror})"
        raise refuse(folder, None, cause, "Give the folder that holds the GMACS input files") from None


def _named(files: list[Path], name: str) -> list[Path]:
    exact = [file for file in files if file.name == name]
    return exact or [file for file in files if file.name.lower() == name.lower()]


def _only(folder: Path, files: list[Path], kind: str, fix: str) -> Path | None:
    if len(files) > 1:
        cause = f"more than one file could be the {kind}: {listing(file.name for file in files)}"
        raise refuse(folder, None, cause, fix)
    return files[0] if files else None


def _by_extension(folder: Path, files: list[Path], extension: str) -> Path | None:
    candidates = [file for file in files if file.suffix.lower() == extension]
    candidates = [file for file in candidates if file.stem.lower() not in _ECHOES] or candidates
    if len(candidates) > 1:
        candidates = [file for file in candidates if _looks_like_input(file)] or candidates
    return _only(folder, candidates, f"{extension} file", "Keep one, or add a gmacs.dat that names the files")


def _looks_like_input(path: Path) -> bool:
    try:
        tokens = Tokens(read_words(path))
    except InputError:
        return False
    return as_number(tokens.peek()) is not None and as_number(tokens.peek(tokens.left - 1)) == 9999


def _listed(tokens: Tokens, files: list[Path], kind: str) -> tuple[Path | None, str]:
    """The next file that gmacs.dat names, if it is in the run's folder; and the words for its absence."""
    name = tokens.word(f"the name of the {kind} file").replace("\\", "/").rpartition("/")[2]
    path = _only(tokens.path.parent, _named(files, name), f"{kind} file", "Keep one of them")
    return path, f"the {kind} file {quoted(name)} is not in this folder"


def _required(tokens: Tokens, files: list[Path], kind: str) -> Path:
    path, missing = _listed(tokens, files, kind)
    if path is None:
        raise tokens.error(missing, "Correct the name, or put the file beside gmacs.dat")
    return path


def _read_index(tokens: Tokens, files: list[Path]) -> tuple[Run, list[Fault]]:
    data, control = _required(tokens, files, "data"), _required(tokens, files, "control")
    projection, missing = _listed(tokens, files, "projection")
    if projection is None:
        tokens.warn(missing, "Add it to get the run's settings for reference points")
    named, misfits = Run(data, control, projection, tokens.path, _pin(files)), []
    for jitter_has_pin_flag, has_run_controls in product((False, True), (True, False)):
        rest = tokens.copy()
        try:
            run = _read_options(rest, named, jitter_has_pin_flag, has_run_controls)
        except InputError as error:
            misfits.append(Misfit.of(None, error, rest))
            continue
        if rest.refusals:
            raise InputError(*rest.refusals)
        return run, rest.warnings
    raise no_layout_fits(misfits)


def _read_options(tokens: Tokens, named: Run, jitter_has_pin_flag: bool, has_run_controls: bool) -> Run:
    """Read what follows the names of the files, in one of the layouts of gmacs.dat."""
    stock_name, last_phase = None, None
    # The labels: none in 2023, then a weight unit and the stock's name, and later a unit of numbers between them.
    for _ in range(max((ahead + 1 for ahead in range(3) if as_number(tokens.peek(ahead)) is None), default=0)):
        stock_name = tokens.word("a unit or the stock's name")  # the units are often wrong
    if tokens.integer("the jitter flag", 0, 9):
        tokens.warn("GMACS would jitter the starting values, and instar does not", "Use `instar jitter` on the run")
    if jitter_has_pin_flag:
        tokens.flag("the flag for jittering about gmacs.pin")
    tokens.number("the jitter sd", 0)
    for _ in range(5):
        tokens.flag("a flag for variance output")  # only chooses what GMACS prints
    peeled = tokens.integer("the number of retrospective years", 0, 500)
    if has_run_controls:
        last_phase = read_stopping_rules(tokens)
        named = replace(named, asks_for_pin=tokens.flag("the flag for starting from gmacs.pin"))
        tokens.skip("the verbosity")
    tokens.close()
    return replace(named, stock_name=stock_name, last_phase=last_phase, retrospective_years=peeled)


def read_stopping_rules(tokens: Tokens) -> int:
    """Read the last phase, the call limit and the reference-point flag. Returns the last phase."""
    last_phase = tokens.integer("the last phase", -1000, 1000)
    if tokens.integer("the limit on function calls", -(10**9), 10**9) > 0:
        tokens.warn("GMACS would stop after this many function calls, and instar does not", "Set it to -1")
    tokens.flag("the reference-point flag")  # instar computes them when asked
    return last_phase
