"""Runs replicates on a Dask cluster. Whatever goes wrong with the cluster is an error, and never a result."""

import logging
import time
from collections.abc import Generator, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from typing import Any

from instar._errors import InputError, missing_extra, refuse
from instar._refits.job import Job, Result, described, machine_failure, run_here, run_replicate
from instar._refits.release import release

# All in seconds.
_WAIT_FOR_A_WORKER = 20.0
_WAIT_FOR_AN_ANSWER = 120.0
_BETWEEN_CHECKS = 1.0
_BETWEEN_POLLS = 0.02


@contextmanager
def _without_dask_logs() -> Iterator[None]:
    """Dask's client logs a traceback for each call that a lost connection breaks. One message is enough."""
    levels = {logger: logger.level for logger in map(logging.getLogger, ("distributed", "distributed.client"))}
    for logger in levels:
        logger.setLevel(logging.CRITICAL + 1)
    try:
        yield
    finally:
        for logger, level in levels.items():
            logger.setLevel(level)


@contextmanager
def _connected(address: str) -> Iterator[Any]:
    try:
        from distributed import Client
    except ImportError:
        raise missing_extra("--scheduler", "distributed") from None
    with _without_dask_logs():
        try:
            client = Client(address, timeout="10s", set_as_default=False)
        except Exception as error:
            cause = f"no Dask scheduler answers there ({described(error)})"
            raise refuse(address, None, cause, "Start one with `dask scheduler`, and check the address") from None
        try:
            yield client
        finally:
            with suppress(Exception):  # a scheduler that is lost cannot be taken leave of
                client.close(timeout=10)


class _Inspector:
    """Checks that a cluster has workers, and that they and the scheduler run this release of instar."""

    def __init__(self, client: Any, address: str) -> None:
        self._client, self._address = client, address
        self._checked: set[str] = set()
        self._last_staffed = time.monotonic()

    def _compare(self, who: str, answer: object) -> None:
        """Refuse a machine with another release. answer: the release that `who` named, or the error that it raised."""
        if answer == release():
            return
        if isinstance(answer, str):
            cause = f"{who} has instar {answer}, and this computer has {release()}"
        else:
            assert isinstance(answer, BaseException)
            cause = f"{who} lacks instar, or has another release than {release()} ({described(answer)})"
        raise machine_failure(self._address, cause, "Install this release there, and start it again")

    def check_scheduler(self) -> None:
        try:
            answer = self._client.run_on_scheduler(release, callback_timeout=_WAIT_FOR_AN_ANSWER)
        except (ImportError, AttributeError) as error:
            answer = error
        self._compare("the scheduler", answer)

    def has_workers(self) -> bool:
        """Whether any worker is ready, once the new ones are checked. It is an error to have none for long."""
        workers = set(self._client.nthreads(callback_timeout=_WAIT_FOR_AN_ANSWER))
        if new := sorted(workers - self._checked):
            answers = self._client.run(release, workers=new, on_error="return", callback_timeout=_WAIT_FOR_AN_ANSWER)
            for worker, answer in answers.items():
                if not isinstance(answer, OSError):  # one that has just left is no concern
                    self._compare(f"the worker at {worker}", answer)
                    self._checked.add(worker)
        if staffed := bool(workers & self._checked):
            self._last_staffed = time.monotonic()
        elif time.monotonic() - self._last_staffed > _WAIT_FOR_A_WORKER:
            cause = f"the cluster has had no workers for {_WAIT_FOR_A_WORKER:g} seconds"
            raise machine_failure(self._address, cause, f"Start some with `dask worker {self._address} --nthreads 1`")
        return staffed


def _same(job: Job) -> Job:
    """As a task of its own, this sends the job to the cluster once and not with every replicate."""
    return job


def _results(client: Any, address: str, job: Job, keys: Sequence[str]) -> Iterator[tuple[str, Result]]:
    from distributed import as_completed

    inspector = _Inspector(client, address)
    inspector.check_scheduler()
    while not inspector.has_workers():
        time.sleep(_BETWEEN_CHECKS)
    shared = client.submit(_same, job, key=f"instar-{job.digest}")
    key_of = {client.submit(run_replicate, shared, key, pure=False): key for key in keys}
    finished, checked = as_completed(key_of, loop=client.loop), time.monotonic()
    while key_of:
        if finished.has_ready():
            future = next(finished)
            yield key_of.pop(future), future.result(timeout=_WAIT_FOR_AN_ANSWER)
        elif time.monotonic() - checked > _BETWEEN_CHECKS:
            inspector.has_workers()
            checked = time.monotonic()
        else:
            time.sleep(_BETWEEN_POLLS)


def on_cluster(job: Job, keys: Sequence[str], address: str) -> Generator[tuple[str, Result], None, None]:
    """Each key with its result, as they end. Dask runs again whatever a lost worker held.

    A replicate that raises an error there is tried here, and counts as failed only if it fails here too.
    """
    with _connected(address) as client:
        try:
            for key, result in _results(client, address, job, keys):
                if "error" in result and "error" not in run_here(job, key):
                    cause = f"a replicate that runs on this computer failed on a worker ({result['error'][:300]})"
                    raise machine_failure(address, cause, "Give the workers the packages that this computer has")
                yield key, result
        except InputError:
            raise
        except Exception as error:
            from distributed.comm import CommClosedError

            is_lost = isinstance(error, CancelledError | CommClosedError | TimeoutError) or client.status != "running"
            cause = "the connection to the scheduler was lost" if is_lost else "the cluster failed"
            fix = "See the logs of the scheduler and its workers, and start them again"
            raise machine_failure(address, f"{cause} ({described(error)})", fix) from None
