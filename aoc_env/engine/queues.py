"""First-in first-out queues in the transmitters."""

from aoc_env.engine.random import draw
from aoc_env.engine.state import Lanes
from aoc_env.support.arrays import Array, Record
from aoc_env.support.compiling import inner_kernel


@inner_kernel
def queue_arrivals(
    shared: Record, source: Record, chance: Record, queue: Record, rings: Array, lanes: Lanes
) -> None:
    """Drop a task that was sent, let a new one join if there is room, and offer the oldest."""
    room = rings.shape[1]
    for lane in lanes:
        now, head, length = shared.steps[lane], queue.head[lane], queue.length[lane]
        if length and source.delay[lane] == 0:
            head, length = (head + 1) % room, length - 1
        queue.arrived[lane] = draw(shared.counter, lane) < chance.threshold[lane]
        if queue.arrived[lane] and length < room:
            rings[lane, (head + length) % room] = now
            length += 1
        queue.head[lane], queue.length[lane] = head, length
        source.delay[lane] = 1 + now - rings[lane, head] if length else 0
