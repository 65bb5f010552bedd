"""What every command shares: encodings, the version, and running out of memory."""

import functools
import importlib.metadata
import io
import re
import sys
from pathlib import Path

import numpy as np
import pytest

from aoc_cli.main import main
from aoc_cli.output import print_table

ROOT = Path(__file__).parents[2]


def test_the_version_is_the_projects(cli):
    version = importlib.metadata.version("aoc-env")
    assert cli("--version")[:2] == (0, f"aoc-env {version}\n")


@pytest.mark.parametrize("encoding", ["cp1252", "ascii"])
def test_a_command_writes_utf_8_to_any_stream(encoding, monkeypatch):
    stream = io.TextIOWrapper(io.BytesIO(), encoding, write_through=True)
    monkeypatch.setattr(sys, "stdout", stream)
    options = "--no-baselines", "--no-bound", "--slots", "1e5"
    assert main(["evaluate", "λ=max-weight", *options]) == 0
    assert re.search("λ .* ±", stream.buffer.getvalue().decode())


def test_a_table_stays_aligned_where_python_cannot_print_a_label(monkeypatch):
    stream = io.TextIOWrapper(io.BytesIO(), "cp1252", write_through=True)
    monkeypatch.setattr(sys, "stdout", stream)
    print_table(["a", "b"], [["λ", "1"], ["x", "2"]])
    *_, first, second = stream.buffer.getvalue().decode("cp1252").splitlines()
    assert (first[:6], len(first)) == ("\\u03bb", len(second))


def test_running_out_of_memory_is_one_line(refused, monkeypatch):
    # A function of this file would be reported as the user's own code.
    monkeypatch.setattr("aoc_cli.evaluate.require_writable", functools.partial(np.full, 2**58))
    assert "out of memory: Unable to allocate" in refused("evaluate", "--csv", "table.csv")
