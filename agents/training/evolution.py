"""Searching for the weights of a shared policy with CMA-ES, the evolution strategy.

All sources earn one reward, so a gradient can hardly tell what one source's choice was worth.
Comparing whole policies on common random numbers needs no such credit.
"""

import math
import warnings

import numpy as np
from cmaes import CMA

from aoc_agents.agent import Agent
from aoc_agents.recipes import Recipe
from aoc_agents.shared_policy import shared_shapes
from aoc_env.engine.random import spawn_seeds
from aoc_env.features.access import LEAD, LEAD_SCALE, READY
from aoc_env.features.scales import cycle_slots
from aoc_env.network import require_network
from aoc_env.support.arrays import Array
from aoc_policies.evaluation import LEAST_REPLICAS, measure

_SHARPNESS = 16
_WARMUP_SHARE = 0.2  # of a trial
_FEW_GENERATIONS = 20


class Evolution:
    """A learner whose step is a simulated slot. `done` steps were taken before a resumption."""

    _search: CMA

    def __init__(self, recipe: Recipe, done: int) -> None:
        self.steps, self._options = done, recipe.hyperparameters
        self._network = require_network(recipe.network)
        cycle = max(cycle_slots(self._network).max(), 20)
        self._replica_slots = int(self._options["trial_cycles"] * cycle)
        self._generation_steps = self._options["population"] * LEAST_REPLICAS * self._replica_slots
        if recipe.steps < _FEW_GENERATIONS * self._generation_steps:
            warnings.warn(
                f"a generation takes {self._generation_steps:,} steps on this network, so "
                f"steps={recipe.steps:,} gives fewer than {_FEW_GENERATIONS}; the agent may be no "
                "better than adaptive ALOHA",
                stacklevel=1,
            )
        self._shapes = shared_shapes(self._options["width"])
        self._rng = np.random.default_rng(spawn_seeds(recipe.seed, f"training from {done}", 2))
        first = {name: np.zeros(shape) for name, shape in self._shapes.items()}
        # The search begins near adaptive ALOHA.
        first["direct.weight"][LEAD] = _SHARPNESS / LEAD_SCALE
        first["direct.weight"][READY] = -math.log(self._network.num_nodes)
        first["encode.weight"] = self._rng.normal(0, 0.5, self._shapes["encode.weight"])
        mean = np.concatenate(list(first.values()), axis=None)
        self.restore({"mean": mean, "spread": np.array([self._options["sigma"]])})

    def learn_one_rollout(self) -> None:
        """Play one generation on the same random numbers, and move toward its best members."""
        warmup = int(self._replica_slots * _WARMUP_SHARE)
        slots, trials = LEAST_REPLICAS * (self._replica_slots - warmup), []
        seed = 2**65 + int(self._rng.integers(2**63))  # beyond those of validation and evaluation
        for _ in range(self._search.population_size):
            point = self._search.ask()
            agent = Agent(self._as_weights(point), self._network)
            trials.append((point, measure(agent, self._network, slots, seed, warmup).mean_cost))
        self.steps += self._generation_steps
        self._spread = np.std([point for point, _ in trials], axis=0, ddof=1).mean(keepdims=True)
        self._search.tell(trials)

    def weights(self) -> dict[str, Array]:
        """The centre of the search."""
        return self._as_weights(self._search.mean)

    def state(self) -> dict[str, Array]:
        """The centre and the spread. A resumed search learns the covariance afresh."""
        return {"mean": self._search.mean, "spread": self._spread}

    def restore(self, arrays: dict[str, Array]) -> None:
        """Take up what `state` gave."""
        self._spread, seed = arrays["spread"], int(self._rng.integers(2**32))
        population = self._options["population"]
        self._search = CMA(arrays["mean"], self._spread[0], seed=seed, population_size=population)

    def _as_weights(self, point: Array) -> dict[str, Array]:
        ends = np.cumsum([math.prod(shape) for shape in self._shapes.values()])
        parts = zip(
            self._shapes.items(), np.split(point.astype(np.float32), ends[:-1]), strict=True
        )
        return {name: part.reshape(shape) for (name, shape), part in parts}
