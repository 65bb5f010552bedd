"""Coordinates in which a search treats all features alike, whatever an extension's units are."""

import numpy as np

from aoc_env.features.sets import feature_set
from aoc_env.features.stream import FeatureStream
from aoc_env.model.network import Network
from aoc_env.spaces import layout_of
from aoc_env.support.arrays import Array
from aoc_env.vector import AoCVectorEnv
from aoc_policies import AdaptiveAloha, MaxWeight

_COPIES, _SLOTS, _EVERY = 32, 400, 10
_CHOOSING = 0.1  # the probability that a source takes a random option
_LEAST_VARIANCE = 0.05  # of a component that is kept; each feature has 1


def standard_basis(network: Network, features: str) -> Array:
    """A matrix that turns features into principal components of about size 1, and a constant 1.

    Components that hardly vary are left out, which shortens the search. The last feature must be
    constant.
    """
    sample = _sample(network, features)
    mean, spread = sample.mean(axis=0), sample.std(axis=0)
    scales = np.divide(1, spread, np.zeros(len(spread)), where=spread > 1e-4)
    standard = (sample - mean) * scales
    variances, directions = np.linalg.eigh(standard.T @ standard / len(standard))
    components = (directions / np.sqrt(np.maximum(variances, 1))).T[variances > _LEAST_VARIANCE]
    one = np.eye(len(mean))[-1] / mean[-1]
    return np.vstack([components * scales - np.outer(components @ (scales * mean), one), one])


def _sample(network: Network, features: str) -> Array:
    """The features of sources under a baseline, which sometimes makes a random choice."""
    layout, rng = layout_of(network), np.random.default_rng(0)
    policy = AdaptiveAloha(network, seed=0) if layout.has_rows else MaxWeight(network, seed=0)
    envs, stream = AoCVectorEnv(_COPIES, network), FeatureStream(network, _COPIES, name=features)
    observations, rows = envs.reset(seed=0)[0], []
    envs.action_space.seed(1)  # with the seed of `rng`, every random choice would be option 0
    for slot in range(_SLOTS):
        seen, actions = stream(observations), policy.predict(observations)[0]
        rows += [seen] * (slot % _EVERY == _EVERY - 1)
        if layout.choosers:
            is_random = rng.random(actions.shape) < _CHOOSING
            is_random[:, : layout.num_actions] = False
            actions = np.where(is_random, envs.action_space.sample(), actions)
        observations = envs.step(actions)[0]
    return np.array(rows, float).reshape(-1, feature_set(features).width)
