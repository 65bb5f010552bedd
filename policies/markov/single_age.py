"""The average-cost problem of a Chain in which only source 0's age has a cost.

The age only grows between results, so one pass down the ages solves a whole cycle. That takes
a few passes where value iteration takes thousands of steps.
"""

import numpy as np

from aoc_env.support.arrays import Array
from aoc_env.support.compiling import inner_kernel, kernel
from aoc_policies.markov.bellman import Bellman, expect_arrivals
from aoc_policies.markov.chain import Transitions


class SingleAgeProblem:
    """Values and the best policy under a charge for each move. Row c − 1 of a table is age c.

    `age_costs` and `slope` are as for `Bellman`. The cap on ages must exceed every delay D.

    Attributes:
        gain: the estimate of the average cost, charges included.
        move_values: the cost to go of each age and move.
        usage: the share of slots in which each move is made.
        cycle: the mean number of slots between results.
    """

    def __init__(self, chain: Transitions, age_costs: Array, slope: float, gain: float) -> None:
        self.chain, self.age_costs, self.gain, self.cycle = chain, age_costs, gain, 0.0
        self.cap, (states, moves, afterstates) = len(age_costs), chain.sizes()
        self._bellman = Bellman(chain, [age_costs], [slope])
        self._values = np.zeros((self.cap, states))
        self._expected = np.zeros((self.cap + 1, afterstates))
        self.move_values = np.zeros((self.cap, moves))
        self._policy = np.zeros_like(self.move_values)
        # Where cycles begin: the age and afterstate just after a result.
        results = chain.outcome_source == 0
        self._starts = np.zeros((chain.outcome_delay[results].max(), afterstates))
        self._starts[1, chain.outcome_afterstate[results][0]] = 1
        self.usage = np.zeros(moves)

    def improve(self, charges: Array, temperature: float = 0.0) -> float:
        """One pass, with a soft minimum at a positive temperature. Return the change in gain."""
        chain, young = self.chain, len(self._starts)
        before = self._expected[:young].copy()
        tables = self._values, self._expected, self.move_values, self._policy
        tail = self._bellman.tails[0]
        _sweep_down(chain, charges - self.gain, self.age_costs, tail, temperature, *tables)
        starts, visits = _sweep_up(chain, self._policy, self._starts)
        self.cycle = visits.sum()
        self.usage = visits / self.cycle
        change = float(np.sum(self._starts * (self._expected[:young] - before)) / self.cycle)
        self.gain += change
        if starts.sum() > 0:
            self._starts = starts / starts.sum()
        self._expected -= np.sum(self._starts * self._expected[:young])
        return change

    def solve(self, charges: Array, tolerance: float) -> None:
        """Make passes until two in a row change the gain by less than this share."""
        calm = 0
        for _ in range(200):
            calm = calm + 1 if abs(self.improve(charges)) < tolerance * abs(self.gain) else 0
            if calm == 2:
                return

    def proven_gain(self, charges: Array) -> float:
        """A lower bound on the average cost that holds however far the passes got."""
        values = np.ascontiguousarray(self._values.T)
        return float((self._bellman.step(values, charges)[0] - values).min())


@inner_kernel
def _outcomes(chain: Transitions, move: int) -> range:
    # Unsigned indices spare the check for a negative one.
    return range(np.uint64(chain.first_outcome[move]), np.uint64(chain.first_outcome[move + 1]))


@kernel
def _sweep_down(
    chain: Transitions,
    charges: Array,
    age_costs: Array,
    tail: Array,
    temperature: float,
    values: Array,
    expected: Array,
    move_values: Array,
    policy: Array,
) -> None:
    """Update the values and the policy from the oldest age to the youngest."""
    cap = len(values)
    # The oldest age leads to itself, so it is repeated.
    for layer in range(cap + cap // 2, 0, -1):
        age = min(layer, cap)
        if age == cap:
            for after in range(len(tail)):
                expected[cap, after] = expected[cap - 1, after] + tail[after]
        costs, chances, row = move_values[age - 1], policy[age - 1], values[age - 1]
        for state in range(len(row)):
            first, stop = chain.first_move[state], chain.first_move[state + 1]
            best = first
            for move in range(first, stop):
                cost = age_costs[age - 1] + charges[move]
                for outcome in _outcomes(chain, move):
                    ends = chain.outcome_source[outcome] == 0
                    later = np.uint64(chain.outcome_delay[outcome] - 1 if ends else age)
                    reached = np.uint64(chain.outcome_afterstate[outcome])
                    cost += chain.outcome_chance[outcome] * expected[later, reached]
                costs[move], chances[move] = cost, 0.0
                best = move if cost < costs[best] else best
            row[state], chances[best] = costs[best], 1.0
            if temperature > 0 and stop - first > 1:
                total = 0.0
                for move in range(first, stop):
                    chances[move] = np.exp((costs[best] - costs[move]) / temperature)
                    total += chances[move]
                for move in range(first, stop):
                    chances[move] /= total
                row[state] -= temperature * np.log(total)
        expect_arrivals(chain, row, expected[age - 1])


@kernel
def _sweep_up(chain: Transitions, policy: Array, starts: Array) -> tuple[Array, Array]:
    """Follow one cycle: where the next ones begin, and how often each move is made."""
    cap = len(policy)
    next_starts, visits = np.zeros_like(starts), np.zeros(policy.shape[1])
    afters, states = np.zeros(starts.shape[1]), np.zeros(len(chain.first_move) - 1)
    for layer in range(1, cap + cap // 2):
        states[:] = 0
        for after in range(len(afters)):
            mass = afters[after] + (starts[layer - 1, after] if layer <= len(starts) else 0.0)
            afters[after] = 0
            for arrival in range(chain.first_arrival[after], chain.first_arrival[after + 1]):
                states[chain.arrival_state[arrival]] += mass * chain.arrival_chance[arrival]
        chances = policy[min(layer, cap) - 1]
        for state in range(len(states)):
            for move in range(chain.first_move[state], chain.first_move[state + 1]):
                mass = states[state] * chances[move]
                if mass == 0:
                    continue
                visits[move] += mass
                for outcome in _outcomes(chain, move):
                    after, flow = (
                        chain.outcome_afterstate[outcome],
                        mass * chain.outcome_chance[outcome],
                    )
                    if chain.outcome_source[outcome] == 0:
                        next_starts[chain.outcome_delay[outcome] - 1, after] += flow
                    else:
                        afters[after] += flow
        if layer >= len(starts) and afters.sum() < 1e-7:
            break
    return next_starts, visits
