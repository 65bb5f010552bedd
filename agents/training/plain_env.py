"""The training environment of `plain=True`: every slot, and the environment's own reward."""

from typing import Any

import gymnasium as gym
import numpy as np

from aoc_env.network import Network
from aoc_env.scales import cycle_slots
from aoc_env.support.arrays import Array
from aoc_env.vector import AoCVectorEnv
from aoc_env.wrappers import ScaledVectorObservation


def plain_env(network: Network, num_envs: int, gamma: float) -> "_CentredReward":
    """The native vector environment, with features for observations and a rescaled reward."""
    envs = AoCVectorEnv(num_envs, network, autoreset_mode="Disabled")
    return _CentredReward(ScaledVectorObservation(envs), network, gamma)


class _CentredReward(gym.vector.VectorWrapper[Array, Any, Array, Any, Array]):
    """The environment's own reward, moved and scaled so that returns are about 1."""

    def __init__(self, env: Any, network: Network, gamma: float) -> None:
        super().__init__(env)
        self._usual = float(np.mean(cycle_slots(network) * network.weights))
        self._factor = max(1 - gamma, 1e-3) * 5

    def step(self, actions: Array) -> tuple[Array, Array, Array, Array, dict[str, Any]]:
        observations, rewards, terminated, truncated, _ = self.env.step(actions)
        return observations, (rewards / self._usual + 1) * self._factor, terminated, truncated, {}
