"""The policy with the least long-run mean AoC, by relative value iteration."""

import functools
import math
from typing import NamedTuple

import numpy as np

from aoc_env.engine.slot import NOBODY
from aoc_env.network import Network
from aoc_env.observation import AOC, DELAY, HAS_TASK
from aoc_env.support.arrays import Array
from aoc_env.support.checks import require_memory
from aoc_env.support.compiling import lean_kernel
from aoc_env.support.errors import InputError, TooLargeError
from aoc_policies.base import CompiledPolicy
from aoc_policies.evaluation import DEFAULT_SLOTS, measure
from aoc_policies.markov.bellman import Bellman
from aoc_policies.markov.chain import Chain, count_states, delay_caps, expiring_delay
from aoc_policies.markov.relaxation import age_caps

MOST_STATES = 400_000_000
QUICK_STATES = 4_000_000  # solved in seconds
_BYTES_PER_STATE = 40
_STEADY = 1e-3
_DAMPING = 0.85  # a full step would never settle on a periodic chain


class Solution(NamedTuple):
    """`mean_aoc` is that of the truncated problem, and never above the true optimum."""

    mean_aoc: float
    table: Array


@lean_kernel
def _look_up(observation: Array, table: Array, memory: Array, scratch: Array) -> int:
    count, place = len(scratch), 0
    for index in range(count):
        delay, cap = observation[DELAY * count + index], int(table[index])
        usable = observation[HAS_TASK * count + index] and delay <= table[2 * count]
        place = place * (cap + 1) + (int(min(delay, cap)) if usable else 0)
    for index in range(count):
        cap = int(table[count + index])
        place = place * cap + int(min(max(observation[AOC * count + index], 1), cap)) - 1
    return int(table[2 * count + 1 + place])


class Optimal(CompiledPolicy):
    """The optimal policy, for two or three sources.

    It is exact to 0.1% for a hard deadline or none. For a soft deadline it is the optimal policy
    of the same network without a deadline, which is not exact: see `bracket`.
    """

    _rule = _look_up

    def __init__(self, network: Network, *, seed: int | None = None) -> None:
        super().__init__(network, seed=seed)
        self.exact = is_exact(network)
        self._least, self._table = solve(network, MOST_STATES)

    @property
    def mean_aoc(self) -> float:
        """The least long-run mean AoC of any policy."""
        if not self.exact:
            raise InputError("a soft deadline has no exact optimum; use Optimal(network).bracket")
        return self._least

    @functools.cached_property
    def bracket(self) -> tuple[float, float]:
        """Below the optimum: a proven bound. Above it: the top of this policy's 95% interval."""
        played = measure(self, self.network, DEFAULT_SLOTS, seed=0)
        return self._least, max(self._least, played.mean_aoc + played.ci95)


def is_exact(network: Network) -> bool:
    return network.deadline_type == "hard" or math.isinf(network.deadline)


def solve(network: Network, most_states: int) -> Solution:
    """Raise the caps on ages and delays until the value is steady."""
    _require_fit(network, 1, most_states)
    level, solution = 0, _solve_truncated(network, 0)
    while True:
        level += 1
        _require_fit(network, level, most_states)
        previous, solution = solution, _solve_truncated(network, level)
        if abs(solution.mean_aoc - previous.mean_aoc) <= _STEADY / 2 * solution.mean_aoc:
            return solution


def _caps(network: Network, level: int) -> tuple[list[int], list[int]]:
    delays = delay_caps(network, 0.03 / 5**level)
    ages = age_caps(network, 2 * 1.35**level)
    least = [delay + 2 + 4 * level for delay in delays]
    return delays, [max(age + 2 * level, low) for age, low in zip(ages, least, strict=True)]


def _require_fit(network: Network, level: int, most_states: int) -> None:
    delays, ages = _caps(network, level)
    states = count_states(network, delays) * math.prod(ages)
    problem = f"the optimum for num_sources={network.num_sources}"
    if states > most_states:
        raise TooLargeError(
            f"{problem} has about 10^{math.log10(states):.1f} states, and the limit is "
            f"10^{math.log10(most_states):.1f}; use Index and lower_bound instead"
        )
    require_memory(f"{problem}, with {states:,} states,", states * _BYTES_PER_STATE)


@functools.lru_cache(maxsize=4)
def _solve_truncated(network: Network, level: int) -> Solution:
    delays, ages = _caps(network, level)
    chain = Chain(network, delays)
    bellman, charges = Bellman(chain, ages), np.zeros(len(chain.moves))
    values = np.zeros((len(chain.states), *ages))
    for _ in range(1_000_000):
        change, best = bellman.step(values, charges)
        change -= values
        low, high = change.min(), change.max()
        if high - low <= 1e-5 * high:
            break
        change -= low
        values += _DAMPING * change
    else:
        raise InputError(f"value iteration did not converge on {network}")

    count = network.num_sources
    actions = np.full((*(cap + 1 for cap in delays), *ages), count, np.int8)
    for index, (can_schedule, sources) in enumerate(chain.states):
        if can_schedule:
            chosen = chain.move_source[chain.arrays.first_move[index] + best[index]]
            actions[tuple(one.delay for one in sources)] = np.where(chosen == NOBODY, count, chosen)
    table = np.concatenate([delays, ages, [expiring_delay(network)], actions.ravel()], dtype=float)
    return Solution(float(low / count), table)
