"""The policy with the least long-run mean AoC, by relative value iteration."""

import functools
import math
from typing import NamedTuple

import numpy as np

from aoc_env.engine.layout import Layout
from aoc_env.engine.observing import read_source, task_delay
from aoc_env.engine.state import NOBODY
from aoc_env.model.network import Network
from aoc_env.model.scales import cycle_slots
from aoc_env.support.arrays import Array
from aoc_env.support.checks import require_memory
from aoc_env.support.compiling import inner_kernel
from aoc_env.support.errors import InputError, NotModelledError, TooLargeError
from aoc_env.support.progress import working
from aoc_policies.compiled import CompiledPolicy, Decision, Memory
from aoc_policies.evaluation import DEFAULT_SLOTS, measure
from aoc_policies.markov.bellman import iterate_values
from aoc_policies.markov.caps import age_caps, delay_caps
from aoc_policies.markov.joint import JointChain
from aoc_policies.markov.lone_source import LoneSource, count_states
from aoc_policies.sources import source_fields

MOST_STATES = 400_000_000
QUICK_STATES = 4_000_000  # solved in seconds
_BYTES_PER_STATE = 40
# Value iteration takes a few sweeps for each slot of the longest time between results. Where that
# time is above this many slots, the limit on states shrinks in proportion.
_USUAL_CYCLE = 100
_STEADY = 1e-3


class ActionTable(NamedTuple):
    """The best action for each delay and age of each source, up to their caps."""

    delay_caps: Array
    age_caps: Array
    expiry: float  # the largest delay that can still give a result
    actions: Array  # flat, with the delays as the first axes and the ages as the last


class Optimum(NamedTuple):
    """`mean_aoc` is that of the truncated problem, and never above the true optimum."""

    mean_aoc: float
    table: ActionTable


@inner_kernel
def _look_up(
    observation: Array, layout: Layout, table: ActionTable, memory: Memory, decision: Decision
) -> None:
    count, place = layout.num_sources, 0
    for index in range(count):
        delay, cap = task_delay(read_source(observation, layout, index)), table.delay_caps[index]
        place = place * (cap + 1) + (int(min(delay, cap)) if delay <= table.expiry else 0)
    for index in range(count):
        aoc, cap = read_source(observation, layout, index).aoc, table.age_caps[index]
        place = place * cap + int(min(max(aoc, 1), cap)) - 1
    decision.actions[0] = table.actions[place]


class Optimal(CompiledPolicy):
    """The optimal policy, for two or three sources.

    It is exact to 0.1% for a hard deadline or none. For a soft deadline it is the optimal policy
    of the same network without a deadline, which is not exact: see `bracket`.

    Args:
        network: The network that the policy is for.
        seed: Has no effect, since the policy uses no random numbers.

    Attributes:
        exact: Whether the policy is optimal for the network's own deadline.

    Raises:
        ValueError: The problem has more than 4·10^8 states, or fewer where results are rare, or
            does not fit in memory. Or the network sets a field that the solver does not model.
    """

    rule = _look_up
    controls = ("central",)
    modelled_fields = JointChain.modelled_fields

    def __init__(self, network: Network, *, seed: int | None = None) -> None:
        super().__init__(network, seed=seed)
        self.exact = is_exact(network)
        self._least, self.rule_data = solve(network, MOST_STATES)

    @property
    def mean_aoc(self) -> float:
        """The least long-run mean AoC of any policy. It raises a ValueError unless `exact`."""
        if not self.exact:
            raise InputError("a soft deadline has no exact optimum; use Optimal(network).bracket")
        return self._least

    @functools.cached_property
    def bracket(self) -> tuple[float, float]:
        """A proven lower bound on the optimum, and the top of this policy's 95% interval."""
        played = measure(self, self.network, DEFAULT_SLOTS, seed=0)
        return self._least, max(self._least, played.mean_aoc + played.ci95)


def is_exact(network: Network) -> bool:
    """Whether the chain leaves nothing out, as it does a soft deadline's penalty."""
    return network.deadline_type == "hard" or math.isinf(network.deadline)


def quick_solution(network: Network) -> Optimum | None:
    """The solution if the network is modelled and takes only seconds, or else None."""
    try:
        return solve(network, QUICK_STATES)
    except (NotModelledError, TooLargeError):
        return None


def require_solvable(network: Network, most_states: int = MOST_STATES) -> None:
    """Refuse, without any work, a network that `solve` is certain to refuse."""
    Optimal.modelled_fields.require(network, "Optimal")
    _require_fit(network, 1, most_states)


def solve(network: Network, most_states: int) -> Optimum:
    """Raise the caps on ages and delays until the value is steady."""
    require_solvable(network, most_states)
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
    states = count_states(network, network.compute_rate, delays) * math.prod(ages)
    problem = f"the optimum for num_sources={network.num_sources}"
    cycle, because = cycle_slots(network).max(), ""
    if cycle > _USUAL_CYCLE:
        because = f" where results are {cycle:,.0f} slots apart"
        most_states = max(1, int(most_states * _USUAL_CYCLE / cycle))
    if states > most_states:
        raise TooLargeError(
            f"{problem} has about 10^{math.log10(states):.1f} states, and the limit is "
            f"10^{math.log10(most_states):.1f}{because}; use Index and lower_bound instead"
        )
    require_memory(f"{problem}, with {states:,} states,", states * _BYTES_PER_STATE)


@functools.lru_cache(maxsize=4)
def _solve_truncated(network: Network, level: int) -> Optimum:
    delays, ages = _caps(network, level)
    count, sources = network.num_sources, source_fields(network)
    with working(f"solving for the optimum, pass {level + 1}", total=1) as report:
        lone = [LoneSource(network, sources[i], range(1, delays[i] + 1)) for i in range(count)]
        chain = JointChain(network, lone, [1] * count)
        low, best = iterate_values(network, chain, ages, report)

    actions = np.full((*(cap + 1 for cap in delays), *ages), count, np.int8)
    for (can_schedule, members), chosen in zip(chain.states, best, strict=True):
        if can_schedule:  # no other state has a decision
            place = tuple(activity.delay for _, activity in members)
            actions[place] = np.where(chosen == NOBODY, count, chosen)
    table = ActionTable(np.array(delays), np.array(ages), sources[0].expiry, actions.ravel())
    return Optimum(float(low / count), table)
