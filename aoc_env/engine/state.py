"""The state of copies of a network, and its parameters.

The copies are stored in groups of LANES. Each field of a record holds the values of a whole group
side by side, so the compiler can step several copies with one instruction. A copy's place in its
group is its lane: copy i is lane i % LANES of group i // LANES.

The slot reports what happened in the fields that are marked as events. Controls, tallies, frames
and `info` read those, and work nothing out again.

A random event happens if its draw is below its threshold.
"""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from aoc_env.engine.layout import Layout
from aoc_env.support.arrays import CACHE_LINE, Array, Records

LANES = 32
# A range of lanes, or a tuple of one. Unsigned, they spare the check for a negative index.
Lanes = Iterable[Any]
NOBODY = -1  # in place of the index of a source or a node
NEVER = 0  # in place of a slot, of which the first is 1
NO_ATTEMPT, SUCCEEDED, FAILED, COLLIDED = range(4)  # the values of a source's `attempt`


def _record(per_lane: dict[str, Any], parameters: dict[str, Any]) -> np.dtype[np.void]:
    """A record of whole cache lines: its lanes load quickly, and no two threads share a line."""
    fields: list[Any] = [(name, kind, LANES) for name, kind in per_lane.items()]
    fields += parameters.items()
    used = np.dtype(fields, align=True).itemsize
    return np.dtype([*fields, ("padding", np.uint8, -used % CACHE_LINE)], align=True)


# What belongs to a copy as a whole.
SHARED = _record(
    per_lane={
        "counter": np.uint64,  # of the random stream
        "steps": np.int64,  # since the reset
        "reward": float,  # of the last slot
    },
    parameters={"lanes": np.uint64, "hard": bool, "holds": bool, "pipelined": bool},
)
# A node with its channel.
NODE = _record(
    per_lane={
        "action": np.int64,  # after a slot, NOBODY if it did not count
        "can_schedule": np.int64,
        "channel_draw": np.int64,
        "compute_draw": np.int64,
        # The events of the last slot.
        "empty_source": np.int64,  # the source that it asked for a task in vain, or NOBODY
        "sender": np.int64,  # the source that made an attempt, or NOBODY
        "attempt_cost": float,  # e_i of that source
        "finished_source": np.int64,  # the source whose task left it, or NOBODY
        "finished_delay": float,
        "contenders": np.int64,  # the senders under random access
        "collision_cost": float,  # the sum of their e_i, if they collided
        # What random access keeps.
        "heard": np.int64,
        "owner": np.int64,  # the source whose `turn` is 0
    },
    parameters={},
)
SOURCE = _record(
    per_lane={
        "aoc": float,  # c_i
        "age_offset": float,  # a_i, the age without any penalty, less the copy's steps
        "delay": float,  # z_i, or 0 for an empty transmitter
        "node": np.int64,  # the node that engages it, or NOBODY
        "transmitting": float,  # 1 if it keeps that node's channel from an earlier slot
        "computing": float,  # the delay of its task at that node, or 0
        "finished": float,  # G_i
        "late": float,  # A_i
        "late_ratio": float,
        # The events of the last slot.
        "attempt": np.int64,
        "energy": float,  # in units, of which an attempt takes 1
        "result_delay": float,  # D of its task that finished anywhere and was not stale, or 0
        # What polling keeps: in which slot it was last empty, and first found with a task.
        "empty_in": np.int64,
        "found_in": np.int64,
        # What random access keeps.
        "action": np.int64,
        "sent": np.int64,
    },
    parameters={
        "deadline": float,
        "weight": float,  # of c_i in the reward; 0 where NumPy adds a cost of the age
        "energy_cost": float,
    },
)
# A fifo queue is a ring, whose oldest task is at `head`.
QUEUE = _record(
    per_lane={
        "head": np.int64,
        "length": np.int64,
        "arrived": np.int64,  # in this slot, also if the queue had no room
    },
    parameters={},
)
# What is known of a hidden link.
ATTEMPT = _record(per_lane={"outcome": float, "made_in": np.int64}, parameters={})
# The chance of one source's arrivals, or of one link.
CHANCE = _record(
    per_lane={"threshold": np.int64},  # in the latest slot that has used it
    parameters={
        "compute_threshold": np.int64,  # of a link's node for its source
        # Of a Bursty process.
        "good_threshold": np.int64,
        "bad_threshold": np.int64,
        "redraw": np.int64,  # the threshold for drawing the state afresh
        "redraw_good": np.int64,  # for doing so and getting the good state
        "first_good": np.int64,  # for the good state in slot 1
    },
)


class Chances(NamedTuple):
    """The process of all arrivals, or of all links."""

    bursty: bool
    records: Records  # a CHANCE for each group and source or link; one group serves if constant
    ahead: Array  # what a NumPy process has made: (copies, slots, sources or links), or no slots


class State(NamedTuple):
    """All copies of a network. Its type is the same for every network, so one slot serves all."""

    layout: Layout
    shared: Records  # a SHARED for each group
    nodes: Records  # a NODE for each group and node
    sources: Records  # a SOURCE for each group and source
    arrivals: Chances
    links: Chances  # link (i, k) is number i · K + k
    queues: Records  # a QUEUE for each group and source; no sources without fifo
    rings: Array  # each waiting task's step of arrival: (copies, N, buffer)
    attempts: Records  # an ATTEMPT for each group and link; no links unless they are hidden


def by_copy(values: Array) -> Array:
    """Values of shape (groups, N, LANES) as (groups · LANES, N)."""
    groups, count, _ = values.shape
    return values.transpose(0, 2, 1).reshape(groups * LANES, count)


def lane_fields(records: Records) -> list[str]:
    """The names of the fields that have a value for each lane."""
    kind = records.dtype
    return [name for name in kind.names or () if kind[name].shape and name != "padding"]
