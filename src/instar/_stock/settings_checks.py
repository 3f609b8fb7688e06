"""Checks a stock's settings against one another and against its axes, before any table is read."""

import functools
from collections.abc import Iterator

from instar._population.forms.growth import EVEN_BINS, GROWTH, OWN_MEAN, are_uneven
from instar._stock.curve_checks import check_curves
from instar._stock.layout import Layout, make_layout
from instar._stock.settings import AdviceSettings, Fishery, Section, Settings
from instar._stock.source import Source


def usable_layout(settings: Settings, source: Source) -> Layout:
    """The layout, with any faults left in `source`. They are raised if tables could not be checked against it."""
    before = len(source.faults)
    layout = make_layout(settings, source)
    _check_sizes(layout, source)
    _check_fleets(layout, source)
    check_curves(layout, source)
    usable = len(source.faults) == before
    _check_options(layout, source)
    if not usable:
        raise source.faults.error()
    return layout


def check_discard_mortality(settings: Settings, source: Source) -> None:
    """A fishery that releases crab must say how many of them die."""
    for name, fishery in settings.fisheries.items():
        releases = fishery.retention != "all" or fishery.female_retention not in (None, "all")
        if releases and fishery.discard_mortality is None:
            fix = 'Add the share of released crab that die, or set retention = "all"'
            source.fault(("fisheries", name), f"{name!r} releases crab but has no discard_mortality", fix)


def _check_sizes(layout: Layout, source: Source) -> None:
    settings = layout.settings
    given: dict[tuple[str, ...], float | None] = {}
    given["population", "largest_female_size"] = settings.population.largest_female_size
    for name, fishery in settings.fisheries.items():
        given["fisheries", name, "capture_one_at"] = fishery.capture_one_at
        given["fisheries", name, "retention_one_at"] = fishery.retention_one_at
    for name, survey in settings.surveys.items():
        given["surveys", name, "selectivity_one_at"] = survey.selectivity_one_at
        given["surveys", name, "retention_one_at"] = survey.retention_one_at
    for keys, size in given.items():
        if size is not None and layout.bin_of(size) < 0:
            source.fault(keys, f"{keys[-1]} is {size:g}, which is not the midpoint of a bin", layout.grid_hint())
            return
    for sex in layout.calendar.sexes:
        if layout.bins(sex) < max(2, entered := layout.recruit_bins(sex)):
            cause = f"recruits enter {entered} bins, and {sex}s have {layout.bins(sex)}"
            source.fault(("recruitment", "bins"), cause, "Lower recruitment.bins, or use more size bins")


def _check_fleets(layout: Layout, source: Source) -> None:
    fleets, count = layout.fleets, len(layout.calendar.seasons)
    for name in set(layout.fisheries) & set(layout.surveys):
        source.fault(("surveys", name), f"{name!r} is both a fishery and a survey", "Rename one")
    for name, fleet in fleets.items():
        keys = ("fisheries" if isinstance(fleet, Fishery) else "surveys", name)
        seasons = {"season": [fleet.season or 1]}
        if isinstance(fleet, Fishery):
            seasons["equilibrium_seasons"] = fleet.equilibrium_seasons or []
            seasons["projection_seasons"] = fleet.projection_seasons or []
        for key, numbers in seasons.items():
            if max(numbers, default=1) > count:
                cause = f"{key} names season {max(numbers)}, and the year has {count}"
                source.fault((*keys, key), cause, "Correct it")


