import os
import re
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

import pytest
from hypothesis import settings

from aoc_cli.main import main

# The suite runs in two processes, and torch's idle threads would spin on the other's core.
os.environ.setdefault("OMP_WAIT_POLICY", "PASSIVE")

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")

GUIDE = Path(__file__).parents[1] / "docs" / "how-to" / "extensions.md"


class Outcome(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture
def cli(capsys):
    """Run `aoc-env` in this process."""

    def run(*arguments):
        capsys.readouterr()
        status = main([str(argument) for argument in arguments])
        return Outcome(status, *capsys.readouterr())

    return run


@pytest.fixture
def refused(cli):
    """Run a command that must fail as a user's mistake, and return its one line."""

    def run(*arguments):
        outcome = cli(*arguments)
        assert (outcome.status, outcome.out) == (2, "")
        assert outcome.err.count("\n") == 1
        return outcome.err

    return run


@pytest.fixture
def python():
    """Run code in a new process with these environment variables, and return what it printed."""

    def run(code, **variables):
        result = subprocess.run(
            [sys.executable, "-c", code],
            env=os.environ | variables,
            capture_output=True,
            text=True,
            timeout=240,
        )
        assert result.returncode == 0, result.stderr
        return result.stdout

    return run


@pytest.fixture(scope="session")
def guide():
    """The classes that the manual builds from scratch."""
    names = {}
    exec("import numpy as np\nfrom aoc_env.extensions import Extension, Metric", names)
    for block in re.findall(r"```python\n(.*?)```", GUIDE.read_text("utf-8"), re.DOTALL):
        if "(Extension):" in block:
            assert len(block.splitlines()) < 25
            exec(block, names)
    return names
