"""Rough time scales of a network, which size the tables, the warm-ups and the features.

Saved agents depend on them through the features. `link_service_slots` and `fair_rates` are exact,
because a bound uses them.

- q_i, the share of promptly scheduled tasks that give a result, is 1 under a soft deadline. Under a
  hard one it is (1 − ((1 − μ_t,i)(1 − λ_i))^k) · (1 − (1 − μ_c)^k), with k = ⌊w⌋ − 1.
- The rates of results r_i minimise Σ v_i / (2r_i), subject to r_i ≤ λ_i q_i and Σ r_i h_i ≤ 1,
  where h_i = s_i / q_i.
- T_i, the time between results under a good policy, is 1 / r_i + 1 / (2 λ_i q_i).

With K nodes, q_i takes the source's mean rates, and s_i is the harmonic mean over its links. The
limit on Σ r_i h_i is then K, and r_i h_i ≤ 1 for each source.
"""

import numpy as np

from aoc_env.costs import checked_costs
from aoc_env.model.declarations import Limit
from aoc_env.model.fields import by_link, by_source
from aoc_env.model.kinds import KIND_NAMES
from aoc_env.model.network import RATE_OF, Network, process_estimate
from aoc_env.processes import Bursty, checked_estimate
from aoc_env.support.arrays import Array
from aoc_env.support.checks import NOT_NEGATIVE, per_source
from aoc_env.support.errors import located

_CYCLES_OF_DEBT, _LEAST_SLOTS_OF_DEBT = 10, 300


def link_service_slots(network: Network, chances: Array | None = None) -> Array:
    """For each link, the mean number of slots for which a finished task keeps its node busy.

    `chances` are those of an attempt's success, by default the mean rates.
    """
    attempts: Array = 1 / (by_link(network, "transmit_rate") if chances is None else chances)
    if network.protocol == "pipelined":
        return attempts
    pauses = attempts - 1 if network.protocol == "release" else 0
    return np.asarray(attempts + pauses + 1 / by_link(network, "compute_rate"))


def service_slots(network: Network) -> Array:
    """s_i: `link_service_slots` for each source. Over several nodes it is the harmonic mean."""
    service = link_service_slots(network)
    return service[:, 0] if network.num_nodes == 1 else 1 / np.mean(1 / service, axis=1)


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
    spare = np.floor(by_source(network, "deadline")) - 1
    fails, unfinished = (
        1 - by_link(network, name).mean(axis=1) for name in ("transmit_rate", "compute_rate")
    )
    stuck = fails * (1 - np.array(network.arrival_rate))
    # The floor matters only for rates that vanish next to 1 in floating point.
    return np.asarray(np.maximum((1 - stuck**spare) * (1 - unfinished**spare), 1e-15))


def cycle_slots(network: Network) -> Array:
    """T_i: about the time between a source's results under a good policy."""
    valid = valid_share(network)
    arrivals, per_result = np.array(network.arrival_rate) * valid, service_slots(network) / valid
    # A source uses one node at a time, which with one node follows from the node's capacity.
    most = arrivals if network.num_nodes == 1 else np.minimum(arrivals, 1 / per_result)
    rates, _ = fair_rates(np.array(network.weights), per_result / network.num_nodes, most)
    return np.asarray(1 / rates + 0.5 / arrivals)


def slot_value(network: Network) -> float:
    """About what a slot of a channel is worth, in units of Σ weights_i · c_i."""
    per_result = service_slots(network) / valid_share(network)
    values = np.array(network.weights) * cycle_slots(network) ** 2 / (2 * per_result)
    return float(np.exp(np.log(values).mean()))


def outage_slots(network: Network) -> Array:
    """For each source, about the wait for a success while its bursty links are all bad, or 0."""
    channel = network.channel
    if not isinstance(channel, Bursty):
        return np.zeros(network.num_sources)
    good = channel.good_share(by_link(network, "transmit_rate"))
    ends = np.maximum(good.sum(axis=1) / channel.coherence, channel.bad)
    return np.asarray((1 - good).prod(axis=1) ** 0.5 / ends)


