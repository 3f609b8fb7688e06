"""Fits two official king crab models from their control files' starts, and sets the results beside GMACS's own.

Usage: python validation/king_crab_refits.py. Needs ../shared. It prints a table of docs/validation.md.
"""

import re
from pathlib import Path
from typing import NamedTuple

import instar

GMACS = Path(__file__).resolve().parents[2] / "shared" / "gmacs"
RUNS = ("aigkc-eag-2025", "nsrkc-2025")  # eastern Aleutian golden king crab, and Norton Sound red king crab


class Result(NamedTuple):
    """What one program found. Biomass is in the unit of the run's files."""

    objective: float
    b_ref: float
    b_ref_se: float
    ofl: float
    ofl_se: float

    @property
    def cells(self) -> str:
        return " | ".join([f"{self.objective:.6f}", *(f"{value:.2f}" for value in self[1:])])


def by_gmacs(folder: Path) -> Result:
    """The results in a run's Gmacsall.out."""
    report = (folder / "Gmacsall.out").read_text(encoding="utf-8", errors="replace")

    def numbers(label: str, count: int) -> list[float]:
        line = re.findall(rf"^{re.escape(label)}\s*:(.*)", report, re.MULTILINE)[0]
        return [float(word) for word in line.split()[:count]]

    return Result(*numbers("Total", 1), *numbers("BMSY", 2), *numbers("OFL(tot)", 2))


def by_instar(run: instar.Run) -> Result:
    advice = instar.advise(run)
    return Result(run.objective, advice.b_ref, advice.se["b_ref"], advice.ofl, advice.se["ofl"])


if __name__ == "__main__":
    print("| Run | Program | Objective | B_ref | Its SE | OFL | The OFL's SE |\n|" + " --- |" * 7)
    for name in RUNS:
        print(f"| `{name}` | GMACS | {by_gmacs(GMACS / name).cells} |")
        print(f"| `{name}` | instar | {by_instar(instar.fit(GMACS / name)).cells} |")
