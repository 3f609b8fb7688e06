"""Splits gmacs.par, gmacs.pin and Gmacsall.out into their sections of stored values."""

import re
from dataclasses import dataclass, field
from pathlib import Path

from instar._errors import refuse
from instar._formats.text import read_text
from instar._gmacs.reading.tokens import as_number, quoted

# The names of sections in parameter files and in the 2023 Gmacsall.out, in lower case.
_SECTIONS = {
    "theta": "leading",
    "t_pars_est": "leading",
    "g_pars_est": "growth",
    "grwth": "growth",
    "m_pars_est": "mortality",
    "s_pars_est": "selectivity",
    "log_slx_pars": "selectivity",
    "nslx_pars": "selectivity",
    "env(selex)": "slx_env_pars",
    "dev(selex)": "sel_devs",
    "m_dev_est": "mortality_deviation",
    "m_mat_mult": "immature_offset",
    "log_vn": "multiplier",
    "survey_q": "q",
    "log_add_cv": "extra_cv",
    "log_add_cvt": "extra_cv",
}
# How the names in the 2.20 Gmacsall.out begin. Growth parameters have too many names to list.
_PREFIXES = {
    "leading": ("log(", "recruitment_r", "steepness", "rho", "initial_logn", "scaled_logn"),
    "mortality": ("m_",),
    "selectivity": ("sel_", "ret_"),
    "multiplier": ("log_vn",),
    "q": ("survey_q",),
    "extra_cv": ("log_add_cv",),
    "par_devs": ("dummy_dev",),
    **{name: (name,) for name in ("log_fbar", "log_fdev", "log_foff", "log_fdov", "rec_dev_est", "logit_rec_prop_est")},
}
_HEADER = re.compile(r"#\s*([A-Za-z_]\w{0,40})(?:\[(\d{1,6})\])?:\s*")
_OBJECTIVE = re.compile(r"Objective function value\s*=\s*(\S+)")
_TIME = re.compile(r"_year_(\d{1,4})_season_(\d{1,3})$")


@dataclass(frozen=True)
class Value:
    """A stored number, with its line and what the file says of its place."""

    number: float
    line: int
    fleet: int | None = None  # from 1, where the file gives it
    time: tuple[int, int] | None = None  # (year, season), where the file gives it


@dataclass
class Stored:
    """The values in a file, by section. Those under no heading are in the section ""."""

    is_report: bool = False
    sections: dict[str, list[Value]] = field(default_factory=dict)
    objective: float | None = None
    mortality_table: list[Value] = field(default_factory=list)  # the first class of each printed row


def read_stored(path: Path) -> Stored:
    lines = read_text(path, only_ascii_matters=True).split("\n")
    for start, line in enumerate(lines):
        if line.lstrip("# \t").startswith("Parameter_count"):
            return _read_report(path, lines, start)
    return _read_parameter_file(path, lines)


def _number(path: Path, line: int, word: str) -> float:
    number = as_number(word)
    if number is None:
        cause = f"found {quoted(word)} where the value of a parameter was expected"
        raise refuse(path, line, cause, "Give the gmacs.par, gmacs.pin or Gmacsall.out of a finished run")
    return number


def _read_parameter_file(path: Path, lines: list[str]) -> Stored:
    stored = Stored()
    section, fleet = "", None
    for number, line in enumerate(lines, 1):
        if header := _HEADER.fullmatch(line.strip()):
            name = header[1].lower()
            section, fleet = _SECTIONS.get(name, name), int(header[2]) if header[2] else None
        elif objective := _OBJECTIVE.search(line):
            stored.objective = as_number(objective[1])
        for word in line.partition("#")[0].split():
            stored.sections.setdefault(section, []).append(Value(_number(path, number, word), number, fleet))
    return stored


def _read_report(path: Path, lines: list[str], start: int) -> Stored:
    stored = Stored(is_report=True)
    for line in lines[:start]:
        label, _, rest = line.partition(":")
        if label.strip() == "Total" and stored.objective is None:
            stored.objective = as_number(rest.strip())
    for number, line in enumerate(lines[start + 1 :], start + 2):
        label, _, rest = line.rpartition(":")
        words = label.split()
        if not line.strip() and not stored.sections:
            continue
        if len(words) < 2 or not words[0].isdigit():
            break
        estimate = _number(path, number, "".join(rest.split()[:1]))
        if words[1] == ":" and len(words) == 4:  # the 2023 version: count : section index : estimate
            section = _SECTIONS.get(words[2].lower(), words[2].lower())
            value = Value(estimate, number, int(as_number(words[3]) or 0))
        else:
            name, time = words[1].lower(), _TIME.search(words[-1])
            section = next((key for key, starts in _PREFIXES.items() if name.startswith(starts)), "growth")
            section = "par_devs" if "_dev_for_year_" in label else section
            value = Value(estimate, number, time=(int(time[1]), int(time[2])) if time else None)
        stored.sections.setdefault(section, []).append(value)
    table = next((i + 1 for i, line in enumerate(lines) if line.strip() == "M"), len(lines))
    for number, line in enumerate(lines[table:], table + 1):
        first = as_number("".join(line.split()[:1]))
        if first is None:
            break
        stored.mortality_table.append(Value(first, number))
    return stored
