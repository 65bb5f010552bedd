"""The training environment of `plain=True`: every slot, and the environment's own reward."""

from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode

from aoc_agents.inputs import feature_count, write_inputs
from aoc_env.engine.actions import actions_shape
from aoc_env.features.links import pair_constants
from aoc_env.features.scales import usual_cost
from aoc_env.features.sources import FEATURE_LIMIT
from aoc_env.network import Network
from aoc_env.observation import Layout, layout_of
from aoc_env.support.arrays import Array, Records
from aoc_env.support.compiling import lean_kernel
from aoc_env.vector import AoCVectorEnv

_MOST_COST = 1000  # times the usual; a steep cost of old ages would overflow the learner


class PlainEnv(gym.vector.VectorEnv[Array, Any, Array]):
    """The native vector environment, with features for observations and a rescaled reward.

    A step decides for one node. The slot is played, and its reward comes, after the last node. So
    the learner sees N + 1 actions and the same features, however many nodes there are.
    """

    def __init__(self, network: Network, num_envs: int, gamma: float) -> None:
        self._envs = AoCVectorEnv(num_envs, network, autoreset_mode="Disabled")
        self.num_envs, self.metadata = num_envs, {"autoreset_mode": AutoresetMode.DISABLED}
        self._layout, width = layout_of(network), feature_count(network)
        self._constants = pair_constants(network)
        size = network.num_sources * width
        self._shape = num_envs, size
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
        features = np.empty(self._shape, np.float32)
        _write_batch(
            self._observations, self._layout, self._constants, self._node, self._actions, features
        )
        return features


@lean_kernel
def _write_batch(
    batch: Array, layout: Layout, constants: Records, node: int, actions: Array, features: Array
) -> None:
    for row in range(len(batch)):
        write_inputs(batch[row], layout, constants, node, actions[row, :node], features[row])
