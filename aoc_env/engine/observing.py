"""Writing an observation from the state, and reading one by name, inside kernels."""

from typing import Any, NamedTuple

import numpy as np

from aoc_env.engine.layout import ABSENT, Layout
from aoc_env.engine.random import DRAW_RANGE
from aoc_env.engine.state import NOBODY, Lanes, State
from aoc_env.support.arrays import Array, Records
from aoc_env.support.compiling import inner_kernel

_HIDDEN: Any = np.float32(np.nan)
_NO: Any = np.float32(0)


class SourceView(NamedTuple):
    """One source's part of an observation, named as in `Observation`. What is hidden is NaN."""

    aoc: float
    delay: float
    has_task: float
    late_ratio: float
    transmitting: float
    computing: float
    blocked: float


@inner_kernel
def place(row: Any, count: Any, index: Any) -> Any:
    """row · count + index. It is unsigned, which spares the check for a negative index."""
    return np.uint64(row) * np.uint64(count) + np.uint64(index)


@inner_kernel
def column(start: Any, index: Any) -> Any:
    """Where value number `index` of the block at `start` lies. It is unsigned too."""
    return np.uint64(start) + np.uint64(index)


@inner_kernel
def observe(state: State, group: int, lanes: Lanes, rows: Array) -> None:
    """Write the observation of each lane into its row."""
    layout = state.layout
    for i in range(layout.num_sources):
        observe_source(state, group, i, lanes, rows, 0, i)
    for k in range(layout.num_nodes):
        _write_column(state.nodes[group, k].can_schedule, 1.0, lanes, rows, layout.can_schedule + k)


@inner_kernel
def observe_source(
    state: State, group: int, i: int, lanes: Lanes, rows: Array, start: int, index: int
) -> None:
    """Write source i as number `index` of the row that begins in column `start`."""
    layout, source, first = state.layout, state.sources[group, i], start + index
    for lane in lanes:
        row, aoc, delay = rows[lane], source.aoc[lane], source.delay[lane]
        row[column(layout.aoc, first)] = aoc
        row[column(layout.late_ratio, first)] = source.late_ratio[lane]
        row[column(layout.transmitting, first)] = source.transmitting[lane]
        row[column(layout.computing, first)] = source.computing[lane]
        if layout.has_task != ABSENT:
            row[column(layout.delay, first)] = delay if delay > 0 else aoc
            row[column(layout.has_task, first)] = delay > 0
    if layout.queued != ABSENT:
        _write_column(state.queues[group, i].length, 1.0, lanes, rows, layout.queued + first)
    if layout.node != ABSENT:
        _write_column(source.node, 1.0, lanes, rows, layout.node + first)
    for k in range(layout.num_nodes if layout.link != ABSENT else 0):
        thresholds = state.links.records[group, i * layout.num_nodes + k].threshold
        link = start + layout.link + index * layout.num_nodes + k
        _write_column(thresholds, 1 / DRAW_RANGE, lanes, rows, link)


@inner_kernel
def _write_column(values: Array, unit: float, lanes: Lanes, rows: Array, where: int) -> None:
    for lane in lanes:
        rows[lane, np.uint64(where)] = values[lane] * unit


@inner_kernel
def write_masks(
    nodes: Records, sources: Records, sees_tasks: bool, lanes: Lanes, masks: Array
) -> None:
    """Write the action mask of each lane into its row: the nodes' masks one after another."""
    choices = len(sources) + 1
    for k in range(len(nodes)):
        node = nodes[k]
        for i in range(len(sources)):
            source, where = sources[i], place(k, choices, i)
            for lane in lanes:
                may_have_task = (source.delay[lane] > 0) | (not sees_tasks)
                is_waiting = may_have_task & (source.node[lane] == NOBODY)
                masks[lane, where] = is_waiting & (node.can_schedule[lane] != 0)
        for lane in lanes:
            masks[lane, place(k, choices, len(sources))] = True


@inner_kernel
def read_source(observation: Array, layout: Layout, index: int) -> SourceView:
    """Source `index` in a row of an observation. A value that is not used is not read."""
    sees_tasks = layout.has_task != ABSENT
    return SourceView(
        observation[column(layout.aoc, index)],
        observation[column(layout.delay, index)] if sees_tasks else _HIDDEN,
        observation[column(layout.has_task, index)] if sees_tasks else _HIDDEN,
        observation[column(layout.late_ratio, index)],
        observation[column(layout.transmitting, index)],
        observation[column(layout.computing, index)],
        observation[column(layout.blocked, index)] if layout.blocked != ABSENT else _NO,
    )


@inner_kernel
def task_delay(source: SourceView) -> float:
    """The delay of a source's waiting task, or 0 if it has none."""
    return source.delay * source.has_task


@inner_kernel
def is_engaged(source: SourceView) -> bool:
    """Whether a source keeps a channel, has a task at a node or is blocked: no node can take it."""
    return source.transmitting + source.computing + source.blocked > 0


@inner_kernel
def is_open(observation: Array, layout: Layout, node: int) -> Any:
    """Whether a node can schedule."""
    return observation[layout.can_schedule + node] != 0


@inner_kernel
def link_sample(observation: Array, layout: Layout, link: int) -> tuple[bool, float]:
    """Whether a link was seen in the slot before, and its probability or its attempt's outcome."""
    if layout.link != ABSENT:
        return True, observation[layout.link + link]
    return observation[layout.since_attempt + link] <= 1, observation[layout.last_attempt + link]


@inner_kernel
def expected_chance(
    observation: Array,
    layout: Layout,
    index: int,
    node: int,
    rate: float,
    persistence: float,
    evidence: float,
) -> Any:
    """A link's expected chance in this slot, given its chance in the slot before.

    A hidden link shows only the outcome of its last attempt, which counts by its `evidence`.
    """
    link = index * layout.num_nodes + node
    if layout.link != ABSENT:
        last = observation[layout.link + link]
    elif layout.last_attempt != ABSENT:
        last = observation[layout.last_attempt + link]
        persistence = evidence * persistence ** int(observation[layout.since_attempt + link])
    else:
        return rate
    return min(max(rate + persistence * (last - rate), 0.0), 1.0)
