"""Writes a haul table of a given size, or times the reading of one without the start-up.

Usage: python benchmarks/reading.py FOLDER csv|semicolons|xlsx COPIES, or python benchmarks/reading.py TABLE
"""

import json
import sys
import time
from pathlib import Path

import pandas as pd

import instar._formats.parsing.workbook  # noqa: F401  (its import is no part of the reading)
from instar._samples.reading.hauls import read_hauls

HAULS = Path(__file__).resolve().parents[2] / "shared" / "spatial" / "hauls.csv"


def write(folder: Path, form: str, copies: float) -> Path:
    """Each copy has hauls and numbers of its own, since the reader parses a repeated cell only once."""
    hauls = pd.read_csv(HAULS)
    hauls = hauls[hauls.haul_id.isin(hauls.haul_id.unique()[: round(copies * hauls.haul_id.nunique())])]
    moved = ["lat", "lon", "area_swept_km2", "count"]
    table = pd.concat(
        hauls.assign(haul_id=hauls.haul_id + 10**7 * j, **(hauls[moved] + 1e-7 * j).round(7))
        for j in range(max(1, round(copies)))
    )
    path = folder / ("hauls.xlsx" if form == "xlsx" else "hauls.csv")
    if form == "xlsx":
        table.to_excel(path, index=False)
    else:
        table.to_csv(path, index=False, **({"sep": ";", "decimal": ","} if form == "semicolons" else {}))
    return path


if __name__ == "__main__":
    if len(sys.argv) > 2:
        print(write(Path(sys.argv[1]), sys.argv[2], float(sys.argv[3])))
    else:
        start = time.process_time()
        rows = len(read_hauls(Path(sys.argv[1])).rows)
        print(json.dumps({"rows": rows, "seconds": time.process_time() - start}))
