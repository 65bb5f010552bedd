"""The training environment of `plain=True`: every slot, and the environment's own reward."""

from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode

from aoc_env.engine.actions import actions_shape
from aoc_env.features.constants import FEATURE_LIMIT, feature_constants
from aoc_env.features.scales import usual_cost
from aoc_env.features.writing import write_batch
from aoc_env.network import Network
from aoc_env.observation import layout_of
from aoc_env.support.arrays import Array
from aoc_env.vector import AoCVectorEnv

_MOST_COST = 1000  # times the usual; a steep cost of old ages would overflow the learner


class PlainEnv(gym.vector.VectorEnv[Array, Any, Array]):
    """The native vector environment, with features for observations and a rescaled reward.

    A step decides for one node. The slot is played, and its reward comes, after the last node. So
    the learner sees N + 1 actions and the same features, however many nodes there are.
    """

    def __init__(self, network: Network, num_envs: int, features: int, gamma: float) -> None:
        self._envs = AoCVectorEnv(num_envs, network, autoreset_mode="Disabled")
        self.num_envs, self.metadata = num_envs, {"autoreset_mode": AutoresetMode.DISABLED}
        self._layout, self._constants = layout_of(network), feature_constants(network, features)
        self._shape, size = (
            (num_envs, network.num_sources, features),
            network.num_sources * features,
        )
        self.single_observation_space = gym.spaces.Box(-FEATURE_LIMIT, FEATURE_LIMIT, (size,))
        self.single_action_space = gym.spaces.Discrete(network.num_sources + 1)
        self._actions, self._node = np.zeros((num_envs, network.num_nodes), np.int64), 0
        self._actions_shape = actions_shape(network, num_envs)
        # The reward is moved and scaled so that returns are about 1.
        self._usual = usual_cost(network)
        self._factor = max(1 - gamma**network.num_nodes, 1e-3) * 5

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        self._observations, _ = self._envs.reset(seed=seed, options=options)
        self._node = 0  # all copies are truncated together, and only after the last node
        return self._features(), {}

    def step(self, actions: Array) -> tuple[Array, Array, Array, Array, dict[str, Any]]:
        self._actions[:, self._node] = actions
        self._node = (self._node + 1) % self._layout.num_nodes
        if self._node:
            never = np.zeros(self.num_envs, bool)
            return self._features(), np.zeros(self.num_envs), never, never, {}
        result = self._envs.step(self._actions.reshape(self._actions_shape))
        self._observations, rewards, terminated, truncated, _ = result
        rewards = (np.maximum(rewards / self._usual, -_MOST_COST) + 1) * self._factor
        return self._features(), rewards, terminated, truncated, {}

    def _features(self) -> Array:
        features, taken = np.empty(self._shape, np.float32), self._actions[:, : self._node].copy()
        write_batch(self._observations, self._layout, self._constants, self._node, taken, features)
        return features.reshape(self.num_envs, -1)
