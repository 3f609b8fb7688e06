"""Checks which crab and which time an observation is about, and names the series that it belongs to."""

import re

import pandas as pd

from instar._errors import suggest
from instar._stock.layout import Layout
from instar._stock.observations import SAMPLE, Sample
from instar._stock.rows import Rows, seasons_of


def in_series(layout: Layout, table: Rows, kind: str) -> Rows:
    """The checked table with each row's stage, season (from 0) and series name.

    kind: "index", "catch" or "composition", which starts the name.
    """
    _check_samples(layout, table, kind)
    _check_times(layout, table, kind)
    labels = [label for label in set(table.rows.series) if label and not re.fullmatch(r"[a-z0-9_]+", label)]
    fix = "Use letters, digits and underscores"
    table.reject(table.rows.series.isin(labels), "{series!r} cannot name a series", fix, once_per=["series"])
    samples = list(zip(*(table.rows[column].tolist() for column in SAMPLE), strict=True))
    defaults = {sample: _default_label(layout, kind, Sample(*sample)) for sample in set(samples)}
    names = [f"{kind}_{label or defaults[who]}" for label, who in zip(table.rows.series.tolist(), samples, strict=True)]
    table.rows["name"] = pd.Series(names, index=table.rows.index, dtype=object)
    first_fleet = table.rows.groupby("name").fleet.transform("first")
    cause = "the series {name} already belongs to another fleet"
    table.reject(table.rows.fleet != first_fleet, cause, "Name it apart in the column 'series'", once_per=["name"])
    return table


def _default_label(layout: Layout, kind: str, sample: Sample) -> str:
    """What follows the kind in the name of a series whose rows give it none."""
    fleet, sex, stage, fate = sample
    if fleet in layout.surveys:
        named = kind == "composition" or len(layout.surveys) > 1
        words = (fleet if named else "", layout.name("", sex=sex), stage, "" if fate == "total" else fate)
        return "_".join(part for part in words if part)
    if kind == "index":
        return f"{layout.name(fleet, sex=sex, stage=stage)}_{fate}"
    return f"{layout.name('', fleet=fleet, sex=sex, stage=stage)}_{fate}".lstrip("_")


def _check_samples(layout: Layout, table: Rows, kind: str) -> None:
    """Check each row's fleet, sex, stage and fate."""
    role, fleets = ("fishery", layout.fisheries) if kind == "catch" else ("fleet", layout.fisheries + layout.surveys)
    for fleet in sorted(set(table.rows.fleet) - set(fleets)):
        cause = f"{{fleet!r}} is not a {role} of the stock's settings"
        fix = f"{suggest(fleet, fleets)}, or add it to the settings" if fleets else "Add it to the settings"
        table.reject(table.rows.fleet == fleet, cause, fix, once_per=["fleet"])
    table.check_sexes(layout)
    table.rows["stage"] = "all"
    for column in ("maturity", "shell"):
        if column in table.rows:
            cause = f"{column} is {{{column}!r}}, which is not a stage of the stock"
            fix = "Write all, or change population.stages"
            known = ["", "all", *layout.calendar.stages, *(["immature", "mature"] if kind == "index" else [])]
            table.reject(~table.rows[column].isin(known), cause, fix, once_per=[column])
            narrowed = (table.rows.stage + "_" + table.rows[column]).str.removeprefix("all_")
            table.rows["stage"] = table.rows.stage.where(table.rows[column].isin(["", "all"]), narrowed)
    unsorted = [name for name, survey in layout.settings.surveys.items() if not survey.has_retention]
    has_fate = table.rows.fleet.isin(unsorted) & ~table.rows.fate.isin(["", "total"])
    table.reject(
        has_fate,
        "fate is {fate!r}, but {fleet!r} is a survey",
        "Leave fate empty, or give the survey a retention",
        once_per=["fleet", "fate"],
    )
    lacks_fate = table.rows.fleet.isin(layout.fisheries) & (table.rows.fate == "")
    cause = "fate is empty, but {fleet!r} is a fishery"
    table.reject(lacks_fate, cause, "Write retained, discarded or total", once_per=["fleet", "year"])
    table.rows["fate"] = table.rows.fate.replace("", "total")


def _check_times(layout: Layout, table: Rows, kind: str) -> None:
    """Check each row's season and year. The last year has only its start, and so no catch."""
    table.rows["season"] = seasons_of(layout, table.rows)
    fix = "Set the fleet's season in the settings, or add a column 'season'"
    table.reject(table.rows.season.isna(), "the season of {fleet!r} is not given", fix, once_per=["fleet"])
    count = len(layout.calendar.seasons)
    cause = f"the season is past the year's last, which is {count}"
    table.reject(table.rows.season >= count, cause, "Correct it", once_per=["year", "fleet"])
    table.rows["season"] = table.rows.season.astype(int)
    first, last = layout.years[0], layout.years[-1]
    cause = f"year {{year}} is outside the model's years, {first} to {last}"
    fix = "Correct the year, delete its rows, or change population.years"
    table.reject(~table.rows.year.between(first, last), cause, fix, once_per=["year", "fleet"])
    too_late = (table.rows.year == last) & ((table.rows.season > 0) | (kind == "catch"))
    cause = f"the model ends at the start of {last}, before this row's season"
    table.reject(too_late, cause, f"Delete the rows, or let population.years end in {last + 1}", once_per=["fleet"])
