"""Adding up what happens in a rollout: ages, their distribution, their peaks and their costs.

An AoC grows by 1 in each slot until a result comes. So each stretch between two results covers a
range of ages once, and the distribution needs work only where a stretch begins or ends.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from aoc_env.engine.stages import is_valid
from aoc_env.engine.state import LANES, NO_ATTEMPT, NOBODY, State, by_copy
from aoc_env.simulator import Simulator
from aoc_env.support.arrays import Array, Record, Records, aligned_zeros
from aoc_env.support.compiling import inner_kernel, kernel

MOST_AGE = 2**24  # in the distribution; older ages count as this one
_APART = 32  # values between the rows of groups, or their threads would compete for cache lines


class Sums(NamedTuple):
    """The running sums, with a row for each group. Ages in `origins` and `edges` are rounded up."""

    aoc: Array  # over the slots: (groups, N, LANES)
    renewed_aoc: Array  # over the results, of the AoC that each left: (groups, N)
    renewals: Array  # the slots with a result: (groups, N)
    origins: Array  # each present AoC less the copy's steps: (groups, N, LANES)
    edges: Array  # for each age, the stretches that begin with it less those that end before it
    highest: Array  # the highest age that `edges` has in use, in column 0
    attempts: Array  # to transmit: (groups, N, LANES)
    further_energy: Array  # beyond the unit of each attempt: (groups, N, LANES)
    collisions: Array  # (groups, LANES)
    rewards: Array  # of the kernel, which leaves out an `age_cost`: (groups, LANES)
    tried: Array  # whether a node had an attempt of a source: (groups, K, N and spare ones)
    # Room for a slot's results: each lane's last source with one, the one before each, and a list.
    last: Array  # (groups, LANES)
    previous: Array  # (groups, N, LANES)
    listed: Array  # (groups, LANES)


@inner_kernel
def add_slot(shared: Record, nodes: Records, sources: Records, sums: Sums, group: int) -> None:
    """Add the slot that a group has just played."""
    collisions, rewards = sums.collisions[group], sums.rewards[group]
    for lane in range(LANES):
        rewards[lane] += shared.reward[lane]
    for i in range(len(sources)):
        source, total, attempts = sources[i], sums.aoc[group, i], sums.attempts[group, i]
        for lane in range(LANES):
            total[lane] += source.aoc[lane]
            attempts[lane] += source.attempt[lane] != NO_ATTEMPT
    for k, node in enumerate(nodes):
        for lane in range(LANES if len(nodes) > 1 else 0):
            sums.tried[group, k, node.sender[lane]] = True
        for lane in range(LANES):
            collisions[lane] += node.contenders[lane] > 1
    _add_results(shared, sources, sums, group)


@kernel
def add_step(state: State, sums: Sums) -> None:
    """Add the slot of `Simulator.step` in all groups, in which extensions may have used energy."""
    for group, sources in enumerate(state.sources):
        add_slot(state.shared[group], state.nodes[group], sources, sums, group)
        for i, source in enumerate(sources):
            further = sums.further_energy[group, i]
            for lane in range(LANES):
                further[lane] += source.energy[lane] - (source.attempt[lane] != NO_ATTEMPT)


@inner_kernel
def _add_results(shared: Record, sources: Records, sums: Sums, group: int) -> None:
    """Results are rare, so listing them without a branch is quicker than testing each source."""
    last, listed, hard = sums.last[group], sums.listed[group], shared.hard
    for lane in range(LANES):
        last[lane] = NOBODY
    for i, source in enumerate(sources):
        previous, deadline = sums.previous[group, i], source.deadline
        for lane in range(LANES):
            delay, earlier = source.result_delay[lane], last[lane]
            previous[lane] = earlier
            last[lane] = i if (delay > 0) & is_valid(delay, deadline, hard) else earlier
    count, highest = np.uint64(0), sums.highest[group, 0]
    for lane in range(LANES):
        listed[count] = lane
        count += np.uint64(last[lane] != NOBODY)
    for lane in listed[:count]:
        i = last[lane]
        while i != NOBODY:
            highest = max(highest, _add_result(shared, sources, sums, group, np.uint64(i), lane))
            i = sums.previous[group, i, lane]
    sums.highest[group, 0] = highest


@inner_kernel
def _add_result(shared: Record, sources: Records, sums: Sums, group: int, i: Any, lane: Any) -> Any:
    """End a source's stretch and begin the next. Return the age before which the first ended."""
    edges, origins, steps = sums.edges[group], sums.origins[group, i], shared.steps[lane]
    begins: Any = np.int64(np.ceil(sources[i].aoc[lane]))
    ends = origins[lane] + steps
    edges[np.uint64(min(begins, len(edges) - 1))] += 1
    edges[np.uint64(min(ends, len(edges) - 1))] -= 1
    origins[lane] = begins - steps
    sums.renewed_aoc[group, i] += sources[i].aoc[lane]
    sums.renewals[group, i] += 1
    return ends


