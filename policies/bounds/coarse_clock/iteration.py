"""Value iteration over whole periods of the clocks, and its certificate.

A table of values has a row for each combination of levels and a column for each afterstate.
"""

import functools
from collections.abc import Callable
from concurrent.futures import Executor
from typing import Any, NamedTuple

import numpy as np

from aoc_env.support.arrays import Array
from aoc_env.support.compiling import lean_kernel, thread_count
from aoc_env.support.vector_memory import as_vectors, new_table, read_rows, write_rows
from aoc_env.support.vectors import WIDTH
from aoc_policies.bounds.coarse_clock.ages import Clocks, Combinations
from aoc_policies.bounds.coarse_clock.circuit import run
from aoc_policies.bounds.coarse_clock.slot import Slot

_TABLES = 3  # two for the slots in turn, and the one that the period began with
# In single precision, a weighted mean of values up to M is wrong by less than this times M: one
# rounding each for the shares, the products and the sum, and one to spare.
_MEAN_ERROR = 4 * 2.0**-24


class _Ages(NamedTuple):
    """What a slot needs to know of the ages."""

    levels: Array  # of each combination and source
    renewed: Array  # for each source, young level and combination: the combination that follows
    places: Array  # and the place that the source moves to
    # These change from slot to slot.
    costs: Array  # of each source and level
    lower_level: Array  # of the two to which a result is rounded, for each run of the Slot
    upper_share: Array


class Gain(NamedTuple):
    """Limits on the least mean cost of a slot in the rounded network."""

    proven: float  # the lower one, which allows for the errors of floating point
    spread: float  # from the lower one to the upper one, without those errors


def needed_bytes(slot: Slot, clocks: Clocks) -> int:
    """About the memory of an Iteration on a few threads."""
    sources = sum(clock.sources for clock in clocks.of_classes)
    of_combination = 4 * _TABLES * slot.afterstates + 100 * sources
    return of_combination * clocks.combinations + 100 * (
        len(slot.program.steps) + 8 * slot.program.rows
    )


class Iteration:
    """The values of the rounded network. `weights` has one for each source."""

    def __init__(self, slot: Slot, clocks: Clocks, weights: Array, pool: Executor) -> None:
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
        shape = clocks.combinations, slot.afterstates
        self._values, self._spare, self._start = (
            np.zeros(shape, np.float32) for _ in range(_TABLES)
        )
        self._tables = [
            new_table(slot.program.rows + slot.afterstates) for _ in range(thread_count())
        ]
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

    def _rounding(self, phase: int) -> tuple[Array, Array]:
        """For each run of results, the level below its delay and the chance of the one above."""
        lower, shares = [], []
        for source, delay in zip(self._slot.run_source, self._slot.run_delay, strict=True):
            ages = self._ages(source, phase) + 1
            place = np.interp(delay, ages, np.arange(len(ages)))
            lower.append(min(int(place), len(ages) - 2))
            shares.append(place - lower[-1])
        return np.array(lower), np.array(shares)

    def _undo_slot(self, phase: int) -> float:
        """Return the largest size of a new value."""
        costs = np.zeros((len(self._weights), self._combinations.levels.max() + 1))
        for source, weight in enumerate(self._weights):
            own = self._ages(source, phase)
            costs[source, : len(own)] = weight * own
        levels = self._combinations.levels
        ages = _Ages(levels, self._renewed, self._places, costs, *self._roundings[phase])
        return float(max(self._on_all_threads(_step_slot, self._slot, ages)))

    def _undo_tick(self, label: int, phase: int) -> float:
        """Return the most by which a value can grow."""
        ages, removed = self._schedules[label][0][phase], self._schedules[label][1][phase]
        down = self._after_tick(label, removed)
        members, above = self._combinations.members[label], ages[removed] - ages[removed - 1]
        if removed + 1 < len(ages):
            up, share = (
                self._after_tick(label, removed + 1),
                above / (ages[removed + 1] - ages[removed - 1]),
            )
            tails = self._tails[:0]
        else:  # the age is rounded down, and pays for that until its next result
            up, share, tails = down, 0.0, self._tails[members] * np.float32(above)
        at_top = self._combinations.levels[:, members] == removed
        self._on_all_threads(_step_tick, down, up, share, np.ascontiguousarray(at_top), tails)
        return float(tails.sum(axis=0).max())

    def _on_all_threads(self, step: Callable[..., Any], *arguments: Any) -> list[Any]:
        """Replace the values by `step(first, stop, later, values, table, *arguments)`."""
        cuts = np.linspace(0, len(self._values), len(self._tables) + 1).astype(int)
        jobs = [
            self._pool.submit(step, first, stop, self._values, self._spare, table, *arguments)
            for first, stop, table in zip(cuts, cuts[1:], self._tables, strict=False)
        ]
        results = [job.result() for job in jobs]
        self._values, self._spare = self._spare, self._values
        return results

    def _least_waits(self) -> Array:
        """For each source and afterstate, at most the least mean number of slots to a result."""
        slot, program, table = self._slot, self._slot.program, self._tables[0]
        owners = np.repeat(slot.run_source, np.diff(slot.first_of_run))
        afterstates = slot.result_afterstates[owners, np.arange(len(owners))]
        waits, slots = np.zeros((slot.afterstates, WIDTH), np.float32), 2 * self._period
        for _ in range(slots):  # with a column for each source, and from below
            table[: len(waits)] = waits
            table[slot.result_rows] = waits[afterstates]
            table[slot.result_rows, owners] = 0
            run(program.steps, table)
            waits = table[program.output_rows] + 1
        margin = slots * (program.depth + 2) * _MEAN_ERROR
        return np.asarray(waits.T[: len(self._weights)] * max(1 - margin, 0), order="C")


