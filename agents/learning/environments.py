"""The ordinary vector environment, in the wrappers that make it easy to learn from."""

import math
from typing import TYPE_CHECKING, Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode

from aoc_agents.learning.limits import LimitPrices
from aoc_agents.learning.potentials import POTENTIALS, NoPotential, Step, best_potential
from aoc_env.control import memory_slots
from aoc_env.features.sets import best_features
from aoc_env.model.network import Network, known_network, require_no_test_split
from aoc_env.model.scenarios import NetworkLike, as_network
from aoc_env.spaces.observation import require_raw_space
from aoc_env.support.arrays import Array
from aoc_env.support.checks import require_choice
from aoc_env.support.errors import InputError
from aoc_env.vector import AoCVectorEnv
from aoc_env.wrappers import ArrayVectorWrapper, ScaledVectorObservation

if TYPE_CHECKING:
    from aoc_agents.adapter import SB3VecEnv

_WINDOW = 2000  # steps in the running means, at least
# The arguments of Stable-Baselines3's PPO that suit `training_envs`.
PPO_SETTINGS: dict[str, Any] = {
    "n_steps": 32,
    "batch_size": 1024,
    "n_epochs": 2,
    "gamma": 0.98,
    "gae_lambda": 0.8,
    "ent_coef": 0.003,
    "learning_rate": lambda remaining: 0.007 * remaining,
}


class ShapedReward(ArrayVectorWrapper):
    """Adds the change of a potential to the reward, and then centres and scales it.

    Over a long run the changes cancel, so policies rank as by the environment's own reward. That
    reward stays in the info, as `raw_reward`. The relaxation is only approximate for a soft
    penalty, for very old ages, and for sending a task that a hard deadline will discard.

    If an extension limits a metric, each source also pays for what it uses beyond that limit, at a
    price that grows with its debt. So a learner keeps the limit, with any potential.

    Args:
        env: The native vector environment, whose observations no other wrapper has changed.
        potential: "relaxation", "age" or "none". By default it is the Lagrangian relaxation
            wherever that models the network, and otherwise the age.

    Raises:
        ValueError: `env` is not such an environment, or the potential does not fit its network.
    """

    def __init__(
        self, env: gym.vector.VectorEnv[Array, Any, Array], potential: str | None = None
    ) -> None:
        super().__init__(env)
        if not isinstance(base := env.unwrapped, AoCVectorEnv):
            raise InputError("ShapedReward needs gym.make_vec's own vectorization_mode")
        require_raw_space("ShapedReward", env.single_observation_space, base.running_network)
        require_choice("potential", potential or "age", POTENTIALS)
        self._base, self._chosen = base, potential
        self._follow(base.running_network)
        self._restarting = np.zeros(env.num_envs, bool)  # in the coming step

    def reset(
        self, *, seed: Any = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        """Return the observations and the info after a reset with this `seed` and `options`."""
        which = np.full(self.num_envs, (options or {}).get("reset_mask", True))
        observations, info = self.env.reset(seed=seed, options=options)
        self._restarting &= ~which
        self._begin(observations, which)
        return observations, info

    def step(self, actions: Any) -> tuple[Array, Array, Array, Array, dict[str, Any]]:
        """Return the environment's results for these `actions`, with the shaped reward."""
        observations, rewards, terminated, truncated, info = self.env.step(actions)
        after, ended, idle = observations, terminated | truncated, self._restarting
        if "final_obs" in info:
            after = observations.copy()
            after[ended] = np.stack(info["final_obs"][ended])
        played = info.get("final_info", info)
        costs = self._potential.costs(Step(self._before, actions, after, rewards, played))
        costs = costs + self._prices.costs(rewards, played)
        shaped = np.zeros(self.num_envs)
        if not idle.all():
            shaped[~idle] = self._standardized(costs[~idle])
        if self.metadata["autoreset_mode"] == AutoresetMode.NEXT_STEP:
            self._restarting = ended
        self._begin(observations, ended if "final_obs" in info else idle)
        info.update(raw_reward=rewards, _raw_reward=~idle)
        return observations, shaped, terminated, truncated, info

    def _follow(self, network: Network) -> None:
        self._network, known = network, known_network(network)
        self._potential = self._new_potential(known)
        self._prices = LimitPrices(known, self.num_envs)
        self._count = self._sum = self._squares = 0.0

    def _new_potential(self, network: Network) -> NoPotential:
        best = best_potential(network)
        if self._chosen == "relaxation" and best != "relaxation":
            raise InputError("the relaxation does not model this network, so use potential='age'")
        return POTENTIALS[self._chosen or best](self._base, network)

    def _begin(self, observations: Array, which: Array) -> None:
        self._before = observations.copy()  # which an outer wrapper or the caller may change
        if self._base.running_network is not self._network:
            self._follow(self._base.running_network)
        self._potential.begin(which)
        self._prices.begin(which)

    def _standardized(self, costs: Array) -> Array:
        """The saving against the running mean cost, in units of its running root mean square."""
        decay = max(0.99, 1 - self.num_envs / _WINDOW)
        self._count = decay * self._count + len(costs)
        self._sum = decay * self._sum + costs.sum()
        saved = self._sum / self._count - costs
        self._squares = decay * self._squares + saved @ saved
        size = math.sqrt(self._squares / self._count + 1e-30)
        return np.asarray(self._potential.reward_size * saved / size)


def training_envs(
    network: NetworkLike, num_envs: int = 256, *, potential: str | None = None
) -> "SB3VecEnv":
    """Make environments that are easy to learn from, for Stable-Baselines3.

    They are the vector environment in a `ShapedReward`, and then in a `ScaledVectorObservation`
    with the memory that the network needs. A step is a slot.

    Args:
        network: A Network, or a scenario's name or file.
        num_envs: The number of parallel environments.
        potential: As for `ShapedReward`.

    Returns:
        A `VecEnv`. For another library, its attribute `envs` is the Gymnasium vector environment.

    Raises:
        ValueError: An argument is not valid, or `network` is a test split.
    """
    from aoc_agents.adapter import SB3VecEnv  # which loads torch

    network = require_no_test_split("network", as_network(network))
    envs = ShapedReward(raw_envs(network, num_envs), potential)
    return SB3VecEnv(ScaledVectorObservation(envs, name=best_features(network)))


def raw_envs(network: Network, num_envs: int) -> AoCVectorEnv:
    """The vector environment, with episodes that far outlast the effect of their start."""
    return AoCVectorEnv(num_envs, network, max(2000, math.ceil(50 * memory_slots(network).max())))
