"""The state of copies of a network.

Copies come in groups of up to LANES. A field holds a group's values side by side, so the compiler
steps several copies with one instruction. Copy i is lane i % LANES of group i // LANES.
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
    used = np.dtype(fields).itemsize
    return np.dtype([*fields, ("padding", np.uint8, -used % CACHE_LINE)], align=True)


HUB = _record(
    [
        ("counter", np.uint64, LANES),
        ("counter_before", np.uint64, LANES),
        ("steps", np.int64, LANES),  # since the reset
        ("can_schedule", np.int64, LANES),
        # What the last slot took and gave.
        ("action", np.int64, LANES),
        ("channel_luck", np.int64, LANES),
        ("node_luck", np.int64, LANES),
        ("reward", np.float64, LANES),
        ("finished_source", np.int64, LANES),
        ("finished_delay", np.float64, LANES),
        # The same in all lanes.
        ("copies", np.uint64),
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
        ("arrival_threshold", np.int64),
        ("transmit_threshold", np.int64),
        ("weight", np.float64),
    ]
)


class State(NamedTuple):
    """A hub is what the sources share: the channel, the node and the random stream."""

    hubs: Records  # (groups,)
    sources: Records  # (groups, N)

    def per_copy(self, field: str) -> Array:
        """A hub's field as a new array with a value per copy."""
        return self.hubs[field].flatten()[: self.hubs["copies"].sum()]

    def seed(self, seeds: dict[int, int]) -> None:
        """Give some copies, by their index, a new random stream."""
        place = np.divmod(np.array(list(seeds), int), LANES)
        self.hubs["counter"][place] = first_counters(list(seeds.values()))


def allocate(network: Network, copies: int, field: str = "num_envs") -> State:
    """Copies that still need a seed and a restart. `field` is the caller's name for `copies`."""
    groups, count = -(-copies // LANES), network.num_sources
    # Three times the state leaves room for the spaces' bounds and two steps' observations.
    size = 3 * groups * (HUB.itemsize + count * SOURCE.itemsize)
    require_memory(f"{field}={copies:,} with num_sources={count:,}", size)
    hubs, sources = aligned_zeros((groups,), HUB), aligned_zeros((groups, count), SOURCE)
    hubs["copies"] = np.minimum(LANES, copies - LANES * np.arange(groups))
    hubs["compute_threshold"] = threshold(network.compute_rate)
    hubs["deadline"] = network.deadline
    hubs["hard"] = network.deadline_type == "hard"
    hubs["holds"] = network.protocol == "hold"
    hubs["pipelined"] = network.protocol == "pipelined"
    sources["arrival_threshold"] = threshold(network.arrival_rate)
    sources["transmit_threshold"] = threshold(network.transmit_rate)
    sources["weight"] = network.weights
    return State(hubs, sources)


def by_copy(values: Array) -> Array:
    """Values of shape (groups, N, LANES) as (groups · LANES, N)."""
    return values.transpose(0, 2, 1).reshape(-1, values.shape[1])


@lean_kernel
def rows(group: int) -> slice:
    """A group's part of an array that has a row per copy."""
    return slice(group * LANES, (group + 1) * LANES)
