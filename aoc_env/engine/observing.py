"""Writing an observation from the state, and reading one by name, inside kernels."""

from typing import Any, NamedTuple

import numpy as np

from aoc_env.engine.random import DRAW_RANGE
from aoc_env.engine.state import NOBODY, Lanes, State
from aoc_env.observation import (
    ABSENT,
    AOC,
    COMPUTING,
    DELAY,
    HAS_TASK,
    LATE_RATIO,
    TRANSMITTING,
    Layout,
)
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
        source = state.sources[group, i]
        for lane in lanes:
            aoc, delay = np.float32(source.aoc[lane]), np.float32(source.delay[lane])
            rows[lane, place(AOC, count, i)] = aoc
            rows[lane, place(DELAY, count, i)] = delay if delay > 0 else aoc
            rows[lane, place(HAS_TASK, count, i)] = min(delay, np.float32(1))
            rows[lane, place(LATE_RATIO, count, i)] = source.late_ratio[lane]
            rows[lane, place(TRANSMITTING, count, i)] = source.transmitting[lane]
            rows[lane, place(COMPUTING, count, i)] = source.computing[lane]
    for i in range(count if layout.queued != ABSENT else 0):
        _write_column(state.queues[group, i].length, 1.0, lanes, rows, layout.queued + i)
    for i in range(count if layout.node != ABSENT else 0):
        _write_column(state.sources[group, i].node, 1.0, lanes, rows, layout.node + i)
    for link in range(count * layout.num_nodes if layout.link != ABSENT else 0):
        thresholds = state.links.records[group, link].threshold
        _write_column(thresholds, 1 / DRAW_RANGE, lanes, rows, layout.link + link)
    for k in range(layout.num_nodes):
        _write_column(state.nodes[group, k].can_schedule, 1.0, lanes, rows, layout.can_schedule + k)


@inner_kernel
def _write_column(values: Array, unit: float, lanes: Lanes, rows: Array, column: int) -> None:
    for lane in lanes:
        rows[lane, np.uint64(column)] = values[lane] * unit


@inner_kernel
def write_masks(nodes: Records, sources: Records, lanes: Lanes, masks: Array) -> None:
    """Write the action mask of each lane into its row: the nodes' masks one after another."""
    choices = len(sources) + 1
    for k in range(len(nodes)):
        node = nodes[k]
        for i in range(len(sources)):
            source, column = sources[i], place(k, choices, i)
            for lane in lanes:
                is_waiting = (source.delay[lane] > 0) & (source.node[lane] == NOBODY)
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
    observation: Array, layout: Layout, index: int, node: int, rate: float, persistence: float
) -> Any:
    """A link's expected chance in this slot, given its chance in the slot before."""
    if layout.link == ABSENT:
        return rate
    last = observation[layout.link + index * layout.num_nodes + node]
    return min(max(rate + persistence * (last - rate), 0.0), 1.0)
