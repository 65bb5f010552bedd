"""First-in first-out queues in the transmitters."""

from typing import Any

import numpy as np

from aoc_env.engine.state import LANES, Group, Wider
from aoc_env.support.compiling import lean_kernel


@lean_kernel
def queue_arrivals(group: Group, wider: Wider, first_lane: Any, stop_lane: Any) -> None:
    """Move each new task to the end of its queue, or lose it, and put the oldest in its place."""
    ports, room = wider.ports[group.number], wider.queues.shape[2]
    for index in range(len(ports)):
        source, port = group.sources[index], ports[index]
        for lane in range(first_lane, stop_lane):
            ring = wider.queues[group.number * LANES + np.int64(lane), index]
            now, head = group.shared.steps[lane], port.head[lane]
            port.arrived[lane] = source.delay[lane] == 1  # any other task has grown older
            if port.arrived[lane] and port.queued[lane] < room:
                ring[(head + port.queued[lane]) % room] = now
                port.queued[lane] += 1
            source.delay[lane] = 1 + now - ring[head] if port.queued[lane] else 0
