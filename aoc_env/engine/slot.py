"""One slot of the network. Everything that simulates calls `advance`.

Every slot takes the same random draws whatever the action. Policies on one seed thus meet the same
arrivals and channel, which is the method of common random numbers.
"""

from typing import Any

import numpy as np

from aoc_env.engine.chances import ARRIVAL_LAG, LINK_LAG, move_chances
from aoc_env.engine.queues import queue_arrivals
from aoc_env.engine.random import draw, skip
from aoc_env.engine.routing import clear, collect, connect
from aoc_env.engine.state import NOBODY, Group, Wider
from aoc_env.support.arrays import Record
from aoc_env.support.compiling import inner_kernel
from aoc_env.support.vectors import where


@inner_kernel
def is_late(delay: float, deadline: float) -> bool:
    """Whether a task with this delay has missed the deadline."""
    return delay > deadline


@inner_kernel
def soft_penalty(late_ratio: float, delay: float, deadline: float) -> float:
    """What a soft deadline adds to the AoC: (A_i / G_i) · max(D − w, 0)."""
    return late_ratio * max(delay - deadline, 0.0)


@inner_kernel
def schedule(chosen: bool, delay: float, transmitting: float) -> bool:
    """Whether the source has the channel in this slot."""
    return (transmitting > 0) | (chosen & (delay > 0))


@inner_kernel
def transmit(success: bool, delay: float, computing: float) -> tuple[float, float]:
    """The delays of the tasks in the transmitter and at the node, 0 for none."""
    return (0.0, delay) if success else (delay, computing)


@inner_kernel
def grow_older(aoc: float, delay: float, computing: float) -> tuple[float, float, float]:
    """The next slot begins: the AoC and the delay of each task grow by 1."""
    return aoc + 1, delay + 1 if delay > 0 else delay, computing + 1 if computing > 0 else computing


@inner_kernel
def aoc_after_task(aoc: float, delay: float, late_ratio: float, deadline: float, hard: bool) -> Any:
    """c_i once a task with this delay D has finished."""
    if hard:
        return where(is_late(delay, deadline), aoc, delay)
    return delay + soft_penalty(late_ratio, delay, deadline)


@inner_kernel
def aoc_drop(aoc: float, delay: float, late_ratio: float, deadline: float, hard: bool) -> Any:
    """Max-Weight's w_i: how much lower c_i is next slot if the waiting task finishes at once."""
    return aoc + 1.0 - aoc_after_task(aoc + 1.0, delay + 1.0, late_ratio, deadline, hard)


@inner_kernel
def arrive(arrives: bool, delay: float) -> float:
    """The delay in the transmitter, where a new task replaces the old one."""
    return 1.0 if arrives else delay


@inner_kernel
def _advance_source(
    shared: Record, node: Record, source: Record, index: int, wider: Wider | None
) -> None:
    """The stages of a slot for one source, in each copy of a group.

    `node` is the one node, or in a Wider network the source's port.
    """
    # The compiler vectorises this loop only while its constants are read before it.
    hard, holds, pipelined = shared.hard, shared.holds, shared.pipelined
    arrival, transmission = source.arrival_threshold, source.transmit_threshold
    computation, deadline, weight = source.compute_threshold, source.deadline, source.weight
    for lane in range(shared.copies):
        if wider is not None:
            arrival, transmission = node.arrival_threshold[lane], node.transmit_threshold[lane]
            computation = node.compute_threshold[lane]
        aoc, delay, computing = source.aoc[lane], source.delay[lane], source.computing[lane]
        finished, late = source.finished[lane], source.late[lane]

        has_channel = schedule(node.action[lane] == index, delay, source.transmitting[lane])
        # An attempt, or a task at the node, closes the next slot under `hold` and `release`.
        closes = (has_channel | (computing > 0)) & (not pipelined)
        success = has_channel & (node.channel_draw[lane] < transmission)
        delay, computing = transmit(success, delay, computing)
        aoc, delay, computing = grow_older(aoc, delay, computing)
        finishes = (computing > 0) & (node.node_draw[lane] < computation)
        renewed = aoc_after_task(aoc, computing, source.late_ratio[lane], deadline, hard)
        aoc = renewed if finishes else aoc
        finishes_late = finishes & is_late(computing, deadline)
        finished, late = finished + 1 if finishes else finished, late + 1 if finishes_late else late
        delay = arrive(draw(shared.counter, lane) < arrival, delay)

        source.aoc[lane], source.delay[lane] = aoc, delay
        source.transmitting[lane] = 1.0 if has_channel & holds & (not success) else 0.0
        source.computing[lane] = 0.0 if finishes else computing
        source.finished[lane], source.late[lane] = finished, late
        source.late_ratio[lane] = late / max(finished, 1.0)
        node.can_schedule[lane] &= not closes
        node.finished_source[lane] += finishes * (index - NOBODY)
        node.finished_delay[lane] += computing if finishes else 0.0
        node.finished_late[lane] |= finishes_late
        node.attempts[lane] += has_channel
        shared.reward[lane] -= weight * aoc


