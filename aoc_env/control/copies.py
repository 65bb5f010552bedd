"""Copies of a network: their compiled state, with the part of a slot that runs in NumPy."""

from typing import Any

import numpy as np

from aoc_env.control import describe_spaces, layout_of
from aoc_env.control.extending import ExtensionLayer
from aoc_env.control.parameters import allocate
from aoc_env.control.random_access import NO_ROUND
from aoc_env.costs import checked_costs
from aoc_env.engine.chances import ARRIVAL_LAG, LINK_LAG, move_chances
from aoc_env.engine.feeds import Feed
from aoc_env.engine.random import first_counters, threshold
from aoc_env.engine.slot import arrive
from aoc_env.engine.state import LANES, NEVER, NO_ATTEMPT, NOBODY, State, by_copy, lane_fields
from aoc_env.network import Network, mean_chances, require_network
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


class Copies:
    """Copies that need `seed` and `reset`, and then `prepare` and `played` around their slots.

    `field` is the caller's name for `count`, in an error. An episode first shows the links' rates
    of `known`, by default those of the network itself.
    """

    def __init__(
        self, network: Network, count: int, field: str = "num_envs", known: Network | None = None
    ) -> None:
        self.network, self.count = network, count
        self.known = network if known is None else require_network(known)
        if layout_of(self.known) != layout_of(network):
            raise InputError(
                f"known has {describe_spaces(self.known)}, but the network "
                f"{describe_spaces(network)}"
            )
        self.state = state = allocate(network, count, field)
        processes = ("arrivals", state.arrivals, ARRIVAL_LAG), ("channel", state.links, LINK_LAG)
        self._feeds = [
            Feed(network, name, chances.ahead, lag)
            for name, chances, lag in processes
            if chances.ahead.size
        ]
        self.uses_numpy = bool(self._feeds) or network.age_cost is not None
        self.extensions = ExtensionLayer(network, state, count) if network.extensions else None
        self._prepared_slots = 0
        self._weights = np.array(network.weights)

    @classmethod
    def started(cls, network: Network, seeds: list[int], known: Network | None = None) -> "Copies":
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
            (state.sources, _FIRST_SOURCE | {"aoc": np.add(initial_aoc, 1.0)}),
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
            self.extensions.reset(which)

    def forget_the_future(self) -> None:
        """After a new seed in mid-episode, replace the chances that were made ahead."""
        self._begin_processes(np.arange(self.count))

    def prepare(self) -> int:
        """Make the chances that are needed next, and return for how many slots they last."""
        if self._prepared_slots <= 0:
            self._prepared_slots = int(self.prepare_each().min())
        return self._prepared_slots

    def prepare_each(self) -> Array:
        """`prepare` for copies that move at their own pace, with the slots that each can play."""
        lasting = [feed.refill(self.per_copy("steps")) for feed in self._feeds]
        return np.asarray(np.min([np.full(self.count, NO_LIMIT), *lasting], axis=0))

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
