"""Which rates GMACS gives an index, where these are not the crab's own, and the indices that it cannot predict."""

from collections.abc import Iterator

from instar._errors import Fault, refuse
from instar._gmacs.reading import GmacsFiles
from instar._gmacs.reading.data import IndexRow
from instar._gmacs.reading.series import IndexSeries
from instar._gmacs.translation.placement import Options
from instar._gmacs.translation.refusals import unsupported


def _is_unpredicted(files: GmacsFiles, row: IndexRow) -> bool:
    """Whether GMACS predicts no crab for a row of both sexes, so that its objective is infinite."""
    return not files.layout.index_series_ids or (files.dimensions.has_stages and row.maturity == "mature")


def _of_both_sexes(index: IndexSeries) -> list[IndexRow]:
    return [row for row in index.rows if row.sex == "both"]


def index_rates(files: GmacsFiles, index: IndexSeries) -> Options:
    """The settings that give an index of both sexes the rates of females, and one with a timing those of matures."""
    settings: Options = {}
    if any(not _is_unpredicted(files, row) for row in _of_both_sexes(index)):
        settings["curves_of"] = "females"
    if files.dimensions.has_stages and any(row.timing for row in index.rows):
        settings["mortality_of"] = "mature"
    return settings


def check_indices(files: GmacsFiles) -> None:
    """Refuse the first row of an index for which GMACS has no answer."""
    dims, file = files.dimensions, files.run.data_file
    for row in (row for index in files.indices for row in index.rows):
        if row.maturity == "immature" and not dims.has_stages:
            option = "an index of immature crab in a model of one stage, at which GMACS stops"
            raise unsupported(file, row.line, option, "Use maturity 0 or 1")
        if row.timing and row.year > dims.last_year:
            cause = f"an index of {row.year} has a timing, and the model has no mortality after {dims.last_year}"
            raise refuse(file, row.line, cause, "Set its timing to 0")


def index_notes(files: GmacsFiles) -> Iterator[str]:
    """A note on each index of both sexes that GMACS cannot predict, or predicts with the curves of females alone."""
    for index in files.indices:
        rows = _of_both_sexes(index)
        if row := next((row for row in rows if _is_unpredicted(files, row)), None):
            which = "a mature index" if files.layout.index_series_ids else "an index"
            version = "" if files.layout.index_series_ids else " 2.20.22"
            cause = (
                f"GMACS{version} predicts no crab for {which} of both sexes, so its objective is infinite. Here the "
                f"index has a prediction, and the result {'is not' if files.layout.is_2_20 else 'may not be'} GMACS's"
            )
        elif rows and len(set(files.fleets[rows[0].fleet].capture)) > 1:
            row, cause = rows[0], "as in GMACS, this index of both sexes counts males by the selectivity of females"
        else:
            continue
        yield str(Fault(str(files.run.data_file), row.line, cause, "Give the index by sex"))
