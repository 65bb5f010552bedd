"""A scheduler's choices one node at a time, for DQN, which needs a single choice in each step."""

from typing import Any

import gymnasium as gym
import numpy as np
import torch
from gymnasium.vector.utils import batch_space
from stable_baselines3.dqn.policies import DQNPolicy, QNetwork
from torch import Tensor, nn

from aoc_agents.learning.shared_network import MASKED, SharedNetwork
from aoc_env.features.constants import FEATURE_LIMIT, READY
from aoc_env.model.network import Network
from aoc_env.support.arrays import Array
from aoc_env.wrappers import ArrayVectorWrapper


class NodeByNode(ArrayVectorWrapper):
    """A step is one node's choice, and the slot is played after the last node's.

    An observation has the features of that node's links. A source that an earlier node took is not
    ready, as in `SharedNetwork`.
    """

    def __init__(self, env: gym.vector.VectorEnv[Array, Any, Array], network: Network) -> None:
        super().__init__(env)
        self._sources, self._node = network.num_sources, 0
        self._actions = np.zeros((env.num_envs, network.num_nodes), np.int64)
        size = gym.spaces.flatdim(env.single_observation_space) // network.num_nodes
        self.single_observation_space = gym.spaces.Box(-FEATURE_LIMIT, FEATURE_LIMIT, (size,))
        self.observation_space = batch_space(self.single_observation_space, env.num_envs)
        self.single_action_space = gym.spaces.Discrete(network.num_sources + 1)
        self.action_space = batch_space(self.single_action_space, env.num_envs)

    def reset(
        self, *, seed: Any = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        self._features, self._node = self.env.reset(seed=seed, options=options)[0], 0
        return self._turn(), {}

    def step(self, actions: Array) -> tuple[Array, Array, Array, Array, dict[str, Any]]:
        # An action for a source that is not ready would take it from the later nodes.
        is_ready = self._ready[np.arange(self.num_envs), np.minimum(actions, self._sources)]
        self._actions[:, self._node] = np.where(is_ready, actions, self._sources)
        self._node = (self._node + 1) % self._actions.shape[1]
        rewards, (terminated, truncated) = (
            np.zeros(self.num_envs),
            np.zeros((2, self.num_envs), bool),
        )
        if self._node == 0:
            joint = self._actions.reshape(self.env.action_space.shape or ())
            self._features, rewards, terminated, truncated, _ = self.env.step(joint)
        return self._turn(), rewards, terminated, truncated, {}

    def _turn(self) -> Array:
        links = self._features.reshape(*self._actions.shape, self._sources, -1)[
            :, self._node
        ].copy()
        self._ready = np.zeros((self.num_envs, self._sources + 1), bool)
        self._ready[:, :-1] = links[..., READY]
        np.put_along_axis(self._ready, self._actions[:, : self._node], False, axis=1)
        links[..., READY] = self._ready[:, :-1]
        return links.reshape(self.num_envs, -1)


class _SharedQNetwork(QNetwork):
    def __init__(self, network: SharedNetwork, **options: Any) -> None:
        super().__init__(**options)
        self.q_net, self.network = nn.Sequential(), network

    def forward(self, obs: Any) -> Tensor:
        logits = self.network.logits(obs.reshape(len(obs), self.network.sizes.sources, -1))[0]
        # An action that is not ready does nothing, so it is worth just less than idling.
        return torch.add(self.network.value(obs), logits.where(logits > MASKED, -1e-3))


class SharedQPolicy(DQNPolicy):
    """`SharedNetwork` for DQN. A logit is the advantage of a link over idling."""

    def __init__(self, *arguments: Any, width: int, kind: Any, **options: Any) -> None:
        self._width, self._kind = width, kind
        super().__init__(*arguments, **options)

    def make_q_net(self) -> QNetwork:
        network = self._kind(self.observation_space, self.action_space, self._width)
        return _SharedQNetwork(network, **self._update_features_extractor(self.net_args))

    @property
    def network(self) -> Any:
        return self.q_net.network
