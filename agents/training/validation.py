"""Scoring weights during a training run."""

from typing import Any, NamedTuple

import numpy as np

from aoc_agents.recipes import Recipe
from aoc_agents.training.random_networks import random_networks
from aoc_env.engine.random import spawn_seeds
from aoc_env.model.network import Network
from aoc_env.support.arrays import Array
from aoc_env.support.statistics import ci95
from aoc_policies import MaxWeight
from aoc_policies.evaluation import SLOWDOWN_OF_EXTENSIONS, slots_to_settle
from aoc_policies.evaluation.recovery import recovers
from aoc_policies.evaluation.run import Run

_NETWORKS = 16  # for a generalist
_OVERFLOW = 1e100  # for a steep cost of the ages of early weights that starve a source


class Score(NamedTuple):
    """Independent measurements of a policy's mean cost, and whether it recovers from old ages."""

    samples: Array
    recovers: bool

    def replaces(self, earlier: "Score") -> bool:
        """Whether the weights with this score are to be kept in place of earlier ones."""
        if self.recovers != earlier.recovers:
            return self.recovers
        # Later weights tend to be better, so noise alone must not keep earlier ones.
        worsening = self.samples - earlier.samples
        return bool(worsening.mean() <= ci95(worsening))


class Validation:
    """Scores policies on common random numbers that nothing else uses.

    For a generalist, a score is the mean ratio to Max-Weight's AoC over some random networks.
    """

    def __init__(self, recipe: Recipe) -> None:
        self._seed = 2**64 + spawn_seeds(recipe.seed, "validation", 1)[0]
        self._networks = (
            [recipe.network] if recipe.network else random_networks(_NETWORKS, "validation")
        )
        # A short run is not worth a long validation.
        self._budget = min(3 * recipe.steps, 15_000_000) / len(self._networks)
        self._units = [
            1.0 if recipe.network else self._costs(MaxWeight(network), network).mean()
            for network in self._networks
        ]

    def samples(self, policy: Any) -> Array:
        """32 independent measurements of the policy."""
        pairs = zip(self._networks, self._units, strict=True)
        return np.asarray(np.mean([self._costs(policy, one) / unit for one, unit in pairs], axis=0))

    def score(self, policy: Any) -> Score:
        """The measurements, with the test of recovery."""
        return Score(self.samples(policy), all(recovers(policy, one) for one in self._networks))

    def _costs(self, policy: Any, network: Network) -> Array:
        affordable = int(self._budget / max(network.num_sources, 5))
        affordable //= SLOWDOWN_OF_EXTENSIONS if network.extensions else 1
        slots = max(affordable, 50_000, slots_to_settle(network) // 2)
        means = np.minimum(Run(policy, network, slots, self._seed).costs(), _OVERFLOW)
        return np.asarray(np.reshape(means, (32, -1)).mean(axis=1))
