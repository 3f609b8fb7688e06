"""Many fits: the same results anywhere, and nothing lost to an interruption or a failure."""

import json
import os
import shutil
import subprocess
import sys
import time
from collections import Counter
from contextlib import ExitStack
from pathlib import Path

import pandas as pd
import pytest
from helpers.batch_tasks import Square
from helpers.common import command

import instar
from instar._refits import cluster, job, pool
from instar._refits.batch import Workers, run_batch
from instar._refits.release import source_digest

TESTS = Path(__file__).parents[1]


def with_path(folder):
    """The environment of a process that imports from `folder` first."""
    return os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, [str(folder), os.environ.get("PYTHONPATH")]))}


def squares(run, tmp_path, keys, **workers):
    (tmp_path / "calls").mkdir(exist_ok=True)
    options = {"folder": str(tmp_path / "calls"), "parent": os.getpid()}
    return run_batch("squares", Square, run._results.estimate, options, keys, Workers(folder=tmp_path, **workers))


def calls(tmp_path):
    return sorted(path.name.split("-")[0] for path in (tmp_path / "calls").iterdir())


def test_an_interrupted_batch_does_only_what_is_missing(example_run, tmp_path):
    def interrupt(title, done, total):
        if done == 2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        squares(example_run, tmp_path, list("1234"), count=1, progress=interrupt)
    assert [result["square"] for result in squares(example_run, tmp_path, list("12345"), count=1)] == [1, 4, 9, 16, 25]
    assert calls(tmp_path) == list("12345")


@pytest.mark.parametrize("text", ['{"squ', '{"square": 7}', "[7]", None])
def test_a_file_that_is_not_the_replicate_is_neither_used_nor_replaced(example_run, tmp_path, text):
    """The last is a copy of another replicate."""
    squares(example_run, tmp_path, ["1"], count=1)
    first = next(tmp_path.glob("squares-*/1.json"))
    text, other = text or first.read_text(), first.with_name("2.json")
    other.write_text(text)
    assert squares(example_run, tmp_path, ["1", "2"], count=1) == [{"square": 1}, {"square": 4}]
    assert other.read_text() == text


def test_replicates_of_other_source_code_are_not_reused(example_run, tmp_path, monkeypatch):
    squares(example_run, tmp_path, ["1"], count=1)
    monkeypatch.setattr(job, "release", lambda: f"{instar.__version__} (source 000000000000)")
    squares(example_run, tmp_path, ["1"], count=1)
    assert calls(tmp_path) == ["1", "1"]


def test_the_digest_of_the_source_ignores_line_endings_and_nothing_else(tmp_path):
    def digest(name, text):
        (folder := tmp_path / str(len(list(tmp_path.iterdir()))) / "inner").mkdir(parents=True)
        (folder / name).write_bytes(text)
        return source_digest(folder.parent)

    plain = digest("a.py", b"x = 1\ny = 2\n")
    assert digest("a.py", b"x = 1\r\ny = 2\r\n") == plain
    assert plain not in (digest("a.py", b"x = 1\ny = 3\n"), digest("b.py", b"x = 1\ny = 2\n"))


@pytest.mark.parametrize(
    ("key", "count", "words"), [("greedy", 1, "MemoryError"), ("greedy", 2, "MemoryError"), ("deadly", 2, "died")]
)
def test_a_failure_of_the_processes_is_an_error_and_no_result(example_run, tmp_path, monkeypatch, key, count, words):
    monkeypatch.setattr(pool, "_TRIES", 1)
    with pytest.raises(instar.InputError, match=words):
        squares(example_run, tmp_path, [key, "2"], count=count)
    assert not list(tmp_path.glob(f"squares-*/{key}.json"))


def test_a_failed_replicate_or_a_dead_process_loses_no_other(example_run, tmp_path):
    results = squares(example_run, tmp_path, ["fatal", "2", "bad", "4", "5"], count=2)
    assert results == [
        {"square": 0},
        {"square": 4},
        {"error": "ValueError: no such number"},
        {"square": 16},
        {"square": 25},
    ]
    assert calls(tmp_path).count("fatal") == 2


