"""From crab measured before and after a molt to a growth line and a transition table."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr

from instar._analysis import Analysis
from instar._errors import listing, refuse
from instar._formats.table import Table
from instar._population.forms.growth import are_uneven, linear_increment, normal_growth
from instar._samples.bins import Bins, Grid, size_bins
from instar._samples.ledger import Ledger
from instar._samples.options import choose_sex
from instar._samples.reading.tables import read_molts
from instar._wording import counted

_LEAST_MOLTS, _FEW_MOLTS = 3, 10
_OUTLIER = 4.0  # residual SDs
_NEGLIGIBLE = 1e-10
_MOST_SHRINKING = 0.05
_MOST_BIAS = 0.1  # of a bin's width


def _complete_molts(molts: Table, ledger: Ledger) -> Table:
    """The molts that have a size before and after. A table in which most crab did not grow is refused."""
    lacking = molts.rows.premolt_mm.isna() | molts.rows.postmolt_mm.isna()
    molts = ledger.without(molts, lacking, "molts that lack the size before or after")
    shrunk = molts.rows.index[molts.rows.postmolt_mm <= molts.rows.premolt_mm]
    if 2 * len(shrunk) >= len(molts.rows):
        cause = f"only {len(molts.rows) - len(shrunk)} of {counted(len(molts.rows), 'molt')} end in a larger crab"
        raise refuse(molts.file, None, cause, "Check that premolt_mm and postmolt_mm are not swapped")
    if len(shrunk):
        ledger.warn(f"Crab that did not grow are in the fit: {len(shrunk)} (row {listing(shrunk)}).")
    return molts


def _line(rows: pd.DataFrame, who: str, file: str, ledger: Ledger) -> dict[str, Any]:
    """Least squares of the size after a molt on the size before."""
    before, after = rows.premolt_mm.to_numpy(), rows.postmolt_mm.to_numpy()
    if len(rows) < _LEAST_MOLTS or np.ptp(before) == 0:
        cause = f"{who} have {counted(len(rows), 'molt')}, from {counted(len(set(before)), 'size')}"
        raise refuse(file, None, cause, f"A line needs {_LEAST_MOLTS} from two sizes or more: add molts, or use --sex")
    (slope, intercept), covariance = np.polyfit(before, after, 1, cov="unscaled")
    residuals = after - intercept - slope * before
    sd = float(np.sqrt(residuals @ residuals / (len(rows) - 2)))
    if len(rows) < _FEW_MOLTS:
        ledger.warn(f"The line of {who} rests on only {len(rows)} molts.")
    # An outlier inflates the SD, so it is judged by the SD of the other rows: a studentized deleted residual.
    leverage = 1 / len(rows) + (before - before.mean()) ** 2 / (len(rows) * before.var())
    deleted = residuals**2 / np.maximum(1 - leverage, 1e-12)
    is_far = deleted * (len(rows) - 3) > _OUTLIER**2 * (residuals @ residuals - deleted)
    far = rows.index[is_far & (np.abs(residuals) > 1e-6)]
    if len(far) and len(rows) >= _FEW_MOLTS:
        ledger.warn(
            f"Molts of {who} over {_OUTLIER:g} SDs from the line are in the fit: {len(far)} (row {listing(far)})."
        )
    slope_se, intercept_se = sd * np.sqrt(np.diag(covariance))
    line = {"intercept": intercept, "slope": slope, "residual_sd": sd, "intercept_se": intercept_se}
    line |= {"slope_se": slope_se, "smallest": before.min(), "largest": before.max()}
    return {"n": len(rows)} | {key: float(value) for key, value in line.items()}


def _normal_shares(edges: np.ndarray, increment: np.ndarray, sd: float) -> np.ndarray:
    """(size after, size before) probabilities of normal growth.

    Uneven bins take its integral, since a density at the midpoints would give a wide bin no more than a narrow one.
    """
    if not are_uneven(edges):
        return normal_growth(edges, increment, sd)
    below = ndtr((edges[1:-1, None] - Bins(edges).sizes - increment.T) / sd)
    return np.diff(below, axis=0, prepend=0, append=1)


def _transition(line: dict[str, Any], bins: Bins, who: str, ledger: Ledger) -> pd.DataFrame:
    """The size-transition table of a growth line: columns from_size, to_size and probability."""
    sizes, sd = bins.sizes, line["sd"]
    increment = linear_increment(sizes[:, None], line["intercept"], line["slope"])
    matrix = _normal_shares(bins.edges, increment, sd)
    beyond = (bins.edges[1:] < line["smallest"]) | (bins.edges[:-1] > line["largest"])
    if beyond.any():
        ledger.note(
            f"The molts of {who} start from {line['smallest']:g} to {line['largest']:g} mm. The line is extrapolated "
            f"to {beyond.sum()} of the {len(sizes)} bins."
        )
    shrinking = np.triu(matrix, 1).sum(axis=0)
    if shrinking.max() > _MOST_SHRINKING:
        ledger.warn(
            f"In the table, {shrinking.max():.0%} of {who} of {sizes[shrinking.argmax()]:g} mm shrink when they molt."
        )
    mean = sizes + increment[:, 0]
    clear = (mean - 3 * sd > sizes[0]) & (mean + 3 * sd < sizes[-1])
    bias = np.abs(sizes @ matrix - mean)[clear].max(initial=0)
    if bias > _MOST_BIAS * np.diff(bins.edges).min():
        ledger.warn(
            f"An SD of {sd:.3g} mm is small for these bins, so the mean growth of {who} in the table is up to "
            f"{bias:.2g} mm off the line. --sd sets a larger one."
        )
    before, after = np.nonzero(matrix.T > _NEGLIGIBLE)
    return pd.DataFrame({"from_size": sizes[before], "to_size": sizes[after], "probability": matrix[after, before]})


def growth(path: Path, grid: Grid, *, sd: float | None, sex: str | None, species: str | None) -> Analysis:
    """A line and a table for each sex. `sd` is that of the size after a molt, in mm; by default the residual SD."""
    molts = read_molts(path)
    ledger = Ledger(*molts.notes)
    molts = _complete_molts(choose_sex(ledger.choose(molts, "species", species), sex, ledger), ledger)
    bins = size_bins(grid, molts.rows[["premolt_mm", "postmolt_mm"]].stack(), ledger)
    lines, transitions = {}, []
    for sex, rows in reversed(list(molts.rows.groupby("sex"))):
        who = f"{sex}s"
        line = lines[sex] = _line(rows, who, molts.file, ledger)
        line["sd"] = line["residual_sd"] if sd is None else sd
        if line["sd"] < 1e-6:
            raise refuse(molts.file, None, f"the molts of {who} lie exactly on a line", "Give their spread with --sd")
        transitions.append(_transition(line, bins.of(sex), who, ledger).assign(sex=sex))
    if sd is None:
        ledger.note(
            "The table's SD is the residual SD of the line, which leaves out the spread of sizes within a bin. "
            "--sd sets another."
        )
    verdict = " ".join(
        f"{sex.capitalize()}s molt to {line['intercept']:.3f} + {line['slope']:.3f} × size, with an SD of "
        f"{line['sd']:.2f} mm."
        for sex, line in lines.items()
    )
    tables = {
        "growth": pd.concat(transitions, ignore_index=True)[["sex", "from_size", "to_size", "probability"]],
        "lines": pd.DataFrame([{"sex": sex} | line for sex, line in lines.items()]),
        "molts": molts.rows[["sex", "premolt_mm", "postmolt_mm"]].reset_index(drop=True),
    }
    return ledger.close("growth", verdict, {"lines": lines}, tables)
