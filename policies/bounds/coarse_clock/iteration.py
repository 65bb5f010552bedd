"""Value iteration over whole periods of the clocks, and its certificate.

A table of values has a row for each afterstate and a column for each combination of levels. The
kernels' inner loops run along the columns, which lets the compiler vectorise them.
"""

import functools
from collections.abc import Callable
from concurrent.futures import Executor
from typing import Any, NamedTuple

import numpy as np

from aoc_env.support.arrays import Array, aligned_zeros
from aoc_env.support.compiling import lean_kernel, thread_count
from aoc_policies.bounds.coarse_clock.ages import Clocks, Combinations
from aoc_policies.bounds.coarse_clock.circuit import run
from aoc_policies.bounds.coarse_clock.slot import SlotProgram

_BLOCK = 64  # the columns taken at a time: fewer add overhead, and more overflow the cache
_TABLES = 3  # two for the slots in turn, and the one that the period began with
# In single precision, a weighted mean of values up to M is wrong by less than this times M: one
# rounding each for the shares, the products and the sum, and one to spare.
_MEAN_ERROR = 4 * 2.0**-24


class _Rounding(NamedTuple):
    """How each run of results is rounded in one slot of the period."""

    lower_level: Array  # of the two around the result's delay
    shares: Array  # the chance of that level, and of the next


class Gain(NamedTuple):
    """Limits on the least mean cost of a slot in the rounded network."""

    proven: float  # the lower one, which allows for the errors of floating point
    spread: float  # from the lower one to the upper one, without those errors


def needed_bytes(slot: SlotProgram, clocks: Clocks) -> int:
    """About the memory of an Iteration on a few threads."""
    sources = sum(clock.sources for clock in clocks.of_classes)
    of_combination = 4 * _TABLES * slot.afterstates + 100 * sources
    return of_combination * clocks.combinations + 100 * (
        len(slot.program.steps) + 8 * slot.program.rows
    )


class Iteration:
    """The values of the rounded network. `weights` has one for each source."""

    def __init__(self, slot: SlotProgram, clocks: Clocks, weights: Array, pool: Executor) -> None:
        self._slot, self._period, self._weights, self._pool = slot, clocks.period, weights, pool
        self._combinations = combinations = Combinations(clocks.of_classes)
        self._schedules = [clock.schedule(clocks.period) for clock in clocks.of_classes]
        counts = [clock.sources for clock in clocks.of_classes]
        self._class_of = np.repeat(np.arange(len(counts)), counts)
        self._after_tick = functools.cache(
            lambda label, moving: combinations.after_tick(combinations.members[label], moving)
        )
        self._roundings = [self._rounding(phase) for phase in range(clocks.period)]
        young = max(lower.max() for lower, _ in self._roundings) + 2
        self._renewed = np.zeros((len(weights), young, clocks.combinations), np.uint32)
        self._places = np.zeros(self._renewed.shape, np.uint8)
        for source, label in enumerate(self._class_of):
            for level in range(min(young, clocks.of_classes[label].levels)):
                renewed = combinations.renewed(source, level)
                self._renewed[source, level], self._places[source, level] = renewed
        shape = slot.afterstates, clocks.combinations
        self._values, self._spare, self._start = (
            np.zeros(shape, np.float32) for _ in range(_TABLES)
        )
        # Each thread's rows for the program, and one for the largest size of its new values.
        self._blocks = aligned_zeros((thread_count(), slot.program.rows + 1, _BLOCK), np.float32)
        self._tails = (weights[:, None] * self._least_waits()).astype(np.float32)

    def go_back_a_period(self, after_each_slot: Callable[[], None]) -> Gain:
        """Apply the Bellman steps of one period, from its last slot to its first."""
        np.subtract(self._values, self._values[0, 0], out=self._start)
        self._values[:] = self._start
        largest, error = max(float(self._start.max()), -float(self._start.min())), 0.0
        for phase in reversed(range(self._period)):
            ticking = [label for label, (_, ticks) in enumerate(self._schedules) if phase in ticks]
            for label in ticking:
                largest += self._undo_tick(label, phase)
            later, largest = largest, self._undo_slot(phase)
            # Beside the program's means, there is one for each tick, a result's age and the cost.
            means = self._slot.program.depth + len(ticking) * (1 + len(self._weights)) + 2
            error += means * _MEAN_ERROR * max(later, largest)
            after_each_slot()
        change = np.subtract(self._values, self._start, out=self._spare)
        least, most = float(change.min()), float(change.max())
        error += _MEAN_ERROR * abs(least)
        return Gain((least - error) / self._period, (most - least) / self._period)

    def _ages(self, source: int, phase: int) -> Array:
        return np.asarray(self._schedules[self._class_of[source]][0][phase])

    def _rounding(self, phase: int) -> _Rounding:
        lower, shares = [], []
        for source, delay in zip(self._slot.run_source, self._slot.run_delay, strict=True):
            ages = self._ages(source, phase) + 1
            place = np.interp(delay, ages, np.arange(len(ages)))
            lower.append(min(int(place), len(ages) - 2))
            shares.append((lower[-1] + 1 - place, place - lower[-1]))
        return _Rounding(np.array(lower), np.array(shares, np.float32))

    def _undo_slot(self, phase: int) -> float:
        """Return the largest size of a new value."""
        sources = enumerate(zip(self._weights, self._combinations.levels.T, strict=True))
        costs = np.sum([weight * self._ages(i, phase)[own] for i, (weight, own) in sources], 0)
        results = self._renewed, self._places, *self._roundings[phase]
        self._blocks[:, -1] = 0
        self._on_all_threads(_step_slot, self._slot, costs.astype(np.float32), *results)
        return float(self._blocks[:, -1].max())

    def _undo_tick(self, label: int, phase: int) -> float:
        """Return the most by which a value can grow."""
        ages, removed = self._schedules[label][0][phase], self._schedules[label][1][phase]
        members, above = self._combinations.members[label], ages[removed] - ages[removed - 1]
        down = self._after_tick(label, removed)
        if removed + 1 < len(ages):
            up, tails = self._after_tick(label, removed + 1), self._tails[:0]
            share = above / (ages[removed + 1] - ages[removed - 1])
        else:  # the age is rounded down, and pays for that until its next result
            up, share, tails = down, 0.0, self._tails[members] * np.float32(above)
        at_top = np.asarray(self._combinations.levels.T[members] == removed, np.float32, order="C")
        self._on_all_threads(_step_tick, down, up, share, at_top, tails)
        return float(tails.sum(axis=0).max())

    def _on_all_threads(self, step: Callable[..., None], *arguments: Any) -> None:
        """Replace the values by `step(part, parts, later, values, block, *arguments)`."""
        shared = len(self._blocks), self._values, self._spare
        blocks = enumerate(self._blocks)
        for job in [
            self._pool.submit(step, part, *shared, own, *arguments) for part, own in blocks
        ]:
            job.result()
        self._values, self._spare = self._spare, self._values

    def _least_waits(self) -> Array:
        """For each source and afterstate, at most the least mean number of slots to a result."""
        slot, program = self._slot, self._slot.program
        owners = np.repeat(slot.run_source, np.diff(slot.first_of_run))
        afterstates = slot.result_afterstates[np.arange(len(owners)), owners]
        table = np.zeros((program.rows, len(self._weights)), np.float32)  # a column for each source
        waits, slots = np.zeros_like(table[: slot.afterstates]), 2 * self._period
        for _ in range(slots):  # from below
            table[: len(waits)] = waits
            table[slot.result_rows] = waits[afterstates]
            table[slot.result_rows, owners] = 0
            run(program.steps, table)
            waits = table[program.output_rows] + 1
        margin = slots * (program.depth + 2) * _MEAN_ERROR
        return np.asarray(waits.T * max(1 - margin, 0), order="C")


