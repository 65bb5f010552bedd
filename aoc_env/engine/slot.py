"""One slot of the network. Everything that simulates calls `advance`.

Every slot takes the same draws whatever the action, so policies meet the same luck.
"""

from typing import Any

from aoc_env.engine.random import DRAW_RANGE, draw, skip
from aoc_env.observation import AOC, COMPUTING, DELAY, HAS_TASK, LATE_RATIO, TRANSMITTING
from aoc_env.support.arrays import Array, Record, Records
from aoc_env.support.compiling import lean_kernel

NOBODY = -1


@lean_kernel
def is_late(delay: float, deadline: float) -> bool:
    return delay > deadline


@lean_kernel
def soft_penalty(late_ratio: float, delay: float, deadline: float) -> float:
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
    return 1.0 if arrives else delay


@lean_kernel
def _advance_source(hub: Record, source: Record, index: int) -> None:
    # The compiler vectorises this loop only while its constants are read before it.
    deadline, hard, holds, pipelined = hub.deadline, hub.hard, hub.holds, hub.pipelined
    arrival, transmission = source.arrival_threshold, source.transmit_threshold
    computation, weight = hub.compute_threshold, source.weight
    for lane in range(hub.copies):
        aoc, delay, computing = source.aoc[lane], source.delay[lane], source.computing[lane]
        finished, late = source.finished[lane], source.late[lane]

        has_channel = schedule(hub.action[lane] == index, delay, source.transmitting[lane])
        # An attempt, or a task at the node, closes the next slot under `hold` and `release`.
        closes = (has_channel | (computing > 0)) & (not pipelined)
        success = has_channel & (hub.channel_luck[lane] < transmission)
        delay, computing = transmit(success, delay, computing)
        aoc, delay, computing = grow_older(aoc, delay, computing)
        finishes = (computing > 0) & (hub.node_luck[lane] < computation)
        renewed = aoc_after_task(aoc, computing, source.late_ratio[lane], deadline, hard)
        aoc = renewed if finishes else aoc
        finished, late = finished + finishes, late + (finishes & is_late(computing, deadline))
        delay = arrive(draw(hub.counter, lane) < arrival, delay)

        source.aoc[lane], source.delay[lane] = aoc, delay
        source.transmitting[lane] = has_channel & holds & (not success)
        source.computing[lane] = 0.0 if finishes else computing
        source.finished[lane], source.late[lane] = finished, late
        source.late_ratio[lane] = late / max(finished, 1.0)
        hub.can_schedule[lane] &= not closes
        hub.finished_source[lane] += finishes * (index - NOBODY)
        hub.finished_delay[lane] += finishes * computing
        hub.reward[lane] -= weight * aoc


@lean_kernel
def advance(hub: Record, sources: Records, actions: Array) -> None:
    """Play one slot in each copy of a group. The hub then holds the rewards."""
    for lane in range(hub.copies):
        hub.action[lane] = actions[lane] if hub.can_schedule[lane] else NOBODY
        hub.channel_luck[lane] = draw(hub.counter, lane)
        hub.can_schedule[lane], hub.reward[lane] = True, 0.0
        hub.finished_source[lane], hub.finished_delay[lane] = NOBODY, 0.0
        hub.steps[lane] += 1
    if hub.compute_threshold < DRAW_RANGE:
        for lane in range(hub.copies):
            hub.node_luck[lane] = draw(hub.counter, lane)
    else:  # any luck will do
        for lane in range(hub.copies):
            skip(hub.counter, lane)
    for index in range(len(sources)):
        _advance_source(hub, sources[index], index)
    for lane in range(hub.copies):
        hub.reward[lane] /= len(sources)


@lean_kernel
def restart(hub: Record, sources: Records, lane: Any) -> None:
    """Take one copy to slot 1. Its random stream runs on."""
    hub.steps[lane], hub.can_schedule[lane], hub.reward[lane] = 0, True, 0.0
    hub.finished_source[lane], hub.finished_delay[lane] = NOBODY, 0.0
    for index in range(len(sources)):
        source = sources[index]
        source.aoc[lane] = 1.0
        source.delay[lane] = arrive(draw(hub.counter, lane) < source.arrival_threshold, 0.0)
        source.transmitting[lane] = source.computing[lane] = 0.0
        source.finished[lane] = source.late[lane] = source.late_ratio[lane] = 0.0


@lean_kernel
def observe(hub: Record, sources: Records, lane: Any, observation: Array, mask: Array) -> None:
    """Write one copy's observation and action mask."""
    count, can_schedule = len(sources), hub.can_schedule[lane] != 0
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
def task_delay(observation: Array, count: int, index: int) -> float:
    """The delay of a source's waiting task in an observation of `count` sources, or 0."""
    return float(observation[DELAY * count + index] * observation[HAS_TASK * count + index])
