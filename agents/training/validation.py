"""Scoring weights during a training run."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from aoc_agents.recipes import Recipe
from aoc_agents.training.random_networks import random_networks
from aoc_env.engine.random import spawn_seeds
from aoc_env.network import Network
from aoc_env.support.arrays import Array
from aoc_policies import MaxWeight
from aoc_policies.evaluation import measure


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
