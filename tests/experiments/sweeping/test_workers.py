"""Real processes, which get killed. Every socket is on 127.0.0.1."""

import json
import multiprocessing
import os
import signal
import socket
import subprocess
import sys
from pathlib import Path

import psutil
import pytest

from aoc_experiments.sweeping import cluster, workers
from aoc_experiments.sweeping.cells import CellOutcome, compute
from aoc_experiments.sweeping.grid import build_grid
from aoc_experiments.sweeping.settings import Settings

GRID = ["--vary", "deadline=4,10", "--policy", "max-weight", "--seeds", "6", "--slots", "2e6"]
TRAINING = ["--algorithm", "a2c", "--steps", "500", "--set", "num_envs=16"]
# The None makes any import of Dask fail. A shell's background jobs start with Ctrl-C ignored.
WITHOUT_DASK = """
import signal, sys
signal.signal(signal.SIGINT, signal.default_int_handler)
sys.modules["dask"] = sys.modules["distributed"] = None
from aoc_cli.main import main
sys.exit(main())
"""
WITH_DASK = "import sys; from aoc_cli.main import main; sys.exit(main())"
LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
PIPES = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}


def saved(folder):
    return set(Path(folder).glob("cells/*/result.json"))


def workers_of(process):
    children = psutil.Process(process.pid).children()
    return [child for child in children if "--multiprocessing-fork" in child.cmdline()]


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.mark.slow
def test_a_local_sweep_survives_a_killed_worker_and_resumes_after_ctrl_c(
    start, until, sweep, computed
):
    process = start(
        "-c", WITHOUT_DASK, "sweep", *GRID, "--workers", 2, start_new_session=True, **PIPES
    )
    until(lambda: saved("sweeps/deadline"))
    first, second = workers_of(process)
    assert first.environ()["OMP_NUM_THREADS"] == second.environ()["OPENBLAS_NUM_THREADS"] == "1"
    first.kill()
    until(lambda: len(saved("sweeps/deadline")) >= 5)
    os.killpg(process.pid, signal.SIGINT)
    _, errors = process.communicate(timeout=60)
    assert (process.returncode, has_ended(second)) == (130, True), errors
    assert "Traceback" not in errors
    table = Path("sweeps/deadline/results.csv").read_text()
    assert (",pending," in table, ",failed," in table) == (True, False)

    done = len(saved("sweeps/deadline"))
    resumed = sweep(*GRID, "--out", "sweeps/deadline")
    assert len(computed) == 12 - done
    assert resumed == sweep(*GRID)


@pytest.mark.slow
def test_workers_end_when_the_sweep_is_killed(start, until):
    process = start("-c", WITHOUT_DASK, "sweep", "--slots", 1e12, "--workers", 1)
    (worker,) = until(lambda: workers_of(process))
    try:
        until(lambda: worker.num_threads() > 1)
        process.kill()
        until(lambda: has_ended(worker))
    finally:
        if not has_ended(worker):
            worker.kill()


class Fatal:
    """Stands for a cell that crashes its process: unpickling it exits."""

    key = "fatal"

    def __reduce__(self):
        return os._exit, (9,)


@pytest.mark.slow
def test_a_cell_that_kills_each_worker_fails_alone(monkeypatch):
    monkeypatch.setattr(workers, "MOST_TRIES", 2)
    cell = build_grid(Settings(slots=50_000))[0].cells[0]
    environment = dict(os.environ)
    (_, survivor), (_, crash) = workers.run_locally([Fatal(), cell], 1)
    assert survivor == compute(cell) != CellOutcome()
    assert "died 2 times, last with status 9" in crash.error
    assert not multiprocessing.active_children()
    assert dict(os.environ) == environment


class FatalWhileSending:
    """Stands for a cell whose process dies after it has sent a part of the outcome."""

    key = "cut short"
    SABOTAGE = """
import os
from multiprocessing.connection import Connection
Connection._send = lambda pipe, data: (os.write(pipe.fileno(), data[:10]), os._exit(7))
"""

    def __reduce__(self):
        return exec, (self.SABOTAGE, {})


def test_a_worker_that_dies_while_sending_does_not_hang_the_sweep(monkeypatch):
    monkeypatch.setattr(workers, "MOST_TRIES", 1)
    [(_, outcome)] = workers.run_locally([FatalWhileSending()], 1)
    assert "last with status 7" in outcome.error


@pytest.mark.slow
def test_a_dask_cluster_that_loses_a_worker_gives_the_same_results(start, until, sweep, tmp_path):
    distributed = pytest.importorskip("distributed")
    trained = sweep(*TRAINING, "--seeds", 1)["cells"][0]["cell"]
    arguments = [*GRID, *TRAINING, "--slots", 1e5, "--seeds", 2, "--policy", f"out/{trained}"]
    expected = sweep(*arguments)

    # The cluster starts in another folder, where the saved run's relative path leads nowhere.
    elsewhere, file = tmp_path / "cluster", tmp_path / "cluster" / "scheduler.json"
    elsewhere.mkdir()
    options = [*LOOPBACK, "--scheduler-file", file]
    start("-m", "distributed.cli.dask_scheduler", *options, "--port", 0, cwd=elsewhere)
    options += ["--no-nanny", "--nthreads", 2, "--local-directory", elsewhere]
    nodes = {
        name: start("-m", "distributed.cli.dask_worker", *options, "--name", name, cwd=elsewhere)
        for name in ("first", "second")
    }
    text = until(lambda: file.exists() and file.read_text().endswith("}") and file.read_text())
    address = json.loads(text)["address"]
    with distributed.Client(address, set_as_default=False) as client:
        client.wait_for_workers(2, timeout=120)
        for child in psutil.Process().children():
            assert {link.laddr.ip for link in child.net_connections()} <= {"127.0.0.1"}
        names = {at: info["name"] for at, info in client.scheduler_info()["workers"].items()}
        command = ["sweep", *arguments, "--scheduler", address, "--out", "remote", "--json"]
        process = start("-c", WITH_DASK, *command, **PIPES)
        until(lambda: saved("remote"))
        unfinished = client.processing()
        victim = max(unfinished, key=lambda at: len(unfinished[at]))
        nodes[names[victim]].kill()
        assert unfinished[victim]
        output, errors = process.communicate(timeout=300)
        assert len(client.nthreads()) == 1

    assert process.returncode == 0, errors
    assert json.loads(output) == expected
    assert len(list(Path("remote").glob("cells/*/agent.safetensors"))) == 4


def test_a_scheduler_that_does_not_answer_is_named(refused, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.2)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        for port in (closed.getsockname()[1], "port"):
            address = f"tcp://127.0.0.1:{port}"
            error = refused("sweep", "--scheduler", address)
            assert f"cannot reach a Dask scheduler at {address}" in error


def test_a_scheduler_without_dask_names_the_extra(refused, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert "pip install distributed" in refused("sweep", "--scheduler", "tcp://127.0.0.1:1")
