"""One source's AoI and AoC curves: their values at given times, and their exact averages."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from aoc_env.support.areas import age_area
from aoc_env.support.errors import InputError

# Times are int64 or float64. They are subtracted before they become floats, which loses no digit.
Times = NDArray[Any]
Indices = NDArray[np.int64]
Side = Literal["left", "right"]  # just before a time, or at it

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
        self._finishers = _leading(finish, np.arange(len(finish)))
        self._valid_finishers = _leading(finish, np.flatnonzero(~self._late))

    @cached_property
    def _finishes(self) -> tuple[Times, Times]:
        """When any task finished and when a late one did, both sorted."""
        return np.sort(self._finish), np.sort(self._finish.compress(self._late))

    def measure(self) -> Measurement:
        """Integrate the curves exactly.

        Returns:
            A `Measurement` with the counts of tasks and the time averages.
        """
        scale, late = self._ticks_per_unit, int(np.count_nonzero(self._late))
        figures = {}
        area, window, _ = self._sawtooth(self._finishers)
        if window:
            figures["aoi"] = area / window / scale
            if self._start is not None:
                penalty = self._penalty_area(self._start) if late else 0
                figures["soft_aoc"] = (area + penalty) / window / scale
        area, window, tops = self._sawtooth(self._valid_finishers)
        if window:
            peaks = tops[:-1][np.diff(self._arrival[self._valid_finishers]) > 0]
            figures["hard_aoc"], figures["max_aoc"] = (
                area / window / scale,
                float(tops.max()) / scale,
            )
            figures["peak_aoc"] = float(peaks.mean()) / scale if len(peaks) else math.nan
            figures["throughput"] = len(peaks) * scale / window
        return Measurement(len(self._arrival) + self._lost, self._lost, late, **figures)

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
        return CurveValues(*(np.where(known, age, np.nan) for age in self._ages(ticks, "right")))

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
        sides = zip(self._ages(ticks, "left"), self._ages(ticks, "right"), strict=True)
        elapsed = (ticks - self._arrival[0]) / self._ticks_per_unit
        return elapsed.repeat(2), CurveValues(*(np.column_stack(pair).ravel() for pair in sides))

    def _sawtooth(self, leading: Indices) -> tuple[float, float, Times]:
        """The age of the latest `leading` task to finish: its area, its window and its tops."""
        if not len(leading):
            return 0.0, 0.0, np.empty(0)
        arrival, corners = (
            self._arrival[leading],
            np.append(self._finish[leading], self._finish.max()),
        )
        bottoms, tops = ((times - arrival).astype(float) for times in (corners[:-1], corners[1:]))
        return float(np.sum(age_area(0.0, bottoms, tops))), float(corners[-1] - corners[0]), tops

    def _penalty_area(self, start: Times) -> float:
        """The area between the soft AoC and the AoI, from one start or finish to the next."""
        ticks, starters = (
            np.sort(np.append(self._finish, start)),
            _leading(start, np.arange(len(start))),
        )
        task = _leader(start, starters, ticks[:-1], "right")
        # Only a late task gets overdue, which leaves out most of the time.
        begins = np.flatnonzero(self._late[task] & (ticks[:-1] < self._finish[task]))
        task, edges = task[begins], (ticks[begins], ticks[begins + 1])
        overdue = (
            np.maximum(one - self._arrival[task] - float(self._deadline), 0) for one in edges
        )
        return float(
            np.sum(self._penalty_factor(task, edges[0], "right") * age_area(0.0, *overdue))
        )

    def _penalty_factor(self, started: Indices, ticks: Times, side: Side) -> Times:
        """The late ratio at the times when P(t), which is `started`, exceeds G(t), and else 0."""
        done, late = (np.searchsorted(times, ticks, side) for times in self._finishes)
        is_ahead = started > _leader(self._finish, self._finishers, ticks, side)
        return np.asarray(is_ahead * late / np.maximum(done, 1))

    def _ticks(self, moments: Times) -> Times:
        """Convert times from the unit of the figures to ticks, the unit of the stored times."""
        scale = self._ticks_per_unit
        if scale == 1:
            return moments if moments.dtype.kind == "f" else moments.astype(np.int64)
        if np.abs(moments).max(initial=0) >= 2**63 / scale:
            raise InputError(f"times must be in the unit of the figures, got {moments.max()}")
        whole, part = np.divmod(moments, 1)
        return np.asarray(whole.astype(np.int64) * scale + np.rint(part * scale).astype(np.int64))

    def _ages(self, ticks: Times, side: Side) -> CurveValues:
        """The curves at these times, or their limits from the left."""
        if not len(self._finish):
            return CurveValues(*np.full((3, *ticks.shape), np.nan))
        finishers = self._finishers, self._valid_finishers
        leaders = (_leader(self._finish, leading, ticks, side) for leading in finishers)
        aoi, hard = (np.where(task >= 0, ticks - self._arrival[task], np.nan) for task in leaders)
        soft = np.full(ticks.shape, np.nan)
        if self._start is not None:
            starters = _leading(self._start, np.arange(len(self._start)))
            task = _leader(self._start, starters, ticks, side)
            factor = self._penalty_factor(task, ticks, side)
            soft = aoi + factor * np.maximum(ticks - self._arrival[task] - float(self._deadline), 0)
        return CurveValues(*(curve / self._ticks_per_unit for curve in (aoi, soft, hard)))


def _leading(times: Times, tasks: Indices) -> Indices:
    """Those of `tasks` that are at some moment the newest one whose time has passed.

    For finishes these are the values of G(t), and for starts those of P(t). A task leads if every
    later task's time is strictly after its own, so the leading tasks' times rise.
    """
    own, leads = times[tasks], np.ones(len(tasks), bool)
    leads[:-1] = own[:-1] < np.minimum.accumulate(own[:0:-1])[::-1]
    return tasks[leads]


def _leader(times: Times, leading: Indices, ticks: Times, side: Side) -> Indices:
    """The leading task at each of `ticks`, or −1 before the first."""
    return np.append(-1, leading)[np.searchsorted(times[leading], ticks, side)]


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
