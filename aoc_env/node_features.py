"""Features of each pair of a source and a node, for networks beyond the paper's model.

They are the 18 features, computed for the pair's link, and then those of NODE_FEATURE_NAMES. Saved
agents depend on them.
"""

import numpy as np

from aoc_env.engine.observing import expected_chance, is_engaged, is_open, read_source, task_delay
from aoc_env.features import (
    FEATURE_LIMIT,
    FEATURES,
    READY,
    STALENESS,
    compress,
    feature_constants,
    write_source_features,
)
from aoc_env.fields import by_link
from aoc_env.network import Network, link_persistence
from aoc_env.observation import ABSENT, Layout
from aoc_env.scales import cycle_slots, usual_cost
from aoc_env.support.arrays import Array, Record, Records
from aoc_env.support.compiling import inner_kernel

NODE_FEATURE_NAMES = (
    "link_chance",
    "result_chance",
    "best_later_chance",
    "later_nodes",
    "queue_length",
    "compute_rate",
    "energy",
)
PAIR_FEATURES = FEATURES + len(NODE_FEATURE_NAMES)
LINK_CHANCE, RESULT_CHANCE, BEST_LATER, LATER_NODES, QUEUE_LENGTH, COMPUTE_RATE, ENERGY = range(
    FEATURES, PAIR_FEATURES
)


def pair_constants(network: Network) -> Records:
    """`feature_constants`, with what the further features need."""
    constants = feature_constants(network)
    constants["compute_rate"] = by_link(network, "compute_rate").T
    constants["persistence"] = link_persistence(network).T
    # An attempt's cost, against the cost of the ages between two results.
    share = np.divide(network.energy_cost, usual_cost(network) * cycle_slots(network))
    constants["energy"] = np.minimum(2 * np.log1p(4 * share), FEATURE_LIMIT)
    return constants


@inner_kernel
def _link_chance(observation: Array, layout: Layout, own: Record, index: int, node: int) -> float:
    return expected_chance(observation, layout, index, node, own.transmit_rate, own.persistence)


@inner_kernel
def _in_time_chance(own: Record, delay: float) -> float:
    """The chance that a task which gets through now is computed by its deadline."""
    slots_left = np.floor(own.deadline) - delay
    return 1 - (1 - own.compute_rate) ** slots_left if delay > 0 and slots_left > 0 else 0.0


@inner_kernel
def write_node_features(
    observation: Array, layout: Layout, constants: Records, node: int, taken: Array, features: Array
) -> None:
    """Fill a row for each source, for one node's choice. `taken` has the earlier nodes' actions."""
    count, nodes = layout.num_sources, layout.num_nodes
    later_nodes = 0
    for later in range(node + 1, nodes):
        later_nodes += is_open(observation, layout, later)
    for index in range(count):
        source, row = read_source(observation, count, index), features[index]
        own, delay = constants[node, index], task_delay(source)
        chance = _link_chance(observation, layout, own, index, node)
        free = is_open(observation, layout, node) and not is_engaged(source)
        write_source_features(source, own, chance, free, row)
        row[QUEUE_LENGTH] = 0
        if layout.queued != ABSENT:
            row[QUEUE_LENGTH] = compress(observation[layout.queued + index]) / 2
            if row[READY] == 0 and free and delay > 0:  # it is too late, but blocks the queue
                row[READY] = row[STALENESS] = 1
        best_later = 0.0
        for later in range(node + 1, nodes):
            if is_open(observation, layout, later):
                other = constants[later, index]
                rival = _link_chance(observation, layout, other, index, later)
                best_later = max(best_later, rival * _in_time_chance(other, delay))
        row[LINK_CHANCE], row[RESULT_CHANCE] = chance, chance * _in_time_chance(own, delay)
        row[BEST_LATER], row[LATER_NODES] = best_later, later_nodes / nodes
        row[COMPUTE_RATE], row[ENERGY] = own.compute_rate, own.energy
    for source_taken in taken:
        if 0 <= source_taken < count:
            features[source_taken, READY] = 0
