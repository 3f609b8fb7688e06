"""Runs many replicates, here or on a cluster, and saves each as it ends."""

import json
import os
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, field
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
    """count: processes, this one included; None for all cores. scheduler: a Dask cluster's address, in their place.

    folder: where replicates are saved, if anywhere. progress: called with a title, those done, and all.
    """

    count: int | None = None
    scheduler: str | None = None
    folder: Path | None = None
    progress: Callable[[str, int, int], None] = field(default=lambda *_: None)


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
    """A file that is already there stays as it is, whoever wrote it."""
    if not os.path.lexists(path):
        write_file(path, json.dumps(result | {_STAMP: _stamp(path)}))


def run_batch(
    title: str, task: type[Task], estimate: Estimate, options: Mapping[str, Any], keys: Sequence[str], workers: Workers
) -> list[Result]:
    """The result for each key. One that has "error" raised an exception; it is not saved, so it is tried again.

    Replicates are saved by job, so a batch that is run again, or with more keys, does only what is missing. A failure
    of the processes or of the cluster is an InputError.
    """
    job = Job.of(task, estimate, options)
    folder = None if workers.folder is None else workers.folder / f"{title}-{job.digest}"
    found = {key: result for key in keys if folder and (result := _saved(folder / f"{key}.json")) is not None}
    missing = [key for key in keys if key not in found]
    workers.progress(title, len(found), len(keys))
    if workers.scheduler and missing:
        finished = on_cluster(job, missing, workers.scheduler, estimate)
    else:
        finished = in_processes(job, missing, workers.count, estimate)
    with closing(finished):
        for key, result in finished:
            found[key] = result
            if folder and "error" not in result:
                _save(folder / f"{key}.json", result)
            workers.progress(title, len(found), len(keys))
    return [found[key] for key in keys]
