"""The tables behind the figures of biomass against its reference levels."""

from collections.abc import Sequence

from instar._advice.advice import Advice
from instar._report.blocks import Grid
from instar._report.wording import projected_timing
from instar._wording import exact_percent, number


def _biomass_by_year(advice: Advice) -> dict[int, float]:
    """Past biomass, and then that projected for the year of the advice if there is one."""
    past = dict(zip(advice.history.year.tolist(), advice.history.biomass.tolist(), strict=True))
    return past if advice.projected_mmb is None else past | {advice.year: advice.projected_mmb}


def by_currency(currencies: Sequence[Advice]) -> Grid:
    """Biomass and status by year in each currency, beside its B_ref and MSST."""
    main, rows = currencies[0], []
    for advice in currencies:
        levels = number(advice.b_ref), number(advice.msst)
        for year, biomass in _biomass_by_year(advice).items():
            status = biomass / advice.b_ref if advice.b_ref else None
            rows.append((advice.currency, year, number(biomass), *levels, number(status, 2)))
    caption = f"Biomass and its reference levels in each currency, in {main.unit}."
    if main.projected_mmb is not None:
        caption += f" That of {main.year} is projected, {projected_timing(main)}."
    header = ("Currency", "Year", "Biomass", "B_ref", "MSST", "Status")
    return Grid("biomass-by-currency", caption, header, rows, folded=True, unit=main.unit)


def by_target(targets: Sequence[Advice]) -> Grid:
    """Past biomass by year, beside the MSST of each target."""
    history, unit = targets[0].history, targets[0].unit
    thresholds = [number(advice.msst) for advice in targets]
    rows = [(row.year, number(row.biomass), *thresholds) for row in history.itertuples()]
    header = ("Year", "Biomass", *(f"MSST at {exact_percent(advice.target)}" for advice in targets))
    caption = f"Biomass and the MSST of each target, in {unit}."
    return Grid("biomass-by-target", caption, header, rows, folded=True, unit=unit)
