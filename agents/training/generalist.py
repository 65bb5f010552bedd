"""Training on many networks at once.

Their sizes differ, so the learner chooses for one node at a time, and sees each network with as
many sources as the largest. The rows that pad a smaller one are all 0.
"""

from typing import Any

import gymnasium as gym
import numpy as np
import torch
from gymnasium.vector import AutoresetMode
from torch import Tensor, nn
from torch.nn.functional import pad

from aoc_agents.learning.environments import ShapedReward, raw_envs
from aoc_agents.learning.policy import SharedPolicy
from aoc_agents.learning.potentials import RelaxationPotential
from aoc_agents.learning.shared_network import MASKED, SharedNetwork
from aoc_agents.training.node_by_node import NodeByNode
from aoc_agents.training.random_networks import relaxed_model, training_networks
from aoc_agents.training.synthetic_links import HiddenBursty
from aoc_env.features.constants import PRESENT, READY
from aoc_env.model.network import Network
from aoc_env.spaces import layout_of
from aoc_env.support.arrays import Array
from aoc_env.wrappers import ArrayVectorWrapper, ScaledVectorObservation

_COPIES = 4  # the parallel environments of one network, which share the work of a step in Python


class _SimplerRelaxation(ShapedReward):
    def _new_potential(self, network: Network) -> RelaxationPotential:
        return RelaxationPotential(self._base, network, relaxed_model(network))


class SampledLinks(ArrayVectorWrapper):
    """Shows a success or a loss for each link in place of its probability, as a trace does."""

    def __init__(self, env: gym.vector.VectorEnv[Array, Any, Array], network: Network) -> None:
        super().__init__(env)
        self._links = slice(layout_of(network).link, layout_of(network).can_schedule)

    def reset(
        self, *, seed: Any = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        if seed is not None:
            self._rng = np.random.default_rng(seed)
        observations, info = self.env.reset(seed=seed, options=options)
        return self._sampled(observations), info

    def step(self, actions: Any) -> tuple[Array, Array, Array, Array, dict[str, Any]]:
        observations, rewards, terminated, truncated, info = self.env.step(actions)
        return self._sampled(observations), rewards, terminated, truncated, info

    def _sampled(self, observations: Array) -> Array:
        links = observations[:, self._links]
        links[:] = self._rng.random(links.shape) < links
        return observations


class RandomNetworks(gym.vector.VectorEnv[Array, Any, Array]):
    """The environments of a generalist's training networks, side by side."""

    def __init__(self, num_envs: int, seed: int, features: str) -> None:
        self.num_envs, self.metadata = num_envs, {"autoreset_mode": AutoresetMode.DISABLED}
        self._rows = [
            slice(row, min(row + _COPIES, num_envs)) for row in range(0, num_envs, _COPIES)
        ]
        self._parts = []
        for rows, network in zip(self._rows, training_networks(len(self._rows), seed), strict=True):
            envs: Any = _SimplerRelaxation(raw_envs(network, rows.stop - rows.start))
            if isinstance(network.channel, HiddenBursty):
                envs = SampledLinks(envs, network)
            self._parts.append(NodeByNode(ScaledVectorObservation(envs, name=features), network))
        largest = max(self._parts, key=lambda part: gym.spaces.flatdim(part.single_action_space))
        self.single_observation_space = largest.single_observation_space
        self.single_action_space = largest.single_action_space
        size = gym.spaces.flatdim(self.single_observation_space)
        self._features = np.zeros((num_envs, size), np.float32)

    def reset(
        self, *, seed: Any = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        # The environments of one network end their episodes together.
        which = np.full(self.num_envs, (options or {}).get("reset_mask", True))
        for rows, part in zip(self._rows, self._parts, strict=True):
            if which[rows.start]:
                own = part.reset(seed=None if seed is None else seed + rows.start)[0]
                self._features[rows, : own.shape[1]] = own
        return self._features.copy(), {}

    def step(self, actions: Array) -> tuple[Array, Array, Array, Array, dict[str, Any]]:
        rewards, (terminated, truncated) = (
            np.zeros(self.num_envs),
            np.zeros((2, self.num_envs), bool),
        )
        for rows, part in zip(self._rows, self._parts, strict=True):
            own, rewards[rows], terminated[rows], truncated[rows], _ = part.step(actions[rows])
            self._features[rows, : own.shape[1]] = own
        return self._features.copy(), rewards, terminated, truncated, {}


class PaddedNetwork(SharedNetwork):
    """Leaves the padding out, which would change the means and take most of the work."""

    def logits(self, links: Tensor) -> tuple[Tensor, Tensor]:
        ready = links[..., READY] > 0
        present = (links[..., PRESENT] > 0) & ready.any(1, keepdim=True)
        codes, means = _encoded(self.encode, links, present)
        hidden = self.own(codes[ready[present]]) + self.context(means)[ready.nonzero()[:, 0]]
        scores = torch.full(ready.shape, MASKED).index_put(
            (ready,), self.score(hidden.relu_())[:, 0]
        )
        return pad(scores, (0, 1)), links[..., :0]

    def value(self, observations: Tensor) -> Tensor:
        links = observations.reshape(len(observations), -1, self.sizes.features)
        return torch.as_tensor(
            self.critic(_encoded(self.critic_encode, links, links[..., PRESENT] > 0)[1])
        )


class PaddedPolicy(SharedPolicy):
    _network_class = PaddedNetwork


def _encoded(layers: nn.Module, links: Tensor, present: Tensor) -> tuple[Tensor, Tensor]:
    """The codes of the links that are present, and their mean for each observation."""
    codes = layers(links[present]).relu_()
    sums = codes.new_zeros(len(links), codes.shape[1]).index_add(0, present.nonzero()[:, 0], codes)
    return codes, sums / present.sum(1, keepdim=True).clamp(min=1)
