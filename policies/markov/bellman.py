"""One exact Bellman step over a Chain and the ages of its first few sources.

Values have the shape (states, cap of source 0, ...), with age c at index c − 1. Past its cap, a
value grows by the slope of the source's cost times the least mean wait for its next result. With
that tail, the least change in one step is a lower bound on the average cost, whatever the values.
"""

from collections.abc import Sequence

import numpy as np

from aoc_env.engine.state import NOBODY
from aoc_env.support.arrays import Array
from aoc_env.support.compiling import kernel, lean_kernel
from aoc_policies.markov.chain import Transitions


@lean_kernel
def expect_arrivals(chain: Transitions, values: Array, expected: Array) -> None:
    """From a value per state, the mean value per afterstate."""
    for after in range(len(expected)):
        total = 0.0
        for arrival in range(chain.first_arrival[after], chain.first_arrival[after + 1]):
            total += chain.arrival_chance[arrival] * values[chain.arrival_state[arrival]]
        expected[after] = total


@kernel
def least_waits(chain: Transitions, source: int) -> Array:
    """For each afterstate, at most the least mean time until the source gets a result."""
    waits, expected = np.zeros(len(chain.first_move) - 1), np.zeros(len(chain.first_arrival) - 1)
    for _ in range(100_000):
        before = waits[0]
        for state in range(len(waits)):
            waits[state] = np.inf
            for move in range(chain.first_move[state], chain.first_move[state + 1]):
                wait = 1.0
                for outcome in range(chain.first_outcome[move], chain.first_outcome[move + 1]):
                    if chain.outcome_source[outcome] != source:
                        after = chain.outcome_afterstate[outcome]
                        wait += chain.outcome_chance[outcome] * expected[after]
                waits[state] = min(waits[state], wait)
        expect_arrivals(chain, waits, expected)
        if waits[0] - before < 1e-5:
            break
    return expected


class Bellman:
    """`step` at the cost of the sources' ages plus a charge for each move.

    `age_costs` has, for each source, the cost of each age up to its cap. Past the cap, that cost
    rises by at least the source's entry of `slopes` in each slot.
    """

    def __init__(
        self, chain: Transitions, age_costs: Sequence[Array], slopes: Sequence[float]
    ) -> None:
        from scipy.sparse import csr_array

        self.chain, self.caps = chain, tuple(map(len, age_costs))
        self.tails = [slope * least_waits(chain, i) for i, slope in enumerate(slopes)]
        states, _, afterstates = chain.sizes()
        self._arrivals = csr_array(
            (chain.arrival_chance, chain.arrival_state, chain.first_arrival),
            shape=(afterstates, states),
        )
        ages = np.indices(self.caps).reshape(len(self.caps), -1) + 1
        self._costs = np.sum([own[age - 1] for own, age in zip(age_costs, ages, strict=True)], 0)
        # Places among ages that reach one past the caps: all older, and then each source at 1.
        padded = [cap + 1 for cap in self.caps]
        self._strides = np.cumprod([1, *padded[:0:-1]])[::-1].copy()
        older = self._strides @ ages
        self._places = np.vstack([older - ages * self._strides[:, None], older]).astype(np.uint32)

    def step(self, values: Array, charges: Array) -> tuple[Array, Array]:
        """The new values, and the best move of each state counted from its first."""
        expected = self._arrivals @ values.reshape(len(values), -1)
        widths = [(0, 0)] + [(0, 1)] * len(self.caps)
        expected = np.pad(expected.reshape(-1, *self.caps), widths, mode="edge")
        for axis, tail in enumerate(self.tails, start=1):
            np.moveaxis(expected, (axis, 0), (0, -1))[-1] += tail
        stepped, best = _minimise(
            self.chain,
            expected.reshape(len(expected), -1),
            self._costs,
            charges,
            self._places,
            self._strides,
        )
        return stepped.reshape(values.shape), best.reshape(values.shape)


@kernel
def _minimise(
    chain: Transitions, expected: Array, costs: Array, charges: Array, places: Array, strides: Array
) -> tuple[Array, Array]:
    shape = len(chain.first_move) - 1, len(costs)
    values, best, trial = np.full(shape, np.inf), np.zeros(shape, np.int8), np.empty(len(costs))
    for state in range(len(values)):
        for move in range(chain.first_move[state], chain.first_move[state + 1]):
            for ages in range(len(costs)):
                trial[ages] = costs[ages] + charges[move]
            for outcome in range(chain.first_outcome[move], chain.first_outcome[move + 1]):
                source, chance = chain.outcome_source[outcome], chain.outcome_chance[outcome]
                later, place = expected[chain.outcome_afterstate[outcome]], places[-1]
                if source != NOBODY and source < len(strides):
                    later = later[(chain.outcome_delay[outcome] - 1) * strides[source] :]
                    place = places[source]
                for ages in range(len(costs)):
                    trial[ages] += chance * later[place[ages]]
            for ages in range(len(costs)):
                if trial[ages] < values[state, ages]:
                    values[state, ages] = trial[ages]
                    best[state, ages] = move - chain.first_move[state]
    return values, best
