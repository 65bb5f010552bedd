"""Allocating the state of a network, and writing its fields where the slot reads them."""

import numpy as np

from aoc_env.engine.random import threshold
from aoc_env.engine.state import (
    BURSTY,
    CHANCE,
    CONSTANT,
    LANES,
    MADE_AHEAD,
    NODE,
    QUEUE,
    SHARED,
    SOURCE,
    Chances,
    State,
    Wider,
)
from aoc_env.fields import by_link
from aoc_env.network import Network, mean_chances
from aoc_env.observation import describe_spaces, layout_of
from aoc_env.processes import Bursty
from aoc_env.support.arrays import aligned_zeros
from aoc_env.support.checks import require_memory
from aoc_env.support.vectors import WIDTH

_PROCESS_FIELDS = ("arrivals", "channel")
_BLOCK_VALUES = 2**13  # of one copy. More would save calls of NumPy, but leave the cache.


def allocate(network: Network, copies: int, field: str = "num_envs") -> State:
    """Copies that still need a seed and a restart. `field` is the caller's name for `copies`."""
    groups = -(-copies // LANES)
    require_memory(f"{field}={copies:,} with {describe_spaces(network)}", _bytes(network, copies))
    shared = aligned_zeros((groups,), SHARED)
    shared["copies"] = np.minimum(LANES, copies - LANES * np.arange(groups))
    shared["slow_nodes"] = network.compute_rate != 1
    shared["hard"] = network.deadline_type == "hard"
    shared["holds"] = network.protocol == "hold"
    shared["pipelined"] = network.protocol == "pipelined"

    sources = aligned_zeros((groups, network.num_sources), SOURCE)
    sources["arrival_threshold"] = threshold(network.arrival_rate)
    sources["transmit_threshold"] = threshold(by_link(network, "transmit_rate")[:, 0])
    sources["compute_threshold"] = threshold(by_link(network, "compute_rate")[:, 0])
    sources["deadline"] = network.deadline
    sources["weight"] = network.weights if network.age_cost is None else 0
    sources["energy_cost"] = network.energy_cost

    nodes = aligned_zeros((groups, network.num_nodes), NODE)
    wider = _wider(network, copies) if _is_wider(network) else None
    tables = aligned_zeros((groups, _table_rows(network), WIDTH), np.float32)
    return State(shared, nodes, sources, wider, tables)


def _table_rows(network: Network) -> int:
    return layout_of(network).size + network.num_nodes * (network.num_sources + 1) + WIDTH


def _is_wider(network: Network) -> bool:
    has_process = any(getattr(network, name) is not None for name in _PROCESS_FIELDS)
    has_energy = any(network.energy_cost)
    return network.num_nodes > 1 or has_process or network.queue == "fifo" or has_energy


def _wider(network: Network, copies: int) -> Wider:
    groups = -(-copies // LANES)
    return Wider(
        layout=layout_of(network),
        ports=aligned_zeros((groups, network.num_sources), NODE),
        arrivals=_chances(network, "arrivals", copies),
        links=_chances(network, "channel", copies),
        compute_thresholds=threshold(by_link(network, "compute_rate")).ravel(),
        queues=aligned_zeros((groups, network.num_sources if network.buffer else 0), QUEUE),
        rings=np.zeros((copies, network.num_sources, network.buffer or 0), np.int64),
    )


def _chances(network: Network, name: str, copies: int) -> Chances:
    process, rate = getattr(network, name), mean_chances(network, name).ravel()
    records = aligned_zeros((-(-copies // LANES), len(rate)), CHANCE)
    records["mean_threshold"] = threshold(rate)
    if type(process) is Bursty:
        records["good_threshold"] = threshold(process.good)
        records["bad_threshold"] = threshold(process.bad)
        records["redraw"] = threshold(1 / process.coherence)
        records["redraw_good"] = threshold(process.good_share(rate) / process.coherence)
        records["first_good"] = threshold(process.good_share(rate))
    slots = _block_slots(network, name)
    kind = MADE_AHEAD if slots else CONSTANT if process is None else BURSTY
    return Chances(kind, records, np.zeros((copies, slots, len(rate)), np.float32))


def _block_slots(network: Network, name: str) -> int:
    """The slots that NumPy makes at a time, or 0. The number of copies must not change it."""
    if getattr(network, name) is None or type(getattr(network, name)) is Bursty:
        return 0
    return min(max(_BLOCK_VALUES // mean_chances(network, name).size, 4), 512)


def _bytes(network: Network, copies: int) -> int:
    count, nodes = network.num_sources, network.num_nodes
    of_group = SHARED.itemsize + nodes * NODE.itemsize + count * SOURCE.itemsize
    of_group += 4 * WIDTH * _table_rows(network)
    # The spaces' bounds and two steps' observations and masks take room too.
    of_copy = 18 * layout_of(network).size + 2 * nodes * (count + 1)
    if _is_wider(network):
        of_group += count * (NODE.itemsize + QUEUE.itemsize + (1 + nodes) * CHANCE.itemsize)
        of_copy += 8 * count * (network.buffer or 0)
        for name in _PROCESS_FIELDS:
            of_copy += 4 * _block_slots(network, name) * mean_chances(network, name).size
    return -(-copies // LANES) * of_group + copies * of_copy