def test_a_seed_gives_the_same_results_whatever_the_number_of_workers(tutorial):
    run = instar.fit(tutorial)

    def runs(**options):
        return instar.selftest(run, replicates=4, intervals=1, progress=False, **options).tables

    alone, together = runs(workers=1), runs(workers=3)
    for name, table in alone.items():
        pd.testing.assert_frame_equal(table, together[name], check_exact=True)
    assert not runs(workers=1, seed=2)["runs"].equals(alone["runs"])


@pytest.mark.slow
def test_a_script_without_a_main_guard_runs_once(saved_run, tmp_path):
    run, script = shutil.copytree(saved_run, tmp_path / "run"), tmp_path / "script.py"
    script.write_text(f"import instar\nprint('top')\nprint(instar.jitter({str(run)!r}, runs=4, workers=2).passed)")
    assert subprocess.run([sys.executable, script], capture_output=True, text=True).stdout.split() == ["top", "True"]


def wait_for(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


@pytest.mark.parametrize("end", ["terminate", "kill"])
def test_no_process_outlives_a_command_that_is_ended(saved_run, tmp_path, end):
    """Workers and resource trackers share the command's output, which therefore closes only when all are gone."""
    script = (
        "import sys, instar; from helpers import batch_tasks; from instar._refits.batch import *; "
        "estimate = instar.read_run(sys.argv[1])._results.estimate; "
        "run_batch('endless', batch_tasks.Endless, estimate, {'folder': sys.argv[2]}, list('123'), Workers(2))"
    )
    arguments = [sys.executable, "-c", script, saved_run, tmp_path]
    with subprocess.Popen(arguments, env=with_path(TESTS), stdout=subprocess.PIPE, stderr=subprocess.STDOUT) as batch:
        try:
            wait_for(lambda: len(list(tmp_path.glob("begun-*"))) == 2)
        finally:
            getattr(batch, end)()
        batch.communicate(timeout=120)


class Cluster:
    """A Dask scheduler on loopback, in a process of its own, like each of its workers."""

    LOOPBACK = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")

    def __init__(self, stack, folder, path=TESTS):
        self.stack, self.folder, scheduler_file = stack, folder, folder / "scheduler.json"
        options = (*self.LOOPBACK, "--port", 0, "--scheduler-file", scheduler_file)
        self.scheduler = self.start("distributed.cli.dask_scheduler", *options, env=with_path(path))
        wait_for(lambda: scheduler_file.exists() and scheduler_file.read_text().rstrip().endswith("}"))
        self.address = json.loads(scheduler_file.read_text())["address"]

    def start(self, *arguments, **options):
        options = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL} | options
        process = self.stack.enter_context(subprocess.Popen([sys.executable, "-m", *map(str, arguments)], **options))
        self.stack.callback(process.kill)
        return process

    def add_workers(self, count=1, path=TESTS):
        from distributed import Client

        options = (self.address, *self.LOOPBACK, "--no-nanny", "--nthreads", 2, "--local-directory", self.folder)
        workers = [self.start("distributed.cli.dask_worker", *options, env=with_path(path)) for _ in range(count)]
        with Client(self.address) as client:
            client.wait_for_workers(count, timeout=120)
        return workers


@pytest.fixture
def dask_can_start():
    """On Windows before Python 3.13, Dask waits to read one time five times over. Wine's clock is too fine for that."""
    repeats = max(Counter(time.time() for _ in range(1000)).values())
    if sys.platform == "win32" and sys.version_info < (3, 13) and repeats < 100:
        pytest.skip("Dask cannot set its clock under Wine")


@pytest.fixture
def stack(dask_can_start):
    with ExitStack() as processes:
        yield processes


@pytest.fixture
def run(saved_run, tmp_path):
    return Path(shutil.copytree(saved_run, tmp_path / "run"))


def replicates(run):
    return len(list(run.glob("diagnostics/replicates/*/*.json")))


