"""The default training environment: copies of one network or of many, with a shaped reward."""

from collections.abc import Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode

from aoc_agents.recipes import needs_no_model
from aoc_agents.training.made_up_links import revealed
from aoc_agents.training.shaped_play import PROGRESS, DecisionPlayer
from aoc_agents.training.slot_play import SlotPlayer
from aoc_env.features.constants import FEATURE_LIMIT
from aoc_env.network import Network
from aoc_env.support.arrays import Array, Records

_WINDOW = 2000  # steps of a network's running means, at least
# The decay of a generalist's usual cost with a queue. If that lagged behind the rising ages, a
# short idle step would look cheaper than a long transmission, which would teach it to stop sending.
_QUEUE_DECAY = 0.9
_REWARD_SIZE = 0.2


class ShapedEnv(gym.vector.VectorEnv[Array, Any, Array]):
    """So many copies of each network. An observation has the `features` of each source.

    Observations are padded to the largest N. `gamma` is the learner's discount.
    """

    def __init__(
        self, networks: Sequence[Network], copies: int, features: int, gamma: float = 1
    ) -> None:
        self.num_envs, self.metadata = (
            len(networks) * copies,
            {"autoreset_mode": AutoresetMode.DISABLED},
        )
        most = max(network.num_sources for network in networks)
        self.single_observation_space = gym.spaces.Box(
            -FEATURE_LIMIT, FEATURE_LIMIT, (most * features,)
        )
        self.single_action_space = gym.spaces.Discrete(most + 1)
        # Each array has a row for each network, with a column for each of its copies.
        self._features = np.zeros((len(networks), copies, most, features), np.float32)
        self._progress = np.zeros((len(networks), copies), PROGRESS)
        self._steps = np.zeros((len(networks), copies), int)
        self._players = [
            _player(network, self._progress[row], self._features[row], gamma)
            for row, network in enumerate(networks)
        ]
        self._limit = np.array([[one.episode_steps] for one in self._players])
        decay = np.full((len(networks), 1), max(0.99, 1 - copies / _WINDOW))
        has_queue = [[len(networks) > 1 and one.queue == "fifo"] for one in networks]
        of_usual = np.where(has_queue, _QUEUE_DECAY, decay)
        self._decays = {"cost": of_usual, "slots": of_usual, "square": decay, "step": decay}
        self._sums = {name: np.zeros((len(networks), 1)) for name in self._decays}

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
            first_seed = None if seed is None else seed + row * which.shape[1]
            self._players[row].reset(which[row], first_seed)
        return self._features.reshape(self.num_envs, -1).copy(), {}

    def step(self, actions: Array) -> tuple[Array, Array, Array, Array, dict[str, Any]]:
        for player, own in zip(self._players, actions.reshape(self._steps.shape), strict=True):
            player.play(own)
        self._steps += 1
        observations = self._features.reshape(self.num_envs, -1).copy()
        terminated, truncated = np.zeros(self.num_envs, bool), (self._steps >= self._limit).ravel()
        return observations, self._rewards().ravel(), terminated, truncated, {}

    def _running_sum(self, name: str, values: Array) -> Array:
        """Add the values of each network's copies to its decaying sum."""
        earlier = self._decays[name] * self._sums[name]
        self._sums[name] = earlier + values.sum(axis=1, keepdims=True)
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


def _player(
    network: Network, progress: Records, features: Array, gamma: float
) -> SlotPlayer | DecisionPlayer:
    if needs_no_model(revealed(network)):
        return SlotPlayer(network, progress, features, gamma)
    return DecisionPlayer(network, progress, features)
