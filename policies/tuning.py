"""Searching, by simulation, for the best positive factor for each source."""

import itertools
import math
from collections.abc import Callable, Iterable

import numpy as np

from aoc_env.fields import by_link
from aoc_env.network import Network
from aoc_env.scales import memory_slots
from aoc_env.support.arrays import Array
from aoc_env.support.progress import tracked
from aoc_policies.base import Policy
from aoc_policies.evaluation import LEAST_REPLICAS, measure
from aoc_policies.sources import source_classes

_SEED = 2**62  # far from the seeds that users evaluate on
_MOST_CLASSES = 6


def trial_slots(network: Network, most_work: float = 0) -> int | None:
    """The length of a short run, which must last a few of the slowest source's cycles, or None.

    To do so, it may take more slots than usual, up to `most_work` slots times links.
    """
    links = network.num_sources * network.num_nodes
    usual = min(1_000_000, 10_000_000 // links)
    needed = math.ceil(4 * LEAST_REPLICAS * memory_slots(network).max())
    return max(usual, needed) if needed <= max(usual, most_work / links) else None


def trial_cost(policy: Policy, slots: int) -> float:
    """The mean cost in a short run, on the same random numbers for every candidate."""
    return measure(policy, policy.network, slots, _SEED).mean_cost


def tune(network: Network, build: Callable[[Array], Policy]) -> Array:
    """A compass search over the logarithms of the factors.

    Each class of equal sources has its own factor. With many classes, the factor is instead a
    product of powers of μ_t,i, λ_i and the weight.
    """
    weights, labels = np.array(network.weights), source_classes(network)
    if labels.max() == 0:
        return weights
    transmit_rates = by_link(network, "transmit_rate").mean(axis=1)
    square_root_law = np.log(weights / transmit_rates) / 2
    if (slots := trial_slots(network)) is None:
        return np.asarray(np.exp(square_root_law))
    if labels.max() < _MOST_CLASSES:
        directions = list(np.eye(labels.max() + 1)[:, labels])
    else:
        traits = np.log([transmit_rates, np.array(network.arrival_rate), weights])
        directions = [(row - row.mean()) / row.std() for row in traits if np.ptp(row) > 0]

    def cost(logarithms: Array) -> float:
        return trial_cost(build(np.exp(logarithms)), slots)

    return np.asarray(np.exp(compass_search(cost, [np.log(weights), square_root_law], directions)))


def compass_search(
    cost: Callable[[Array], float], starts: Iterable[Array], directions: Iterable[Array]
) -> Array:
    """From the best start, go along each direction while the cost falls, in ever shorter steps."""
    lowest, best = min(((cost(start), start) for start in starts), key=lambda trial: trial[0])
    searches = list(itertools.product((0.4, 0.2, 0.1, 0.05), directions))
    for step, direction in tracked(searches, "tuning"):
        for move in (step * direction, -step * direction):
            before = lowest
            while (trial := cost(best + move)) < lowest:
                lowest, best = trial, best + move
            if lowest < before:
                break
    return best
