"""Generalized additive models (GAMs), fitted by restricted maximum likelihood (REML). It knows nothing of stocks.

fit.py checks a table against a formula (formula.py), design.py builds the model matrix from spline bases (bases.py),
and reml.py maximizes the likelihood of a family (families.py, likelihoods.py). The result is a `FittedModel`
(model.py), which projections draw from and refit. `Gam` (summary.py) is what users see of it.
"""

from instar._gam.fit import fit_gam, fit_model, term_columns
from instar._gam.formula import TermSpec, parse_formula
from instar._gam.model import FittedModel
from instar._gam.summary import Gam

__all__ = ["FittedModel", "Gam", "TermSpec", "fit_gam", "fit_model", "parse_formula", "term_columns"]
