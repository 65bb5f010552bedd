"""The compiled loops that sort tasks and integrate their curves.

Apart from those that sort, they take the tasks of one source in order of arrival. Times are int64
or float64. They are subtracted before they become floats, so that no nanosecond is lost.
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
def sort_keys(times: Times, least: float, most: float, index_bits: int) -> Indices:
    """Integers that sort like the times, apart from rounding, and that carry each one's index.

    The high bits hold the time's place between `least` and `most`, and the low bits its index.
    """
    keys, span = np.empty(len(times), np.int64), max(float(most - least), 1e-300)
    steps = float(1 << (62 - index_bits))
    for task in range(len(times)):
        keys[task] = int((times[task] - least) / span * steps) << index_bits | task
    return keys


@kernel
def strip_keys(keys: Indices, index_bits: int) -> NDArray[np.bool_]:
    """Turn sorted keys into their indices, in place, and return which keys had tied times."""
    tied, previous = np.zeros(len(keys), np.bool_), -1
    for position in range(len(keys)):
        place = keys[position] >> index_bits
        keys[position] -= place << index_bits
        if place == previous:
            tied[position - 1] = tied[position] = True
        previous = place
    return tied


@kernel
def find_late(arrival: Times, finish: Times, deadline: float, rounding: float) -> NDArray[np.bool_]:
    """Which delays pass the deadline by more than `rounding` times the size of their times."""
    late = np.empty(len(arrival), np.bool_)
    for task in range(len(arrival)):
        slack = rounding * max(abs(arrival[task]), abs(finish[task]))
        late[task] = finish[task] - arrival[task] > deadline + slack
    return late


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


@kernel
def sort_by_group(
    values: Times, groups: NDArray[np.uint32], bounds: Indices, grouped: Times
) -> Times:
    """A counting sort: the values of group g, in their order, go to bounds[g]:bounds[g + 1].

    The caller allocates `grouped`: NumPy asks for huge pages, which speed up random access.
    """
    free = bounds.copy()
    for row in range(len(values)):
        grouped[free[groups[row]]] = values[row]
        free[groups[row]] += 1
    return grouped
