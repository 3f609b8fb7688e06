"""From chela heights to a cutline, and to each model year's probability that a molt is the last."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from instar._analysis import Analysis
from instar._errors import listing, refuse
from instar._formats.table import Table
from instar._limits import MAX_YEARS
from instar._samples.bins import Grid, size_bins
from instar._samples.cutline import LEAST_IN_STEP, LEAST_TROUGHS, Cutline, fit_cutline, troughs
from instar._samples.ledger import Ledger
from instar._samples.mature_shares import OBSERVED, classed, mature_shares, usable_chelae
from instar._samples.options import Choice, pair
from instar._samples.reading.crabpack import naming_older_exports
from instar._samples.reading.tables import read_chelae
from instar._wording import counted

#: A model year starts at its survey and holds the next molt, whose new shells the following survey sees.
SURVEY_LAG = 1

_FEW_ON_LESSER_SIDE = 1000
_LEAST_AGREEMENT = 0.95


def _cutline(males: Table, given: Cutline | None, ledger: Ledger) -> tuple[Cutline, pd.DataFrame]:
    """The cutline to use, given or fitted, and the troughs of chela height by step of width."""
    width, height = males.rows["size"], males.rows.chela_height
    steps = troughs(width, height)
    fitted, used = fit_cutline(steps)
    steps = steps.assign(used=used)
    if given is not None:
        agreement = 1 if fitted is None else (fitted.is_mature(width, height) == given.is_mature(width, height)).mean()
        if agreement < _LEAST_AGREEMENT:
            ledger.warn(
                f"The given cutline and the one that these data suggest class only {agreement:.0%} of the males alike. "
                "Check that it is for this species."
            )
        return given, steps
    if fitted is None:
        cause = (
            f"no cutline can be found in {counted(len(width), 'male')}: it needs {LEAST_TROUGHS} steps of width, each "
            f"with {LEAST_IN_STEP} crab and two modes of chela height, whose troughs lie on a line"
        )
        raise refuse(males.file, None, cause, "Add more years of crab, or give a published line with --cutline")
    first, last = np.exp(steps.ln_width[used].agg(["min", "max"]))
    astray = f", and leaves out {(~used).sum()} off the line" if not used.all() else ""
    ledger.note(
        f"The cutline rests on {used.sum()} troughs from {first:.0f} to {last:.0f} mm{astray}. "
        "It is extrapolated to other widths."
    )
    if steps.lesser_side[used].sum() < _FEW_ON_LESSER_SIDE:
        ledger.warn(
            "The cutline rests on few crab, so its slope is uncertain. Compare it with a published one (--cutline)."
        )
    return fitted, steps


def _model_years(years: Sequence[int] | None, males: Table) -> tuple[int, int]:
    """A stock's first and last year. By default they are those of the first and last survey."""
    if years is None:
        first, last = int(males.rows.year.min()), int(males.rows.year.max())
        if last - first >= MAX_YEARS:
            raise refuse(males.file, None, f"the years run from {first} to {last}", "Correct the one that is wrong")
        return first, last
    start, end = pair("years", years, "the stock's first and last year")
    if start % 1 or end % 1 or not 0 < end - start < MAX_YEARS:
        raise refuse("--years", None, f"{start:g} to {end:g} is no span of years", "Give the stock's first and last")
    return int(start), int(end)


def _new_shell_males(crab: Table, choice: Choice, ledger: Ledger) -> Table:
    """The chosen males that have a new shell and a usable chela height."""
    crab = ledger.choose(ledger.choose(crab, "species", choice.species), "region", choice.region)
    crab = ledger.choose(crab, "district", choice.district, may_mix=True)
    if (crab.rows.sex != "").any():
        crab = ledger.without(crab, crab.rows.sex != "male", "crab that are not male")
    return usable_chelae(crab, ledger)


def maturity(
    path: Path,
    grid: Grid,
    choice: Choice,
    *,
    cutline: Cutline | None,
    years: Sequence[int] | None,
    least_crab: int,
    immature_below: float | None,
) -> Analysis:
    """The cutline of a table of chelae, and the probability of terminal molt by model year and size.

    The table has the molt before the survey of each of `years`, first to last. A stock needs all of these but the
    first, which parts its first survey by maturity.
    """
    with naming_older_exports(path):
        chelae, notes = read_chelae(path)
    ledger = Ledger(*notes)
    males = _new_shell_males(chelae, choice, ledger)
    first, last = _model_years(years, males)
    bins = size_bins(grid, males.rows["size"], ledger)
    line, steps = _cutline(males, cutline, ledger)
    males = replace(males, rows=males.rows.assign(mature=classed(males.rows, line, immature_below, males.file)))
    if immature_below is not None:
        ledger.note(f"Males under {immature_below:g} mm count as immature, whatever their claws.")
    sampled = males.rows.year
    if not sampled.between(first, last).any():
        cause = f"the surveys of {sampled.min()} to {sampled.max()} saw no molt of a stock of {first} to {last}"
        raise refuse(males.file, None, cause, "Check --years")
    surveys = list(range(first, last + 1))
    shares = mature_shares(bins.place(males, "males", ledger), surveys, bins, least_crab, immature_below, ledger)
    shares.insert(0, "year", shares.survey_year - SURVEY_LAG)
    seen = shares.source == OBSERVED
    unseen = sorted(set(shares.year) - set(shares.year[seen]))
    ledger.note(
        "A model year starts at its survey, so the new shells in the survey of year y come from the molt of model year "
        "y - 1. terminal_molt.csv is by model year."
    )
    if unseen:
        ledger.note(f"Model years without enough crab take the average of the others: {listing(unseen, 20)}.")
    if thin := int((~seen & ~shares.year.isin(unseen)).sum()):
        ledger.note(
            f"In the years observed, {thin} of {thin + seen.sum()} bins have under {least_crab} crab, and take the "
            "average too. The table's notes mark each."
        )
    note = shares.source.mask(seen, "survey of " + shares.survey_year.astype(str))
    table = shares.assign(sex="male", probability=shares.share, note=note)
    by_survey = shares.assign(bins_observed=seen).groupby(["year", "survey_year"], as_index=False)
    crab = males.rows.assign(carapace_width=males.rows["size"]).rename_axis("row").reset_index()
    tables = {
        "terminal_molt": table[["year", "sex", "size", "probability", "note"]],
        "shares": shares,
        "surveys": by_survey[["crab", "bins_observed"]].sum(),
        "troughs": steps,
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
