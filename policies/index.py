"""The index policy of the price relaxation."""

import functools

import numpy as np

from aoc_env.engine.slot import soft_penalty, task_delay
from aoc_env.network import Network
from aoc_env.observation import AOC, LATE_RATIO
from aoc_env.scales import service_slots
from aoc_env.support.arrays import Array
from aoc_env.support.compiling import lean_kernel
from aoc_policies.base import CompiledPolicy, best_of
from aoc_policies.markov.chain import expiring_delay
from aoc_policies.markov.relaxation import Relaxation, cleared_relaxation, require_small_tables
from aoc_policies.tuning import can_tune, trial_cost

# A table of benefits: these numbers, then those below for each source, then a grid for each class.
PRICE, EXPIRY, SOFT_DEADLINE, THRESHOLD, HEADER = range(5)
GRID, AGE_CAP, DELAY_CAP, AGE_COST, SERVICE, PER_SOURCE = range(6)


def benefit_table(relaxation: Relaxation, threshold: float = 0.0) -> Array:
    """What each source, alone at the relaxation's price, gains by sending now over waiting."""
    network, grids = relaxation.network, []
    for problem in relaxation.problems:
        chain = problem.chain
        grid = np.zeros((chain.caps[0] + 1, problem.cap))
        for move in np.flatnonzero(chain.move_source == 0):
            delay = chain.states[chain.move_state[move]][1][0].delay
            grid[delay] = problem.move_values[:, move - 1] - problem.move_values[:, move]
        grids.append(grid)
    starts = HEADER + PER_SOURCE * network.num_sources + np.cumsum([0, *map(np.size, grids)])
    rows = [
        (start, one.cap, one.chain.caps[0], one.cycle * one.chain.network.weights[0])
        for start, one in zip(starts, relaxation.problems, strict=False)
    ]
    sources = np.column_stack([np.array(rows)[relaxation.labels], service_slots(network)])
    soft_deadline = network.deadline if network.deadline_type == "soft" else np.inf
    header = relaxation.price, expiring_delay(network), soft_deadline, threshold
    return np.concatenate([header, sources.ravel(), *map(np.ravel, grids)])


@lean_kernel
def source_entry(table: Array, index: int, entry: int) -> float:
    return float(table[HEADER + PER_SOURCE * index + entry])


@lean_kernel
def benefit(table: Array, index: int, aoc: float, delay: float) -> float:
    """The table's value for a task (delay 0: none), continued in a line past the oldest age."""
    if delay <= 0 or delay > table[EXPIRY]:
        return -np.inf
    ages, delays = source_entry(table, index, AGE_CAP), source_entry(table, index, DELAY_CAP)
    # Past the cap on delays, what counts is how much fresher the task is than the last result.
    aoc = max(aoc - max(delay - delays, 0.0), 1.0)
    below = int(min(aoc, ages - 1))
    place = int(source_entry(table, index, GRID) + min(delay, delays) * ages) + below - 1
    return float(table[place] + (aoc - below) * (table[place + 1] - table[place]))


@lean_kernel
def _highest_index(observation: Array, table: Array, memory: Array, scores: Array) -> int:
    count = len(scores)
    for index in range(count):
        delay = task_delay(observation, count, index)
        penalty = soft_penalty(
            observation[LATE_RATIO * count + index], delay + 1.0, table[SOFT_DEADLINE]
        )
        gain = benefit(table, index, observation[AOC * count + index] - penalty, delay)
        gain /= source_entry(table, index, SERVICE)
        scores[index] = gain if gain > table[THRESHOLD] else -np.inf
    return best_of(scores, memory)


class Index(CompiledPolicy):
    """The source that gains most per slot of channel, or idle when none gains enough.

    Gains come from the price relaxation, in which each source alone pays for the channel. The
    price, and how much is enough, are the best of a small grid in a short simulation.
    """

    _rule = _highest_index

    def __init__(self, network: Network, *, seed: int | None = None) -> None:
        super().__init__(network, seed=seed)
        require_small_tables(network)
        self._table = _best_table(network)


class _Trial(CompiledPolicy):
    _rule = _highest_index


@functools.lru_cache(maxsize=4)
def _best_table(network: Network) -> Array:
    market = cleared_relaxation(network)
    if not can_tune(network):
        return benefit_table(market, -market.price)
    relaxation = Relaxation(network)
    trial, lowest, best = _Trial(network), np.inf, np.zeros(0)
    for price in np.unique(market.price * np.array([0.25, 0.5, 0.75, 1.0, 1.5])):
        relaxation.solve(price)
        # The relaxation never waits for the channel, so it declines tasks too readily.
        for threshold in np.unique(-price * np.array([0.0, 0.25, 0.5, 1.0])):
            trial._table = benefit_table(relaxation, threshold)
            if (cost := trial_cost(trial)) < lowest:
                lowest, best = cost, trial._table
    return best
