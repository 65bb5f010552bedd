"""How a threshold rule scores a source that has a fifo queue.

Max-Weight's w_i does not suit a queue, since a task that lowers nothing still blocks those behind
it. The AoC falls most when the newest task gets through, so the score is c_i / queued^drain. With
`drain` at 1 that is about the drop in AoC for each task that must be sent. It rises as the queue
empties, so a source that is served tends to keep its turn until its result is fresh.
"""

from aoc_env.engine.layout import Layout
from aoc_env.model.network import Network
from aoc_env.support.arrays import Array
from aoc_env.support.checks import Range
from aoc_env.support.compiling import inner_kernel
from aoc_env.support.errors import InputError
from aoc_policies.settings import Setting

_MOST_DRAIN = 4
_DRAIN = Range(f"from 0 to {_MOST_DRAIN}", lambda value: 0 <= value <= _MOST_DRAIN)


@inner_kernel
def queue_score(row: Array, layout: Layout, own: int, drain: float) -> float:
    """The score of source `own` in this row, which is 0 if its queue is empty."""
    queued = row[layout.queued + own]
    return float(row[layout.aoc + own] / queued**drain) if queued > 0 else 0.0


def checked_drain(drain: float, network: Network) -> float:
    """Refuse a value that is out of range, or that the network has no use for."""
    if (drain := _DRAIN.checked("drain", drain)) and network.queue != "fifo":
        raise InputError("drain needs fifo queues")
    return drain


def tunable_drain(network: Network) -> dict[str, Setting]:
    """The range of `drain`, if a queue of the network can hold several tasks."""
    return {"drain": Setting(0, _MOST_DRAIN, starts=(1, 0))} if (network.buffer or 1) > 1 else {}
