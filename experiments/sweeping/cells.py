"""A cell is one policy on one network with one seed. This module defines and computes it."""

import contextlib
import dataclasses
import functools
import math
import tempfile
import threading
from collections.abc import Generator
from pathlib import Path
from typing import Any

from aoc_agents.agent import Agent
from aoc_agents.recipes import Recipe
from aoc_agents.training.loop import Training
from aoc_env.model.network import Network
from aoc_env.model.storing import plain_data
from aoc_env.support.arrays import Array
from aoc_env.support.errors import InputError
from aoc_env.support.files import json_value, to_json
from aoc_experiments.comparison import BEST_BASELINE, summary
from aoc_experiments.comparison.entrants import as_list
from aoc_experiments.comparison.held_out import split
from aoc_experiments.comparison.seeds import pooled
from aoc_experiments.loading import catalog
from aoc_experiments.loading.own_code import TriedCode, policy_from, reporting_errors
from aoc_experiments.loading.own_fields import loaded
from aoc_experiments.loading.own_files import changed_file, recording_reads
from aoc_experiments.loading.own_objects import OwnObject, with_own_modules
from aoc_experiments.loading.saved_model import SavedModel
from aoc_experiments.sweeping.code_version import code_version, digest
from aoc_policies.baselines import screening
from aoc_policies.evaluation import Evaluation, measure
from aoc_policies.evaluation.metrics import MetricMean

FORMAT_VERSION = 1
# The figures of `comparison.summary`, and the whole `evaluations` of a policy or of its several
# training seeds. A training adds its `curve`, and the user's objects the `files` that they used.
CellFigures = dict[str, Any]

# The threads of a Dask worker would share the global generators that Stable-Baselines3 draws from,
# and the modules that the user's code imports.
_globals_lock = threading.RLock()


@dataclasses.dataclass(frozen=True)
class SavedAgent:
    """An agent that was trained earlier, given by its weights and not by the path of its file."""

    weights: dict[str, Array]
    features: str


# What schedules a cell's network. A `str` is the catalog's name of a policy that needs no training,
# and a `Recipe` means that the cell first trains an agent.
Player = str | SavedAgent | SavedModel | TriedCode | OwnObject | Recipe


def may_use_torch(player: Player) -> bool:
    """Whether the versions of the learning libraries can affect this player's result."""
    return not isinstance(player, str | SavedAgent)


@dataclasses.dataclass(frozen=True)
class Cell:
    """Everything that determines one result. Only `TriedCode` needs files on the worker.

    Attributes:
        network: The network to simulate.
        player: The policy to measure, or the recipe by which to train it.
        slots: The number of slots to measure.
        seed: The seed of the measurement.
        code_version: The source and the libraries that a worker must have.
        own_fields: The fields with the user's code. That cannot be sent to a worker, so `network`
            has a stand-in in their place, and the worker loads them.
        hold_out: The last share of the network's traces, which is measured and not known.
        own_objects: The hash of the user's Python objects in `network`, if it has any.
    """

    network: Network
    player: Player
    slots: int
    seed: int
    code_version: dict[str, str]
    own_fields: dict[str, TriedCode] = dataclasses.field(default_factory=dict)
    hold_out: float | None = None
    own_objects: str = ""

    def with_fields(self, fields: dict[str, Any]) -> "Cell":
        """Return the cell with other values in these fields of its network."""
        network, player = self.network.replace(**fields) if fields else self.network, self.player
        if isinstance(player, Recipe):
            player = dataclasses.replace(player, whole_network=network)
        return dataclasses.replace(self, network=network, player=player)

    @property
    def trains(self) -> bool:
        """Whether computing this cell includes training an agent."""
        return isinstance(self.player, Recipe)

    @property
    def differs_by_seed(self) -> bool:
        """Whether another seed gives another policy, and not only other random numbers."""
        return self.trains or getattr(self.player, "seed", None) is not None

    def to_dict(self) -> dict[str, Any]:
        """Describe the cell as it is hashed for its key and saved beside its result."""
        return {
            "format_version": FORMAT_VERSION,
            "network": plain_data(self.network)
            | {name: _describe(code) for name, code in self.own_fields.items()},
            "policy": _describe(self.player),
            "slots": self.slots,
            "hold_out": self.hold_out,
            "seed": self.seed,
            "code": self.code_version | ({"own": self.own_objects} if self.own_objects else {}),
        }

    @functools.cached_property
    def key(self) -> str:
        """A hash of the whole cell, which names its folder."""
        return digest(to_json(self.to_dict()).encode())


@dataclasses.dataclass(frozen=True)
class CellOutcome:
    """What a worker sends back for a cell.

    Attributes:
        result: The measured figures. It is empty if the cell failed.
        files: The content of each file of the training run by name, if the cell trained an agent.
        error: Why the cell failed, in one line. It is empty if the cell succeeded.
    """

    result: CellFigures = dataclasses.field(default_factory=dict)
    files: dict[str, bytes] = dataclasses.field(default_factory=dict)
    error: str = ""

    @classmethod
    def from_exception(cls, error: Exception) -> "CellOutcome":
        """Describe a failure. The exception's type is named unless the mistake is the user's."""
        kind = "" if isinstance(error, InputError) else f"{type(error).__name__}: "
        return cls(error=kind + " ".join(str(error).split()))


