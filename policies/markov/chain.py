"""The Markov chain of everything in a network except the ages: tasks, channel and node.

A slot has three parts. In a state, the scheduler picks an action, and that pair is a move. The
channel and the node then give one of the move's outcomes, which leads to an afterstate. The
arrivals turn the afterstate into the next state.

Two reductions keep the chain finite: a task past a hard deadline counts as none, and any other
delay stops growing at a cap. Neither raises the least possible AoC (docs/background/bounds.md).
"""

import collections
import itertools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from aoc_env.engine.state import NOBODY
from aoc_env.fields import by_link
from aoc_env.fields.scope import PAPER_MODEL
from aoc_env.network import Network
from aoc_env.support.arrays import Array
from aoc_policies.sources import expiring_delays

NO_TASK = -1


class Source(NamedTuple):
    """A source's part of a state. A delay of 0 is no task, or one that can no longer count."""

    delay: int = 0
    transmitting: bool = False
    computing: int = NO_TASK


class State(NamedTuple):
    """A state or an afterstate."""

    can_schedule: bool
    sources: tuple[Source, ...]


class Outcome(NamedTuple):
    """What the channel and the node can make of a move."""

    chance: float
    afterstate: State
    source: int  # who gets a result, or NOBODY
    delay: int  # D of that result


class Transitions(NamedTuple):
    """The chain as kernels read it. Each `first_*` array delimits runs of the arrays below it."""

    first_move: Array  # of a state
    first_outcome: Array  # of a move
    outcome_chance: Array
    outcome_afterstate: Array
    outcome_source: Array  # who gets a result, or NOBODY
    outcome_delay: Array  # D
    first_arrival: Array  # of an afterstate
    arrival_chance: Array
    arrival_state: Array

    def sizes(self) -> tuple[int, int, int]:
        """The numbers of states, moves and afterstates."""
        return len(self.first_move) - 1, len(self.first_outcome) - 1, len(self.first_arrival) - 1


def expiring_delay(network: Network) -> float:
    """The largest z_i that can still give a result, where all sources have one deadline."""
    return float(expiring_delays(network)[0])


def delay_caps(network: Network, neglected: float) -> list[int]:
    """For each source, a delay that at most this share of its tasks live to see."""
    slowest_node = by_link(network, "compute_rate").min(axis=1)
    slowest = np.minimum(network.arrival_rate, np.minimum(slowest_node, 1 - 1e-9))
    lives = np.ceil(1 + math.log(neglected) / np.log1p(-slowest))
    # Where the deadline is not far beyond that, its exact chain costs little more.
    expiry = expiring_delays(network)
    return [int(cap) for cap in np.where(expiry <= 2 * lives, expiry, lives)]


def count_states(network: Network, caps: Sequence[int]) -> int:
    """An upper limit on the states of a Chain that merges none."""
    phases = 1 if network.protocol == "pipelined" else 2
    phases += len(caps) * (network.protocol == "hold")
    phases += sum(cap + 1 for cap in caps) * bool(network.compute_rate < 1)
    return phases * math.prod(cap + 1 for cap in caps)


