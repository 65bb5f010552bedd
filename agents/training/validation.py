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
from aoc_policies.evaluation.drift import cost_depends_on_age
from aoc_policies.evaluation.recovery import recovers
from aoc_policies.evaluation.run import Run, Trial

_NETWORKS = 16  # for a generalist
_OVERFLOW = 1e100  # for a steep cost of the ages of early weights that starve a source


class Score(NamedTuple):
    """Independent measurements of a policy's mean cost, and whether it recovers from old ages.

    `excess` is the share by which it is clearly over a limit, or 0.
    """

    samples: Array
    recovers: bool
    excess: float = 0

    def replaces(self, earlier: "Score") -> bool:
        """Whether the weights with this score are to be kept in place of earlier ones."""
        if self.recovers != earlier.recovers:
            return self.recovers
        if self.excess or earlier.excess:
            return self.excess <= earlier.excess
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
            1.0 if recipe.network else self._trial(MaxWeight(network), network).costs.mean()
            for network in self._networks
        ]

    def score(self, policy: Any, tests_recovery: bool = True) -> Score:
        """32 independent measurements of the policy, and the test of recovery."""
        trials = [self._trial(policy, network) for network in self._networks]
        samples = [one.costs / unit for one, unit in zip(trials, self._units, strict=True)]
        tested = [
            one for one in self._networks if tests_recovery and cost_depends_on_age(one).any()
        ]
        recovering = all(recovers(policy, network) for network in tested)
        return Score(np.mean(samples, axis=0), recovering, max(one.excess for one in trials))

    def _trial(self, policy: Any, network: Network) -> Trial:
        affordable = int(self._budget / max(network.num_sources, 5))
        affordable //= SLOWDOWN_OF_EXTENSIONS if network.extensions else 1
        slots = max(affordable, 50_000, slots_to_settle(network) // 2)
        costs, excess = Run(policy, network, slots, self._seed).trial()
        return Trial(np.minimum(costs, _OVERFLOW).reshape(32, -1).mean(axis=1), excess)