class Tally:
    """What a number of copies, in whole groups, do from now on for at most `slots` slots."""

    def __init__(self, simulator: Simulator, slots: int, with_costs: bool = True) -> None:
        self._simulator, self.slots = simulator, 0
        self.on_progress: Callable[[int], None] = lambda slots: None
        self.needs_ages = with_costs and simulator.network.age_cost is not None
        (groups, count), nodes = simulator.state.sources.shape, simulator.network.num_nodes
        self._first_aoc = simulator.per_source("aoc").copy()
        self._before = self._counts()
        # A soft penalty at most doubles a delay, which is no longer than the run.
        oldest = 2 * (simulator.per_copy("steps").max() + slots + 2) + self._first_aoc.max()
        self.age_costs = np.zeros(simulator.count)
        metrics = simulator.extensions.metrics() if simulator.extensions else {}
        self.metric_sums = {name: np.zeros(values.shape) for name, values in metrics.items()}
        self.sums = Sums(
            aoc=aligned_zeros((groups, count, LANES), float),
            renewed_aoc=aligned_zeros((groups, count + _APART), float),
            renewals=aligned_zeros((groups, count + _APART), np.int64),
            origins=aligned_zeros((groups, count, LANES), np.int64),
            edges=np.zeros((groups, int(min(oldest, MOST_AGE)) + 1), np.int64),
            highest=aligned_zeros((groups, _APART), np.int64),
            attempts=aligned_zeros((groups, count, LANES), np.int64),
            further_energy=aligned_zeros((groups, count, LANES), float),
            collisions=aligned_zeros((groups, LANES), np.int64),
            rewards=aligned_zeros((groups, LANES), float),
            tried=np.full((groups, nodes, count + 4 * _APART), nodes == 1),
            last=aligned_zeros((groups, LANES), np.int64),
            previous=aligned_zeros((groups, count, LANES), np.int64),
            listed=aligned_zeros((groups, LANES), np.uint64),
        )
        ages = np.ceil(simulator.state.sources["aoc"])
        self.sums.origins[:] = ages - simulator.state.shared["steps"][:, None]

    def count_slots(self, slots: int) -> None:
        """Note that every copy has played so many more slots."""
        self.slots += slots
        self.on_progress(self.slots)

    def aoc_sums(self) -> Array:
        """The sum of each copy's and source's AoC so far."""
        return np.array(by_copy(self.sums.aoc))

    def cost_sums(self) -> Array:
        """The sum of minus each copy's rewards so far."""
        return np.asarray(self.age_costs - self.sums.rewards.ravel())

    def energy_sums(self) -> Array:
        """The sum of each copy's and source's energy so far."""
        return by_copy(self.sums.attempts + self.sums.further_energy)

    def tried_links(self) -> Array:
        """Whether each link has had an attempt, as (N, K). A source's only link always counts."""
        return np.transpose(self.sums.tried.any(axis=0))[: self._simulator.network.num_sources]

    def tasks(self) -> tuple[Array, Array, Array]:
        """Each source's tasks so far, over all copies: those finished, those late, and results."""
        finished, late = self._counts() - self._before
        return finished, late, finished - late * (self._simulator.network.deadline_type == "hard")

    def mean_peaks(self) -> Array:
        """For each source, the mean of its AoC in the slot before a result. NaN without one."""
        simulator = self._simulator
        results = self.sums.renewals.sum(axis=0)[: simulator.network.num_sources]
        # Each result takes its peak and that slot's growth away, and leaves the renewed AoC.
        taken = (self._first_aoc + self.slots - simulator.per_source("aoc")).sum(axis=0)
        taken += self.sums.renewed_aoc.sum(axis=0)[: len(results)]
        return np.asarray(taken / np.where(results, results, np.nan) - 1)

    def age_shares(self) -> Array:
        """The share of all sources' slots with each AoC from 0 up, rounded up to whole slots."""
        last_edge = self.sums.edges.shape[1] - 1
        begin, end = (
            np.minimum(np.ceil(aoc).ravel() + 1, last_edge).astype(int)
            for aoc in (self._first_aoc, self._simulator.per_source("aoc"))
        )
        size = min(max(self.sums.highest.max(), begin.max(), end.max()), last_edge) + 1
        edges = self.sums.edges[:, :size].sum(axis=0)
        counts = np.cumsum(edges + np.bincount(begin, None, size) - np.bincount(end, None, size))
        counts[-1] = self.slots * len(begin) - counts[:-1].sum()
        return np.asarray(counts / counts.sum())

    def _counts(self) -> Array:
        return np.array(
            [self._simulator.per_source(name).sum(axis=0) for name in ("finished", "late")]
        )
