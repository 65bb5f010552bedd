"""One slot of the network. Everything that simulates calls `advance`.

Every slot takes the same random draws whatever the action. Policies on one seed thus meet the same
arrivals and channel, which is the method of common random numbers.
"""

from typing import Any

from aoc_env.engine.random import DRAW_RANGE, draw, skip
from aoc_env.support.arrays import Array, Record, Records
from aoc_env.support.compiling import lean_kernel

NOBODY = -1  # in place of a source's index


@lean_kernel
def is_late(delay: float, deadline: float) -> bool:
    """Whether a task with this delay has missed the deadline."""
    return delay > deadline


@lean_kernel
def soft_penalty(late_ratio: float, delay: float, deadline: float) -> float:
    """What a soft deadline adds to the AoC: (A_i / G_i) · max(D − w, 0)."""
    return late_ratio * max(delay - deadline, 0.0)


@lean_kernel
def schedule(chosen: bool, delay: float, transmitting: float) -> bool:
    """Whether the source has the channel in this slot."""
    return (transmitting > 0) | (chosen & (delay > 0))


@lean_kernel
def transmit(success: bool, delay: float, computing: float) -> tuple[float, float]:
    """The delays of the tasks in the transmitter and at the node, 0 for none."""
    return (0.0, delay) if success else (delay, computing)


@lean_kernel
def grow_older(aoc: float, delay: float, computing: float) -> tuple[float, float, float]:
    """The next slot begins: the AoC and the delay of each task grow by 1."""
    return aoc + 1, delay + (delay > 0), computing + (computing > 0)


@lean_kernel
def aoc_after_task(
    aoc: float, delay: float, late_ratio: float, deadline: float, hard: bool
) -> float:
    """c_i once a task with this delay D has finished."""
    if hard:
        return aoc if is_late(delay, deadline) else delay
    return delay + soft_penalty(late_ratio, delay, deadline)


@lean_kernel
def aoc_drop(aoc: float, delay: float, late_ratio: float, deadline: float, hard: bool) -> float:
    """Max-Weight's w_i: how much lower c_i is next slot if the waiting task finishes at once."""
    return aoc + 1.0 - aoc_after_task(aoc + 1.0, delay + 1.0, late_ratio, deadline, hard)


@lean_kernel
def arrive(arrives: bool, delay: float) -> float:
    """The delay in the transmitter, where a new task replaces the old one."""
    return 1.0 if arrives else delay


@lean_kernel
def _advance_source(shared: Record, source: Record, index: int) -> None:
    """The stages of a slot for one source, in each copy of a group."""
    # The compiler vectorises this loop only while its constants are read before it.
    deadline, hard, holds, pipelined = shared.deadline, shared.hard, shared.holds, shared.pipelined
    arrival, transmission = source.arrival_threshold, source.transmit_threshold
    computation, weight = shared.compute_threshold, source.weight
    for lane in range(shared.copies):
        aoc, delay, computing = source.aoc[lane], source.delay[lane], source.computing[lane]
        finished, late = source.finished[lane], source.late[lane]

        has_channel = schedule(shared.action[lane] == index, delay, source.transmitting[lane])
        # An attempt, or a task at the node, closes the next slot under `hold` and `release`.
        closes = (has_channel | (computing > 0)) & (not pipelined)
        success = has_channel & (shared.channel_draw[lane] < transmission)
        delay, computing = transmit(success, delay, computing)
        aoc, delay, computing = grow_older(aoc, delay, computing)
        finishes = (computing > 0) & (shared.node_draw[lane] < computation)
        renewed = aoc_after_task(aoc, computing, source.late_ratio[lane], deadline, hard)
        aoc = renewed if finishes else aoc
        finished, late = finished + finishes, late + (finishes & is_late(computing, deadline))
        delay = arrive(draw(shared.counter, lane) < arrival, delay)

        source.aoc[lane], source.delay[lane] = aoc, delay
        source.transmitting[lane] = has_channel & holds & (not success)
        source.computing[lane] = 0.0 if finishes else computing
        source.finished[lane], source.late[lane] = finished, late
        source.late_ratio[lane] = late / max(finished, 1.0)
        shared.can_schedule[lane] &= not closes
        shared.finished_source[lane] += finishes * (index - NOBODY)
        shared.finished_delay[lane] += finishes * computing
        shared.reward[lane] -= weight * aoc


@lean_kernel
def advance(shared: Record, sources: Records, actions: Array) -> None:
    """Play one slot in each copy of a group. The rewards are then in `shared`."""
    for lane in range(shared.copies):
        shared.action[lane] = actions[lane] if shared.can_schedule[lane] else NOBODY
        shared.channel_draw[lane] = draw(shared.counter, lane)
        shared.can_schedule[lane], shared.reward[lane] = True, 0.0
        shared.finished_source[lane], shared.finished_delay[lane] = NOBODY, 0.0
        shared.steps[lane] += 1
    if shared.compute_threshold < DRAW_RANGE:
        for lane in range(shared.copies):
            shared.node_draw[lane] = draw(shared.counter, lane)
    else:  # the task finishes whatever the draw is
        for lane in range(shared.copies):
            skip(shared.counter, lane)
    for index in range(len(sources)):
        _advance_source(shared, sources[index], index)
    for lane in range(shared.copies):
        shared.reward[lane] /= len(sources)


@lean_kernel
def restart(shared: Record, sources: Records, lane: Any) -> None:
    """Take one copy to slot 1. Its random stream runs on."""
    shared.steps[lane], shared.can_schedule[lane], shared.reward[lane] = 0, True, 0.0
    shared.finished_source[lane], shared.finished_delay[lane] = NOBODY, 0.0
    for index in range(len(sources)):
        source = sources[index]
        source.aoc[lane] = 1.0
        source.delay[lane] = arrive(draw(shared.counter, lane) < source.arrival_threshold, 0.0)
        source.transmitting[lane] = source.computing[lane] = 0.0
        source.finished[lane] = source.late[lane] = source.late_ratio[lane] = 0.0
