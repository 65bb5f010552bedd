"""Features of each pair of a source and a node, for networks beyond the paper's model.

They are the 18 features, computed for the pair's link, and then those of NODE_FEATURE_NAMES. Saved
agents depend on them.
"""

from typing import Any

import numpy as np

from aoc_env.costs import checked_costs
from aoc_env.engine.observing import expected_chance, is_engaged, is_open, read_source, task_delay
from aoc_env.features.scales import cycle_slots, has_costs, memory_slots, usual_cost
from aoc_env.features.sources import (
    AGE,
    COST_KNOTS,
    DROP,
    EXPECTED_DROP,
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
from aoc_env.support.arrays import Array, Record, Records
from aoc_env.support.compiling import inner_kernel
from aoc_env.support.vectors import power, total, where

NODE_FEATURE_NAMES = (
    "link_chance",
    "result_chance",
    "best_later_chance",
    "later_nodes",
    "queue_length",
    "compute_rate",
    "energy",
    "age_cost",
    "best_other_chance",
)
PAIR_FEATURES = FEATURES + len(NODE_FEATURE_NAMES)
LINK_CHANCE, RESULT_CHANCE, BEST_LATER, LATER_NODES, QUEUE_LENGTH = range(FEATURES, FEATURES + 5)
COMPUTE_RATE, ENERGY, AGE_COST, BEST_OTHER = range(FEATURES + 5, PAIR_FEATURES)
_OLDEST = 10  # in times of a source's memory


def pair_constants(network: Network) -> Records:
    """`feature_constants`, with what the further features need."""
    constants = feature_constants(network)
    constants["compute_rate"] = by_link(network, "compute_rate").T
    constants["persistence"] = link_persistence(network).T
    usual, cycles = usual_cost(network), cycle_slots(network)
    # An attempt's cost, against the cost of the ages between two results.
    share = np.divide(network.energy_cost, usual * cycles)
    constants["energy"] = np.minimum(2 * np.log1p(4 * share), FEATURE_LIMIT)
    # A learner hardly meets older ages, and would act at random there. Costs can make them usual.
    oldest = np.inf if has_costs(network) else _OLDEST * memory_slots(network) / cycles
    constants["oldest"] = 2 * np.log1p(oldest)
    if network.age_cost is not None:
        ages = np.maximum(np.outer(np.expm1(COST_KNOTS / 2), cycles), 1)
        costs = checked_costs(network.age_cost, ages, may_overflow=True) * network.weights
        knots = np.arcsinh(costs / usual).clip(-FEATURE_LIMIT / 2, FEATURE_LIMIT / 2)
        constants["cost_rises"] = np.diff(knots, axis=0).T
    return constants


@inner_kernel
def _link_chance(observation: Array, layout: Layout, own: Record, index: int, node: int) -> Any:
    return expected_chance(observation, layout, index, node, own.transmit_rate, own.persistence)


@inner_kernel
def _in_time_chance(own: Record, delay: Any) -> Any:
    """The chance that a task which gets through now is computed by its deadline."""
    slots_left = where(delay > 0, max(np.floor(own.deadline) - delay, 0.0), 0.0)
    if own.compute_rate == 1:
        return min(slots_left, 1.0)
    return 1 - power(1 - own.compute_rate, slots_left)


@inner_kernel
def _age_cost(own: Record, age_feature: Any) -> Any:
    """The cost between its knots, in straight lines."""
    cost, knots_passed = 0.0, age_feature / COST_KNOTS[1]
    for knot in range(len(own.cost_rises)):
        if own.cost_rises[knot]:
            cost = cost + own.cost_rises[knot] * min(max(knots_passed - knot, 0.0), 1.0)
    return cost


@inner_kernel
def _write_own_features(
    observation: Array, layout: Layout, own: Record, index: int, node: int, row: Array
) -> None:
    """Fill in those features of a pair that do not depend on the other nodes."""
    source = read_source(observation, layout.num_sources, index)
    delay, chance = task_delay(source), _link_chance(observation, layout, own, index, node)
    free = where(is_engaged(source), False, is_open(observation, layout, node))
    write_source_features(source, own, chance, free, row)
    for column in (AGE, DROP, EXPECTED_DROP):
        row[column] = min(row[column], own.oldest)
    row[QUEUE_LENGTH] = 0
    if layout.queued != ABSENT:
        row[QUEUE_LENGTH] = compress(observation[layout.queued + index]) / 2
        blocks_queue = (row[READY] == 0) & free & (delay > 0)  # with a task that is too late
        row[READY] = where(blocks_queue, 1.0, row[READY])
        row[STALENESS] = where(blocks_queue, 1.0, row[STALENESS])
    row[LINK_CHANCE], row[RESULT_CHANCE] = chance, chance * _in_time_chance(own, delay)
    row[COMPUTE_RATE], row[ENERGY] = own.compute_rate, own.energy
    row[AGE_COST] = _age_cost(own, row[AGE])


@inner_kernel
def write_node_features(
    observation: Array, layout: Layout, constants: Records, node: int, features: Array
) -> None:
    """Fill in each source's features in turn, for one node's choice. All may be Vectors."""
    count, nodes, later_nodes = layout.num_sources, layout.num_nodes, 0.0
    for later in range(node + 1, nodes):
        later_nodes = later_nodes + is_open(observation, layout, later)
    for index in range(count):
        row, delay = (
            features[index * PAIR_FEATURES :],
            task_delay(read_source(observation, count, index)),
        )
        _write_own_features(observation, layout, constants[node, index], index, node, row)
        best_later = best_other = 0.0
        for other in range(nodes if total(delay > 0) else 0):
            if other != node:
                own = constants[other, index]
                rival = _link_chance(observation, layout, own, index, other) * _in_time_chance(
                    own, delay
                )
                best_other = max(best_other, rival)
                if other > node:
                    best_later = max(best_later, rival * is_open(observation, layout, other))
        row[BEST_LATER], row[BEST_OTHER], row[LATER_NODES] = (
            best_later,
            best_other,
            later_nodes / nodes,
        )
