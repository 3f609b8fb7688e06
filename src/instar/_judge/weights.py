"""Weights that are absurd for the size of the crab, or beside each other. No check needs a fit."""

import math
from collections.abc import Iterator

import numpy as np
import pandas as pd

from instar._errors import listing
from instar._judge.concern import Concern, serious, unusable
from instar._stock.inputs import Inputs
from instar._stock.units import CRAB_PER_UNIT, KG_PER_UNIT
from instar._wording import number

#: Weight over the cube of size, in kg / mm^3. Snow crab have 4e-7, king crab 8e-7, and a cube of water 1e-6.
_LEANEST, _STOUTEST = 5e-9, 3.5e-6
#: Factors by which a weight is out of line with the other sizes or the other sex, and with the year before.
_ODD, _ODD_YEAR = 6.0, 1.7


def _table(inputs: Inputs) -> pd.DataFrame:
    """A row for each sex, stage, size and year, with `bulk`: weight over the cube of size, in the stock's units.

    The year is 0 where the weights do not vary.
    """
    layout, parts = inputs.layout, []
    for (sex, stage), weight in (inputs.given.weight or {}).items():
        sizes, years = layout.sizes[: layout.bins(sex)], layout.years if weight.shape[1] > 1 else np.zeros(1, int)
        columns = {"size": np.repeat(sizes, len(years)), "year": np.tile(years, len(sizes))}
        parts.append(pd.DataFrame({"sex": sex, "stage": stage, **columns, "weight": weight[: len(sizes)].ravel()}))
    table = pd.concat(parts, ignore_index=True)
    return table.assign(bulk=table.weight / table["size"] ** 3)


def _for_their_size(inputs: Inputs, weighed: pd.DataFrame) -> Iterator[Concern]:
    """A sex whose usual weight is absurd for its size, if the units are stated, or beside the other sex's."""
    units, usual = inputs.settings.units, weighed.groupby("sex").bulk.median()
    if "unstated" not in (units.numbers, units.biomass):
        to_kg = KG_PER_UNIT[units.biomass] / CRAB_PER_UNIT[units.numbers]
        absurd = usual[~(usual * to_kg).between(_LEANEST, _STOUTEST)]
        if len(absurd):
            rows = weighed[weighed.sex == absurd.index[-1]]
            largest = rows.loc[rows["size"].idxmax()]
            fix = "Check that the column kg holds kilograms for each crab, and that sizes are in mm"
            if inputs.tables["weight"].rows.kg.isna().all():
                fix = (
                    f"The column weight is read as {units.biomass} for each unit of numbers ({units.numbers}): if it "
                    "holds kilograms for each crab, name it kg"
                )
            yield unusable(
                f"By the table of weights, a {'crab' if len(absurd) == len(usual) else largest.sex} of "
                f"{largest['size']:g} mm weighs {float(f'{largest.weight * to_kg:.3g}'):,g} kg, which is far too "
                f"{'much' if absurd.iloc[-1] * to_kg > _STOUTEST else 'little'} for its size. {fix}."
            )
            return
    if usual.max() > _ODD * usual.min():
        yield serious(
            f"For their size, {usual.idxmax()}s weigh {number(usual.max() / usual.min(), 2)} times as much as "
            f"{usual.idxmin()}s. Check that the weights of both sexes are in one unit."
        )


def _single_sizes(inputs: Inputs, sex: str, rows: pd.DataFrame) -> Iterator[Concern]:
    """Sizes whose weight is out of line. A 0 may be rounding, unless a smaller crab has weight."""
    usual, edges = rows.bulk[rows.weight > 0].median(), inputs.layout.edges
    # Among uneven bins the first and last may gather all that lies beyond them, so their midpoints say less.
    is_end = rows["size"].isin(inputs.layout.sizes[[0, -1]]) & (np.ptp(np.diff(edges)) > 1e-6)
    is_lost = (rows.weight == 0) & (rows["size"] > rows["size"][rows.weight > 0].min())
    odd = rows[is_lost | ((rows.weight > 0) & ~is_end & ~(rows.bulk / usual).between(1 / _ODD, _ODD))]
    if len(odd):
        first, years = odd.iloc[0], f" in {listing(odd.year.unique())}" if odd.year.any() else ""
        yield serious(
            f"The weights of {sex}s at {listing(sorted(odd['size'].unique().tolist()))} mm{years} are out of line with "
            f"the rest of their table: that of {first['size']:g} mm is {number(first.bulk / usual, 2)} times what the "
            "cube of its size would give. Check those rows for another unit or a misplaced decimal point."
        )


def _single_years(sex: str, weighed: pd.DataFrame) -> Iterator[Concern]:
    """The first year whose weights jump from those of the year before."""
    steps = np.log(weighed.groupby("year").bulk.median()).diff()
    if len(jumps := steps[steps.abs() > math.log(_ODD_YEAR)]):
        yield serious(
            f"The weights of {sex}s in {jumps.index[0]} are {number(math.exp(jumps.iloc[0]), 2)} times those of the "
            "year before. Check that all years are in one unit."
        )


def weights(inputs: Inputs) -> Iterator[Concern]:
    """Weights that look to be in another unit: for a whole sex, or at single sizes or in single years."""
    if not inputs.given.weight:
        return
    table = _table(inputs)
    yield from _for_their_size(inputs, table[table.weight > 0])
    for sex, rows in table.groupby("sex"):
        if (rows.weight > 0).any():
            yield from _single_sizes(inputs, sex, rows)
            yield from _single_years(sex, rows[rows.weight > 0])
