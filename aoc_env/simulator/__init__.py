"""The one simulator, which the environments and `evaluate` reset, step and observe.

Without extensions, a step is one compiled call of `reports.py`, around the slot of `slot.py`. With
them, `hooks.py` plays that slot in three parts, and calls their NumPy hooks in between.
"""

import functools
from typing import Any

import numpy as np

from aoc_env.control import as_central
from aoc_env.control.random_access import NO_ROUND
from aoc_env.costs import checked_costs
from aoc_env.engine.chances import ARRIVAL_LAG, LINK_LAG, move_chances
from aoc_env.engine.feeds import Feed
from aoc_env.engine.random import first_counters, threshold
from aoc_env.engine.stages import arrive
from aoc_env.engine.state import LANES, NEVER, NO_ATTEMPT, NOBODY, State, by_copy, lane_fields
from aoc_env.model.network import Network, known_network, mean_chances, require_no_test_split
from aoc_env.simulator.allocating import allocate
from aoc_env.simulator.hooks import ExtensionLayer
from aoc_env.simulator.reports import NO_ACTIONS, Report, Reporter, batch_reporter, single_reporter
from aoc_env.spaces import describe_spaces, layout_of
from aoc_env.spaces.actions import flat_actions, require_in_space
from aoc_env.support.arrays import Array
from aoc_env.support.compiling import kernel
from aoc_env.support.errors import InputError

NO_LIMIT = 2**62  # slots
# The fields of a SOURCE and of a NODE in slot 1, before its arrivals. The others are 0.
_FIRST_SOURCE = {"node": NOBODY, "attempt": NO_ATTEMPT, "found_in": NEVER}
_FIRST_NODE = {"can_schedule": 1, "finished_source": NOBODY, "heard": NO_ROUND}


@kernel
def _first_arrivals(state: State, copies: Array) -> None:
    """Draw the arrivals of slot 1 in the listed copies."""
    for copy in copies:
        group, lanes = copy // LANES, (np.uint64(copy % LANES),)
        move_chances(state.shared[group], state.arrivals, ARRIVAL_LAG, group, lanes)
        for i, chance in enumerate(state.arrivals.records[group % len(state.arrivals.records)]):
            arrive(state, group, i, chance, lanes)


