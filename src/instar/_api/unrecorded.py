"""Recognizes by its contents a folder of results that has no record of its files, as those of release 0.1.0 have none.

Where a result keeps no digest of a file, that file counts as changed if it was saved later than the rest.
"""

import csv
import io
import json
import re
from pathlib import Path
from typing import Any

from instar._formats.folders.ownership import CHANGED, Digests, plain_text, unless_newer
from instar._formats.hashes import text_hash

_ADVICE = (
    "tier,currency,target,year,unit,buffer,mmb_season,mmb,b0,b_ref,msst,status,f_ref,f_ofl,ofl,ofl_retained,ofl_killed,"
    "abc,projected_mmb,projected_status,closed,overfished,lowest_share,m,large_size,large_males_removed,"
    r"large_males_removed_at_f_ref,(\w+_se,)*note(,\w+_se)*"
)
_CURRENCIES = "(,(morphometric|functional|vulnerable)(_share)?)*"
#: The header of each table of advice and yield, as a regular expression.
_HEADERS = {
    **dict.fromkeys(("advice.csv", "tiers.csv", "currencies.csv", "targets.csv"), _ADVICE),
    "biomass_history.csv": "year,currency,biomass,b_ref,msst,status,unit,target",
    "fleets.csv": "fleet,f_ref,f_ofl,ofl,ofl_retained,ofl_killed,currency,target,unit",
    "maximin.csv": f"group,f,relative_yield{_CURRENCIES}",
    "hypotheses.csv": (
        "hypothesis,driver,steepness,natural_mortality,growth,selectivity,discard_mortality,f_msy,peak_at_last_f,msy,"
        r"(b_msy_\w+,)*relative_yield,given_up,binds,unit"
    ),
    "per_recruit.csv": f"f,yield{_CURRENCIES},unit",
    "yield_curves.csv": f"hypothesis,f,yield,relative_yield,yield_per_recruit,relative_recruitment{_CURRENCIES},unit",
}
_REPLICATE = re.compile(r"[a-z]+-[0-9a-f]{12}/\d+(-\d+)?\.json")


def json_record(path: Path, **kinds: type) -> dict[str, Any]:
    """The JSON object in a file if it has entries of these names and types, and else an empty one."""
    try:
        record = json.loads(plain_text(path))
    except (ValueError, RecursionError):
        return {}
    is_ours = isinstance(record, dict) and all(isinstance(record.get(key), kind) for key, kind in kinds.items())
    return record if is_ours else {}


def run_digests(path: Path) -> Digests:
    """The hashes of the files of a run of either kind, by name. path: its run.json."""
    record = json_record(path, format=int, files=dict, input_hashes=dict, versions=dict, verdict=dict)
    return record["files"] | {path.name: text_hash(plain_text(path))} if record else {}


def analysis_digests(path: Path, kind: str) -> Digests:
    """The hashes of the files of an analysis, by name. Empty if it is not of this `kind`.

    path: its summary.json. kind: "analysis" of a run, "comparison" of stocks, or "preparation".
    """
    record = json_record(path, format=int, name=str, verdict=str, summary=dict, tables=list, files=list)
    if not record or kind != (
        "analysis" if record.get("fit") else "preparation" if "left_out" in record["summary"] else "comparison"
    ):
        return {}
    names = [path.name, *(f"{name}.csv" for name in record["tables"]), *map(str, record["files"])]
    written = path.stat().st_mtime
    return {name: unless_newer(path.parent / name, written) for name in names} | (record.get("digests") or {})


def advice_digests(folder: Path) -> Digests:
    """The hashes of the tables of advice and of yield in `folder`, which are known by their headers."""
    texts = {name: plain_text(folder / name) for name in _HEADERS}
    texts = {name: text for name, text in texts.items() if re.match(f"{_HEADERS[name]}\n", text)}
    written = min(((folder / name).stat().st_mtime for name in texts), default=0.0)
    is_square = {name: len(set(map(len, csv.reader(io.StringIO(text))))) == 1 for name, text in texts.items()}
    return {name: unless_newer(folder / name, written) if is_square[name] else CHANGED for name in texts}


def replicate_digests(folder: Path) -> Digests:
    """The hashes of the refits that diagnostics saved. Each has a job's folder, a number, and JSON on one line."""
    digests = {}
    for path in folder.glob("*/*.json"):
        name, text = f"{path.parent.name}/{path.name}", plain_text(path)
        if _REPLICATE.fullmatch(name) and (not text or (text[0] + text[-1] == "{}" and "\n" not in text)):
            digests[name] = text_hash(text)
    return digests
