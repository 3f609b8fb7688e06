"""A batch's work in a form that travels, and how any process runs one replicate of it.

A replicate's result depends on the job and its key alone, never on which worker ran it or what ran before.
"""

import json
import threading
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from instar._errors import InputError, refuse
from instar._estimation.fit import Estimate, one_thread
from instar._formats.hashes import text_hash
from instar._refits.release import release
from instar._stock.inputs import Inputs, inputs_from_text
from instar._stock.write import files_of

#: What a replicate gives, as plain values; or under "error" alone, the exception that it raised.
Result = dict[str, Any]


class Task(Protocol):
    """The work of a batch. Each process makes it once, and calls it for each key. Results must fit in JSON."""

    def __init__(self, estimate: Estimate, options: Mapping[str, Any]) -> None: ...

    def __call__(self, key: str) -> Result: ...


@dataclass(frozen=True)
class Job:
    """All that a worker needs to run any replicate of a batch.

    files: the stock as text. inputs: the same stock, which spares this process reading it; it does not travel.
    values, hessian: of the estimate. digest: of everything that the results depend on, instar's source included.
    """

    task: type[Task]
    options: Mapping[str, Any]
    files: Mapping[str, str]
    inputs: Inputs | None
    values: np.ndarray
    hessian: np.ndarray
    release: str
    digest: str

    @classmethod
    def of(cls, task: type[Task], estimate: Estimate, options: Mapping[str, Any]) -> "Job":
        inputs, values, files = estimate.inputs, estimate.values, files_of(estimate.inputs)
        identity = json.dumps([release(), task.__name__, options, files, values.tolist()], sort_keys=True)
        return cls(task, options, files, inputs, values, estimate.hessian, release(), text_hash(identity)[:12])

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"inputs": None}


def machine_failure(place: str, cause: str, fix: str) -> InputError:
    """The error for a failure of the computers, which says nothing about the stock."""
    return refuse(place, None, cause, f"{fix}. Then repeat the command; saved replicates are used again")


def described(error: BaseException) -> str:
    """The error's type and the start of its message, on one line."""
    return ": ".join([type(error).__name__, *str(error).strip().splitlines()[:1]])[:300].rstrip(".")


_ready: dict[str, Task] = {}
_lock = threading.Lock()  # a Dask worker may have several threads, and a task's buffers serve one at a time


def run_replicate(job: Job, key: str) -> Result:
    """Run one replicate. An error in the model ends up in the result, so that it costs no other replicate.

    An error of the machine is raised: another release of instar, a missing package, or a lack of memory or files.
    """
    if job.release != release():
        raise ImportError(f"this worker has instar {release()}, and the job needs {job.release}")
    with _lock, one_thread(), np.errstate(all="ignore"):
        try:
            if job.digest not in _ready:
                _ready.clear()
                # A new estimate, so that every process records the same tape.
                estimate = Estimate(job.inputs or inputs_from_text(job.files), job.values, job.hessian)
                _ready[job.digest] = job.task(estimate, job.options)
            return json.loads(json.dumps(_ready[job.digest](key), default=lambda x: x.tolist()))
        except (ImportError, MemoryError, OSError):
            raise
        except Exception as error:
            if "bad_alloc" in str(error) or "bad allocation" in str(error):  # CasADi's, with GCC and with MSVC
                raise MemoryError from error
            return {"error": f"{type(error).__name__}: {error}"}


def run_here(job: Job, key: str) -> Result:
    """Run one replicate in this process, with an error of the machine as an InputError."""
    try:
        return run_replicate(job, key)
    except (ImportError, MemoryError, OSError) as error:
        cause = f"this computer could not run a replicate ({described(error)})"
        raise machine_failure("workers", cause, "Check the installation, or free memory by fewer workers") from None
