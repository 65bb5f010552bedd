import dataclasses
import functools
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import aoc_agents
import aoc_env
import aoc_experiments
import aoc_policies
from aoc_experiments.sweeping import code_version
from aoc_experiments.sweeping.cells import compute
from aoc_experiments.sweeping.grid import build_grid
from aoc_experiments.sweeping.settings import Settings

LIST_IMPORTS_OF_A_CELL = """
import sys, aoc_experiments.sweeping.cells
for name, module in sys.modules.items():
    if name.startswith("aoc_experiments.") and not hasattr(module, "__path__"):
        print(module.__file__)
"""


def folder_of(package):
    return Path(package.__file__).parent


@pytest.fixture
def edit(monkeypatch):
    """Make one source file, and no other, read as if a comment had been added."""

    read_once, resolved = functools.cache(Path.read_text), functools.cache(Path.resolve)

    def pretend(file):
        def read(path, *rest, **options):
            return read_once(path, *rest, **options) + "#" * (resolved(path) == resolved(file))

        monkeypatch.setattr(Path, "read_text", read)

    return pretend


@pytest.mark.slow
def test_an_edit_to_any_file_that_can_affect_a_cell_changes_the_digest(edit):
    packages = (aoc_env, aoc_policies, aoc_agents)
    files = [file for package in packages for file in folder_of(package).rglob("[!.]*.py")]
    imported = subprocess.check_output([sys.executable, "-c", LIST_IMPORTS_OF_A_CELL], text=True)
    files += map(Path, imported.splitlines())
    assert {"engine", "training", "sweeping"} <= {file.parent.name for file in files}

    original = code_version.source_digest()
    for file in files:
        edit(file)
        assert code_version.source_digest() != original, file


def test_an_edit_to_the_look_of_figures_keeps_the_cells(edit):
    original = code_version.source_digest()
    edit(folder_of(aoc_experiments) / "output" / "figures.py")
    assert code_version.source_digest() == original


def test_the_digest_ignores_the_place_of_installation_and_hidden_files(monkeypatch, tmp_path):
    original = code_version.source_digest()
    copy = tmp_path / ".venv" / "elsewhere"
    shutil.copytree(folder_of(aoc_policies), copy, ignore=shutil.ignore_patterns("__pycache__"))
    monkeypatch.setattr(aoc_policies, "__file__", str(copy / "__init__.py"))
    (copy / ".ipynb_checkpoints").mkdir()
    (copy / ".ipynb_checkpoints" / "index.py").write_text("old = 1")
    (copy / ".#index.py").symlink_to("nowhere")
    assert code_version.source_digest() == original

    (copy / "new" / "deeper").mkdir(parents=True)
    (copy / "new" / "deeper" / "rule.py").write_text("new = 1")
    assert code_version.source_digest() != original


def test_edited_source_is_another_cell_and_a_worker_without_the_edit_refuses_it(edit):
    cell = build_grid(Settings())[0].cells[0]
    edit(folder_of(aoc_env) / "engine" / "stages.py")
    edited = dataclasses.replace(cell, code_version=code_version.code_version.__wrapped__(False))
    assert edited.key != cell.key
    assert "the worker has aoc-env source" in compute(edited).error
