"""The rate bound, which has a closed form for any number of sources."""

import numpy as np

from aoc_env.network import LEAST_DELAY, Network
from aoc_env.scales import fair_rates, service_slots
from aoc_env.scope import PAPER_MODEL

MODELLED_FIELDS = PAPER_MODEL


def bound(network: Network) -> float:
    """The AoC if results came evenly spaced and with the least delay, at the best rates."""
    weights, arrivals = np.array(network.weights), np.array(network.arrival_rate)
    rates, _ = fair_rates(weights, service_slots(network), arrivals / (2 - arrivals))
    return float(np.mean(weights * (LEAST_DELAY + (1 / rates - 1) / 2)))