@lean_kernel
def _step_slot(
    part: int,
    parts: int,
    later: Array,
    values: Array,
    block: Array,
    slot: SlotProgram,
    costs: Array,
    renewed: Array,
    places: Array,
    lower_level: Array,
    shares: Array,
) -> None:
    """Load the program's inputs, run it, and add the cost of the ages to its outputs."""
    blocks = (len(costs) + _BLOCK - 1) // _BLOCK
    for number in range(part * blocks // parts, (part + 1) * blocks // parts):
        own = slice(number * _BLOCK, (number + 1) * _BLOCK)
        cost, largest = costs[own], block[-1]
        for afterstate in range(len(later)):
            row = later[afterstate][own]
            for column in range(len(row)):
                block[afterstate, column] = row[column]
        for index in range(len(lower_level)):
            source, level = slot.run_source[index], lower_level[index]
            low, high = renewed[source, level][own], renewed[source, level + 1][own]
            low_place, high_place = places[source, level][own], places[source, level + 1][own]
            low_share, high_share = shares[index, 0], shares[index, 1]
            for one in range(slot.first_of_run[index], slot.first_of_run[index + 1]):
                row, after = block[slot.result_rows[one]], slot.result_afterstates[one]
                for column in range(len(cost)):
                    below = later[after[low_place[column]], low[column]]
                    above = later[after[high_place[column]], high[column]]
                    row[column] = low_share * below + high_share * above
        run(slot.program.steps, block)
        for afterstate in range(len(values)):
            row, output = values[afterstate][own], block[slot.program.output_rows[afterstate]]
            for column in range(len(row)):
                row[column] = value = output[column] + cost[column]
                largest[column] = abs(value) if abs(value) > largest[column] else largest[column]


@lean_kernel
def _step_tick(
    part: int,
    parts: int,
    later: Array,
    values: Array,
    block: Array,
    down: Array,
    up: Array,
    up_share: float,
    at_top: Array,
    tails: Array,
) -> None:
    """All ages on the removed level go the same way, which keeps equal sources in order."""
    low_share, high_share = np.float32(1 - up_share), np.float32(up_share)
    for afterstate in range(part, len(values), parts):
        row, old = values[afterstate], later[afterstate]
        for column in range(len(row)):
            row[column] = low_share * old[down[column]] + high_share * old[up[column]]
        for member in range(len(tails)):
            tail = tails[member, afterstate]
            for column in range(len(row)):
                row[column] += tail * at_top[member, column]
