"""The commands for catch advice and for the maximin target."""

import tomllib
from pathlib import Path
from typing import Annotated, Any

import instar
from instar._api.paths import as_path, optional_path
from instar._cli import summaries
from instar._cli.options import Json, Overwrite, RunPath, argument, flag, is_sound, listed, numbers, option, words
from instar._cli.terminal import finish, working
from instar._errors import refuse
from instar._judge.concern import of_several


def _assignments(pairs: list[str]) -> dict[str, Any]:
    """The settings that --set gives as KEY=VALUE, with each value read as TOML."""
    settings = {}
    for pair in pairs:
        key, _, value = pair.partition("=")
        try:
            settings[key.strip()] = tomllib.loads(f"x = {value}")["x"]
        except (ValueError, RecursionError):
            fix = "Write it as in stock.toml, such as gamma=0.8 or f_years=[2015,2020]"
            raise refuse("--set", None, f"{pair!r} is not a setting", fix) from None
    return settings


def advice(
    run: RunPath,
    tier: Annotated[int | None, option("N", "3, 4 or 5.")] = None,
    currency: Annotated[str | None, listed("morphometric, vulnerable, or a size in mm; or a list.", "NAME|MM")] = None,
    target: Annotated[str | None, listed("Share of unfished biomass, such as 0.35; or a list.", "SHARE")] = None,
    mmb_season: Annotated[int | None, option("N", "Take biomass at this season's start.")] = None,
    buffer: Annotated[float | None, option("SHARE", "ABC = (1 - buffer) OFL.")] = None,
    setting: Annotated[list[str] | None, option("KEY=VALUE", "Any other [advice] setting.", "--set")] = None,
    out: Annotated[Path | None, option("DIR", "Also write the tables to this folder.")] = None,
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """Reference points and catch limits. Options replace the stock's own [advice] settings."""
    with working("Solving for the reference points", as_json):
        from instar._api.advice import advice_files, advise_each
        from instar._api.out_folder import ADVICE, checked_folder

        named = {"tier": tier, "mmb_season": mmb_season, "buffer": buffer}
        given = {key: value for key, value in named.items() if value is not None}
        fitted, options = instar.read_run(run), _assignments(setting or []) | given
        folder = checked_folder(optional_path(out, "--out"), ADVICE, overwrite)
        rows = advise_each(fitted, words(currency), numbers("--target", target), options)
        if folder:
            folder.write(advice_files(rows))
    if len(rows) == 1:
        result, lines, notes = rows[0].to_dict(), summaries.advice_lines(rows[0])[1:], list(rows[0].messages)
    else:
        labels = [f"{row.currency}{f' at {row.target:g}' if target else ''}" for row in rows]
        concerns = of_several(list(zip(labels, (row.concerns for row in rows), strict=True)))
        result = rows[0].to_dict() | {"concerns": concerns, "rows": [row.to_dict() for row in rows]}
        lines = summaries.comparison_lines(rows)
        notes = [f"{label}: {message}" for label, row in zip(labels, rows, strict=True) for message in row.messages]
    finish(as_json, result, lines, notes, converged=is_sound(fitted))


def maximin(
    source: Annotated[Path, argument("SOURCE", "A run, or a folder with life_history.csv.")],
    criterion: Annotated[str, option("f|biomass", "Choose one F, or one share of unfished biomass.")] = "f",
    currency: Annotated[str | None, option("NAME|MM", "That of the share. Default: the best of the drivers.")] = None,
    steepness: Annotated[str | None, listed("Default: 0.4 to 0.9 by 0.1.")] = None,
    drivers: Annotated[str | None, listed("Biomass that drives recruitment. Default: functional,morphometric.")] = None,
    natural_mortality: Annotated[str | None, listed("Factors on M.")] = None,
    growth: Annotated[str | None, listed("Factors on the gain of a molt.")] = None,
    selectivity: Annotated[str | None, listed("Shifts of the capture curve, in mm.")] = None,
    discard_mortality: Annotated[str | None, listed("Default: the run's own, or 0.3 for a table.")] = None,
    functional_size: Annotated[float | None, option("MM", "Default: where half are landed.")] = None,
    f_step: Annotated[float, option("S", "Step of the grid of F.")] = 0.05,
    f_max: Annotated[float, option("F", "End of the grid of F.")] = 5.0,
    refine: Annotated[bool, flag("--refine", "Search between the points of the grid.")] = False,
    group_by: Annotated[str, option("AXIS", "Also solve for each value of this axis.")] = "driver",
    fishery_time: Annotated[float | None, option("SHARE", "For a table. Default: 7/12.")] = None,
    out: Annotated[Path | None, option("DIR", "Write tables and a report to this folder.")] = None,
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """The F, or the share of unfished biomass, that gives up least yield under the worst of several hypotheses."""
    with working("Solving the equilibria", as_json):
        from instar._api.run_folder import is_run

        lists = {"steepness": steepness, "natural_mortality": natural_mortality, "growth": growth}
        lists |= {"selectivity": selectivity, "discard_mortality": discard_mortality}
        axes: dict[str, Any] = {name: numbers(f"--{name.replace('_', '-')}", text) for name, text in lists.items()}
        axes["drivers"] = words(drivers)
        source = as_path(source, "SOURCE")
        run = instar.read_run(source) if is_run(source) else None
        folder = None
        if out is not None:
            from instar._api.out_folder import MAXIMIN, checked_folder

            folder = checked_folder(as_path(out, "--out"), MAXIMIN, overwrite)
        yields = instar.maximin(
            run or source,
            **{name: x for name, x in axes.items() if x is not None},
            functional_size=functional_size,
            f_step=f_step,
            f_max=f_max,
            refine=refine,
            group_by=group_by.replace("-", "_"),
            fishery_time=fishery_time,
            criterion=criterion,
            currency=currency,
        )
        if folder:
            from instar._api.maximin import maximin_files
            from instar._report.files import report_files
            from instar._report.yields.sections import maximin_page

            folder.write(maximin_files(yields), report_files(maximin_page(yields)))
    lines = summaries.maximin_lines(yields, source)
    finish(as_json, yields.to_dict(), lines, yields.messages, converged=run is None or is_sound(run))
