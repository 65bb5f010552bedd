"""Writing an observation from the state, and reading one by name, inside kernels."""

from typing import Any, NamedTuple

from aoc_env.observation import AOC, COMPUTING, DELAY, HAS_TASK, LATE_RATIO, TRANSMITTING
from aoc_env.support.arrays import Array, Record, Records
from aoc_env.support.compiling import lean_kernel


class SourceView(NamedTuple):
    """One source's part of an observation, named as in `Observation`."""

    aoc: float
    delay: float
    has_task: float
    late_ratio: float
    transmitting: float
    computing: float


@lean_kernel
def observe(shared: Record, sources: Records, lane: Any, observation: Array, mask: Array) -> None:
    """Write one copy's observation and action mask."""
    count, can_schedule = len(sources), shared.can_schedule[lane] != 0
    for index in range(count):
        source = sources[index]
        aoc, delay = source.aoc[lane], source.delay[lane]
        observation[AOC * count + index] = aoc
        observation[DELAY * count + index] = delay if delay > 0 else aoc
        observation[HAS_TASK * count + index] = min(delay, 1.0)
        observation[LATE_RATIO * count + index] = source.late_ratio[lane]
        observation[TRANSMITTING * count + index] = source.transmitting[lane]
        observation[COMPUTING * count + index] = source.computing[lane]
        mask[index] = can_schedule & (delay > 0)
    observation[len(observation) - 1], mask[count] = can_schedule, True


@lean_kernel
def read_source(observation: Array, count: int, index: int) -> SourceView:
    """Source `index` in an observation of `count` sources. A value that is not used is not read."""
    return SourceView(
        observation[AOC * count + index],
        observation[DELAY * count + index],
        observation[HAS_TASK * count + index],
        observation[LATE_RATIO * count + index],
        observation[TRANSMITTING * count + index],
        observation[COMPUTING * count + index],
    )


@lean_kernel
def task_delay(source: SourceView) -> float:
    """The delay of a source's waiting task, or 0 if it has none."""
    return source.delay * source.has_task
