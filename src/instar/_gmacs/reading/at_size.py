"""The given weight and proportion mature at size, from the .ctl file."""

from dataclasses import dataclass

import numpy as np

from instar._gmacs.reading.parameters import Control


@dataclass(frozen=True, eq=False)
class AtSize:
    weight: np.ndarray  # (sex, maturity, year to T + 1, class)
    proportion_mature: np.ndarray  # (sex, class)
    power_curves: np.ndarray | None = None  # (sex, maturity, 2): the a and b of weights that are a × size^b


def read_at_size(ctl: Control) -> AtSize:
    dims = ctl.dims
    sexes, years = len(dims.sexes), len(dims.written_years)
    stages = len(dims.maturities) if ctl.layout.weights_by_stage else 1
    form = ctl.integer("the form of the weights, 1 for a power curve, 2 for constant and 3 for yearly", 1, 3)
    if form == 1 and not ctl.layout.is_2_20:
        raise ctl.stop(
            f"weights from a power curve (form 1) in the {ctl.layout.name} layout",
            "Give the weight of each class, as form 2",
        )
    if form == 3 and sexes == 2 and not ctl.layout.weights_by_stage:
        # That version reads the female rows and then uses the male ones.
        ctl.unsupported("yearly weights of two sexes in the 2023 layout", "Use form 2 or a later layout")
    curves = None
    if form == 1:
        curves = np.reshape([_power_curve(ctl) for _ in range(sexes * stages)], (sexes, stages, 2))
        weights = curves[:, :, None, :1] * np.asarray(dims.sizes) ** curves[:, :, None, 1:]
    else:
        weights = ctl.array("the weights at size", (sexes, stages, years if form == 3 else 1, dims.classes))
    if dims.peeled and form == 3 and sexes * stages > 1:
        cause = "in a retrospective run GMACS takes the wrong yearly weights for every group but the first"
        ctl.warn(f"{cause}. Here each has its own, so the result may not be GMACS's", "Use `instar retro` instead")
    mature = ctl.array("the proportion mature", (sexes, dims.classes), 0, 1)
    ctl.array("the proportion legal", (sexes, dims.classes), 0, 1)  # not in the fit or the reference points
    yearly = np.broadcast_to(weights, (sexes, len(dims.maturities), years, dims.classes))
    return AtSize(yearly[:, :, : len(dims.years_and_next)], mature, curves)


def _power_curve(ctl: Control) -> tuple[float, float]:
    return ctl.number("the coefficient of a weight curve", 0), ctl.number("the exponent of a weight curve", 0.1, 10)
