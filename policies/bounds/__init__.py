"""A lower bound on the long-run mean AoC of every policy. docs/bounds.md has the proofs."""

import functools
from typing import NamedTuple

import numpy as np

from aoc_env.network import LEAST_DELAY, Network, require_network
from aoc_env.scales import fair_rates, service_slots
from aoc_env.support.errors import TooLargeError
from aoc_policies import optimal
from aoc_policies.bounds.shared_view import shared_view_bound
from aoc_policies.markov.relaxation import cleared_relaxation, has_small_tables


class Bound(NamedTuple):
    mean_aoc: float
    kind: str  # "optimum" or "lower bound"

    def gap(self, mean_aoc: float) -> float:
        """By what share a policy's mean AoC is above this."""
        return mean_aoc / self.mean_aoc - 1


def lower_bound(network: Network) -> float:
    """No policy has a lower long-run mean AoC. For a small network this is the optimum."""
    return best_bound(require_network(network)).mean_aoc


@functools.lru_cache(maxsize=64)
def best_bound(network: Network) -> Bound:
    try:
        least = optimal.solve(network, optimal.QUICK_STATES).mean_aoc
        return Bound(least, "optimum" if optimal.is_exact(network) else "lower bound")
    except TooLargeError:
        bounds = [rate_bound(network)]
    if has_small_tables(network):
        bounds += [cleared_relaxation(network).proven_bound(), shared_view_bound(network)]
    return Bound(max(bounds), "lower bound")


def rate_bound(network: Network) -> float:
    """The AoC if results came evenly spaced and with the least delay, at the best rates."""
    weights, arrivals = np.array(network.weights), np.array(network.arrival_rate)
    rates, _ = fair_rates(weights, service_slots(network), arrivals / (2 - arrivals))
    return float(np.mean(weights * (LEAST_DELAY + (1 / rates - 1) / 2)))
