"""The rate bound, which needs no Markov chain, and so serves any size and any process.

Each finished task of source i keeps the other sources from its node for a mean of s_i slots. This
is 1/μ_t + 1/μ_c under `hold`, 2/μ_t − 1 + 1/μ_c under `release`, and 1/μ_t under `pipelined`, for
the source's best link at the highest probability that this link ever has. If source i gets r_i
results per slot, three limits follow, and the bound is the least cost under them.

- The tasks cannot take more than all the time of the K nodes, so Σ r_i s_i ≤ K.
- A result leaves c_i at 2 or more. The mean of c_i is least when the results are evenly spaced, so
  it is at least 3/2 + 1/(2 r_i).
- No result is fresher than the newest arrival at the last slot in which an attempt would have
  succeeded. The mean of c_i is therefore at least 2, plus the mean number of slots since such a
  slot, plus the mean number since an arrival. With independent slots, that is 1/λ_i + 1/μ_t. On a
  trace with long outages, it is most of the AoC.

With costs, the best even spacing is found for each price.
"""

import numpy as np

from aoc_env.costs import Above, Power
from aoc_env.model.fields import Shape, by_link
from aoc_env.model.network import LEAST_DELAY, Network, mean_chances
from aoc_env.model.scales import fair_rates, has_costs, link_service_slots
from aoc_env.processes import Bursty, Periodic, Replay
from aoc_env.support.arrays import Array
from aoc_env.support.compiling import kernel
from aoc_policies.markov.relaxation import Relaxation
from aoc_policies.markov.spacing import best_spacing, has_convex_cost

_BUILT_IN = (Bursty, Periodic, Replay)
MODELLED_FIELDS = Relaxation.modelled_fields.plus(
    arrivals=Shape.ONE,
    kinds={"arrivals": _BUILT_IN, "channel": _BUILT_IN, "age_cost": (Power, Above)},
)


def bound(network: Network) -> float:
    """The cost if results came evenly spaced and with the least delay, at the best rates."""
    weights, best_chance = np.array(network.weights), _best_chances(network)
    service = link_service_slots(network, best_chance).min(axis=1)
    # No result is fresher than the newest arrival at the link's latest chance of a success.
    quiet = _quiet_slots(network, "arrivals") + _quiet_slots(network, "channel")
    rates, _ = fair_rates(weights, service / network.num_nodes, 1 / (1 + 2 * quiet))
    ages = LEAST_DELAY + (1 / rates - 1) / 2
    if not has_costs(network):
        return float(np.mean(weights * ages))
    attempts, shortest = 1 / best_chance.max(axis=1), 1 / np.array(network.arrival_rate)
    spaced = best_spacing(network, service, attempts, shortest).total_cost / network.num_sources
    if not has_convex_cost(network):
        return spaced
    # By Jensen's inequality, a convex cost is at least that of the mean age.
    cost = network.age_cost
    return max(spaced, float(np.mean(weights * (cost(LEAST_DELAY + quiet) if cost else ages))))


def _best_chances(network: Network) -> Array:
    """For each link, the highest chance that a scheduler can wait for."""
    channel, rates = network.channel, by_link(network, "transmit_rate")
    if isinstance(channel, Replay):
        return np.resize(channel.values.max(axis=0), rates.shape).astype(float)
    if channel is None:
        return rates
    return np.full(rates.shape, channel.good if isinstance(channel, Bursty) else 1.0)


def _quiet_slots(network: Network, name: str) -> Array:
    """For each source, at most the mean number of slots since its last arrival, or success."""
    process, rate = getattr(network, name), mean_chances(network, name)
    if rate.size > network.num_sources:  # on any of several links
        return np.asarray(1 / (1 - np.prod(1 - _best_chances(network), axis=1)) - 1)
    rate = rate.ravel()
    if isinstance(process, Replay):
        quiet, sums = np.zeros((2, process.values.shape[1]))
        _sum_quiet_slots(process.values, quiet, sums)
        return np.resize(sums / len(process.values), rate.shape)
    if isinstance(process, Periodic):
        return np.asarray((1 / rate - 1) / 2)
    return _bursty_quiet_slots(process, rate) if process else np.asarray(1 / rate - 1)


def _bursty_quiet_slots(process: Bursty, rate: Array) -> Array:
    # In a slot with the chance p, the mean is q = (1 − p)(1 + stays · q + (1 − stays) · overall).
    stays, good = 1 - 1 / process.coherence, process.good_share(rate)
    in_bad, in_good = ((1 - p) / (1 - (1 - p) * stays) for p in (process.bad, process.good))
    mean = good * in_good + (1 - good) * in_bad
    return np.asarray(mean / np.maximum(1 - (1 - stays) * mean, 1e-12))


@kernel
def _sum_quiet_slots(record: Array, quiet: Array, sums: Array) -> None:
    for lap in range(2):  # the first lap only finds how the loop begins
        for row in record:
            for column in range(len(row)):
                quiet[column] = (1 - np.float64(row[column])) * (quiet[column] + 1)
                sums[column] += lap * quiet[column]
