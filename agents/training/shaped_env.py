"""The default training environment: one step for each real decision, with a shaped reward."""

from collections.abc import Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode

from aoc_agents.training.shaped_play import PROGRESS, Shaping, play_copies
from aoc_env.engine.copies import Copies
from aoc_env.engine.state import NOBODY
from aoc_env.features.constants import FEATURE_LIMIT, feature_constants
from aoc_env.network import Network
from aoc_env.support.arrays import Array
from aoc_policies.markov.benefits import benefit_table
from aoc_policies.markov.relaxation import cleared_relaxation

_WINDOW = 2000  # steps of a network's running means, at least
_REWARD_SIZE = 0.2


class ShapedEnv(gym.vector.VectorEnv[Array, Any, Array]):
    """So many copies of each network. An observation has the `features` of each source.

    Observations are padded to the largest N. Each copy moves at its own pace.
    """

    def __init__(self, networks: Sequence[Network], copies: int, features: int) -> None:
        self.num_envs, self.metadata = (
            len(networks) * copies,
            {"autoreset_mode": AutoresetMode.DISABLED},
        )
        counts = np.array([network.num_sources for network in networks])
        most = int(counts.max())
        self.single_observation_space = gym.spaces.Box(
            -FEATURE_LIMIT, FEATURE_LIMIT, (most * features,)
        )
        self.single_action_space = gym.spaces.Discrete(most + 1)
        # Each array has a row for each network, with a column for each of its copies.
        self._features = np.zeros((len(networks), copies, most, features), np.float32)
        self._progress = np.zeros((len(networks), copies), PROGRESS)
        self._steps, self._limit = (
            np.zeros((len(networks), copies), int),
            np.maximum(1000, 100 * counts[:, None]),
        )
        self._copies = [Copies(network, copies) for network in networks]
        self._shapings = [_shaping(one, features) for one in self._copies]
        self._decay = max(0.99, 1 - copies / _WINDOW)
        self._sums = {
            name: np.zeros((len(networks), 1)) for name in ("cost", "slots", "square", "step")
        }

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        which = (
            (options or {})
            .get("reset_mask", np.ones(self.num_envs, bool))
            .reshape(self._steps.shape)
        )
        self._steps[which] = 0
        for row in np.flatnonzero(which.any(axis=1)).tolist():
            copies = self._copies[row]
            if seed is not None:
                copies.seed(
                    {copy: seed + row * copies.count + copy for copy in range(copies.count)}
                )
            copies.reset(which[row])
            self._play(row, np.flatnonzero(which[row]), np.full(copies.count, NOBODY))
        return self._features.reshape(self.num_envs, -1).copy(), {}

    def step(self, actions: Array) -> tuple[Array, Array, Array, Array, dict[str, Any]]:
        every = np.arange(self._steps.shape[1])
        for row, own in enumerate(actions.reshape(self._steps.shape)):
            self._play(row, every, own)
        self._steps += 1
        observations = self._features.reshape(self.num_envs, -1).copy()
        terminated, truncated = np.zeros(self.num_envs, bool), (self._steps >= self._limit).ravel()
        return observations, self._rewards().ravel(), terminated, truncated, {}

    def _play(self, row: int, which: Array, actions: Array) -> None:
        state, shaping = self._copies[row].state, self._shapings[row]
        play_copies(state, shaping, which, actions, self._progress[row], self._features[row])

    def _running_sum(self, name: str, values: Array) -> Array:
        """Add the values of each network's copies to its decaying sum."""
        self._sums[name] = self._decay * self._sums[name] + values.sum(axis=1, keepdims=True)
        return self._sums[name]

    def _rewards(self) -> Array:
        cost, slots = self._progress["cost"], self._progress["slots"]
        # Steps differ in length, so only the cost beyond the usual for that length may count.
        # With several nodes, the first steps may take no slot at all.
        usual = self._running_sum("cost", cost) / np.maximum(self._running_sum("slots", slots), 1)
        saved = usual * slots - cost
        # Rewards of one size let a generalist learn as much from each network.
        steps = self._running_sum("step", np.ones(saved.shape))
        mean_square = self._running_sum("square", saved**2) / steps
        return np.asarray(_REWARD_SIZE * saved / np.sqrt(mean_square + 1e-30))


def _shaping(copies: Copies, features: int) -> Shaping:
    network = copies.network
    return Shaping(
        constants=feature_constants(network, features),
        table=benefit_table(cleared_relaxation(network, for_scheduling=True)),
        observations=np.zeros((copies.count, copies.state.layout.size), np.float32),
        actions=np.zeros((copies.count, network.num_nodes), np.int64),
    )
