"""Where the tables of ages and of delays end."""

import math

import numpy as np

from aoc_env.model.fields import by_link
from aoc_env.model.network import Network
from aoc_env.model.scales import cycle_slots, has_costs, outage_slots, service_slots, valid_share
from aoc_policies.markov.spacing import best_spacing
from aoc_policies.sources import expiring_delays

_MOST_DELAY = 64


def delay_caps(network: Network, neglected: float) -> list[int]:
    """For each source, a delay that at most this share of its tasks live to see."""
    slowest_node = by_link(network, "compute_rate").min(axis=1)
    slowest = np.minimum(network.arrival_rate, np.minimum(slowest_node, 1 - 1e-9))
    lives = np.ceil(1 + math.log(neglected) / np.log1p(-slowest))
    # Where the deadline is not far beyond that, its exact chain costs little more.
    expiry = expiring_delays(network)
    return [int(cap) for cap in np.where(expiry <= 2 * lives, expiry, lives)]


def age_caps(network: Network, cycles: float) -> list[int]:
    """For each source, an age of about this many of its times between results."""
    lengths = cycle_slots(network) + outage_slots(network)
    if has_costs(network):
        valid = valid_share(network)
        attempts = 1 / (valid * by_link(network, "transmit_rate").max(axis=1))
        spacing = best_spacing(
            network, service_slots(network) / valid, attempts, np.ones(len(valid))
        )
        lengths = np.maximum(lengths, spacing.slots)
    return [int(cycles * length) + 8 for length in lengths]


def own_delay_caps(network: Network) -> list[int]:
    """For each source, the cap on delays in a problem that keeps only its age."""
    # A slow node's states grow with the square of the cap.
    most = _MOST_DELAY if network.compute_rate == 1 else _MOST_DELAY // 4
    return [min(cap, most) for cap in delay_caps(network, 1e-3)]
