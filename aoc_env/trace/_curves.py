"""One source's AoI and AoC curves: their values at given times, and their exact averages."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from aoc_env.support.errors import InputError
from aoc_env.trace._integrals import Indices, Times, integrate_sawtooth, leading_tasks, soft_penalty

# In binary, 0.4 − 0.1 exceeds 0.3. A delay is late only if it passes the deadline by more than
# the rounding of its two times can explain.
_ROUNDING = 1.5 * float(np.finfo(float).eps)


@dataclass(frozen=True, slots=True)
class Measurement:
    """The counts and time averages of one source, or of a whole log (see `Report`).

    A task is late if finish − arrival exceeds the deadline w, and valid if it finishes and is not
    late. The AoI and the soft AoC are averaged from the first finish to the last. The other figures
    cover the time from the first valid finish, which is not counted as a drop, to the last finish.
    A figure that the tasks do not define is NaN.

    Attributes:
        tasks: The number of tasks, including the lost ones.
        lost: The number of tasks without a finish. They take no part in the curves.
        late: The number of late tasks.
        aoi: The mean Age of Information.
        soft_aoc: The mean AoC under a soft deadline, Θ_soft. It needs the tasks' starts.
        hard_aoc: The mean AoC under a hard deadline, Θ_hard.
        peak_aoc: The mean of the hard AoC just before each of its drops.
        max_aoc: The highest value of the hard AoC.
        throughput: The number of drops of the hard AoC per unit of time, Ξ.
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


class CurveValues(NamedTuple):
    """The values of the three curves at some times t, with an entry for each time.

    Tasks are indexed by arrival. G(t) is the highest index that has finished, and P(t) the highest
    that has started.

    Attributes:
        aoi: t minus the arrival of task G(t).
        soft_aoc: The AoI, plus a penalty while P(t) > G(t). The penalty is the share of late tasks
            among the finished ones, times max(t − arrival of P(t) − w, 0).
        hard_aoc: t minus the latest arrival among the tasks that have finished and are not late.
    """

    aoi: NDArray[np.float64]
    soft_aoc: NDArray[np.float64]
    hard_aoc: NDArray[np.float64]


