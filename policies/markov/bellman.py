"""Relative value iteration over a JointChain and the ages of all its sources.

Values have the shape (states, cap of source 0, ...), with age c at index c − 1. Past its cap, a
value grows by the source's weight times the least mean wait for its next result. With that tail,
the least change in one step is a lower bound on the average cost, whatever the values.

To see why, let g be the least value of k(s, a) + E[h(s′)] − h(s), for the cost k and the values h.
The expected cost of T slots is then at least Tg + h(s_0) − E[h(s_T)]. Since h grows linearly in the
ages, E[h(s_T)]/T tends to 0 along a subsequence for any policy with a finite mean cost.

The minimum in g is over all ages, but a table ends at the cap. Beyond it, h rises by v_i τ_i(s) for
each slot of age, where τ_i(s) is the least mean time until source i gets a result. That time is
approached from below, so every action satisfies

    τ_i(s) ≤ 1 + E[τ_i(s′) · [source i gets no result in this slot]].

The expression in g therefore does not decrease as c_i grows beyond the cap, and its minimum lies
inside the table. The bounds use the same tail. Their state is the one just before a slot's
arrivals, and an action says what to do for each way in which those can fall.
"""

import math

import numpy as np

from aoc_env.engine.state import NOBODY
from aoc_env.model.network import Network
from aoc_env.support.arrays import Array
from aoc_env.support.compiling import kernel
from aoc_env.support.errors import InputError
from aoc_env.support.progress import Reporter
from aoc_policies.markov.joint import JointChain
from aoc_policies.markov.transitions import Transitions, outcomes_of

_TOLERANCE = 1e-5  # of value iteration, relative to the mean cost
_DAMPING = 0.85  # a full step would never settle on a periodic chain


def iterate_values(
    network: Network, chain: JointChain, caps: list[int], report: Reporter
) -> tuple[float, Array]:
    """A lower limit on the mean cost that is within the tolerance, and each state's best action."""
    from scipy.sparse import csr_array

    transitions, arrivals = chain.transitions, chain.transitions.arrivals
    arrive = csr_array(
        (arrivals["chance"], (arrivals["afterstate"], arrivals["state"])),
        shape=(len(chain.afterstates), len(chain.states)),
    )
    tails = [weight * transitions.least_waits(i) for i, weight in enumerate(network.weights)]
    ages = np.indices(caps).reshape(len(caps), -1) + 1
    costs = np.array(network.weights, float) @ ages
    # Places among ages that reach one past the caps: each source at 1, and for NOBODY all older.
    strides = np.cumprod([1, *(cap + 1 for cap in caps[:0:-1])])[::-1].copy()
    places = np.vstack([strides @ ages - ages * strides[:, None], strides @ ages]).astype(np.uint32)

    values, moves = np.zeros((len(chain.states), len(costs))), np.array(chain.moves)
    change, best = np.empty_like(values), np.zeros(values.shape, np.int8)
    for _ in range(1_000_000):
        later = _past_the_caps((arrive @ values).reshape(-1, *caps), tails)
        change.fill(np.inf)
        _minimise(transitions, moves, later, costs, places, strides, costs.copy(), change, best)
        change -= values
        low, high = change.min(), change.max()
        if high - low <= _TOLERANCE * high:
            return low, best.reshape(-1, *caps)
        report(max(0.0, math.log((high - low) / high, _TOLERANCE)))  # the share of digits won
        change -= low
        values += _DAMPING * change
    raise InputError(f"value iteration did not converge on {network}")


def _past_the_caps(values: Array, tails: list[Array]) -> Array:
    """The afterstates' values with one more age of each source, in a flat row for each."""
    values = np.pad(values, [(0, 0)] + [(0, 1)] * len(tails), mode="edge")
    for axis, tail in enumerate(tails, start=1):
        np.moveaxis(values, (axis, 0), (0, -1))[-1] += tail
    return values.reshape(len(values), -1)


@kernel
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
