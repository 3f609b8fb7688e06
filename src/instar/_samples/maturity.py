"""From chela heights to a cutline, and to each model year's probability that a molt is the last."""

from dataclasses import replace

import numpy as np
import pandas as pd

from instar._analysis import Analysis
from instar._errors import listing, refuse
from instar._formats.table import Table
from instar._samples.bins import Bins
from instar._samples.cutline import LEAST_IN_STEP, LEAST_TROUGHS, Cutline, fit_cutline, troughs
from instar._samples.ledger import Ledger
from instar._samples.mature_shares import OBSERVED, classed, mature_shares
from instar._wording import counted

#: A model year starts at its survey and holds the next molt, whose new shells the following survey sees.
SURVEY_LAG = 1

_FEW_ON_LESSER_SIDE = 1000
_LEAST_AGREEMENT = 0.95


def _cutline(males: Table, given: Cutline | None, ledger: Ledger) -> tuple[Cutline, pd.DataFrame]:
    """The line to use, and the troughs."""
    width, height = males.rows["size"], males.rows.chela_height
    found = troughs(width, height)
    fitted, used = fit_cutline(found)
    found = found.assign(used=used)
    if given is not None:
        agreement = 1 if fitted is None else (fitted.is_mature(width, height) == given.is_mature(width, height)).mean()
        if agreement < _LEAST_AGREEMENT:
            ledger.warnings.append(
                f"The given cutline and the one that these data suggest class only {agreement:.0%} of the males alike. "
                "Check that it is for this species."
            )
        return given, found
    if fitted is None:
        cause = (
            f"no cutline can be found in {counted(len(width), 'male')}: it needs {LEAST_TROUGHS} steps of width, each "
            f"with {LEAST_IN_STEP} crab and two modes of chela height, whose troughs lie on a line"
        )
        raise refuse(males.file, None, cause, "Add more years of crab, or give a published line with --cutline")
    first, last = np.exp(found.ln_width[used].agg(["min", "max"]))
    astray = f", and leaves out {(~used).sum()} off the line" if not used.all() else ""
    ledger.notes.append(
        f"The cutline rests on {used.sum()} troughs from {first:.0f} to {last:.0f} mm{astray}. "
        "It is extrapolated to other widths."
    )
    if found.lesser_side[used].sum() < _FEW_ON_LESSER_SIDE:
        ledger.warnings.append(
            "The cutline rests on few crab, so its slope is uncertain. Compare it with a published one (--cutline)."
        )
    return fitted, found


def maturity(
    males: Table,
    bins: Bins,
    ledger: Ledger,
    *,
    cutline: Cutline | None,
    years: tuple[int, int],
    least_crab: int,
    immature_below: float | None,
) -> Analysis:
    """`males` are the usable chelae. The table has the molt before the survey of each of `years`, first to last.

    A stock needs all of these but the first, which parts its first survey by maturity.
    """
    line, found = _cutline(males, cutline, ledger)
    males = replace(males, rows=males.rows.assign(mature=classed(males.rows, line, immature_below, males.file)))
    if immature_below is not None:
        ledger.notes.append(f"Males under {immature_below:g} mm count as immature, whatever their claws.")
    sampled, (first, last) = males.rows.year, years
    if not sampled.between(first, last).any():
        cause = f"the surveys of {sampled.min()} to {sampled.max()} saw no molt of a stock of {first} to {last}"
        raise refuse(males.file, None, cause, "Check --years")
    surveys = list(range(first, last + 1))
    shares = mature_shares(bins.place(males, "males", ledger), surveys, bins, least_crab, immature_below, ledger)
    shares.insert(0, "year", shares.survey_year - SURVEY_LAG)
    seen = shares.source == OBSERVED
    unseen = sorted(set(shares.year) - set(shares.year[seen]))
    ledger.notes.append(
        "A model year starts at its survey, so the new shells in the survey of year y come from the molt of model year "
        "y - 1. terminal_molt.csv is by model year."
    )
    if unseen:
        ledger.notes.append(f"Model years without enough crab take the average of the others: {listing(unseen, 20)}.")
    if thin := int((~seen & ~shares.year.isin(unseen)).sum()):
        ledger.notes.append(
            f"In the years observed, {thin} of {thin + seen.sum()} bins have under {least_crab} crab, and take the "
            "average too. The table's notes mark each."
        )
    note = shares.source.mask(seen, "survey of " + shares.survey_year.astype(str))
    table = shares.assign(sex="male", probability=shares.share, note=note)[
        ["year", "sex", "size", "probability", "note"]
    ]
    crab = males.rows.assign(carapace_width=males.rows["size"]).rename_axis("row").reset_index()
    tables = {
        "terminal_molt": table,
        "shares": shares,
        "surveys": shares.assign(bins_observed=seen)
        .groupby(["year", "survey_year"], as_index=False)[["crab", "bins_observed"]]
        .sum(),
        "troughs": found,
        "crab": crab[["row", "year", "carapace_width", "chela_height", "sampling_factor", "mature"]],
    }
    summary = {
        "cutline": line._asdict() | {"given": cutline is not None},
        "n": len(crab),
        "mature": int(crab.mature.sum()),
        "observed_years": sorted(set(shares.year[seen])),
        "average_years": unseen,
    }
    verdict = (
        f"The {'given ' if cutline else ''}cutline ln height = {line.intercept:.5f} + {line.slope:.5f} ln width "
        f"classes {crab.mature.mean():.1%} of {len(crab):,} new-shell males as mature."
    )
    return ledger.close("maturity", verdict, summary, tables)
