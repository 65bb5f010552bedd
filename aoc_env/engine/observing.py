"""Writing an observation from the state, and reading one by name, inside kernels."""

from typing import Any, NamedTuple

import numpy as np

from aoc_env.engine.random import DRAW_RANGE
from aoc_env.engine.state import Group, Wider
from aoc_env.observation import (
    ABSENT,
    AOC,
    BLOCKS,
    COMPUTING,
    DELAY,
    HAS_TASK,
    LATE_RATIO,
    TRANSMITTING,
    Layout,
)
from aoc_env.support.arrays import Array
from aoc_env.support.compiling import inner_kernel
from aoc_env.support.vector_memory import as_vectors, lanes_from, write_rows
from aoc_env.support.vectors import WIDTH, where


class SourceView(NamedTuple):
    """One source's part of an observation, named as in `Observation`."""

    aoc: float
    delay: float
    has_task: float
    late_ratio: float
    transmitting: float
    computing: float


@inner_kernel
def place(row: Any, count: Any, index: Any) -> Any:
    """row · count + index. It is unsigned, which spares the check for a negative index."""
    return np.uint64(row) * np.uint64(count) + np.uint64(index)


@inner_kernel
def layout_in(group: Group, wider: Wider | None) -> Layout:
    """The layout of a group's observations. Without `wider`, the compiler knows most of it."""
    if wider is not None:
        return wider.layout
    count = len(group.sources)
    return Layout(count, 1, ABSENT, ABSENT, ABSENT, BLOCKS * count, BLOCKS * count + 1)


@inner_kernel
def observe(
    group: Group, wider: Wider | None, lane: Any, observation: Array, mask: Array | None
) -> None:
    """Write one copy's observation and, unless it is None, its action mask.

    With `lanes_from` as the lane and Vectors to write to, it does so for several copies.
    """
    count, can_schedule = np.uint64(len(group.sources)), group.nodes[0].can_schedule[lane] != 0
    for index in range(count):
        source = group.sources[index]
        aoc, delay = source.aoc[lane], source.delay[lane]
        observation[place(AOC, count, index)] = aoc
        observation[place(DELAY, count, index)] = where(delay > 0, delay, aoc)
        observation[place(HAS_TASK, count, index)] = min(delay, 1.0)
        observation[place(LATE_RATIO, count, index)] = source.late_ratio[lane]
        observation[place(TRANSMITTING, count, index)] = source.transmitting[lane]
        observation[place(COMPUTING, count, index)] = source.computing[lane]
        if mask is not None:
            mask[index] = can_schedule & (delay > 0)
    if mask is not None:
        mask[count] = True
    if wider is None:
        observation[place(BLOCKS, count, 0)] = can_schedule
    else:
        _observe_wider(group, wider, lane, observation, mask)


@inner_kernel
def observe_group(
    group: Group, wider: Wider | None, table: Array, observations: Array, masks: Array
) -> None:
    """`observe` for each copy of a group, with a row for each. It works in `table`."""
    seen = as_vectors(table)
    allowed = seen[observations.shape[1] :]
    for first in range(0, len(observations), WIDTH):
        observe(group, wider, lanes_from(first), seen, allowed)
        write_rows(seen, observations[first:])
        write_rows(allowed, masks[first:])


@inner_kernel
def _observe_wider(
    group: Group, wider: Wider, lane: Any, observation: Array, mask: Array | None
) -> None:
    """Add the later blocks, and with several nodes write each one's mask in turn."""
    layout, ports, count = wider.layout, wider.ports[group.number], len(group.sources)
    for index in range(wider.queues.shape[1]):
        observation[layout.queued + index] = wider.queues[group.number, index].length[lane]
    if layout.link != ABSENT:
        links, seen = wider.links.records[group.number], observation[layout.link :]
        for index in range(len(links)):
            seen[index] = links[index].threshold[lane] * (1 / DRAW_RANGE)
    if layout.node == ABSENT:
        observation[layout.can_schedule] = group.nodes[0].can_schedule[lane] != 0
        return
    for index in range(count):
        observation[layout.node + index] = ports[index].partner[lane]
    for k in range(layout.num_nodes):
        can_schedule = group.nodes[k].can_schedule[lane] != 0
        observation[layout.can_schedule + k] = can_schedule
        if mask is not None:
            own = mask[k * (count + 1) :]
            for index in range(count):
                has_task = observation[place(HAS_TASK, count, index)] > 0
                own[index] = can_schedule & has_task & (observation[layout.node + index] < 0)
            own[count] = True


@inner_kernel
def read_source(observation: Array, count: int, index: int) -> SourceView:
    """Source `index` in an observation of `count` sources. A value that is not used is not read."""
    return SourceView(
        observation[place(AOC, count, index)],
        observation[place(DELAY, count, index)],
        observation[place(HAS_TASK, count, index)],
        observation[place(LATE_RATIO, count, index)],
        observation[place(TRANSMITTING, count, index)],
        observation[place(COMPUTING, count, index)],
    )


@inner_kernel
def task_delay(source: SourceView) -> float:
    """The delay of a source's waiting task, or 0 if it has none."""
    return source.delay * source.has_task


@inner_kernel
def is_engaged(source: SourceView) -> bool:
    """Whether a source keeps a channel or has a task at a node, so that no node can take it."""
    return source.transmitting + source.computing > 0


@inner_kernel
def is_open(observation: Array, layout: Layout, node: int) -> Any:
    """Whether a node can schedule."""
    return observation[layout.can_schedule + node] != 0


@inner_kernel
def expected_chance(
    observation: Array, layout: Layout, index: int, node: int, rate: float, persistence: float
) -> Any:
    """A link's expected chance in this slot, given its chance in the slot before."""
    if layout.link == ABSENT:
        return rate
    last = observation[layout.link + index * layout.num_nodes + node]
    return min(max(rate + persistence * (last - rate), 0.0), 1.0)
