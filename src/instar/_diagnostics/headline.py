"""The quantity in which a diagnostic states its verdict."""

import numpy as np
import pandas as pd

from instar._advice.at_parameters import limits_at
from instar._estimation.fit import Estimate
from instar._model.quantities import unit_label
from instar._wording import number, span

ALMOST_AS_GOOD = 2.0  # a rise in the objective that the data cannot tell from none
_MATERIAL = 0.05  # a relative change in the headline above which a diagnostic does not pass


class Headline:
    """The OFL, or last year's numbers for a stock that has none.

    base: the fit's row of `limits_at`. column: the headline's name there. name: its name in words. value: the fit's.
    """

    def __init__(self, estimate: Estimate) -> None:
        self.base, layout = limits_at(estimate, estimate.x[None, :]).iloc[0], estimate.inputs.layout
        self.is_ofl = bool(np.isfinite(self.base.ofl))
        self.column = "ofl" if self.is_ofl else "numbers"
        self.name = "the OFL" if self.is_ofl else f"the number of crab in {layout.last_year}"
        self.unit = unit_label(layout, "biomass" if self.is_ofl else "numbers")
        self.value = float(self.base[self.column])
        self.amount = f"{number(self.value)} {self.unit}"

    def span(self, values: pd.Series) -> str:
        """The range of `values` with its unit, and how many of them do not exist."""
        missing = int(values.isna().sum())
        if missing == len(values):
            return "undefined"
        return f"{span(values)} {self.unit}" + f" (and undefined in {missing} of {len(values)})" * bool(missing)

    def change_to(self, values: pd.Series) -> str:
        """Such as "the OFL is 90 to 95 t in place of 100 t"."""
        return f"{self.name} is {self.span(values)} in place of {self.amount}"

    def differs(self, values: pd.Series) -> bool:
        """Whether any value is materially other than the base fit's. One that does not exist is."""
        return not bool(((values - self.value).abs() <= _MATERIAL * self.value).all())
