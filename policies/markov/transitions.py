"""The form of every Markov chain here, and the search that finds its states.

A chain holds everything but the ages. A slot has three parts. In a *state*, the scheduler picks an
action, and that pair is a *move*. The channel and the node then give one of the move's *outcomes*,
which leads to an *afterstate*. The *arrivals* turn the afterstate into the next state.
"""

import abc
import enum
from collections.abc import Hashable, Iterable
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from aoc_env.engine.state import NOBODY
from aoc_env.support.arrays import Array, Records
from aoc_env.support.compiling import inner_kernel

# Unsigned indices spare the kernels the check for a negative one.
OUTCOME = np.dtype(
    [
        ("chance", np.float64),
        ("move", np.uint32),
        ("afterstate", np.uint32),
        ("attempt", np.int8),  # a Transmission
        ("source", np.int8),  # who gets a result, or NOBODY
        ("delay", np.uint32),  # D of that result
    ],
    align=True,
)
ARRIVAL = np.dtype([("chance", np.float64), ("afterstate", np.uint32), ("state", np.uint32)])
StateT = TypeVar("StateT", bound=Hashable)


class Transmission(enum.IntEnum):
    """How a slot's attempt to transmit went."""

    NONE, SUCCESS, FAILURE = range(3)


class Branch(NamedTuple, Generic[StateT]):
    """An OUTCOME before its move and its afterstate have numbers."""

    chance: float
    afterstate: StateT
    attempt: int = Transmission.NONE
    source: int = NOBODY
    delay: int = 0


class Transitions(NamedTuple):
    """A chain as kernels read it."""

    first_move: Array  # of each state, and then the number of moves
    first_outcome: Array  # of each move, and then the number of outcomes
    outcomes: Records
    arrivals: Records  # in the order of their afterstates

    def sizes(self) -> tuple[int, int, int]:
        """The numbers of states, moves and afterstates."""
        afterstates = int(self.arrivals["afterstate"][-1]) + 1
        return len(self.first_move) - 1, len(self.first_outcome) - 1, afterstates

    def least_waits(self, source: int) -> Array:
        """For each afterstate, at most the least mean time until the source gets a result."""
        misses = self.outcomes["chance"] * (self.outcomes["source"] != source)
        reached, states = self.outcomes["afterstate"].astype(int), self.arrivals["state"]
        waits: Array = np.zeros(self.sizes()[2])
        for _ in range(100_000):  # value iteration from below, so that any round is valid
            of_moves = np.add.reduceat(misses * waits[reached], self.first_outcome[:-1])
            of_states = np.minimum.reduceat(of_moves, self.first_move[:-1])
            shares = self.arrivals["chance"] * of_states[states]
            before, waits = waits, 1 + np.bincount(self.arrivals["afterstate"], shares)
            if waits[0] - before[0] < 1e-5:
                break
        return waits


class SlotChain(abc.ABC, Generic[StateT]):
    """Numbers all that can be reached from `start`. The first move of each state schedules nothing.

    Attributes:
        moves: The number of the state, and the action or NOBODY.
    """

    def __init__(self, start: StateT) -> None:
        self.states, self.moves = [start], list[tuple[int, int]]()
        states, afterstates = {start: 0}, dict[StateT, int]()
        first_move, first_outcome, outcomes, arrivals = [0], [0], [], []

        def number(after: StateT) -> int:
            if after not in afterstates:
                afterstates[after] = len(afterstates)
                for chance, state in self.arrivals(after):
                    if states.setdefault(state, len(states)) == len(self.states):
                        self.states.append(state)
                    arrivals.append((chance, afterstates[after], states[state]))
            return afterstates[after]

        for index, state in enumerate(self.states):  # which grows as states are found
            for action in (NOBODY, *self.actions(state)):
                for chance, after, *events in self.branches(state, action):
                    if chance > 0:
                        outcomes.append((chance, len(self.moves), number(after), *events))
                self.moves.append((index, action))
                first_outcome.append(len(outcomes))
            first_move.append(len(self.moves))
        self.afterstates = list(afterstates)
        tables = np.array(outcomes, OUTCOME), np.array(arrivals, ARRIVAL)
        self.transitions = Transitions(np.array(first_move), np.array(first_outcome), *tables)

    @abc.abstractmethod
    def actions(self, state: StateT) -> Iterable[int]:
        """What the scheduler can do besides idling."""

    @abc.abstractmethod
    def branches(self, state: StateT, action: int) -> Iterable[Branch[StateT]]:
        """What the channel and the node can make of a move."""

    @abc.abstractmethod
    def arrivals(self, after: StateT) -> Iterable[tuple[float, StateT]]:
        """The chance of each state that can follow an afterstate."""


@inner_kernel
def outcomes_of(chain: Transitions, move: int) -> range:
    """The places of a move's outcomes."""
    return range(np.uint64(chain.first_outcome[move]), np.uint64(chain.first_outcome[move + 1]))
