"""Runs replicates in processes on this computer, none of which outlives the one that started it."""

import os
import threading
from collections import Counter, deque
from collections.abc import Generator, Iterator, Sequence
from concurrent import futures
from contextlib import contextmanager, suppress
from typing import Any

from instar._errors import InputError
from instar._refits.job import Job, Result, described, machine_failure, run_here, run_replicate

_QUEUED_PER_WORKER = 2
_TRIES = 3


def _exit_with_parent(lifeline: Any) -> None:
    """End this worker once the far end of the pipe `lifeline` closes, as it does however the parent ends.

    The resource trackers follow, since they stop when no process is left to track.
    """

    def watch() -> None:
        with suppress(EOFError, OSError):
            lifeline.recv_bytes()
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def _failure(what: str, error: BaseException) -> InputError:
    return machine_failure("workers", f"{what} ({described(error)})", "Use fewer workers, which need less memory, or 1")


@contextmanager
def _pool(count: int) -> Iterator[futures.Executor]:
    """A pool of `count` fresh processes. Unlike those of the standard library, they do not rerun the user's script."""
    from multiprocessing import Pipe

    from loky import ProcessPoolExecutor

    threads = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"), "1")
    try:
        lifeline, held = Pipe(duplex=False)
        with lifeline, held:
            pool = ProcessPoolExecutor(count, initializer=_exit_with_parent, initargs=(lifeline,), env=threads)
            try:
                yield pool
            except BaseException:
                pool.shutdown(kill_workers=True)
                raise
            pool.shutdown()
    except (OSError, NotImplementedError) as error:  # the second is raised on a system without semaphores
        raise _failure("worker processes cannot be started", error) from None


def in_processes(job: Job, keys: Sequence[str], count: int | None) -> Generator[tuple[str, Result], None, None]:
    """Each key with its result, as they end, from `count` processes or one for each core.

    This process works too, and keeps the queue of the others topped up between its own replicates. What a dead process
    held is tried again.
    """
    from loky import cpu_count

    count, waiting, lost = min(count or cpu_count(), len(keys)), deque(keys), Counter[str]()
    while waiting and count > 1:
        with _pool(count - 1) as pool:
            running: dict[futures.Future[Result], str] = {}
            broken = False
            while running or (waiting and not broken):
                try:
                    # The last key that waits is left for this process.
                    while len(waiting) > 1 and not broken and len(running) < _QUEUED_PER_WORKER * (count - 1):
                        running[pool.submit(run_replicate, job, waiting[0])] = waiting[0]
                        waiting.popleft()
                except futures.BrokenExecutor:
                    broken = True
                if waiting and not broken:
                    key = waiting.popleft()
                    yield key, run_here(job, key)
                else:
                    futures.wait(running, return_when=futures.FIRST_COMPLETED)
                for future in [future for future in running if future.done()]:
                    key, error = running.pop(future), future.exception()
                    if error is None:
                        yield key, future.result()
                        continue
                    if not isinstance(error, futures.BrokenExecutor):
                        raise _failure("a worker process could not run a replicate", error)
                    broken, lost[key] = True, lost[key] + 1
                    if lost[key] == _TRIES:
                        raise _failure(f"a worker process died {_TRIES} times", error)
                    waiting.appendleft(key)
    for key in waiting:
        yield key, run_here(job, key)
