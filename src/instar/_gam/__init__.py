"""Generalized additive models, fitted by REML. This package knows nothing of stocks."""

from instar._gam.fit import fit_gam
from instar._gam.formula import formula_columns
from instar._gam.model import Gam

__all__ = ["Gam", "fit_gam", "formula_columns"]
