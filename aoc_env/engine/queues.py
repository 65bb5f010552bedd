"""First-in first-out queues in the transmitters."""

from typing import Any

import numpy as np

from aoc_env.engine.state import LANES, Group, Wider
from aoc_env.support.compiling import inner_kernel


@inner_kernel
def queue_arrivals(group: Group, wider: Wider, first_lane: Any, stop_lane: Any) -> None:
    """Move each new task to the end of its queue, or lose it, and put the oldest in its place."""
    queues, room = wider.queues[group.number], wider.rings.shape[2]
    for index in range(len(queues)):
        source, queue = group.sources[index], queues[index]
        for lane in range(first_lane, stop_lane):
            ring = wider.rings[group.number * LANES + np.int64(lane), index]
            now, head = group.shared.steps[lane], queue.head[lane]
            queue.arrived[lane] = source.delay[lane] == 1  # any other task has grown older
            if queue.arrived[lane] and queue.length[lane] < room:
                ring[(head + queue.length[lane]) % room] = now
                queue.length[lane] += 1
            source.delay[lane] = 1 + now - ring[head] if queue.length[lane] else 0
