"""A cell is one policy on one network with one seed: computing it, and keeping its result."""

import dataclasses
import functools
import hashlib
import importlib.metadata
import json
import tempfile
import threading
from pathlib import Path
from typing import Any

import aoc_env
import aoc_policies
from aoc_agents import runs
from aoc_agents.agent import Agent
from aoc_agents.recipes import Recipe
from aoc_agents.training import Training
from aoc_env.network import Network
from aoc_env.support.arrays import Array
from aoc_env.support.errors import InputError
from aoc_env.support.files import read_text, to_json, write_atomically, write_json
from aoc_experiments import catalog
from aoc_experiments.comparison import summary
from aoc_policies.evaluation import measure

FORMAT_VERSION = 1
RESULT = "result.json"
Result = dict[str, Any]
# The name of an untrained policy, the weights of a saved agent, or how to train one.
Player = str | dict[str, Array] | Recipe

# Stable-Baselines3 draws from global generators, which the threads of a Dask worker would share.
_one_training = threading.Lock()


@dataclasses.dataclass(frozen=True)
class Outcome:
    """What a worker sends back: a result, with the files of a training run, or an error."""

    result: Result = dataclasses.field(default_factory=dict)
    files: dict[str, bytes] = dataclasses.field(default_factory=dict)
    error: str = ""


@dataclasses.dataclass(frozen=True)
class Cell:
    """All that fixes a result. It names no file, so any machine can compute it."""

    network: Network
    player: Player
    slots: int
    seed: int
    code: dict[str, str]

    @property
    def trains(self) -> bool:
        return isinstance(self.player, Recipe)

    def to_dict(self) -> dict[str, Any]:
        player: object = self.player
        if isinstance(player, Recipe):
            player = player.to_dict()
        elif isinstance(player, dict):
            player = {"weights": _digest(b"".join(array.tobytes() for array in player.values()))}
        return {
            "format_version": FORMAT_VERSION,
            "network": self.network.to_dict(),
            "policy": player,
            "slots": self.slots,
            "seed": self.seed,
            "code": self.code,
        }

    @functools.cached_property
    def key(self) -> str:
        return _digest(to_json(self.to_dict()).encode())


@functools.cache
def code_version(trains: bool) -> dict[str, str]:
    """A digest of the source, since a checkout changes under one version, and the libraries."""
    folders = [Path(module.__file__ or "").parent for module in (aoc_env, aoc_policies, runs)]
    files = [file for folder in folders for file in sorted(folder.glob("[!.]*.py"))]
    source = "".join(map(read_text, [*files, Path(__file__)]))
    libraries = ["numba", "numpy", "scipy"] + ["gymnasium", "stable-baselines3", "torch"] * trains
    # What follows a "+" names a build, such as torch's for CUDA, which training does not use.
    versions = {name: importlib.metadata.version(name).partition("+")[0] for name in libraries}
    return {"aoc-env source": _digest(source.encode()), **versions}


def attempt(cell: Cell) -> Outcome:
    """Compute a cell. Whatever goes wrong stays with that cell."""
    try:
        return _compute(cell)
    except Exception as error:
        return failure(error)


def failure(error: Exception) -> Outcome:
    kind = "" if isinstance(error, InputError) else f"{type(error).__name__}: "
    return Outcome(error=kind + " ".join(str(error).split()))


def _compute(cell: Cell) -> Outcome:
    for name, version in code_version(cell.trains).items():
        if version != cell.code.get(name):
            raise InputError(
                f"the worker has {name} {version}, and the sweep {cell.code.get(name)}; "
                "install the same on both, and restart the workers"
            )
    files = {}
    if isinstance(cell.player, str):
        policy = catalog.build(cell.player, cell.network)
    elif isinstance(cell.player, dict):
        policy = Agent(cell.player, cell.network)
    else:
        with _one_training, tempfile.TemporaryDirectory() as scratch:
            folder = Path(scratch, "run")
            policy = Training(cell.player, folder).run()
            files = {file.name: file.read_bytes() for file in folder.iterdir()}
    measured = measure(policy, cell.network, cell.slots, cell.seed)
    return Outcome(summary(measured) | {"slots": measured.slots}, files)


class Store:
    """A folder for each finished cell, named by its key. That of a trained cell is a run folder."""

    def __init__(self, root: Path) -> None:
        self.root = root

    def save(self, cell: Cell, outcome: Outcome) -> None:
        folder = self.root / cell.key
        folder.mkdir(exist_ok=True)
        for name, content in outcome.files.items():
            write_atomically(folder / Path(name).name, content)
        # The result goes last, because it marks the cell as finished.
        checksum = _digest(to_json([cell.key, outcome.result]).encode())
        write_json(folder / RESULT, cell.to_dict() | {"result": outcome.result, "sha256": checksum})

    def load(self, cell: Cell) -> Result | None:
        """The saved result, or None if any part of the cell is missing or damaged."""
        folder = self.root / cell.key
        try:
            saved = json.loads(read_text(folder / RESULT))
            if cell.trains:
                runs.load(folder)
            intact = saved["sha256"] == _digest(to_json([cell.key, saved["result"]]).encode())
        except (KeyError, TypeError, ValueError):
            return None
        return saved["result"] if intact else None


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:20]
