"""Runs many replicates, here or on a cluster, and saves each as it ends.

A replicate's result depends on the job and its key alone, never on which worker ran it or what ran before.
"""

import json
import threading
from collections import Counter, deque
from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from concurrent import futures
from contextlib import closing, contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from instar._errors import missing_extra, refuse
from instar._estimation.fit import Estimate, one_thread
from instar._formats.atomic import write_file
from instar._stock.inputs import inputs_from_text, text_hash
from instar._stock.write import files_of
from instar._version import __version__

Result = dict[str, Any]

_QUEUED_PER_WORKER = 2
_TRIES = 3


class Task(Protocol):
    """Made once in each worker, and then called for each key. Results are plain values."""

    def __init__(self, estimate: Estimate, options: Mapping[str, Any]) -> None: ...

    def __call__(self, key: str) -> Result: ...


@dataclass(frozen=True)
class Workers:
    """count: processes, this one included; None for all cores. scheduler: a Dask cluster's address, in their place.

    folder: where replicates are saved, if anywhere. progress: called with a title, those done, and all.
    """

    count: int | None = None
    scheduler: str | None = None
    folder: Path | None = None
    progress: Callable[[str, int, int], None] = field(default=lambda *_: None)


@dataclass(frozen=True)
class _Job:
    """All that a worker needs, in a form that travels."""

    task: type[Task]
    options: Mapping[str, Any]
    files: Mapping[str, str]
    values: np.ndarray
    hessian: np.ndarray
    digest: str


_ready: dict[str, Task] = {}
_lock = threading.Lock()  # a Dask worker may have several threads, and a task's buffers serve one at a time


def _run(job: _Job, key: str, estimate: Estimate | None = None) -> Result:
    """One replicate. An error ends up in the result, so that it costs no other replicate."""
    with _lock, one_thread(), np.errstate(all="ignore"):
        try:
            if job.digest not in _ready:
                _ready.clear()
                estimate = estimate or Estimate(inputs_from_text(job.files), job.values, job.hessian)
                _ready[job.digest] = job.task(estimate, job.options)
            return json.loads(json.dumps(_ready[job.digest](key), default=lambda x: x.tolist()))
        except Exception as error:
            return {"error": f"{type(error).__name__}: {error}"}


def _same(job: _Job) -> _Job:
    return job


def _on_cluster(job: _Job, keys: Sequence[str], address: str) -> Generator[tuple[str, Result], None, None]:
    """Dask runs again whatever a lost worker held."""
    try:
        from distributed import Client, as_completed
    except ImportError:
        raise missing_extra("--scheduler", "distributed") from None
    try:
        client = Client(address, timeout="10s", set_as_default=False)
    except (OSError, ValueError) as error:
        cause = f"no Dask scheduler answers there ({str(error).splitlines()[0]})"
        raise refuse(address, None, cause, "Start one with `dask scheduler`, and check the address") from None
    with client:
        shared = client.submit(_same, job, key=f"instar-{job.digest}")
        key_of = {client.submit(_run, shared, key, pure=False): key for key in keys}
        for future in as_completed(key_of, loop=client.loop):
            try:
                yield key_of[future], future.result()
            except Exception as error:
                yield key_of[future], {"error": f"{type(error).__name__}: {error}"}


@contextmanager
def _pool(count: int) -> Iterator[futures.Executor]:
    """Fresh processes. Unlike those of the standard library, they do not import the user's script again."""
    from loky import ProcessPoolExecutor

    pool = ProcessPoolExecutor(count, env=dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"), "1"))
    try:
        yield pool
    except BaseException:
        pool.shutdown(kill_workers=True)
        raise
    pool.shutdown()


def _here(job: _Job, keys: Sequence[str], count: int, estimate: Estimate) -> Generator[tuple[str, Result], None, None]:
    """This process works too, and keeps the queue of the others topped up between its own replicates."""
    waiting, lost = deque(keys), Counter[str]()
    while waiting and count > 1:
        with _pool(count - 1) as pool:
            running: dict[futures.Future[Result], str] = {}
            broken = False
            while running or (waiting and not broken):
                try:
                    while (
                        waiting
                        and not broken
                        and len(running) < min(_QUEUED_PER_WORKER * (count - 1), len(waiting) + len(running) - 1)
                    ):
                        running[pool.submit(_run, job, waiting[0])] = waiting[0]
                        waiting.popleft()
                except futures.BrokenExecutor:
                    broken = True
                if waiting and not broken:
                    key = waiting.popleft()
                    yield key, _run(job, key, estimate)
                else:
                    futures.wait(running, return_when=futures.FIRST_COMPLETED)
                for future in [future for future in running if future.done()]:
                    key = running.pop(future)
                    if future.exception() is None:
                        yield key, future.result()
                        continue
                    broken, lost[key] = True, lost[key] + 1
                    if lost[key] < _TRIES:
                        waiting.appendleft(key)
                    else:
                        yield key, {"error": f"its worker process died {_TRIES} times"}
    for key in waiting:
        yield key, _run(job, key, estimate)


def _saved(path: Path) -> Result | None:
    try:
        return json.loads(path.read_text(encoding="utf-8"))
    except (OSError, ValueError):
        return None


def run_batch(
    title: str, task: type[Task], estimate: Estimate, options: Mapping[str, Any], keys: Sequence[str], workers: Workers
) -> list[Result]:
    """The result for each key. One that has "error" raised an exception; it is not saved, so it is tried again.

    Replicates are saved by job, so a batch that is run again, or with more keys, does only what is missing.
    """
    files = files_of(estimate.inputs)
    identity = json.dumps([__version__, task.__name__, options, files, estimate.values.tolist()], sort_keys=True)
    job = _Job(task, options, files, estimate.values, estimate.hessian, text_hash(identity)[:12])
    folder = None if workers.folder is None else workers.folder / f"{title}-{job.digest}"
    found = {key: result for key in keys if folder and (result := _saved(folder / f"{key}.json")) is not None}
    missing = [key for key in keys if key not in found]
    workers.progress(title, len(found), len(keys))
    if workers.scheduler and missing:
        finished = _on_cluster(job, missing, workers.scheduler)
    else:
        from loky import cpu_count

        finished = _here(job, missing, min(workers.count or cpu_count(), len(missing)), estimate)
    with closing(finished):
        for key, result in finished:
            found[key] = result
            if folder and "error" not in result:
                write_file(folder / f"{key}.json", json.dumps(result))
            workers.progress(title, len(found), len(keys))
    return [found[key] for key in keys]
