"""Rough time scales of a network, which size the tables, the warm-ups and the features.

Saved agents depend on them through the features. `service_slots` and `fair_rates` are exact,
because a bound uses them.
"""

import numpy as np

from aoc_env.network import Network
from aoc_env.support.arrays import Array


def service_slots(network: Network) -> Array:
    """s_i: the mean number of slots for which a finished task keeps the others from deciding."""
    attempts: Array = 1 / np.array(network.transmit_rate)
    if network.protocol == "pipelined":
        return attempts
    pauses = attempts - 1 if network.protocol == "release" else 0
    return np.asarray(attempts + pauses + 1 / network.compute_rate)


def fair_rates(weights: Array, service: Array, most: Array) -> tuple[Array, float]:
    """The rates r ≤ `most` with Σ r·service ≤ 1 that minimise Σ weights/(2r), and a slot's price.

    r = min(most, level · √(weights/service)), so the sources reach their limits one by one.
    """
    shape = np.sqrt(weights / service)
    order = np.argsort(most / shape)
    limited = np.cumsum((most * service)[order]) - (most * service)[order]
    unlimited = np.cumsum((shape * service)[order][::-1])[::-1]
    if most @ service <= 1:
        return most, 0.0
    level = np.max((1 - limited) / unlimited)
    return np.minimum(most, level * shape), float(1 / (2 * level**2))


def valid_share(network: Network) -> Array:
    """About the share of promptly scheduled tasks that give a result."""
    if network.deadline_type == "soft":
        return np.ones(network.num_sources)
    spare = np.floor(network.deadline) - 1
    stuck = (1 - np.array(network.transmit_rate)) * (1 - np.array(network.arrival_rate))
    # The floor matters only for rates that vanish next to 1 in floating point.
    return np.asarray(
        np.maximum((1 - stuck**spare) * (1 - (1 - network.compute_rate) ** spare), 1e-15)
    )


def cycle_slots(network: Network) -> Array:
    """T_i: about the time between a source's results under a good policy."""
    valid = valid_share(network)
    arrivals = np.array(network.arrival_rate) * valid
    rates, _ = fair_rates(np.array(network.weights), service_slots(network) / valid, arrivals)
    return np.asarray(1 / rates + 0.5 / arrivals)


def slot_value(network: Network) -> float:
    """About what a slot of the channel is worth, in units of Σ weights_i · c_i."""
    per_result = service_slots(network) / valid_share(network)
    values = np.array(network.weights) * cycle_slots(network) ** 2 / (2 * per_result)
    return float(np.exp(np.log(values).mean()))
