"""Identifying the code that computes a cell, so that no cell of other code is reused."""

import functools
import hashlib
import importlib.metadata
from pathlib import Path

import aoc_agents
import aoc_env
import aoc_experiments
import aoc_policies
from aoc_agents.runs import WEIGHTS
from aoc_env.support.files import to_json

# The files that can affect a cell, as patterns within each package. Most of `aoc_experiments`
# only arranges or draws results, and an edit there should not repeat hours of training.
_SOURCE_PATTERNS = {
    aoc_env: ["**/*.py"],
    aoc_policies: ["**/*.py"],
    aoc_agents: ["**/*.py"],
    aoc_experiments: [
        "comparison/__init__.py",
        "comparison/entrants.py",
        "comparison/held_out.py",
        "comparison/seeds.py",
        "loading/*.py",
        "sweeping/cells.py",
        "sweeping/code_version.py",
    ],
}
_SIMULATION_LIBRARIES = ("numba", "numpy", "scipy")
_LEARNING_LIBRARIES = ("gymnasium", "stable-baselines3", "torch")


@functools.cache
def code_version(may_use_torch: bool) -> dict[str, str]:
    """Return a digest of the source, and the version of each library that a cell uses."""
    libraries = _SIMULATION_LIBRARIES + (_LEARNING_LIBRARIES if may_use_torch else ())
    # What follows a "+" names a build, such as torch's for CUDA, which training does not use.
    versions = {name: importlib.metadata.version(name).partition("+")[0] for name in libraries}
    return {"aoc-env source": source_digest(), **versions}


def source_digest() -> str:
    """Hash the source itself, because a checkout can change while its version number stays."""
    texts = {}
    for package, patterns in _SOURCE_PATTERNS.items():
        root = Path(package.__file__ or "").parent
        for file in (file for pattern in patterns for file in root.glob(pattern)):
            name = Path(package.__name__, file.relative_to(root)).as_posix()
            if "/." not in name:  # editors keep their locks and copies under hidden names
                texts[name] = file.read_text("utf-8")
    texts["generalist"] = digest((WEIGHTS / "generalist.safetensors").read_bytes())  # runs adapt it
    return digest(to_json(sorted(texts.items())).encode())


def digest(data: bytes) -> str:
    """Return a hash that is short enough to name a folder."""
    return hashlib.sha256(data).hexdigest()[:20]
