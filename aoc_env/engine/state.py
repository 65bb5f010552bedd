"""The state of copies of a network.

The copies are stored in groups of up to LANES. Each field of a record holds the values of a whole
group side by side, so that the compiler steps several copies with one vector instruction. A copy's
place in its group is its lane: copy i is lane i % LANES of group i // LANES.
"""

from typing import Any, NamedTuple

import numpy as np

from aoc_env.engine.random import first_counters, threshold
from aoc_env.network import Network
from aoc_env.support.arrays import CACHE_LINE, Array, Records, aligned_zeros
from aoc_env.support.checks import require_memory
from aoc_env.support.compiling import lean_kernel

LANES = 32


def _record(fields: list[Any]) -> np.dtype[np.void]:
    """A record of whole cache lines: its lanes load quickly, and no two threads share a line."""
    used = np.dtype(fields, align=True).itemsize
    return np.dtype([*fields, ("padding", np.uint8, -used % CACHE_LINE)], align=True)


# What the sources of a network share: the channel, the node and the random stream.
SHARED = _record(
    [
        ("counter", np.uint64, LANES),  # of the random stream
        ("counter_before", np.uint64, LANES),
        ("steps", np.int64, LANES),  # since the reset
        ("can_schedule", np.int64, LANES),
        # What the last slot took and gave.
        ("action", np.int64, LANES),
        ("channel_draw", np.int64, LANES),
        ("node_draw", np.int64, LANES),
        ("reward", np.float64, LANES),
        ("finished_source", np.int64, LANES),
        ("finished_delay", np.float64, LANES),
        # Parameters, which are the same in all lanes.
        ("copies", np.uint64),  # the lanes in use
        ("compute_threshold", np.int64),
        ("deadline", np.float64),
        ("hard", np.bool_),
        ("holds", np.bool_),
        ("pipelined", np.bool_),
    ]
)
SOURCE = _record(
    [
        ("aoc", np.float64, LANES),  # c_i
        ("delay", np.float64, LANES),  # z_i, or 0 for an empty transmitter
        ("transmitting", np.float64, LANES),
        ("computing", np.float64, LANES),  # the delay of the task at the node, or 0
        ("finished", np.float64, LANES),  # G_i
        ("late", np.float64, LANES),  # A_i
        ("late_ratio", np.float64, LANES),
        # Parameters. An event happens if its draw is below its threshold.
        ("arrival_threshold", np.int64),
        ("transmit_threshold", np.int64),
        ("weight", np.float64),
    ]
)


class State(NamedTuple):
    """All copies of a network, with its parameters."""

    shared: Records  # a SHARED for each group
    sources: Records  # a SOURCE for each group and source

    def per_copy(self, field: str) -> Array:
        """A field of SHARED as a new array with a value per copy."""
        return self.shared[field].flatten()[: self.shared["copies"].sum()]

    def seed(self, seeds: dict[int, int]) -> None:
        """Give some copies, by their index, a new random stream."""
        place = np.divmod(np.array(list(seeds), int), LANES)
        self.shared["counter"][place] = first_counters(list(seeds.values()))


def allocate(network: Network, copies: int, field: str = "num_envs") -> State:
    """Copies that still need a seed and a restart. `field` is the caller's name for `copies`."""
    groups, count = -(-copies // LANES), network.num_sources
    # Three times the state leaves room for the spaces' bounds and two steps' observations.
    size = 3 * groups * (SHARED.itemsize + count * SOURCE.itemsize)
    require_memory(f"{field}={copies:,} with num_sources={count:,}", size)
    state = State(aligned_zeros((groups,), SHARED), aligned_zeros((groups, count), SOURCE))
    state.shared["copies"] = np.minimum(LANES, copies - LANES * np.arange(groups))
    set_parameters(state, network)
    return state


def set_parameters(state: State, network: Network) -> None:
    """Write the fields of a network where the slot reads them."""
    shared, sources = state
    shared["compute_threshold"] = threshold(network.compute_rate)
    shared["deadline"] = network.deadline
    shared["hard"] = network.deadline_type == "hard"
    shared["holds"] = network.protocol == "hold"
    shared["pipelined"] = network.protocol == "pipelined"
    sources["arrival_threshold"] = threshold(network.arrival_rate)
    sources["transmit_threshold"] = threshold(network.transmit_rate)
    sources["weight"] = network.weights


def by_copy(values: Array) -> Array:
    """Values of shape (groups, N, LANES) as (groups · LANES, N)."""
    return values.transpose(0, 2, 1).reshape(-1, values.shape[1])


@lean_kernel
def rows(group: int) -> slice:
    """A group's part of an array that has a row per copy."""
    return slice(group * LANES, (group + 1) * LANES)
