"""The coarse-clock bound: the optimum of a network whose ages are rounded at random, without bias.

A scheduler of the rounded network can remember the true ages and ignore the rounding. The cost is
linear in the ages, so it then has the true mean cost, and the rounded optimum is a lower bound. It
is below the real optimum only because a scheduler can profit from seeing how the ages were rounded.

1. `slot.py` records one slot's Bellman step as a `circuit.py`, the same for all ages.
2. `ages.py` chooses the rounded ages.
3. `iteration.py` runs the step over all of them, and certifies the result.

A hard deadline of up to 18 slots is kept if the states allow it. Otherwise it is dropped, and a
task's delay is rounded without bias too, to between 2 and 16 levels. The last state of each
`Bursty` link is part of the state.
"""

import itertools
import math
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from aoc_env.model.fields import Shape, by_link
from aoc_env.model.network import Network
from aoc_env.model.scales import cycle_slots, outage_slots
from aoc_env.model.scope import PAPER_MODEL
from aoc_env.processes import Bursty
from aoc_env.support.arrays import Array
from aoc_env.support.checks import require_memory
from aoc_env.support.compiling import thread_count
from aoc_env.support.progress import working
from aoc_policies.baselines.max_weight import MaxWeight
from aoc_policies.bounds.coarse_clock.ages import Clocks, clocks_for
from aoc_policies.bounds.coarse_clock.iteration import Iteration, needed_bytes
from aoc_policies.bounds.coarse_clock.slot import SlotProgram, count_states, matrices, record_slot
from aoc_policies.evaluation import measure
from aoc_policies.markov.lone_source import LoneSource
from aoc_policies.sources import SourceFields, source_classes, source_fields

MODELLED_FIELDS = PAPER_MODEL.plus(
    compute_rate=Shape.PER_SOURCE,
    deadline=Shape.PER_SOURCE,
    channel=Shape.ONE,
    kinds={"channel": (Bursty,)},
)


class Effort(NamedTuple):
    """Limits on the problem. They do not depend on the machine, so neither does the bound."""

    most_states: float  # of everything but the ages
    most_work: float  # in steps of the circuit, for one combination of ages each
    most_bytes: float
    tolerance: float  # of value iteration, relative to the cost
    # From this many ticks in a mean age on, a finer clock must do with less work. It gains little.
    ample_fineness: float
    # Without a deadline to keep, finer delays must leave this many ticks in a mean age.
    decent_fineness: float


EFFORTS = {
    "quick": Effort(3e5, 4e10, 2**29, 2e-3, ample_fineness=2.9, decent_fineness=3.2),
    "thorough": Effort(2e6, 1.5e12, 2**32, 2e-4, ample_fineness=math.inf, decent_fineness=2.4),
}
_USUAL_PERIODS, _MOST_PERIODS = 3, 5
_FINENESS = np.geomspace(1.2, 24, 120)  # ticks in a mean age
_FINENESS_FOR_A_DEADLINE = 2.4  # a deadline is worth keeping down to this
_SLOT_OVERHEAD = 2e6  # the work of Python in each slot
# Without a deadline these delays are told apart. Older tasks are rare, and seldom worth sending.
_DELAY_LEVELS = (
    (1, 3),
    (1, 2, 5),
    (1, 2, 4, 8),
    (1, 2, 3, 5, 10),
    (1, 2, 3, 5, 8, 15),
    (1, 2, 3, 4, 6, 9, 16),
    range(1, 17),
)
_MOST_SOURCES = 20


class Plan(NamedTuple):
    """A rounded network."""

    slot: SlotProgram
    clocks: Clocks
    weights: Array  # of the sources, in the order of their classes


def bound(network: Network, effort: str = "quick") -> float:
    """The bound, or 0 where even the coarsest clock would take more than this effort."""
    with working("choosing the clocks"):
        plan = _plan(network, EFFORTS[effort])
    return solve(plan, EFFORTS[effort].tolerance) if plan else 0.0


