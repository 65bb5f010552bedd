"""The state of copies of a network.

The copies are stored in groups of up to LANES. Each field of a record holds the values of a whole
group side by side, so that the compiler steps several copies with one vector instruction. A copy's
place in its group is its lane: copy i is lane i % LANES of group i // LANES.

A random event happens if its draw is below its threshold.
"""

from typing import Any, NamedTuple

import numpy as np

from aoc_env.observation import Layout
from aoc_env.support.arrays import CACHE_LINE, Array, Record, Records
from aoc_env.support.compiling import inlined, inner_kernel

LANES = 32
NOBODY = -1  # in place of the index of a source or a node


def _record(fields: list[Any]) -> np.dtype[np.void]:
    """A record of whole cache lines: its lanes load quickly, and no two threads share a line."""
    used = np.dtype(fields, align=True).itemsize
    return np.dtype([*fields, ("padding", np.uint8, -used % CACHE_LINE)], align=True)


# What belongs to a copy as a whole.
SHARED = _record(
    [
        ("counter", np.uint64, LANES),  # of the random stream
        ("counter_before", np.uint64, LANES),
        ("steps", np.int64, LANES),  # since the reset
        ("reward", np.float64, LANES),  # of the last slot
        ("energy", np.float64, LANES),  # the cost of all attempts so far
        # Parameters, which are the same in all lanes.
        ("copies", np.uint64),  # the lanes in use
        ("slow_nodes", np.bool_),  # whether some μ_c is below 1
        ("hard", np.bool_),
        ("holds", np.bool_),
        ("pipelined", np.bool_),
    ]
)
# A node with its channel. In a Wider network, each source also has such a record as its *port*,
# through which it sees whichever node it uses.
NODE = _record(
    [
        # What a slot takes.
        ("action", np.int64, LANES),
        ("channel_draw", np.int64, LANES),
        ("node_draw", np.int64, LANES),
        # What it gives.
        ("can_schedule", np.int64, LANES),
        ("finished_source", np.int64, LANES),
        ("finished_delay", np.float64, LANES),
        ("finished_late", np.int64, LANES),
        ("attempts", np.int64, LANES),  # so far; of a port, in this slot
        # Only in a Wider network.
        ("partner", np.int64, LANES),  # the source that a node engages, or a port's node
        ("arrival_threshold", np.int64, LANES),
        ("transmit_threshold", np.int64, LANES),
        ("compute_threshold", np.int64, LANES),
    ]
)
SOURCE = _record(
    [
        ("aoc", np.float64, LANES),  # c_i
        ("delay", np.float64, LANES),  # z_i, or 0 for an empty transmitter
        ("transmitting", np.float64, LANES),
        ("computing", np.float64, LANES),  # the delay of the task at a node, or 0
        ("finished", np.float64, LANES),  # G_i
        ("late", np.float64, LANES),  # A_i
        ("late_ratio", np.float64, LANES),
        # Parameters. A Wider network has its thresholds in the source's port instead.
        ("arrival_threshold", np.int64),
        ("transmit_threshold", np.int64),
        ("compute_threshold", np.int64),
        ("deadline", np.float64),
        ("weight", np.float64),  # of c_i in the reward; 0 where NumPy adds a cost of the age
        ("energy_cost", np.float64),
    ]
)
# A fifo queue is a ring, whose oldest task is at `head`.
QUEUE = _record(
    [
        ("head", np.int64, LANES),
        ("length", np.int64, LANES),
        ("arrived", np.int64, LANES),  # in this slot, also if the queue had no room
    ]
)
# The chance of one source's arrivals, or of one link.
CHANCE = _record(
    [
        ("threshold", np.int64, LANES),  # in the latest slot that has used it
        ("mean_threshold", np.int64),
        # Of a Bursty process.
        ("good_threshold", np.int64),
        ("bad_threshold", np.int64),
        ("redraw", np.int64),  # the threshold for drawing the state afresh
        ("redraw_good", np.int64),  # for doing so and getting the good state
        ("first_good", np.int64),  # for the good state in slot 1
    ]
)
CONSTANT, BURSTY, MADE_AHEAD = range(3)


class Chances(NamedTuple):
    """The process of all arrivals, or of all links."""

    kind: int  # CONSTANT, BURSTY or MADE_AHEAD
    records: Records  # a CHANCE for each group, and each source or link
    ahead: Array  # the block that NumPy has made: (copies, slots, sources or links)


class Wider(NamedTuple):
    """The further state of a network with several nodes, processes, queues or energy costs."""

    layout: Layout
    ports: Records  # a NODE for each group and source
    arrivals: Chances
    links: Chances  # link (i, k) is number i · K + k
    compute_thresholds: Array  # of each link
    queues: Records  # a QUEUE for each group and source; empty without fifo
    rings: Array  # each waiting task's step of arrival: (copies, N, buffer)


class State(NamedTuple):
    """All copies of a network, with its parameters."""

    shared: Records  # a SHARED for each group
    nodes: Records  # a NODE for each group and node
    sources: Records  # a SOURCE for each group and source
    # Numba compiles a kernel anew for None, without the branches that need it. For that, a kernel
    # has to get it as an argument of its own.
    wider: Wider | None
    tables: Array  # for each group, room for the Vectors of an observation and a mask


class Group(NamedTuple):
    """One group's part of a State."""

    number: int
    shared: Record
    nodes: Records
    sources: Records


@inlined
def group_of(state: State, number: int) -> Group:
    """The records of one group."""
    return Group(number, state.shared[number], state.nodes[number], state.sources[number])


@inner_kernel
def rows(group: int) -> slice:
    """A group's part of an array that has a row per copy."""
    return slice(group * LANES, (group + 1) * LANES)


def by_copy(values: Array) -> Array:
    """Values of shape (groups, N, LANES) as (groups · LANES, N)."""
    return values.transpose(0, 2, 1).reshape(-1, values.shape[1])
