"""Runs many replicates, here or on a cluster, and saves each as it ends."""

import json
import os
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from instar._estimation.fit import Estimate
from instar._formats.folders.atomic import write_file
from instar._refits.cluster import on_cluster
from instar._refits.job import Job, Result, Task
from instar._refits.pool import in_processes

_STAMP = "replicate"  # the entry of a saved result that names its job and key


@dataclass(frozen=True)
class Workers:
    """Where a batch runs, and where it reports.

    count: processes, this one included; None for all cores. scheduler: a Dask cluster's address, in their place.
    folder: where replicates are saved, if anywhere. progress: called with a title, the replicates done, and all.
    """

    count: int | None = None
    scheduler: str | None = None
    folder: Path | None = None
    progress: Callable[[str, int, int], None] = lambda *_: None


def _stamp(path: Path) -> str:
    return f"{path.parent.name}/{path.stem}"


def _saved(path: Path) -> Result | None:
    """The replicate at `path`. None if there is no file, or if it is anything but that very replicate."""
    try:
        result = json.loads(path.read_text(encoding="utf-8"))
    except (OSError, ValueError):
        return None
    return result if isinstance(result, dict) and result.pop(_STAMP, None) == _stamp(path) else None


def _save(path: Path, result: Result) -> None:
    """Save a replicate, unless a file is already at `path`, whoever wrote it."""
    if not os.path.lexists(path):
        write_file(path, json.dumps(result | {_STAMP: _stamp(path)}))


def numbered(count: int) -> list[str]:
    """The keys "1" to `count`."""
    return [str(k + 1) for k in range(count)]


def run_batch(
    title: str, task: type[Task], estimate: Estimate, options: Mapping[str, Any], keys: Sequence[str], workers: Workers
) -> list[Result]:
    """Run `task` for each key, and return the results in that order. One with an "error" is not saved.

    Replicates are saved by job, so a batch that is run again, or with more keys, does only what is missing. A failure
    of the processes or of the cluster is an InputError.
    """
    job = Job.of(task, estimate, options)
    folder = None if workers.folder is None else workers.folder / f"{title}-{job.digest}"
    results = {key: result for key in keys if folder and (result := _saved(folder / f"{key}.json")) is not None}
    missing = [key for key in keys if key not in results]
    workers.progress(title, len(results), len(keys))
    if workers.scheduler and missing:
        finished = on_cluster(job, missing, workers.scheduler)
    else:
        finished = in_processes(job, missing, workers.count)
    with closing(finished):
        for key, result in finished:
            results[key] = result
            if folder and "error" not in result:
                _save(folder / f"{key}.json", result)
            workers.progress(title, len(results), len(keys))
    return [results[key] for key in keys]
