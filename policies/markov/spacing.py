"""How far apart results should be if they could be evenly spaced, under any cost of the age.

This gives the rate bound of a network with costs, and the range of ages that its tables need.
"""

from typing import NamedTuple

import numpy as np

from aoc_env.costs import Power, checked_costs
from aoc_env.model.network import LEAST_DELAY, Network
from aoc_env.support.arrays import Array

# The spacings that are tried: all small ones, and then steps of 2%.
_SPACINGS = np.unique(np.geomspace(1, 1e9, 1050).round())
_HUGE = 1e200  # a sum of larger costs could overflow


class Spacing(NamedTuple):
    """The best even spacing of each source's results."""

    total_cost: float  # of a slot, over all sources; the Lagrangian dual's value
    slots: Array  # no more than the age from which the cost stops growing


def age_costs(network: Network, ages: Array) -> Array:
    """weights_i · f(c), with a row for each of these ages and a column for each source."""
    costs = np.repeat(np.asarray(ages, float)[:, None], network.num_sources, axis=1)
    if network.age_cost is not None:
        costs = np.minimum(checked_costs(network.age_cost, costs, may_overflow=True), _HUGE)
    return np.asarray(costs * network.weights)


def has_convex_cost(network: Network) -> bool:
    """Whether the cost of the age is known to be convex."""
    cost = network.age_cost
    return cost is None or (type(cost) is Power and cost.exponent >= 1)


def best_spacing(network: Network, service: Array, attempts: Array, shortest: Array) -> Spacing:
    """Minimise the cost within the nodes' capacity.

    A result of source i takes `service` slots of a node and `attempts` attempts, and comes no
    sooner than `shortest` slots after the last. Between the spacings that are tried the cost is
    rounded down, so for a cost that never falls with age `total_cost` is a lower bound.
    """
    # A longer cycle adds older slots, each at least as costly as the first of them.
    added = np.diff(_SPACINGS, prepend=0)
    costs = np.maximum.accumulate(age_costs(network, _SPACINGS - added + LEAST_DELAY))
    of_cycle = np.cumsum(added[:, None] * costs, axis=0)
    means = (of_cycle + attempts * network.energy_cost) / _SPACINGS[:, None]
    means[:-1][_SPACINGS[1:, None] <= shortest] = np.inf
    # The last row stands for all longer spacings, whose mean cost of the age is no lower.
    means[-1], rates = of_cycle[-1] / _SPACINGS[-1], np.append(1 / _SPACINGS[:-1], 0)
    shares, sources = np.outer(rates, service), np.arange(network.num_sources)

    low, high, best = 1e-12, _HUGE, -np.inf
    for _ in range(24):  # bisects the logarithm of the price of a node's slot
        price = np.sqrt(low) * np.sqrt(high)
        totals = means + price * shares
        chosen = totals.argmin(axis=0)
        best = max(best, totals[chosen, sources].sum() - price * network.num_nodes)
        is_too_cheap = shares[chosen, sources].sum() > network.num_nodes
        low, high = (price, high) if is_too_cheap else (low, price)
    return Spacing(float(best), _SPACINGS[np.minimum(chosen, costs.argmax(axis=0))])
