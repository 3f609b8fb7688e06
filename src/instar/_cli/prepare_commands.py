"""The commands that turn raw samples into the tables of a stock."""

from pathlib import Path
from typing import Annotated, Any

import typer

import instar
from instar._cli.analyses import finish_analysis
from instar._cli.options import Json, Overwrite, argument, flag, listed, numbers, option, words
from instar._cli.terminal import working

app = typer.Typer(help="Turn raw samples into the tables of a stock.", no_args_is_help=True, rich_markup_mode=None)


Out = Annotated[Path | None, option("DIR", "Write the tables, figures and report here.")]
Sizes = Annotated[str | None, listed("Midpoints of the stock's first and last bin. Default: the data's.", "FIRST,LAST")]
BinWidth = Annotated[float | None, option("MM", "Width of those bins. Default: 5.")]
SizeEdges = Annotated[str | None, listed("All bin edges, in place of --sizes.", "MM,MM,...")]
LargestFemale = Annotated[float | None, option("MM", "Midpoint of the last bin that females reach.")]
Sex = Annotated[str | None, option("SEX", "male or female. Default: both.", "--sex")]
Species = Annotated[str | None, option("NAME", "The one to use, if the table has several.")]
Region = Annotated[str | None, listed("Those to use, if the table has several.")]
District = Annotated[str | None, listed("Those to use. Default: all.")]
ImmatureBelow = Annotated[float | None, option("MM", "Smaller males are immature, whatever the cutline says.")]

_STOCK_TABLES = ("indices", "compositions", "terminal_molt", "growth", "survey_selectivity")


def _bins(sizes: str | None, bin_width: float | None, size_edges: str | None) -> dict[str, Any]:
    """The keywords for the size bins, from the text of their options."""
    return {
        "sizes": numbers("--sizes", sizes),
        "bin_width": bin_width,
        "size_edges": numbers("--size-edges", size_edges),
    }


def _size_or_word(text: str | None) -> float | str | None:
    try:
        return None if text is None else float(text)
    except ValueError:
        return text


def _show(prepared: "instar.Analysis", out: Path | None, as_json: bool) -> None:
    """Print a preparation, with the tables that a stock can take from it, and its warnings."""
    tables = " and ".join(f"{name}.csv" for name in _STOCK_TABLES if name in prepared.tables)
    last = f"For a stock: {tables} in {out}. Report: {out / 'report.html'}" if out else f"--out DIR writes {tables}."
    warnings = [f"Warning: {warning}" for warning in prepared.summary["warnings"]]
    if as_json and warnings:
        typer.echo("\n".join(warnings), err=True)
    finish_analysis(prepared, out, [last, *warnings], prepared.summary["notes"], as_json)


