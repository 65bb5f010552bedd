"""The training environment of `plain=True`: every slot, and the environment's own reward."""

from typing import Any

from aoc_env.network import Network
from aoc_env.scaled import usual_aoc
from aoc_env.support.arrays import Array
from aoc_env.vector import AoCVectorEnv
from aoc_env.wrappers import ArrayVectorWrapper, ScaledVectorObservation


def plain_env(network: Network, num_envs: int, gamma: float) -> "_CentredReward":
    """The native vector environment, with features for observations and a rescaled reward."""
    envs = AoCVectorEnv(num_envs, network, autoreset_mode="Disabled")
    return _CentredReward(ScaledVectorObservation(envs), network, gamma)


class _CentredReward(ArrayVectorWrapper):
    """The environment's own reward, moved and scaled so that returns are about 1."""

    def __init__(self, env: Any, network: Network, gamma: float) -> None:
        super().__init__(env)
        self._usual = usual_aoc(network)
        self._factor = max(1 - gamma, 1e-3) * 5

    def step(self, actions: Array) -> tuple[Array, Array, Array, Array, dict[str, Any]]:
        observations, rewards, terminated, truncated, _ = self.env.step(actions)
        return observations, (rewards / self._usual + 1) * self._factor, terminated, truncated, {}
