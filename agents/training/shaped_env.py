"""The training environment: one step for each real decision, with a shaped reward.

The price relaxation's values serve as a potential, with its change taken in expectation. By their
Bellman equation, a slot then costs what the sources forgo against being alone, less the price if
the channel is used. That has the same long-run mean as the AoC, up to a constant, but it comes at
once and without most of the luck.
"""

from collections.abc import Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode

from aoc_env.engine.random import first_counters
from aoc_env.engine.slot import NOBODY, advance, observe, restart
from aoc_env.engine.state import HUB, SOURCE, allocate
from aoc_env.features import FEATURE_LIMIT, FEATURES, feature_constants, is_usable, write_features
from aoc_env.network import Network
from aoc_env.observation import BLOCKS
from aoc_env.support.arrays import Array, Record, Records
from aoc_env.support.compiling import kernel, lean_kernel
from aoc_policies.index import AGE_COST, PRICE, benefit, benefit_table, source_entry
from aoc_policies.markov.relaxation import cleared_relaxation

_COPY = np.dtype(
    [
        ("count", np.int64),  # N
        ("table", np.int64),  # where its table of benefits starts
        ("network", np.int64),
        ("cost", np.float64),  # of the last step, and its length
        ("slots", np.float64),
    ]
)
_LONGEST_STEP = 10_000
_WINDOW = 2000  # steps of a network's running means, at least
_REWARD_SIZE = 0.2


class DecisionEnv(gym.vector.VectorEnv[Array, Any, Array]):
    """Copies take the networks in turn. Observations are features, padded to the largest N."""

    def __init__(self, networks: Sequence[Network], num_envs: int) -> None:
        self.num_envs, self.metadata = num_envs, {"autoreset_mode": AutoresetMode.DISABLED}
        most = max(network.num_sources for network in networks)
        shape = (most * FEATURES,)
        self.single_observation_space = gym.spaces.Box(-FEATURE_LIMIT, FEATURE_LIMIT, shape)
        self.single_action_space = gym.spaces.Discrete(most + 1)
        # The copies move at their own pace, so each is a group of its own.
        self._hubs, self._sources = np.zeros(num_envs, HUB), np.zeros((num_envs, most), SOURCE)
        self._copies = np.zeros(num_envs, _COPY)
        constants = np.zeros((len(networks), most, feature_constants(networks[0]).shape[1]))
        tables, start = [], 0
        for index, network in enumerate(networks):
            count, own = network.num_sources, slice(index, None, len(networks))
            self._hubs[own], self._sources[own, :count] = allocate(network, 1)
            self._copies[own] = count, start, index, 0, 0
            constants[index, :count] = feature_constants(network)
            tables.append(benefit_table(cleared_relaxation(network)))
            start += len(tables[-1])
        self._world = self._hubs, self._sources, self._copies, np.concatenate(tables), constants
        self._memory = max(0.99, 1 - num_envs / len(networks) / _WINDOW)
        self._limit = np.maximum(1000, 100 * self._copies["count"])
        self._steps = np.zeros(num_envs, int)
        self._sums = np.zeros((4, len(networks)))
        self._features = np.zeros((num_envs, most, FEATURES), np.float32)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        if seed is not None:
            self._hubs["counter"][:, 0] = first_counters(list(range(seed, seed + self.num_envs)))
        which = np.flatnonzero((options or {}).get("reset_mask", np.ones(self.num_envs)))
        self._steps[which] = 0
        _run(*self._world, which, np.full(self.num_envs, NOBODY), self._features)
        return self._features.reshape(self.num_envs, -1).copy(), {}

    def step(self, actions: Array) -> tuple[Array, Array, Array, Array, dict[str, Any]]:
        _run(*self._world, np.arange(self.num_envs), actions, self._features)
        self._steps += 1
        rewards = self._rewards()
        observations = self._features.reshape(self.num_envs, -1).copy()
        return observations, rewards, np.zeros(self.num_envs, bool), self._steps >= self._limit, {}

    def _rewards(self) -> Array:
        network, cost, slots = (self._copies[field] for field in ("network", "cost", "slots"))
        self._sums *= self._memory
        costs, lengths, squares, counts = self._sums
        costs += np.bincount(network, cost)
        lengths += np.bincount(network, slots)
        # Steps differ in length, so only the cost beyond the usual for that length may count.
        saved = (costs / lengths)[network] * slots - cost
        # Rewards of one size let a generalist learn as much from each network.
        squares += np.bincount(network, saved**2)
        counts += np.bincount(network)
        return np.asarray(_REWARD_SIZE * saved / np.sqrt(squares / counts + 1e-30)[network])


@lean_kernel
def _usable(hub: Record, source: Record) -> bool:
    return is_usable(source.delay[0], hub.deadline, hub.hard)


@lean_kernel
def _play_to_decision(
    hub: Record, sources: Records, table: Array, action: int
) -> tuple[float, int]:
    """Take the action, idle until there is a choice again, and return the cost and the slots."""
    idle, cost = len(sources), 0.0
    chosen = action if 0 <= action < idle and _usable(hub, sources[action]) else idle
    for slot in range(1, _LONGEST_STEP + 1):
        busy = not hub.can_schedule[0] or (slot == 1 and chosen != idle)
        cost -= table[PRICE] * busy
        for index in range(len(sources)):
            gain = benefit(table, index, sources[index].aoc[0], sources[index].delay[0])
            if not (busy and index == chosen):
                cost += max(gain, 0.0)
            elif slot == 1:
                cost += max(-gain, 0.0)
        hub.action[0] = chosen if slot == 1 else idle
        advance(hub, sources, hub.action)
        if not hub.hard and hub.finished_source[0] != NOBODY:
            # The relaxation has no penalty, so this one is charged for as long as it will last.
            penalty = sources[chosen].aoc[0] - hub.finished_delay[0]
            cost += penalty * source_entry(table, chosen, AGE_COST)
        if hub.can_schedule[0]:
            for index in range(len(sources)):
                if _usable(hub, sources[index]):
                    return cost, slot
    return cost, _LONGEST_STEP


@kernel
def _run(
    hubs: Records,
    sources: Records,
    copies: Records,
    tables: Array,
    constants: Array,
    which: Array,
    actions: Array,
    features: Array,
) -> None:
    """Step the listed copies. The action NOBODY restarts one."""
    most = sources.shape[1]
    observation, mask = np.empty(BLOCKS * most + 1, np.float32), np.empty(most + 1, np.bool_)
    for index in which:
        copy, hub = copies[index], hubs[index]
        own, seen = sources[index, : copy.count], observation[: BLOCKS * copy.count + 1]
        if actions[index] == NOBODY:
            restart(hub, own, 0)
        copy.cost, copy.slots = _play_to_decision(hub, own, tables[copy.table :], actions[index])
        observe(hub, own, 0, seen, mask)
        write_features(seen, constants[copy.network, : copy.count], features[index])
