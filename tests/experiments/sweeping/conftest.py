import json
import subprocess
import sys
import time

import pytest

from aoc_agents.training.loop import Training
from aoc_env.support.errors import InputError
from aoc_experiments.sweeping import workers
from aoc_experiments.sweeping.cells import compute


@pytest.fixture(autouse=True)
def _own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def computed(monkeypatch):
    """Compute local cells in this process, which saves starting one, and list them."""
    seen = []

    def run(cells, _):
        for cell in cells:
            seen.append(cell)
            yield cell, compute(cell)

    monkeypatch.setattr(workers, "run_locally", run)
    return seen


@pytest.fixture
def sweep(cli, computed, monkeypatch):
    """Run a short sweep in this process, and return its JSON document. It saves no figure."""
    monkeypatch.setattr("aoc_experiments.output.figures.save_figure", lambda figure, path: None)

    def run(*arguments, status=0):
        computed.clear()
        outcome = cli("sweep", "--out", "out", "--slots", 50_000, "--json", *arguments)
        assert outcome.status == status, outcome.err
        return json.loads(outcome.out)

    return run


@pytest.fixture
def figures(monkeypatch, sweep):
    """The figures that the sweeps would have saved, by the names of their files."""
    saved = {}
    save = "aoc_experiments.output.figures.save_figure"
    monkeypatch.setattr(save, lambda figure, path: saved.update({path.name: figure}))
    return saved


@pytest.fixture
def without_training(monkeypatch):
    """Fail each training as it begins, and list the recipes. A sweep then saves no figure."""
    recipes = []

    def note_and_stop(training, recipe, *arguments, **options):
        recipes.append(recipe)
        raise InputError("no need to train")

    monkeypatch.setattr(Training, "__init__", note_and_stop)
    monkeypatch.setattr("aoc_experiments.output.figures.save_figure", lambda figure, path: None)
    return recipes


@pytest.fixture
def start():
    """Start Python in the background, until the test ends."""
    processes = []

    def run(*arguments, **options):
        processes.append(subprocess.Popen([sys.executable, *map(str, arguments)], **options))
        return processes[-1]

    yield run
    for process in reversed(processes):
        process.kill()
        process.communicate()


@pytest.fixture
def until():
    def wait(condition):
        deadline = time.monotonic() + 300  # room for a cold Numba cache on a busy machine
        while not (value := condition()):
            assert time.monotonic() < deadline, "timed out"
            time.sleep(0.01)
        return value

    return wait
