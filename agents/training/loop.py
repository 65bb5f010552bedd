"""The training loop: learn, validate, keep the best agent, and save checkpoints."""

import contextlib
import functools
import importlib.util
import os
import time
import uuid
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from aoc_agents import runs
from aoc_agents.agent import Agent
from aoc_agents.learning.potentials import POTENTIALS
from aoc_agents.migrations import for_todays_learner
from aoc_agents.playing import is_evolved
from aoc_agents.recipes import Recipe
from aoc_agents.training.validation import Score, Validation
from aoc_env.model.network import require_network
from aoc_env.model.scales import has_costs
from aoc_env.support.arrays import Array
from aoc_env.support.errors import FileInUseError, InputError
from aoc_env.support.statistics import ci95
from aoc_policies.base import Policy
from aoc_policies.baselines.screening import screened
from aoc_policies.evaluation import checked_slots

# The shares of a run after which it validates: closer together early, where the curve is steep.
_VALIDATIONS = (0.001, 0.01, 0.03, 0.1, 0.3, 0.6, 0.8, 1.0)
_CHECKPOINT_SECONDS = 10
_BEST = "best/"  # begins the names of the best weights in a checkpoint
Callback = Callable[[Agent, dict[str, float]], object]


class Training:
    """A run in progress. `curve` has the steps, the seconds and the score of each validation.

    `repairs` tells in words what resuming had to mend in the folder.
    """

    _best: Agent

    def __init__(
        self,
        recipe: Recipe,
        folder: Path | None,
        resume: bool = False,
        tensorboard_log: str | os.PathLike[str] | None = None,
    ) -> None:
        self.recipe, self.folder = recipe, folder
        self.curve: list[dict[str, float]] = []
        self.steps, self.seconds = 0, 0.0
        self.repairs: list[str] = []
        self._run_id = uuid.uuid4().hex
        self._best_score: Score | None = None
        if tensorboard_log is not None and not importlib.util.find_spec("tensorboard"):
            raise InputError("logging to TensorBoard needs: pip install tensorboard")
        if folder and not resume:
            runs.require_unused(folder)
        state = self._resume(folder) if folder and resume else {}
        # This loads torch, so the quick checks come first.
        from aoc_agents.training.learner import Learner
        from aoc_agents.training.streams import SpareStreams

        self.validation, self._streams = Validation(self.recipe), SpareStreams()
        if not self.is_finished:
            with self._streams.swapped():
                self._learner = Learner(self.recipe, self.steps)
            if state:
                self._learner.restore(state)
            elif resume and not self._best_is_of_another_kind:
                self._learner.take_actor(self._best.weights)
        if not resume:
            self._best = self.agent()
            if folder:
                runs.create(folder, recipe, self._save)
        # The log may lie within the run folder, so it is made after that.
        self._logger = self._new_logger(tensorboard_log)
        if not self.is_finished:
            self._learner.model.set_logger(self._logger)

    @property
    def is_finished(self) -> bool:
        """Whether the run has taken all its steps, with those before a resumption."""
        return self.steps >= self.recipe.steps

    def describe(self) -> str:
        """How the run learns, and with what help. This may have to screen the baselines."""
        recipe, parts = self.recipe, []
        if recipe.start:
            parts.append(f"from the weights of the {recipe.start}")
        for limit in recipe.network.extensions.limits if recipe.network else ():
            parts.append(f"with a price for the limit on {limit.metric}")
        if self._imitates():
            steps = recipe.hyperparameters["imitation"] * recipe.steps
            parts.append(f"after imitating {self._teacher[0]} for {steps:,.0f} steps")
        return ", ".join([f"{recipe.algorithm} on {POTENTIALS[recipe.potential].meaning}", *parts])

    def _imitates(self) -> bool:
        return bool(
            self.steps < self.recipe.hyperparameters.get("imitation", 0) * self.recipe.steps
        )

    @functools.cached_property
    def _teacher(self) -> tuple[str, Policy]:
        """The best baseline of the network that is trained on, with its name."""
        network = require_network(self.recipe.network)
        screening = screened(network, network, checked_slots(None, network))
        best = screening.winners[screening.best]
        return screening.best, best.copy_for_run(network, self.recipe.seed)

    def run(
        self, report: Callable[[], None] = lambda: None, callback: Callback | None = None
    ) -> Agent:
        """Train to the end. Call `report` after each rollout, and `callback` as `train` says."""
        lock = runs.writing(self.folder) if self.folder else contextlib.nullcontext()
        with lock, self._streams.swapped():
            return self._run(report, callback)

    def _run(self, report: Callable[[], None], callback: Callback | None) -> Agent:
        import torch

        threads, saved = torch.get_num_threads(), time.monotonic()
        try:
            while not self.is_finished:
                teacher = self._teacher[1] if self._imitates() else None
                # The network is too small to gain from threads, which would change its sums.
                torch.set_num_threads(1)
                before, started = self.steps, time.perf_counter()
                self._learner.learn_one_rollout(teacher)
                self.steps = self._learner.steps
                self.seconds += time.perf_counter() - started
                due = any(
                    before < share * self.recipe.steps <= self.steps for share in _VALIDATIONS
                )
                if due:
                    self._record()
                if self.folder and (due or time.monotonic() - saved > _CHECKPOINT_SECONDS):
                    self._save_if_possible(self.folder)
                    saved = time.monotonic()
                self._logger.dump(self.steps)
                with self._streams.swapped():  # back to the caller's
                    report()
                    if callback and due:
                        answer = callback(self.agent(), dict(self.curve[-1]))
                        if answer is not None and not answer:
                            break
        finally:
            self._logger.close()
            torch.set_num_threads(threads)
        return self._best

    def agent(self) -> Agent:
        """The agent with the learner's present weights."""
        weights = self._learner.weights()
        if not all(np.isfinite(array).all() for array in weights.values()):
            rate = self.recipe.hyperparameters["learning_rate"]
            raise InputError(f"training diverged; try a learning_rate below {rate}")
        agent = Agent(weights, self.recipe.network, self.recipe.features)
        agent.recipe = self.recipe
        return agent

    def best_score(self) -> Score:
        """The validation of the weights that are kept. A resumed run measures it again."""
        if self._best_score is None:
            self._best_score = self.validation.score(self._best)
        return self._best_score

    def _record(self) -> None:
        agent = self.agent()
        score = self.validation.score(agent)
        if not self._has_best or score.replaces(self.best_score()):
            self._best, self._best_score = agent, score
        point = {"steps": self.steps, "seconds": self.seconds}
        if not (self.recipe.network and has_costs(self.recipe.network)):
            point["mean_aoc"] = score.samples.mean()
        point["mean_cost"] = score.samples.mean()
        point |= {"ci95": ci95(score.samples), "recovers": score.recovers}
        if self.recipe.network and self.recipe.network.extensions.limits:
            point["over_limit"] = score.excess > 0
        self.curve.append(point)
        self._logger.record("validation/mean_cost", point["mean_cost"])

    @property
    def _best_is_of_another_kind(self) -> bool:
        """Whether the best weights are from an earlier release, and do not fit today's learner."""
        return is_evolved(self._best.weights) or self._best.features != self.recipe.features

    @property
    def _has_best(self) -> bool:
        return bool(self.curve) or self._best_is_of_another_kind

    def _resume(self, folder: Path) -> dict[str, Array]:
        """Take up a stored run, and return the state of its learner, if today's can use it."""
        arrays, notes, stored = _read_checkpoint(folder, self.recipe)
        best = {
            name.removeprefix(_BEST): arrays.pop(name) for name in list(arrays) if _BEST in name
        }
        self._best = runs.stored_agent(folder / runs.CHECKPOINT, best, notes, stored)
        self.recipe, self._run_id = stored, notes["run_id"]
        self.steps, self.seconds, self.curve = notes["steps"], notes["seconds"], notes["curve"]
        self._repair(folder)
        if not (arrays or self.is_finished):
            self.recipe = for_todays_learner(stored)
            if self.recipe != stored:
                self.steps, self.curve = 0, []
                runs.write_settings(folder, self.recipe)
            self.repairs.append(
                f"the learner of this run is retired, so today's {self.recipe.algorithm} starts "
                "afresh; the best weights so far are kept until it does better"
            )
        return arrays

    def _repair(self, folder: Path) -> None:
        with runs.writing(folder):
            for name in runs.remove_partial_files(folder):
                self.repairs.append(f"removed the half-written file {name}")
            try:
                runs.read_run(folder, self.recipe.whole_network)
            except InputError as error:
                runs.write_arrays(folder / runs.AGENT, self._best.weights, **self._notes())
                self.repairs.append(f"{error}; restored it from {runs.CHECKPOINT}")

    def _save_if_possible(self, folder: Path) -> None:
        try:
            self._save(folder)
        except FileInUseError as error:
            if self.is_finished:  # no later checkpoint would make up for it
                raise
            warnings.warn(f"{error}; skipping this checkpoint", RuntimeWarning, stacklevel=2)

    def _notes(self) -> dict[str, Any]:
        return {"recipe": self.recipe.to_dict(), "features": self._best.features}

    def _save(self, folder: Path) -> None:
        best = (self._best if self._has_best else self.agent()).weights
        # The agent goes first: a checkpoint that says "finished" must not have a stale one.
        runs.write_arrays(folder / runs.AGENT, best, **self._notes())
        runs.write_arrays(
            folder / runs.CHECKPOINT,
            self._learner.state() | {_BEST + name: array for name, array in best.items()},
            **self._notes(),
            steps=self.steps,
            seconds=self.seconds,
            curve=self.curve,
            run_id=self._run_id,
        )

    def _new_logger(self, log: str | os.PathLike[str] | None) -> Any:
        """A logger of Stable-Baselines3, in the subfolder that this run marked or in a new one."""
        from stable_baselines3.common.logger import Logger, configure
        from stable_baselines3.common.utils import configure_logger

        if log is None:
            return Logger(None, [])
        # A copy of a run folder goes its own way, so the place counts too.
        folder, recipe = self.folder, self.recipe
        mark = f".run-{uuid.uuid5(uuid.UUID(self._run_id), str(folder and folder.resolve()))}"
        if marked := next(Path(log).glob(f"*/{mark}"), None):
            return configure(str(marked.parent), ["tensorboard"])
        name = (folder and folder.name) or f"{recipe.algorithm}-seed{recipe.seed}"
        logger = configure_logger(0, os.fspath(log), name)
        Path(str(logger.dir), mark).touch()
        return logger


def _read_checkpoint(
    folder: Path, recipe: Recipe
) -> tuple[dict[str, Array], dict[str, Any], Recipe]:
    arrays, notes = runs.read_arrays(folder / runs.CHECKPOINT)
    stored = runs.noted_recipe(folder / runs.CHECKPOINT, notes, recipe.whole_network)
    if recipe not in (stored, for_todays_learner(stored)):
        raise InputError(f"{folder}: {runs.SETTINGS} does not match {runs.CHECKPOINT}")
    for name in recipe.changed_code():
        raise InputError(f"{folder} began with another {name}; resume it with that very code")
    for name in (name for name, first in recipe.own_code.items() if first is None):
        warnings.warn(f"{folder} cannot tell whether it began with this {name}", stacklevel=2)
    return arrays, notes, stored