@inner_kernel
def _begin_slot(shared: Record, node: Record) -> None:
    """Drop an action that does not count, and take a node's two draws."""
    for lane in range(shared.copies):
        node.action[lane] = node.action[lane] if node.can_schedule[lane] else NOBODY
        node.channel_draw[lane] = draw(shared.counter, lane)
        node.can_schedule[lane], node.finished_late[lane] = True, False
        node.finished_source[lane], node.finished_delay[lane] = NOBODY, 0.0
    if shared.slow_nodes:
        for lane in range(shared.copies):
            node.node_draw[lane] = draw(shared.counter, lane)
    else:  # the task finishes whatever the draw is
        for lane in range(shared.copies):
            skip(shared.counter, lane)


@inner_kernel
def advance(group: Group, wider: Wider | None) -> None:
    """Play one slot in each copy of a group, with the actions that are in its nodes."""
    shared, nodes, sources = group.shared, group.nodes, group.sources
    for lane in range(shared.copies):
        shared.reward[lane] = 0.0
        shared.steps[lane] += 1
    for k in range(len(nodes)):
        _begin_slot(shared, nodes[k])
    if wider is not None:
        move_chances(group, wider.links, LINK_LAG, np.uint64(0), shared.copies)
        move_chances(group, wider.arrivals, ARRIVAL_LAG, np.uint64(0), shared.copies)
        connect(group, wider)
    for index in range(len(sources)):
        node = nodes[0]
        if wider is not None:
            node = wider.ports[group.number, index]
        _advance_source(shared, node, sources[index], index, wider)
    if wider is not None:
        collect(group, wider)
        queue_arrivals(group, wider, np.uint64(0), shared.copies)
    for lane in range(shared.copies):
        shared.reward[lane] /= len(sources)


@inner_kernel
def restart(group: Group, wider: Wider | None, lane: Any) -> None:
    """Take one copy to slot 1. Its random stream runs on."""
    shared, next_lane = group.shared, lane + np.uint64(1)
    shared.steps[lane], shared.reward[lane] = 0, 0.0
    for k in range(len(group.nodes)):
        node = group.nodes[k]
        node.partner[lane] = NOBODY
        clear(node, lane)
    if wider is not None:
        for chances in (wider.links, wider.arrivals):
            records = chances.records[group.number]
            for index in range(len(records)):
                records[index].threshold[lane] = records[index].mean_threshold
        move_chances(group, wider.arrivals, ARRIVAL_LAG, lane, next_lane)
    for index in range(len(group.sources)):
        source = group.sources[index]
        arrival = source.arrival_threshold
        if wider is not None:
            arrival = wider.arrivals.records[group.number, index].threshold[lane]
            port = wider.ports[group.number, index]
            port.partner[lane] = NOBODY
            clear(port, lane)
        source.aoc[lane] = 1.0
        source.delay[lane] = arrive(draw(shared.counter, lane) < arrival, 0.0)
        source.transmitting[lane] = source.computing[lane] = 0.0
        source.finished[lane] = source.late[lane] = source.late_ratio[lane] = 0.0
    if wider is not None:
        for index in range(wider.queues.shape[1]):
            wider.queues[group.number, index].length[lane] = 0
        queue_arrivals(group, wider, lane, next_lane)