def solve(plan: Plan, tolerance: float) -> float:
    """The mean AoC that a rounded network proves."""
    require_memory("the coarse-clock bound", needed_bytes(plan.slot, plan.clocks, thread_count()))
    period, slots, proven = plan.clocks.period, itertools.count(1), 0.0
    unit = float(plan.weights.max())  # keeps the values within the range of single precision
    with ThreadPoolExecutor(thread_count()) as pool, working("proving a bound", 1) as report:

        def show() -> None:  # which nears the end without reaching it, if more periods are needed
            done = next(slots) / (_USUAL_PERIODS * period)
            report(min(0.9 * done, 1 - 0.1 / done))

        iteration = Iteration(plan.slot, plan.clocks, plan.weights / unit, pool)
        for _ in range(_MOST_PERIODS):
            gain = iteration.go_back_a_period(show)
            proven = max(proven, gain.proven)
            if gain.spread <= tolerance * proven:
                break
    return unit * proven / len(plan.weights)


def _plan(network: Network, effort: Effort) -> Plan | None:
    """The finest delays that leave room for decent clocks, or else the finest clocks."""
    if network.num_sources > _MOST_SOURCES:
        return None
    labels, sources = source_classes(network), source_fields(network)
    order = sorted(labels)
    counts, firsts = np.bincount(labels), np.unique(labels, return_index=True)[1]
    weights, best, finest, ages = np.array(network.weights)[firsts], None, 0.0, None
    expires = any(math.isfinite(source.expiry) for source in sources)
    decent = _FINENESS_FOR_A_DEADLINE if expires else effort.decent_fineness
    choices = (tuple(_delays(sources[i], levels) for i in firsts) for levels in _DELAY_LEVELS)
    for delays in dict.fromkeys(choices):
        each = [matrices(LoneSource(network, sources[firsts[i]], delays[i])) for i in order]
        if count_states(each) > effort.most_states:
            continue
        slot = record_slot(each, order, network.protocol != "pipelined")
        ages = np.bincount(labels, _mean_ages(network)) / counts if ages is None else ages
        for fineness in _FINENESS:
            clocks = clocks_for(counts, ages, weights, fineness)
            if not _is_within(effort, slot, clocks, fineness):
                break
            if fineness >= min(finest, decent):
                best, finest = Plan(slot, clocks, weights.repeat(counts)), fineness
        if best is None or best.slot is not slot:  # finer delays would leave even less
            break
    return best


def _delays(source: SourceFields, levels: Sequence[int]) -> tuple[int, ...]:
    """The delays to tell apart. A deadline beyond them is dropped."""
    if source.expiry <= len(levels) + 1:
        return tuple(range(1, int(source.expiry) + 1))
    # The levels suit tasks that are replaced after about 3 slots.
    stretch = 1 + math.log(max(0.3 / source.arrival_rate, 1), levels[-1])
    return tuple(round(level**stretch) for level in levels)


def _mean_ages(network: Network) -> Array:
    """Roughly those under a good policy. They only choose the clocks, so any are valid."""
    usual = cycle_slots(network) + outage_slots(network)
    beta = np.sqrt(network.weights / by_link(network, "transmit_rate")[:, 0])
    played = measure(MaxWeight(network, beta, link_aware=True), network, 200_000, seed=0)
    return np.asarray(usual if played.drifting else np.minimum(played.source_aoc, 2 * usual))


def _is_within(effort: Effort, slot: SlotProgram, clocks: Clocks, fineness: float) -> bool:
    # Moving a value to or from memory costs as much as several steps.
    steps = len(slot.program.steps) + 10 * (slot.afterstates + len(slot.results.row)) + 500
    per_slot = steps * (clocks.combinations + 16) + _SLOT_OVERHEAD
    # The loss by rounding, and so the worth of more work, falls with the square of the fineness.
    most_work = effort.most_work * min(effort.ample_fineness / fineness, 1) ** 2
    fits = needed_bytes(slot, clocks, threads=3) <= effort.most_bytes
    return fits and _USUAL_PERIODS * clocks.period * per_slot <= most_work
