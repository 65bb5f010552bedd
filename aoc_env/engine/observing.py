"""Writing an observation from the state, and reading one by name, inside kernels."""

from typing import Any, NamedTuple

import numpy as np

from aoc_env.engine.random import DRAW_RANGE
from aoc_env.engine.state import NOBODY, Lanes, State
from aoc_env.layout import ABSENT, AOC, COMPUTING, DELAY, HAS_TASK, LATE_RATIO, TRANSMITTING, Layout
from aoc_env.support.arrays import Array, Records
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
def place(row: Any, count: Any, index: Any) -> Any:
    """row · count + index. It is unsigned, which spares the check for a negative index."""
    return np.uint64(row) * np.uint64(count) + np.uint64(index)


@inner_kernel
def observe(state: State, group: int, lanes: Lanes, rows: Array) -> None:
    """Write the observation of each lane into its row."""
    layout, count = state.layout, state.layout.num_sources
    for i in range(count):
        observe_source(state, group, i, lanes, rows, 0, count, i)
    for k in range(layout.num_nodes):
        _write_column(state.nodes[group, k].can_schedule, 1.0, lanes, rows, layout.can_schedule + k)


@inner_kernel
def observe_source(
    state: State, group: int, i: int, lanes: Lanes, rows: Array, start: int, count: int, index: int
) -> None:
    """Write source i as number `index` of the `count` whose blocks begin in column `start`."""
    layout, source, first = state.layout, state.sources[group, i], start + index
    for lane in lanes:
        aoc, delay = np.float32(source.aoc[lane]), np.float32(source.delay[lane])
        rows[lane, place(AOC, count, first)] = aoc
        rows[lane, place(DELAY, count, first)] = delay if delay > 0 else aoc
        rows[lane, place(HAS_TASK, count, first)] = min(delay, np.float32(1))
        rows[lane, place(LATE_RATIO, count, first)] = source.late_ratio[lane]
        rows[lane, place(TRANSMITTING, count, first)] = source.transmitting[lane]
        rows[lane, place(COMPUTING, count, first)] = source.computing[lane]
    if layout.queued != ABSENT:
        _write_column(state.queues[group, i].length, 1.0, lanes, rows, layout.queued + first)
    if layout.node != ABSENT:
        _write_column(source.node, 1.0, lanes, rows, layout.node + first)
    for k in range(layout.num_nodes if layout.link != ABSENT else 0):
        thresholds = state.links.records[group, i * layout.num_nodes + k].threshold
        column = start + layout.link + index * layout.num_nodes + k
        _write_column(thresholds, 1 / DRAW_RANGE, lanes, rows, column)


@inner_kernel
def _write_column(values: Array, unit: float, lanes: Lanes, rows: Array, column: int) -> None:
    for lane in lanes:
        rows[lane, np.uint64(column)] = values[lane] * unit


@inner_kernel
def write_masks(
    nodes: Records, sources: Records, sees_tasks: bool, lanes: Lanes, masks: Array
) -> None:
    """Write the action mask of each lane into its row: the nodes' masks one after another."""
    choices = len(sources) + 1
    for k in range(len(nodes)):
        node = nodes[k]
        for i in range(len(sources)):
            source, column = sources[i], place(k, choices, i)
            for lane in lanes:
                may_have_task = (source.delay[lane] > 0) | (not sees_tasks)
                is_waiting = may_have_task & (source.node[lane] == NOBODY)
                masks[lane, column] = is_waiting & (node.can_schedule[lane] != 0)
        for lane in lanes:
            masks[lane, place(k, choices, len(sources))] = True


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
    observation: Array,
    layout: Layout,
    index: int,
    node: int,
    rate: float,
    persistence: float,
    evidence: float = 1.0,
) -> Any:
    """A link's expected chance in this slot, given its chance in the slot before.

    A poller has only the outcome of the link's last attempt, which counts by its `evidence`.
    """
    if layout.link == ABSENT:
        return rate
    link = index * layout.num_nodes + node
    last = observation[layout.link + link]
    if layout.since_attempt != ABSENT:
        persistence = evidence * persistence ** int(observation[layout.since_attempt + link])
    return min(max(rate + persistence * (last - rate), 0.0), 1.0)
