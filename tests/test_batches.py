"""Many fits: the same results anywhere, and nothing lost to an interruption or a failure."""

import json
import os
import shutil
import subprocess
import sys
import time
from contextlib import ExitStack
from pathlib import Path

import pandas as pd
import pytest
from batch_tasks import Square
from helpers import command

import instar
from instar._diagnostics.batch import Workers, run_batch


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
    next(tmp_path.glob("squares-*/2.json")).write_text('{"squ')
    assert [result["square"] for result in squares(example_run, tmp_path, list("12345"), count=1)] == [1, 4, 9, 16, 25]
    assert calls(tmp_path) == list("122345")


def test_a_failed_replicate_or_a_dead_process_loses_no_other(example_run, tmp_path):
    found = squares(example_run, tmp_path, ["fatal", "2", "bad", "4", "5"], count=2)
    assert found == [
        {"square": 0},
        {"square": 4},
        {"error": "ValueError: no such number"},
        {"square": 16},
        {"square": 25},
    ]
    assert calls(tmp_path).count("fatal") == 2


def test_a_seed_gives_the_same_results_whatever_the_number_of_workers(example_run):
    def runs(**options):
        return instar.selftest(example_run, replicates=4, intervals=1, progress=False, **options).tables

    alone, together = runs(workers=1), runs(workers=3)
    for name, table in alone.items():
        pd.testing.assert_frame_equal(table, together[name], check_exact=True)
    assert not runs(workers=1, seed=2)["runs"].equals(alone["runs"])


def test_a_script_without_a_main_guard_runs_once(saved_run, tmp_path):
    run, script = shutil.copytree(saved_run, tmp_path / "run"), tmp_path / "script.py"
    script.write_text(f"import instar\nprint('top')\nprint(instar.jitter({str(run)!r}, runs=4, workers=2).passed)")
    assert subprocess.run([sys.executable, script], capture_output=True, text=True).stdout.split() == ["top", "True"]


def wait_for(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def test_a_cluster_that_loses_a_worker_gives_the_local_results(saved_run, tmp_path):
    from distributed import Client

    run, found = Path(shutil.copytree(saved_run, tmp_path / "run")), tmp_path / "scheduler.json"
    local = instar.jitter(shutil.copytree(saved_run, tmp_path / "local"), runs=60, workers=1, progress=False)
    with ExitStack() as stack:

        def start(*arguments, **options):
            options = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL} | options
            process = stack.enter_context(subprocess.Popen([sys.executable, "-m", *map(str, arguments)], **options))
            stack.callback(process.kill)
            return process

        loopback = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
        start("distributed.cli.dask_scheduler", *loopback, "--port", 0, "--scheduler-file", found)
        wait_for(lambda: found.exists() and found.read_text().rstrip().endswith("}"))
        address = json.loads(found.read_text())["address"]
        options = (address, *loopback, "--no-nanny", "--nthreads", 2, "--local-directory", tmp_path)
        workers = [start("distributed.cli.dask_worker", *options) for _ in range(2)]
        with Client(address) as client:
            client.wait_for_workers(2, timeout=120)
        batch = start("instar", "jitter", run, "--runs", 60, "--scheduler", address, "--json", stdout=subprocess.PIPE)

        def saved():
            return len(list(run.glob("diagnostics/replicates/*/*.json")))

        wait_for(lambda: saved() >= 3)
        workers[0].kill()
        assert saved() < 60
        result = json.loads(batch.communicate(timeout=300)[0])
        assert workers[1].poll() is None
    assert result["failed"] == 0
    remote = instar.read_run(run).diagnostics["jitter"].tables["runs"]
    assert remote.objective.tolist() == local.tables["runs"].objective.tolist()
    assert remote.ofl.tolist() == local.tables["runs"].ofl.tolist()


def test_an_address_that_is_none_is_refused(saved_run, tmp_path):
    outcome = command("jitter", shutil.copytree(saved_run, tmp_path / "run"), "--scheduler", "nonsense://127.0.0.1:1")
    assert outcome.status == 2
    assert "no Dask scheduler answers" in outcome.err
