"""What a maximin is drawn from: a table of life history, or a run.

A table needs none of the modules that fit and judge, which take a third of its time to import.
"""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from instar._advice import life_history
from instar._advice.average_year import AverageYear
from instar._advice.maximin.solve import Units
from instar._api.run_folder import MARKER
from instar._errors import refuse
from instar._formats.table import find_table
from instar._stock.settings import AdviceSettings


class Source(NamedTuple):
    """What the yield curves are drawn from. file: the one to name in an error. messages: what to say about it."""

    file: str
    year: AverageYear
    settings: AdviceSettings
    units: Units
    messages: Sequence[str]


def from_life_history(path: Path, fishery_time: float | None, has_discard_mortality: bool) -> Source:
    """The average year of a life-history table. path: the table, or its folder."""
    folder = path.parent if path.is_file() and path.stem.lower() == life_history.NAME else path
    file = find_table(folder, life_history.NAME)
    if file is None:
        fix = f"Name a run, or a folder with {life_history.FILE} and growth.csv"
        raise refuse(path, None, f"there is neither {MARKER} nor {life_history.FILE} here", fix)
    time = life_history.FISHERY_TIME if fishery_time is None else fishery_time
    if not 0 <= time <= 1:
        raise refuse("maximin", None, f"the fishery's time is {time:g}", "Give a share of the year, from 0 to 1")
    year, notes = life_history.read_life_history(folder, time, life_history.DISCARD_MORTALITY)
    assumed = [f"the fishery comes after {time:.3g} of the year"] if fishery_time is None else []
    assumed += [] if has_discard_mortality else [f"{life_history.DISCARD_MORTALITY:.0%} of discards die"]
    defaults = [f"The table does not say, so by default {' and '.join(assumed)}."] if assumed else []
    return Source(str(file), year, AdviceSettings(), Units("kg per unfished recruit", "kg"), [*notes, *defaults])