class Curves:
    """The AoI, soft AoC and hard AoC of one source, as functions of time.

    Get one from `trace.curves` or `Report.curves`, which check the times. The constructor does not.

    Args:
        arrival: When each finished task arrived, in any order, as int64 or float64.
        finish: When each of these tasks finished, with the same type.
        start: When each started computing, with the same type, or None if that is not known.
        deadline: The longest delay w that is not late, in the unit of the times.
        lost: The number of further tasks, which never finished.
        nanoseconds: If given, the times and the deadline count nanoseconds, and this many make one
            unit of the figures. By default the figures are in the unit of the times.
    """

    def __init__(
        self,
        arrival: Times,
        finish: Times,
        start: Times | None,
        deadline: float,
        lost: int = 0,
        nanoseconds: int | None = None,
    ) -> None:
        if not (arrival[:-1] < arrival[1:]).all():
            order = _task_order(arrival, finish, start)
            arrival, finish = arrival.take(order), finish.take(order)
            start = None if start is None else start.take(order)
        self._arrival, self._finish, self._start = arrival, finish, start
        self._deadline, self._lost = deadline, lost
        self._takes_dates, self._ticks_per_unit = nanoseconds is not None, nanoseconds or 1
        slack = (
            _ROUNDING * np.maximum(abs(arrival), abs(finish)) if arrival.dtype.kind == "f" else 0
        )
        self._late = finish - arrival > deadline + slack
        self._finishers = leading_tasks(finish, None)
        self._valid_finishers = leading_tasks(finish, self._late)

    @cached_property
    def _finishes(self) -> tuple[Times, Times]:
        """When any task finished and when a late one did, both sorted."""
        return np.sort(self._finish), np.sort(self._finish.compress(self._late))

    def measure(self) -> Measurement:
        """Integrate the curves exactly.

        Returns:
            A `Measurement` with the counts of tasks and the time averages.
        """
        arrival, finish, start = self._arrival, self._finish, self._start
        scale, late = self._ticks_per_unit, int(np.count_nonzero(self._late))
        figures = {}
        end = finish.max() if len(finish) else 0
        if window := self._window(self._finishers, end):
            area = integrate_sawtooth(arrival, finish, self._finishers, end).area
            figures["aoi"] = area / window / scale
            if start is not None:
                if late:
                    starters = leading_tasks(start, None)
                    area += soft_penalty(
                        arrival,
                        start,
                        finish,
                        starters,
                        self._finishers,
                        *self._finishes,
                        self._deadline,
                    )
                figures["soft_aoc"] = area / window / scale
        if window := self._window(self._valid_finishers, end):
            hard = integrate_sawtooth(arrival, finish, self._valid_finishers, end)
            figures["hard_aoc"] = hard.area / window / scale
            figures["peak_aoc"] = hard.sum_of_peaks / hard.drops / scale if hard.drops else math.nan
            figures["max_aoc"] = hard.highest / scale
            figures["throughput"] = hard.drops * scale / window
        return Measurement(len(arrival) + self._lost, self._lost, late, **figures)

    def at(self, times: ArrayLike) -> CurveValues:
        """Evaluate the curves. A task that starts or finishes at exactly that time already counts.

        Args:
            times: Numbers in the unit of the figures, in an array of any shape. If the tasks' times
                are date-times, numbers count from 1970, and `datetime64` values work too.

        Returns:
            The arrays `aoi`, `soft_aoc` and `hard_aoc`, each with the shape of `times`. A curve is
            NaN before the first finish (the hard AoC before the first that is not late), and at a
            time that is not finite. Without starts, the soft AoC is NaN throughout.

        Raises:
            ValueError: If the times are of another kind than the tasks', or too large to be in the
                unit of the figures.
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
        return CurveValues(
            *(np.where(known, age, np.nan) for age in self._ages(ticks, before=False))
        )

    def outline(self) -> tuple[NDArray[np.float64], CurveValues]:
        """Find the corners of the curves, so that straight lines between them draw the curves.

        Returns:
            A pair of the times and the `CurveValues` at them. Every time comes twice, first with
            the value just before it and then with the value at it. Times count from the first
            arrival of a task that finished. If none finished, all arrays are empty.
        """
        if not len(self._finish):
            return np.empty(0), CurveValues(*np.empty((3, 0)))
        events = [self._finish]
        if self._start is not None and self._late.any():
            due = (self._arrival[self._late] + self._deadline).astype(self._finish.dtype)
            events += [self._start, due]
        ticks = np.sort(np.concatenate(events))  # np.unique hashes integers, which is far slower.
        ticks = ticks[np.append(True, ticks[1:] > ticks[:-1])]
        sides = zip(self._ages(ticks, before=True), self._ages(ticks, before=False), strict=True)
        elapsed = (ticks - self._arrival[0]) / self._ticks_per_unit
        return elapsed.repeat(2), CurveValues(*(np.column_stack(pair).ravel() for pair in sides))

    def _window(self, leading: Indices, end: float) -> float:
        """The time from the first leading task's finish to `end`, or 0 if there is no such task."""
        return float(end - self._finish[leading[0]]) if len(leading) else 0.0

    def _ticks(self, moments: Times) -> Times:
        """Convert times from the unit of the figures to ticks, the unit of the stored times."""
        scale = self._ticks_per_unit
        if scale == 1:
            return moments if moments.dtype.kind == "f" else moments.astype(np.int64)
        if np.abs(moments).max(initial=0) >= 2**63 / scale:
            raise InputError(f"times must be in the unit of the figures, got {moments.max()}")
        whole, part = np.divmod(moments, 1)
        return np.asarray(whole.astype(np.int64) * scale + np.rint(part * scale).astype(np.int64))

    def _ages(self, ticks: Times, before: bool) -> CurveValues:
        """The curves at these times, or with `before` their limits from the left."""
        if not len(self._finish):
            return CurveValues(*np.full((3, *ticks.shape), np.nan))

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
            started = leader(self._start, leading_tasks(self._start, None))
            done, late = map(count, self._finishes)
            penalty = late / np.maximum(done, 1) * np.maximum(age(started) - self._deadline, 0)
            soft = aoi + np.where(started > finished, penalty, 0)
        return CurveValues(*(curve / self._ticks_per_unit for curve in (aoi, soft, hard)))


def _task_order(arrival: Times, finish: Times, start: Times | None) -> Indices:
    """Sort by arrival, then start, then finish, so that the order of the rows never matters."""
    # Sorting by three keys is several times slower, so only the tied tasks are sorted that way.
    order = np.argsort(arrival)
    is_repeat = np.diff(arrival[order]) == 0
    tied = np.append(is_repeat, False) | np.append(False, is_repeat)
    tasks = order[tied]
    ranks = [times[tasks] for times in (finish, start, arrival) if times is not None]
    order[tied] = tasks[np.lexsort(ranks)]
    return order
