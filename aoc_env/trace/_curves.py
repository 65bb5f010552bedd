"""One source's AoI and AoC curves: their values at given times, and their exact averages."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from aoc_env.support.errors import InputError
from aoc_env.trace._integrals import (
    Indices,
    Times,
    find_late,
    leaders,
    sawtooth,
    soft_penalty,
    sort_keys,
    strip_keys,
)

# In binary, 0.4 − 0.1 exceeds 0.3. A delay is late only if it passes the deadline by more than
# the rounding of its two times can explain.
_ROUNDING = 1.5 * float(np.finfo(float).eps)


@dataclass(frozen=True, slots=True)
class Measurement:
    """Counts and time averages. A figure that the tasks do not define is NaN.

    `tasks` includes the `lost` ones. `peak_aoc` is the mean of the hard AoC just before its drops
    and `max_aoc` its highest value. `throughput` counts those drops per unit of time.
    """

    tasks: int
    lost: int
    late: int
    aoi: float = math.nan
    soft_aoc: float = math.nan
    hard_aoc: float = math.nan
    peak_aoc: float = math.nan
    max_aoc: float = math.nan
    throughput: float = math.nan


class Ages(NamedTuple):
    aoi: NDArray[np.float64]
    soft_aoc: NDArray[np.float64]
    hard_aoc: NDArray[np.float64]


class Curves:
    """The curves of one source. Get them from `trace.curves` or `Report.curves`."""

    def __init__(
        self,
        arrival: Times,
        finish: Times,
        start: Times | None,
        deadline: float,
        lost: int = 0,
        nanoseconds: int | None = None,
    ) -> None:
        """Take the checked times of the finished tasks, in any order.

        If `nanoseconds` is given, the times and the deadline count nanoseconds, and the unit of
        the figures is that many.
        """
        if not (arrival[:-1] < arrival[1:]).all():
            order = _task_order(arrival, finish, start)
            arrival, finish = arrival.take(order), finish.take(order)
            start = None if start is None else start.take(order)
        self._arrival, self._finish, self._start = arrival, finish, start
        self._deadline, self._lost = deadline, lost
        self._takes_dates, self._ticks_per_unit = nanoseconds is not None, nanoseconds or 1
        self._late = find_late(arrival, finish, deadline, _ROUNDING * (arrival.dtype.kind == "f"))
        self._finishers = leaders(finish, None)
        self._valid_finishers = leaders(finish, self._late)

    @cached_property
    def _finishes(self) -> tuple[Times, Times]:
        """When any task finished and when a late one did, both sorted."""
        return np.sort(self._finish), np.sort(self._finish.compress(self._late))

    def measure(self) -> Measurement:
        """The exact averages, from the first finish (hard: the first in time) to the last."""
        arrival, finish, start = self._arrival, self._finish, self._start
        scale, late = self._ticks_per_unit, int(np.count_nonzero(self._late))
        figures = {}
        end = finish.max() if len(finish) else 0
        if window := self._window(self._finishers, end):
            area = sawtooth(arrival, finish, self._finishers, end)[0]
            figures["aoi"] = area / window / scale
            if start is not None:
                if late:
                    leading = leaders(start, None), self._finishers
                    area += soft_penalty(
                        arrival, start, finish, *leading, *self._finishes, self._deadline
                    )
                figures["soft_aoc"] = area / window / scale
        if window := self._window(self._valid_finishers, end):
            area, drops, peaks, highest = sawtooth(arrival, finish, self._valid_finishers, end)
            figures["hard_aoc"] = area / window / scale
            figures["peak_aoc"] = peaks / drops / scale if drops else math.nan
            figures["max_aoc"] = highest / scale
            figures["throughput"] = drops * scale / window
        return Measurement(len(arrival) + self._lost, self._lost, late, **figures)

    def at(self, times: ArrayLike) -> Ages:
        """The curves at `times`, numbers or date-times, counting what happens at that very time.

        A curve is NaN before its first finish, and the soft one throughout without starts.
        """
        moments = np.asarray(times)
        if moments.dtype.kind == "M" and self._takes_dates:
            known = ~np.isnat(moments)
            ticks = moments.astype("datetime64[ns]").view(np.int64)
        elif moments.dtype.kind in "iuf":
            known = np.isfinite(moments)
            ticks = self._ticks(np.where(known, moments, 0))
        else:
            raise InputError(f"times must be of the same kind as the tasks', got {moments.dtype}")
        return Ages(*(np.where(known, age, np.nan) for age in self._ages(ticks, before=False)))

    def outline(self) -> tuple[NDArray[np.float64], Ages]:
        """The corners of the curves, for drawing: times since the first arrival, and the values.

        Every time comes twice, with the value just before it and the value at it. Lost tasks
        play no part, not even as the first arrival.
        """
        if not len(self._finish):
            return np.empty(0), Ages(*np.empty((3, 0)))
        events = [self._finish]
        if self._start is not None and self._late.any():
            due = (self._arrival[self._late] + self._deadline).astype(self._finish.dtype)
            events += [self._start, due]
        ticks = np.sort(np.concatenate(events))  # np.unique hashes integers, which is far slower.
        ticks = ticks[np.append(True, ticks[1:] > ticks[:-1])]
        sides = zip(self._ages(ticks, before=True), self._ages(ticks, before=False), strict=True)
        elapsed = (ticks - self._arrival[0]) / self._ticks_per_unit
        return elapsed.repeat(2), Ages(*(np.column_stack(pair).ravel() for pair in sides))

    def _window(self, leading: Indices, end: float) -> float:
        return float(end - self._finish[leading[0]]) if len(leading) else 0.0

    def _ticks(self, moments: Times) -> Times:
        scale = self._ticks_per_unit
        if scale == 1:
            return moments if moments.dtype.kind == "f" else moments.astype(np.int64)
        if np.abs(moments).max(initial=0) >= 2**63 / scale:
            raise InputError(f"times must be in the unit of the figures, got {moments.max()}")
        whole, part = np.divmod(moments, 1)
        return np.asarray(whole.astype(np.int64) * scale + np.rint(part * scale).astype(np.int64))

    def _ages(self, ticks: Times, before: bool) -> Ages:
        if not len(self._finish):
            return Ages(*np.full((3, *ticks.shape), np.nan))

        def count(events: Times) -> Indices:
            return np.searchsorted(events, ticks, side="left" if before else "right")

        def leader(events: Times, leading: Indices) -> Indices:
            return np.append(-1, leading)[count(events[leading])]

        def age(task: Indices) -> NDArray[np.float64]:
            return np.where(task >= 0, ticks - self._arrival[task], np.nan)

        finished = leader(self._finish, self._finishers)
        aoi, hard = age(finished), age(leader(self._finish, self._valid_finishers))
        soft = np.full(ticks.shape, np.nan)
        if self._start is not None:
            started = leader(self._start, leaders(self._start, None))
            done, late = map(count, self._finishes)
            penalty = late / np.maximum(done, 1) * np.maximum(age(started) - self._deadline, 0)
            soft = aoi + np.where(started > finished, penalty, 0)
        return Ages(*(curve / self._ticks_per_unit for curve in (aoi, soft, hard)))


def _task_order(arrival: Times, finish: Times, start: Times | None) -> Indices:
    """By arrival, then start, then finish, so that the order of the rows never matters."""
    # NumPy sorts values several times faster than it sorts indices. So each key holds a task's
    # rounded arrival above its index, and the few tasks that rounding leaves tied are put right.
    index_bits = len(arrival).bit_length()
    keys = sort_keys(arrival, arrival.min(), arrival.max(), index_bits)
    keys.sort()
    tied = strip_keys(keys, index_bits)
    tasks = keys[tied]
    ranks = [times[tasks] for times in (finish, start, arrival) if times is not None]
    keys[tied] = tasks[np.lexsort(ranks)]
    return keys