def _check_options(layout: Layout, source: Source) -> None:
    """Options that would have no effect, or that lie outside the model."""
    settings = layout.settings
    sections: dict[tuple[str, ...], Section] = {
        ("population",): settings.population,
        ("growth",): settings.growth,
        ("recruitment",): settings.recruitment,
        **{("fisheries", name): fleet for name, fleet in settings.fisheries.items()},
        **{("surveys", name): fleet for name, fleet in settings.surveys.items()},
    }
    if "female" not in layout.calendar.sexes:
        for keys, section in sections.items():
            for key in section.model_fields_set:
                if ("female" in key or key == "sex_balance") and getattr(section, key):
                    cause = f"{key} is set, but the stock has no females"
                    source.fault((*keys, key), cause, "Remove it, or add females to population.sexes")
    for keys, reason in _switched_off(settings):
        if keys[-1] in functools.reduce(getattr, keys[:-1], settings).model_fields_set:
            source.fault(keys, f"{keys[-1]} has no effect, since {reason}", "Remove it")
    if settings.population.mature_size and "mature" in layout.calendar.stages:
        cause = "mature_size is for a stock without a mature stage"
        fix = "To count only large mature males, set advice.currency to a size"
        source.fault(("population", "mature_size"), cause, fix)
    if settings.population.first_year == "unfished equilibrium" and not settings.recruitment.deviations:
        cause = "an unfished equilibrium needs a mean recruitment, and each year's recruits are free"
        source.fault(("population", "first_year"), cause, "Set deviations = true under [recruitment]")
    models = {settings.growth_of(sex).model for sex in layout.calendar.sexes}
    for model in models & GROWTH.having(EVEN_BINS).keys() if are_uneven(layout.edges) else ():
        cause = f"{model} growth is read at the midpoints, which is wrong for bins of uneven width"
        source.fault(("growth", "model"), cause, 'Use gamma growth, "normal increment" or a table')
    for key, cause, fix in advice_faults(layout, settings.advice):
        source.fault(("advice", key), cause, fix)
    directed = {name: fishery for name, fishery in settings.fisheries.items() if fishery.directed}
    for key in ("equilibrium_seasons", "projection_seasons"):
        if directed and all(getattr(fishery, key) == [] for fishery in directed.values()):
            source.fault(("fisheries", next(iter(directed)), key), f"{key} leaves no directed fishing", "Name a season")


def _switched_off(settings: Settings) -> Iterator[tuple[tuple[str, ...], str]]:
    """The keys of each setting that another one switches off, and the reason."""
    if settings.population.size_edges:
        yield ("population", "bin_width"), "size_edges is given"
    if settings.population.molts_when_mature and "mature" not in settings.population.stages:
        yield ("population", "molts_when_mature"), "there is no mature stage"
    if "equilibrium" not in settings.population.first_year:
        yield ("population", "equilibrium_factor"), "the first year is not in equilibrium"
    for keys, growth in ((("growth",), settings.growth), (("growth", "female"), settings.growth.female)):
        if growth and growth.model in ("table", *GROWTH.having(OWN_MEAN)):
            reason = "growth is a table" if growth.model == "table" else f"{growth.model} growth has its own mean"
            yield from (((*keys, key), reason) for key in ("increment", "log_spread"))
        if growth and "mature" not in settings.population.stages and growth.terminal_molt != "table":
            yield (*keys, "terminal_molt"), "there is no mature stage"
    if settings.growth.female and settings.growth.females_as_males:
        for key in ("model", "increment", "molt_probability", "log_spread"):
            yield ("growth", "female", key), "females_as_males is true"
    recruitment = settings.recruitment
    if not (recruitment.deviations and recruitment.deviation_penalty):
        for key in ("bias_correction", "first_bias_correction"):
            yield ("recruitment", key), "recruitment has no penalized deviations"
    for key in ("curve_lag", "curve_convention") if recruitment.curve == "none" else ():
        yield ("recruitment", key), "there is no stock-recruit curve"
    if recruitment.can_mature and "mature" not in settings.population.stages:
        yield ("recruitment", "can_mature"), "there is no mature stage"


def year_windows(advice: AdviceSettings) -> dict[str, list[int]]:
    """The first and last year of each average that the advice settings give, by its key."""
    return {key: window for key, window in advice if key.endswith("_years") and window}


def advice_faults(layout: Layout, advice: AdviceSettings) -> Iterator[tuple[str, str, str]]:
    """The key, cause and fix of each advice setting that does not suit the stock."""
    for key, window in year_windows(advice).items():
        if not layout.years[0] <= window[0] <= window[1] < layout.years[-1]:
            yield key, f"{key} is {window}", f"Give [first, last] within {layout.years[0]} to {layout.years[-1] - 1}"
    if advice.large_size is not None and advice.large_size > layout.edges[-2]:
        fix = f"Give at most {layout.edges[-2]:g}, where the last bin starts"
        yield "large_size", f"large_size is {advice.large_size:g}", fix
    if advice.alpha > advice.beta:
        cause = f"alpha ({advice.alpha:g}) is above beta ({advice.beta:g}), so the rule could give a negative F"
        yield "alpha", cause, "Make alpha at most beta"
    if (advice.mmb_season or 1) > len(layout.calendar.seasons) + 1:
        cause = f"mmb_season is {advice.mmb_season}, and the year has {len(layout.calendar.seasons)} seasons"
        yield "mmb_season", cause, "Correct it"