Attempts = Generator[tuple[Cell, CellOutcome], None, None]  # cells as they finish


def compute(cell: Cell) -> CellOutcome:
    """Compute a cell. An exception becomes its outcome, so that the other cells can go on."""
    try:
        _require_same_code(cell)
        has_objects = cell.own_objects or isinstance(cell.player, OwnObject)
        lock = _globals_lock if cell.own_fields or has_objects else contextlib.nullcontext()
        reads = recording_reads() if has_objects else contextlib.nullcontext(set[str]())
        with lock, reads as files, reporting_errors():
            own = {name: loaded(name, _unchanged(code)) for name, code in cell.own_fields.items()}
            outcome = _play(cell.with_fields(own))
        used = {"files": with_own_modules(files)} if has_objects else {}
        return CellOutcome(json_value(outcome.result | used), outcome.files)
    except Exception as error:
        return CellOutcome.from_exception(error)


def _require_same_code(cell: Cell) -> None:
    for name, version in code_version(may_use_torch(cell.player)).items():
        if version != cell.code_version.get(name):
            raise InputError(
                f"the worker has {name} {version}, and the sweep {cell.code_version.get(name)}; "
                "install the same on both, and restart the workers"
            )


def _unchanged(tried: TriedCode) -> Any:
    if file := changed_file(tried.files):
        raise InputError(
            f"the worker's {file} is missing, or differs from when the sweep began; each worker "
            "needs the files of your code at the same paths, on a shared disk or as copies"
        )
    return tried.code


def _play(cell: Cell) -> CellOutcome:
    player, (known, played) = cell.player, split(cell.network, cell.hold_out)

    def measured(policy: Any, files: dict[str, bytes] | None = None, **more: Any) -> CellOutcome:
        runs = [measure(one, played, cell.slots, cell.seed, known=known) for one in as_list(policy)]
        return CellOutcome(_figures(runs) | more, files or {})

    if player == BEST_BASELINE:
        return CellOutcome(_best_baseline(cell, known, played))
    if isinstance(player, str):
        return measured(catalog.build(player, known))
    if isinstance(player, SavedAgent):
        return measured(Agent(player.weights, known, player.features))
    if isinstance(player, SavedModel):
        return measured(player.load(known))
    if isinstance(player, OwnObject):
        return measured(policy_from(player.value, known, player.seed))
    if isinstance(player, TriedCode):
        with _globals_lock, reporting_errors(player.code.name):
            return measured(_unchanged(player).load(known, player.seed))
    with _globals_lock, tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch, "run")
        training = Training(player, folder)
        agent = training.run()
        files = {file.name: file.read_bytes() for file in folder.iterdir()}
    curve = [[point["steps"], point["mean_cost"]] for point in training.curve]
    return measured(agent, files, curve=curve)


def _best_baseline(cell: Cell, known: Network, played: Network) -> CellFigures:
    """The figures of the first winner that has a mean and keeps the limits, or else of the last."""
    with _globals_lock:  # screening changes the filters of warnings
        screened, results = screening.screened(known, played, cell.slots), {}
    for name, policy in screened.winners.items():
        results[name] = measure(policy, played, cell.slots, cell.seed, known=known)
        if not (results[name].no_mean or results[name].over_limit):
            break
    cause = screening.no_verdict(screened, results)
    return _figures([results[name]]) | {"baseline": name, "no_verdict": cause}


def _figures(runs: list[Evaluation]) -> CellFigures:
    whole = [{name: one for name, one in vars(run).items() if name != "network"} for run in runs]
    return summary(pooled(runs)) | {"slots": runs[0].slots, "evaluations": whole}


def evaluations_in(figures: CellFigures, network: Network) -> list[Evaluation]:
    """Return the evaluations of a finished cell, which played this network."""
    runs = []
    for stored in figures["evaluations"]:
        fields = {name: _from_json(one) for name, one in stored.items() if name != "metrics"}
        metrics = {name: MetricMean(*_from_json(one)) for name, one in stored["metrics"].items()}
        runs.append(Evaluation(**fields, metrics=metrics, network=network))
    return runs


def _from_json(value: Any) -> Any:
    if isinstance(value, list):
        return tuple(map(_from_json, value))
    return math.nan if value is None else float(value) if value in ("inf", "-inf") else value


def _describe(player: Player) -> object:
    if isinstance(player, SavedAgent):
        arrays = b"".join(array.tobytes() for array in player.weights.values())
        return {"weights": digest(arrays), "features": player.features}
    if isinstance(player, SavedModel):
        return {"model": digest(player.model), "statistics": digest(player.statistics or b"")}
    if isinstance(player, OwnObject):
        return {"object": player.digest}
    if isinstance(player, TriedCode):
        return {
            "name": player.code.short_name,
            "files": sorted([Path(file).name, sha] for file, sha in player.files.items()),
            "trial": player.result,
        }
    return player.to_dict() if isinstance(player, Recipe) else player
