"""Copies of a network: their compiled state, with the part of a slot that runs in NumPy."""

from typing import Any

import numpy as np

from aoc_env.costs import checked_costs
from aoc_env.engine.batch import NO_LIMIT, restart_copies
from aoc_env.engine.chances import ARRIVAL_LAG, LINK_LAG
from aoc_env.engine.feeds import Feed
from aoc_env.engine.parameters import allocate
from aoc_env.engine.random import first_counters
from aoc_env.engine.state import LANES, MADE_AHEAD, by_copy
from aoc_env.network import Network
from aoc_env.support.arrays import Array


class Copies:
    """Copies that need `seed` and `reset`, and then `prepare` and `played` around their slots.

    `field` is the caller's name for `count`, in an error.
    """

    def __init__(self, network: Network, count: int, field: str = "num_envs") -> None:
        self.network, self.count = network, count
        self.state = allocate(network, count, field)
        self._feeds: list[Feed] = []
        if wider := self.state.wider:
            for name, chances, lag in (
                ("arrivals", wider.arrivals, ARRIVAL_LAG),
                ("channel", wider.links, LINK_LAG),
            ):
                if chances.kind == MADE_AHEAD:
                    self._feeds.append(Feed(network, name, chances.ahead, lag))
        self.uses_numpy = bool(self._feeds) or network.age_cost is not None
        self._prepared_slots = 0
        self._weights = np.array(network.weights)

    @classmethod
    def started(cls, network: Network, seeds: list[int]) -> "Copies":
        """A copy for each seed, in slot 1."""
        copies = cls(network, len(seeds), "replicas")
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
        place = np.divmod(np.array(list(seeds), int), LANES)
        self.state.shared["counter"][place] = first_counters(list(seeds.values()))

    def reset(self, which: Array, initial_aoc: Any = 0.0) -> None:
        """Take the copies where `which` is true to slot 1, with this c_i(0)."""
        self._begin_processes(which, np.zeros(self.count, int))
        restart_copies(self.state, which, np.full(self.network.num_sources, initial_aoc, float))

    def forget_the_future(self) -> None:
        """After a new seed in mid-episode, replace the chances that were made ahead."""
        self._begin_processes(np.ones(self.count, bool), self.per_copy("steps"))

    def prepare(self, limit: int = NO_LIMIT) -> int:
        """Make the chances that are needed next, and return for how many slots they last.

        The next step restarts a copy that has reached `limit`.
        """
        if self._prepared_slots <= 0:
            steps = self.per_copy("steps")
            running, slots = steps < limit, limit - steps
            self._begin_processes(~running, np.zeros(self.count, int))
            for feed in self._feeds:
                slots = np.minimum(slots, feed.refill(steps, running))
            self._prepared_slots = max(int(slots.min()), 1)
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

    def _begin_processes(self, which: Array, steps: Array) -> None:
        self._prepared_slots = 0
        for feed in self._feeds:
            counters = self.per_copy("counter")
            for copy in np.flatnonzero(which).tolist():
                feed.begin(copy, int(counters[copy]), int(steps[copy]))