@pytest.mark.slow
def test_a_cluster_that_loses_a_worker_gives_the_local_results(saved_run, run, stack, tmp_path):
    local = instar.jitter(shutil.copytree(saved_run, tmp_path / "local"), runs=60, workers=1, progress=False)
    dask = Cluster(stack, tmp_path)
    workers = dask.add_workers(2)
    arguments = ("instar", "jitter", run, "--runs", 60, "--scheduler", dask.address, "--json")
    batch = dask.start(*arguments, stdout=subprocess.PIPE)
    wait_for(lambda: replicates(run) >= 3)
    workers[0].kill()
    assert replicates(run) < 60
    result = json.loads(batch.communicate(timeout=300)[0])
    assert workers[1].poll() is None
    assert result["failed"] == 0
    remote = instar.read_run(run).diagnostics["jitter"].tables["runs"]
    assert remote.objective.tolist() == local.tables["runs"].objective.tolist()
    assert remote.ofl.tolist() == local.tables["runs"].ofl.tolist()


def test_a_cluster_without_workers_is_an_error_and_no_skipped_check(tutorial, stack, tmp_path, monkeypatch):
    monkeypatch.setattr(cluster, "_WAIT_FOR_A_WORKER", 0)
    address = Cluster(stack, tmp_path).address
    outcome = command("assess", tutorial, "--out", tmp_path / "run", "--diagnostics", "--scheduler", address, "--json")
    assert outcome.status == 2
    assert "no workers" in outcome.json["errors"][0]["cause"]
    assert list(instar.read_run(tmp_path / "run").diagnostics) == ["residuals"]


@pytest.mark.slow
@pytest.mark.parametrize("machine", ["scheduler", "worker"])
@pytest.mark.parametrize(("amiss", "words"), [("changed", "has instar"), ("absent", "lacks instar")])
def test_a_machine_without_this_release_is_refused_before_any_work(run, stack, tmp_path, machine, amiss, words):
    package = shutil.copytree(Path(instar.__file__).parent, tmp_path / "other" / "instar")
    with (package / "__init__.py").open("a", encoding="utf-8") as file:
        file.write("CHANGED = True\n" if amiss == "changed" else "raise ModuleNotFoundError('instar')\n")
    dask = Cluster(stack, tmp_path, package.parent if machine == "scheduler" else TESTS)
    dask.add_workers(path=package.parent if machine == "worker" else TESTS)
    with pytest.raises(instar.InputError, match=f"the {machine}.* {words}"):
        instar.jitter(run, runs=2, scheduler=dask.address)
    assert not (run / "diagnostics").exists()


@pytest.mark.slow
def test_an_error_on_a_worker_is_the_stock_s_only_if_it_happens_here_too(example_run, stack, tmp_path):
    dask = Cluster(stack, tmp_path)
    dask.add_workers()
    assert squares(example_run, tmp_path, ["bad"], scheduler=dask.address) == [{"error": "ValueError: no such number"}]
    for key, words in (("homesick", "an old library"), ("greedy", "MemoryError")):
        with pytest.raises(instar.InputError, match=words):
            squares(example_run, tmp_path, [key], scheduler=dask.address)


@pytest.mark.slow
def test_a_lost_scheduler_is_an_error_and_the_command_can_be_repeated(run, stack, tmp_path):
    dask = Cluster(stack, tmp_path)
    dask.add_workers()
    arguments = ("instar", "jitter", run, "--runs", 2000, "--scheduler", dask.address)
    batch = dask.start(*arguments, stderr=subprocess.PIPE, text=True)
    wait_for(lambda: replicates(run) >= 3)
    dask.scheduler.kill()
    said = batch.communicate(timeout=300)[1]
    assert batch.returncode == 2
    assert "connection to the scheduler was lost" in said
    assert "Traceback" not in said
    assert not instar.read_run(run).diagnostics
    assert replicates(run) >= 3
    assert command("jitter", run, "--runs", 4, "--workers", 1).status == 0


def test_an_address_that_is_none_is_refused(saved_run, tmp_path, dask_can_start):
    outcome = command("jitter", shutil.copytree(saved_run, tmp_path / "run"), "--scheduler", "nonsense://127.0.0.1:1")
    assert outcome.status == 2
    assert "no Dask scheduler answers" in outcome.err
