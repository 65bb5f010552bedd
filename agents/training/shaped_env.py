"""The default training environment: one step for each real decision, with a shaped reward."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode

from aoc_agents.inputs import write_inputs
from aoc_agents.training.shaped_play import COPY, Turn, play_to_decision
from aoc_env.engine.observing import layout_in, observe
from aoc_env.engine.parameters import allocate
from aoc_env.engine.random import first_counters
from aoc_env.engine.slot import restart
from aoc_env.engine.state import NOBODY, NODE, SHARED, SOURCE, Group, State, Wider
from aoc_env.features.links import pair_constants
from aoc_env.features.sources import FEATURE_LIMIT, SOURCE_CONSTANTS
from aoc_env.network import Network
from aoc_env.observation import layout_of
from aoc_env.support.arrays import Array, Records
from aoc_env.support.compiling import lean_kernel
from aoc_policies.markov.benefits import GRID, BenefitTable, benefit_table
from aoc_policies.markov.relaxation import cleared_relaxation

_WINDOW = 2000  # steps of a network's running means, at least
_REWARD_SIZE = 0.2


class _Networks(NamedTuple):
    """A row for each network. Those with a column per source are padded to the largest N."""

    num_sources: Array
    constants: Records  # of the features
    prices: Array
    grids: Records
    benefits: Array  # the values of all networks' benefit tables, one after another


class _Seen(NamedTuple):
    """A row for each copy."""

    observations: Array
    actions: Array  # of each node in this slot
    features: Array


def _stack(networks: Sequence[Network], most_sources: int) -> _Networks:
    tables = [benefit_table(cleared_relaxation(one, for_scheduling=True)) for one in networks]
    constants = np.zeros((len(networks), networks[0].num_nodes, most_sources), SOURCE_CONSTANTS)
    grids, start = np.zeros((len(networks), most_sources), GRID), 0
    for row, (network, table) in enumerate(zip(networks, tables, strict=True)):
        constants[row, :, : network.num_sources] = pair_constants(network)
        grids[row, : network.num_sources] = table.grids
        grids["start"][row] += start
        start += len(table.values)
    return _Networks(
        num_sources=np.array([network.num_sources for network in networks]),
        constants=constants,
        prices=np.array([table.prices for table in tables]),
        grids=grids,
        benefits=np.concatenate([table.values for table in tables]),
    )


def _separate_copies(networks: Sequence[Network], num_envs: int, most_sources: int) -> State:
    """The copies move at their own pace, so each is a group of its own."""
    shared, sources = np.zeros(num_envs, SHARED), np.zeros((num_envs, most_sources), SOURCE)
    for row, network in enumerate(networks):
        own, one = slice(row, None, len(networks)), allocate(network, 1)
        shared[own], sources[own, : network.num_sources] = one.shared, one.sources
    wider = one.wider and _repeated(one.wider, num_envs)
    nodes = np.zeros((num_envs, networks[0].num_nodes), NODE)
    return one._replace(shared=shared, nodes=nodes, sources=sources, wider=wider)


def _repeated(wider: Wider, groups: int) -> Wider:
    arrivals, links = (
        chances._replace(records=np.repeat(chances.records, groups, axis=0))
        for chances in (wider.arrivals, wider.links)
    )
    ports, queues = (np.repeat(records, groups, axis=0) for records in (wider.ports, wider.queues))
    return wider._replace(ports=ports, arrivals=arrivals, links=links, queues=queues)


class ShapedEnv(gym.vector.VectorEnv[Array, Any, Array]):
    """Observations are so many `features` of each source, padded to the largest N.

    The copies take the networks in turn. If there are several, all are of the paper's model.
    """

    def __init__(self, networks: Sequence[Network], num_envs: int, features: int) -> None:
        self.num_envs, self.metadata = num_envs, {"autoreset_mode": AutoresetMode.DISABLED}
        most, nodes = max(network.num_sources for network in networks), networks[0].num_nodes
        shape = (most * features,)
        self.single_observation_space = gym.spaces.Box(-FEATURE_LIMIT, FEATURE_LIMIT, shape)
        self.single_action_space = gym.spaces.Discrete(most + 1)
        self._state = _separate_copies(networks, num_envs, most)
        self._networks = _stack(networks, most)
        self._copies = np.zeros(num_envs, COPY)
        self._copies["network"] = np.arange(num_envs) % len(networks)
        self._decay = max(0.99, 1 - num_envs / len(networks) / _WINDOW)
        self._limit = np.maximum(1000, 100 * self._networks.num_sources[self._copies["network"]])
        self._steps = np.zeros(num_envs, int)
        self._sums = {name: np.zeros(len(networks)) for name in ("cost", "slots", "square", "step")}
        size = max(layout_of(network).size for network in networks)
        self._seen = _Seen(
            observations=np.zeros((num_envs, size), np.float32),
            actions=np.zeros((num_envs, nodes), np.int64),
            features=np.zeros((num_envs, most * features), np.float32),
        )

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
        _play_copies(self._state, self._copies, self._networks, which, actions, self._seen)
        return self._seen.features.copy()

    def _running_sum(self, name: str, values: Array | None) -> Array:
        """Add each copy's value (None: 1) to its network's decaying sum, and give that per copy."""
        sums, network = self._sums[name], self._copies["network"]
        sums *= self._decay
        sums += np.bincount(network, values)
        return np.asarray(sums[network])

    def _rewards(self) -> Array:
        cost, slots = self._copies["cost"], self._copies["slots"]
        # Steps differ in length, so only the cost beyond the usual for that length may count.
        # With several nodes, the first steps may take no slot at all.
        usual = self._running_sum("cost", cost) / np.maximum(self._running_sum("slots", slots), 1)
        saved = usual * slots - cost
        # Rewards of one size let a generalist learn as much from each network.
        mean_square = self._running_sum("square", saved**2) / self._running_sum("step", None)
        return np.asarray(_REWARD_SIZE * saved / np.sqrt(mean_square + 1e-30))


@lean_kernel
def _play_copies(
    state: State, copies: Records, networks: _Networks, which: Array, actions: Array, seen: _Seen
) -> None:
    """Step the listed copies. The action NOBODY restarts one."""
    for index in which:
        copy, lane = copies[index], np.uint64(0)
        row, count = copy.network, networks.num_sources[copy.network]
        group = Group(index, state.shared[index], state.nodes[index], state.sources[index, :count])
        layout = layout_in(group, state.wider)
        table = BenefitTable(networks.prices[row], networks.grids[row], networks.benefits)
        turn = Turn(seen.observations[index, : layout.size], layout, table, seen.actions[index])
        if actions[index] == NOBODY:
            restart(group, state.wider, lane)
            observe(group, state.wider, lane, turn.observation, None)
            copy.node, turn.actions[:] = layout.num_nodes - 1, count
        play_to_decision(group, state.wider, turn, copy, actions[index])
        constants, taken = networks.constants[row, :, :count], turn.actions[: copy.node]
        features = seen.features[index, : seen.features.shape[1] // state.sources.shape[1] * count]
        write_inputs(turn.observation, layout, constants, copy.node, taken, features)
