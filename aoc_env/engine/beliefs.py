"""What those who decide know of a task. A poller must infer it, and takes arrivals as independent.

The newest task has the delay z with chance λ (1 − λ)^(z − 1), for z up to s = `since_empty`. If a
task was found f = `since_found` slots ago, the chances of z > f grow so that all add up to 1.
"""

import numpy as np

from aoc_env.engine.layout import ABSENT, Layout
from aoc_env.engine.observing import column, read_source, task_delay
from aoc_env.engine.stages import aoc_drop
from aoc_env.support.arrays import Array
from aoc_env.support.compiling import inner_kernel


@inner_kernel
def _geometric_sums(rate: float, most: float) -> tuple[float, float]:
    """Σ p(z) and Σ z · p(z) over z = 1 to `most`, for p(z) = λ (1 − λ)^(z − 1)."""
    none = (1 - rate) ** int(most)
    return 1 - none, (1 - none) / rate - most * none


@inner_kernel
def task_sums(
    observation: Array, layout: Layout, index: int, rate: float, most: float
) -> tuple[float, float]:
    """The chance that a source holds a task with z ≤ `most`, and Σ z · chance(z) over those z."""
    since_empty = float(observation[column(layout.since_empty, index)])
    since_found = float(observation[column(layout.since_found, index)])
    most = min(most, since_empty)
    chance, delay = _geometric_sums(rate, most)
    if 0 < since_found < most:
        newer_chance, newer_delay = _geometric_sums(rate, since_found)
        boost = 1 / _geometric_sums(rate, since_empty - since_found)[0]
        chance = newer_chance + boost * (chance - newer_chance)
        delay = newer_delay + boost * (delay - newer_delay)
    return chance, delay


@inner_kernel
def known_task(
    observation: Array, layout: Layout, index: int, rate: float, oldest: float
) -> tuple[float, float]:
    """A source's task as (chance, delay), where a delay of 0 means none.

    A poller knows only the chance of a task whose delay is at most `oldest`, and its mean delay.
    """
    if layout.has_task != ABSENT:
        return 1.0, float(task_delay(read_source(observation, layout, index)))
    chance, delays = task_sums(observation, layout, index, rate, oldest)
    return chance, min(max(1.0, delays / chance), oldest)


@inner_kernel
def expected_drop(
    observation: Array,
    layout: Layout,
    index: int,
    rate: float,
    deadline: float,
    hard: bool,
    most_aoc: float,
) -> float:
    """Max-Weight's w_i or its expectation, as if c_i were at most `most_aoc`.

    It is linear in z on each side of the deadline.
    """
    source = read_source(observation, layout, index)
    aoc = min(source.aoc, most_aoc)
    if layout.has_task != ABSENT:
        return aoc_drop(aoc, source.delay, source.late_ratio, deadline, hard)
    timely, timely_delay = task_sums(
        observation, layout, index, rate, max(np.floor(deadline) - 1, 0)
    )
    if hard or deadline == np.inf:
        return aoc * timely - timely_delay
    chance, delay = task_sums(observation, layout, index, rate, np.inf)
    excess = (delay - timely_delay) + (1 - deadline) * (chance - timely)
    return aoc * chance - delay - source.late_ratio * excess
