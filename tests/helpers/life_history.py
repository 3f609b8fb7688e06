"""An invented life history, and its year written out by hand."""

import numpy as np
import pandas as pd

SIZES = np.arange(40.0, 130, 10)


def write_life_history(folder):
    """Write the two tables of the life history in `folder`."""
    table = pd.DataFrame({"size": SIZES, "m_mature": 0.3, "m_immature": 0.25, "weight_kg": 4e-7 * SIZES**3})
    table["capture"] = [0, 0, 0, 0.05, 0.2, 0.5, 0.8, 1, 1]
    table["retention"] = [0, 0, 0, 0, 0.1, 0.6, 1, 1, 1]
    table["terminal_molt"] = np.linspace(0, 0.9, 9)
    table["recruit_share"] = [0.7, 0.3, *[0] * 7]
    table.to_csv(folder / "life_history.csv", index=False)
    moves = [(size, min(size + gain, 120), 0.5) for size in SIZES for gain in (10, 20)]
    growth = pd.DataFrame(moves, columns=["from_size", "to_size", "probability"])
    growth.groupby(["from_size", "to_size"], as_index=False).sum().to_csv(folder / "growth.csv", index=False)
    return folder


def projected_yield(folder, f, steepness, driver, m=1.0, shift=0, discards=0.3):
    """Run a year written out by hand, with Beverton-Holt feedback, until it settles. Returns yield and biomass."""
    t = pd.read_csv(folder / "life_history.csv")
    growth = pd.read_csv(folder / "growth.csv").pivot(index="from_size", columns="to_size", values="probability")
    growth = growth.reindex(columns=SIZES).fillna(0).to_numpy()
    capture = np.interp(SIZES - shift, SIZES, t.capture)
    retention, weight, terminal, shares = t[["retention", "weight_kg", "terminal_molt", "recruit_share"]].to_numpy().T
    mortality = m * t[["m_immature", "m_mature"]].to_numpy().T

    def settle(f, recruits):
        n = np.ones((2, len(SIZES)))
        for _ in range(1500):
            n = n * np.exp(-7 / 12 * mortality)
            caught = n * (1 - np.exp(-f * capture))
            n = n - caught * (retention + (1 - retention) * discards)
            biomass = n[1] @ (weight * ((85 if driver == "functional" else 0) <= SIZES - 5))
            grown = n[0] @ growth
            n = np.array([grown * (1 - terminal) + recruits(biomass) * shares, n[1] + grown * terminal])
            n = n * np.exp(-5 / 12 * mortality)
        return caught.sum(axis=0) @ (retention * weight), biomass

    unfished, h = settle(0, lambda _: 1)[1], steepness
    return settle(f, lambda s: 4 * h * s / ((1 - h) * unfished + (5 * h - 1) * s))
