"""The average-cost problem of a chain in which only source 0's age has a cost.

The age only grows between results, so one pass down the ages solves a whole cycle. That takes
a few passes where value iteration takes thousands of steps.
"""

import numpy as np

from aoc_env.support.arrays import Array
from aoc_env.support.compiling import kernel
from aoc_policies.markov.transitions import Transitions, outcomes_of


class SingleAgeProblem:
    """Values and the best policy under a charge for each move. Row c − 1 of a table is age c.

    `age_costs` has the cost of each age up to a cap, which must exceed every delay D. Past the cap,
    that cost rises by at least `slope` in each slot.

    Attributes:
        gain: the estimate of the average cost, charges included.
        move_values: the cost to go of each age and move.
        usage: the share of slots in which each move is made.
        cycle: the mean number of slots between results.
    """

    def __init__(self, chain: Transitions, age_costs: Array, slope: float, gain: float) -> None:
        self.chain, self.age_costs, self.gain, self.cycle = chain, age_costs, gain, 0.0
        self.cap, (states, moves, afterstates) = len(age_costs), chain.sizes()
        self._tail = slope * chain.least_waits(0)
        self._values = np.zeros((self.cap + 1, afterstates))  # the last row is past the cap
        self._of_states = np.zeros(states)  # room for the kernels
        self.move_values, self._policy = np.zeros((2, self.cap, moves))
        # Where cycles begin: the age and afterstate just after a result.
        results = chain.outcomes[chain.outcomes["source"] == 0]
        self._starts = np.zeros((results["delay"].max(), afterstates))
        self._starts[1, results["afterstate"][0]] = 1
        self.usage = np.zeros(moves)

    def improve(self, charges: Array, temperature: float = 0.0) -> float:
        """One pass, with a soft minimum at a positive temperature. Return the change in gain."""
        young = self._values[: len(self._starts)]
        before = young.copy()
        self._step(charges - self.gain, temperature, self._values, self.move_values)
        starts, visits = np.zeros_like(self._starts), np.zeros_like(self.usage)
        masses = self._of_states, np.zeros_like(self._tail)
        _follow_cycle(self.chain, self._policy, self._starts, *masses, starts, visits)
        self.cycle = visits.sum()
        self.usage = visits / self.cycle
        change = float(np.sum(self._starts * (young - before)) / self.cycle)
        self.gain += change
        if starts.sum() > 0:
            self._starts = starts / starts.sum()
        self._values -= np.sum(self._starts * young)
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
        stepped = np.zeros_like(self._values)
        self._step(charges, 0.0, stepped, np.zeros_like(self.move_values))
        return float((stepped - self._values)[: self.cap].min())

    def _step(self, charges: Array, temperature: float, stepped: Array, move_values: Array) -> None:
        costs = charges, self.age_costs, self._tail
        tables = self._values, stepped, move_values, self._policy, self._of_states
        _sweep_down(self.chain, *costs, temperature, *tables)


@kernel
def _sweep_down(
    chain: Transitions,
    charges: Array,
    age_costs: Array,
    tail: Array,
    temperature: float,
    values: Array,
    stepped: Array,
    move_values: Array,
    policy: Array,
    of_states: Array,
) -> None:
    """A Bellman step from the afterstates' `values` to `stepped`, with the oldest age first.

    If those two are one table, each age already sees the new values of the next.
    """
    cap = len(policy)
    # The oldest age leads to itself, so it is repeated.
    for layer in range(cap + cap // 2, 0, -1):
        age = layer if layer < cap else cap
        if age == cap:
            for after in range(len(tail)):
                values[cap, after] = values[cap - 1, after] + tail[after]
        costs, chances, row = move_values[age - 1], policy[age - 1], stepped[age - 1]
        for move in range(len(costs)):
            cost = age_costs[age - 1] + charges[move]
            for index in outcomes_of(chain, move):
                outcome = chain.outcomes[index]
                later = np.uint64(outcome.delay - 1 if outcome.source == 0 else age)
                cost += outcome.chance * values[later, outcome.afterstate]
            costs[move], chances[move] = cost, 0.0
        for state in range(len(of_states)):
            first, stop = chain.first_move[state], chain.first_move[state + 1]
            best = first
            for move in range(first + 1, stop):
                best = move if costs[move] < costs[best] else best
            of_states[state], chances[best] = costs[best], 1.0
            if temperature > 0 and stop - first > 1:
                total = 0.0
                for move in range(first, stop):
                    chances[move] = np.exp((costs[best] - costs[move]) / temperature)
                    total += chances[move]
                for move in range(first, stop):
                    chances[move] /= total
                of_states[state] -= temperature * np.log(total)
        for after in range(len(row)):
            row[after] = 0.0
        for arrival in chain.arrivals:
            row[arrival.afterstate] += arrival.chance * of_states[arrival.state]


@kernel
def _follow_cycle(
    chain: Transitions,
    policy: Array,
    starts: Array,
    in_state: Array,
    in_afterstate: Array,
    next_starts: Array,
    visits: Array,
) -> None:
    """Add up where the next cycles begin, and how often each move is made until then."""
    cap = len(policy)
    for row in range(cap + cap // 2 - 1):
        for state in range(len(in_state)):
            in_state[state] = 0.0
        for arrival in chain.arrivals:
            begins = starts[row, arrival.afterstate] if row < len(starts) else 0.0
            in_state[arrival.state] += arrival.chance * (in_afterstate[arrival.afterstate] + begins)
        for after in range(len(in_afterstate)):
            in_afterstate[after] = 0.0
        chances, unfinished = policy[row if row < cap else cap - 1], 0.0
        for state in range(len(in_state)):
            for move in range(chain.first_move[state], chain.first_move[state + 1]):
                mass = in_state[state] * chances[move]
                if mass == 0:
                    continue
                visits[move] += mass
                for index in outcomes_of(chain, move):
                    outcome = chain.outcomes[index]
                    if outcome.source == 0:
                        next_starts[outcome.delay - 1, outcome.afterstate] += mass * outcome.chance
                    else:
                        in_afterstate[outcome.afterstate] += mass * outcome.chance
                        unfinished += mass * outcome.chance
        if row + 1 >= len(starts) and unfinished < 1e-7:
            break