@lean_kernel
def _step_slot(
    first: int, stop: int, later: Array, values: Array, table: Array, slot: Slot, ages: _Ages
) -> float:
    program, vectors, largest = slot.program, as_vectors(table), 0.0
    outputs, costs = vectors[program.rows :], table[-1]
    for begin in range(first, stop, WIDTH):
        read_rows(later[begin:stop], vectors)
        for column in range(WIDTH):
            combination, cost = min(begin + column, stop - 1), 0.0
            for source in range(len(ages.costs)):
                cost += ages.costs[source, ages.levels[combination, source]]
            costs[column] = cost
            for number in range(len(slot.run_source)):
                _load_results(slot, ages, number, combination, later, table[:, column])
        run(program.steps, table)
        for afterstate in range(len(program.output_rows)):
            value = vectors[program.output_rows[afterstate]] + vectors[len(table) - 1]
            outputs[afterstate], largest = value, max(largest, max(value, 0 - value))
        write_rows(outputs, values[begin:stop])
    vectors[0], most = largest, 0.0
    for column in range(WIDTH):
        most = max(most, table[0, column])
    return most


@lean_kernel
def _load_results(
    slot: Slot, ages: _Ages, number: int, combination: int, later: Array, inputs: Array
) -> None:
    """The values after one run's result, whose delay is rounded to one of two levels."""
    source, level = slot.run_source[number], ages.lower_level[number]
    low_share, high_share = (
        np.float32(1 - ages.upper_share[number]),
        np.float32(ages.upper_share[number]),
    )
    low, high = (
        later[ages.renewed[source, level, combination]],
        later[ages.renewed[source, level + 1, combination]],
    )
    in_low = slot.result_afterstates[ages.places[source, level, combination]]
    in_high = slot.result_afterstates[ages.places[source, level + 1, combination]]
    for one in range(
        np.uint64(slot.first_of_run[number]), np.uint64(slot.first_of_run[number + 1])
    ):
        inputs[slot.result_rows[one]] = (
            low_share * low[in_low[one]] + high_share * high[in_high[one]]
        )


@lean_kernel
def _step_tick(
    first: int,
    stop: int,
    later: Array,
    values: Array,
    table: Array,
    down: Array,
    up: Array,
    up_share: float,
    at_top: Array,
    tails: Array,
) -> None:
    """All ages on the removed level go the same way, which keeps equal sources in order."""
    low_share, high_share = np.float32(1 - up_share), np.float32(up_share)
    for combination in range(first, stop):
        own, low, high = values[combination], later[down[combination]], later[up[combination]]
        for afterstate in range(len(own)):
            own[afterstate] = low_share * low[afterstate] + high_share * high[afterstate]
        for member in range(len(tails)):
            if at_top[combination, member]:
                for afterstate in range(len(own)):
                    own[afterstate] += tails[member, afterstate]