@app.command()
def survey(
    hauls: Annotated[Path, argument("HAULS", "crabpack's haul export, or a tidy haul table.")],
    specimens: Annotated[Path | None, option("TABLE", "crabpack's specimen export.")] = None,
    strata: Annotated[Path | None, option("TABLE", "For a tidy haul table: year, stratum, area_km2.")] = None,
    out: Out = None,
    sizes: Sizes = None,
    bin_width: BinWidth = None,
    size_edges: SizeEdges = None,
    largest_female_size: LargestFemale = None,
    classes: Annotated[str | None, listed("Lower limits of the haul table's classes. Default: 0.", "MM,MM,...")] = None,
    sex: Sex = None,
    species: Species = None,
    region: Region = None,
    district: District = None,
    cutline: Annotated[str | None, listed("Part males by their claws: ln height = A + B ln width.", "A,B")] = None,
    immature_below: ImmatureBelow = None,
    maturity_table: Annotated[Path | None, option("TABLE", "Part males by terminal_molt.csv or maturity.csv.")] = None,
    mature_size: Annotated[float | None, option("MM", "Part males at this size.")] = None,
    female_maturity: Annotated[str | None, option("HOW", "clutch (the default), none, or a size in mm.")] = None,
    female_retows: Annotated[
        bool, flag("--female-retows", "For females, a re-tow replaces its station's first haul.")
    ] = False,
    fleet: Annotated[str, option("NAME", "The survey's name in the stock.")] = "survey",
    unit: Annotated[str, option("UNIT", "Of the indices: crab, thousands, millions, kg, t or kt.", "--unit")] = "crab",
    sample_size: Annotated[float | None, option("N", "Of each composition. Default: hauls with such crab.")] = None,
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """Survey hauls to indices, size compositions and a haul table."""
    with working("Raising the hauls", as_json):
        prepared = instar.prepare_survey(
            hauls,
            specimens=specimens,
            strata=strata,
            **_bins(sizes, bin_width, size_edges),
            largest_female_size=largest_female_size,
            classes=numbers("--classes", classes),
            sex=sex,
            species=species,
            region=words(region),
            district=words(district),
            cutline=numbers("--cutline", cutline),
            immature_below=immature_below,
            maturity_table=maturity_table,
            mature_size=mature_size,
            female_maturity=_size_or_word(female_maturity),
            female_retows=female_retows,
            fleet=fleet,
            unit=unit,
            sample_size=sample_size,
            out=out,
            overwrite=overwrite,
        )
    _show(prepared, out, as_json)


@app.command()
def maturity(
    chelae: Annotated[Path, argument("TABLE", "Chela heights, or crabpack's specimen export.")],
    out: Out = None,
    sizes: Sizes = None,
    bin_width: BinWidth = None,
    size_edges: SizeEdges = None,
    years: Annotated[str | None, listed("The stock's years. Default: the data's.", "FIRST,LAST")] = None,
    cutline: Annotated[str | None, listed("ln height = A + B ln width. Default: found from the data.", "A,B")] = None,
    immature_below: ImmatureBelow = None,
    least_crab: Annotated[int, option("N", "A year and size with fewer crab takes the average.")] = 10,
    species: Species = None,
    region: Region = None,
    district: District = None,
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """Chela heights to a cutline and terminal-molt probabilities."""
    with working("Finding the cutline", as_json):
        span: Any = numbers("--years", years)
        prepared = instar.prepare_maturity(
            chelae,
            **_bins(sizes, bin_width, size_edges),
            years=span,
            cutline=numbers("--cutline", cutline),
            immature_below=immature_below,
            least_crab=least_crab,
            species=species,
            region=words(region),
            district=words(district),
            out=out,
            overwrite=overwrite,
        )
    _show(prepared, out, as_json)


@app.command()
def growth(
    molts: Annotated[Path, argument("TABLE", "sex, premolt_mm and postmolt_mm.")],
    out: Out = None,
    sizes: Sizes = None,
    bin_width: BinWidth = None,
    size_edges: SizeEdges = None,
    largest_female_size: LargestFemale = None,
    sd: Annotated[float | None, option("MM", "SD of the size after a molt. Default: the residual SD.")] = None,
    sex: Sex = None,
    species: Species = None,
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """Measured molts to a growth line and a transition table."""
    with working("Fitting the line", as_json):
        bins: dict[str, Any] = _bins(sizes, bin_width, size_edges) | {"largest_female_size": largest_female_size}
        prepared = instar.prepare_growth(molts, **bins, sd=sd, sex=sex, species=species, out=out, overwrite=overwrite)
    _show(prepared, out, as_json)


@app.command()
def selectivity(
    tows: Annotated[Path, argument("TABLE", "year, gear, sex, size and value; or the ratios.")],
    reference: Annotated[str | None, option("GEAR", "The net that is taken to catch every crab.")] = None,
    out: Out = None,
    sizes: Sizes = None,
    bin_width: BinWidth = None,
    size_edges: SizeEdges = None,
    largest_female_size: LargestFemale = None,
    k: Annotated[int, option("N", "Size of the smooth's basis.", "--k")] = 10,
    sex: Sex = None,
    species: Species = None,
    fleet: Annotated[str | None, option("NAME", "The survey's name, if the stock has several.")] = None,
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """Side-by-side tows to a prior on survey selectivity."""
    with working("Fitting the smooth", as_json):
        bins: dict[str, Any] = _bins(sizes, bin_width, size_edges) | {"largest_female_size": largest_female_size}
        prepared = instar.prepare_selectivity(
            tows, reference=reference, **bins, k=k, sex=sex, species=species, fleet=fleet, out=out, overwrite=overwrite
        )
    _show(prepared, out, as_json)