class Chain:
    """The reachable states and their transitions.

    Args:
        network: The network.
        caps: For each source, the largest delay that is told apart. A task stops ageing there,
            unless the cap is that of a hard deadline.
        labels: Sources with equal labels are merged.
    """

    modelled_fields = PAPER_MODEL

    def __init__(self, network: Network, caps: Sequence[int], labels: Sequence[int] = ()) -> None:
        self.modelled_fields.require(network, "the Markov chain")
        self.network, self.caps = network, caps
        self._expires = [cap == expiring_delay(network) for cap in caps]
        self._labels = labels or range(network.num_sources)
        self._alike = [np.flatnonzero(np.equal(labels, label)).tolist() for label in set(labels)]
        self.states: list[State] = [State(True, (Source(),) * network.num_sources)]
        self.moves: list[tuple[int, int]] = []  # the state, and the source scheduled or NOBODY
        self._explore()
        self.move_state, self.move_source = np.array(self.moves).T

    def merged(self, sources: Sequence[Source]) -> tuple[Source, ...]:
        """The representative of all orders of the sources that are alike."""
        result = list(sources)
        for members in self._alike:
            if len(members) > 1:
                for index, source in zip(members, sorted(sources[i] for i in members), strict=True):
                    result[index] = source
        return tuple(result)

    def _explore(self) -> None:
        states = {self.states[0]: 0}
        afterstates: dict[State, int] = {}
        first_move, first_outcome, first_arrival = [0], [0], [0]
        outcomes: list[tuple[float, int, int, int]] = []
        arrivals: list[tuple[float, int]] = []

        def afterstate_index(after: State) -> int:
            if after not in afterstates:
                afterstates[after] = len(afterstates)
                for state, chance in self._arrivals(after).items():
                    if states.setdefault(state, len(states)) == len(self.states):
                        self.states.append(state)
                    arrivals.append((chance, states[state]))
                first_arrival.append(len(arrivals))
            return afterstates[after]

        for index, state in enumerate(self.states):  # which grows as states are found
            can_schedule, sources = state
            ready = [i for i, source in enumerate(sources) if can_schedule and source.delay]
            for action in (NOBODY, *ready):
                self.moves.append((index, action))
                for chance, after, source, delay in self._outcomes(sources, action):
                    outcomes.append((chance, afterstate_index(after), source, delay))
                first_outcome.append(len(outcomes))
            first_move.append(len(self.moves))
        outcome_columns, arrival_columns = zip(*outcomes, strict=True), zip(*arrivals, strict=True)
        columns = first_move, first_outcome, *outcome_columns, first_arrival, *arrival_columns
        self.transitions = Transitions(*map(np.array, columns))

    def _older(self, index: int, delay: int) -> int:
        if delay <= 0:
            return delay
        if delay < self.caps[index]:
            return delay + 1
        return 0 if self._expires[index] else delay

    def _outcomes(self, sources: Sequence[Source], action: int) -> Iterator[Outcome]:
        network = self.network
        aged = [Source(self._older(index, source.delay)) for index, source in enumerate(sources)]
        active = (
            i for i, one in enumerate(sources) if one.transmitting or one.computing != NO_TASK
        )
        owner = next(active, action)
        if owner == NOBODY:
            yield Outcome(1.0, State(True, self.merged(aged)), NOBODY, 0)
            return
        own, waiting = sources[owner], aged[owner].delay
        # Each case is a chance, the owner's next state, and the delay of a task that finishes.
        cases, reaches_node, task = [], 1.0, own.computing
        if task == NO_TASK:
            reaches_node = network.transmit_rate[owner]
            cases.append((1 - reaches_node, Source(waiting, network.protocol == "hold"), 0))
            task, waiting = own.delay, 0
        unfinished = Source(waiting, False, self._older(owner, task))
        cases.append((reaches_node * (1 - network.compute_rate), unfinished, 0))
        cases.append((reaches_node * network.compute_rate, Source(waiting), task))
        for chance, aged[owner], finished in cases:
            if chance > 0:
                after = State(network.protocol == "pipelined", self.merged(aged))
                yield Outcome(chance, after, owner if finished else NOBODY, finished + 1)

    def _arrivals(self, after: State) -> dict[State, float]:
        can_schedule, sources = after
        # Among sources that are alike and in the same state, only the number of arrivals counts.
        groups = collections.defaultdict(list)
        for index, source in enumerate(sources):
            groups[self._labels[index], source].append(index)
        options = [self._group_arrivals(members) for members in groups.values()]
        chances: dict[State, float] = collections.defaultdict(float)
        for combination in itertools.product(*options):
            arrived, chance = list(sources), 1.0
            for factor, members in combination:
                chance *= factor
                for index in members:
                    arrived[index] = sources[index]._replace(delay=1)
            chances[State(can_schedule, self.merged(arrived))] += chance
        return chances

    def _group_arrivals(self, members: list[int]) -> list[tuple[float, list[int]]]:
        rate, size = self.network.arrival_rate[members[0]], len(members)
        return [
            (math.comb(size, count) * rate**count * (1 - rate) ** (size - count), members[:count])
            for count in range(0 if rate < 1 else size, size + 1)
        ]
