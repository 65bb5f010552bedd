"""The training environment of `plain=True`: every slot, and the environment's own reward."""

from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode

from aoc_env.engine.actions import actions_shape
from aoc_env.features.constants import FEATURE_LIMIT, feature_constants
from aoc_env.features.memory import new_memory, remember_batch
from aoc_env.features.scales import usual_cost
from aoc_env.features.writing import write_batch
from aoc_env.layout import layout_of
from aoc_env.network import Network
from aoc_env.support.arrays import Array
from aoc_env.vector import AoCVectorEnv

EPISODE_SLOTS = 1000
MOST_COST = 1000  # times the usual; a steep cost of old ages would overflow the learner


class Turns:
    """Copies of the network `played`, with the features of `network`, for one node after another.

    The slot is played after the last node. So a learner sees N + 1 actions and the same features,
    however many nodes there are.
    """

    def __init__(self, network: Network, played: Network, copies: int, features: int) -> None:
        self._envs = AoCVectorEnv(copies, played, max_episode_steps=None)
        self._layout, self._constants = layout_of(network), feature_constants(network, features)
        self._shape = copies, network.num_sources, features
        self._actions = np.zeros((copies, network.num_nodes), np.int64)
        self._actions_shape = actions_shape(network, copies)

    def reset(self, seed: int | None) -> Array:
        """Begin an episode in all copies, and return the features for node 0."""
        self.observations, _ = self._envs.reset(seed=seed)
        self.memories = new_memory(self._layout, len(self._actions))
        self._node = self.slots = 0
        return self._next_features()

    def take(self, actions: Array) -> tuple[Array, Array | None]:
        """Take one node's actions. Return the next features, and the rewards if a slot ended."""
        self._actions[:, self._node], rewards = actions, None
        self._node = (self._node + 1) % self._layout.num_nodes
        if self._node == 0:
            result = self._envs.step(self._actions.reshape(self._actions_shape))
            self.observations, rewards, self.slots = *result[:2], self.slots + 1
        return self._next_features(), rewards

    def _next_features(self) -> Array:
        batch, layout, node = self.observations, self._layout, self._node
        if node == 0:
            remember_batch(batch, layout, self.memories)
        features, taken = np.empty(self._shape, np.float32), self._actions[:, :node].copy()
        write_batch(batch, layout, self._constants, self.memories, node, taken, features)
        return features


class PlainEnv(gym.vector.VectorEnv[Array, Any, Array]):
    """The native vector environment in `Turns`, with a rescaled reward after the last node."""

    def __init__(self, network: Network, num_envs: int, features: int, gamma: float) -> None:
        self._turns = Turns(network, network, num_envs, features)
        self.num_envs, self.metadata = num_envs, {"autoreset_mode": AutoresetMode.DISABLED}
        size = network.num_sources * features
        self.single_observation_space = gym.spaces.Box(-FEATURE_LIMIT, FEATURE_LIMIT, (size,))
        self.single_action_space = gym.spaces.Discrete(network.num_sources + 1)
        # The reward is moved and scaled so that returns are about 1.
        self._usual = usual_cost(network)
        self._factor = max(1 - gamma**network.num_nodes, 1e-3) * 5

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        return self._turns.reset(seed).reshape(self.num_envs, -1), {}  # all copies end together

    def step(self, actions: Array) -> tuple[Array, Array, Array, Array, dict[str, Any]]:
        features, rewards = self._turns.take(actions)
        scaled, never = np.zeros(self.num_envs), np.zeros(self.num_envs, bool)
        if rewards is not None:
            scaled = (np.maximum(rewards / self._usual, -MOST_COST) + 1) * self._factor
        truncated = np.full(self.num_envs, self._turns.slots == EPISODE_SLOTS)
        return features.reshape(self.num_envs, -1), scaled, never, truncated, {}
