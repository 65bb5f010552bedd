"""The compiled loops that integrate the curves.

They take the tasks of one source in order of arrival. Times are int64 or float64. They are
subtracted before they become floats, so that no nanosecond is lost.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from aoc_env.support.areas import age_area, penalty_area
from aoc_env.support.compiling import kernel

Times = NDArray[Any]
Indices = NDArray[np.int64]


class Sawtooth(NamedTuple):
    """The totals of an age curve, which rises with slope 1 and drops at some finishes."""

    area: float
    drops: int
    sum_of_peaks: float  # a peak is the value just before a drop
    highest: float


@kernel
def leading_tasks(times: Times, excluded: NDArray[np.bool_] | None) -> Indices:
    """The tasks that are at some moment the newest one whose time has passed.

    For finishes these are the values of G(t), and for starts those of P(t). A task leads if every
    later task's time is strictly after its own, so the leading tasks' times rise. Tasks that are
    `excluded` do not count.
    """
    found = np.empty(len(times), np.int64)
    first, earliest = len(times), times[-1] if len(times) else 0
    for task in range(len(times) - 1, -1, -1):
        # No branch depends on the times: the processor cannot predict which tasks overtake.
        leads = (times[task] < earliest) | (first == len(times))
        if excluded is not None:
            leads &= not excluded[task]
        found[first - 1] = task
        earliest = times[task] if leads else earliest
        first -= leads
    return found[first:]


@kernel
def integrate_sawtooth(arrival: Times, finish: Times, leading: Indices, end: float) -> Sawtooth:
    """Sum up the age curve of the `leading` tasks, from the first one's finish to `end`."""
    area, drops, peaks, highest = 0.0, 0, 0.0, 0.0
    for position, task in enumerate(leading):
        following = leading[min(position + 1, len(leading) - 1)]
        top = float((end if following == task else finish[following]) - arrival[task])
        area += age_area(0.0, float(finish[task] - arrival[task]), top)
        highest = max(highest, top)
        if arrival[following] > arrival[task]:
            drops += 1
            peaks += top
    return Sawtooth(area, drops, peaks, highest)


@kernel
def soft_penalty(
    arrival: Times,
    start: Times,
    finish: Times,
    starters: Indices,
    finishers: Indices,
    finishes: Times,
    late_finishes: Times,
    deadline: float,
) -> float:
    """The area between the soft AoC and the AoI.

    `starters` and `finishers` are the leading tasks by start and by finish. `finishes` holds the
    finish times of all tasks and `late_finishes` those of the late ones, both sorted.
    """
    area, overtaker, finished, late = 0.0, 0, 0, 0
    for position, task in enumerate(starters):
        # The task is P(t) > G(t) until it or a later one finishes, or a later one starts.
        while finishers[overtaker] < task:
            overtaker += 1
        now, until = max(start[task], finishes[0]), finish[finishers[overtaker]]
        if position + 1 < len(starters):
            until = min(until, start[starters[position + 1]])
        while now < until:
            while finishes[finished] <= now:
                finished += 1
            while late < len(late_finishes) and late_finishes[late] <= now:
                late += 1
            change = min(until, finishes[finished])
            begin, end = float(now - arrival[task]), float(change - arrival[task])
            area += penalty_area(late / finished, 0.0, deadline, begin, end)
            now = change
    return area