class Simulator:
    """Copies of a network, which need `seed` and `reset` before their first `step`.

    `field` is the caller's name for `count`, in an error. An episode first shows the links' rates
    of `known`, which by default is the network itself, or the training split of a test split.
    """

    def __init__(
        self, network: Network, count: int, field: str = "num_envs", known: Network | None = None
    ) -> None:
        self.network, self.count = network, count
        self._batch_shape: tuple[int, ...] = (count,)
        self.known = (
            known_network(network) if known is None else require_no_test_split("known", known)
        )
        if layout_of(self.known) != layout_of(network):
            raise InputError(
                f"known has {describe_spaces(self.known)}, but the network "
                f"{describe_spaces(network)}"
            )
        self.state = state = allocate(network, count, field)
        processes = ("arrivals", state.arrivals, ARRIVAL_LAG), ("channel", state.links, LINK_LAG)
        self._feeds = [
            Feed(name, getattr(network, name), mean_chances(network, name), chances.ahead, lag, lag)
            for name, chances, lag in processes
            if chances.ahead.size
        ]
        self.extensions = ExtensionLayer(network, state, count) if network.extensions else None
        self._feeds += self.extensions.feeds if self.extensions else []
        self._is_compiled = not (self._feeds or self.extensions) and network.age_cost is None
        self._prepared_slots = 0
        self._weights = np.array(network.weights)

    @classmethod
    def started(
        cls, network: Network, seeds: list[int], known: Network | None = None
    ) -> "Simulator":
        """A copy for each seed, in slot 1."""
        copies = cls(network, len(seeds), "replicas", known)
        copies.seed(dict(enumerate(seeds)))
        copies.reset(np.ones(len(seeds), bool))
        return copies

    def per_copy(self, field: str) -> Array:
        """A field of SHARED as a new array with a value per copy."""
        return self.state.shared[field].flatten()[: self.count]

    def per_source(self, field: str) -> Array:
        """A field of SOURCE with a row per copy."""
        return by_copy(self.state.sources[field])[: self.count]

    def seed(self, seeds: dict[int, int]) -> None:
        """Give some copies, by their index, a new random stream."""
        self.set_counters(np.array(list(seeds), int), first_counters(list(seeds.values())))

    def set_counters(self, copies: Array, counters: Array) -> None:
        """Move the random streams of the listed copies to these places."""
        self.state.shared["counter"][np.divmod(copies, LANES)] = counters

    def reset(self, which: Array, initial_aoc: Any = 0.0) -> None:
        """Take the copies where `which` is true to slot 1, with this c_i(0)."""
        state, copies = self.state, np.flatnonzero(which)
        group, lane = np.divmod(copies, LANES)
        for name in ("steps", "reward"):
            state.shared[name][group, lane] = 0
        count, nodes = self.network.num_sources, self.network.num_nodes
        for records, values in (
            (
                state.sources,
                _FIRST_SOURCE | dict.fromkeys(("aoc", "age_offset"), np.add(initial_aoc, 1.0)),
            ),
            (state.nodes, _FIRST_NODE | {"owner": np.arange(nodes) * count // nodes}),
            (state.queues, {}),
            (state.attempts, {"made_in": 1}),
        ):
            for name in lane_fields(records) if records.size else ():
                records[name][group, :, lane] = values.get(name, 0)
        if self.network.channel is not None:
            rates = mean_chances(self.known, "channel").ravel()
            state.links.records["threshold"][group, :, lane] = threshold(rates)
            if state.attempts.size:
                state.attempts["outcome"][group, :, lane] = rates
        self._begin_processes(copies)
        _first_arrivals(state, copies)
        if self.extensions:
            self.extensions.reset(which, self.per_copy("counter"))

    def step(self, actions: Any, charges_age: bool = True) -> Report:
        """Play a slot in every copy. Without `charges_age`, the reward leaves out an `age_cost`.

        If an action is not valid, this raises a ValueError, and no copy has moved.
        """
        if self._is_compiled:
            return self._report(actions)
        self.prepare()
        if self.extensions:
            flat = flat_actions(actions, self.state.layout, *self._batch_shape)
            if not self.extensions.play(flat):
                require_in_space(flat, self.network, *self._batch_shape)
            observations, rewards, info = self.observe()
        else:
            observations, rewards, info = self._report(actions)
        self.played(1)
        if charges_age and self.network.age_cost is not None:
            rewards = rewards - self.age_costs().reshape(self._batch_shape)
        return observations, rewards, info

    def observe(self) -> Report:
        """What `step` would return of the present slot, with a reward that has no `age_cost`."""
        observations, rewards, info = self._report(NO_ACTIONS)
        if self.extensions:
            self.extensions.complete(observations, info["action_mask"])
            for name, values in self.extensions.metrics().items():
                own = values.astype(float).reshape(self._batch_shape + values.shape[1:])
                info.setdefault("metrics", {})[name] = own[()]
        return observations, rewards, info

    @functools.cached_property
    def _report(self) -> Reporter:
        return batch_reporter(self.network, self.state, self.count)

    def __getstate__(self) -> dict[str, Any]:
        # A reporter has machine code and spare arrays, and is made again when it is missing.
        return {name: value for name, value in vars(self).items() if not callable(value)}

    def forget_the_future(self) -> None:
        """After a new seed in mid-episode, replace the chances that were made ahead."""
        self._begin_processes(np.arange(self.count))

    def prepare(self) -> int:
        """Make the chances that are needed next, and return for how many slots they last."""
        if self._prepared_slots <= 0:
            lasting = [feed.refill(self.per_copy("steps")) for feed in self._feeds]
            self._prepared_slots = min(lasting, default=NO_LIMIT)
        return self._prepared_slots

    def played(self, slots: int) -> None:
        """Note that the kernel has played so many of the prepared slots."""
        self._prepared_slots -= slots

    def age_costs(self, aoc: Array | None = None, may_overflow: bool = False) -> Array:
        """(1/N) Σ weights_i · f(c_i), which the kernel's reward leaves out, or 0 without an f.

        `aoc` has the sources on its last axis. By default it is that of each copy now.
        """
        if self.network.age_cost is None:
            return np.zeros(self.count if aoc is None else aoc.shape[:-1])
        ages = self.per_source("aoc") if aoc is None else aoc
        costs = checked_costs(self.network.age_cost, ages, may_overflow)
        # A sum in BLAS would depend on the number of copies.
        return np.asarray((costs * self._weights).mean(axis=-1))

    def _begin_processes(self, copies: Array) -> None:
        self._prepared_slots = 0
        for feed in self._feeds:
            counters, steps = self.per_copy("counter"), self.per_copy("steps")
            for copy in copies.tolist():
                feed.begin(copy, int(counters[copy]), int(steps[copy]))


class SingleSimulator(Simulator):
    """One copy, whose actions and reports have no axis of copies."""

    def __init__(self, network: Network) -> None:
        super().__init__(network, 1)
        self._batch_shape = ()

    def central_observation(self) -> Array:
        """What a central scheduler would see now."""
        observation = self._report_centrally(NO_ACTIONS)[0]
        if self.extensions:
            self.extensions.show(observation, self._central_network)
        return observation

    @functools.cached_property
    def _report(self) -> Reporter:
        return single_reporter(self.network, self.state)

    @functools.cached_property
    def _central_network(self) -> Network:
        return as_central(self.network)

    @functools.cached_property
    def _report_centrally(self) -> Reporter:
        central = self._central_network
        return single_reporter(central, self.state._replace(layout=layout_of(central)))
