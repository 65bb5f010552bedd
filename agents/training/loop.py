"""The training loop: learn, validate, keep the best agent, and save checkpoints."""

import contextlib
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from aoc_agents import runs
from aoc_agents.agent import Agent, layer_shapes
from aoc_agents.recipes import Recipe
from aoc_agents.training.evolution import Evolution
from aoc_agents.training.validation import Score, Validation
from aoc_env.features.scales import has_costs
from aoc_env.support.arrays import Array
from aoc_env.support.errors import FileInUseError, InputError
from aoc_env.support.statistics import ci95

# The shares of a run after which it validates: closer together early, where the curve is steep.
_VALIDATIONS = (0.001, 0.01, 0.03, 0.1, 0.3, 0.6, 0.8, 1.0)
_CHECKPOINT_SECONDS = 10
_BEST = "best/"  # begins the names of the best weights in a checkpoint


class Training:
    """A run in progress. `curve` has the steps, the seconds and the score of each validation.

    `repairs` tells in words what resuming had to mend in the folder.
    """

    def __init__(self, recipe: Recipe, folder: Path | None, resume: bool = False) -> None:
        self.recipe, self.folder = recipe, folder
        self.curve: list[dict[str, float]] = []
        self.seconds = 0.0
        self.repairs: list[str] = []
        self._best_score: Score | None = None
        if folder and not resume:
            runs.require_unused(folder)
        arrays, notes = _read_checkpoint(folder, recipe) if folder and resume else ({}, {})
        features = arrays[_BEST + "encode.weight"].shape[1] if resume else recipe.features
        # This loads torch, so the quick checks come first.
        from aoc_agents.training.learner import Learner

        self.validation, done = Validation(recipe), notes.get("steps", 0)
        evolves = recipe.algorithm == "cma"
        self._learner = Evolution(recipe, done) if evolves else Learner(recipe, done, features)
        if resume:
            self._learner.restore(arrays)
            self.seconds = notes["seconds"]
            # In format 1, a point has only the mean AoC, which is its cost.
            self.curve = [
                one | {"mean_cost": one.get("mean_cost", one.get("mean_aoc"))}
                for one in notes["curve"]
            ]
            self._best = {name: arrays[_BEST + name] for name in layer_shapes(0, features)}
            if folder:
                self._repair(folder)
        else:
            self._best = self.weights()
            if folder:
                runs.create(folder, recipe, self._save)

    @property
    def steps(self) -> int:
        """The steps taken so far, with those before a resumption."""
        return self._learner.steps

    def run(self, report: Callable[[], None] = lambda: None) -> Agent:
        """Train to the end. `report` is called after each rollout."""
        with runs.writing(self.folder) if self.folder else contextlib.nullcontext():
            return self._run(report)

    def _run(self, report: Callable[[], None]) -> Agent:
        import torch

        threads, saved = torch.get_num_threads(), time.monotonic()
        try:
            while self.steps < self.recipe.steps:
                # The network is too small to gain from threads, which would change its sums.
                torch.set_num_threads(1)
                before, started = self.steps, time.perf_counter()
                self._learner.learn_one_rollout()
                self.seconds += time.perf_counter() - started
                due = any(
                    before < share * self.recipe.steps <= self.steps for share in _VALIDATIONS
                )
                if due:
                    self._record()
                if self.folder and (due or time.monotonic() - saved > _CHECKPOINT_SECONDS):
                    self._save_if_possible(self.folder)
                    saved = time.monotonic()
                report()
        finally:
            torch.set_num_threads(threads)
        return Agent(self._best, self.recipe.network)

    def weights(self) -> dict[str, Array]:
        """The learner's present weights, as an Agent takes them."""
        weights = self._learner.weights()
        if not all(np.isfinite(array).all() for array in weights.values()):
            rate = self.recipe.hyperparameters["learning_rate"]
            raise InputError(f"training diverged; try a learning_rate below {rate}")
        return {name: weights[name] for name in layer_shapes(0, weights["encode.weight"].shape[1])}

    def best_score(self) -> Score:
        """The validation of the weights that are kept. A resumed run measures it again."""
        if self._best_score is None:
            self._best_score = self.validation.score(Agent(self._best, self.recipe.network))
        return self._best_score

    def _record(self) -> None:
        weights = self.weights()
        score = self.validation.score(Agent(weights, self.recipe.network))
        if not self.curve or score.replaces(self.best_score()):
            self._best, self._best_score = weights, score
        point = {"steps": self.steps, "seconds": self.seconds}
        if not (self.recipe.network and has_costs(self.recipe.network)):
            point["mean_aoc"] = score.samples.mean()
        point["mean_cost"] = score.samples.mean()
        self.curve.append(point | {"ci95": ci95(score.samples), "recovers": score.recovers})

    def _repair(self, folder: Path) -> None:
        with runs.writing(folder):
            for name in runs.remove_partial_files(folder):
                self.repairs.append(f"removed the half-written file {name}")
            try:
                runs.read_run(folder, self.recipe.whole_network)
            except InputError as error:
                runs.write_arrays(folder / runs.AGENT, self._best, recipe=self.recipe.to_dict())
                self.repairs.append(f"{error}; restored it from {runs.CHECKPOINT}")

    def _save_if_possible(self, folder: Path) -> None:
        try:
            self._save(folder)
        except FileInUseError as error:
            if self.steps >= self.recipe.steps:  # no later checkpoint would make up for it
                raise
            warnings.warn(f"{error}; skipping this checkpoint", RuntimeWarning, stacklevel=2)

    def _save(self, folder: Path) -> None:
        recipe, best = self.recipe.to_dict(), self._best if self.curve else self.weights()
        # The agent goes first: a checkpoint that says "finished" must not have a stale one.
        runs.write_arrays(folder / runs.AGENT, best, recipe=recipe)
        runs.write_arrays(
            folder / runs.CHECKPOINT,
            self._learner.state() | {_BEST + name: array for name, array in best.items()},
            recipe=recipe,
            steps=self.steps,
            seconds=self.seconds,
            curve=self.curve,
        )


def _read_checkpoint(folder: Path, recipe: Recipe) -> tuple[dict[str, Array], dict[str, Any]]:
    arrays, notes = runs.read_arrays(folder / runs.CHECKPOINT)
    if runs.noted_recipe(folder / runs.CHECKPOINT, notes, recipe.whole_network) != recipe:
        raise InputError(f"{folder}: {runs.SETTINGS} does not match {runs.CHECKPOINT}")
    for name in recipe.changed_code():
        raise InputError(f"{folder} began with another {name}; resume it with that very code")
    for name in (name for name, first in recipe.own_code.items() if first is None):
        warnings.warn(f"{folder} cannot tell whether it began with this {name}", stacklevel=2)
    return arrays, notes
