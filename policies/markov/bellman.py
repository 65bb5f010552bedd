"""One exact Bellman step over a JointChain and the ages of all its sources.

Values have the shape (states, cap of source 0, ...), with age c at index c − 1. Past its cap, a
value grows by the source's weight times the least mean wait for its next result. With that tail,
the least change in one step is a lower bound on the average cost, whatever the values.
"""

from collections.abc import Sequence

import numpy as np

from aoc_env.engine.state import NOBODY
from aoc_env.support.arrays import Array
from aoc_env.support.compiling import lean_kernel
from aoc_policies.markov.joint import JointChain
from aoc_policies.markov.transitions import Transitions, outcomes_of


class Bellman:
    """`step` at the cost of the weighted ages, which are told apart up to `caps`."""

    def __init__(self, chain: JointChain, weights: Sequence[float], caps: Sequence[int]) -> None:
        from scipy.sparse import csr_array

        self._caps, self._moves = caps, np.array(chain.moves)
        self._chain, arrivals = chain.transitions, chain.transitions.arrivals
        self._tails = [one * self._chain.least_waits(i) for i, one in enumerate(weights)]
        self._arrive = csr_array(
            (arrivals["chance"], (arrivals["afterstate"], arrivals["state"])),
            shape=(len(chain.afterstates), len(chain.states)),
        )
        ages = np.indices(caps).reshape(len(caps), -1) + 1
        self._costs = np.array(weights, float) @ ages
        # Places among ages that reach one past the caps: each source at 1, and for NOBODY all older.
        padded = [cap + 1 for cap in caps]
        self._strides = np.cumprod([1, *padded[:0:-1]])[::-1].copy()
        older = self._strides @ ages
        self._places = np.vstack([older - ages * self._strides[:, None], older]).astype(np.uint32)

    def step(self, values: Array) -> tuple[Array, Array]:
        """The new values, and the best action of each."""
        # With ages that reach one past the caps, the kernel needs no special case for them.
        expected = self._arrive @ values.reshape(len(values), -1)
        widths = [(0, 0)] + [(0, 1)] * len(self._caps)
        expected = np.pad(expected.reshape(-1, *self._caps), widths, mode="edge")
        for axis, tail in enumerate(self._tails, start=1):
            np.moveaxis(expected, (axis, 0), (0, -1))[-1] += tail
        stepped = np.full((len(values), len(self._costs)), np.inf)
        best, trial = np.zeros(stepped.shape, np.int8), self._costs.copy()
        ages = self._costs, self._places, self._strides
        later = expected.reshape(len(expected), -1)
        _minimise(self._chain, self._moves, later, *ages, trial, stepped, best)
        return stepped.reshape(values.shape), best.reshape(values.shape)


@lean_kernel
def _minimise(
    chain: Transitions,
    moves: Array,
    expected: Array,
    costs: Array,
    places: Array,
    strides: Array,
    trial: Array,
    values: Array,
    best: Array,
) -> None:
    """Sum each move's outcomes in `trial`, which starts as `costs`, and keep the least sums."""
    for move in range(len(moves)):
        for index in outcomes_of(chain, move):
            outcome = chain.outcomes[index]
            later, chance = expected[outcome.afterstate], outcome.chance
            if outcome.source != NOBODY:
                later = later[(outcome.delay - 1) * strides[outcome.source] :]
            place = places[outcome.source]
            for ages in range(len(costs)):
                trial[ages] += chance * later[place[ages]]
        state, action = moves[move, 0], moves[move, 1]
        for ages in range(len(costs)):
            if trial[ages] < values[state, ages]:
                values[state, ages], best[state, ages] = trial[ages], action
            trial[ages] = costs[ages]
