"""Reads a stock and checks it whole, so that one pass reports every fault."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path

from instar._errors import Faults, refuse, suggest
from instar._formats.hashes import file_hash, text_hash
from instar._formats.table import Table, parse_table
from instar._stock.absent_sizes import with_zeros
from instar._stock.declarations import declare
from instar._stock.given_rates import GivenRates, given_rates
from instar._stock.layout import Layout, make_layout
from instar._stock.observations import Observations, check_some_index, observations
from instar._stock.parameters import Parameters, check_fixed_values, make_parameters
from instar._stock.roles import resolve_roles
from instar._stock.settings import Settings
from instar._stock.source import Source, parse_toml, read_source, validate
from instar._stock.table_files import TableFiles, find_tables, tables_in_texts
from instar._stock.tables import COLUMNS, required

SETTINGS_FILE = "stock.toml"

_SPATIAL = "For a spatial model, use `instar spatial check` or `instar spatial fit`"
_INDEX_OPTIONS = ("own_q", "extra_cv")
_COMPOSITION_OPTIONS = ("likelihood", "sample_size_parameter", "predicted_from", "plus_group")


@dataclass(frozen=True)
class Inputs:
    """A checked stock.

    file: its settings file, for messages. hashes: SHA-256 of each file read, by name.
    notes: what is legal, but should be known.
    """

    file: str
    layout: Layout
    tables: Mapping[str, Table]
    given: GivenRates
    data: Observations
    parameters: Parameters
    hashes: Mapping[str, str]
    notes: tuple[str, ...]

    @property
    def settings(self) -> Settings:
        return self.layout.settings


def read_inputs(path: Path, data: Path | None = None) -> Inputs:
    """Read a settings file, or a folder with a stock.toml. `data` replaces the place of its tables."""
    if path.is_dir() and not (path / SETTINGS_FILE).exists():
        fix = "Name the settings file, or start a stock with `instar new`"
        if (path / "spatial.toml").exists():
            fix = _SPATIAL
        raise refuse(path, None, f"the folder has no {SETTINGS_FILE}, and no GMACS input files", fix)
    path = path / SETTINGS_FILE if path.is_dir() else path
    source = read_source(path)

    def find(folder: str, needed: Mapping[str, str] | None) -> TableFiles:
        place = data or (path.parent / folder)
        if not place.exists():
            row = None if data else source.line(("data",))
            kind = "workbook" if place.suffix.lower() == ".xlsx" else "folder"
            raise refuse(data or path, row, f"the {kind} of tables {str(place)!r} does not exist", "Check the path")
        return find_tables(place, needed, source.faults)

    return _check(source, find, {path.name: file_hash(path)}, stored=False)


def inputs_from_text(files: Mapping[str, str], folder: str = "") -> Inputs:
    """Check a stock that is held as the texts of its files, by name. Messages place them in `folder`."""
    source = Source(str(Path(folder, SETTINGS_FILE)), files[SETTINGS_FILE], Faults())
    hashes = {name: text_hash(text) for name, text in files.items()}
    return _check(source, lambda _, needed: tables_in_texts(files, folder, needed, source.faults), hashes, stored=True)


def _check(
    source: Source,
    find: Callable[[str, Mapping[str, str] | None], TableFiles],
    hashes: Mapping[str, str],
    *,
    stored: bool,
) -> Inputs:
    """find: the tables, from the setting `data` and those that are needed. hashes: of all but the files that it reads.

    stored: instar wrote these files, perhaps in an earlier release and beside a fit, and they must open as such.
    """
    faults = source.faults
    raw = parse_toml(source)
    if "mesh" in raw or Path(source.file).name == "spatial.toml":
        raise refuse(source.file, None, "these are not the settings of a stock", _SPATIAL)
    settings = validate(raw, source, Settings)
    layout = make_layout(settings, source) if settings else None
    needed = required(layout) if layout else {}
    files, before = TableFiles(), len(faults)
    with faults.collecting():
        files = find(folder if isinstance(folder := raw.get("data"), str) else ".", needed if layout else None)
    hashes = {**hashes, **{path.name: file_hash(path) for path in files.paths}}
    tables = _parse_tables(files, layout, faults)
    notes = [*source.notes(raw), *(note for table in tables.values() for note in table.notes), *files.notes]
    if layout is None:
        faults.raise_any()
    assert layout is not None
    given = given_rates(layout, tables, faults)
    data = observations(layout, tables, faults)
    if not stored:
        check_some_index(tables, faults)
    sound = len(faults) == before
    if not stored:
        check_fixed_values(layout.settings, source)
    layout, decided = resolve_roles(layout, data, fitted=stored)
    notes += decided
    _check_fisheries(layout, source)
    if sound:
        _check_series(layout, data, source)
    elif any(name not in tables or tables[name].rows.empty for name in needed.keys() & {"indices", "catch"}):
        faults.raise_any()  # without these series, the names of their parameters would seem wrong too
    parameters = make_parameters(layout, declare(layout, data), source, check_elements=sound)
    faults.raise_any()
    if "maturity" in tables and "mature" in layout.calendar.stages and layout.settings.advice.currency != "ogive":
        notes.append(
            f'{tables["maturity"].file} counts only in the currency "ogive", since the stock has a mature stage.'
        )
    return Inputs(
        source.file, layout, tables, given, data, parameters, hashes, (*notes, *map(str, given.doubts), *data.notes)
    )


def _parse_tables(files: TableFiles, layout: Layout | None, faults: Faults) -> dict[str, Table]:
    tables = {}
    for name in (name for name in COLUMNS if name in files.found):
        with faults.collecting():
            tables[name] = parse_table(files.found[name].file, files.found[name].contents, COLUMNS[name], faults)
    if layout and layout.settings.compositions.absent_sizes == "zero" and "compositions" in tables:
        tables["compositions"] = with_zeros(layout, tables["compositions"])
    return tables


def _check_fisheries(layout: Layout, source: Source) -> None:
    for name, fishery in layout.settings.fisheries.items():
        releases = fishery.retention != "all" or fishery.female_retention not in (None, "all")
        if releases and fishery.discard_mortality is None:
            fix = 'Add the share of released crab that die, or set retention = "all"'
            source.fault(("fisheries", name), f"{name!r} releases crab but has no discard_mortality", fix)


def _check_series(layout: Layout, data: Observations, source: Source) -> None:
    kinds = {series.name: series.kind for series in data.totals}
    kinds |= {series.name: "composition" for series in data.compositions}
    surveys = {series.name for series in data.compositions if series.fleet in layout.settings.surveys}
    for name, options in layout.settings.series.items():
        if name not in kinds:
            source.fault(("series", name), f"the tables have no series {name!r}", suggest(name, kinds))
            continue
        for kind, keys in (("index", _INDEX_OPTIONS), ("composition", _COMPOSITION_OPTIONS)):
            for key in keys:
                if key in options.model_fields_set and kinds[name] != kind:
                    source.fault(("series", name, key), f"{key} does not apply to {name}", "Remove it")
        fleet = next((series.fleet for series in data.indices if series.name == name), "")
        if options.own_q and fleet in layout.settings.surveys and layout.settings.surveys[fleet].selectivity_prior:
            cause = f"{fleet!r} has a prior on q times selectivity, which a q of the series' own would escape"
            source.fault(("series", name, "own_q"), cause, "Remove own_q, or the survey's selectivity_prior")
        if name in surveys and options.predicted_from == "catch":
            source.fault(("series", name, "predicted_from"), "a survey has no catch", "Remove predicted_from")
        if options.sample_size_parameter and not options.likelihood_form.informs_factor:
            cause = "the plain multinomial has no information on its sample size"
            source.fault(
                ("series", name, "sample_size_parameter"),
                cause,
                "Use the dirichlet-multinomial, or precision",
            )
