"""Writing an observation from the state, and reading one by name, inside kernels."""

from typing import Any, NamedTuple

from aoc_env.engine.random import DRAW_RANGE
from aoc_env.engine.state import NOBODY, Group, Wider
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


class SourceView(NamedTuple):
    """One source's part of an observation, named as in `Observation`."""

    aoc: float
    delay: float
    has_task: float
    late_ratio: float
    transmitting: float
    computing: float


@inner_kernel
def observe(group: Group, wider: Wider | None, lane: Any, observation: Array) -> None:
    """Write one copy's observation."""
    sources, count, nodes = group.sources, len(group.sources), len(group.nodes)
    for index in range(count):
        source = sources[index]
        aoc, delay = source.aoc[lane], source.delay[lane]
        observation[AOC * count + index] = aoc
        observation[DELAY * count + index] = delay if delay > 0 else aoc
        observation[HAS_TASK * count + index] = min(delay, 1.0)
        observation[LATE_RATIO * count + index] = source.late_ratio[lane]
        observation[TRANSMITTING * count + index] = source.transmitting[lane]
        observation[COMPUTING * count + index] = source.computing[lane]
    if wider is None:
        observation[BLOCKS * count] = group.nodes[0].can_schedule[lane]
    else:
        layout, ports = wider.layout, wider.ports[group.number]
        if layout.queued != ABSENT:
            for index in range(count):
                observation[layout.queued + index] = wider.queues[group.number, index].length[lane]
        if layout.node != ABSENT:
            for index in range(count):
                observation[layout.node + index] = ports[index].partner[lane]
        if layout.link != ABSENT:
            links, seen = wider.links.records[group.number], observation[layout.link :]
            for index in range(len(links)):
                seen[index] = links[index].threshold[lane] * (1 / DRAW_RANGE)
        for k in range(nodes):
            observation[layout.can_schedule + k] = group.nodes[k].can_schedule[lane]


@inner_kernel
def write_mask(group: Group, wider: Wider | None, lane: Any, mask: Array) -> None:
    """Write one copy's action mask: that of each node, one after another."""
    count = len(group.sources)
    for k in range(1 if wider is None else len(group.nodes)):
        own, can_schedule = mask[k * (count + 1) :], group.nodes[k].can_schedule[lane] != 0
        for index in range(count):
            allowed = can_schedule & (group.sources[index].delay[lane] > 0)
            if wider is not None:
                allowed &= wider.ports[group.number, index].partner[lane] == NOBODY
            own[index] = allowed
        own[count] = True


@inner_kernel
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


@inner_kernel
def task_delay(source: SourceView) -> float:
    """The delay of a source's waiting task, or 0 if it has none."""
    return source.delay * source.has_task


@inner_kernel
def is_engaged(source: SourceView) -> bool:
    """Whether a source keeps a channel or has a task at a node, so that no node can take it."""
    return source.transmitting + source.computing > 0


@inner_kernel
def is_open(observation: Array, layout: Layout, node: int) -> bool:
    """Whether a node can schedule."""
    return bool(observation[layout.can_schedule + node] != 0)


@inner_kernel
def expected_chance(
    observation: Array, layout: Layout, index: int, node: int, rate: float, persistence: float
) -> float:
    """A link's expected chance in this slot, given its chance in the slot before."""
    if layout.link == ABSENT:
        return rate
    last = observation[layout.link + index * layout.num_nodes + node]
    return float(min(max(rate + persistence * (last - rate), 0.0), 1.0))
