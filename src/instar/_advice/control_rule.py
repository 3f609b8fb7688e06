"""The sloping harvest control rule of Tiers 3 and 4."""

import numpy as np

from instar._stock.settings import AdviceSettings


def control_rule(status: np.ndarray, settings: AdviceSettings, unfished_status: np.ndarray | None = None) -> np.ndarray:
    """F_OFL over F_ref, at a biomass of `status` times B_ref.

    The closure test is made on `unfished_status`, the status without directed fishing, if it differs.
    """
    sloped = np.minimum(1.0, (status - settings.alpha) / (1 - settings.alpha))
    return np.where((status if unfished_status is None else unfished_status) <= settings.beta, 0.0, sloped)