def _of_processes(network: Network, method: str, used: Array | bool) -> Array:
    """For each source, the sum over its arrivals, its slowest `used` link and its extensions."""
    of_arrivals, of_links = (process_estimate(network, name, method) for name in RATE_OF)
    total = of_arrivals + (of_links * used).max(axis=1)
    for name, entry in network.extensions.followed.items():
        with located(name):
            own = checked_estimate(entry.process, method, entry.rate)
        total += own if entry.per == "source" else own.max()
    return np.asarray(total)


def _queue_slots(network: Network) -> tuple[Array, Array]:
    """For each source, about a task's wait in its fifo queue, and the queue's relaxation time."""
    arrivals, room = np.array(network.arrival_rate), network.buffer or 0
    busy = arrivals * service_slots(network)
    load = max(busy.sum() / network.num_nodes, busy.max())
    # Near a load of 1 the length is a random walk, which needs n² tasks to cover a range of n.
    spread = min(room, load / max(abs(1 - load), 1e-9))
    length = room if load >= 1 else spread
    return length * load / arrivals, length * spread / arrivals


def time_scales(network: Network) -> Array:
    """For each source, the sum of the extensions' `time_scale`."""
    total = np.zeros(network.num_sources)
    for extension in network.extensions:
        name = f"{type(extension).__name__}.time_scale"
        total += per_source(name, extension.time_scale(network), len(total), NOT_NEGATIVE.checked)
    return total


def mixing_slots(network: Network, used_links: Array | bool = True) -> Array:
    """For each source, how long its processes, queue and extensions remember, or else 0."""
    of_processes = _of_processes(network, "time_scale", used_links)
    return np.asarray(of_processes + _queue_slots(network)[1] + time_scales(network))


def spell_spacing(network: Network, used_links: Array | bool = True) -> Array:
    """For each source, the slots between the longest quiet spells of its processes, or 0."""
    return _of_processes(network, "spell_spacing", used_links)


def usual_ages(network: Network) -> Array:
    """For each source, T_i and the wait in a queue."""
    return np.asarray(cycle_slots(network) + _queue_slots(network)[0])


def usual_debt(network: Network, limit: Limit) -> Array:
    """For each source, the debt at which a good policy weighs its limit about as much as its cost.

    A larger one lets the policy spend when that pays most, but takes longer to build up.
    """
    return np.asarray(limit.size * debt_slots(network))


def debt_slots(network: Network) -> Array:
    """For each source, the slots whose budget makes its usual debt."""
    slots = _CYCLES_OF_DEBT * (usual_ages(network) + time_scales(network))
    return np.asarray(np.maximum(slots, _LEAST_SLOTS_OF_DEBT))


def has_costs(network: Network) -> bool:
    """Whether the mean cost may be something other than the mean AoC."""
    may_add_costs = not all(type(extension) in KIND_NAMES for extension in network.extensions)
    return network.age_cost is not None or any(network.energy_cost) or may_add_costs


def usual_cost(network: Network) -> float:
    """About the size of the mean cost under a good policy, which is the unit of a scaled reward.

    In the paper's model it is (1/N) Σ v_i T_i.
    """
    cycles, ages = cycle_slots(network), usual_ages(network)
    if network.age_cost is None:
        costs = ages
    else:
        quantiles = -np.log((np.arange(64) + 0.5) / 64)  # of an exponential law with mean 1
        spread = 1 + np.multiply.outer(quantiles, ages)
        costs = np.abs(checked_costs(network.age_cost, spread)).mean(axis=0)
    attempts = 1 / (cycles * by_link(network, "transmit_rate").mean(axis=1))
    return float(np.mean(costs * network.weights + attempts * network.energy_cost)) or 1.0
