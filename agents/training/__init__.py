"""The training loop: learn, validate, keep the best agent, and save checkpoints."""

import functools
import json
import os
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from aoc_agents import runs
from aoc_agents.agent import Agent, layer_shapes
from aoc_agents.recipes import Recipe, make_recipe
from aoc_agents.training.random_networks import random_networks
from aoc_env.engine.random import spawn_seeds
from aoc_env.network import Network, require_network
from aoc_env.support.arrays import Array
from aoc_env.support.errors import InputError
from aoc_env.support.files import to_json
from aoc_env.support.statistics import ci95
from aoc_policies import MaxWeight
from aoc_policies.evaluation import measure

# The shares of a run after which it validates: closer together early, where the curve is steep.
_VALIDATIONS = (0.001, 0.01, 0.03, 0.1, 0.3, 0.6, 0.8, 1.0)
_CHECKPOINT_SECONDS = 10
_SCORES = "validation"  # kept beside the weights that earned them


def train(
    network: Network,
    seed: int = 0,
    *,
    algorithm: str = "ppo",
    steps: int | None = None,
    folder: str | os.PathLike[str] | None = None,
    plain: bool = False,
    **hyperparameters: Any,
) -> Agent:
    """Train with "ppo", "a2c" or "dqn", and return the last agent that validation found no worse.

    A step is a decision with a shaped reward, or with `plain` a slot with the environment's own.
    With `folder`, the run is saved there as it goes.
    """
    recipe = make_recipe(require_network(network), algorithm, steps, seed, plain, hyperparameters)
    return Training(recipe, None if folder is None else Path(folder)).run()


class Training:
    """A run in progress. `curve` has the steps, seconds and mean AoC of each validation.

    A generalist's figure is its mean ratio to Max-Weight's AoC over some random networks.
    """

    def __init__(self, recipe: Recipe, folder: Path | None, resume: bool = False) -> None:
        self.recipe, self.folder = recipe, folder
        self.curve: list[dict[str, float]] = []
        self.seconds = 0.0
        self._validate = validator(recipe)
        if folder and not resume:
            runs.require_unused(folder)
        arrays, notes = (
            runs.read_arrays(folder / runs.CHECKPOINT) if folder and resume else ({}, {})
        )
        if resume and notes.get("recipe") != json.loads(to_json(recipe.to_dict())):
            raise InputError(f"{folder}: {runs.SETTINGS} does not match {runs.CHECKPOINT}")

        from aoc_agents.training.learner import (
            Learner,  # loads torch, so the quick checks come first
        )

        self._learner = Learner(recipe, notes.get("steps", 0))
        if resume:
            self._learner.restore(arrays)
            self.curve, self.seconds = notes["curve"], notes["seconds"]
            self._best = {name[5:]: array for name, array in arrays.items() if name[:5] == "best/"}
        else:
            self._best = self.weights()
            if folder:
                runs.create(folder, recipe, self._save)

    @property
    def steps(self) -> int:
        return self._learner.steps

    def run(self, report: Callable[[], None] = lambda: None) -> Agent:
        """Train to the end. `report` is called after each rollout."""
        import torch

        threads, saved = torch.get_num_threads(), time.monotonic()
        try:
            while self.steps < self.recipe.steps:
                # The network is too small to gain from threads, which would change its sums.
                torch.set_num_threads(1)
                before, started = self.steps, time.perf_counter()
                self._learner.learn_a_little()
                self.seconds += time.perf_counter() - started
                due = any(
                    before < share * self.recipe.steps <= self.steps for share in _VALIDATIONS
                )
                if due:
                    self._record()
                if self.folder and (due or time.monotonic() - saved > _CHECKPOINT_SECONDS):
                    self._save(self.folder)
                    saved = time.monotonic()
                report()
        finally:
            torch.set_num_threads(threads)
        return Agent(self._best, self.recipe.network)

    def weights(self) -> dict[str, Array]:
        weights = self._learner.weights()
        if not all(np.isfinite(array).all() for array in weights.values()):
            rate = self.recipe.hyperparameters["learning_rate"]
            raise InputError(f"training diverged; try a learning_rate below {rate}")
        return {name: weights[name] for name in layer_shapes(0)}

    def _record(self) -> None:
        weights = self.weights()
        scores = self._validate(Agent(weights, self.recipe.network))
        # Later weights tend to be better, so noise alone must not keep earlier ones.
        worsening = scores - self._best.get(_SCORES, scores)
        if worsening.mean() <= ci95(worsening):
            self._best = weights | {_SCORES: scores}
        self.curve.append({"steps": self.steps, "seconds": self.seconds, "mean_aoc": scores.mean()})

    def _save(self, folder: Path) -> None:
        recipe, best = self.recipe.to_dict(), self._best if self.curve else self.weights()
        # The agent goes first: a checkpoint that says "finished" must not have a stale one.
        runs.write_arrays(folder / runs.AGENT, best, recipe=recipe)
        runs.write_arrays(
            folder / runs.CHECKPOINT,
            self._learner.state() | {f"best/{name}": array for name, array in best.items()},
            recipe=recipe,
            steps=self.steps,
            seconds=self.seconds,
            curve=self.curve,
        )


def validator(recipe: Recipe) -> Callable[[Any], Array]:
    """Gives independent scores of a policy, on random numbers that nothing else uses."""
    seed = 2**64 + spawn_seeds(recipe.seed, "validation", 1)[0]
    networks = [recipe.network] if recipe.network else random_networks(16, "validation")
    # A short run is not worth a long validation.
    budget = min(3 * recipe.steps, 15_000_000) / len(networks)

    def aoc(policy: Any, network: Network) -> Array:
        slots = max(int(budget / max(network.num_sources, 5)), 50_000)
        means = measure(policy, network, slots, seed).replica_means
        return np.asarray(np.reshape(means, (32, -1)).mean(axis=1))

    @functools.cache
    def unit(network: Network) -> float:
        return 1.0 if recipe.network else aoc(MaxWeight(network), network).mean()

    return lambda policy: np.mean([aoc(policy, one) / unit(one) for one in networks], axis=0)
