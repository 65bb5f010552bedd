"""The default training environment: one step for each real decision, with a shaped reward.

This is potential-based reward shaping. The potential is the value function of the Lagrangian
relaxation, and its change is taken in expectation. By the Bellman equation, a slot's cost is then
the value that each source loses, compared with its best action in the relaxed problem, less the
price if the channel is used. That cost has the same long-run mean as the AoC, up to a constant.
But it follows a decision at once, and has far less variance.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode

from aoc_env.engine.observing import observe
from aoc_env.engine.parameters import allocate
from aoc_env.engine.random import first_counters
from aoc_env.engine.slot import advance, restart
from aoc_env.engine.state import NOBODY, NODE, SHARED, SOURCE, Group, State
from aoc_env.features import (
    FEATURE_LIMIT,
    FEATURES,
    SOURCE_CONSTANTS,
    feature_constants,
    is_usable,
    write_features,
)
from aoc_env.network import Network
from aoc_env.observation import BLOCKS
from aoc_env.support.arrays import Array, Record, Records
from aoc_env.support.compiling import kernel, lean_kernel
from aoc_policies.markov.benefits import GRID, BenefitTable, benefit, benefit_table
from aoc_policies.markov.relaxation import cleared_relaxation

_COPY = np.dtype(
    [
        ("network", np.int64),  # its row in _Networks
        ("cost", np.float64),  # of the last step
        ("slots", np.float64),  # that the last step took
    ]
)
_LONGEST_STEP = 10_000
_WINDOW = 2000  # steps of a network's running means, at least
_REWARD_SIZE = 0.2


class _Networks(NamedTuple):
    """A row for each network. Those with a column per source are padded to the largest N."""

    num_sources: Array
    constants: Records  # of the features
    prices: Array
    grids: Records
    benefits: Array  # the values of all networks' benefit tables, one after another


def _stack(networks: Sequence[Network], most_sources: int) -> _Networks:
    tables = [benefit_table(cleared_relaxation(one, for_scheduling=True)) for one in networks]
    constants = np.zeros((len(networks), most_sources), SOURCE_CONSTANTS)
    grids, start = np.zeros(constants.shape, GRID), 0
    for row, (network, table) in enumerate(zip(networks, tables, strict=True)):
        constants[row, : network.num_sources] = feature_constants(network)[0]
        grids[row, : network.num_sources] = table.grids
        grids["start"][row] += start
        start += len(table.values)
    return _Networks(
        num_sources=np.array([network.num_sources for network in networks]),
        constants=constants,
        prices=np.array([table.price for table in tables]),
        grids=grids,
        benefits=np.concatenate([table.values for table in tables]),
    )


class ShapedEnv(gym.vector.VectorEnv[Array, Any, Array]):
    """Copies take the networks in turn. Observations are features, padded to the largest N."""

    def __init__(self, networks: Sequence[Network], num_envs: int) -> None:
        self.num_envs, self.metadata = num_envs, {"autoreset_mode": AutoresetMode.DISABLED}
        most = max(network.num_sources for network in networks)
        shape = (most * FEATURES,)
        self.single_observation_space = gym.spaces.Box(-FEATURE_LIMIT, FEATURE_LIMIT, shape)
        self.single_action_space = gym.spaces.Discrete(most + 1)
        # The copies move at their own pace, so each is a group of its own.
        self._state = State(
            np.zeros(num_envs, SHARED),
            np.zeros((num_envs, 1), NODE),
            np.zeros((num_envs, most), SOURCE),
            None,
        )
        for row, network in enumerate(networks):
            own, one = slice(row, None, len(networks)), allocate(network, 1)
            self._state.shared[own] = one.shared
            self._state.sources[own, : network.num_sources] = one.sources
        self._networks = _stack(networks, most)
        self._copies = np.zeros(num_envs, _COPY)
        self._copies["network"] = np.arange(num_envs) % len(networks)
        self._decay = max(0.99, 1 - num_envs / len(networks) / _WINDOW)
        self._limit = np.maximum(1000, 100 * self._networks.num_sources[self._copies["network"]])
        self._steps = np.zeros(num_envs, int)
        self._sums = {name: np.zeros(len(networks)) for name in ("cost", "slots", "square", "step")}
        self._features = np.zeros((num_envs, most, FEATURES), np.float32)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        if seed is not None:
            seeds = list(range(seed, seed + self.num_envs))
            self._state.shared["counter"][:, 0] = first_counters(seeds)
        which = np.flatnonzero((options or {}).get("reset_mask", np.ones(self.num_envs)))
        self._steps[which] = 0
        return self._play(which, np.full(self.num_envs, NOBODY)), {}

    def step(self, actions: Array) -> tuple[Array, Array, Array, Array, dict[str, Any]]:
        observations = self._play(np.arange(self.num_envs), actions)
        self._steps += 1
        terminated, truncated = np.zeros(self.num_envs, bool), self._steps >= self._limit
        return observations, self._rewards(), terminated, truncated, {}

    def _play(self, which: Array, actions: Array) -> Array:
        _play_copies(self._state, self._copies, self._networks, which, actions, self._features)
        return self._features.reshape(self.num_envs, -1).copy()

    def _running_sum(self, name: str, values: Array | None) -> Array:
        """Add each copy's value (None: 1) to its network's decaying sum, and give that per copy."""
        sums, network = self._sums[name], self._copies["network"]
        sums *= self._decay
        sums += np.bincount(network, values)
        return np.asarray(sums[network])

    def _rewards(self) -> Array:
        cost, slots = self._copies["cost"], self._copies["slots"]
        # Steps differ in length, so only the cost beyond the usual for that length may count.
        saved = self._running_sum("cost", cost) / self._running_sum("slots", slots) * slots - cost
        # Rewards of one size let a generalist learn as much from each network.
        mean_square = self._running_sum("square", saved**2) / self._running_sum("step", None)
        return np.asarray(_REWARD_SIZE * saved / np.sqrt(mean_square + 1e-30))


@lean_kernel
def _usable(shared: Record, source: Record) -> bool:
    return is_usable(source.delay[0], source.deadline, shared.hard)


@lean_kernel
def _play_to_decision(group: Group, table: BenefitTable, action: int) -> tuple[float, int]:
    """Take the action, idle until there is a choice again, and return the cost and the slots."""
    shared, node, sources = group.shared, group.nodes[0], group.sources
    idle, cost = len(sources), 0.0
    chosen = action if 0 <= action < idle and _usable(shared, sources[action]) else idle
    for slot in range(1, _LONGEST_STEP + 1):
        busy = not node.can_schedule[0] or (slot == 1 and chosen != idle)
        cost -= table.price * busy
        for index in range(len(sources)):
            source = sources[index]
            gain = benefit(table.grids[index], table.values, source.aoc[0], source.delay[0])
            if not (busy and index == chosen):
                cost += max(gain, 0.0)  # it waits where sending was better
            elif slot == 1:
                cost += max(-gain, 0.0)  # it sends where waiting was better
        node.action[0] = chosen if slot == 1 else idle
        advance(group, None)
        if not shared.hard and node.finished_source[0] != NOBODY:
            # The relaxation has no penalty, so this one is charged for as long as it will last.
            penalty = sources[chosen].aoc[0] - node.finished_delay[0]
            cost += penalty * table.grids[chosen].age_cost
        if node.can_schedule[0]:
            for index in range(len(sources)):
                if _usable(shared, sources[index]):
                    return cost, slot
    return cost, _LONGEST_STEP


@kernel
def _play_copies(
    state: State,
    copies: Records,
    networks: _Networks,
    which: Array,
    actions: Array,
    features: Array,
) -> None:
    """Step the listed copies. The action NOBODY restarts one."""
    observation = np.empty(BLOCKS * state.sources.shape[1] + 1, np.float32)
    for index in which:
        copy, lane = copies[index], np.uint64(0)
        row, count = copy.network, networks.num_sources[copy.network]
        group = Group(index, state.shared[index], state.nodes[index], state.sources[index, :count])
        if actions[index] == NOBODY:
            restart(group, None, lane)
        table = BenefitTable(networks.prices[row], networks.grids[row], networks.benefits)
        copy.cost, copy.slots = _play_to_decision(group, table, actions[index])
        seen = observation[: BLOCKS * count + 1]
        observe(group, None, lane, seen, None)
        write_features(seen, networks.constants[row, :count], features[index])
