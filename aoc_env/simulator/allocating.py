"""Allocating the state of a network, and writing its fields where the slot reads them."""

import numpy as np

from aoc_env.engine.feeds import block_slots
from aoc_env.engine.layout import ABSENT
from aoc_env.engine.random import threshold
from aoc_env.engine.state import (
    ATTEMPT,
    CHANCE,
    LANES,
    NODE,
    QUEUE,
    SHARED,
    SOURCE,
    Chances,
    State,
)
from aoc_env.model.fields import by_link
from aoc_env.model.network import FIELDS, RATE_OF, Network, mean_chances
from aoc_env.model.scope import Scope
from aoc_env.processes import Bursty
from aoc_env.spaces import describe_spaces, layout_of
from aoc_env.support.arrays import aligned_zeros
from aoc_env.support.checks import require_memory

# Nothing reads a field that a subclass of Network adds.
_SIMULATED = Scope({name: field.shape for name, field in FIELDS.items()})


def allocate(network: Network, copies: int, field: str = "num_envs") -> State:
    """Copies that still need a seed and a reset. `field` is the caller's name for `copies`."""
    _SIMULATED.require(network, "the simulator")
    groups, count = -(-copies // LANES), network.num_sources
    needed = groups * LANES * bytes_per_copy(network)
    require_memory(f"{field}={copies:,} with {describe_spaces(network)}", needed)
    shared = aligned_zeros((groups,), SHARED)
    shared["lanes"] = np.minimum(LANES, copies - LANES * np.arange(groups))
    shared["hard"] = network.deadline_type == "hard"
    shared["holds"] = network.protocol == "hold"
    shared["pipelined"] = network.protocol == "pipelined"

    sources = aligned_zeros((groups, count), SOURCE)
    sources["deadline"] = network.deadline
    sources["weight"] = network.weights if network.age_cost is None else 0
    sources["energy_cost"] = network.energy_cost

    links = _chances(network, "channel", copies)
    links.records["compute_threshold"] = threshold(by_link(network, "compute_rate")).ravel()
    return State(
        layout=layout_of(network),
        shared=shared,
        nodes=aligned_zeros((groups, network.num_nodes), NODE),
        sources=sources,
        arrivals=_chances(network, "arrivals", copies),
        links=links,
        queues=aligned_zeros((groups, count if network.buffer else 0), QUEUE),
        rings=np.zeros((copies, count, network.buffer or 0), np.int64),
        attempts=aligned_zeros((groups, _hidden_links(network)), ATTEMPT),
    )


def _hidden_links(network: Network) -> int:
    return network.num_sources * network.num_nodes * (layout_of(network).last_attempt != ABSENT)


def _chances(network: Network, name: str, copies: int) -> Chances:
    process, rate = getattr(network, name), mean_chances(network, name).ravel()
    changes = process is not None or (name == "arrivals" and network.extensions)
    records = aligned_zeros((-(-copies // LANES) if changes else 1, len(rate)), CHANCE)
    records["threshold"] = threshold(rate)[:, None]
    if type(process) is Bursty:
        records["good_threshold"] = threshold(process.good)
        records["bad_threshold"] = threshold(process.bad)
        records["redraw"] = threshold(1 / process.coherence)
        records["redraw_good"] = threshold(process.good_share(rate) / process.coherence)
        records["first_good"] = threshold(process.good_share(rate))
    ahead = np.zeros((copies, _block_slots(network, name), len(rate)), np.float32)
    return Chances(type(process) is Bursty, records, ahead)


def _block_slots(network: Network, name: str) -> int:
    """The slots that NumPy makes at a time, or 0."""
    if getattr(network, name) is None or type(getattr(network, name)) is Bursty:
        return 0
    return block_slots(mean_chances(network, name))


def bytes_per_copy(network: Network) -> float:
    """About the memory of one copy, with the bounds of its spaces and two steps' outputs."""
    count, nodes = network.num_sources, network.num_nodes
    size = (SHARED.itemsize + nodes * NODE.itemsize + count * SOURCE.itemsize) / LANES
    size += 18 * layout_of(network).size + 2 * nodes * (count + 1) + 18 * count
    size += _hidden_links(network) * ATTEMPT.itemsize / LANES
    size += count * (100 + 16 * nodes) * bool(network.extensions)  # the arrays of a Slot
    for declared in network.extensions.declarations:  # whose hooks also make copies of the state
        size += sum(24 * entry.start.size for entry in declared.entries.values())
        size += sum(4 * one.rate.size * block_slots(one.rate) for one in declared.followed.values())
    if network.buffer:
        size += count * (QUEUE.itemsize / LANES + 8 * network.buffer)
    for name in RATE_OF:
        if getattr(network, name) is not None:
            of_chance = CHANCE.itemsize / LANES + 4 * _block_slots(network, name)
            size += mean_chances(network, name).size * of_chance
    return size
